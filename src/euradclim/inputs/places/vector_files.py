"""Reading a layer of features from a GIS file.

GeoJSON and GeoParquet are read directly. Shapefiles, GeoPackages, KML and FlatGeobuf go through
GDAL, also from inside a zip. Their first bytes are checked beforehand, because GDAL would try all
its drivers on a file that is something else, and does not notice a Shapefile that is cut short.
"""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import shapely

from euradclim.core.errors import InputError
from euradclim.core.text import read_text

GIVE_CRS = "Give its coordinate system as crs (--crs), like EPSG:3035."
_FORMAT_NAMES = "GeoJSON, Shapefile, GeoPackage, KML, FlatGeobuf or GeoParquet"
# The first bytes of each format that GDAL reads, by its suffix.
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3", ".fgb": b"fgb", ".kml": b"<"}
_ZIP_SUFFIXES = (".zip", ".kmz")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
# Words in GDAL's geometry types for the layers that can hold polygons.
_POLYGON_TYPE_WORDS = ("Polygon", "Surface", "Unknown", "Geometry")
# Columns that GDAL adds to every KML file.
_KML_STYLE = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


class VectorLayer(NamedTuple):
    """The features of one layer. Each sequence has an item for every feature.

    Attributes
    ----------
    geometries
        Two-dimensional Shapely geometries, or None where one is missing or unreadable.
    columns
        The features' attributes, by title.
    ids
        The features' own ids in GeoJSON, or else their numbers from 1.
    crs
        The coordinate system. It is None for GeoJSON that names none and so is in degrees, and ""
        for another file that should name one and does not.
    """

    geometries: Sequence[Any]
    columns: dict[str, Sequence[Any]]
    ids: Sequence[Any]
    crs: Any


