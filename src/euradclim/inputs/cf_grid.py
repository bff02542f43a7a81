"""The projection and the axes of a variable in other people's NetCDF."""

from __future__ import annotations

import json
import warnings
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import in_metres
from euradclim.inputs import placement
from euradclim.inputs.netcdf import find_degrees

if TYPE_CHECKING:
    import xarray as xr

_PROJ_STRINGS = ("proj4_params", "proj4", "proj4text", "proj4string", "proj_string")
_MAPPINGS = ("crs", "projection", "spatial_ref")
_EQUATOR_KM = 40_000
_ADD_MAPPING = "Add x and y in metres and a grid_mapping; see docs/inputs.md."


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
    found = (name for name in (named.partition(":")[0], *_MAPPINGS) if name in data.variables)
    return dict(data.variables[name].attrs) if (name := next(found, None)) else {}


@lru_cache(16)
def _translated(mapping: str) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return CRS.from_cf(json.loads(mapping)).to_proj4().replace(" +type=crs", "")
    except (CRSError, KeyError) as error:
        raise BrokenFile(f"its grid_mapping is not understood ({error})", _ADD_MAPPING) from None


def projection_of(data: xr.Dataset, image: xr.DataArray) -> str | None:
    """A PROJ string. The image's last axis must be x."""
    mapping = {key: np.asarray(value).tolist() for key, value in _mapping(data, image).items()}
    if stated := next((mapping[key] for key in _PROJ_STRINGS if key in mapping), None):
        return stated
    if not mapping.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"}:
        return next((data.attrs[key] for key in _PROJ_STRINGS if key in data.attrs), None)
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
        for order, axis, other in ((1, "y", "northing"), (2, "x", "easting")):
            told = attrs.get("standard_name") == f"projection_{axis}_coordinate"
            if told or {str(dim).lower(), str(attrs.get("axis")).lower()} & {axis, other}:
                return order
        return -(data[dim].dtype.kind == "M")

    return image.transpose(*sorted(image.dims, key=rank))


def _centres_m(data: xr.Dataset, dim: Any, unit: float) -> np.ndarray:
    axis = data[dim]
    centres = axis.to_numpy().astype(float) * (metres_in(axis.attrs.get("units")) or unit)
    even = np.linspace(centres[0], centres[-1], len(centres))
    if len(centres) < 2 or not np.abs(centres - even).max() < 0.05 * abs(even[1] - even[0]):
        raise BrokenFile(f"its axis {dim} is not evenly spaced", "Resample it to an even grid.")
    return even


def require_agreement(data: xr.Dataset, image: xr.DataArray, grid: Grid, turn: Any) -> None:
    """Where a file gives degrees as well, they must put its first and last cell in their places."""
    lon, lat = (find_degrees(data, image, axis) for axis in ("longitude", "latitude"))
    if lon is None or lat is None or lon.ndim != 2 or lat.ndim != 2:
        return
    ends = (
        [float(axis.transpose(*image.dims[-2:])[turn][i, i]) for i in (0, -1)]
        for axis in (lon, lat)
    )
    x, y = grid.project(*ends)
    cells = np.hypot((x - grid.x[[0, -1]]) / grid.dx, (y - grid.y[[0, -1]]) / grid.dy)
    if (off := cells[np.isfinite(cells)].max(initial=0)) > 1.5:
        raise BrokenFile(
            f"its lat and lon are {off:.1f} cells from where its x, y and grid_mapping put them",
            "Correct them, or drop those that are wrong.",
        )


def grid_of(data: xr.Dataset, image: xr.DataArray) -> tuple[Grid, tuple[slice, slice]]:
    """For an image with its axes as (..., y, x): its grid, and the slices that turn it north up."""
    placement.require_size(image.shape)
    degrees = find_degrees(data, image, "latitude")
    if degrees is not None and degrees.ndim == 1:
        raise BrokenFile("its grid is in degrees", "Resample it to a projected grid.")
    if not (stated := projection_of(data, image)) or set(image.dims[-2:]) - set(data.variables):
        raise BrokenFile("it lacks a grid_mapping or the axes x and y", _ADD_MAPPING)
    projdef, unit = in_metres(stated)
    y, x = (_centres_m(data, dim, unit) for dim in image.dims[-2:])
    turn = slice(None, None, -1 if y[0] < y[1] else 1), slice(None, None, 1 if x[0] < x[1] else -1)
    cell = np.array([abs(axis[1] - axis[0]) for axis in (x, y)]).round(4)
    cell = np.where(np.abs(cell - cell.round()) < 0.02, cell.round(), cell)  # float32 axes
    corner = np.array([x.min(), y.max()]) + cell * [-0.5, 0.5]
    grid = placement.grid_at(projdef, corner, cell, image.shape[-2:])
    require_agreement(data, image, grid, turn)
    return grid, turn
