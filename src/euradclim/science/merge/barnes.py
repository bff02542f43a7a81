"""The two-pass Barnes merge (Barnes 1964; section 3.4 of the paper).

Each pass divides the radar by the ratio of distance-weighted sums of radar and gauge values. The
first is a regional bias correction; the second is local and works on the result of the first.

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
from euradclim.science.merge.barnes_kernels import apply_pass, at_gauges, means_of_others
from euradclim.science.merge.method import Merged, Method

# The seasonal short range peaks at 95.3 km.
_SEASONAL_RANGE_KM = 96.0
# The default bound always allows this multiple of the radar.
_FREE_FACTOR = 2.0
# The v of the bound's mean. Gauges within the short range decide it wherever there are any.
_MEAN_V = 0.001
# A floor for that mean's sums, which only keeps 0 / 0 away.
_TINY = 1e-30


def seasonal_range_m(end: datetime) -> float:
    """The variogram range of hourly rain (Van de Beek et al. 2012)."""
    day = end.timetuple().tm_yday
    return (15.51 + 2.06 * math.cos(2 * math.pi * (day - 7.37) / 365)) ** 4


class _Scope(NamedTuple):
    """The `window` of the grid that is wanted, and which gauges read more often than daily."""

    window: Window = EVERYWHERE
    has_short_reading: np.ndarray | bool = False


class _Hour:
    """One hour's pairs, and both passes in their cells, as far as a `part` of the grid needs them.

    `radar` has the values in the gauges' cells. The gauges in `also` get their leave-one-out value
    in `loo` though they are no pairs.
    """

    def __init__(
        self,
        radar: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
        model: "Barnes",
        part: Window,
        also: np.ndarray | bool = False,
    ) -> None:
        gauge = np.ascontiguousarray(gauge_mm, float)
        self.used = np.isfinite(radar) & exceeds(gauge, model.gauge_threshold_mm)
        pairs = np.flatnonzero(self.used)
        short = model.short_range_km * 1000.0 if model.short_range_km else seasonal_range_m(end)
        self._ranges = short, model.long_range_km * 1000.0
        self._floor = float(model.sum_floor_mm)
        self._max_factor = model.max_factor
        self._axes = x, y = grid.x[part[1]], grid.y[part[0]]
        v1 = float(model.first_pass_v)
        v2 = float(model.second_pass_v)

        cell = np.array([grid.x[sites.col], grid.y[sites.row]])
        place = np.array([sites.x, sites.y], float)
        metres_outside = np.maximum.reduce(
            [x[0] - cell[0], cell[0] - x[-1], y[-1] - cell[1], cell[1] - y[0]]
        )
        reach = (max(self._ranges) if v2 else short) + grid.dx + grid.dy
        asked = self.used | also
        needs_first = asked & (metres_outside <= reach)
        needs_loo = asked & (metres_outside <= 0)
        first, unbounded_loo = at_gauges(
            *(cell, place, radar, gauge, pairs, needs_first, needs_loo),
            *(*self._ranges, v1, v2, self._floor),
        )

        self._place = np.ascontiguousarray(place[:, pairs])
        self._gauge = gauge[pairs]
        self._is_short = (self.used & model.scope.has_short_reading)[pairs].astype(float)
        self._passes = [(radar[pairs], v1), (first[pairs], v2)]
        self.loo = self._bounded_loo(unbounded_loo, radar, cell)

    @property
    def _is_bounded(self) -> bool:
        return self._max_factor is not None or bool(self._is_short.any())

    def _bounded_loo(self, loo: np.ndarray, radar: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """A gauge that is left out has no part in the bound of its own cell either."""
        if not self._is_bounded:
            return loo
        if self._max_factor is not None:
            return np.minimum(loo, self._max_factor * radar)
        high = np.flatnonzero(loo > _FREE_FACTOR * radar)
        own_pair = np.where(self.used, np.cumsum(self.used) - 1, -1)[high]
        cells = np.ascontiguousarray(cell[:, high])
        mean_mm, short_share = (
            means_of_others(cells, self._place, values, own_pair, *self._ranges, _MEAN_V)
            for values in (self._gauge, self._is_short)
        )
        bound_mm = np.maximum(_FREE_FACTOR * radar[high], mean_mm)
        loo[high] = np.where(short_share > 0, np.minimum(loo[high], bound_mm), loo[high])
        return loo

    def _multiply_by_ratio(
        self, out: np.ndarray, wanted: np.ndarray, values: list[np.ndarray], v: float, floor: float
    ) -> None:
        """Where `wanted` is above 0: by the weighted sum of the first values over the second's."""
        apply_pass(out, wanted, *self._axes, self._place, np.array(values), *self._ranges, v, floor)

    def apply_passes(self, factor: np.ndarray, radar_mm: np.ndarray) -> None:
        """Multiply `factor` by F1 and F2. Both arrays cover the part of the grid."""
        if self.used.any():
            for radar, v in self._passes:
                self._multiply_by_ratio(factor, radar_mm, [radar, self._gauge], v, self._floor)

    def _mean_in(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The bound's weighted mean of the pairs' values, in the cells of a boolean grid."""
        means = np.ones(cells.shape, np.float32)
        ones = np.ones(len(values))
        self._multiply_by_ratio(means, cells.astype(np.float32), [values, ones], _MEAN_V, _TINY)
        return means[cells]

    def apply_bound(self, factor: np.ndarray, radar_mm: np.ndarray) -> np.ndarray | None:
        """Raise `factor` where the product would exceed the bound, and return those cells."""
        if not self._is_bounded:
            return None
        least_factor = np.float32(1 / (self._max_factor or _FREE_FACTOR))
        high = factor < least_factor
        least = np.full(high.sum(), least_factor)
        if self._max_factor is None and high.any():
            least = np.minimum(least, radar_mm[high] / self._mean_in(high, self._gauge))
            if not self._is_short.all():
                least[self._mean_in(high, self._is_short) < math.sqrt(_TINY)] = 0
        bounded = np.zeros(factor.shape, bool)
        bounded[high] = factor[high] < least
        factor[high] = np.maximum(factor[high], least)
        return bounded


@dataclass(frozen=True)
class Barnes(Method):
    """The paper's merge. Its fields are the config's keys under `merge`."""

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
        """The second pass looks at gauges whose first pass looked farther still."""
        short = self.short_range_km or _SEASONAL_RANGE_KM
        passes = (self.first_pass_v, self.second_pass_v)
        return sum(max(short, self.long_range_km) if v else short for v in passes)

    @property
    def remedy_for_excess(self) -> str:
        return (
            f"Set merge.max_factor: {_FREE_FACTOR:g}, which bounds the merge at twice the radar, "
            "or use method: improved."
        )

    @property
    def scope(self) -> _Scope:
        return _Scope()

    def _with_scope(self, scope: _Scope) -> Method:
        settings = {field.name: getattr(self, field.name) for field in fields(Barnes)}
        return _Scoped(**settings, own_scope=scope)

    def within(self, part: Window) -> Method:
        return self._with_scope(self.scope._replace(window=part))

    def for_readings(self, hours: np.ndarray) -> Method:
        is_short = is_shorter_than_a_day(hours)
        return self._with_scope(self.scope._replace(has_short_reading=is_short))

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        part = self.scope.window
        radar = radar_mm[sites.row, sites.col].astype(float)
        factor = radar_mm * np.float32(0)  # NaN where the radar is
        factor += 1
        if not np.isfinite(gauge_mm).any():  # spares a run without gauges the import of numba
            return Merged(radar_mm, factor, radar[None], np.zeros(len(gauge_mm), bool))

        hour = _Hour(radar, grid, sites, gauge_mm, end, self, part)
        factor_in_part = np.ascontiguousarray(factor[part])
        radar_in_part = np.ascontiguousarray(radar_mm[part])
        hour.apply_passes(factor_in_part, radar_in_part)
        bounded_in_part = hour.apply_bound(factor_in_part, radar_in_part)
        factor[part] = factor_in_part
        bounded = None
        if bounded_in_part is not None:
            bounded = np.zeros(grid.shape, bool)
            bounded[part] = bounded_in_part

        merged_mm = radar_mm / factor
        # A gauge that is no pair has been left out already.
        loo_mm = np.where(hour.used, hour.loo, merged_mm[sites.row, sites.col])
        return Merged(merged_mm, factor, loo_mm[None], hour.used, bounded=bounded)

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        cell = np.s_[sites.row[k] : sites.row[k] + 1, sites.col[k] : sites.col[k] + 1]
        own = np.arange(len(gauge_mm)) == k
        return _Hour(radar_mm, grid, sites, gauge_mm, end, self, cell, own).loo[k : k + 1]


@dataclass(frozen=True)
class _Scoped(Barnes):
    """The method with a scope, which is no setting and so no field of `Barnes` itself."""

    own_scope: _Scope

    @property
    def scope(self) -> _Scope:
        return self.own_scope
