"""Reading E-OBS daily precipitation (Cornes et al. 2018), to compare the climatology with.

E-OBS is gauge data on a grid of latitudes and longitudes. Its NetCDF file has the variable
`rr(time, latitude, longitude)`, in mm a day. A day is labelled 00:00, and the hours that it
covers differ by country, so the days are taken by their dates.
"""

from datetime import datetime

import numpy as np
import xarray as xr

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid
from euradclim.core.timeline import needed
from euradclim.inputs.grids.netcdf import find_degrees
from euradclim.science.resampling import LONLAT, Pixels
from euradclim.science.sums import where_enough


def _not_eobs_error(path: str) -> InputError:
    return InputError(
        f"{path}: this is not NetCDF with rr(time, latitude, longitude). Name E-OBS's daily "
        "precipitation file in climatology.eobs."
    )


def sum_on_grid(
    path: str, start: datetime, end: datetime, grid: Grid, fraction: float
) -> np.ndarray:
    """Sum E-OBS over a period, and resample the sum to a grid by the nearest cell.

    Parameters
    ----------
    path
        The E-OBS file.
    start, end
        The days dated from `start` up to, but not including, `end` are summed.
    grid
        The grid of the result.
    fraction
        The share of those days, from 0 to 1, that a cell must have a value for.

    Returns
    -------
    The sum in mm, as (rows, cols). It is NaN where too few days have a value, and outside E-OBS.
    """
    try:
        data = xr.open_dataset(path, cache=False)
    except ValueError:
        raise _not_eobs_error(path) from None
    with data:
        if "rr" not in data or data["rr"].ndim != 3:
            raise _not_eobs_error(path)
        lon = find_degrees(data, data["rr"], "longitude")
        lat = find_degrees(data, data["rr"], "latitude")
        if lon is None or lat is None:
            raise _not_eobs_error(path)
        rr = data["rr"].transpose("time", lat.dims[0], lon.dims[0])
        is_in_period = (rr["time"] >= np.datetime64(start)) & (rr["time"] < np.datetime64(end))
        sum_mm = np.zeros(rr.shape[1:])
        valid_days = np.zeros(rr.shape[1:], int)
        for day in np.flatnonzero(is_in_period):
            daily_mm = rr[day].to_numpy()
            sum_mm += np.fmax(daily_mm, 0)  # NaN and negative values add nothing
            valid_days += daily_mm >= 0
        eobs_cell = Pixels(LONLAT, lon.to_numpy(), lat.to_numpy()).over(grid)
    total_mm = where_enough(sum_mm, valid_days, needed((end - start).days, fraction))
    return np.where(eobs_cell >= 0, total_mm.ravel()[eobs_cell], np.nan)
