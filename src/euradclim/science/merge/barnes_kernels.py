"""The compiled loops of the Barnes merge: sums of gauge values under Gaussian weights.

`barnes` explains the method. Distances and ranges are in metres. A weight mixes a Gaussian of the
`short` range with `v` times one of the `long` range.
"""

import math

import numpy as np

from euradclim.core.jit import kernel

# The Gaussian's value at its range. It is subtracted, so that a weight falls to 0 there.
_RIM = math.exp(-4)
# Of a tile, which is no higher than wide.
_HEIGHT, _WIDTH = 64, 64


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
def at_gauges(
    cell: np.ndarray,
    place: np.ndarray,
    radar: np.ndarray,
    gauge: np.ndarray,
    pairs: np.ndarray,
    needs_first: np.ndarray,
    needs_loo: np.ndarray,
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
        if needs_first[k] and radar[k] > 0:  # a dry cell stays dry whatever the factor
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
        if needs_loo[k] and radar[k] > 0:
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
def _highest(
    table: np.ndarray, p: int, first: int, middle: int, start: int, size: int
) -> np.float32:
    """No less than a gauge's profile anywhere in a tile that it reaches."""
    nearest = start if middle < start else start + size - 1
    return np.float32(1) if start <= middle <= start + size else table[p, _WIDTH + nearest - first]


@kernel
def _strip(along_x: tuple, left: int) -> tuple:
    """The gauges that reach a strip of columns, their profiles across it, and each one's peak."""
    first, stop, middle, table = along_x
    gauges = np.flatnonzero((first < left + _WIDTH) & (stop > left))
    across, peaks = np.empty((len(gauges), _WIDTH), np.float32), np.empty(len(gauges), np.float32)
    for k in range(len(gauges)):
        p = gauges[k]
        start = np.uint64(_WIDTH + left - first[p])
        for i in range(across.shape[1]):
            across[k, i] = table[p, start + np.uint64(i)]
        peaks[k] = _highest(table, p, first[p], middle[p], left, _WIDTH)
    return gauges, across, peaks


@kernel
def _cut(gaussian: np.float32) -> np.float32:
    """A weight, but for its constant divisor; 0 outside the disc."""
    weight = gaussian - np.float32(_RIM)
    return weight if weight > 0 else np.float32(0)


@kernel
def _add_tile(
    sums: np.ndarray, top: int, rows: np.ndarray, values: np.ndarray, strip: tuple, along_y: tuple
) -> None:
    """Add each gauge's two values, weighted, to these of a tile's rows of radar and gauge sums."""
    (gauges, across, peaks), (first, stop, middle, down) = strip, along_y
    near, count = np.empty(len(gauges), np.int64), 0
    for k in range(len(gauges)):
        near[np.uint64(count)], p = k, np.uint64(gauges[k])
        count += (first[p] < top + _HEIGHT) & (stop[p] > top)
    boxed, count = count, 0
    for j in range(boxed):  # the disc misses the corners of its box
        near[count], g, peak = near[j], gauges[near[j]], peaks[near[j]]
        if _cut(peak * _highest(down, g, first[g], middle[g], top, _HEIGHT)) > 0:
            count += 1
    x, y = np.empty((4, _WIDTH), np.float32), np.empty((4, _HEIGHT), np.float32)
    own = np.empty((2, 4), np.float32)
    # Four gauges at a time, which saves most loads and stores of the sums.
    for group in range(0, count, 4):
        for j in range(4):
            member = np.uint64(near[min(group + j, count - 1)])
            p, counts = np.uint64(gauges[member]), np.float32(group + j < count)
            own[0, j], own[1, j] = values[0, p] * counts, values[1, p] * counts
            start = np.uint64(_WIDTH + top - first[p])
            for i in range(x.shape[1]):
                x[j, i] = across[member, i]
            for i in range(y.shape[1]):
                y[j, i] = down[p, start + np.uint64(i)]
        ra, rb, rc, rd = own[0, 0], own[0, 1], own[0, 2], own[0, 3]
        ga, gb, gc, gd = own[1, 0], own[1, 1], own[1, 2], own[1, 3]
        for r in range(len(rows)):
            row = np.uint64(rows[r])
            ya, yb, yc, yd = y[0, row], y[1, row], y[2, row], y[3, row]
            for i in range(x.shape[1]):
                wa, wb = _cut(ya * x[0, i]), _cut(yb * x[1, i])
                wc, wd = _cut(yc * x[2, i]), _cut(yd * x[3, i])
                at = np.uint64(2 * _WIDTH) * row + np.uint64(i)
                sums[at] = sums[at] + wa * ra + wb * rb + wc * rc + wd * rd
                at += np.uint64(_WIDTH)
                sums[at] = sums[at] + wa * ga + wb * gb + wc * gc + wd * gd


@kernel
def apply_pass(
    factor: np.ndarray,
    radar_mm: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    place: np.ndarray,
    values: np.ndarray,
    short: float,
    long: float,
    v: float,
    floor: float,
) -> None:
    """Multiply `factor` by one pass's where it rains, in tiles that fit the processor's cache.

    A cell's sums run through the gauges in their order, so they do not depend on the tiles.
    """
    far_count = place.shape[1] if v > 0 else 0
    near = (values / (1 + v) / (1 - _RIM)).astype(np.float32)
    far = (values[:, :far_count] * v / (1 + v) / (1 - _RIM)).astype(np.float32)
    near_x, near_y = _profiles(x, place[0].copy(), short), _profiles(-y, -place[1], short)
    far_x = _profiles(x, place[0, :far_count].copy(), long)
    far_y = _profiles(-y, -place[1, :far_count], long)
    sums, least = np.empty(2 * _HEIGHT * _WIDTH, np.float32), np.float32(floor)
    wet_rows = np.empty(_HEIGHT + 1, np.int64)
    for left in range(0, len(x), _WIDTH):
        near_here, far_here = _strip(near_x, left), _strip(far_x, left)
        for top in range(0, len(y), _HEIGHT):
            count = 0
            for row in range(min(_HEIGHT, len(y) - top)):
                line, wet = radar_mm[top + row, left : left + _WIDTH], np.int32(0)
                for i in range(len(line)):
                    wet = np.int32(wet + np.int32(line[i] > 0))
                wet_rows[count] = row
                count += 1 if wet else 0
            if count == 0:
                continue
            sums[:] = 0
            _add_tile(sums, top, wet_rows[:count], near, near_here, near_y)
            _add_tile(sums, top, wet_rows[:count], far, far_here, far_y)
            for k in range(count):
                row = int(wet_rows[k])
                line, rain = factor[top + row, left : left + _WIDTH], radar_mm[top + row, left:]
                radar, gauge = sums[2 * row * _WIDTH :], sums[(2 * row + 1) * _WIDTH :]
                for i in range(len(line)):
                    ratio = max(radar[i], least) / max(gauge[i], least)
                    line[i] *= ratio if rain[i] > 0 else np.float32(1)


@kernel
def means_of_others(
    cell: np.ndarray,
    place: np.ndarray,
    values: np.ndarray,
    own: np.ndarray,
    short: float,
    long: float,
    v: float,
) -> np.ndarray:
    """Weighted means of the pairs' `values` in some cells, each without the pair numbered `own`.

    `cell` and `place` are (x or y, n), in metres. The mean is 0 where no other pair is in reach.
    """
    means = np.zeros(cell.shape[1])
    for k in range(cell.shape[1]):
        weighted_values = 0.0
        weights = 0.0
        for p in range(place.shape[1]):
            if p != own[k]:
                squared = (cell[0, k] - place[0, p]) ** 2 + (cell[1, k] - place[1, p]) ** 2
                weight = _weight(squared, short, long, v)
                weighted_values += weight * values[p]
                weights += weight
        if weights > 0:
            means[k] = weighted_values / weights
    return means
