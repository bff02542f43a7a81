"""The compiled loops of the Barnes merge: sums of gauge values under Gaussian weights.

`barnes` explains the method. Positions, distances and ranges are in metres, and an array named
`..._xy` is (x or y, point). A weight mixes a Gaussian of the short range with `v` times one of the
long range.

`passes_at_gauges` and `means_of_others` work at single points, straight from the formula.
`apply_pass` covers the grid, and is fast for two reasons. A Gaussian is the product of a *profile*
along x and one along y, so each gauge's profiles are tabulated once. And the grid is handled in
tiles that fit the processor's cache, each with only the gauges that reach it.

Indices are cast to uint64 in the inner loops. That spares numba's test for a negative index.
"""

import math

import numpy as np

from euradclim.core.jit import kernel

# The Gaussian's value at its range. It is subtracted, so that a weight falls to 0 there.
_AT_RANGE = math.exp(-4)
# The size of a tile in cells. It must be no higher than wide: profiles are padded by its width.
_TILE_HEIGHT = 64
_TILE_WIDTH = 64


@kernel
def _gaussian(squared_m2: float, range_m: float) -> float:
    """Return G(d, r) for a squared distance: 1 at the gauge, and 0 from the range on."""
    if squared_m2 > range_m * range_m:
        return 0.0
    return (math.exp(squared_m2 * (-4 / (range_m * range_m))) - _AT_RANGE) * (1 / (1 - _AT_RANGE))


@kernel
def _weight(squared_m2: float, short_m: float, long_m: float, v: float) -> float:
    """Return a gauge's weight w at a squared distance."""
    long_part = v * _gaussian(squared_m2, long_m) if v > 0 else 0.0
    return (_gaussian(squared_m2, short_m) + long_part) * (1 / (1 + v))


@kernel
def _list_pairs_in_reach(
    x: float, y: float, pair_x: np.ndarray, pair_y: np.ndarray, reach_m: float, out: np.ndarray
) -> int:
    """Write the indices of the pairs within reach of a point into `out`, and return their number.

    To avoid a branch, every index is written, and overwritten by the next if it is out of reach.
    """
    count = 0
    for p in range(len(pair_x)):
        out[np.uint64(count)] = p
        count += (x - pair_x[p]) ** 2 + (y - pair_y[p]) ** 2 <= reach_m * reach_m
    return count


