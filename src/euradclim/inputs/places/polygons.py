"""Catchments as users bring them: their names, and their polygons in degrees."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from euradclim.core.errors import Caveat, InputError
from euradclim.inputs.places.place_names import names_from
from euradclim.inputs.places.vector_files import GIVE_CRS, from_geojson, read_layer
from euradclim.science.catchments import repaired


def _area_of(geometry: Any) -> Any:
    """A collection, as KML has them, may hold a label's point beside its polygons."""
    if geometry is not None and geometry.geom_type == "GeometryCollection":
        return shapely.union_all([_area_of(part) for part in geometry.geoms])
    is_area = geometry is not None and geometry.geom_type in ("Polygon", "MultiPolygon")
    return repaired(geometry) if is_area else shapely.Polygon()


def _in_degrees(polygons: np.ndarray, crs: Any, origin: str) -> np.ndarray:
    if crs is None:
        if np.abs(shapely.bounds(polygons)).max() > 360:
            raise InputError(f"{origin}: it is not in degrees. {GIVE_CRS}")
        return polygons
    if crs == "":
        raise InputError(f"{origin}: it names no coordinate system (.prj). {GIVE_CRS}")
    try:
        system = CRS.from_user_input(crs)
        convert = Transformer.from_crs(system, 4326, always_xy=True).transform
    except ProjError:
        raise InputError(f"{origin}: {str(crs)[:60]} is no place on earth. {GIVE_CRS}") from None
    if system.is_projected:  # an edge is straight in its own system
        step = 2000 / system.axis_info[0].unit_conversion_factor
        polygons = shapely.segmentize(polygons, step)
    degrees = shapely.transform(polygons, convert, interleaved=False)
    if not (np.abs(shapely.get_coordinates(degrees)) <= 360).all():
        raise InputError(f"{origin}: its coordinates do not fit {system.name}. {GIVE_CRS}")
    return repaired(degrees)


def read_polygons(
    given: Mapping[str, Any] | str | os.PathLike[str],
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> tuple[list[str], np.ndarray]:
    """The features' names, and their polygons in degrees. `crs` overrides the file's own."""
    origin = "The GeoJSON" if isinstance(given, Mapping) else str(given)
    if isinstance(given, Mapping):
        found = from_geojson(dict(given), origin)
    else:
        found = read_layer(Path(given), layer)
    remedy = "name_property (--name-property) chooses one."
    names = np.array(names_from(found.columns, found.ids, origin, remedy, name_property), object)
    polygons = np.array(list(map(_area_of, found.geometries)))
    if (empty := shapely.is_empty(polygons)).all():
        raise InputError(f"{origin}: it holds no polygon with an area. Give polygons.")
    if empty.any():
        words = f"{empty.sum()} feature(s) like {names[empty][0]} have no polygon with an area"
        warnings.warn(f"{origin}: {words}, and are left out.", Caveat, stacklevel=1)
    return names[~empty].tolist(), _in_degrees(polygons[~empty], crs or found.crs, origin)
