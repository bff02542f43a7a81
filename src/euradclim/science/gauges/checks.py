"""Readings that cannot be used: impossible, off the grid, repeated or overlapping."""

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError, Problem
from euradclim.core.grid import Domain
from euradclim.core.timeline import LONGEST_DAY_H
from euradclim.science.gauges.readings import SITE, number_sites, problems_with

# The world's record depths grow with this power of the duration (Jennings 1950).
_DEPTH_DURATION = 0.475
_WET_VALUES_FOR_A_COPY = 10


class Checks:
    """Each method drops rows from `table` and adds to `problems`."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.problems: list[Problem] = []

    def drop(self, rows: np.ndarray | pd.Series, kind: str, cause: str, remedy: str) -> None:
        if rows.any():
            self.problems += problems_with(self.table[rows], kind, f"{cause}; left out", remedy)
            self.table = self.table[~rows]

    def values(self, max_24h_mm: float) -> None:
        hours = self.table["hours"]
        self.drop(
            ~hours.between(0.99, LONGEST_DAY_H + 0.01) | ((hours - hours.round()).abs() > 0.01),
            "length",
            f"the interval is not a whole number of hours from 1 to {LONGEST_DAY_H}",
            "Sum shorter readings to hours.",
        )
        remedy = "Correct it, or leave a missing value empty."
        self.drop(self.table["precip_mm"] < 0, "negative", "the amount is negative", remedy)
        limit = max_24h_mm * (self.table["hours"] / 24) ** _DEPTH_DURATION
        remedy = "Correct it, or raise gauges.max_24h_mm."
        self.drop(self.table["precip_mm"] > limit, "impossible", "the amount is impossible", remedy)
        self.table = self.table.assign(hours=self.table["hours"].round().astype(np.int8))

    def positions(self, domain: Domain) -> None:
        """Add x and y. Gauges on the grid but beyond a bounding box's reach go without a word."""
        site, places = number_sites(self.table, ["lat", "lon"])
        x, y = domain.source.project(places["lon"], places["lat"])
        on_grid, needed = domain.source.locate(x, y)[2][site], domain.work.locate(x, y)[2][site]
        self.table = self.table.assign(x=x[site], y=y[site])
        remedy = "If it should be on it, check lat and lon and their order."
        self.drop(~on_grid, "off the grid", "the position is empty or off the radar grid", remedy)
        if not needed[on_grid].all():
            self.table = self.table[needed[on_grid]]

    def copies(self) -> None:
        """Count once what appears twice: a row, an ECA&D source, or a station's whole series."""
        cause, remedy = "the same readings appear elsewhere too", "Nothing: they count once."
        self.table = self.table.sort_values([*SITE, "end_time", "hours"], kind="stable")
        again = self.table.duplicated(["station", "lat", "lon", "end_time", "hours", "precip_mm"])
        shared = (self.table["source"] > 0) & self.table.duplicated(["source", "date"])
        self.drop(again | shared, "duplicate", cause, remedy)

        site, sites = number_sites(self.table)
        content = self.table[["end_time", "hours", "precip_mm"]]
        hashes = pd.util.hash_pandas_object(content, index=False).to_numpy()
        series = sites[["lat", "lon"]].reset_index(drop=True)
        series["content"] = pd.Series(hashes).groupby(site).sum()
        telling = np.bincount(site, content["precip_mm"] > 0) >= _WET_VALUES_FOR_A_COPY
        # Few readings can be equal by chance, so they must also share their position.
        copy = series.duplicated() | (series.duplicated("content") & telling)
        self.drop(copy.to_numpy()[site], "duplicate", cause, remedy)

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


def overlapping(table: pd.DataFrame) -> np.ndarray:
    """Rows to drop so that no hour of a site is covered twice.

    Shorter intervals win, then earlier ones. Two different values for one interval both go.
    """
    # All sites are laid end to end on one axis of hours.
    end = table["end_time"].to_numpy().astype("datetime64[h]").astype(np.int64)
    end += number_sites(table)[0].astype(np.int64) << 24
    hours = table["hours"].to_numpy()
    order = np.argsort(end - hours, kind="stable")
    starts, ends = (end - hours)[order], end[order]
    touches_earlier = np.zeros(len(table), bool)
    touches_earlier[1:] = starts[1:] < np.maximum.accumulate(ends)[:-1]
    involved = order[touches_earlier | np.roll(touches_earlier, -1)]

    lost = np.zeros(len(table), bool)
    clash = pd.DataFrame({"end": end[involved], "hours": hours[involved]}).duplicated(keep=False)
    lost[involved[clash]] = True
    involved = involved[~clash]
    taken: set[int] = set()
    for row in involved[np.lexsort((end[involved], hours[involved]))]:
        covered = range(end[row] - hours[row], end[row])
        lost[row] = not taken.isdisjoint(covered)
        if not lost[row]:
            taken.update(covered)
    return lost
