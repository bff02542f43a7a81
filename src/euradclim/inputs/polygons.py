"""Catchments as users bring them: GeoJSON, Shapefiles, zipped or not, and GeoPackages."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from euradclim.core.errors import InputError
from euradclim.core.text import read_text
from euradclim.inputs.points import NAMES
from euradclim.science.catchments import mended

_VECTOR_FILES = (".shp", ".gpkg")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_GIVE_CRS = "Give its coordinate system as crs (--crs), like EPSG:3035."


class _Layer(NamedTuple):
    """A list of each kind, with an item a feature. A feature without a name goes by its id."""

    geometries: Sequence[Any]
    properties: list[dict[str, Any]]
    ids: Sequence[Any]
    crs: Any


def _geojson(content: Any, origin: str) -> _Layer:
    features = content.get("features", [content]) if isinstance(content, dict) else []
    if not (isinstance(features, list) and features and all(isinstance(f, dict) for f in features)):
        raise InputError(f"{origin}: it holds no GeoJSON feature. Give polygons.")
    texts = [json.dumps(feature.get("geometry", feature)) for feature in features]
    geometries = shapely.from_geojson(texts, on_invalid="ignore")
    try:  # GeoJSON before 2016, which GDAL still writes for projected coordinates
        crs = content["crs"]["properties"]["name"] if content.get("crs") else None
    except (KeyError, TypeError):
        raise InputError(f"{origin}: its crs has no name. Remove it. {_GIVE_CRS}") from None
    return _Layer(
        geometries,
        [feature.get("properties") or {} for feature in features],
        [feature.get("id", number) for number, feature in enumerate(features, 1)],
        crs,
    )


def _datasets(path: Path) -> list[str]:
    if path.suffix.lower() != ".zip":
        return [str(path.resolve())]
    with zipfile.ZipFile(path) as packed:
        names = [name for name in packed.namelist() if not Path(name).name.startswith(".")]
    return [
        f"/vsizip/{{{path.resolve()}}}/{name}"
        for name in names
        if name.lower().endswith(_VECTOR_FILES)
    ]


def _vector_file(path: Path, layer: str | None) -> _Layer:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if path.suffix.lower() != ".zip":
        with path.open("rb") as file:  # GDAL would try all its drivers on anything else
            if not file.read(16).startswith((b"\0\0\x27\x0a", b"SQLite format 3")):
                raise InputError(f"{path}: this is no Shapefile or GeoPackage. Export it again.")
    try:
        layers = [
            (dataset, name)
            for dataset in _datasets(path)
            for name, kind in pyogrio.list_layers(dataset)
            if kind and ("Polygon" in kind or "Surface" in kind or kind == "Unknown")
        ]
        chosen = [found for found in layers if layer in (None, found[1])]
        if not layers:
            raise InputError(f"{path}: it has no Shapefile or layer of polygons. Give polygons.")
        if len(chosen) != 1:
            names = ", ".join(name for _, name in layers)
            raise InputError(f"{path}: its layers are {names}. Name one as layer (--layer).")
        about, _, wkb, columns = pyogrio.raw.read(*chosen[0], force_2d=True)
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeError) as error:
        cause = str(error).partition(" Set SHAPE_RESTORE_SHX")[0].rstrip(".")
        raise InputError(
            f"{path}: it cannot be read ({cause}). Copy it again; a Shapefile needs its .shx, "
            ".dbf and .prj files beside it."
        ) from None
    if not len(wkb):
        raise InputError(f"{path}: it holds no feature. Give polygons.")
    properties = [
        {name: column[i] for name, column in zip(about["fields"], columns, strict=True)}
        for i in range(len(wkb))
    ]
    geometries = shapely.from_wkb(wkb, on_invalid="ignore")
    return _Layer(geometries, properties, range(1, len(wkb) + 1), about["crs"] or "")


def _text(value: Any) -> str | None:
    """A column of whole numbers with gaps comes as floats."""
    if value is None or value != value:
        return None
    return str(int(value) if isinstance(value, np.floating) and value.is_integer() else value)


def _names(layer: _Layer, origin: str, name_property: str | None) -> list[str]:
    names, keys = [], (name_property.lower(),) if name_property else NAMES
    for number, (own, fallback) in enumerate(zip(layer.properties, layer.ids, strict=True), 1):
        properties = {str(key).lower(): _text(value) for key, value in own.items()}
        if name_property and keys[0] not in properties:
            raise InputError(
                f"{origin}: feature {number} has no {name_property}. It has {list(properties)}."
            )
        given = (properties.get(key) for key in keys)
        names.append(next((name for name in given if name is not None), str(fallback)))
    return names


def _in_degrees(polygons: np.ndarray, crs: Any, origin: str) -> np.ndarray:
    if crs is None:
        if np.abs(shapely.bounds(polygons)).max() > 360:
            raise InputError(f"{origin}: it is not in degrees. {_GIVE_CRS}")
        return polygons
    if crs == "":
        raise InputError(f"{origin}: it names no coordinate system (.prj). {_GIVE_CRS}")
    try:
        system = CRS.from_user_input(crs)
        convert = Transformer.from_crs(system, 4326, always_xy=True).transform
    except ProjError:
        raise InputError(f"{origin}: {str(crs)[:60]} is no place on earth. {_GIVE_CRS}") from None
    if system.is_projected:  # an edge is straight in its own system
        step = 2000 / system.axis_info[0].unit_conversion_factor
        polygons = shapely.segmentize(polygons, step)
    degrees = shapely.transform(polygons, convert, interleaved=False)
    if not (np.abs(shapely.get_coordinates(degrees)) <= 360).all():
        raise InputError(f"{origin}: its coordinates do not fit {system.name}. {_GIVE_CRS}")
    return mended(degrees)


def _read(path: Path, layer: str | None) -> _Layer:
    if not path.is_file():
        raise InputError(f"{path} is no file. Name a GeoJSON, .shp, .zip or .gpkg file.")
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError(f"{path} is a part of a Shapefile. Name its .shp file.")
    if path.suffix.lower() in (*_VECTOR_FILES, ".zip"):
        return _vector_file(path, layer)
    try:
        return _geojson(json.loads(read_text(path)), str(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: this is not JSON ({error}). Save it as GeoJSON, Shapefile or GeoPackage."
        ) from None


def read_polygons(
    given: Mapping[str, Any] | str | os.PathLike[str],
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> tuple[list[str], np.ndarray]:
    """The features' names, and their polygons in degrees. `crs` overrides the file's own."""
    origin = "The GeoJSON" if isinstance(given, Mapping) else str(given)
    found = (
        _geojson(dict(given), origin) if isinstance(given, Mapping) else _read(Path(given), layer)
    )
    names = _names(found, origin, name_property)
    for name, polygon in zip(names, found.geometries, strict=True):
        if not polygon or polygon.geom_type not in ("Polygon", "MultiPolygon"):
            raise InputError(f"{origin}: feature {name} is not a polygon. Remove it.")
    polygons = mended(np.array(found.geometries))
    if (flat := shapely.is_empty(polygons)).any():
        raise InputError(f"{origin}: feature {names[flat.argmax()]} has no area. Remove it.")
    return names, _in_degrees(polygons, crs or found.crs, origin)