@kernel
def passes_at_gauges(
    cell_xy: np.ndarray,
    gauge_xy: np.ndarray,
    radar_mm: np.ndarray,
    gauge_mm: np.ndarray,
    pairs: np.ndarray,
    needs_first: np.ndarray,
    needs_loo: np.ndarray,
    short_m: float,
    long_m: float,
    first_v: float,
    second_v: float,
    floor_mm: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the first pass in the gauges' cells, and both passes with each gauge left out.

    Parameters
    ----------
    cell_xy, gauge_xy
        The centre of each gauge's cell, and the gauge's exact position.
    radar_mm, gauge_mm
        (gauge,) amounts of the radar in that cell, and of the gauge.
    pairs
        The indices of the gauges that take part.
    needs_first, needs_loo
        (gauge,) masks of where each result is needed. Elsewhere it is the radar's value.

    Returns
    -------
    after_first_mm, loo_mm
        (gauge,) the radar after the first pass, and after both passes without that gauge.
    """
    count = len(radar_mm)
    is_pair = np.zeros(count, np.bool_)
    is_pair[pairs] = True
    pair_x = gauge_xy[0][pairs]
    pair_y = gauge_xy[1][pairs]
    nearby = np.empty(len(pairs) + 1, np.int64)

    # The first pass. Its sums are kept, so that a gauge can be subtracted from them below.
    radar_sums = np.zeros(count)
    gauge_sums = np.zeros(count)
    after_first_mm = radar_mm.copy()
    reach_m = max(short_m, long_m) if first_v > 0 else short_m
    for k in range(count):
        if needs_first[k] and radar_mm[k] > 0:  # a dry cell stays dry whatever the factor
            x = cell_xy[0, k]
            y = cell_xy[1, k]
            radar_sum = 0.0
            gauge_sum = 0.0
            for i in range(_list_pairs_in_reach(x, y, pair_x, pair_y, reach_m, nearby)):
                p = nearby[i]
                squared_m2 = (x - pair_x[p]) ** 2 + (y - pair_y[p]) ** 2
                weight = _weight(squared_m2, short_m, long_m, first_v)
                radar_sum += weight * radar_mm[pairs[p]]
                gauge_sum += weight * gauge_mm[pairs[p]]
            radar_sums[k] = radar_sum
            gauge_sums[k] = gauge_sum
            after_first_mm[k] *= max(gauge_sum, floor_mm) / max(radar_sum, floor_mm)

    def first_pass_without(j: int, k: int) -> float:
        """Return the result of the first pass in the cell of gauge j, without gauge k."""
        if not is_pair[k]:
            return after_first_mm[j]
        squared_m2 = (cell_xy[0, j] - gauge_xy[0, k]) ** 2 + (cell_xy[1, j] - gauge_xy[1, k]) ** 2
        weight_of_k = _weight(squared_m2, short_m, long_m, first_v)
        numerator = radar_mm[j] * max(gauge_sums[j] - weight_of_k * gauge_mm[k], floor_mm)
        return numerator / max(radar_sums[j] - weight_of_k * radar_mm[k], floor_mm)

    # The second pass in each gauge's cell, on a first pass that lacks that gauge as well.
    loo_mm = radar_mm.copy()
    reach_m = max(short_m, long_m) if second_v > 0 else short_m
    for k in range(count):
        if needs_loo[k] and radar_mm[k] > 0:
            x = cell_xy[0, k]
            y = cell_xy[1, k]
            radar_sum = 0.0
            gauge_sum = 0.0
            for i in range(_list_pairs_in_reach(x, y, pair_x, pair_y, reach_m, nearby)):
                p = nearby[i]
                if pairs[p] != k:
                    squared_m2 = (x - pair_x[p]) ** 2 + (y - pair_y[p]) ** 2
                    weight = _weight(squared_m2, short_m, long_m, second_v)
                    radar_sum += weight * first_pass_without(pairs[p], k)
                    gauge_sum += weight * gauge_mm[pairs[p]]
            own_mm = first_pass_without(k, k)
            loo_mm[k] = own_mm * max(gauge_sum, floor_mm) / max(radar_sum, floor_mm)
    return after_first_mm, loo_mm


@kernel
def _profiles(axis_m: np.ndarray, gauges_m: np.ndarray, range_m: float) -> tuple:
    """Tabulate each gauge's Gaussian profile along one rising axis of the grid.

    Returns
    -------
    first, stop
        (gauge,) the first cell in range, and the one after the last.
    middle
        (gauge,) the first cell whose centre is at or beyond the gauge.
    table
        (gauge, cell) the profile from `first` on, with a tile's width of zeros on either side.
    """
    first = np.searchsorted(axis_m, gauges_m - range_m)
    stop = np.searchsorted(axis_m, gauges_m + range_m)
    longest = (stop - first).max() if len(gauges_m) else 0
    table = np.zeros((len(gauges_m), longest + 2 * _TILE_WIDTH), np.float32)
    for p in range(len(gauges_m)):
        for i in range(first[p], stop[p]):
            relative_distance = (axis_m[i] - gauges_m[p]) / range_m
            table[p, _TILE_WIDTH + i - first[p]] = math.exp(-4 * relative_distance**2)
    return first, stop, np.searchsorted(axis_m, gauges_m), table


@kernel
def _profile_peak(
    table: np.ndarray, p: int, first: int, middle: int, start: int, size: int
) -> np.float32:
    """Return an upper limit for gauge p's profile over the `size` cells from `start` on."""
    if start <= middle <= start + size:
        return np.float32(1)
    nearest = start if middle < start else start + size - 1
    return table[p, _TILE_WIDTH + nearest - first]


@kernel
def _strip(x_profiles: tuple, left: int) -> tuple:
    """Select the gauges that reach the strip of tiles which starts at column `left`.

    Returns their indices, their (gauge, column) profiles across the strip, and each one's peak.
    """
    first, stop, middle, table = x_profiles
    gauges = np.flatnonzero((first < left + _TILE_WIDTH) & (stop > left))
    across = np.empty((len(gauges), _TILE_WIDTH), np.float32)
    peaks = np.empty(len(gauges), np.float32)
    for k in range(len(gauges)):
        p = gauges[k]
        start = np.uint64(_TILE_WIDTH + left - first[p])
        for i in range(across.shape[1]):
            across[k, i] = table[p, start + np.uint64(i)]
        peaks[k] = _profile_peak(table, p, first[p], middle[p], left, _TILE_WIDTH)
    return gauges, across, peaks


@kernel
def _truncated(gaussian: np.float32) -> np.float32:
    """Turn a plain Gaussian into G(d, r) without its constant divisor; 0 beyond the range."""
    weight = gaussian - np.float32(_AT_RANGE)
    return weight if weight > 0 else np.float32(0)


@kernel
def _add_to_tile(
    sums: np.ndarray,
    top: int,
    rows: np.ndarray,
    values: np.ndarray,
    strip: tuple,
    y_profiles: tuple,
) -> None:
    """Add the pairs' weighted radar and gauge values to the sums of one tile, for one Gaussian.

    Parameters
    ----------
    sums
        The tile's (row, radar or gauge, column) sums, flattened.
    top, rows
        The grid row at which the tile starts, and the tile's rows whose sums are needed.
    values
        (radar or gauge, pair) amounts, already multiplied by the constants of the weight.
    strip, y_profiles
        As `_strip` and `_profiles` return them.
    """
    gauges, across, peaks = strip
    first, stop, middle, down = y_profiles

    # List the strip's gauges whose bounding box reaches the tile.
    reaching = np.empty(len(gauges), np.int64)
    in_box_count = 0
    for k in range(len(gauges)):
        reaching[np.uint64(in_box_count)] = k
        p = np.uint64(gauges[k])
        in_box_count += (first[p] < top + _TILE_HEIGHT) & (stop[p] > top)
    # Keep those whose disc reaches it too: a disc misses the corners of its box.
    count = 0
    for j in range(in_box_count):
        candidate = reaching[j]
        reaching[count] = candidate
        g = gauges[candidate]
        y_peak = _profile_peak(down, g, first[g], middle[g], top, _TILE_HEIGHT)
        if _truncated(peaks[candidate] * y_peak) > 0:
            count += 1

    # Add four gauges, a to d, at a time. That saves most loads and stores of the sums.
    along_x = np.empty((4, _TILE_WIDTH), np.float32)
    along_y = np.empty((4, _TILE_HEIGHT), np.float32)
    amounts = np.empty((2, 4), np.float32)
    for group in range(0, count, 4):
        for j in range(4):
            # The last group is filled up with copies of the last gauge, whose amounts are 0.
            member = np.uint64(reaching[min(group + j, count - 1)])
            p = np.uint64(gauges[member])
            one_or_zero = np.float32(group + j < count)
            amounts[0, j] = values[0, p] * one_or_zero
            amounts[1, j] = values[1, p] * one_or_zero
            start = np.uint64(_TILE_WIDTH + top - first[p])
            for i in range(along_x.shape[1]):
                along_x[j, i] = across[member, i]
            for i in range(along_y.shape[1]):
                along_y[j, i] = down[p, start + np.uint64(i)]
        # r is for radar, g for gauge, y for the profile along y, and w for weight.
        ra, rb, rc, rd = amounts[0, 0], amounts[0, 1], amounts[0, 2], amounts[0, 3]
        ga, gb, gc, gd = amounts[1, 0], amounts[1, 1], amounts[1, 2], amounts[1, 3]
        for r in range(len(rows)):
            row = np.uint64(rows[r])
            ya, yb, yc, yd = along_y[0, row], along_y[1, row], along_y[2, row], along_y[3, row]
            for i in range(along_x.shape[1]):
                wa = _truncated(ya * along_x[0, i])
                wb = _truncated(yb * along_x[1, i])
                wc = _truncated(yc * along_x[2, i])
                wd = _truncated(yd * along_x[3, i])
                at_radar = np.uint64(2 * _TILE_WIDTH) * row + np.uint64(i)
                sums[at_radar] = sums[at_radar] + wa * ra + wb * rb + wc * rc + wd * rd
                at_gauge = at_radar + np.uint64(_TILE_WIDTH)
                sums[at_gauge] = sums[at_gauge] + wa * ga + wb * gb + wc * gc + wd * gd


@kernel
def apply_pass(
    factor: np.ndarray,
    radar_mm: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    pair_xy: np.ndarray,
    values: np.ndarray,
    short_m: float,
    long_m: float,
    v: float,
    floor_mm: float,
) -> None:
    """Multiply `factor` in place by the F of one pass, in the cells where it rains.

    A cell's sums run through the pairs in their given order, so they do not depend on the tiles.

    Parameters
    ----------
    factor, radar_mm
        (y, x) float32 fields. The radar only selects the cells: those above 0.
    x, y
        The cell centres. x rises and y falls.
    values
        (radar or gauge, pair) amounts. F is the weighted sum of the first row over the second's.
    """
    long_count = pair_xy.shape[1] if v > 0 else 0  # without v, the long range needs no pairs
    short_values = (values / (1 + v) / (1 - _AT_RANGE)).astype(np.float32)
    long_values = (values[:, :long_count] * v / (1 + v) / (1 - _AT_RANGE)).astype(np.float32)
    short_x = _profiles(x, pair_xy[0].copy(), short_m)
    short_y = _profiles(-y, -pair_xy[1], short_m)
    long_x = _profiles(x, pair_xy[0, :long_count].copy(), long_m)
    long_y = _profiles(-y, -pair_xy[1, :long_count], long_m)
    sums = np.empty(2 * _TILE_HEIGHT * _TILE_WIDTH, np.float32)
    floor = np.float32(floor_mm)
    wet_rows = np.empty(_TILE_HEIGHT + 1, np.int64)
    for left in range(0, len(x), _TILE_WIDTH):
        short_strip = _strip(short_x, left)
        long_strip = _strip(long_x, left)
        for top in range(0, len(y), _TILE_HEIGHT):
            # List the tile's rows that have rain.
            count = 0
            for row in range(min(_TILE_HEIGHT, len(y) - top)):
                radar_row = radar_mm[top + row, left : left + _TILE_WIDTH]
                wet_cells = np.int32(0)
                for i in range(len(radar_row)):
                    wet_cells = np.int32(wet_cells + np.int32(radar_row[i] > 0))
                wet_rows[count] = row
                count += 1 if wet_cells else 0
            if count == 0:
                continue

            sums[:] = 0
            _add_to_tile(sums, top, wet_rows[:count], short_values, short_strip, short_y)
            _add_to_tile(sums, top, wet_rows[:count], long_values, long_strip, long_y)

            for k in range(count):
                row = int(wet_rows[k])
                factor_row = factor[top + row, left : left + _TILE_WIDTH]
                radar_row = radar_mm[top + row, left:]
                radar_sums = sums[2 * row * _TILE_WIDTH :]
                gauge_sums = sums[(2 * row + 1) * _TILE_WIDTH :]
                for i in range(len(factor_row)):
                    ratio = max(radar_sums[i], floor) / max(gauge_sums[i], floor)
                    factor_row[i] *= ratio if radar_row[i] > 0 else np.float32(1)


@kernel
def means_of_others(
    cell_xy: np.ndarray,
    pair_xy: np.ndarray,
    values: np.ndarray,
    own_pair: np.ndarray,
    short_m: float,
    long_m: float,
    v: float,
) -> np.ndarray:
    """Return weighted means of the pairs' `values` in some cells, each without one pair.

    `own_pair` is (cell,): the index of the pair to leave out, or -1. The mean is 0 where no other
    pair is in reach.
    """
    means = np.zeros(cell_xy.shape[1])
    for k in range(cell_xy.shape[1]):
        weighted_values = 0.0
        weights = 0.0
        for p in range(pair_xy.shape[1]):
            if p != own_pair[k]:
                dx = cell_xy[0, k] - pair_xy[0, p]
                dy = cell_xy[1, k] - pair_xy[1, p]
                weight = _weight(dx**2 + dy**2, short_m, long_m, v)
                weighted_values += weight * values[p]
                weights += weight
        if weights > 0:
            means[k] = weighted_values / weights
    return means
