"""A day's merge at the time scales at which the gauges measured.

Each interval that a reading covers is merged by itself: the radar's total over it with all gauges
whose readings are no longer. The result is shared among its hours. Where networks with different
intervals meet, an hour mixes those, by the nearness of their gauges.

Hours are counted from the start of the day before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.grid import EVERYWHERE, Cells, Grid, Window
from euradclim.core.timeline import ENOUGH
from euradclim.science.gauges.disaggregate import (
    RADAR_DRY,
    THREE_DAYS,
    TODAY,
    Readings,
    disaggregate,
    spread,
)
from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.merge import sharing
from euradclim.science.merge.day import DayMerge, Withholding
from euradclim.science.merge.kriging import Kriging, range_of
from euradclim.science.merge.kriging_kernels import LIGHT_MM
from euradclim.science.merge.method import Merged, factor_of
from euradclim.science.merge.outliers import OutlierDefence

# The relative variance of a root beyond the reach of all gauges.
_UNADJUSTED_VARIANCE = 0.15
# How much of the radar's rain in a reading's odd minutes is believed.
_SHIFTED = 0.75


class HourSpan(NamedTuple):
    last: int
    hours: int

    @property
    def span(self) -> slice:
        return slice(self.last - self.hours + 1, self.last + 1)


class _Points(NamedTuple):
    """As `sharing.add_share` takes them."""

    at: np.ndarray
    places: np.ndarray
    totals: np.ndarray


class _Result(NamedTuple):
    cells: _Points
    left_out: _Points
    used: np.ndarray
    rejected: np.ndarray


class IntervalMerge(DayMerge):
    """`radar_of` gives an hour's field, or None. `shifts_mm` is the rain that the radar saw in each
    reading's true interval, less that in its clock hours."""

    def __init__(
        self,
        grid: Grid,
        series: GaugeHours,
        method: Kriging,
        withholding: Withholding | None,
        defence: OutlierDefence | None,
        readings: Readings,
        radar_of: Callable[[int], np.ndarray | None],
        shifts_mm: np.ndarray | None = None,
        min_fraction: float = ENOUGH,
        part: Window = EVERYWHERE,
    ) -> None:
        super().__init__(grid, series, method, withholding, defence, part)
        self.kriging, self.coarse = method, sharing.CoarseLattice(self.grid)
        reading, hour = spread(readings.last, readings.hours)
        self._last, self._hours = np.zeros((2, THREE_DAYS, len(series)), int)
        for table, values in ((self._last, readings.last), (self._hours, readings.hours)):
            table[hour, readings.site[reading]] = values[reading]
        pairs = np.unique([self._last[TODAY].ravel(), self._hours[TODAY].ravel()], axis=1).T
        self._intervals = [HourSpan(*pair) for pair in pairs.tolist() if pair[1]]
        self._sum_the_radar(radar_of)
        self._gauge_mm = _as_hours(self._radar_mm, readings, min_fraction, shifts_mm)
        self._gauge_mm[:, series["withheld"]] = np.nan
        self._results: dict[HourSpan, _Result] = {}
        self._says: dict[bytes, sharing.IntervalWeights] = {}

    def _sum_the_radar(self, radar_of: Callable[[int], np.ndarray | None]) -> None:
        """A cell that lacks many of an interval's hours has its total scaled up."""
        long, sites = [each for each in self._intervals if each.hours > 1], self.sites
        amount, count = np.zeros(self.grid.shape), np.zeros(self.grid.shape, np.int8)
        self._radar_mm = np.full((THREE_DAYS, len(sites.x)), np.nan, np.float32)
        self._radar_mm[TODAY] = self.series["radar_mm"]
        self._around = np.zeros((THREE_DAYS, *self.coarse.lattice.shape))
        self._radar_totals, before = {}, {}
        for hour in sorted({hour for each in long for hour in range(THREE_DAYS)[each.span]}):
            if any(each.span.start == hour for each in long):
                before[hour] = amount.copy(), count.copy()
            if (field := radar_of(hour)) is not None:
                self._around[hour] = self.coarse.add(field, amount, count)
                self._radar_mm[hour] = field[sites.row, sites.col]
            for each in (each for each in long if each.last == hour):
                total, held = (
                    amount - before[each.span.start][0],
                    count - before[each.span.start][1],
                )
                scale = np.r_[
                    np.nan, np.maximum(ENOUGH * each.hours / np.arange(1, each.hours + 1), 1)
                ]
                self._radar_totals[each] = total.astype(np.float32) * scale.astype(np.float32)[held]
            open_since = {each.span.start for each in long if each.last > hour}
            before = {start: sums for start, sums in before.items() if start in open_since}

    def _gauge_totals(self, interval: HourSpan) -> np.ndarray:
        """A gauge must cover half of it. For the rest, the radar stands in, times its bias."""
        radar, gauge = self._radar_mm[interval.span], self._gauge_mm[interval.span]
        covered = np.isfinite(gauge + radar) & (self._hours[interval.span] <= 1.1 * interval.hours)
        measured, seen = (
            np.where(covered, values, 0).sum(axis=0, dtype=float) for values in (gauge, radar)
        )
        unseen = np.where(covered, 0, np.nan_to_num(radar)).sum(axis=0, dtype=float)
        total = measured + unseen * np.clip((measured + 1) / (seen + 1), 0.2, 5)
        return np.where(2 * covered.sum(axis=0) >= interval.hours, total, np.nan)

    def _say(self, interval: HourSpan, hour: int) -> tuple[np.ndarray, np.ndarray]:
        active = np.isfinite(self._gauge_mm[hour])
        if (key := active.tobytes()) not in self._says:
            sites, grid = self.sites, self.grid
            places, cells = np.c_[sites.x, sites.y], np.c_[grid.x[sites.col], grid.y[sites.row]]
            self._says[key] = sharing.IntervalWeights(
                self.coarse, places / 1000, cells / 1000, active
            )
        own = (self._last[hour] == interval.last) & (self._hours[hour] == interval.hours)
        return self._says[key].of(own)

    def _merged(self, interval: HourSpan, radar_mm: np.ndarray, end: datetime) -> _Result:
        today = range(max(interval.span.start, TODAY.start), min(interval.span.stop, TODAY.stop))
        says, cells = (
            [self._say(interval, hour) for hour in today],
            (self.sites.row, self.sites.col),
        )
        wanted = self.coarse.touched(sum(nodes for nodes, _ in says) > 0)  # type: ignore[arg-type]
        wanted[cells] |= sum(left_out for _, left_out in says) > 0
        wanted &= self.wanted
        method, lowered = self.kriging.over(interval.hours, wanted), radar_mm.copy()
        given = lowered, self.grid, self.sites, self._gauge_totals(interval), end
        if self.defence:
            totals = self.totals[today[0] - TODAY.start]
            result, rejected, _ = self.defence.merge(method, totals, *given, interval.hours)
        else:
            result, rejected = method.merge(*given), np.zeros(len(self.series), np.int8)

        def points(
            at: np.ndarray, cell: np.ndarray, total: np.ndarray, upper: np.ndarray
        ) -> _Points:
            (row, col), radar = np.divmod(cell, self.grid.cols), radar_mm.ravel()[cell]
            fault = 1 - np.divide(
                lowered.ravel()[cell], radar, np.ones_like(radar), where=radar > 0
            )
            totals = np.column_stack([radar, total, upper, fault]).astype(np.float32)
            return _Points(at, np.c_[self.coarse.cols[col], self.coarse.rows[row]], totals)

        wet = np.flatnonzero(wanted & (radar_mm + result.precip_mm > 0))
        return _Result(
            points(wet, wet, result.precip_mm.ravel()[wet], result.range_mm[1].ravel()[wet]),
            points(
                np.arange(len(rejected)),
                np.ravel_multi_index(cells, self.grid.shape),
                *result.loo_mm[::2],
            ),
            result.used,
            rejected,
        )

    def merge(self, hour: int, end: datetime, radar_mm: np.ndarray) -> tuple[Merged, Cells]:
        series, at, cells = self.series, TODAY.start + hour, (self.sites.row, self.sites.col)
        if not np.isnan(radar_mm).all():
            self.radar_hours += 1
            self.hours_without_gauges += not np.isfinite(self._gauge_mm[at] + radar_mm[cells]).any()
        field, left_out = _Hour(radar_mm.ravel()), _Hour(radar_mm[cells])
        at_nodes, at_sites = np.zeros(self.coarse.lattice.shape), np.zeros(len(series))
        for interval in (each for each in self._intervals if each.span.start <= at <= each.last):
            nodes, sites = self._say(interval, at)
            if interval not in self._results:
                self._results[interval] = self._merged(
                    interval, self._radar_totals.pop(interval, radar_mm), end
                )
            result = self._results.pop(interval) if at == interval.last else self._results[interval]
            timing = self._around[at], self._around[interval.span].sum(axis=0), interval.hours
            field.add(result.cells, sharing.at_points(nodes, result.cells.places), *timing)
            left_out.add(result.left_out, sites.astype(np.float32), *timing)
            at_nodes, at_sites = at_nodes + nodes, at_sites + sites
            own = (self._last[at] == interval.last) & (self._hours[at] == interval.hours)
            own &= np.isfinite(self._gauge_mm[at])
            series["used"][hour, own], series["rejected"][hour, own] = (
                result.used[own],
                result.rejected[own],
            )

        wet = np.flatnonzero((radar_mm > 0) & self.wanted)
        row, col = np.divmod(wet, self.grid.cols)
        field.add_unadjusted(
            wet, sharing.at_points(at_nodes, np.c_[self.coarse.cols[col], self.coarse.rows[row]])
        )
        left_out.add_unadjusted(at_wet := np.flatnonzero(radar_mm[cells] > 0), at_sites[at_wet])
        precip_mm, lower, upper, fault = field.out.reshape(4, *radar_mm.shape)
        self._enter(hour, precip_mm, left_out.out)
        factor, changed = radar_mm * np.float32(0) + 1, np.r_[wet, np.flatnonzero(field.borrowed)]
        factor.ravel()[changed] = factor_of(radar_mm.ravel()[changed], precip_mm.ravel()[changed])
        borrowed, lost = field.borrowed.reshape(radar_mm.shape), wet[fault.ravel()[wet] > 0]
        merged = Merged(
            precip_mm, factor, left_out.out[:3], series["used"][hour], (lower, upper), borrowed
        )
        return merged, Cells(lost, fault.ravel()[lost])


