"""A run as one lazy xarray dataset."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.core.grid import Grid
from euradclim.inputs.finished import Source
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, COUNT, TIME_UNITS


class _Frames:
    """What dask needs of an array. A slice reads only the tiles that it touches."""

    dtype, ndim = np.dtype(np.float32), 3

    def __init__(self, source: Source, name: str) -> None:
        self.source, self.name = source, name
        self.shape = (len(source.frames), *source.grid.shape)

    def __getitem__(self, key: tuple) -> np.ndarray:
        key = (*key, slice(None), slice(None))[:3]
        times, rows, cols = (
            np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, key, strict=True)
        )
        values = np.empty((len(times), len(rows), len(cols)), np.float32)
        if values.size:
            window = slice(rows.min(), rows.max() + 1), slice(cols.min(), cols.max() + 1)
            for i, time in enumerate(times):
                part = self.source.read(self.source.frames[time], window, self.name)
                values[i] = part[rows - rows.min()][:, cols - cols.min()]
        return values[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]


def on_grid(
    grid: Grid,
    spans: Sequence[tuple[datetime, datetime]],
    fields: dict[str, Any],
    attrs: dict[str, Any],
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
        data[name].encoding = {"grid_mapping": "crs", "zlib": True}
    for name in ("x", "y"):
        data[name].encoding = {"_FillValue": None}
    return data


def open_run(
    path: PathLike,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
) -> xr.Dataset:
    """Open a results folder, or a folder or archive of EURADCLIM's files, without reading it.

    `product` is "1h", "24h" or "15min". Fields that end after `start` and up to `end` are included.
    """
    source = open_source(path, product, start, end)
    options = {
        "chunks": (1, -1, -1),
        "name": False,
        "fancy": False,
        "meta": np.empty((0, 0, 0), np.float32),
    }
    fields = {
        name: dask.array.from_array(_Frames(source, name), **options)
        for name in ((AMOUNT, COUNT) if product == "24h" else (AMOUNT,))
    }
    spans = [(frame.end - source.length, frame.end) for frame in source.frames]
    return on_grid(source.grid, spans, fields, source.attrs)
