"""A day's merge at the time scales at which the gauges measured.

Splitting a daily reading into hours assumes that the radar has the timing right. This merge works
on what was measured instead:

1. Each interval that a reading covers, an hour or a day, is merged by itself: the radar's total
   over it, with all gauges whose readings are no longer.
2. The merged total is shared among the interval's hours.
3. Where networks with different intervals meet, an hour mixes their results, by the nearness of
   their gauges.

`sharing` has the arithmetic of steps 2 and 3. The method must be an `IntervalMethod`.

Readings reach into the days before and after, so hours are counted from the start of the day
before: there are THREE_DAYS of them, and the day itself is TODAY.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import EVERYWHERE, Cells, Grid, Window
from euradclim.core.timeline import MIN_HOURS_FRACTION
from euradclim.science.gauges.disaggregate import (
    RADAR_DRY,
    THREE_DAYS,
    TODAY,
    Readings,
    disaggregate,
    hours_of_intervals,
)
from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.merge import sharing
from euradclim.science.merge.day import DayMerge, Withholding
from euradclim.science.merge.kriging_kernels import LIGHT_MM
from euradclim.science.merge.method import (
    IntervalMethod,
    Merged,
    Method,
    factor_of,
    neutral_factor,
)
from euradclim.science.merge.outliers import OutlierDefence
from euradclim.science.merge.true_intervals import move_to_clock_hours
from euradclim.science.merge.uncertainty import range_of

# Beyond the reach of all gauges: the variance of an amount's square root, per mm of the amount.
_UNADJUSTED_VARIANCE = 0.15
# A reading may be this many times as long as an interval and still count for it. So days of 23 to
# 25 hours count for each other.
_LENGTH_TOLERANCE = 1.1


class HourSpan(NamedTuple):
    """An interval of so many `hours`, up to and including hour `last`."""

    last: int
    hours: int

    @property
    def first(self) -> int:
        return self.last - self.hours + 1

    @property
    def span(self) -> slice:
        """The interval's hours, as an index into arrays over the three days."""
        return slice(self.first, self.last + 1)


class _PointTotals(NamedTuple):
    """An interval's merged totals at some points. `sharing.add_share` describes the fields."""

    targets: np.ndarray
    steps: np.ndarray
    totals: np.ndarray


class _MergedInterval(NamedTuple):
    """The result of merging one interval.

    Attributes
    ----------
    in_cells
        The totals in the grid's wet cells.
    left_out
        The totals in each gauge's cell without that gauge.
    used, rejected
        (gauge,) whether the gauge took part, and the outlier defence's verdict on it.
    """

    in_cells: _PointTotals
    left_out: _PointTotals
    used: np.ndarray
    rejected: np.ndarray


class _HourSums:
    """One hour's results at some points, added up from the intervals that cover the hour.

    Attributes
    ----------
    sums_mm
        (4, point), with the rows `sharing.AMOUNT`, `LOWER`, `UPPER` and `FAULT`. NaN where the
        (point,) `radar_mm` is.
    borrowed
        (point,) the bits of `Merged.borrowed`.
    """

    def __init__(self, radar_mm: np.ndarray) -> None:
        self._radar_mm = radar_mm
        self.sums_mm = np.repeat(radar_mm[None] * np.float32(0), 4, axis=0)
        self.borrowed = np.zeros(len(radar_mm), np.int8)

    def add_interval(
        self,
        points: _PointTotals,
        weights: np.ndarray,
        around_mm: np.ndarray,
        around_total_mm: np.ndarray,
        hours: int,
    ) -> None:
        """Add this hour's share of one interval. `sharing.add_share` describes the arguments."""
        sharing.add_share(
            points.targets,
            points.steps,
            points.totals,
            weights,
            self._radar_mm,
            around_mm,
            around_total_mm,
            hours,
            self.sums_mm,
            self.borrowed,
        )

    def add_unadjusted(self, wet: np.ndarray, interval_weight: np.ndarray) -> None:
        """Give the unadjusted radar the weight that the intervals leave, far from all gauges.

        `wet` has the indices of the points with an echo, and `interval_weight` the combined weight
        of all intervals at each of those.
        """
        is_short_of_one = interval_weight < 1 - 1e-6
        points = wet[is_short_of_one]
        radar_weight = 1 - interval_weight[is_short_of_one]
        radar_mm = self._radar_mm[points]
        root_error = np.sqrt(_UNADJUSTED_VARIANCE * (LIGHT_MM + radar_mm))
        lower_mm, upper_mm = range_of(radar_mm, root_error)
        self.sums_mm[:3, points] += radar_weight * np.array([radar_mm, lower_mm, upper_mm])


