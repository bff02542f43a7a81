"""Outlier defence (the remedies proposed in section 5 of the paper).

Nothing here is doubted for being large alone. A gauge is rejected only if both the radar and its
neighbours contradict it, and a radar area only if nearly all of its gauges nearby do. So an
extreme that radar and gauges agree on passes.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import Cells, Grid
from euradclim.core.timeline import is_daily
from euradclim.science.gauges.hours import GaugeHours, Sites
from euradclim.science.merge import faults
from euradclim.science.merge.method import Merged, Method, factor_of

_NEIGHBOURS_KM = 100.0
# How far from a cell a gauge can have a say in lowering it: through a juror that it vouches for.
OUTLIERS_KM = faults.REACH_KM + _NEIGHBOURS_KM

STUCK, FAR_OFF = 1, 2
_NEIGHBOURS, _LEAST_NEIGHBOURS = 5, 3
# Totals (mm) from which a day's rain cannot be missed, and from which a gauge can be too high.
_SURE_RAIN_MM, _HIGH_MM = 5.0, 20.0
_LOW_RATIO, _HIGH_RATIO, _HIGH_RADAR_RATIO = 0.05, 5.0, 10.0


class GaugeCheck:
    """Judges gauges by their totals over about a day, against the radar's and the neighbours'."""

    def __init__(self, sites: Sites, total_mm: np.ndarray, radar_total_mm: np.ndarray) -> None:
        self.total, self.radar = total_mm, radar_total_mm
        low = (radar_total_mm >= _SURE_RAIN_MM) & (total_mm <= _LOW_RATIO * radar_total_mm)
        high = (total_mm >= _HIGH_MM) & (total_mm > _HIGH_RADAR_RATIO * radar_total_mm)
        known = np.flatnonzero(np.isfinite(total_mm))
        self.suspects: dict[int, list[int]] = {}
        for k in np.flatnonzero(low | high).tolist():
            km = np.hypot(sites.x[known] - sites.x[k], sites.y[known] - sites.y[k]) / 1000
            near = np.flatnonzero((km <= _NEIGHBOURS_KM) & (known != k))
            by_distance = known[near[np.argsort(km[near], kind="stable")]]
            self.suspects[k] = by_distance[: _NEIGHBOURS + 1].tolist()
        self.rejected = np.zeros(len(total_mm), np.int8)
        for k in self.suspects:
            self.rejected[k] = self._verdict(k, -1)

    def _verdict(self, k: int, without: int) -> int:
        others = self.total[[j for j in self.suspects[k] if j != without][:_NEIGHBOURS]]
        if len(others) < _LEAST_NEIGHBOURS:
            return 0
        if self.total[k] > self.radar[k]:
            return FAR_OFF * bool(self.total[k] > _HIGH_RATIO * others.max())
        least = np.sort(others)[len(others) // 4]  # one of five may be stuck as well
        if least >= _SURE_RAIN_MM and self.total[k] <= _LOW_RATIO * least:
            return STUCK if self.total[k] == 0 else FAR_OFF
        return 0

    def influential(self) -> set[int]:
        """Gauges without which another's verdict would differ."""
        pairs = ((k, j) for k, others in self.suspects.items() for j in others)
        return {j for k, j in pairs if self._verdict(k, j) != self.rejected[k]}

    def rejected_without(self, left_out: int) -> np.ndarray:
        rejected = self.rejected.copy()
        for k, others in self.suspects.items():
            if left_out in others:
                rejected[k] = self._verdict(k, left_out)
        return rejected


@dataclass(frozen=True)
class OutlierDefence(StepSettings):
    def totals(self, series: GaugeHours, kept: np.ndarray) -> np.ndarray:
        """(hour, gauge or radar, site) totals to judge by: a daily reading's, else the day's."""
        daily = is_daily(series["hours"]) | np.isnan(series["total_mm"])
        paired = np.isfinite(series["gauge_mm"]) & np.isfinite(series["radar_mm"])
        totals = []
        for reading, hourly in (("total_mm", "gauge_mm"), ("radar_total_mm", "radar_mm")):
            day = np.where(paired, series[hourly], 0).sum(axis=0)
            totals.append(np.where(kept, np.where(daily, series[reading], day), np.nan))
        return np.stack(totals, axis=1)

    def merge(
        self,
        method: Method,
        totals: np.ndarray,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
        hours: int = 1,
    ) -> tuple[Merged, np.ndarray, Cells]:
        """The merged interval, the verdict on each gauge, and what faulty cells lost."""
        gauges, radar = GaugeCheck(sites, *totals), faults.FaultCheck(radar_mm, grid, sites, hours)
        accepted = np.where(gauges.rejected, np.nan, gauge_mm)
        lost = radar.correct(radar_mm, accepted)
        result = method.merge(radar_mm, grid, sites, accepted, end)
        before = radar_mm.flat[lost.cell] + lost.values
        result.factor.flat[lost.cell] = factor_of(before, result.precip_mm.flat[lost.cell])
        # A gauge that had a say in a verdict is left out of that verdict too.
        for k in sorted(gauges.influential() | radar.influential(accepted)):
            others = np.where(gauges.rejected_without(k), np.nan, gauge_mm)
            others[k] = np.nan
            at_sites = radar.at_sites(others)
            result.loo_mm[:, k] = method.leave_out(k, at_sites, grid, sites, others, end)
        return result, gauges.rejected, lost
