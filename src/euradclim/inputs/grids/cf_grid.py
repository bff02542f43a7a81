"""The projection and the axes of a variable in other people's NetCDF."""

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
from euradclim.inputs.grids.axes import Axes, Ends, place
from euradclim.inputs.grids.netcdf import find_degrees
from euradclim.inputs.grids.placement import Extent

if TYPE_CHECKING:
    import xarray as xr

_PROJ_STRINGS = ("proj4_params", "proj4", "proj4text", "proj4string", "proj_string")
_MAPPINGS = ("crs", "projection", "spatial_ref")
_NORTHWARDS, _EASTWARDS = ("northing", "lat", "latitude"), ("easting", "lon", "longitude")
_EQUATOR_KM = 40_000
_MARKS_A_SIDE = 4


def metres_in(units: Any, height_m: float = 0.0) -> float | None:
    """An axis's unit. A geostationary satellite's angles count in its height."""
    word = str(units).strip().lower()
    if word.startswith("rad"):
        return height_m or None
    if word in ("km", "1000 m") or word.startswith("kilomet"):
        return 1000.0
    return 1.0 if word == "m" or word.startswith("met") else None


def _mapping(data: xr.Dataset, image: xr.DataArray) -> dict[str, Any]:
    named = str(image.attrs.get("grid_mapping") or image.encoding.get("grid_mapping"))
    names = {str(name).lower(): name for name in data.variables}
    found = (names[key] for key in (named.partition(":")[0].lower(), *_MAPPINGS) if key in names)
    return dict(data.variables[name].attrs) if (name := next(found, None)) else {}


@lru_cache(16)
def _translated(mapping: str) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            crs = CRS.from_cf(json.loads(mapping))
        return crs.to_wkt() if crs.is_geographic else as_projdef(crs.to_wkt())
    except (CRSError, KeyError) as error:
        raise BrokenFile(
            f"its grid_mapping is not understood ({error})", "Set radar.crs."
        ) from None


def projection_of(data: xr.Dataset, image: xr.DataArray) -> str | None:
    """A PROJ string, or WKT for degrees. The image's last axis must be x."""
    mapping = {key: np.asarray(value).tolist() for key, value in _mapping(data, image).items()}
    if stated := next((mapping[key] for key in _PROJ_STRINGS if key in mapping), None):
        return as_projdef(stated, mapping.get("crs_wkt"))
    if not mapping.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"}:
        return next((data.attrs[key] for key in _PROJ_STRINGS if key in data.attrs), None)
    if "semi_major_axis" in mapping and not (
        mapping.get("semi_minor_axis") or mapping.get("inverse_flattening")
    ):
        # That is a sphere, which pyproj would take for WGS84.
        mapping["earth_radius"] = mapping.pop("semi_major_axis")
        mapping.pop("inverse_flattening", None)
    # CF gives the false origin in the unit of the axes, and pyproj takes it for metres.
    origin = {key: mapping[key] for key in ("false_easting", "false_northing") if key in mapping}
    radius = mapping.get("semi_major_axis", mapping.get("earth_radius", np.inf))
    in_km = metres_in(data[image.dims[-1]].attrs.get("units")) == 1000 and radius > _EQUATOR_KM
    if in_km and all(abs(value) < _EQUATOR_KM for value in origin.values()):
        mapping |= {key: 1000 * value for key, value in origin.items()}
    return _translated(json.dumps(mapping, default=str))


def y_then_x(data: xr.Dataset, image: xr.DataArray) -> xr.DataArray:
    """The image with its axes as (..., y, x)."""

    def rank(dim: Any) -> int:
        attrs = data[dim].attrs
        for order, axis, other in ((1, "y", _NORTHWARDS), (2, "x", _EASTWARDS)):
            told = attrs.get("standard_name") == f"projection_{axis}_coordinate"
            if told or {str(dim).lower(), str(attrs.get("axis")).lower()} & {axis, *other}:
                return order
        return -(data[dim].dtype.kind == "M")

    return image.transpose(*sorted(image.dims, key=rank))


def _ends(axis: xr.DataArray) -> Ends:
    centres = _unpacked(axis)
    even = np.linspace(centres[0], centres[-1], len(centres))
    if len(centres) < 2 or not np.abs(centres - even).max() < 0.05 * abs(even[1] - even[0]):
        raise BrokenFile(
            f"its axis {axis.name} is not evenly spaced", "Resample it to an even grid."
        )
    return float(centres[0]), float(centres[-1])


def _unpacked(variable: xr.DataArray) -> np.ndarray:
    stored, attrs = variable.to_numpy(), variable.attrs
    values = np.where(stored == attrs.get("_FillValue", np.nan), np.nan, stored.astype(float))
    return values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)


def _marks(image: xr.DataArray, degrees: list[xr.DataArray | None]) -> tuple:
    """A lattice of cells with their longitudes and latitudes, of which one may be unknown."""
    dims, found = image.dims[-2:], []
    row, col = (
        np.unique(np.linspace(0, n - 1, _MARKS_A_SIDE).astype(int)) for n in image.shape[-2:]
    )
    for axis, most in zip(degrees, (360, 90), strict=True):
        values = np.full((len(row), len(col)), np.nan)
        if axis is not None and axis.ndim == 2:
            values = _unpacked(axis.compute().transpose(*dims)[row][:, col])
        found.append(np.where(np.abs(values) <= most, values, np.nan))
    cells = zip(
        *(part.ravel().tolist() for part in (*np.meshgrid(row, col, indexing="ij"), *found)),
        strict=True,
    )
    # One and the same NaN, so that equal marks compare equal.
    return tuple(
        (r, c, *(math.nan if math.isnan(v) else v for v in lonlat))
        for r, c, *lonlat in cells
        if not all(map(math.isnan, lonlat))
    )


def axes_of(
    data: xr.Dataset, image: xr.DataArray, crs: str | None = None, extent: Extent | None = None
) -> Axes:
    """For an image with its axes as (..., y, x). What the two settings replace may be faulty."""
    placement.require_size(image.shape)
    shape, (y_name, x_name) = (image.shape[-2], image.shape[-1]), image.dims[-2:]
    lon, lat = degrees = [find_degrees(data, image, axis) for axis in ("longitude", "latitude")]
    system = crs or projection_of(data, image)
    is_plain = (
        lon is not None and lat is not None and (lat.dims, lon.dims) == ((y_name,), (x_name,))
    )
    if is_plain and lon is not None and lat is not None and (not system or is_in_degrees(system)):
        return Axes(shape, system or "EPSG:4326", _ends(lon), _ends(lat))
    if {x_name, y_name} - set(data.variables):
        return Axes(shape, system, marks=_marks(image, degrees))
    x, y = data[x_name], data[y_name]
    x_ends, y_ends = ((float(a[0]), float(a[-1])) if extent else _ends(a) for a in (x, y))
    unit_m = metres_in(x.attrs.get("units")) or metres_in(y.attrs.get("units"))
    return Axes(shape, system, x_ends, y_ends, unit_m, _marks(image, degrees))


def grid_of(data: xr.Dataset, image: xr.DataArray) -> tuple[Grid, tuple[slice, slice]]:
    """A projected image's grid, and the slices that turn it north up."""
    as_published = "Use the files as they are published."
    if not ((own := axes_of(data, image)).crs and own.x) or is_in_degrees(own.crs):
        raise BrokenFile("it lacks a grid_mapping or the axes x and y", as_published)
    try:
        placed = place(own)
    except BrokenFile as error:  # its remedy is a setting of the workflow
        raise BrokenFile(error.cause, as_published) from None
    return placed.grid, placed.turn
