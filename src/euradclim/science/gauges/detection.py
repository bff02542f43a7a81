"""Finding when daily gauges are read (section 2.2 of the paper).

Each gauge is correlated with 24-h radar sums for every candidate end. A candidate is a number of
hours after 00 UTC of the row's date, so a wrong day is just another candidate. Summer and winter
are summed apart, and combine into candidates that end an hour earlier in summer.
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

CANDIDATES = np.arange(-24, 61)
GROUP = ["network", "element"]
KEYS = [*GROUP, "station", "summer", "end_h"]
SUMMER_ZONE = "Europe/London"  # UTC in winter and an hour ahead in summer
MIN_DAYS = 4
# What counts as clear: see `judge`.
MIN_WET_READINGS, MIN_RHO, MIN_T = 100, 0.6, 3.0


class Verdict(NamedTuple):
    end_h: int
    summer_time: bool
    rho: float
    stations: int
    clear: bool
    reason: str

    @property
    def end(self) -> ReadingEnd:
        return ReadingEnd(60 * self.end_h, SUMMER_ZONE if self.summer_time else "UTC")

    def describe(self) -> str:
        winter = ReadingEnd(60 * self.end_h)
        return f"{winter}, an hour earlier in summer" if self.summer_time else str(winter)


def evidence(
    readings: pd.DataFrame,
    site: np.ndarray,
    date_hour: np.ndarray,
    radar_mm: np.ndarray,
    min_fraction: float,
) -> pd.DataFrame:
    """Mergeable sums by KEYS.

    `radar_mm` is (hour, site), and `date_hour` the index in it of the hour that ends at 00 UTC of
    each reading's date.
    """
    start = np.zeros((1, radar_mm.shape[1]))
    amount = np.vstack([start, np.nan_to_num(radar_mm).cumsum(axis=0, dtype=float)])
    count = np.vstack([start, np.isfinite(radar_mm).cumsum(axis=0)])
    noon = pd.DatetimeIndex(readings["date"]) + pd.Timedelta(hours=12)
    summer = noon.tz_localize("UTC").tz_convert(SUMMER_ZONE).hour == 13
    groups = readings.assign(summer=summer).groupby(KEYS[:-1], observed=True)
    group, labels = groups.ngroup().to_numpy(), groups.size().index.to_frame(index=False)
    gauge, parts = readings["precip_mm"].to_numpy(), []
    for candidate in CANDIDATES:
        stop = date_hour + candidate + 1
        hi, lo = stop.clip(0, len(radar_mm)), (stop - 24).clip(0, len(radar_mm))
        valid = count[hi, site] - count[lo, site] >= 24 * min_fraction - 1e-6
        radar = (amount[hi, site] - amount[lo, site])[valid]
        added = terms(radar, gauge[valid]) | {"wet": gauge[valid] >= 1}
        sums = {k: np.bincount(group[valid], v, len(labels)) for k, v in added.items()}
        parts.append(labels.assign(end_h=np.int8(candidate), **sums))
    table = pd.concat(parts, ignore_index=True)
    return table[table["n"] > 0]


def correlations(sums: pd.DataFrame) -> pd.DataFrame:
    """Each station's correlation for each candidate of one group, from summed evidence."""
    sums = sums.drop(columns=GROUP)
    options = [sums.assign(summer_time=False)]
    if sums["summer"].nunique() == 2:
        options.append(sums.assign(summer_time=True, end_h=sums["end_h"] + sums["summer"]))
    both = pd.concat(options).drop(columns="summer")
    totals = both.groupby(["summer_time", "end_h", "station"], observed=True).sum()
    totals = totals[totals["n"] >= MIN_DAYS]
    table = totals[["n", "wet"]].assign(rho=correlation(totals)).dropna().reset_index()
    return table[table["end_h"].between(CANDIDATES[0] + table["summer_time"], CANDIDATES[-1])]


def judge(table: pd.DataFrame) -> Verdict | None:
    """The candidate with the best mean correlation, and whether the evidence for it is clear.

    It is clear if it rests on enough days and rain, the correlation is good, and station by
    station it beats every other candidate by a paired t of MIN_T on Fisher's z.
    """
    if table.empty:
        return None
    wide = table.pivot(index="station", columns=["summer_time", "end_h"], values="rho")
    # Candidates at the ends of a short record have fewer days, and correlate better by chance.
    pairs = table.groupby(["summer_time", "end_h"])["n"].sum()
    z = np.arctanh(wide[pairs.index[pairs >= 0.8 * pairs.max()]].clip(-0.9999, 0.9999))
    best = z.mean().idxmax()
    chosen = table[(table["summer_time"] == best[0]) & (table["end_h"] == best[1])]
    lead = z.drop(columns=[best]).rsub(z[best], axis=0)
    t = (lead.mean() / lead.sem()).fillna(0)
    rho = float(chosen["rho"].median())
    if chosen["wet"].sum() < MIN_WET_READINGS or chosen["n"].max() < DAYS_TO_DETECT:
        reason = f"only {chosen['wet'].sum():.0f} wet readings on {chosen['n'].max():.0f} days"
    elif rho < MIN_RHO:
        reason = "the correlation is weak"
    elif len(chosen) < 3:
        reason = "fewer than 3 stations"
    elif t.min() < MIN_T:
        reason = "another end fits about as well"
    else:
        reason = ""
    return Verdict(int(best[1]), bool(best[0]), rho, len(chosen), not reason, reason)


def examine(months: Iterable[pd.DataFrame]) -> Iterator[tuple[tuple, pd.DataFrame, Verdict | None]]:
    """From monthly evidence: each GROUP, its stations' correlations and the verdict on them."""
    for group, part in merge(months, KEYS).groupby(GROUP, observed=True):
        table = correlations(part)
        yield tuple(group), table, judge(table)


@dataclass(frozen=True)
class DetectedEnds(StepSettings):
    def clear_verdicts(self, months: Iterable[pd.DataFrame]) -> dict[tuple, Verdict]:
        return {group: v for group, _, v in examine(months) if v and v.clear}

    def apply(self, table: pd.DataFrame, verdicts: dict[tuple, Verdict]) -> pd.DataFrame:
        """Move readings that have only a default end to a clearly detected one."""
        end, hours = table["end_time"].to_numpy().copy(), table["hours"].to_numpy().copy()
        interval = table["interval"].copy()
        source: pd.Series = table["interval_source"].cat.set_categories(SOURCES)
        for (network, element), verdict in verdicts.items():
            own = (table["network"] == network) & (table["element"] == element)
            rows, words = (own & (source == "default")).to_numpy(), verdict.describe()
            end[rows], hours[rows] = verdict.end.apply(table["date"].to_numpy()[rows])
            interval = interval.cat.set_categories(interval.cat.categories.union([words]))
            interval, source = interval.mask(rows, words), source.mask(rows, "detected")
        table = table.assign(end_time=end, hours=hours, interval=interval, interval_source=source)
        return table[~overlapping(table)].sort_values("end_time", kind="stable", ignore_index=True)
