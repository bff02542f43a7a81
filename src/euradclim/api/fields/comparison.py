"""Differences between two runs, or between a run and EURADCLIM's published files."""

import math

import numpy as np
import pandas as pd
from tqdm import tqdm

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.core.errors import InputError
from euradclim.core.grid import Window
from euradclim.results.source import FinishedProduct

_COUNT_COLUMNS = ["cells", "only_first", "only_second"]
_SCORE_COLUMNS = [
    "mean_first_mm",
    "mean_second_mm",
    "mean_difference_mm",
    "mae_mm",
    "rmse_mm",
    "largest_difference_mm",
]


def _shared_windows(first: FinishedProduct, second: FinishedProduct) -> tuple[Window, Window]:
    """Find the cells that two products share, as a window of each one's grid."""
    if first.grid.is_like(second.grid):
        return first.whole_window, first.whole_window
    if shared := first.grid.around(second.grid.x, second.grid.y):
        in_first = first.grid.window_of(shared)
        in_second = second.grid.window_of(shared)
        if in_first and in_second and shared.is_like(second.grid.crop(in_second)):
            return in_first, in_second
    raise InputError(
        f"The grids ({first.grid}; {second.grid}) share no cells. Compare results on one grid."
    )


def _require_fields(source: FinishedProduct, path: PathLike) -> FinishedProduct:
    """Return the product as read field by field, which a series store alone cannot be."""
    by_field = source.by_field()
    if by_field is None:
        raise InputError(f"{path} is laid out for series. Compare the files that it came from.")
    return by_field


def _compare_fields(first_mm: np.ndarray, second_mm: np.ndarray) -> list[float]:
    """Return the values of `_COUNT_COLUMNS` and then `_SCORE_COLUMNS` for two fields."""
    in_first = np.isfinite(first_mm)
    in_second = np.isfinite(second_mm)
    in_both = in_first & in_second
    counts = [int(cells.sum()) for cells in (in_both, in_first & ~in_both, in_second & ~in_both)]
    if not in_both.any():
        return [*counts, *[math.nan] * len(_SCORE_COLUMNS)]

    first_mm = first_mm[in_both].astype(float)
    second_mm = second_mm[in_both].astype(float)
    difference_mm = first_mm - second_mm
    absolute_mm = np.abs(difference_mm)
    return [
        *counts,
        first_mm.mean(),
        second_mm.mean(),
        difference_mm.mean(),
        absolute_mm.mean(),
        (absolute_mm**2).mean() ** 0.5,
        absolute_mm.max(),
    ]


def compare(
    first: PathLike,
    second: PathLike,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Compare two sets of results field by field, over the cells and times that both have.

    Parameters
    ----------
    first, second
        Each is a results folder, or a folder or zip of EURADCLIM's files. Their grids may differ in
        extent, but must have the same cells where they overlap.
    product
        "1h", "24h" or "15min".
    start, end
        The fields that end after `start` and up to `end` are compared; by default, all. Text must
        be ISO 8601; a time without an offset is in UTC.
    progress
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each common time. The columns are:

        - `end_time`: the end of the interval, in UTC.
        - `cells`: the number of cells with a value in both. The columns in mm are over these.
        - `only_first`, `only_second`: the numbers of cells with a value in just one.
        - `mean_first_mm`, `mean_second_mm`: the two means.
        - `mean_difference_mm`: the mean of `first` minus `second`.
        - `mae_mm`, `rmse_mm`: the mean absolute and the root-mean-square difference.
        - `largest_difference_mm`: the largest absolute difference.

    Raises
    ------
    InputError
        If the two share no cells or no times, or if one is a series store without its files.

    Examples
    --------
    The demo's NetCDF files and its ODIM files hold the same values:

    >>> table = euradclim.compare("results/demo", "results/demo/odim", end="2020-06-02T06:00")
    >>> float(table["largest_difference_mm"].max())
    0.0
    """
    first_source = _require_fields(open_source(first, product, start, end), first)
    second_source = _require_fields(open_source(second, product, start, end), second)
    first_window, second_window = _shared_windows(first_source, second_source)
    second_frames = {frame.end: frame for frame in second_source.frames}
    common_frames = [frame for frame in first_source.frames if frame.end in second_frames]
    if not common_frames:
        raise InputError(f"{first} and {second} have no time in common. Compare the same period.")

    rows = []
    for frame in tqdm(common_frames, "Comparing", unit=" fields", delay=1, disable=not progress):
        first_mm = first_source.reader.read_field(frame, first_window)
        second_mm = second_source.reader.read_field(second_frames[frame.end], second_window)
        rows.append([frame.end, *_compare_fields(first_mm, second_mm)])
    return pd.DataFrame(rows, columns=["end_time", *_COUNT_COLUMNS, *_SCORE_COLUMNS])
