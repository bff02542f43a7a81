"""Recovering the values, grid and times of a field from an xarray object that a caller passes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid
from euradclim.store.stack import AMOUNT


class GriddedField(NamedTuple):
    """One field: float32 `values` as (y, x) with row 0 north, their grid, and a `label` of time."""

    values: np.ndarray
    grid: Grid
    label: str


def amount_in(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Return a dataset's precipitation amount with its grid mapping, or an array as it is."""
    if isinstance(data, xr.DataArray):
        return data
    if AMOUNT not in data:
        raise InputError(f"The dataset has no {AMOUNT}. Give one of its variables.")
    # In a file that xarray has opened, the grid mapping is a variable and not yet a coordinate.
    return data.set_coords({"crs"} & set(data.data_vars))[AMOUNT]


def times_in(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    """Return the starts and ends of the fields' intervals, or else their ends, or else nothing."""
    names = data.variables if isinstance(data, xr.Dataset) else data.coords
    for name in ("time_bnds", "time"):
        if name in names:
            return np.ravel(data[name]).astype("datetime64[m]")
    return np.array([], "datetime64[m]")


def _time_label(data: xr.Dataset | xr.DataArray) -> str:
    """Describe a field's interval, like "Ending 2020-06-04 18:00 UTC". Empty if it has no time."""
    times = [time.replace("T", " ") for time in np.datetime_as_string(times_in(data))]
    if not times:
        return ""
    if len(times) == 1:
        return f"Ending {times[0]} UTC"
    return f"{' to '.join(times)} UTC"


def _grid_of(field: xr.DataArray) -> Grid:
    """Rebuild the grid of a field that is sorted from the north-west."""
    crs = field["crs"].attrs
    x = field["x"].to_numpy()
    y = field["y"].to_numpy()
    dx, dy = crs.get("cell_size_m", (np.ptp(x[:2]), np.ptp(y[:2])))
    if not (dx * dy and np.allclose(np.diff(x), dx) and np.allclose(np.diff(y), -dy)):
        raise InputError(
            "The field is thinned or coarsened. Give it with all its cells in a rectangle."
        )
    return Grid.build(crs["proj4_params"], x[0] - dx / 2, y[0] + dy / 2, dx, dy, len(y), len(x))


def single_field(data: xr.Dataset | xr.DataArray) -> GriddedField:
    """Unpack data that hold exactly one field, and raise InputError for any others."""
    field = amount_in(data)
    single_dims = [dim for dim in field.dims if dim not in ("x", "y") and field.sizes[dim] == 1]
    field = field.squeeze(single_dims)
    if set(field.dims) != {"x", "y"} or "crs" not in field.coords:
        raise InputError("Give one field from open_run or accumulate; select a time with .sel().")
    field = field.transpose("y", "x").sortby("y", ascending=False).sortby("x")
    grid = _grid_of(field)
    return GriddedField(field.to_numpy().astype(np.float32), grid, _time_label(data))
