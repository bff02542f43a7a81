"""The two-pass Barnes merge (Barnes 1964; section 3.4 of the paper).

Each pass divides the radar by the ratio of distance-weighted sums of radar and gauge values. The
first is a regional bias correction; the second is local and works on the result of the first.
"""

import math
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from euradclim.grid import Grid
from euradclim.jit import kernel
from euradclim.science.sites import Merged, Sites

_RIM = math.exp(-4)


class Model(NamedTuple):
    gauge_threshold_mm: float = 0.25
    sum_floor_mm: float = 0.25
    long_range_km: float = 500.0
    short_range_km: float | None = None
    first_pass_v: float = 100000.0
    second_pass_v: float = 0.0


def seasonal_range_m(end: datetime) -> float:
    """The variogram range of hourly rain (Van de Beek et al. 2012)."""
    day = end.timetuple().tm_yday
    return (15.51 + 2.06 * math.cos(2 * math.pi * (day - 7.37) / 365)) ** 4


@kernel
def _gaussian(squared: float, reach: float) -> float:
    if squared > reach * reach:
        return 0.0
    return (math.exp(-4 * squared / (reach * reach)) - _RIM) / (1 - _RIM)


@kernel
def _weight(squared: float, short: float, long: float, v: float) -> float:
    far = v * _gaussian(squared, long) if v > 0 else 0.0
    return (_gaussian(squared, short) + far) / (1 + v)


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
    for k in range(count):
        if radar[k] > 0:  # a dry cell stays dry whatever the factor
            for p in range(len(pairs)):
                squared = (cell[0, k] - px[p]) ** 2 + (cell[1, k] - py[p]) ** 2
                weight = _weight(squared, short, long, v1)
                sum_radar[k] += weight * radar[pairs[p]]
                sum_gauge[k] += weight * gauge[pairs[p]]
            first[k] *= max(sum_gauge[k], floor) / max(sum_radar[k], floor)

    loo = radar.copy()
    for k in range(count):
        if not radar[k] > 0:
            continue
        second_radar, second_gauge, own = 0.0, 0.0, first[k]
        for p in range(len(pairs)):
            j = pairs[p]
            weight = _weight((cell[0, k] - px[p]) ** 2 + (cell[1, k] - py[p]) ** 2, short, long, v2)
            if weight == 0 and j != k:
                continue
            value = first[j]
            if is_pair[k]:  # take k's term out of the first pass at j
                squared = (cell[0, j] - place[0, k]) ** 2 + (cell[1, j] - place[1, k]) ** 2
                share = _weight(squared, short, long, v1)
                value = radar[j] * max(sum_gauge[j] - share * gauge[k], floor)
                value /= max(sum_radar[j] - share * radar[k], floor)
            if j == k:
                own = value
            else:
                second_radar += weight * value
                second_gauge += weight * gauge[j]
        loo[k] = own * max(second_gauge, floor) / max(second_radar, floor)
    return first, loo


@kernel
def _profiles(x: np.ndarray, dx: float, px: np.ndarray, reach: float) -> tuple:
    """The Gaussian factors into x and y. Tabulate the x part around each gauge."""
    width = min(int(2 * reach / dx) + 4, len(x))
    start, table = np.empty(len(px), np.int64), np.empty((len(px), width), np.float32)
    for p in range(len(px)):
        start[p] = min(max(int((px[p] - reach - x[0]) / dx) - 1, 0), len(x) - width)
        for i in range(width):
            table[p, i] = math.exp(-4 * ((x[start[p] + i] - px[p]) / reach) ** 2)
    return start, table


@kernel
def _add_row(
    sums: np.ndarray,
    lo: int,
    hi: int,
    x0: float,
    dx: float,
    y: float,
    place: np.ndarray,
    values: np.ndarray,
    reach: float,
    start: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add each gauge's two values, weighted, to the part of a row that lies in its disc."""
    for p in range(place.shape[1]):
        rest = reach * reach - (y - place[1, p]) ** 2
        if rest <= 0:
            continue
        half = math.sqrt(rest)
        first = max(math.ceil((place[0, p] - half - x0) / dx), lo)
        stop = min(math.floor((place[0, p] + half - x0) / dx) + 1, hi)
        if first >= stop:
            continue
        along_y = np.float32(math.exp(-4 * ((y - place[1, p]) / reach) ** 2))
        radar, gauge = np.float32(values[0, p] / (1 - _RIM)), np.float32(values[1, p] / (1 - _RIM))
        along_x = table[p, first - start[p] : stop - start[p]]
        sum_radar, sum_gauge = sums[0, first:stop], sums[1, first:stop]
        for i in range(stop - first):
            weight = along_y * along_x[i] - np.float32(_RIM)
            sum_radar[i] += weight * radar
            sum_gauge[i] += weight * gauge


@kernel
def _apply_pass(
    factor: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    dx: float,
    place: np.ndarray,
    values: np.ndarray,
    short: float,
    long: float,
    v: float,
    floor: float,
) -> None:
    """Multiply `factor` by one pass's, wherever it is not NaN."""
    near, near_values = _profiles(x, dx, place[0], short), values / (1 + v)
    far_place = place if v > 0 else place[:, :0].copy()
    far, far_values = _profiles(x, dx, far_place[0], long), values * (v / (1 + v))
    sums = np.empty((2, len(x)), np.float32)
    for row in range(len(y)):
        line = factor[row]
        lo, hi = 0, len(x)
        while lo < hi and np.isnan(line[lo]):
            lo += 1
        while lo < hi and np.isnan(line[hi - 1]):
            hi -= 1
        sums[:] = 0
        _add_row(sums, lo, hi, x[0], dx, y[row], place, near_values, short, near[0], near[1])
        _add_row(sums, lo, hi, x[0], dx, y[row], far_place, far_values, long, far[0], far[1])
        part, radar, gauge = line[lo:hi], sums[0, lo:hi], sums[1, lo:hi]
        for i in range(hi - lo):
            part[i] *= max(radar[i], np.float32(floor)) / max(gauge[i], np.float32(floor))


class _Hour:
    """One hour's pairs, and both passes in the gauges' cells."""

    def __init__(
        self,
        radar: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
        model: Model,
    ) -> None:
        gauge = np.ascontiguousarray(gauge_mm, float)
        self.used = np.isfinite(radar) & (gauge > model.gauge_threshold_mm)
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


def leave_one_out(
    radar: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime, **model: Any
) -> np.ndarray:
    """`Merged.loo_mm` alone, given the radar in the gauges' cells."""
    return _Hour(radar, grid, sites, gauge_mm, end, Model(**model)).loo[None]


def merge(
    radar_mm: np.ndarray,
    grid: Grid,
    sites: Sites,
    gauge_mm: np.ndarray,
    end: datetime,
    **model: Any,
) -> Merged:
    """Merge one hour. A gauge whose value is NaN takes no part but still gets its `loo_mm`."""
    radar = radar_mm[sites.row, sites.col].astype(float)
    hour = _Hour(radar, grid, sites, gauge_mm, end, Model(**model))
    factor = radar_mm * np.float32(0)
    factor += 1
    for values, v in hour.passes if hour.used.any() else ():
        _apply_pass(
            factor, grid.x, grid.y, float(grid.dx), hour.place, values, *hour.ranges, v, hour.floor
        )
    return Merged(radar_mm / factor, factor, hour.loo[None], hour.used)
