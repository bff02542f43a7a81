"""Readings that cannot be used: impossible, incomplete, repeated or overlapping."""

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
_DEPTH_DURATION = 0.475
_WET_VALUES_FOR_A_COPY = 10
COPY = "the same readings appear elsewhere too", "Nothing: they count once."


def most_rain_mm(hours: Any, max_24h_mm: float) -> Any:
    return max_24h_mm * (hours / 24) ** _DEPTH_DURATION


class Checks:
    """Each method drops rows from `table` and adds to `problems`."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.problems: list[Problem] = []

    def drop(self, rows: np.ndarray | pd.Series, kind: str, cause: str, remedy: str) -> None:
        if rows.any():
            self.problems += problems_with(self.table[rows], kind, f"{cause}; left out", remedy)
            self.table = self.table[~rows]

    def lone_rows(self, lone: np.ndarray) -> None:
        lone, unknown = lone & self.table["precip_mm"].notna(), self.table["hours"].isna()
        cause = "a station's only row does not show how long it is"
        remedy = "Give the length in a column named hours, or set gauges.hours."
        for file in self.table["file"][lone & ~unknown].unique():
            self.problems.append(
                Problem("gauges", "lone", file, "", f"{cause}; read as 24 h", remedy)
            )
        self.problems += problems_with(
            self.table[lone & unknown], "length", f"{cause}; left out", remedy
        )
        self.table = self.table[~unknown]

    def signs(self) -> None:
        if (is_missing := self.table["precip_mm"].isna()).any():
            self.table = self.table[~is_missing]
        remedy = "Correct it, or list the code in gauges.missing or gauges.trace."
        self.drop(self.table["precip_mm"] < 0, "negative", "the amount is negative", remedy)

    def whole_hours(self) -> None:
        self.table, gaps = summed_to_hours(self.table)
        cause = "its hour lacks other readings, or they do not join up; left out"
        self.problems += problems_with(gaps, "incomplete", cause, "Nothing: that hour is missing.")

    def values(self, max_24h_mm: float) -> None:
        hours = self.table["hours"]
        self.drop(
            ~hours.between(0.99, LONGEST_DAY_H + 0.01) | ((hours - hours.round()).abs() > 0.01),
            "length",
            f"the interval is neither up to 30 minutes nor 1 to {LONGEST_DAY_H} whole hours",
            "Correct it, or remove the row.",
        )
        limit = most_rain_mm(self.table["hours"], max_24h_mm)
        remedy = "Correct it, or raise gauges.max_24h_mm."
        self.drop(self.table["precip_mm"] > limit, "impossible", "the amount is impossible", remedy)
        self.table = self.table.assign(hours=self.table["hours"].round().astype(np.int8))

    def copies(self) -> None:
        """Count once what appears twice: a row, or an ECA&D source."""
        if not _is_strictly_rising(self.table, SITE):
            self.table = self.table.sort_values([*SITE, "end_time", "hours"], kind="stable")
        gauge = ["station", "lat", "lon"]
        if _is_strictly_rising(self.table, gauge):
            again = pd.Series(False, self.table.index)
        else:
            again = self.table.duplicated([*gauge, "end_time", "hours", "precip_mm"])
        if (listed := self.table["source"] > 0).any():
            again |= listed & self.table.duplicated(["source", "date"])
        self.drop(again, "duplicate", *COPY)

    def twins(self, ground: float) -> None:
        cause = "another source has this gauge, with readings that are as fine or finer"
        self.drop(repeated_by_twins(self.table, ground), "duplicate", cause, COPY[1])

    def overlaps(self) -> None:
        losers = overlapping(self.table)
        daily = (self.table["hours"] == 24) & (self.table["interval_source"] == "table")
        if losers.sum() > 0.6 * len(losers) and daily.all() and losers.sum() > 10:
            raise InputError(
                f"{self.table['file'][losers].iloc[0]}: most of its intervals overlap when they "
                "are taken as 24 hours long. Give their length in a column named hours."
            )
        remedy = "Keep one series for each station. Shorter and earlier intervals are preferred."
        self.drop(losers, "overlap", "the interval overlaps another of its station", remedy)


def _is_strictly_rising(table: pd.DataFrame, keys: list[str]) -> bool:
    """Whether the rows are sorted by gauge and time with no time twice, as most input is."""
    return bool((np.diff(on_one_axis(table, keys)) > 0).all())


def whole_copies(sites: pd.DataFrame) -> pd.DataFrame:
    """The sites whose whole series an earlier site has too.

    `sites` has the columns SITE, a hash of each site's `content`, and its number of `wet` values.
    """
    sites = sites.sort_values(SITE, ignore_index=True)
    # Few readings can be equal by chance, so they must also share their position.
    telling = sites.duplicated("content") & (sites["wet"] >= _WET_VALUES_FOR_A_COPY)
    return sites[telling | sites.duplicated(["lat", "lon", "content"])]
