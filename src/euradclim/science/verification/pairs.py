"""Pairing gauge values with every stage of the radar: hourly, and over daily readings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.grid import Grid
from euradclim.core.stages import MERGED, MERGED_LOO, STAGES, STATIC
from euradclim.core.timeline import is_daily
from euradclim.science.gauges.disaggregate import interval_sums
from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.moments import SITE

_RANGE = ["loo_lower_mm", "loo_upper_mm"]
_LATER_STAGES = {STATIC: "radar_mm", MERGED: "merged_mm", MERGED_LOO: "loo_mm"}


class MergedDay(NamedTuple):
    """A day at the gauges, and there the (hour, site) values of the stages before STATIC."""

    series: GaugeHours
    earlier: dict[str, np.ndarray]

    def stage(self, name: str) -> np.ndarray:
        return self.series[_LATER_STAGES[name]] if name in _LATER_STAGES else self.earlier[name]


def hours_before(series: GaugeHours) -> int:
    """How far the readings that end on a day reach into the day before."""
    if not len(series):
        return 0
    back = np.where(series["is_last"] > 0, series["hours"] - np.arange(1, 25)[:, None], 0)
    return int(back.max(initial=0))


def _two_days(days: Sequence[MergedDay]) -> dict[str, np.ndarray]:
    """Each stage over the day before and the day itself, at the latter's sites."""
    today = {stage: days[-1].stage(stage) for stage in STAGES}
    both = {s: np.vstack([np.full_like(values, np.nan), values]) for s, values in today.items()}
    if len(days) == 2 and len(days[0].series):
        known = {key: i for i, key in enumerate(days[0].series.site_keys())}
        place = np.array([known.get(key, -1) for key in days[1].series.site_keys()])
        for stage in STAGES:
            both[stage][:24] = np.where(place >= 0, days[0].stage(stage)[:, place], np.nan)
    return both


def _no_pairs() -> pd.DataFrame:
    numbers = dict.fromkeys([*SITE, "duration_h", "gauge_mm", *_RANGE, *STAGES], float)
    kinds = numbers | {"station": str, "network": str, "withheld": bool, "duration_h": np.int8}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


def pair_up(days: Sequence[MergedDay], product: Grid, min_fraction: float) -> pd.DataFrame:
    """The pairs on the product's grid that end on the last of one or two days."""
    series = days[-1].series
    if not len(series):
        return _no_pairs()
    stages, inside = _two_days(days), series.sites_on(product)[1]
    sites = pd.DataFrame({name: series[name] for name in SITE})
    sites = sites.astype({"station": "category", "network": "category", "withheld": bool})

    hour, site = np.nonzero(np.isfinite(series["gauge_mm"]) & inside)
    columns = {name: series[name][hour, site] for name in ("gauge_mm", *_RANGE)}
    columns |= {stage: stages[stage][24 + hour, site] for stage in STAGES}
    hours = sites.take(site).assign(duration_h=np.int8(1), **columns)

    hour, site = np.nonzero(is_daily(series["hours"]) & (series["is_last"] > 0) & inside)
    length = series["hours"][hour, site].astype(int)
    columns = {s: interval_sums(stages[s], site, 24 + hour, length, min_fraction) for s in STAGES}
    columns["gauge_mm"] = series["total_mm"][hour, site]
    daily = sites.take(site).assign(duration_h=np.int8(24), **columns)
    return pd.concat([hours, daily], ignore_index=True).dropna(subset=STATIC)
