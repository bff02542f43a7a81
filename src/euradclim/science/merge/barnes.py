"""The two-pass Barnes merge (Barnes 1964; section 3.4 of the paper).

Each pass divides the radar by the ratio of distance-weighted sums of radar and gauge values. The
first is a regional bias correction; the second is local and works on the result of the first. The
sums run over *pairs*: gauges above a threshold, with the radar value in their cell. With d the
distance from a cell's centre to a gauge, and T the floor of the sums:

    G(d, r) = max(exp(-4 d²/r²) - exp(-4), 0) / (1 - exp(-4))
    w       = (G(d, short range) + v G(d, long range)) / (1 + v)
    F       = max(Σ w·radar, T) / max(Σ w·gauge, T)

The paper has daily gauges only. It splits them into hours with the radar, so both agree on when it
rained. A true hourly reading need not: a wet gauge under a nearly dry radar cell gives a factor of
thousands, which then multiplies any shower nearby. The product therefore has an upper bound, which
is our addition:

- With `max_factor`, it is that multiple of the radar, in every hour.
- Without it, the bound is twice the radar or the weighted mean of the wet gauges around, whichever
  is higher. The mean lets gauges raise a radar that is far too low. This bound holds only within
  reach of a pair whose reading is shorter than a day, so daily gauges give the published values.
"""

import math
from dataclasses import dataclass, fields
from datetime import datetime
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import EVERYWHERE, Grid, Window
from euradclim.core.timeline import is_shorter_than_a_day
from euradclim.science.gauges.hours import Sites, exceeds
from euradclim.science.merge.barnes_kernels import apply_pass, means_of_others, passes_at_gauges
from euradclim.science.merge.lattice import index_among
from euradclim.science.merge.method import Merged, Method, neutral_factor

# An upper limit for the seasonal short range, which peaks at 95.3 km.
_LONGEST_SEASONAL_RANGE_KM = 96.0
# The default bound always allows this multiple of the radar.
_FREE_FACTOR = 2.0
# The v of the weights in the default bound's gauge mean. It is so small that gauges within the
# short range decide the mean wherever there are any.
_MEAN_V = 0.001
# The floor of that mean's sums, which only prevents 0 / 0.
_MEAN_FLOOR = 1e-30


def seasonal_range_m(end: datetime) -> float:
    """Return the variogram range of hourly rain on this day of year (Van de Beek et al. 2012)."""
    day = end.timetuple().tm_yday
    return (15.51 + 2.06 * math.cos(2 * math.pi * (day - 7.37) / 365)) ** 4


class _Scope(NamedTuple):
    """What `Barnes.within` and `Barnes.for_readings` have been given.

    Attributes
    ----------
    window
        The part of the grid whose results are needed.
    has_short_reading
        (gauge,) whether the gauge's value comes from a reading shorter than a day.
    """

    window: Window = EVERYWHERE
    has_short_reading: np.ndarray | bool = False


