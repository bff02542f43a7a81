"""Points and catchments as users bring them."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from euradclim.core.errors import InputError
from euradclim.core.text import read_text
from euradclim.inputs.user_table import POSITION, read_table

_NAMES = ("name", "station", "id", "stationid", "site", "label")


def read_points(path: str | os.PathLike[str]) -> list[tuple[str, float, float]]:
    table = read_table(os.fspath(path), {"name": _NAMES, **POSITION}, ("lat", "lon"))
    names = table.columns["name"] if "name" in table else table.columns.index
    return list(zip(map(str, names), table.numbers("lat"), table.numbers("lon"), strict=True))


def _polygons(content: Any, origin: str, name_property: str | None) -> Iterator[tuple[str, Any]]:
    features = content.get("features", [content]) if isinstance(content, dict) else []
    if not features:
        raise InputError(f"{origin}: it holds no GeoJSON feature. Give polygons.")
    for number, feature in enumerate(features, 1):
        properties = {str(k).lower(): v for k, v in (feature.get("properties") or {}).items()}
        if name_property and name_property.lower() not in properties:
            raise InputError(
                f"{origin}: feature {number} has no {name_property}. It has {list(properties)}."
            )
        keys = (name_property.lower(),) if name_property else _NAMES
        name = str(
            next(
                (properties[k] for k in keys if properties.get(k) is not None),
                feature.get("id", number),
            )
        )
        try:
            polygon = shapely.from_geojson(json.dumps(feature.get("geometry", feature)))
        except shapely.errors.ShapelyError:
            polygon = None
        if (
            polygon is None
            or polygon.geom_type not in ("Polygon", "MultiPolygon")
            or polygon.is_empty
        ):
            raise InputError(f"{origin}: feature {name} is not a polygon. Remove it.")
        if np.abs(polygon.bounds).max() > 360:
            raise InputError(
                f"{origin}: feature {name} is not in degrees. Save it in WGS 84 (EPSG:4326)."
            )
        yield name, polygon


def read_polygons(
    geojson: Mapping[str, Any] | str | os.PathLike[str], name_property: str | None
) -> Iterator[tuple[str, Any]]:
    """Each feature's name and its polygon in degrees."""
    if isinstance(geojson, Mapping):
        return _polygons(dict(geojson), "The GeoJSON", name_property)
    try:
        return _polygons(json.loads(read_text(Path(geojson))), str(geojson), name_property)
    except json.JSONDecodeError as error:
        raise InputError(f"{geojson}: this is not JSON ({error}). Save it as GeoJSON.") from None
