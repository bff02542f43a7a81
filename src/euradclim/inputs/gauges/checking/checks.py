"""Dropping single readings that cannot be used: impossible, incomplete, repeated or overlapping.

Each is reported with its file and row number, and the run goes on. `years` applies the checks in
their order.
"""

from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError, Problem
from euradclim.core.timeline import LONGEST_DAY_H
from euradclim.inputs.gauges.checking.steps import summed_to_hours
from euradclim.inputs.gauges.checking.twins import repeated_by_twins
from euradclim.inputs.gauges.readings import problems_with
from euradclim.science.gauges.sites import SITE, on_one_axis, overlapping

# The world's record depths grow with this power of the duration (Jennings 1950).
_DEPTH_DURATION_EXPONENT = 0.475
# Equal series with fewer wet values than this may be so by chance.
_WET_VALUES_FOR_A_COPY = 10
_COUNT_ONCE = "Nothing: they count once."
# The cause and the remedy of a problem of the kind "duplicate".
DUPLICATE_CAUSE_AND_REMEDY = "the same readings appear elsewhere too", _COUNT_ONCE


def most_rain_mm(hours: Any, max_24h_mm: float) -> Any:
    """Scale the largest possible amount in 24 hours to another duration, or an array of them."""
    return max_24h_mm * (hours / 24) ** _DEPTH_DURATION_EXPONENT


class Checks:
    """A table of readings on its way through the checks.

    Each method replaces `table` by the rows that pass, and adds the others to `problems`.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.problems: list[Problem] = []

    def _drop(self, rows: np.ndarray | pd.Series, kind: str, cause: str, remedy: str) -> None:
        """Report and remove the rows for which a mask is true."""
        if rows.any():
            self.problems += problems_with(self.table[rows], kind, f"{cause}; left out", remedy)
            self.table = self.table[~rows]

    def drop_unknown_lengths(self, is_lone: np.ndarray) -> None:
        """Drop the rows that have no length, and report the lone rows that have an amount.

        `is_lone` marks the lone rows to report; see `steps.with_lengths`. One that was taken as a
        day stays, with a notice for its file.
        """
        is_reported = is_lone & self.table["precip_mm"].notna()
        is_unknown = self.table["hours"].isna()
        cause = "a station's only row does not show how long it is"
        remedy = "Give the length in a column named hours, or set gauges.hours."
        for file in self.table["file"][is_reported & ~is_unknown].unique():
            self.problems.append(
                Problem("gauges", "lone", file, "", f"{cause}; read as 24 h", remedy)
            )
        self.problems += problems_with(
            self.table[is_reported & is_unknown], "length", f"{cause}; left out", remedy
        )
        self.table = self.table[~is_unknown]

    def drop_missing_and_negative(self) -> None:
        """Drop the missing amounts without a report, and the negative ones with one."""
        is_missing = self.table["precip_mm"].isna()
        if is_missing.any():
            self.table = self.table[~is_missing]
        remedy = "Correct it, or list the code in gauges.missing or gauges.trace."
        self._drop(self.table["precip_mm"] < 0, "negative", "the amount is negative", remedy)

    def sum_to_hours(self) -> None:
        """Sum the readings of minutes to hours, and drop those of incomplete hours."""
        self.table, incomplete = summed_to_hours(self.table)
        cause = "its hour lacks other readings, or they do not join up; left out"
        remedy = "Nothing: that hour is missing."
        self.problems += problems_with(incomplete, "incomplete", cause, remedy)

    def drop_impossible(self, max_24h_mm: float) -> None:
        """Drop unusable lengths and amounts above `most_rain_mm`. `hours` then becomes int8."""
        hours = self.table["hours"]
        is_in_range = hours.between(0.99, LONGEST_DAY_H + 0.01)
        is_fractional = (hours - hours.round()).abs() > 0.01
        cause = f"the interval is neither up to 30 minutes nor 1 to {LONGEST_DAY_H} whole hours"
        self._drop(~is_in_range | is_fractional, "length", cause, "Correct it, or remove the row.")

        is_too_much = self.table["precip_mm"] > most_rain_mm(self.table["hours"], max_24h_mm)
        remedy = "Correct it, or raise gauges.max_24h_mm."
        self._drop(is_too_much, "impossible", "the amount is impossible", remedy)
        self.table = self.table.assign(hours=self.table["hours"].round().astype(np.int8))

    def drop_duplicates(self) -> None:
        """Sort by site and time, and keep the first of a repeated row or ECA&D source's day."""
        if not _is_strictly_rising(self.table, SITE):
            self.table = self.table.sort_values([*SITE, "end_time", "hours"], kind="stable")
        # The same row under another network is a repeat too.
        gauge_keys = ["station", "lat", "lon"]
        if _is_strictly_rising(self.table, gauge_keys):
            is_repeat = pd.Series(False, self.table.index)
        else:
            is_repeat = self.table.duplicated([*gauge_keys, "end_time", "hours", "precip_mm"])
        has_source = self.table["source"] > 0
        if has_source.any():
            is_repeat |= has_source & self.table.duplicated(["source", "date"])
        cause, remedy = DUPLICATE_CAUSE_AND_REMEDY
        self._drop(is_repeat, "duplicate", cause, remedy)

    def drop_overlaps(self) -> None:
        """Drop the readings that overlap a shorter or earlier one of their site.

        If most readings of a daily table overlap, they are not really days, and that is an error.
        """
        overlaps = overlapping(self.table)
        is_stated_day = (self.table["hours"] == 24) & (self.table["interval_source"] == "table")
        count = overlaps.sum()
        if count > 0.6 * len(overlaps) and count > 10 and is_stated_day.all():
            raise InputError(
                f"{self.table['file'][overlaps].iloc[0]}: most of its intervals overlap when they "
                "are taken as 24 hours long. Give their length in a column named hours."
            )
        remedy = "Keep one series for each station. Shorter and earlier intervals are preferred."
        self._drop(overlaps, "overlap", "the interval overlaps another of its station", remedy)

    def drop_twins(self, ground: float) -> None:
        """Drop the readings that another source has for the same gauge; see `twins`."""
        cause = "another source has this gauge, with readings that are as fine or finer"
        self._drop(repeated_by_twins(self.table, ground), "duplicate", cause, _COUNT_ONCE)


def _is_strictly_rising(table: pd.DataFrame, keys: list[str]) -> bool:
    """Whether the rows are sorted by `keys` and time with no time twice, as most input is."""
    return bool((np.diff(on_one_axis(table, keys)) > 0).all())


def whole_copies(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the sites whose whole series is a copy of that of a site which sorts before them.

    `sites` has the columns SITE, a hash of each site's series as `content`, and its number of `wet`
    values. A series with few wet values is a copy only if it also has the same position.
    """
    sites = sites.sort_values(SITE, ignore_index=True)
    is_copy_anywhere = sites.duplicated("content") & (sites["wet"] >= _WET_VALUES_FOR_A_COPY)
    is_copy_in_place = sites.duplicated(["lat", "lon", "content"])
    return sites[is_copy_anywhere | is_copy_in_place]
