"""The outlier defence (the remedies proposed in section 5 of the paper).

Before a merge, it rejects gauges that are stuck or far off, and lowers radar faults (`faults`).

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

# The verdicts on a gauge, as they are stored in `rejected`.
ACCEPTED = 0
STUCK = 1  # it reports no rain at all
FAR_OFF = 2  # it reports far too little or far too much

# A gauge is compared with this many nearest gauges within this distance. With fewer than the
# minimum, it is accepted.
_NEIGHBOURS = 5
_NEIGHBOURS_KM = 100.0
_MIN_NEIGHBOURS = 3
# A gauge is too low with at most _LOW_RATIO of both the radar and its neighbours, if those have a
# total that no working gauge can miss.
_LOW_RATIO = 0.05
_SURE_RAIN_MM = 5.0
# A gauge is too high from _HIGH_MM on, above these multiples of the radar and of every neighbour.
_HIGH_MM = 20.0
_HIGH_RADAR_RATIO = 10.0
_HIGH_NEIGHBOUR_RATIO = 5.0

# How far a gauge can influence a cell through the defence: it helps to decide whether a neighbour
# is accepted, and that neighbour takes part in the fault check.
OUTLIERS_KM = faults.REACH_KM + _NEIGHBOURS_KM


class GaugeCheck:
    """Judges gauges by their totals over about a day, against the radar's and their neighbours'.

    `total_mm` and `radar_total_mm` are (gauge,) totals; NaN for a gauge that takes no part.

    Attributes
    ----------
    rejected
        (gauge,) verdicts: ACCEPTED, STUCK or FAR_OFF.
    """

    def __init__(self, sites: Sites, total_mm: np.ndarray, radar_total_mm: np.ndarray) -> None:
        self._total_mm = total_mm
        self._radar_total_mm = radar_total_mm
        is_low = (radar_total_mm >= _SURE_RAIN_MM) & (total_mm <= _LOW_RATIO * radar_total_mm)
        is_high = (total_mm >= _HIGH_MM) & (total_mm > _HIGH_RADAR_RATIO * radar_total_mm)
        with_total = np.flatnonzero(np.isfinite(total_mm))
        # Only the gauges that the radar contradicts are compared with their neighbours.
        self._neighbours_of = {
            k: _nearest_neighbours(sites, k, with_total)
            for k in np.flatnonzero(is_low | is_high).tolist()
        }
        self.rejected = np.zeros(len(total_mm), np.int8)
        for k in self._neighbours_of:
            self.rejected[k] = self._verdict(k)

    def _verdict(self, k: int, left_out: int | None = None) -> int:
        """Judge gauge `k`, which the radar contradicts, by its neighbours other than `left_out`."""
        neighbours = [j for j in self._neighbours_of[k] if j != left_out][:_NEIGHBOURS]
        if len(neighbours) < _MIN_NEIGHBOURS:
            return ACCEPTED
        own_mm = self._total_mm[k]
        neighbours_mm = self._total_mm[neighbours]
        if own_mm > self._radar_total_mm[k]:
            return FAR_OFF if own_mm > _HIGH_NEIGHBOUR_RATIO * neighbours_mm.max() else ACCEPTED
        # Of four or five neighbours the driest is passed over, as it may be stuck as well.
        dry_neighbour_mm = np.sort(neighbours_mm)[len(neighbours) // 4]
        if dry_neighbour_mm >= _SURE_RAIN_MM and own_mm <= _LOW_RATIO * dry_neighbour_mm:
            return STUCK if own_mm == 0 else FAR_OFF
        return ACCEPTED

    def influential_gauges(self) -> set[int]:
        """Return the indices of the gauges without which another's verdict would differ."""
        influential = set()
        for k, neighbours in self._neighbours_of.items():
            for neighbour in neighbours:
                if self._verdict(k, left_out=neighbour) != self.rejected[k]:
                    influential.add(neighbour)
        return influential

    def rejected_without(self, left_out: int) -> np.ndarray:
        """Return `rejected` as it would be if gauge `left_out` were nobody's neighbour."""
        rejected = self.rejected.copy()
        for k, neighbours in self._neighbours_of.items():
            if left_out in neighbours:
                rejected[k] = self._verdict(k, left_out)
        return rejected


