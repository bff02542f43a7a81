"""Detecting the measuring interval of daily gauges (section 2.2 of the paper).

Metadata often omit, or misstate, the hour at which a daily gauge is read. So each gauge is
correlated with 24-h radar sums for every candidate end, and each network gets the end that fits
best. A candidate is a number of hours after 00 UTC of the row's date, so a wrong day is just
another candidate. Summer and winter are summed apart, which also gives candidates that follow a
local clock and end an hour earlier in summer.

The steps are `evidence` (sums that add up over months), `correlations` and `judge`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.config.step_settings import StepSettings
from euradclim.science.gauges import DAYS_TO_DETECT
from euradclim.science.gauges.intervals import SOURCES, ReadingEnd
from euradclim.science.gauges.sites import overlapping
from euradclim.science.moments import correlation, merge, terms

# The candidate ends, in hours after 00 UTC of the row's date D: from D-1 00 to D+2 12 UTC.
CANDIDATES = np.arange(-24, 61)
# Gauges that agree in these columns are taken to be read at the same time.
GROUP = ["network", "element"]
# The columns that identify a row of evidence.
KEYS = [*GROUP, "station", "summer", "end_h"]
SUMMER_ZONE = "Europe/London"  # UTC in winter and an hour ahead in summer
# The number of days that one station's correlation needs.
MIN_DAYS = 4
# A clear detection needs this many readings of 1 mm or more, this median correlation, and this
# paired t against every other candidate.
MIN_WET_READINGS = 100
MIN_RHO = 0.6
MIN_T = 3.0


class Verdict(NamedTuple):
    """The end that fits one group of gauges best.

    Attributes
    ----------
    end_h
        Hours after 00 UTC of the row's date; in winter, if `summer_time` is true.
    summer_time
        Whether the readings end an hour earlier in summer.
    rho
        The median of the stations' correlations with the radar for this end.
    stations
        The number of stations that have such a correlation.
    clear
        Whether the evidence is good enough for this end to replace a default one.
    reason
        Why it is not; empty if it is.
    """

    end_h: int
    summer_time: bool
    rho: float
    stations: int
    clear: bool
    reason: str

    @property
    def end(self) -> ReadingEnd:
        """The detected end, in the form that can be applied to readings."""
        return ReadingEnd(60 * self.end_h, SUMMER_ZONE if self.summer_time else "UTC")

    def describe(self) -> str:
        """Format the end for users, like "D+1 06:00 UTC, an hour earlier in summer"."""
        winter = ReadingEnd(60 * self.end_h)
        return f"{winter}, an hour earlier in summer" if self.summer_time else str(winter)


def evidence(
    readings: pd.DataFrame,
    site: np.ndarray,
    date_hour: np.ndarray,
    radar_mm: np.ndarray,
    min_fraction: float,
) -> pd.DataFrame:
    """Compute the sums from which each station's correlation with the radar follows.

    Parameters
    ----------
    readings
        Daily readings, with the columns GROUP, `station`, `date` and `precip_mm`.
    site
        Each reading's column in `radar_mm`.
    date_hour
        For each reading, the row in `radar_mm` of the hour that ends at 00 UTC of its date.
    radar_mm
        Hourly radar amounts as (hour, site), NaN where missing.
    min_fraction
        The fraction of its hours that a 24-h radar sum needs.

    Returns
    -------
    A table with the columns KEYS, the sums of `moments.terms`, and `wet`, the number of readings of
    1 mm or more. The tables of several months can be added up.
    """
    # Running totals along time, so that any 24-h sum is the difference of two rows.
    zeros = np.zeros((1, radar_mm.shape[1]))
    running_mm = np.vstack([zeros, np.nan_to_num(radar_mm).cumsum(axis=0, dtype=float)])
    running_count = np.vstack([zeros, np.isfinite(radar_mm).cumsum(axis=0)])

    noon = pd.DatetimeIndex(readings["date"]) + pd.Timedelta(hours=12)
    is_summer = noon.tz_localize("UTC").tz_convert(SUMMER_ZONE).hour == 13
    groups = readings.assign(summer=is_summer).groupby(KEYS[:-1], observed=True)
    group = groups.ngroup().to_numpy()
    labels = groups.size().index.to_frame(index=False)
    gauge_mm = readings["precip_mm"].to_numpy()

    parts = []
    for candidate in CANDIDATES:
        unclipped_stop = date_hour + candidate + 1
        stop = unclipped_stop.clip(0, len(radar_mm))
        start = (unclipped_stop - 24).clip(0, len(radar_mm))
        valid = running_count[stop, site] - running_count[start, site] >= 24 * min_fraction - 1e-6
        radar_24h_mm = (running_mm[stop, site] - running_mm[start, site])[valid]
        pair_terms = terms(radar_24h_mm, gauge_mm[valid]) | {"wet": gauge_mm[valid] >= 1}
        sums = {
            name: np.bincount(group[valid], values, len(labels))
            for name, values in pair_terms.items()
        }
        parts.append(labels.assign(end_h=np.int8(candidate), **sums))
    table = pd.concat(parts, ignore_index=True)
    return table[table["n"] > 0]


def correlations(sums: pd.DataFrame) -> pd.DataFrame:
    """Compute each station's correlation for each candidate, from one group's summed evidence.

    The result has the columns `summer_time`, `end_h`, `station`, `n` (days), `wet` and `rho`.
    """
    sums = sums.drop(columns=GROUP)
    options = [sums.assign(summer_time=False)]
    if sums["summer"].nunique() == 2:
        # A summer reading that ends at hour h supports the candidate whose winter end is h + 1.
        options.append(sums.assign(summer_time=True, end_h=sums["end_h"] + sums["summer"]))
    both = pd.concat(options).drop(columns="summer")
    totals = both.groupby(["summer_time", "end_h", "station"], observed=True).sum()
    totals = totals[totals["n"] >= MIN_DAYS]
    table = totals[["n", "wet"]].assign(rho=correlation(totals)).dropna().reset_index()
    # Drop the summer-time candidates that lack one of their two seasons.
    earliest_h = CANDIDATES[0] + table["summer_time"]
    return table[table["end_h"].between(earliest_h, CANDIDATES[-1])]


def judge(table: pd.DataFrame) -> Verdict | None:
    """Pick the candidate with the best mean correlation, and decide whether that choice is clear.

    `table` comes from `correlations`; if it is empty, there is no verdict. The choice is clear if
    it rests on enough stations, days and rain, if the correlation is good, and if station by
    station it beats every other candidate by a paired t of MIN_T on Fisher's z.
    """
    if table.empty:
        return None
    rho_by_station = table.pivot(index="station", columns=["summer_time", "end_h"], values="rho")
    # Candidates at the ends of a short record have fewer days, and correlate better by chance.
    pair_counts = table.groupby(["summer_time", "end_h"])["n"].sum()
    well_covered = pair_counts.index[pair_counts >= 0.8 * pair_counts.max()]
    fisher_z = np.arctanh(rho_by_station[well_covered].clip(-0.9999, 0.9999))
    best = fisher_z.mean().idxmax()
    summer_time, end_h = best
    chosen = table[(table["summer_time"] == summer_time) & (table["end_h"] == end_h)]

    # How far the best candidate is ahead of each other one, station by station.
    lead = fisher_z.drop(columns=[best]).rsub(fisher_z[best], axis=0)
    paired_t = (lead.mean() / lead.sem()).fillna(0)
    rho = float(chosen["rho"].median())
    if chosen["wet"].sum() < MIN_WET_READINGS or chosen["n"].max() < DAYS_TO_DETECT:
        reason = f"only {chosen['wet'].sum():.0f} wet readings on {chosen['n'].max():.0f} days"
    elif rho < MIN_RHO:
        reason = "the correlation is weak"
    elif len(chosen) < 3:
        reason = "fewer than 3 stations"
    elif paired_t.min() < MIN_T:
        reason = "another end fits about as well"
    else:
        reason = ""
    return Verdict(
        end_h=int(end_h),
        summer_time=bool(summer_time),
        rho=rho,
        stations=len(chosen),
        clear=not reason,
        reason=reason,
    )


def examine(months: Iterable[pd.DataFrame]) -> Iterator[tuple[tuple, pd.DataFrame, Verdict | None]]:
    """Add up monthly evidence, and yield each GROUP with its correlations and its verdict."""
    for group, part in merge(months, KEYS).groupby(GROUP, observed=True):
        table = correlations(part)
        yield tuple(group), table, judge(table)


@dataclass(frozen=True)
class DetectedEnds(StepSettings):
    """The step that replaces default ends by detected ones. It has no settings."""

    def clear_verdicts(self, months: Iterable[pd.DataFrame]) -> dict[tuple, Verdict]:
        """Map each (network, element) whose monthly evidence is clear to its verdict."""
        return {
            group: verdict for group, _, verdict in examine(months) if verdict and verdict.clear
        }

    def apply(self, table: pd.DataFrame, verdicts: dict[tuple, Verdict]) -> pd.DataFrame:
        """Give the readings that have only a default end the detected end of their group.

        Readings that then overlap others are dropped, and the result is sorted by `end_time`.
        """
        end = table["end_time"].to_numpy().copy()
        hours = table["hours"].to_numpy().copy()
        interval = table["interval"].copy()
        source: pd.Series = table["interval_source"].cat.set_categories(SOURCES)
        for (network, element), verdict in verdicts.items():
            in_group = (table["network"] == network) & (table["element"] == element)
            rows = (in_group & (source == "default")).to_numpy()
            description = verdict.describe()
            end[rows], hours[rows] = verdict.end.apply(table["date"].to_numpy()[rows])
            interval = interval.cat.set_categories(interval.cat.categories.union([description]))
            interval = interval.mask(rows, description)
            source = source.mask(rows, "detected")
        table = table.assign(end_time=end, hours=hours, interval=interval, interval_source=source)
        return table[~overlapping(table)].sort_values("end_time", kind="stable", ignore_index=True)
