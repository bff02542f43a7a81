"""Reading a user's catchments as named polygons in degrees of longitude and latitude.

Invalid outlines are repaired, other coordinate systems are converted, and features without an area
are left out with a warning. `vector_files` reads the file formats.
"""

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
from euradclim.inputs.places.place_names import choose_names
from euradclim.inputs.places.vector_files import GIVE_CRS, from_geojson, read_layer
from euradclim.science.catchments import repaired

# An edge is straight only in its own projection, so it is cut into pieces of at most this length
# before it is converted.
_MAX_EDGE_M = 2000


def _polygonal_part(geometry: Any) -> Any:
    """Return the repaired polygons of a geometry, or an empty polygon if it has none.

    A geometry collection, as KML has them, may hold a label's point beside its polygons.
    """
    if geometry is None:
        return shapely.Polygon()
    if geometry.geom_type == "GeometryCollection":
        return shapely.union_all([_polygonal_part(part) for part in geometry.geoms])
    if geometry.geom_type in ("Polygon", "MultiPolygon"):
        return repaired(geometry)
    return shapely.Polygon()


def _in_degrees(polygons: np.ndarray, crs: Any, origin: str) -> np.ndarray:
    """Convert polygons to longitude and latitude. `crs` is as in `VectorLayer`."""
    if crs is None:
        if np.abs(shapely.bounds(polygons)).max() > 360:
            raise InputError(f"{origin}: it is not in degrees. {GIVE_CRS}")
        return polygons
    if crs == "":
        raise InputError(f"{origin}: it names no coordinate system (.prj). {GIVE_CRS}")
    try:
        system = CRS.from_user_input(crs)
        to_degrees = Transformer.from_crs(system, 4326, always_xy=True).transform
    except ProjError:
        raise InputError(f"{origin}: {str(crs)[:60]} is no place on earth. {GIVE_CRS}") from None
    if system.is_projected:
        metres_per_unit = system.axis_info[0].unit_conversion_factor
        polygons = shapely.segmentize(polygons, _MAX_EDGE_M / metres_per_unit)
    converted = shapely.transform(polygons, to_degrees, interleaved=False)
    if not (np.abs(shapely.get_coordinates(converted)) <= 360).all():
        raise InputError(f"{origin}: its coordinates do not fit {system.name}. {GIVE_CRS}")
    return repaired(converted)


def read_polygons(
    source: Mapping[str, Any] | str | os.PathLike[str],
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> tuple[list[str], np.ndarray]:
    """Read the names and the outlines of catchments.

    Parameters
    ----------
    source
        The path of a GIS file, or GeoJSON that has been parsed already.
    name_property
        The attribute that holds the names. By default `choose_names` picks one.
    layer
        The layer to read, if the file has several with polygons.
    crs
        A coordinate system in any form that pyproj accepts. It overrides the file's own.

    Returns
    -------
    The names, and an array with a Shapely geometry in degrees for each name.
    """
    if isinstance(source, Mapping):
        origin = "The GeoJSON"
        features = from_geojson(dict(source), origin)
    else:
        origin = str(source)
        features = read_layer(Path(source), layer)
    remedy = "name_property (--name-property) chooses one."
    names = np.array(
        choose_names(features.columns, features.ids, origin, remedy, name_property), object
    )
    polygons = np.array(list(map(_polygonal_part, features.geometries)))
    is_empty = shapely.is_empty(polygons)
    if is_empty.all():
        raise InputError(f"{origin}: it holds no polygon with an area. Give polygons.")
    if is_empty.any():
        message = (
            f"{origin}: {is_empty.sum()} feature(s) like {names[is_empty][0]} have no polygon with "
            "an area, and are left out."
        )
        warnings.warn(message, Caveat, stacklevel=1)
    return names[~is_empty].tolist(), _in_degrees(polygons[~is_empty], crs or features.crs, origin)
