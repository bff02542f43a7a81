"""Summing the 1-h product over any number of whole hours."""

from functools import partial

import numpy as np
import xarray as xr

from euradclim.api.arguments import (
    PathLike,
    Region,
    TimeLike,
    as_time,
    open_source,
    part_of,
    require_share,
)
from euradclim.api.fields.dataset import cf_dataset
from euradclim.core.errors import InputError
from euradclim.core.grid import Window
from euradclim.core.timeline import HOUR, MIN_HOURS_FRACTION, needed
from euradclim.results.source import FinishedProduct
from euradclim.results.windows import split, tiles_under
from euradclim.science.sums import where_enough
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION
from euradclim.store.stack import AMOUNT, COUNT


def _sum_frames(
    source: FinishedProduct, window: Window, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum in mm of all frames in a window, and each cell's number of values."""
    sum_mm = np.zeros(source.grid.shape)
    count = np.zeros(source.grid.shape, np.int32)
    for batch in source.batches(partial(tiles_under, window), "Summing", progress):
        for part in split(window, batch.tile):
            values = batch.read(part)
            has_value = values == values  # False for NaN, in one pass.
            if has_value.any():
                count[part] += has_value.sum(axis=0, dtype=np.int16)
                sum_mm[part] += np.fmax(values, 0, out=values).sum(axis=0, dtype=float)
    return sum_mm[window], count[window]


def accumulate(
    path: PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    min_fraction: float = MIN_HOURS_FRACTION,
    region: Region | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Sum the hourly precipitation of each cell over a period.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files.
    start, end
        The period, in whole hours. Text must be ISO 8601; a time without an offset is in UTC.
    min_fraction
        The share of the period's hours, from 0 to 1, that a cell needs; by default 5/6. With fewer
        its sum is NaN. A sum is never scaled up for missing hours.
    region
        West, south, east and north, in degrees. By default, the whole grid.
    progress
        Show a progress bar.

    Returns
    -------
    xarray.Dataset
        The sum `precipitation_amount` in mm, and the `hour_count` of hours in it. Both are
        (time, y, x) with one time, and have the coordinates of `open_run`.

    Raises
    ------
    InputError
        If the times are not whole hours, if the results have less than `min_fraction` of the
        period, or if files are damaged or of mixed settings.

    Warns
    -----
    UserWarning
        If the period reaches beyond the results, or if files are stale.

    Examples
    --------
    >>> total = euradclim.accumulate("results/demo", "2020-06-02T06:00", "2020-06-04T06:00")
    >>> total.attrs["title"]
    '48-h precipitation'
    >>> highest_mm = float(total["precipitation_amount"].max())
    """
    start_time = as_time(start)
    end_time = as_time(end)
    if end_time <= start_time or any(time.minute or time.second for time in (start_time, end_time)):
        raise InputError(
            f"Cannot sum from {start_time} to {end_time}. Give whole hours, the start first."
        )
    require_share("min_fraction", min_fraction)
    source = open_source(path, "1h", start_time, end_time)
    hours = (end_time - start_time) // HOUR
    hours_needed = needed(hours, min_fraction)
    if len(source.frames) < hours_needed:
        raise InputError(
            f"{path} has only {len(source.frames)} of those {hours} hours. Choose a shorter "
            "interval, or lower the minimum fraction."
        )

    grid, window = part_of(source, region)
    sum_mm, count = _sum_frames(source, window, progress)
    fields = {AMOUNT: where_enough(sum_mm, count, hours_needed)[None], COUNT: count[None]}
    attrs = {
        **source.attrs,
        "title": f"{hours}-h precipitation",
        FORMAT_KEY: np.int32(FORMAT_VERSION),
    }
    return cf_dataset(grid, [(start_time, end_time)], fields, attrs, path)