def read_layer(path: Path, layer: str | None) -> VectorLayer:
    """Read the features of a GIS file, in the format that its suffix names or else as GeoJSON.

    `layer` names the layer to read. It may be None if only one layer can hold polygons.
    """
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"{path} is no file. Name a {_FORMAT_NAMES} file.")
    if suffix in _SHAPEFILE_PARTS:
        raise InputError(f"{path} is a part of a Shapefile. Name its .shp file.")
    if suffix in _SIGNATURES or suffix in _ZIP_SUFFIXES:
        return _read_with_gdal(path, layer)
    if suffix in (".parquet", ".geoparquet"):
        return _read_geoparquet(path)
    try:
        return from_geojson(json.loads(read_text(path)), str(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: this is not JSON ({error}). Save it as {_FORMAT_NAMES}."
        ) from None


def _without_heights(part: Any) -> Any:
    """Cut every position in a GeoJSON geometry to x and y, dropping heights and measures."""
    if isinstance(part, dict):
        return {key: _without_heights(value) for key, value in part.items()}
    if not isinstance(part, list | tuple) or not part:
        return part
    is_position = isinstance(part[0], int | float)
    return part[:2] if is_position else list(map(_without_heights, part))


def from_geojson(content: Any, origin: str) -> VectorLayer:
    """Convert parsed GeoJSON to a layer: a feature collection, one feature, or a bare geometry.

    `origin` is what messages call it.
    """
    features = content.get("features", [content]) if isinstance(content, dict) else []
    has_features = isinstance(features, list) and len(features) > 0
    if not (has_features and all(isinstance(feature, dict) for feature in features)):
        raise InputError(f"{origin}: it holds no GeoJSON feature. Give polygons.")
    geometry_texts = [
        json.dumps(_without_heights(feature.get("geometry", feature))) for feature in features
    ]
    # GeoJSON could name a crs before 2016, and GDAL still writes one for projected coordinates.
    try:
        crs = content["crs"]["properties"]["name"] if content.get("crs") else None
    except (KeyError, TypeError):
        raise InputError(f"{origin}: its crs has no name. Remove it. {GIVE_CRS}") from None
    properties = [feature.get("properties") or {} for feature in features]
    titles = dict.fromkeys(title for row in properties for title in row)
    return VectorLayer(
        geometries=list(shapely.from_geojson(geometry_texts, on_invalid="ignore")),
        columns={str(title): [row.get(title) for row in properties] for title in titles},
        ids=[feature.get("id", number) for number, feature in enumerate(features, 1)],
        crs=crs,
    )


def _read_geoparquet(path: Path) -> VectorLayer:
    """Read a Parquet file whose `geo` metadata names a column of geometries in WKB."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(path).read()
        geo = json.loads(table.schema.metadata[b"geo"])
        primary = geo["columns"][geo["primary_column"]]
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: this is no whole GeoParquet file. Export it again.") from None
    if primary.get("encoding") != "WKB":
        raise InputError(f"{path}: its geometries are not stored as WKB. Export it with that.")
    columns = table.to_pydict()
    geometries = shapely.from_wkb(columns[geo["primary_column"]], on_invalid="ignore")
    return VectorLayer(
        geometries=list(shapely.force_2d(geometries)),
        columns={title: values for title, values in columns.items() if title not in geo["columns"]},
        ids=range(1, len(table) + 1),
        # An absent crs means degrees, whereas null means that it is unknown.
        crs=primary.get("crs", "OGC:CRS84") or "",
    )


def _require_intact(stream: IO[bytes], size: int, name: str, path: Path) -> None:
    """Raise InputError if a file is not what its suffix says, or is a Shapefile cut short.

    GDAL would take the features that a Shapefile has lost for empty ones. `name` is that of `path`
    itself, or of its member if it is a zip.
    """
    head = stream.read(4096)
    suffix = Path(name).suffix.lower()
    has_signature = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_SIGNATURES[suffix])
    if not has_signature or (suffix == ".kml" and b"<kml" not in head):
        raise InputError(f"{path}: this is no {suffix} file. Export it again.")
    # A Shapefile's header gives its length in words of two bytes.
    if suffix == ".shp" and size < 2 * int.from_bytes(head[24:28]):
        raise InputError(f"{path}: {name} is cut short. Copy it again.")


def _gdal_paths(path: Path) -> list[str]:
    """Check the file, or each GIS file in a zip, and return the paths by which GDAL opens them."""
    if path.suffix.lower() not in _ZIP_SUFFIXES:
        with path.open("rb") as stream:
            _require_intact(stream, path.stat().st_size, path.name, path)
        return [str(path.resolve())]
    gdal_paths = []
    with zipfile.ZipFile(path) as packed:
        for member in packed.infolist():
            name = Path(member.filename)
            if name.suffix.lower() in _SIGNATURES and not name.name.startswith("."):
                with packed.open(member) as member_stream:
                    _require_intact(member_stream, member.file_size, name.name, path)
                gdal_paths.append(f"/vsizip/{{{path.resolve()}}}/{member.filename}")
    return gdal_paths


def _choose_layer(path: Path, layer: str | None) -> tuple[str, str]:
    """Return the GDAL path and the name of the one layer of polygons that is meant."""
    import pyogrio

    layers = []
    for gdal_path in _gdal_paths(path):
        for name, geometry_type in pyogrio.list_layers(gdal_path):
            if geometry_type and any(word in geometry_type for word in _POLYGON_TYPE_WORDS):
                layers.append((gdal_path, name))
    if not layers:
        raise InputError(f"{path}: it has no Shapefile or layer of polygons. Give polygons.")
    matching = [(gdal_path, name) for gdal_path, name in layers if layer in (None, name)]
    if len(matching) != 1:
        names = ", ".join(name for _, name in layers)
        raise InputError(f"{path}: its layers are {names}. Name one as layer (--layer).")
    return matching[0]


def _read_with_gdal(path: Path, layer: str | None) -> VectorLayer:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        gdal_path, name = _choose_layer(path, layer)
        metadata, _, wkb, values = pyogrio.raw.read(gdal_path, name, force_2d=True)
        if len(wkb) < pyogrio.read_info(gdal_path, name)["features"]:
            raise InputError(f"{path}: it is cut short. Copy it again.")
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeError) as error:
        # GDAL's own advice is about a setting that users cannot give here.
        cause = str(error).partition(" Set SHAPE_RESTORE_SHX")[0].rstrip(".")
        raise InputError(
            f"{path}: it cannot be read ({cause}). Copy it again; a Shapefile needs its .shx, "
            ".dbf and .prj files beside it."
        ) from None
    columns = dict(zip(metadata["fields"], values, strict=True))
    return VectorLayer(
        geometries=list(shapely.from_wkb(wkb, on_invalid="ignore")),
        columns={title: column for title, column in columns.items() if title not in _KML_STYLE},
        ids=range(1, len(wkb) + 1),
        crs=metadata["crs"] or "",
    )
