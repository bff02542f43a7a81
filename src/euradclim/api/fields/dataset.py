"""A run as one lazy xarray dataset."""

import os
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from euradclim.api.arguments import PathLike, Region, TimeLike, open_source, part_of
from euradclim.api.fields.lazy import lazy_field
from euradclim.core.grid import Grid
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, COUNT, TIME_UNITS


def on_grid(
    grid: Grid,
    spans: Sequence[tuple[datetime, datetime]],
    fields: dict[str, Any],
    attrs: dict[str, Any],
    origin: PathLike,
) -> xr.Dataset:
    """A CF dataset of (time, y, x) fields. Latitude and longitude are computed when first used."""
    degrees = dask.delayed(grid.lonlat)()
    lon, lat = (dask.array.from_delayed(degrees[i], grid.shape, float) for i in (0, 1))
    crs = {**grid.cf, "proj4_params": grid.projdef, "cell_size_m": [grid.dx, grid.dy]}
    bounds = np.array(spans, "datetime64[ns]")
    described = {AMOUNT: AMOUNT_ATTRS, COUNT: {"long_name": "hours in the sum", "units": "1"}}
    data = xr.Dataset(
        {name: (("time", "y", "x"), values, described[name]) for name, values in fields.items()},
        {
            "time": ("time", bounds[:, 1], {"standard_name": "time"}),
            "time_bnds": (("time", "bnds"), bounds),
            "y": ("y", grid.y, {"standard_name": "projection_y_coordinate", "units": "m"}),
            "x": ("x", grid.x, {"standard_name": "projection_x_coordinate", "units": "m"}),
            "lat": (("y", "x"), lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": (("y", "x"), lon, {"standard_name": "longitude", "units": "degrees_east"}),
            "crs": ((), np.int32(0), crs),
        },
        {"Conventions": "CF-1.8", **attrs},
    )
    data["time"].encoding = {"units": TIME_UNITS, "dtype": "int32", "bounds": "time_bnds"}
    data["time_bnds"].encoding = {"units": TIME_UNITS, "dtype": "int32"}
    for name in fields:
        data[name].encoding = {
            "grid_mapping": "crs",
            "zlib": True,
            "source": os.path.abspath(origin),
        }
    for name in ("x", "y"):
        data[name].encoding = {"_FillValue": None}
    return data


def open_run(
    path: PathLike,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: Region | None = None,
) -> xr.Dataset:
    """Open a results folder, or a folder or archive of EURADCLIM's files, without reading it.

    `product` is "1h", "24h" or "15min". Fields that end after `start` and up to `end` are included.
    """
    source = open_source(path, product, start, end)
    grid, window = part_of(source, region)
    names = (AMOUNT, COUNT) if product == "24h" else (AMOUNT,)
    fields = {name: lazy_field(source, name, window) for name in names}
    spans = [(frame.end - source.length, frame.end) for frame in source.frames]
    return on_grid(grid, spans, fields, source.attrs, path)
