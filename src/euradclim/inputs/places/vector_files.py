"""Layers of features from GeoJSON, GeoParquet, and the formats that GDAL reads for us."""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import shapely

from euradclim.core.errors import InputError
from euradclim.core.text import read_text

GIVE_CRS = "Give its coordinate system as crs (--crs), like EPSG:3035."
_FORMATS = "GeoJSON, Shapefile, GeoPackage, KML, FlatGeobuf or GeoParquet"
# What the start of each holds. GDAL would try all its drivers on anything else.
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3", ".fgb": b"fgb", ".kml": b"<"}
_ZIPS = (".zip", ".kmz")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
# Columns that GDAL adds to every KML file.
_KML_STYLE = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


class VectorLayer(NamedTuple):
    """Each sequence has an item a feature. `crs` is "" if the file should name one and does not."""

    geometries: Sequence[Any]
    columns: dict[str, Sequence[Any]]
    ids: Sequence[Any]
    crs: Any


def _flat(part: Any) -> Any:
    """A GeoJSON geometry without the heights and measures of its positions."""
    if isinstance(part, dict):
        return {key: _flat(value) for key, value in part.items()}
    if not isinstance(part, list | tuple) or not part:
        return part
    return part[:2] if isinstance(part[0], int | float) else list(map(_flat, part))


def from_geojson(content: Any, origin: str) -> VectorLayer:
    features = content.get("features", [content]) if isinstance(content, dict) else []
    if not (isinstance(features, list) and features and all(isinstance(f, dict) for f in features)):
        raise InputError(f"{origin}: it holds no GeoJSON feature. Give polygons.")
    texts = [json.dumps(_flat(feature.get("geometry", feature))) for feature in features]
    try:  # GeoJSON before 2016, which GDAL still writes for projected coordinates
        crs = content["crs"]["properties"]["name"] if content.get("crs") else None
    except (KeyError, TypeError):
        raise InputError(f"{origin}: its crs has no name. Remove it. {GIVE_CRS}") from None
    rows = [feature.get("properties") or {} for feature in features]
    titles = dict.fromkeys(title for row in rows for title in row)
    return VectorLayer(
        list(shapely.from_geojson(texts, on_invalid="ignore")),
        {str(title): [row.get(title) for row in rows] for title in titles},
        [feature.get("id", number) for number, feature in enumerate(features, 1)],
        crs,
    )


def _from_geoparquet(path: Path) -> VectorLayer:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(path).read()
        about = json.loads(table.schema.metadata[b"geo"])
        primary = about["columns"][about["primary_column"]]
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: this is no whole GeoParquet file. Export it again.") from None
    if primary.get("encoding") != "WKB":
        raise InputError(f"{path}: its geometries are not stored as WKB. Export it with that.")
    columns = table.to_pydict()
    geometries = shapely.from_wkb(columns[about["primary_column"]], on_invalid="ignore")
    others = {title: values for title, values in columns.items() if title not in about["columns"]}
    crs = primary.get("crs", "OGC:CRS84") or ""
    return VectorLayer(list(shapely.force_2d(geometries)), others, range(1, len(table) + 1), crs)


def _require_sound(file: IO[bytes], size: int, name: str, path: Path) -> None:
    """GDAL takes the features that a Shapefile has lost for empty ones."""
    start, kind = file.read(4096), Path(name).suffix.lower()
    begins_right = start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_SIGNATURES[kind])
    if not begins_right or (kind == ".kml" and b"<kml" not in start):
        raise InputError(f"{path}: this is no {kind} file. Export it again.")
    if kind == ".shp" and size < 2 * int.from_bytes(start[24:28]):
        raise InputError(f"{path}: {name} is cut short. Copy it again.")


def _datasets(path: Path) -> list[str]:
    if path.suffix.lower() not in _ZIPS:
        with path.open("rb") as file:
            _require_sound(file, path.stat().st_size, path.name, path)
        return [str(path.resolve())]
    found = []
    with zipfile.ZipFile(path) as packed:
        for member in packed.infolist():
            name = Path(member.filename)
            if name.suffix.lower() in _SIGNATURES and not name.name.startswith("."):
                with packed.open(member) as stream:
                    _require_sound(stream, member.file_size, name.name, path)
                found.append(f"/vsizip/{{{path.resolve()}}}/{member.filename}")
    return found


def _through_gdal(path: Path, layer: str | None) -> VectorLayer:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        layers = [
            (dataset, name)
            for dataset in _datasets(path)
            for name, kind in pyogrio.list_layers(dataset)
            if kind and any(word in kind for word in ("Polygon", "Surface", "Unknown", "Geometry"))
        ]
        chosen = [found for found in layers if layer in (None, found[1])]
        if not layers:
            raise InputError(f"{path}: it has no Shapefile or layer of polygons. Give polygons.")
        if len(chosen) != 1:
            names = ", ".join(name for _, name in layers)
            raise InputError(f"{path}: its layers are {names}. Name one as layer (--layer).")
        about, _, wkb, values = pyogrio.raw.read(*chosen[0], force_2d=True)
        if len(wkb) < pyogrio.read_info(*chosen[0])["features"]:
            raise InputError(f"{path}: it is cut short. Copy it again.")
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeError) as error:
        cause = str(error).partition(" Set SHAPE_RESTORE_SHX")[0].rstrip(".")
        raise InputError(
            f"{path}: it cannot be read ({cause}). Copy it again; a Shapefile needs its .shx, "
            ".dbf and .prj files beside it."
        ) from None
    columns = dict(zip(about["fields"], values, strict=True))
    own = {title: column for title, column in columns.items() if title not in _KML_STYLE}
    geometries = shapely.from_wkb(wkb, on_invalid="ignore")
    return VectorLayer(list(geometries), own, range(1, len(wkb) + 1), about["crs"] or "")


def read_layer(path: Path, layer: str | None) -> VectorLayer:
    kind = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"{path} is no file. Name a {_FORMATS} file.")
    if kind in _SHAPEFILE_PARTS:
        raise InputError(f"{path} is a part of a Shapefile. Name its .shp file.")
    if kind in (*_SIGNATURES, *_ZIPS):
        return _through_gdal(path, layer)
    if kind in (".parquet", ".geoparquet"):
        return _from_geoparquet(path)
    try:
        return from_geojson(json.loads(read_text(path)), str(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: this is not JSON ({error}). Save it as {_FORMATS}.") from None