class IntervalMerge(DayMerge):
    """Merges a day by the gauges' own intervals. Call `merge` for each hour, in order.

    An interval is merged when its first hour is asked for, and forgotten after its last.

    Parameters
    ----------
    grid, series, method, withholding, defence, part
        As for `DayMerge`.
    readings
        The readings of the gauges in `series`, over the three days.
    radar_of
        Returns the (y, x) radar in mm for an hour of the three days, or None if there is none. It
        is called only while this object is being built.
    shifts_mm
        (reading,) the radar's rain in each reading's true interval less that in its clock hours;
        see `true_intervals`. With None, the readings are taken as they are.
    min_fraction
        A reading is used only if the radar has a value in this fraction of its hours.
    """

    def __init__(
        self,
        grid: Grid,
        series: GaugeHours,
        method: IntervalMethod,
        withholding: Withholding | None,
        defence: OutlierDefence | None,
        readings: Readings,
        radar_of: Callable[[int], np.ndarray | None],
        shifts_mm: np.ndarray | None = None,
        min_fraction: float = MIN_HOURS_FRACTION,
        part: Window = EVERYWHERE,
    ) -> None:
        super().__init__(grid, series, method, withholding, defence, part)
        self._interval_method = method
        self._coarse = sharing.CoarseLattice(self.grid)

        # (hour, site): the last hour and the length of the reading that covers it; 0 without one.
        self._reading_last = np.zeros((THREE_DAYS, len(series)), int)
        self._reading_hours = np.zeros((THREE_DAYS, len(series)), int)
        reading, hour = hours_of_intervals(readings.last, readings.hours)
        self._reading_last[hour, readings.site[reading]] = readings.last[reading]
        self._reading_hours[hour, readings.site[reading]] = readings.hours[reading]
        self._intervals = self._intervals_of_today()

        # The radar in the gauges' cells (hour, site), around the nodes (hour, x, y), and summed
        # over each interval of several hours (y, x).
        self._radar_at_sites_mm = np.full((THREE_DAYS, len(self.sites.x)), np.nan, np.float32)
        self._radar_at_sites_mm[TODAY] = series["radar_mm"]
        self._around_mm = np.zeros((THREE_DAYS, *self._coarse.shape))
        self._radar_totals_mm: dict[HourSpan, np.ndarray] = {}
        self._read_radar(radar_of)

        if shifts_mm is not None:
            readings = move_to_clock_hours(readings, self._radar_at_sites_mm, shifts_mm)
        self._gauge_hours_mm = _split_into_hours(self._radar_at_sites_mm, readings, min_fraction)
        self._gauge_hours_mm[:, series["withheld"]] = np.nan

        self._merged_intervals: dict[HourSpan, _MergedInterval] = {}
        self._weights_by_active_gauges: dict[bytes, sharing.IntervalWeights] = {}

    def _intervals_of_today(self) -> list[HourSpan]:
        """List the distinct intervals of the readings that touch the day."""
        lasts = self._reading_last[TODAY].ravel()
        lengths = self._reading_hours[TODAY].ravel()
        distinct = np.unique([lasts, lengths], axis=1).T.tolist()
        return [HourSpan(last, hours) for last, hours in distinct if hours]

    def _read_radar(self, radar_of: Callable[[int], np.ndarray | None]) -> None:
        """Read each hour of the intervals longer than an hour once, and fill the radar's arrays.

        An interval's total is the difference of one running sum at its end and at its start.
        """
        intervals = [interval for interval in self._intervals if interval.hours > 1]
        needed_hours: set[int] = set()
        for interval in intervals:
            needed_hours.update(range(THREE_DAYS)[interval.span])

        running_mm = np.zeros(self.grid.shape)
        running_count = np.zeros(self.grid.shape, np.int8)
        sums_before: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for hour in sorted(needed_hours):
            if any(interval.first == hour for interval in intervals):
                sums_before[hour] = running_mm.copy(), running_count.copy()
            radar_mm = radar_of(hour)
            if radar_mm is not None:
                self._around_mm[hour] = self._coarse.add_hour(radar_mm, running_mm, running_count)
                self._radar_at_sites_mm[hour] = radar_mm[self.site_cells]
            for interval in intervals:
                if interval.last == hour:
                    before_mm, count_before = sums_before[interval.first]
                    self._radar_totals_mm[interval] = _scaled_for_gaps(
                        running_mm - before_mm, running_count - count_before, interval.hours
                    )
            # These copies of the grid are large, so keep only those of unfinished intervals.
            unfinished = {interval.first for interval in intervals if interval.last > hour}
            sums_before = {first: sums_before[first] for first in sums_before.keys() & unfinished}

    def _gauge_totals_mm(self, interval: HourSpan) -> np.ndarray:
        """Return each gauge's total over an interval, from its readings that are no longer.

        Those must cover half of the interval, or the total is NaN. In the other hours the radar
        stands in, times the gauge's ratio to the radar in the covered ones.
        """
        radar_mm = self._radar_at_sites_mm[interval.span]
        gauge_mm = self._gauge_hours_mm[interval.span]
        is_short_enough = self._reading_hours[interval.span] <= _LENGTH_TOLERANCE * interval.hours
        is_covered = np.isfinite(gauge_mm + radar_mm) & is_short_enough
        measured_mm = np.where(is_covered, gauge_mm, 0).sum(axis=0, dtype=float)
        radar_covered_mm = np.where(is_covered, radar_mm, 0).sum(axis=0, dtype=float)
        radar_rest_mm = np.where(is_covered, 0, np.nan_to_num(radar_mm)).sum(axis=0, dtype=float)
        bias = np.clip((measured_mm + 1) / (radar_covered_mm + 1), 0.2, 5)
        total_mm = measured_mm + radar_rest_mm * bias
        return np.where(2 * is_covered.sum(axis=0) >= interval.hours, total_mm, np.nan)

    def _gauges_reading(self, interval: HourSpan, hour: int) -> np.ndarray:
        """Return a mask of the gauges whose reading in this hour is over exactly this interval."""
        ends_with_it = self._reading_last[hour] == interval.last
        return ends_with_it & (self._reading_hours[hour] == interval.hours)

    def _weights(self, interval: HourSpan, hour: int) -> tuple[np.ndarray, np.ndarray]:
        """Return an interval's weight in one hour, as `IntervalWeights.of` does."""
        active = np.isfinite(self._gauge_hours_mm[hour])
        key = active.tobytes()
        if key not in self._weights_by_active_gauges:
            gauges_km = np.c_[self.sites.x, self.sites.y] / 1000
            cells_km = np.c_[self.grid.x[self.sites.col], self.grid.y[self.sites.row]] / 1000
            self._weights_by_active_gauges[key] = sharing.IntervalWeights(
                self._coarse, gauges_km, cells_km, active
            )
        return self._weights_by_active_gauges[key].of(self._gauges_reading(interval, hour))

    def _cells_with_weight(self, interval: HourSpan, hours: range) -> np.ndarray:
        """Return a (y, x) mask of the wanted cells where an interval counts in any of `hours`."""
        node_weight = np.zeros(self._coarse.shape)
        site_weight = np.zeros(len(self.series))
        for hour in hours:
            at_nodes, at_sites = self._weights(interval, hour)
            node_weight += at_nodes
            site_weight += at_sites
        cells = self._coarse.cells_beside(node_weight > 0)
        cells[self.site_cells] |= site_weight > 0
        cells &= self.wanted
        return cells

    def _merge_interval(
        self, interval: HourSpan, radar_mm: np.ndarray, end: datetime
    ) -> _MergedInterval:
        """Merge the radar's (y, x) total over an interval with the gauges' totals."""
        hours_today = range(max(interval.first, TODAY.start), min(interval.last + 1, TODAY.stop))
        wanted = self._cells_with_weight(interval, hours_today)
        method = self._interval_method.for_interval(interval.hours, wanted)
        gauge_mm = self._gauge_totals_mm(interval)
        lowered_mm = radar_mm.copy()  # the defence lowers radar faults in place
        if self.defence:
            day_totals_mm = self.day_totals_mm[hours_today[0] - TODAY.start]
            merged, rejected, _ = self.defence.merge(
                method,
                day_totals_mm,
                lowered_mm,
                self.grid,
                self.sites,
                gauge_mm,
                end,
                interval.hours,
            )
        else:
            merged = method.merge(lowered_mm, self.grid, self.sites, gauge_mm, end)
            rejected = np.zeros(len(self.series), np.int8)

        def point_totals(
            targets: np.ndarray, cells: np.ndarray, total_mm: np.ndarray, upper_mm: np.ndarray
        ) -> _PointTotals:
            cell_radar_mm = radar_mm.ravel()[cells]
            kept_fraction = np.ones_like(cell_radar_mm)
            np.divide(
                lowered_mm.ravel()[cells], cell_radar_mm, out=kept_fraction, where=cell_radar_mm > 0
            )
            totals = np.column_stack([cell_radar_mm, total_mm, upper_mm, 1 - kept_fraction])
            return _PointTotals(targets, self._coarse.steps_of(cells), totals.astype(np.float32))

        wet = np.flatnonzero(wanted & (radar_mm + merged.precip_mm > 0))
        _, upper_mm = merged.range_mm
        in_cells = point_totals(wet, wet, merged.precip_mm.ravel()[wet], upper_mm.ravel()[wet])

        gauge_cells = np.ravel_multi_index(self.site_cells, self.grid.shape)
        loo_mm, _, loo_upper_mm = merged.loo_mm
        left_out = point_totals(np.arange(len(gauge_cells)), gauge_cells, loo_mm, loo_upper_mm)
        return _MergedInterval(in_cells, left_out, merged.used, rejected)

    def _result_of(
        self, interval: HourSpan, hour: int, end: datetime, radar_mm: np.ndarray
    ) -> _MergedInterval:
        """Return an interval's merge. It is computed on first use, and dropped in its last hour."""
        if interval not in self._merged_intervals:
            # The total of a one-hour interval is the hour itself.
            radar_total_mm = self._radar_totals_mm.pop(interval, radar_mm)
            self._merged_intervals[interval] = self._merge_interval(interval, radar_total_mm, end)
        if hour == interval.last:
            return self._merged_intervals.pop(interval)
        return self._merged_intervals[interval]

    def _record_gauge_use(self, interval: HourSpan, hour: int, result: _MergedInterval) -> None:
        """Enter in `series` whether the gauges that read over this interval were used."""
        gauges = self._gauges_reading(interval, hour) & np.isfinite(self._gauge_hours_mm[hour])
        self.series["used"][hour - TODAY.start, gauges] = result.used[gauges]
        self.series["rejected"][hour - TODAY.start, gauges] = result.rejected[gauges]

    def _sum_intervals(
        self, hour: int, end: datetime, radar_mm: np.ndarray, wet: np.ndarray
    ) -> tuple[_HourSums, _HourSums]:
        """Add up all intervals' shares of an hour: in every cell, and at the left-out gauges.

        `wet` has the flat indices of the wanted cells with an echo.
        """
        radar_at_sites_mm = radar_mm[self.site_cells]
        in_cells = _HourSums(radar_mm.ravel())
        left_out = _HourSums(radar_at_sites_mm)
        node_weight = np.zeros(self._coarse.shape)
        site_weight = np.zeros(len(self.series))
        around_mm = self._around_mm[hour]
        for interval in self._intervals:
            if not interval.first <= hour <= interval.last:
                continue
            result = self._result_of(interval, hour, end, radar_mm)
            self._record_gauge_use(interval, hour, result)
            at_nodes, at_sites = self._weights(interval, hour)
            node_weight += at_nodes
            site_weight += at_sites
            at_cells = sharing.interpolate(at_nodes, result.in_cells.steps)
            around_total_mm = self._around_mm[interval.span].sum(axis=0)
            in_cells.add_interval(
                result.in_cells, at_cells, around_mm, around_total_mm, interval.hours
            )
            left_out.add_interval(
                result.left_out,
                at_sites.astype(np.float32),
                around_mm,
                around_total_mm,
                interval.hours,
            )

        in_cells.add_unadjusted(wet, sharing.interpolate(node_weight, self._coarse.steps_of(wet)))
        wet_sites = np.flatnonzero(radar_at_sites_mm > 0)
        left_out.add_unadjusted(wet_sites, site_weight[wet_sites])
        return in_cells, left_out

    def merge(self, hour: int, end: datetime, radar_mm: np.ndarray) -> tuple[Merged, Cells]:
        """Merge one hour of the day (0 to 23), with the arguments and results of `DayMerge.merge`.

        Here `radar_mm` is left unchanged.
        """
        hour_of_three_days = TODAY.start + hour
        self._count_hour(radar_mm, self._gauge_hours_mm[hour_of_three_days])
        wet = np.flatnonzero((radar_mm > 0) & self.wanted)
        in_cells, left_out = self._sum_intervals(hour_of_three_days, end, radar_mm, wet)
        precip_mm, lower_mm, upper_mm, fault_mm = in_cells.sums_mm.reshape(4, *radar_mm.shape)
        loo_mm = left_out.sums_mm[:3]
        self._record_at_gauges(hour, precip_mm, loo_mm)

        factor = neutral_factor(radar_mm)
        changed = np.r_[wet, np.flatnonzero(in_cells.borrowed)]
        factor.ravel()[changed] = factor_of(radar_mm.ravel()[changed], precip_mm.ravel()[changed])
        merged = Merged(
            precip_mm,
            factor,
            loo_mm,
            used=self.series["used"][hour],
            range_mm=(lower_mm, upper_mm),
            borrowed=in_cells.borrowed.reshape(radar_mm.shape),
        )
        faulty = wet[fault_mm.ravel()[wet] > 0]
        return merged, Cells(faulty, fault_mm.ravel()[faulty])


