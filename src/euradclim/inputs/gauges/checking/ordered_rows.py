"""Each gauge's rows in order of time, and amounts from running totals and rates."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import Problem
from euradclim.inputs.gauges.checking.steps import end_minutes
from euradclim.inputs.gauges.readings import problems_with
from euradclim.science.gauges.sites import number_sites

# A weighing gauge's total wavers by this much with wind and temperature.
_WAVER_MM = 0.3


class OrderedRows:
    """`order` sorts the chosen rows by gauge and time. The other arrays are in that order."""

    def __init__(self, table: pd.DataFrame, chosen: np.ndarray) -> None:
        gauge = number_sites(table, ["station", "network", "lat"])[0].astype(np.int64)
        minutes = end_minutes(table)
        rows = np.flatnonzero(chosen)
        self.order = rows[np.argsort(((gauge << 32) + minutes)[rows], kind="stable")]
        self.minutes, self.is_first = (
            minutes[self.order],
            np.diff(gauge[self.order], prepend=-1) != 0,
        )
        self.firsts = np.flatnonzero(self.is_first)
        self.mm, self.hours = (
            table[name].to_numpy()[self.order] for name in ("precip_mm", "hours")
        )
        self.file = table["file"].cat.codes.to_numpy()[self.order]
        gap = np.diff(self.minutes, prepend=0)
        # Whether a row has the time of the one before, or is the next reading after it.
        self.repeats = ~self.is_first & (gap == 0)
        self.follows = ~self.is_first & (gap > 0) & (gap < 90 * self.hours)

    def sums(self, values: np.ndarray) -> np.ndarray:
        kind: Any = np.int32 if values.dtype == bool else float
        return np.add.reduceat(values, self.firsts, dtype=kind)


def from_counters(
    table: pd.DataFrame, files: Collection[str]
) -> tuple[pd.DataFrame, list[Problem]]:
    """The rise of the running totals in these files. It is unknown after a gap in the rows.

    A fall to half or less is a reset to zero. A slight one is no rain, and the total must pass
    its earlier height again. Any other fall leaves its reading unknown.
    """
    if not files:
        return table, []
    chosen = (table["file"].isin(files) & (table["precip_mm"] >= 0)).to_numpy()
    if not chosen.any():
        return table, []
    series = OrderedRows(table, chosen)
    total, before = series.mm, np.roll(series.mm, 1)
    is_reset = (total < before) & (total <= before / 2)
    wavers = before - total <= np.minimum(_WAVER_MM, before / 10) + 1e-9
    is_unclear = (total < before) & ~is_reset & ~wavers
    run = np.cumsum(series.is_first | is_reset | is_unclear)
    height = pd.Series(total).groupby(run).cummax().to_numpy()
    rise = np.where(is_reset, total, height - np.roll(height, 1)).round(6)
    amounts = table["precip_mm"].to_numpy().copy()
    amounts[series.order] = np.where(series.follows & ~is_unclear, rise, np.nan)
    unknown = ~series.is_first & ~series.repeats & (is_unclear | ~series.follows)
    cause = "the running total follows a gap, or falls without being reset; left out"
    found = problems_with(
        table.iloc[series.order[unknown]], "counter", cause, "Nothing: that reading is missing."
    )
    return table.assign(precip_mm=amounts), list(found)


def from_rates(table: pd.DataFrame, files: Collection[str]) -> pd.DataFrame:
    """Amounts from the mean rates in these files."""
    if not files:
        return table
    hours = (table["hours"].to_numpy(float) * 3600).round() / 3600
    return table.assign(
        precip_mm=table["precip_mm"] * np.where(table["file"].isin(files), hours, 1)
    )
