"""Comparing each reading with the one before it, and converting running totals and rates to mm."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import Problem
from euradclim.inputs.gauges.checking.steps import end_minutes
from euradclim.inputs.gauges.readings import problems_with
from euradclim.science.gauges.sites import number_sites

# The columns that tell one gauge's series from another's.
GAUGE_KEYS = ["station", "network", "lat"]
# A weighing gauge's total wavers by this much with wind and temperature.
_WAVER_MM = 0.3


class OrderedRows:
    """The readings for which the mask `chosen` is true, as arrays sorted by gauge and time.

    Attributes
    ----------
    order
        The position in the table of each sorted row.
    minutes
        Each row's end, in minutes since 1970.
    precip_mm, hours, file
        The table's columns. `file` holds the codes of its categories.
    is_first, firsts
        Whether each row is the first of its gauge, and the indices of those that are.
    repeats
        Whether each row has the same gauge and time as the row before.
    follows
        Whether each row is its gauge's next reading after the row before, with none missing.
    """

    def __init__(self, table: pd.DataFrame, chosen: np.ndarray) -> None:
        gauge = number_sites(table, GAUGE_KEYS)[0].astype(np.int64)
        minutes = end_minutes(table)
        rows = np.flatnonzero(chosen)
        # Gauge and time are packed into one integer, so that a single sort orders both.
        self.order = rows[np.argsort(((gauge << 32) + minutes)[rows], kind="stable")]
        self.minutes = minutes[self.order]
        self.is_first = np.diff(gauge[self.order], prepend=-1) != 0
        self.firsts = np.flatnonzero(self.is_first)
        self.precip_mm = table["precip_mm"].to_numpy()[self.order]
        self.hours = table["hours"].to_numpy()[self.order]
        self.file = table["file"].cat.codes.to_numpy()[self.order]
        gap_minutes = np.diff(self.minutes, prepend=0)
        self.repeats = ~self.is_first & (gap_minutes == 0)
        # The gap may be up to one and a half times the length: 90 minutes for each hour.
        self.follows = ~self.is_first & (gap_minutes > 0) & (gap_minutes < 90 * self.hours)

    def sum_by_gauge(self, values: np.ndarray) -> np.ndarray:
        """Sum an array in the sorted order over each gauge's rows. A mask gives counts."""
        dtype: Any = np.int32 if values.dtype == bool else float
        return np.add.reduceat(values, self.firsts, dtype=dtype)


def from_counters(
    table: pd.DataFrame, files: Collection[str]
) -> tuple[pd.DataFrame, list[Problem]]:
    """Replace the running totals in these files by their rise since the reading before.

    A fall to half or less is a reset to zero, so the new total is the amount. A slight fall is no
    rain, and the total must pass its earlier peak before rain counts again. The amount is NaN for
    a gauge's first reading, after a gap, and after any other fall.

    Returns the readings, and problems for those lost to a gap or a fall.
    """
    if not files:
        return table, []
    is_total = (table["file"].isin(files) & (table["precip_mm"] >= 0)).to_numpy()
    if not is_total.any():
        return table, []
    rows = OrderedRows(table, is_total)
    total_mm = rows.precip_mm
    previous_mm = np.roll(total_mm, 1)
    falls = total_mm < previous_mm
    is_reset = falls & (total_mm <= previous_mm / 2)
    is_slight = previous_mm - total_mm <= np.minimum(_WAVER_MM, previous_mm / 10) + 1e-9
    is_unexplained = falls & ~is_reset & ~is_slight

    # Within a run, the total only rises or wavers, and the rain is the rise of its peak so far.
    run = np.cumsum(rows.is_first | is_reset | is_unexplained)
    peak_mm = pd.Series(total_mm).groupby(run).cummax().to_numpy()
    rise_mm = np.where(is_reset, total_mm, peak_mm - np.roll(peak_mm, 1)).round(6)
    precip_mm = table["precip_mm"].to_numpy().copy()
    precip_mm[rows.order] = np.where(rows.follows & ~is_unexplained, rise_mm, np.nan)

    is_lost = ~rows.is_first & ~rows.repeats & (is_unexplained | ~rows.follows)
    cause = "the running total follows a gap, or falls without being reset; left out"
    remedy = "Nothing: that reading is missing."
    problems = problems_with(table.iloc[rows.order[is_lost]], "counter", cause, remedy)
    return table.assign(precip_mm=precip_mm), list(problems)


def from_rates(table: pd.DataFrame, files: Collection[str]) -> pd.DataFrame:
    """Replace the mean rates in these files, in mm/h, by the amounts over their readings."""
    if not files:
        return table
    # Lengths are float32. Rounding to whole seconds makes a third of an hour exact again.
    hours = (table["hours"].to_numpy(float) * 3600).round() / 3600
    factor = np.where(table["file"].isin(files), hours, 1)
    return table.assign(precip_mm=table["precip_mm"] * factor)