def _nearest_neighbours(sites: Sites, k: int, candidates: np.ndarray) -> list[int]:
    """List gauge k's neighbours by distance, with one to spare in case another is left out."""
    east_m = sites.x[candidates] - sites.x[k]
    north_m = sites.y[candidates] - sites.y[k]
    distance_km = np.hypot(east_m, north_m) / 1000
    near = np.flatnonzero((distance_km <= _NEIGHBOURS_KM) & (candidates != k))
    by_distance = candidates[near[np.argsort(distance_km[near], kind="stable")]]
    return by_distance[: _NEIGHBOURS + 1].tolist()


@dataclass(frozen=True)
class OutlierDefence(StepSettings):
    """The job setting that switches the outlier defence on. It has no parameters."""

    def day_totals_mm(self, series: GaugeHours, kept: np.ndarray) -> np.ndarray:
        """Return the totals by which gauges are judged, as (hour, gauge or radar, site).

        For an hour within a daily reading, they are that reading and the radar's total over it.
        For shorter readings, they are sums over the day's hours that have both values. They are
        NaN in an hour without a reading, and for sites outside the mask `kept`.
        """
        takes_reading = is_daily(series["hours"]) | np.isnan(series["total_mm"])
        is_paired = np.isfinite(series["gauge_mm"]) & np.isfinite(series["radar_mm"])

        def totals_mm(reading_mm: np.ndarray, hourly_mm: np.ndarray) -> np.ndarray:
            day_mm = np.where(is_paired, hourly_mm, 0).sum(axis=0)
            return np.where(kept, np.where(takes_reading, reading_mm, day_mm), np.nan)

        of_gauges = totals_mm(series["total_mm"], series["gauge_mm"])
        of_radar = totals_mm(series["radar_total_mm"], series["radar_mm"])
        return np.stack([of_gauges, of_radar], axis=1)

    def merge(
        self,
        method: Method,
        day_totals_mm: np.ndarray,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
        hours: int = 1,
    ) -> tuple[Merged, np.ndarray, Cells]:
        """Reject bad gauges, lower radar faults, and then merge one interval with `method`.

        Parameters
        ----------
        day_totals_mm
            (gauge or radar, site): one hour of what `day_totals_mm` returns.
        radar_mm, grid, sites, gauge_mm, end
            As for `Method.merge`. Faults are lowered in `radar_mm` in place.
        hours
            The length of the interval.

        Returns
        -------
        merged
            The merged interval. Its factor refers to the radar before faults were lowered.
        rejected
            (gauge,) verdicts: ACCEPTED, STUCK or FAR_OFF.
        lost
            The cells that were lowered as a fault, with the millimetres that each lost.
        """
        gauge_total_mm, radar_total_mm = day_totals_mm
        gauge_check = GaugeCheck(sites, gauge_total_mm, radar_total_mm)
        accepted_mm = np.where(gauge_check.rejected, np.nan, gauge_mm)
        fault_check = faults.FaultCheck(radar_mm, grid, sites, hours)
        lost = fault_check.correct(radar_mm, accepted_mm)

        merged = method.merge(radar_mm, grid, sites, accepted_mm, end)
        original_mm = radar_mm.flat[lost.cell] + lost.values
        merged.factor.flat[lost.cell] = factor_of(original_mm, merged.precip_mm.flat[lost.cell])

        # A leave-one-out value must not depend on its gauge through the checks either. So for each
        # gauge that may have influenced them, both are repeated without it.
        influential = gauge_check.influential_gauges() | fault_check.influential_gauges(accepted_mm)
        for k in sorted(influential):
            others_mm = np.where(gauge_check.rejected_without(k), np.nan, gauge_mm)
            others_mm[k] = np.nan
            corrected_mm = fault_check.corrected_at_sites_mm(others_mm)
            merged.loo_mm[:, k] = method.leave_out(k, corrected_mm, grid, sites, others_mm, end)
        return merged, gauge_check.rejected, lost
