"""Finding the projection and the axes of a variable in NetCDF or Zarr.

By the CF conventions, a variable's attribute `grid_mapping` names another variable, whose
attributes describe the projection, and its x and y dimensions have coordinate variables. Real
files stray from that, and this module also accepts:

- a mapping that the variable does not name, but that has a usual name like `crs`;
- a PROJ string on the mapping or on the file, in place of CF's attributes;
- axes in either order, in metres or in kilometres, and packed as integers;
- plain latitude and longitude axes without any mapping.
"""

from __future__ import annotations

import json
import math
import warnings
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import as_projdef, is_in_degrees
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.axes import Axes, AxisEnds, ControlPoint, place
from euradclim.inputs.grids.netcdf import find_degrees
from euradclim.inputs.grids.placement import Extent

if TYPE_CHECKING:
    import xarray as xr

# Attributes in which producers put a PROJ string.
_PROJ_ATTRIBUTES = ("proj4_params", "proj4", "proj4text", "proj4string", "proj_string")
# Variables that are taken for the grid mapping if the image names none.
_USUAL_MAPPING_NAMES = ("crs", "projection", "spatial_ref")
# What each axis may be called, as a dimension or in its attribute `axis`.
_AXIS_NAMES = {
    "y": {"y", "northing", "lat", "latitude"},
    "x": {"x", "easting", "lon", "longitude"},
}
# No length in a projection exceeds the equator's, so a larger number is not in kilometres.
_EQUATOR_KM = 40_000
_CONTROL_POINTS_PER_SIDE = 4
# How far a coordinate may be from its place on an even axis, in cells.
_MAX_UNEVENNESS_CELLS = 0.05


def metres_in(units: Any, height_m: float = 0.0) -> float | None:
    """Return the length in metres of an axis's unit, or None if the unit is not recognised.

    A geostationary image can have scan angles in radians for axes. One radian then counts as
    `height_m`, the satellite's height.
    """
    unit = str(units).strip().lower()
    if unit.startswith("rad"):
        return height_m or None
    if unit in ("km", "1000 m") or unit.startswith("kilomet"):
        return 1000.0
    if unit == "m" or unit.startswith("met"):
        return 1.0
    return None


def _mapping_attributes(data: xr.Dataset, image: xr.DataArray) -> dict[str, Any]:
    """The attributes of the image's grid mapping as plain Python values, or {} without one."""
    stated = str(image.attrs.get("grid_mapping") or image.encoding.get("grid_mapping"))
    stated_name = stated.partition(":")[0]  # CF also allows the form "crs: x y"
    names_by_lower_case = {str(name).lower(): name for name in data.variables}
    for candidate in (stated_name.lower(), *_USUAL_MAPPING_NAMES):
        if candidate in names_by_lower_case:
            attrs = data.variables[names_by_lower_case[candidate]].attrs
            return {key: np.asarray(value).tolist() for key, value in attrs.items()}
    return {}


def _proj_string_in(attrs: dict[Any, Any]) -> str | None:
    return next((attrs[key] for key in _PROJ_ATTRIBUTES if key in attrs), None)


@lru_cache(16)
def _crs_from_cf(mapping_json: str) -> str:
    """Translate CF's attributes with pyproj. They come as JSON, which can be a cache key."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            crs = CRS.from_cf(json.loads(mapping_json))
        return crs.to_wkt() if crs.is_geographic else as_projdef(crs.to_wkt())
    except (CRSError, KeyError) as error:
        raise BrokenFile(
            f"its grid_mapping is not understood ({error})", "Set radar.crs."
        ) from None


def projection_of(data: xr.Dataset, image: xr.DataArray) -> str | None:
    """Return the coordinate system of an image whose last axis is x.

    It is a PROJ string, or WKT for a system in degrees, or None if the file states none.
    """
    mapping = _mapping_attributes(data, image)
    if proj_string := _proj_string_in(mapping):
        return as_projdef(proj_string, mapping.get("crs_wkt"))
    if not mapping.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"}:
        return _proj_string_in(data.attrs)

    is_flattened = mapping.get("semi_minor_axis") or mapping.get("inverse_flattening")
    if "semi_major_axis" in mapping and not is_flattened:
        # That is a sphere, which pyproj would take for WGS84.
        mapping["earth_radius"] = mapping.pop("semi_major_axis")
        mapping.pop("inverse_flattening", None)

    # CF gives the false origin in the unit of the axes, and pyproj takes it for metres.
    origin = {key: mapping[key] for key in ("false_easting", "false_northing") if key in mapping}
    radius = mapping.get("semi_major_axis", mapping.get("earth_radius", np.inf))
    axes_in_km = metres_in(data[image.dims[-1]].attrs.get("units")) == 1000
    if (
        axes_in_km
        and radius > _EQUATOR_KM  # in metres, unlike the axes
        and all(abs(length) < _EQUATOR_KM for length in origin.values())
    ):
        mapping |= {key: 1000 * length_km for key, length_km in origin.items()}
    return _crs_from_cf(json.dumps(mapping, default=str))


def y_then_x(data: xr.Dataset, image: xr.DataArray) -> xr.DataArray:
    """Transpose an image to (time, ..., y, x). Unrecognised dimensions keep their order."""

    def position(dim: Any) -> int:
        attrs = data[dim].attrs
        labels = {str(dim).lower(), str(attrs.get("axis")).lower()}
        for rank, axis in ((1, "y"), (2, "x")):
            has_standard_name = attrs.get("standard_name") == f"projection_{axis}_coordinate"
            if has_standard_name or labels & _AXIS_NAMES[axis]:
                return rank
        is_time = data[dim].dtype.kind == "M"
        return -1 if is_time else 0

    return image.transpose(*sorted(image.dims, key=position))


def _unpack(coordinate: xr.DataArray) -> np.ndarray:
    """A coordinate's values as floats, with its scale, offset and fill value applied."""
    stored = coordinate.to_numpy()
    attrs = coordinate.attrs
    values = np.where(stored == attrs.get("_FillValue", np.nan), np.nan, stored.astype(float))
    return values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)