@dataclass(frozen=True)
class ByInterval:
    """The job setting that switches on merging by interval.

    A reading is used only if the radar has a value in `min_fraction` of its hours.
    """

    min_fraction: float

    def day(
        self,
        grid: Grid,
        series: GaugeHours,
        method: Method,
        withholding: Withholding | None,
        defence: OutlierDefence | None,
        readings: Readings,
        radar_of: Callable[[int], np.ndarray | None],
        shifts_mm: np.ndarray | None = None,
        *,
        part: Window,
    ) -> DayMerge:
        """Prepare one day's merge by interval. `IntervalMerge` describes the arguments."""
        if not isinstance(method, IntervalMethod):
            raise TypeError(
                f"The method {method.name} cannot merge by interval. That needs an IntervalMethod, "
                "which merges totals over several hours and gives an uncertainty range."
            )
        return IntervalMerge(
            grid,
            series,
            method,
            withholding,
            defence,
            readings,
            radar_of,
            shifts_mm,
            self.min_fraction,
            part,
        )


def _scaled_for_gaps(total_mm: np.ndarray, count: np.ndarray, hours: int) -> np.ndarray:
    """Scale up the totals of cells that have a value in fewer than ENOUGH of an interval's hours.

    They are scaled to that fraction of the hours. A cell whose `count` is 0 becomes NaN.
    """
    scale_by_count = np.r_[
        np.nan, np.maximum(MIN_HOURS_FRACTION * hours / np.arange(1, hours + 1), 1)
    ]
    return total_mm.astype(np.float32) * scale_by_count.astype(np.float32)[count]


def _split_into_hours(radar_mm: np.ndarray, readings: Readings, min_fraction: float) -> np.ndarray:
    """Split readings into (hour, site) amounts in mm, in proportion to the radar at the gauges.

    Unlike in the paper's disaggregation, rain under a dry radar is kept. It is spread evenly over
    the hours in which the radar has a value.
    """
    gauge_mm, status = disaggregate(radar_mm, readings, min_fraction)
    reading, hour = hours_of_intervals(readings.last, readings.hours)
    site = readings.site[reading]
    has_radar = np.isfinite(radar_mm[hour, site])
    radar_hours = np.bincount(reading, has_radar, len(readings.last))
    even_mm = readings.total_mm / np.maximum(radar_hours, 1)
    is_dry = (status[hour, site] == RADAR_DRY) & has_radar
    gauge_mm[hour[is_dry], site[is_dry]] = even_mm[reading[is_dry]]
    return gauge_mm
