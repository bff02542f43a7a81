"""Sums over any whole hours."""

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
from euradclim.api.fields.dataset import on_grid
from euradclim.core.errors import InputError
from euradclim.core.timeline import ENOUGH, HOUR, needed
from euradclim.results.along_time import all_batches, split, tiles_under
from euradclim.science.sums import where_enough
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION
from euradclim.store.stack import AMOUNT, COUNT


def accumulate(
    path: PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    min_fraction: float = ENOUGH,
    region: Region | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Sum the hours from `start` to `end` into `precipitation_amount`, with their `hour_count`.

    A cell with less than `min_fraction` of the hours is NaN. The sum is never scaled up.
    """
    first, last = as_time(start), as_time(end)
    if last <= first or any(time.minute or time.second for time in (first, last)):
        raise InputError(f"Cannot sum from {first} to {last}. Give whole hours, the start first.")
    require_share("min_fraction", min_fraction)
    source, hours = open_source(path, "1h", first, last), (last - first) // HOUR
    if len(source.frames) < needed(hours, min_fraction):
        raise InputError(
            f"{path} has only {len(source.frames)} of those {hours} hours. Choose a shorter "
            "interval, or lower the minimum fraction."
        )
    grid, window = part_of(source, region)
    amount, count = np.zeros(source.grid.shape), np.zeros(source.grid.shape, np.int32)
    for batch in all_batches(source, partial(tiles_under, window), "Summing", progress):
        for part in split(window, batch.tile):
            values = batch.read(part)
            if (valid := values == values).any():
                count[part] += valid.sum(axis=0, dtype=np.int16)
                amount[part] += np.fmax(values, 0, out=values).sum(axis=0, dtype=float)
    amount, count = amount[window], count[window]
    fields = {
        AMOUNT: where_enough(amount, count, needed(hours, min_fraction))[None],
        COUNT: count[None],
    }
    attrs = {
        **source.attrs,
        "title": f"{hours}-h precipitation",
        FORMAT_KEY: np.int32(FORMAT_VERSION),
    }
    return on_grid(grid, [(first, last)], fields, attrs, path)
