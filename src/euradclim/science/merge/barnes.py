"""The two-pass Barnes merge (Barnes 1964; section 3.4 of the paper).

Each pass divides the radar by the ratio of distance-weighted sums of radar and gauge values. The
first is a regional bias correction; the second is local and works on the result of the first.
"""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.science.gauges.hours import Sites, exceeds
from euradclim.science.merge.method import Merged, Method

_RIM = math.exp(-4)
_HEIGHT, _WIDTH = 32, 64
# The seasonal short range peaks at 95.3 km.
_SEASONAL_RANGE_KM = 96.0


def seasonal_range_m(end: datetime) -> float:
    """The variogram range of hourly rain (Van de Beek et al. 2012)."""
    day = end.timetuple().tm_yday
    return (15.51 + 2.06 * math.cos(2 * math.pi * (day - 7.37) / 365)) ** 4


@kernel
def _gaussian(squared: float, reach: float) -> float:
    if squared > reach * reach:
        return 0.0
    return (math.exp(squared * (-4 / (reach * reach))) - _RIM) * (1 / (1 - _RIM))


@kernel
def _weight(squared: float, short: float, long: float, v: float) -> float:
    far = v * _gaussian(squared, long) if v > 0 else 0.0
    return (_gaussian(squared, short) + far) * (1 / (1 + v))


@kernel
def _within(
    x: float, y: float, px: np.ndarray, py: np.ndarray, reach: float, found: np.ndarray
) -> int:
    count = 0
    for p in range(len(px)):
        found[np.uint64(count)] = p
        count += (x - px[p]) ** 2 + (y - py[p]) ** 2 <= reach * reach
    return count