def _even_axis_ends(axis: xr.DataArray) -> AxisEnds:
    """The first and last value of an axis, which must be evenly spaced."""
    centres = _unpack(axis)
    even = np.linspace(centres[0], centres[-1], len(centres))
    is_even = len(centres) >= 2 and (
        np.abs(centres - even).max() < _MAX_UNEVENNESS_CELLS * abs(even[1] - even[0])
    )
    if not is_even:
        raise BrokenFile(
            f"its axis {axis.name} is not evenly spaced", "Resample it to an even grid."
        )
    return float(centres[0]), float(centres[-1])


def _control_points(
    image: xr.DataArray, lon: xr.DataArray | None, lat: xr.DataArray | None
) -> tuple[ControlPoint, ...]:
    """Sample two-dimensional longitudes and latitudes on a lattice. One of them may be lacking."""
    rows, cols = (
        np.unique(np.linspace(0, length - 1, _CONTROL_POINTS_PER_SIDE).astype(int))
        for length in image.shape[-2:]
    )

    def sample(degrees: xr.DataArray | None, limit: float) -> np.ndarray:
        if degrees is None or degrees.ndim != 2:
            return np.full((len(rows), len(cols)), np.nan)
        values = _unpack(degrees.compute().transpose(*image.dims[-2:])[rows][:, cols])
        return np.where(np.abs(values) <= limit, values, np.nan)

    lons = sample(lon, limit=360)
    lats = sample(lat, limit=90)
    points = []
    for i, j in np.argwhere(~(np.isnan(lons) & np.isnan(lats))):
        # NaN equals no other NaN object. Using one and the same keeps equal `Axes` equal, which
        # the cache of `axes.place` needs.
        point_lon = math.nan if np.isnan(lons[i, j]) else float(lons[i, j])
        point_lat = math.nan if np.isnan(lats[i, j]) else float(lats[i, j])
        points.append(ControlPoint(int(rows[i]), int(cols[j]), point_lon, point_lat))
    return tuple(points)


def axes_of(
    data: xr.Dataset, image: xr.DataArray, crs: str | None = None, extent: Extent | None = None
) -> Axes:
    """Collect what a file states about an image's grid, for `axes.place`.

    Parameters
    ----------
    data
        The open file.
    image
        One of its variables, with its dimensions as (..., y, x).
    crs, extent
        The user's settings. The parts of the file that they replace may be faulty: with `crs` the
        grid mapping is not read, and with `extent` x and y need not be evenly spaced.
    """
    placement.require_size(image.shape)
    shape = image.shape[-2], image.shape[-1]
    y_name, x_name = image.dims[-2:]
    lon = find_degrees(data, image, "longitude")
    lat = find_degrees(data, image, "latitude")
    crs = crs or projection_of(data, image)

    if lon is not None and lat is not None:
        are_the_axes = lat.dims == (y_name,) and lon.dims == (x_name,)
        if are_the_axes and (not crs or is_in_degrees(crs)):
            return Axes(shape, crs or "EPSG:4326", _even_axis_ends(lon), _even_axis_ends(lat))
    if x_name not in data.variables or y_name not in data.variables:
        return Axes(shape, crs, control_points=_control_points(image, lon, lat))

    x = data[x_name]
    y = data[y_name]
    if extent:  # only their directions count
        x_ends = float(x[0]), float(x[-1])
        y_ends = float(y[0]), float(y[-1])
    else:
        x_ends = _even_axis_ends(x)
        y_ends = _even_axis_ends(y)
    unit_m = metres_in(x.attrs.get("units")) or metres_in(y.attrs.get("units"))
    return Axes(shape, crs, x_ends, y_ends, unit_m, _control_points(image, lon, lat))


def grid_of(data: xr.Dataset, image: xr.DataArray) -> tuple[Grid, tuple[slice, slice]]:
    """Return the grid of a projected image (..., y, x), and the slices that turn it north up.

    This is for reading published products, where the workflow's settings do not apply. So its
    errors do not suggest them.
    """
    remedy = "Use the files as they are published."
    axes = axes_of(data, image)
    if not axes.crs or not axes.x or is_in_degrees(axes.crs):
        raise BrokenFile("it lacks a grid_mapping or the axes x and y", remedy)
    try:
        placed = place(axes)
    except BrokenFile as error:
        raise BrokenFile(error.cause, remedy) from None
    return placed.grid, placed.north_up_slices