class _HourPairs:
    """One hour's radar-gauge pairs, ready to adjust a part of the grid.

    The second pass needs the result of the first in the pairs' cells. That is computed here, with
    the leave-one-out values, for as many gauges as `part` of the grid needs.

    Parameters
    ----------
    radar_at_sites_mm, gauge_mm
        (gauge,) amounts of the radar in the gauges' cells, and of the gauges.
    also_loo
        A mask of gauges that get a leave-one-out value even if they form no pair.

    Attributes
    ----------
    used
        (gauge,) whether the gauge forms a pair.
    loo_mm
        (gauge,) leave-one-out values of the pairs and of `also_loo`, if they lie in `part`. The
        other gauges have the radar's value.
    """

    def __init__(
        self,
        radar_at_sites_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
        method: "Barnes",
        part: Window,
        also_loo: np.ndarray | bool = False,
    ) -> None:
        gauge_mm = np.ascontiguousarray(gauge_mm, float)
        self.used = np.isfinite(radar_at_sites_mm) & exceeds(gauge_mm, method.gauge_threshold_mm)
        pairs = np.flatnonzero(self.used)
        if method.short_range_km:
            self._short_m = method.short_range_km * 1000.0
        else:
            self._short_m = seasonal_range_m(end)
        self._long_m = method.long_range_km * 1000.0
        self._floor_mm = float(method.sum_floor_mm)
        self._max_factor = method.max_factor
        self._x = grid.x[part[1]]
        self._y = grid.y[part[0]]
        first_v = float(method.first_pass_v)
        second_v = float(method.second_pass_v)

        cell_xy = np.array([grid.x[sites.col], grid.y[sites.row]])
        gauge_xy = np.array([sites.x, sites.y], float)
        outside_m = self._distance_outside_m(cell_xy)
        second_range_m = max(self._short_m, self._long_m) if second_v else self._short_m
        is_requested = self.used | also_loo
        needs_first = is_requested & (outside_m <= second_range_m + grid.dx + grid.dy)
        needs_loo = is_requested & (outside_m <= 0)
        after_first_mm, unbounded_loo_mm = passes_at_gauges(
            cell_xy,
            gauge_xy,
            radar_at_sites_mm,
            gauge_mm,
            pairs,
            needs_first,
            needs_loo,
            self._short_m,
            self._long_m,
            first_v,
            second_v,
            self._floor_mm,
        )

        # These arrays hold the pairs only.
        self._pair_xy = np.ascontiguousarray(gauge_xy[:, pairs])
        self._gauge_mm = gauge_mm[pairs]
        self._is_short = (self.used & method.scope.has_short_reading)[pairs].astype(float)
        self._passes = [(radar_at_sites_mm[pairs], first_v), (after_first_mm[pairs], second_v)]

        self.loo_mm = self._bounded_loo(unbounded_loo_mm, radar_at_sites_mm, cell_xy)

    def _distance_outside_m(self, points_xy: np.ndarray) -> np.ndarray:
        """Return how far each point lies outside the part, along x or y; 0 or less inside it."""
        x, y = points_xy
        return np.maximum.reduce([self._x[0] - x, x - self._x[-1], self._y[-1] - y, y - self._y[0]])

    @property
    def _is_bounded(self) -> bool:
        return self._max_factor is not None or bool(self._is_short.any())

    def _bounded_loo(
        self, loo_mm: np.ndarray, radar_mm: np.ndarray, cell_xy: np.ndarray
    ) -> np.ndarray:
        """Apply the upper bound to leave-one-out values, each gauge left out of its bound too."""
        if not self._is_bounded:
            return loo_mm
        if self._max_factor is not None:
            return np.minimum(loo_mm, self._max_factor * radar_mm)
        high = np.flatnonzero(loo_mm > _FREE_FACTOR * radar_mm)
        own_pair = index_among(self.used)[high]
        high_xy = np.ascontiguousarray(cell_xy[:, high])

        def mean_of_other_pairs(values: np.ndarray) -> np.ndarray:
            return means_of_others(
                high_xy, self._pair_xy, values, own_pair, self._short_m, self._long_m, _MEAN_V
            )

        bound_mm = np.maximum(_FREE_FACTOR * radar_mm[high], mean_of_other_pairs(self._gauge_mm))
        is_near_short = mean_of_other_pairs(self._is_short) > 0
        loo_mm[high] = np.where(is_near_short, np.minimum(loo_mm[high], bound_mm), loo_mm[high])
        return loo_mm

    def _multiply_by_ratio(
        self, out: np.ndarray, wanted: np.ndarray, values: list[np.ndarray], v: float, floor: float
    ) -> None:
        """Multiply `out` by Σ w·values[0] / Σ w·values[1], wherever `wanted` is above 0."""
        apply_pass(
            out,
            wanted,
            self._x,
            self._y,
            self._pair_xy,
            np.array(values),
            self._short_m,
            self._long_m,
            v,
            floor,
        )

    def apply_passes(self, factor: np.ndarray, radar_mm: np.ndarray) -> None:
        """Multiply `factor` by the F of both passes. Both arrays cover the part of the grid."""
        if not self.used.any():
            return
        for pair_radar_mm, v in self._passes:
            values = [pair_radar_mm, self._gauge_mm]
            self._multiply_by_ratio(factor, radar_mm, values, v, self._floor_mm)

    def _mean_in(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the bound's weighted mean of the pairs' `values`, in the cells of a mask."""
        means = np.ones(cells.shape, np.float32)
        wanted = cells.astype(np.float32)
        self._multiply_by_ratio(means, wanted, [values, np.ones(len(values))], _MEAN_V, _MEAN_FLOOR)
        return means[cells]

    def apply_bound(self, factor: np.ndarray, radar_mm: np.ndarray) -> np.ndarray | None:
        """Raise `factor` where the product, radar over factor, would exceed the upper bound.

        Returns a mask of the cells changed, or None if no bound applies to this hour.
        """
        if not self._is_bounded:
            return None
        plain_limit = np.float32(1 / (self._max_factor or _FREE_FACTOR))
        is_high = factor < plain_limit
        least_factor = np.full(is_high.sum(), plain_limit)
        if self._max_factor is None and is_high.any():
            gauge_mean_mm = self._mean_in(is_high, self._gauge_mm)
            least_factor = np.minimum(least_factor, radar_mm[is_high] / gauge_mean_mm)
            if not self._is_short.all():
                # With no short reading in reach, only the floor keeps this mean above 0.
                is_unbounded = self._mean_in(is_high, self._is_short) < math.sqrt(_MEAN_FLOOR)
                least_factor[is_unbounded] = 0
        bounded = np.zeros(factor.shape, bool)
        bounded[is_high] = factor[is_high] < least_factor
        factor[is_high] = np.maximum(factor[is_high], least_factor)
        return bounded


@dataclass(frozen=True)
class Barnes(Method):
    """The paper's merge. Its fields are the config's keys under `merge`.

    Attributes
    ----------
    gauge_threshold_mm
        A gauge forms a pair only above this amount.
    sum_floor_mm
        T, the floor of both weighted sums.
    long_range_km, short_range_km
        The ranges of the two Gaussians. Without a short range, `seasonal_range_m` gives it.
    first_pass_v, second_pass_v
        v, the weight of the long range relative to the short one, in each pass.
    max_factor
        The product is at most this multiple of the radar. None gives the default bound.
    """

    gauge_threshold_mm: float
    sum_floor_mm: float
    long_range_km: float
    short_range_km: float | None
    first_pass_v: float
    second_pass_v: float
    max_factor: float | None

    name = "barnes"

    @property
    def reach_km(self) -> float:
        return self.long_range_km

    @property
    def margin_km(self) -> float:
        """The ranges of both passes added up, as the second uses results of the first."""
        short_km = self.short_range_km or _LONGEST_SEASONAL_RANGE_KM
        passes_v = (self.first_pass_v, self.second_pass_v)
        return sum(max(short_km, self.long_range_km) if v else short_km for v in passes_v)

    @property
    def remedy_for_excess(self) -> str:
        return (
            f"Set merge.max_factor: {_FREE_FACTOR:g}, which bounds the merge at twice the radar, "
            "or use method: improved."
        )

    @property
    def scope(self) -> _Scope:
        """By default the whole grid is merged, and all readings count as daily."""
        return _Scope()

    def _with_scope(self, scope: _Scope) -> Method:
        settings = {field.name: getattr(self, field.name) for field in fields(Barnes)}
        return _ScopedBarnes(**settings, own_scope=scope)

    def within(self, part: Window) -> Method:
        """Return a method that adjusts only `part` of the grid, and copies the radar elsewhere."""
        return self._with_scope(self.scope._replace(window=part))

    def for_readings(self, hours: np.ndarray) -> Method:
        """Return a method that applies the default bound around readings shorter than a day."""
        is_short = is_shorter_than_a_day(hours)
        return self._with_scope(self.scope._replace(has_short_reading=is_short))

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        """Divide one hour's radar by the factors of both passes, and apply the upper bound."""
        part = self.scope.window
        radar_at_sites_mm = radar_mm[sites.row, sites.col].astype(float)
        factor = neutral_factor(radar_mm)
        if not np.isfinite(gauge_mm).any():  # spares a run without gauges the import of numba
            return Merged(radar_mm, factor, radar_at_sites_mm[None], np.zeros(len(gauge_mm), bool))

        pairs = _HourPairs(radar_at_sites_mm, grid, sites, gauge_mm, end, self, part)
        factor_in_part = np.ascontiguousarray(factor[part])
        radar_in_part = np.ascontiguousarray(radar_mm[part])
        pairs.apply_passes(factor_in_part, radar_in_part)
        bounded_in_part = pairs.apply_bound(factor_in_part, radar_in_part)
        factor[part] = factor_in_part
        bounded = None
        if bounded_in_part is not None:
            bounded = np.zeros(grid.shape, bool)
            bounded[part] = bounded_in_part

        merged_mm = radar_mm / factor
        # A gauge that forms no pair took no part, so the merged field is its leave-one-out value.
        loo_mm = np.where(pairs.used, pairs.loo_mm, merged_mm[sites.row, sites.col])
        return Merged(merged_mm, factor, loo_mm[None], pairs.used, bounded=bounded)

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        """Run both passes and the bound in the cell of gauge `k` alone, without that gauge."""
        cell = np.s_[sites.row[k] : sites.row[k] + 1, sites.col[k] : sites.col[k] + 1]
        is_left_out = np.arange(len(gauge_mm)) == k
        pairs = _HourPairs(radar_mm, grid, sites, gauge_mm, end, self, cell, also_loo=is_left_out)
        return pairs.loo_mm[k : k + 1]


@dataclass(frozen=True)
class _ScopedBarnes(Barnes):
    """`Barnes` with a scope. It is a subclass because the fields of `Barnes` are recorded."""

    own_scope: _Scope

    @property
    def scope(self) -> _Scope:
        return self.own_scope