@kernel
def _at_gauges(
    cell: np.ndarray,
    place: np.ndarray,
    radar: np.ndarray,
    gauge: np.ndarray,
    pairs: np.ndarray,
    short: float,
    long: float,
    v1: float,
    v2: float,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The first pass in the gauges' cells, and both passes with each gauge left out."""
    count = len(radar)
    sum_radar, sum_gauge, first = np.zeros(count), np.zeros(count), radar.copy()
    is_pair = np.zeros(count, np.bool_)
    is_pair[pairs] = True
    px, py = place[0][pairs], place[1][pairs]
    found = np.empty(len(pairs) + 1, np.int64)
    reach = max(short, long) if v1 > 0 else short
    for k in range(count):
        if radar[k] > 0:  # a dry cell stays dry whatever the factor
            weighted_radar, weighted_gauge = 0.0, 0.0
            for i in range(_within(cell[0, k], cell[1, k], px, py, reach, found)):
                p = found[i]
                squared = (cell[0, k] - px[p]) ** 2 + (cell[1, k] - py[p]) ** 2
                weight = _weight(squared, short, long, v1)
                weighted_radar += weight * radar[pairs[p]]
                weighted_gauge += weight * gauge[pairs[p]]
            sum_radar[k], sum_gauge[k] = weighted_radar, weighted_gauge
            first[k] *= max(weighted_gauge, floor) / max(weighted_radar, floor)

    def first_without(j: int, k: int) -> float:
        if not is_pair[k]:
            return first[j]
        squared = (cell[0, j] - place[0, k]) ** 2 + (cell[1, j] - place[1, k]) ** 2
        share = _weight(squared, short, long, v1)
        value = radar[j] * max(sum_gauge[j] - share * gauge[k], floor)
        return value / max(sum_radar[j] - share * radar[k], floor)

    loo = radar.copy()
    reach = max(short, long) if v2 > 0 else short
    for k in range(count):
        if radar[k] > 0:
            weighted_radar, weighted_gauge = 0.0, 0.0
            for i in range(_within(cell[0, k], cell[1, k], px, py, reach, found)):
                p = found[i]
                if pairs[p] != k:
                    squared = (cell[0, k] - px[p]) ** 2 + (cell[1, k] - py[p]) ** 2
                    weight = _weight(squared, short, long, v2)
                    weighted_radar += weight * first_without(pairs[p], k)
                    weighted_gauge += weight * gauge[pairs[p]]
            loo[k] = first_without(k, k) * max(weighted_gauge, floor) / max(weighted_radar, floor)
    return first, loo


@kernel
def _profiles(axis: np.ndarray, centres: np.ndarray, reach: float) -> tuple:
    """The Gaussian factors into x and y. Tabulate one factor along a rising axis for each gauge.

    Returns each gauge's first and last cell in reach, its own place among the cells, and its values
    with a tile of zeros on either side.
    """
    first, stop = np.searchsorted(axis, centres - reach), np.searchsorted(axis, centres + reach)
    longest = (stop - first).max() if len(centres) else 0
    table = np.zeros((len(centres), longest + 2 * _WIDTH), np.float32)
    for p in range(len(centres)):
        for i in range(first[p], stop[p]):
            table[p, _WIDTH + i - first[p]] = math.exp(-4 * ((axis[i] - centres[p]) / reach) ** 2)
    return first, stop, np.searchsorted(axis, centres), table


@kernel
def _highest(along: tuple, p: int, start: int, size: int) -> np.float32:
    """No less than a gauge's profile anywhere in a tile that it reaches."""
    first, _, middle, table = along
    if start <= middle[p] <= start + size:
        return np.float32(1)
    nearest = start if middle[p] < start else start + size - 1
    return table[p, _WIDTH + nearest - first[p]]


@kernel
def _cut(gaussian: np.float32) -> np.float32:
    """A weight, but for its constant divisor; 0 outside the disc."""
    weight = gaussian - np.float32(_RIM)
    return weight if weight > 0 else np.float32(0)


@kernel
def _add_tile(
    sums: np.ndarray,
    top: int,
    left: int,
    values: np.ndarray,
    in_columns: np.ndarray,
    along_x: tuple,
    along_y: tuple,
) -> None:
    """Add each gauge's two values, weighted, to a tile's rows of radar and gauge sums in turn."""
    (first_col, _, _, across), (first_row, stop_row, _, down) = along_x, along_y
    near, count = np.empty(len(in_columns) + 3, np.int64), 0
    for p in in_columns:
        near[np.uint64(count)] = p
        count += (first_row[np.uint64(p)] < top + _HEIGHT) & (stop_row[np.uint64(p)] > top)
    boxed, count = count, 0
    for k in range(boxed):  # the disc misses the corners of its box
        p = near[count] = near[k]
        if _cut(_highest(along_x, p, left, _WIDTH) * _highest(along_y, p, top, _HEIGHT)) > 0:
            count += 1
    x, y = np.empty((4, _WIDTH), np.float32), np.empty((4, _HEIGHT), np.float32)
    # Four gauges at a time, which saves most loads and stores of the sums.
    for k in range(0, count, 4):
        near[count : count + 3] = near[count - 1]
        a, b, c, d = near[k], near[k + 1], near[k + 2], near[k + 3]
        has_b, has_c, has_d = (
            np.float32(k + 1 < count),
            np.float32(k + 2 < count),
            np.float32(k + 3 < count),
        )
        ra, rb, rc, rd = (
            values[0, a],
            values[0, b] * has_b,
            values[0, c] * has_c,
            values[0, d] * has_d,
        )
        ga, gb, gc, gd = (
            values[1, a],
            values[1, b] * has_b,
            values[1, c] * has_c,
            values[1, d] * has_d,
        )
        for j, p in enumerate((a, b, c, d)):
            across_at, down_at = (
                np.uint64(_WIDTH + left - first_col[p]),
                np.uint64(_WIDTH + top - first_row[p]),
            )
            for i in range(x.shape[1]):
                x[j, i] = across[np.uint64(p), across_at + np.uint64(i)]
            for i in range(y.shape[1]):
                y[j, i] = down[np.uint64(p), down_at + np.uint64(i)]
        for row in range(_HEIGHT):
            ya, yb, yc, yd = y[0, row], y[1, row], y[2, row], y[3, row]
            for i in range(x.shape[1]):
                wa, wb = _cut(ya * x[0, i]), _cut(yb * x[1, i])
                wc, wd = _cut(yc * x[2, i]), _cut(yd * x[3, i])
                at = np.uint64(2 * row * _WIDTH + i)
                sums[at] = sums[at] + wa * ra + wb * rb + wc * rc + wd * rd
                at += np.uint64(_WIDTH)
                sums[at] = sums[at] + wa * ga + wb * gb + wc * gc + wd * gd


@kernel
def _apply_pass(
    factor: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    place: np.ndarray,
    values: np.ndarray,
    short: float,
    long: float,
    v: float,
    floor: float,
) -> None:
    """Multiply `factor` by one pass's, in tiles whose sums stay in the processor's first cache."""
    far_count = place.shape[1] if v > 0 else 0
    near = (values / (1 + v) / (1 - _RIM)).astype(np.float32)
    far = (values[:, :far_count] * v / (1 + v) / (1 - _RIM)).astype(np.float32)
    near_x, near_y = _profiles(x, place[0].copy(), short), _profiles(-y, -place[1], short)
    far_x = _profiles(x, place[0, :far_count].copy(), long)
    far_y = _profiles(-y, -place[1, :far_count], long)
    sums, least = np.empty(2 * _HEIGHT * _WIDTH, np.float32), np.float32(floor)
    for left in range(0, len(x), _WIDTH):
        near_here = np.flatnonzero((near_x[0] < left + _WIDTH) & (near_x[1] > left))
        far_here = np.flatnonzero((far_x[0] < left + _WIDTH) & (far_x[1] > left))
        for top in range(0, len(y), _HEIGHT):
            part = factor[top : top + _HEIGHT, left : left + _WIDTH]
            if np.isnan(part[0, 0]) and np.isnan(part).all():
                continue
            sums[:] = 0
            _add_tile(sums, top, left, near, near_here, near_x, near_y)
            _add_tile(sums, top, left, far, far_here, far_x, far_y)
            for row in range(part.shape[0]):
                line = factor[top + row, left : left + _WIDTH]
                radar, gauge = sums[2 * row * _WIDTH :], sums[(2 * row + 1) * _WIDTH :]
                for i in range(len(line)):
                    line[i] *= max(radar[i], least) / max(gauge[i], least)


class _Hour:
    """One hour's pairs, and both passes in the gauges' cells."""

    def __init__(
        self,
        radar: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
        model: "Barnes",
    ) -> None:
        gauge = np.ascontiguousarray(gauge_mm, float)
        self.used = np.isfinite(radar) & exceeds(gauge, model.gauge_threshold_mm)
        short = model.short_range_km * 1000.0 if model.short_range_km else seasonal_range_m(end)
        self.ranges, self.floor = (short, model.long_range_km * 1000.0), float(model.sum_floor_mm)
        v1, v2 = float(model.first_pass_v), float(model.second_pass_v)
        cell = np.array([grid.x[sites.col], grid.y[sites.row]])
        place, pairs = np.array([sites.x, sites.y], float), np.flatnonzero(self.used)
        first, self.loo = _at_gauges(
            cell, place, radar, gauge, pairs, *self.ranges, v1, v2, self.floor
        )
        self.place = np.ascontiguousarray(place[:, pairs])
        self.passes = [
            (np.array([r[pairs], gauge[pairs]]), v) for r, v in ((radar, v1), (first, v2))
        ]


@dataclass(frozen=True)
class Barnes(Method):
    gauge_threshold_mm: float
    sum_floor_mm: float
    long_range_km: float
    short_range_km: float | None
    first_pass_v: float
    second_pass_v: float

    @property
    def reach_km(self) -> float:
        return self.long_range_km

    @property
    def margin_km(self) -> float:
        """The second pass looks at gauges whose first pass looked farther still."""
        short = self.short_range_km or _SEASONAL_RANGE_KM
        passes = (self.first_pass_v, self.second_pass_v)
        return sum(max(short, self.long_range_km) if v else short for v in passes)

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        radar = radar_mm[sites.row, sites.col].astype(float)
        factor = radar_mm * np.float32(0)
        factor += 1
        if not np.isfinite(gauge_mm).any():  # spares a run without gauges the import of numba
            return Merged(radar_mm, factor, radar[None], np.zeros(len(gauge_mm), bool))
        hour = _Hour(radar, grid, sites, gauge_mm, end, self)
        for values, v in hour.passes if hour.used.any() else ():
            _apply_pass(factor, grid.x, grid.y, hour.place, values, *hour.ranges, v, hour.floor)
        return Merged(radar_mm / factor, factor, hour.loo[None], hour.used)

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        return _Hour(radar_mm, grid, sites, gauge_mm, end, self).loo[k : k + 1]
