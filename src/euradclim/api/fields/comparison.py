"""Differences between two runs, or between a run and EURADCLIM's published files."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, Window

_COLUMNS = ["end_time", "cells", "only_first", "only_second", "mean_first_mm", "mean_second_mm"]
_COLUMNS += ["mean_difference_mm", "mae_mm", "rmse_mm", "largest_difference_mm"]


def _overlap(one: Grid, other: Grid) -> tuple[Window, Window]:
    """The cells that both have, in each grid's own numbering."""
    if one.is_like(other):
        return (slice(0, one.rows), slice(0, one.cols)), (slice(0, one.rows), slice(0, one.cols))
    shared = one.around(other.x, other.y)
    here, there = (one.window_of(shared), other.window_of(shared)) if shared else (None, None)
    if not (shared and here and there and shared.is_like(other.crop(there))):
        raise InputError(f"The grids ({one}; {other}) share no cells. Compare results on one grid.")
    return here, there


def compare(
    first: PathLike,
    second: PathLike,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """`first` minus `second`, a row for each time that both have, over the cells that both have."""
    one, other = (open_source(path, product, start, end) for path in (first, second))
    for path, source in ((first, one), (second, other)):
        if source.is_store:
            raise InputError(f"{path} is laid out for series. Compare the files that it came from.")
    here, there = _overlap(one.grid, other.grid)
    others = {frame.end: frame for frame in other.frames}
    common = replace(one, frames=[frame for frame in one.frames if frame.end in others])
    if not common.frames:
        raise InputError(f"{first} and {second} have no time in common. Compare the same period.")
    rows = []
    for frame in common.each("Comparing", progress):
        a, b = one.read(frame, here), other.read(others[frame.end], there)
        both = np.isfinite(a) & np.isfinite(b)
        counts = [int(both.sum()), *(int((np.isfinite(v) & ~both).sum()) for v in (a, b))]
        a, b = a[both].astype(float), b[both].astype(float)
        gap = np.abs(a - b)
        scores = [math.nan] * 6
        if len(gap):
            scores = [
                a.mean(),
                b.mean(),
                (a - b).mean(),
                gap.mean(),
                (gap**2).mean() ** 0.5,
                gap.max(),
            ]
        rows.append([frame.end, *counts, *scores])
    return pd.DataFrame(rows, columns=_COLUMNS)
