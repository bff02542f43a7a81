"""Pairing gauge values with every stage of the radar (section 3.5 of the paper).

A pair is a gauge value and the radar in the gauge's cell over the same time. There are hourly
pairs, and daily ones, each over its reading's own measuring interval.
"""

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

# The ends of the uncertainty range of the leave-one-out value.
_RANGE = ["loo_lower_mm", "loo_upper_mm"]
# The arrays in GaugeHours that hold these stages.
_LATER_STAGES = {STATIC: "radar_mm", MERGED: "merged_mm", MERGED_LOO: "loo_mm"}


class MergedDay(NamedTuple):
    """One day's values at the gauges, for all stages of the radar.

    Attributes
    ----------
    series
        The gauges' arrays after the merge, which include the stages from STATIC on.
    earlier
        The stages before STATIC, by name, in mm as (hour, site).
    """

    series: GaugeHours
    earlier: dict[str, np.ndarray]

    def stage(self, name: str) -> np.ndarray:
        """Return one stage's amounts in mm, as (hour, site)."""
        return self.series[_LATER_STAGES[name]] if name in _LATER_STAGES else self.earlier[name]


def hours_before(series: GaugeHours) -> int:
    """Return how many hours the readings that end on a day reach back into the day before."""
    if not len(series):
        return 0
    hours_since_midnight = np.arange(1, 25)[:, None]
    reach_h = np.where(series["is_last"] > 0, series["hours"] - hours_since_midnight, 0)
    return int(reach_h.max(initial=0))


def _two_days(days: Sequence[MergedDay]) -> dict[str, np.ndarray]:
    """Return each stage as (48, site): the day before and then the last day, at the latter's sites.

    The first 24 hours are NaN where that day, or that site on it, is not there.
    """
    today = days[-1]
    both = {}
    for stage in STAGES:
        values = today.stage(stage)
        both[stage] = np.vstack([np.full_like(values, np.nan), values])
    if len(days) == 2 and len(days[0].series):
        yesterday = days[0]
        column_of = {key: i for i, key in enumerate(yesterday.series.site_keys())}
        column = np.array([column_of.get(key, -1) for key in today.series.site_keys()])
        for stage in STAGES:
            both[stage][:24] = np.where(column >= 0, yesterday.stage(stage)[:, column], np.nan)
    return both


def _no_pairs() -> pd.DataFrame:
    """Return an empty table with the columns of `pair_up`."""
    numbers = dict.fromkeys([*SITE, "duration_h", "gauge_mm", *_RANGE, *STAGES], float)
    dtypes = numbers | {"station": str, "network": str, "withheld": bool, "duration_h": np.int8}
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})


def pair_up(days: Sequence[MergedDay], product: Grid, min_fraction: float) -> pd.DataFrame:
    """Make the table of the hourly and daily pairs that end on one day.

    Parameters
    ----------
    days
        That day, preceded by the day before if it is available.
    product
        The published grid. Gauges outside it give no pairs.
    min_fraction
        The fraction of a daily reading's hours that a radar sum needs.

    Returns
    -------
    A row for each pair whose cleaned radar (STATIC) has a value. The columns are SITE, `duration_h`
    (1 or 24), `gauge_mm`, one in mm for each of STAGES, and for hourly pairs `loo_lower_mm` and
    `loo_upper_mm`.
    """
    series = days[-1].series
    if not len(series):
        return _no_pairs()
    stages = _two_days(days)
    _, inside = series.sites_on(product)
    sites = pd.DataFrame({name: series[name] for name in SITE})
    sites = sites.astype({"station": "category", "network": "category", "withheld": bool})

    # Hourly pairs: every hour with a gauge value, whether measured or disaggregated.
    hour, site = np.nonzero(np.isfinite(series["gauge_mm"]) & inside)
    columns = {name: series[name][hour, site] for name in ("gauge_mm", *_RANGE)}
    columns |= {stage: stages[stage][24 + hour, site] for stage in STAGES}
    hourly = sites.take(site).assign(duration_h=np.int8(1), **columns)

    # Daily pairs: each daily reading, against the radar over its own measuring interval.
    hour, site = np.nonzero(is_daily(series["hours"]) & (series["is_last"] > 0) & inside)
    length_h = series["hours"][hour, site].astype(int)
    columns = {
        stage: interval_sums(stages[stage], site, 24 + hour, length_h, min_fraction)
        for stage in STAGES
    }
    columns["gauge_mm"] = series["total_mm"][hour, site]
    daily = sites.take(site).assign(duration_h=np.int8(24), **columns)
    return pd.concat([hourly, daily], ignore_index=True).dropna(subset=STATIC)
