"""E-OBS daily precipitation (Cornes et al. 2018), summed and put on the radar grid."""

from datetime import datetime

import numpy as np
import xarray as xr

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid
from euradclim.core.timeline import needed
from euradclim.inputs.grids.netcdf import find_degrees
from euradclim.science.resampling import LONLAT, Pixels
from euradclim.science.sums import where_enough


def sum_on_grid(
    path: str, start: datetime, end: datetime, grid: Grid, fraction: float
) -> np.ndarray:
    """The sum of the days dated from `start` until `end`; NaN where too few have a value."""
    unusable = InputError(
        f"{path}: this is not NetCDF with rr(time, latitude, longitude). Name E-OBS's daily "
        "precipitation file in climatology.eobs."
    )
    try:
        data = xr.open_dataset(path, cache=False)
    except ValueError:
        raise unusable from None
    with data:
        if "rr" not in data or data["rr"].ndim != 3:
            raise unusable
        lon, lat = (find_degrees(data, data["rr"], axis) for axis in ("longitude", "latitude"))
        if lon is None or lat is None:
            raise unusable
        rr = data["rr"].transpose("time", lat.dims[0], lon.dims[0])
        days = np.flatnonzero(
            (rr["time"] >= np.datetime64(start)) & (rr["time"] < np.datetime64(end))
        )
        amount, count = np.zeros(rr.shape[1:]), np.zeros(rr.shape[1:], int)
        for day in days:
            values = rr[day].to_numpy()
            amount += np.fmax(values, 0)
            count += values >= 0
        pixel = Pixels(LONLAT, lon.to_numpy(), lat.to_numpy()).over(grid)
    total = where_enough(amount, count, needed((end - start).days, fraction))
    return np.where(pixel >= 0, total.ravel()[pixel], np.nan)