@dataclass(frozen=True)
class ByInterval:
    """As a job's setting. A reading needs the radar for `min_fraction` of its hours."""

    min_fraction: float

    def day(self, *arguments: Any, part: Window) -> DayMerge:
        """Those of `IntervalMerge`, but for `min_fraction`."""
        return IntervalMerge(*arguments, min_fraction=self.min_fraction, part=part)  # type: ignore[misc]


class _Hour:
    """The sum of the intervals' parts at some points."""

    def __init__(self, radar_mm: np.ndarray) -> None:
        self.radar_mm, self.borrowed = radar_mm, np.zeros(len(radar_mm), np.int8)
        self.out = np.repeat(radar_mm[None] * np.float32(0), 4, axis=0)

    def add(
        self, points: _Points, say: np.ndarray, around: np.ndarray, total: np.ndarray, hours: int
    ) -> None:
        sharing.add_share(
            *points, say, self.radar_mm, around, total, hours, self.out, self.borrowed
        )

    def add_unadjusted(self, wet: np.ndarray, say: np.ndarray) -> None:
        """Where gauges are out of reach, the radar has the rest of the say."""
        wet, rest = wet[say < 1 - 1e-6], 1 - say[say < 1 - 1e-6]
        radar = self.radar_mm[wet]
        ends = range_of(radar, np.sqrt(_UNADJUSTED_VARIANCE * (LIGHT_MM + radar)))
        self.out[:3, wet] += rest * np.array([radar, *ends])


def _as_hours(
    radar_mm: np.ndarray, readings: Readings, min_fraction: float, shifts_mm: np.ndarray | None
) -> np.ndarray:
    """Readings split by the radar, or evenly where that is dry. One whose true interval is off the
    clock first gains or loses what the radar saw in the difference, times its own bias."""
    reading, hour = spread(readings.last, readings.hours)
    site = readings.site[reading]
    if shifts_mm is not None:
        clock = np.bincount(reading, np.nan_to_num(radar_mm[hour, site]), len(readings.last))
        true = np.maximum(clock + shifts_mm, 0)
        bias = (readings.total_mm + LIGHT_MM) / (true + LIGHT_MM)
        moved = readings.total_mm + _SHIFTED * np.minimum(bias, 3) * (clock - true)
        readings = readings._replace(total_mm=np.maximum(moved, 0))
    gauge_mm, status = disaggregate(radar_mm, readings, min_fraction)
    seen = np.isfinite(radar_mm[hour, site])
    even = readings.total_mm / np.maximum(np.bincount(reading, seen, len(readings.last)), 1)
    dry = (status[hour, site] == RADAR_DRY) & seen
    gauge_mm[hour[dry], site[dry]] = even[reading[dry]]
    return gauge_mm
