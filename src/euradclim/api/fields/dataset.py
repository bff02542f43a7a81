"""Opening a product as one xarray dataset, which reads only the values that are used."""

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


def cf_dataset(
    grid: Grid,
    spans: Sequence[tuple[datetime, datetime]],
    fields: dict[str, Any],
    attrs: dict[str, Any],
    origin: PathLike,
) -> xr.Dataset:
    """Wrap fields in a dataset with CF coordinates, ready to be written as NetCDF.

    Parameters
    ----------
    grid
        The fields' grid. Its latitudes and longitudes are computed only when they are first used.
    spans
        The start and end of each time's interval, in UTC.
    fields
        Arrays of (time, y, x), under the names `AMOUNT` and `COUNT`.
    attrs
        The global attributes.
    origin
        The results that the fields come from. It is kept in their encoding, so that a map of them
        can show the run's gauges.
    """
    degrees = dask.delayed(grid.lonlat)()
    lon = dask.array.from_delayed(degrees[0], grid.shape, float)
    lat = dask.array.from_delayed(degrees[1], grid.shape, float)
    crs = {**grid.cf, "proj4_params": grid.projdef, "cell_size_m": [grid.dx, grid.dy]}
    bounds = np.array(spans, "datetime64[ns]")
    field_attrs = {AMOUNT: AMOUNT_ATTRS, COUNT: {"long_name": "hours in the sum", "units": "1"}}
    data = xr.Dataset(
        {name: (("time", "y", "x"), values, field_attrs[name]) for name, values in fields.items()},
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
    """Open a precipitation product as an xarray dataset, without reading its values yet.

    The fields are dask arrays, and a selection reads only what it needs. With a series store,
    a chunk may hold 720 hours of 256 by 256 cells, so select single hours before computing with
    them.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files. A results folder
        is opened for the period of its last run.
    product
        "1h", "24h" or "15min".
    start, end
        The fields that end after `start` and up to `end` are included; by default, all. Text must
        be ISO 8601; a time without an offset is in UTC.
    region
        West, south, east and north, in degrees. By default, the whole grid.

    Returns
    -------
    xarray.Dataset
        It holds:

        - `precipitation_amount` (time, y, x): in mm, with NaN where there is no value.
        - `hour_count` (time, y, x), for "24h": the hours in each sum.
        - `time` and `time_bnds`: the end of each interval, and its start and end, in UTC.
        - `x`, `y` and `crs`: the cells' centres in metres, and their projection.
        - `lat` and `lon` (y, x): the cells' centres in degrees.

    Raises
    ------
    InputError
        If the period has no fields, if the region is off the grid, or if files are damaged or of
        mixed settings.

    Warns
    -----
    UserWarning
        If the period reaches beyond the results, or if files are stale.

    Examples
    --------
    >>> run = euradclim.open_run("results/demo")
    >>> run.sizes["time"]
    96
    >>> hour = run["precipitation_amount"].sel(time="2020-06-04T18:00")
    >>> highest_mm = float(hour.max().compute())
    """
    source = open_source(path, product, start, end)
    grid, window = part_of(source, region)
    names = (AMOUNT, COUNT) if product == "24h" else (AMOUNT,)
    fields = {name: lazy_field(source, name, window) for name in names}
    spans = [(time - source.length, time) for time in source.times]
    return cf_dataset(grid, spans, fields, source.attrs, path)
