"""Outlier defence (the remedies proposed in section 5 of the paper).

Nothing here is doubted for being large alone. A gauge is rejected only if both the radar and its
neighbours contradict it, and a radar area only if nearly all of its gauges do. So an extreme that
radar and gauges agree on passes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from euradclim.config.part import Part
from euradclim.core.grid import NO_CELLS, Cells, Grid
from euradclim.core.timeline import is_daily
from euradclim.science.gauges.hours import GaugeHours, Sites
from euradclim.science.merge.method import Merged, Method

# A faulty area has no strict reach; beyond this its effect is negligible.
FAULT_KM = 300.0
_NEIGHBOURS_KM = 100.0
STUCK, FAR_OFF = 1, 2
_NEIGHBOURS, _LEAST_NEIGHBOURS = 5, 3
# Totals (mm) from which a day's rain cannot be missed, and from which a gauge can be too high.
_SURE_RAIN_MM, _HIGH_MM = 5.0, 20.0
_LOW_RATIO, _HIGH_RATIO, _HIGH_RADAR_RATIO = 0.05, 5.0, 10.0
# A fault is a connected area above one of these hourly amounts, about a radar's inner 50 km or
# more, in which the radar exceeds most gauges several times.
_FAULT_LEVELS_MM, _FAULT_KM2 = (50.0, 10.0, 2.0), 7500.0
_FAULT_RATIO, _FAULT_SHARE, _FAULT_GAUGES = 5.0, 0.8, 3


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


class FaultCheck:
    """Finds large areas in which one hour's radar is far above the gauges."""

    def __init__(self, radar_mm: np.ndarray, sites: Sites, cell_km2: float) -> None:
        import cv2

        self.radar = radar_mm[sites.row, sites.col].astype(float)
        self.areas: list[tuple[np.ndarray, int, np.ndarray]] = []
        for level in _FAULT_LEVELS_MM:
            above = radar_mm >= level
            if np.count_nonzero(above) * cell_km2 < _FAULT_KM2:
                continue
            labels = cv2.connectedComponents(above.view(np.uint8), connectivity=8)[1]
            sizes, at_sites = np.bincount(labels[above]), labels[sites.row, sites.col]
            for label in np.flatnonzero(sizes * cell_km2 >= _FAULT_KM2).tolist():
                self.areas.append((labels, label, np.flatnonzero(at_sites == label)))

    def _too_high(self, inside: np.ndarray, gauge_mm: np.ndarray) -> np.ndarray:
        return self.radar[inside] > _FAULT_RATIO * gauge_mm[inside]

    def faults(self, gauge_mm: np.ndarray) -> Iterator[tuple[np.ndarray, int, np.ndarray, float]]:
        """Each faulty area, the most intense first, with the gauges' median over the radar."""
        judged = np.isnan(gauge_mm)
        for labels, label, inside in self.areas:
            witnesses = inside[~judged[inside]]
            against = self._too_high(witnesses, gauge_mm).sum()
            if against >= max(_FAULT_GAUGES, _FAULT_SHARE * len(witnesses)):
                judged[inside] = True
                yield (
                    labels,
                    label,
                    inside,
                    float(np.median(gauge_mm[witnesses] / self.radar[witnesses])),
                )

    def influential(self, gauge_mm: np.ndarray) -> set[int]:
        """Gauges in areas that are faulty or could be without one of them."""
        found: set[int] = set()
        for _, _, inside in self.areas:
            witnesses = inside[np.isfinite(gauge_mm[inside])]
            against = self._too_high(witnesses, gauge_mm).sum()
            near_fault = against >= max(_FAULT_GAUGES, _FAULT_SHARE * (len(witnesses) - 1))
            if near_fault or found.intersection(inside.tolist()):
                found.update(witnesses.tolist())
        return found

    def at_sites(self, gauge_mm: np.ndarray) -> np.ndarray:
        """The radar in the gauges' cells once faults are scaled down."""
        radar = self.radar.astype(np.float32)
        for _, _, inside, scale in reversed(list(self.faults(gauge_mm))):
            radar[inside] = self.radar[inside].astype(np.float32) * np.float32(scale)
        return radar.astype(float)

    def correct(self, radar_mm: np.ndarray, gauge_mm: np.ndarray) -> Cells:
        """Scale faults down in place. Returns the cells changed and what each lost."""
        faults = list(self.faults(gauge_mm))
        if not faults:
            return NO_CELLS
        original = radar_mm.copy()
        for labels, label, _, scale in reversed(faults):
            area = labels == label
            radar_mm[area] = original[area] * np.float32(scale)
        cells = np.flatnonzero(radar_mm < original)
        return Cells(cells, original.flat[cells] - radar_mm.flat[cells])


@dataclass(frozen=True)
class OutlierDefence(Part):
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
    ) -> tuple[Merged, np.ndarray, Cells]:
        """The merged hour, the verdict on each gauge, and what faulty cells lost."""
        gauges, radar = GaugeCheck(sites, *totals), FaultCheck(radar_mm, sites, grid.cell_km2)
        accepted = np.where(gauges.rejected, np.nan, gauge_mm)
        lost = radar.correct(radar_mm, accepted)
        result = method.merge(radar_mm, grid, sites, accepted, end)
        # A gauge that had a say in a verdict is left out of that verdict too.
        for k in sorted(gauges.influential() | radar.influential(accepted)):
            others = np.where(gauges.rejected_without(k), np.nan, gauge_mm)
            others[k] = np.nan
            at_sites = radar.at_sites(others)
            result.loo_mm[:, k] = method.leave_out(k, at_sites, grid, sites, others, end)
        return result, gauges.rejected, lost
