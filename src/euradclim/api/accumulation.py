"""Sums over any whole hours."""

import numpy as np
import xarray as xr

from euradclim.api.arguments import PathLike, TimeLike, as_time, open_source
from euradclim.api.dataset import on_grid
from euradclim.core.errors import InputError
from euradclim.core.timeline import ENOUGH, HOUR, needed
from euradclim.science.sums import where_enough
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION
from euradclim.store.stack import AMOUNT, COUNT


def accumulate(
    path: PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    min_fraction: float = ENOUGH,
    progress: bool = False,
) -> xr.Dataset:
    """Sum the hours from `start` to `end` into `precipitation_amount`, with their `hour_count`.

    A cell with less than `min_fraction` of the hours is NaN. The sum is never scaled up.
    """
    first, last = as_time(start), as_time(end)
    if last <= first or any(time.minute or time.second for time in (first, last)):
        raise InputError(f"Cannot sum from {first} to {last}. Give whole hours, the start first.")
    if not 0 <= min_fraction <= 1:
        raise InputError(f"min_fraction is {min_fraction}. Give a share from 0 to 1.")
    source, hours = open_source(path, "1h", first, last), (last - first) // HOUR
    if len(source.frames) < needed(hours, min_fraction):
        raise InputError(
            f"{path} has only {len(source.frames)} of those {hours} hours. Choose a shorter "
            "interval, or lower the minimum fraction."
        )
    amount, count = np.zeros(source.grid.shape), np.zeros(source.grid.shape, np.int32)
    for frame in source.each("Summing", progress):
        values = source.read(frame, source.everything)
        amount += np.fmax(values, 0)
        count += values == values
    fields = {
        AMOUNT: where_enough(amount, count, needed(hours, min_fraction))[None],
        COUNT: count[None],
    }
    attrs = {
        **source.attrs,
        "title": f"{hours}-h precipitation",
        FORMAT_KEY: np.int32(FORMAT_VERSION),
    }
    return on_grid(source.grid, [(first, last)], fields, attrs)
