"""The arithmetic of `kriging`: a small system at each node, and its result in each cell.

`gauges` has the rows x, y, radar, gauge, and the powers of both values. A row of `nearest` lists a
node's gauges by distance, padded with the number of gauges; its last entry only sets the taper.
"""

import math
from typing import NamedTuple

import numpy as np

from euradclim.core.jit import kernel

REACH_KM, NODE_KM = 500.0, 8.0
# The radar rain that it takes to outweigh the regional ratio locally.
_PRIOR_MM = 0.1
# Amounts below this count as alike.
LIGHT_MM = 0.3
_MAX_BIAS, _LOCAL_SAY = 10.0, 1.5
# The gauges alone: the variance of their common level, and of each one's own error, over that of
# the rain between them. Their say fades over this distance from the nearest.
_LEVEL, _OWN_ERROR, _ALONE_KM = 3.0, 0.05, 80.0
# They must beat the radar by a margin, of its squared error and this much of the squared amount.
_OF_THE_AMOUNT = 0.6
# Gauges agree on rain as the weighted share of wet ones, but for the weightiest, goes from the
# first to the second. Without that, a cell gets at most this many times its radar value.
_DOUBTED, _AGREED, _WET_MM, _MOST_UNAGREED = 0.3, 0.7, 0.2, 100.0
# The size of the errors assumed beforehand, with its weight in gauges. And relative variances of a
# root: where no gauge has corrected it, and of a gauge against its cell's mean.
_PRIOR_VARIANCE, _PRIOR_GAUGES, _UNADJUSTED_VARIANCE, _SAMPLING_VARIANCE = 0.05, 2.0, 0.1, 0.03
# The table of exp(-x): entries per unit of x, and in all.
_STEPS, _LAST_STEP = 128, 4096
# What a node has for each of its gauges, and for itself.
_OF_GAUGE, _OF_RADAR, _ALONE, _TAPER = range(4)
_REGIONAL, _TRUST, _MEAN, _SCALE, _LEFT_0, _LEFT_1, _LEFT_2 = range(7)


class KrigingModel(NamedTuple):
    """Variances are over that of the local error; `wide` is the factor's. `benefit` scales the
    margin in the radar's favour. Gauges within `agreement_km` can agree on rain."""

    range_km: float
    bias_range_km: float
    nugget: float
    benefit: float
    agreement_km: float
    power: float = 0.7
    wide_km: float = 80.0
    wide: float = 0.8


@kernel
def _decay(table: np.ndarray, x: float) -> float:
    """exp(-x) to 1e-7, from a table and the start of its series."""
    x = min(x, _LAST_STEP / _STEPS)
    step = np.uint32(np.int32(x * _STEPS))
    rest = x - step * (1 / _STEPS)
    return table[step] * (1 - rest * (1 - 0.5 * rest))


@kernel
def _invert(matrix: np.ndarray, n: int) -> None:
    """In place, by Gauss-Jordan. A covariance needs no pivoting."""
    for k in range(n):
        pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        row = matrix[k]
        for j in range(n):
            row[j] *= pivot
        for i in range(n):
            if i != k:
                other = matrix[i]
                factor, other[k] = other[k], 0.0
                for j in range(n):
                    other[j] -= factor * row[j]


@kernel
def _dot(one: np.ndarray, other: np.ndarray, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += one[i] * other[i]
    return total


@kernel
def _bias(sum_gauge: float, sum_radar: float, witnesses: float, regional: float) -> float:
    """It may leave the regional ratio only as far as the weight of its gauges allows."""
    ratio = (sum_gauge + _PRIOR_MM * regional) / (sum_radar + _PRIOR_MM)
    limit = 1 + _LOCAL_SAY * witnesses
    return min(max(ratio, regional / limit), regional * limit, _MAX_BIAS)


@kernel
def solve(
    nodes: np.ndarray, regional: np.ndarray, nearest: np.ndarray, gauges: np.ndarray, model: tuple
) -> tuple:
    """For each node, what it has for each of its gauges, and for itself."""
    range_km, bias_range_km, nugget, benefit, _, power, wide_km, wide = model
    size, decay = nearest.shape[1] - 1, np.exp(-np.arange(_LAST_STEP + 1) / _STEPS)
    each, own = np.zeros((len(nodes), 4, size)), np.zeros((len(nodes), 7))
    with_radar, alone = np.empty((size, size)), np.empty((size, size))
    near, km, errors, links = (
        np.empty((6, size)),
        np.empty(size),
        np.empty((2, size)),
        np.empty((2, size)),
    )
    for node in range(len(nodes)):
        x, y = nodes[node]
        radius, n, last, found = REACH_KM, 0, nearest[node, size], each[node]
        if last < gauges.shape[1]:
            radius = max(math.hypot(gauges[0, last] - x, gauges[1, last] - y), NODE_KM)
        sum_gauge = sum_radar = witnesses = wet = 0.0
        for k in nearest[node, :size]:
            if k == gauges.shape[1]:
                break
            km[n] = math.sqrt((gauges[0, k] - x) ** 2 + (gauges[1, k] - y) ** 2)
            taper = 1 - (km[n] / radius) ** 2
            if taper < 1e-9:
                break
            for i in range(6):
                near[i, n] = gauges[i, k]
            for j in range(n + 1):
                squared = (near[0, n] - near[0, j]) ** 2 + (near[1, n] - near[1, j]) ** 2
                local = _decay(decay, math.sqrt(squared) / range_km)
                scaled = wide * near[4, n] * near[4, j] * _decay(decay, squared / wide_km**2)
                with_radar[n, j] = with_radar[j, n] = local + scaled
                alone[n, j] = alone[j, n] = local + _LEVEL
            with_radar[n, n] += nugget * (1 + near[4, n]) / taper
            alone[n, n] += _OWN_ERROR / taper
            links[0, n] = _decay(decay, km[n] / range_km)
            links[1, n] = wide * near[4, n] * _decay(decay, (km[n] / wide_km) ** 2)
            if near[2, n] + near[3, n] > 0:
                weight = taper * _decay(decay, km[n] / bias_range_km)
                sum_gauge, sum_radar = (
                    sum_gauge + weight * near[3, n],
                    sum_radar + weight * near[2, n],
                )
                witnesses, wet = witnesses + weight, wet + taper
            found[_TAPER, n] = taper
            n += 1
        _invert(with_radar, n)
        _invert(alone, n)

        # Each gauge's error if it is left out: with the radar, and from the other gauges alone.
        bias = _bias(sum_gauge, sum_radar, witnesses, regional[node]) ** power
        gain = spread = margin = count = 0.0
        own[node, _LEFT_0], own[node, _LEFT_2] = 1.0, wide
        for j in range(n):
            found[_OF_GAUGE, j] = _dot(with_radar[j], near[5], n)
            found[_OF_RADAR, j] = _dot(with_radar[j], near[4], n)
            found[_ALONE, j] = _dot(alone[j], near[5], n)
            errors[0, j] = (found[_OF_GAUGE, j] - bias * found[_OF_RADAR, j]) / with_radar[j, j]
            errors[1, j] = found[_ALONE, j] / alone[j, j]
            taper, apart = found[_TAPER, j], errors[0, j] - errors[1, j]
            gain, spread = gain + taper * errors[0, j] * apart, spread + taper * apart**2
            margin += taper * (errors[0, j] ** 2 + _OF_THE_AMOUNT * near[5, j] ** 2)
            count += taper
            # What the gauges leave of a cell's variance is a parabola in its radar value.
            local, scaled = _dot(with_radar[j], links[0], n), _dot(with_radar[j], links[1], n)
            own[node, _LEFT_0] -= links[0, j] * local
            own[node, _LEFT_1] -= 2 * links[0, j] * scaled
            own[node, _LEFT_2] -= links[1, j] * scaled
        prior = benefit * (margin / max(count, 1.0) + 0.02)
        doubt = min(max(gain / (spread + prior), 0.0), 1.0)
        doubt *= _decay(decay, (km[0] / _ALONE_KM) ** 2) if n else 0.0
        misfit = 0.0
        for j in range(n):
            error = (1 - doubt) * errors[0, j] + doubt * errors[1, j]
            misfit += error**2 * with_radar[j, j] * found[_TAPER, j]
            found[_OF_GAUGE, j] *= 1 - doubt
            found[_OF_RADAR, j] *= 1 - doubt
            found[_ALONE, j] *= doubt
            own[node, _MEAN] += _LEVEL * found[_ALONE, j]
        own[node, _REGIONAL], own[node, _TRUST] = regional[node], 1 - doubt
        own[node, _SCALE] = (_PRIOR_VARIANCE * _PRIOR_GAUGES + misfit) / (_PRIOR_GAUGES + wet)
    return each, own


@kernel
def estimate(
    cells: np.ndarray,
    starts: np.ndarray,
    corners: np.ndarray,
    nearest: np.ndarray,
    each: np.ndarray,
    own: np.ndarray,
    gauges: np.ndarray,
    model: tuple,
) -> np.ndarray:
    """The value, and the standard error of its root, for `cells` (x, y, radar, its power).

    `starts` groups them into the squares between nodes, and `corners` has each square's nodes.
    """
    range_km, bias_range_km, nugget, _, agreement_km, power, wide_km, wide = model
    size, decay = nearest.shape[1] - 1, np.exp(-np.arange(_LAST_STEP + 1) / _STEPS)
    out, place = np.empty((2, cells.shape[1]), np.float32), np.full(gauges.shape[1], -1)
    members, known = np.empty(4 * size, np.int64), np.empty((4 * size, 4, 4))
    weights, node = np.empty(4), np.empty(7)
    for square in range(len(corners)):
        n = 0
        for corner in range(4):
            at = corners[square, corner]
            for j in range(size):
                k = nearest[at, j]
                if each[at, _TAPER, j] == 0:
                    break
                if place[k] < 0:
                    place[k], members[n], known[n] = n, k, 0.0
                    n += 1
                for i in range(4):
                    known[place[k], i, corner] = each[at, i, j]
        for j in range(n):
            place[members[j]] = -1

        for cell in range(starts[square], starts[square + 1]):
            x, y, radar, root = cells[0, cell], cells[1, cell], cells[2, cell], cells[3, cell]
            east, north = (
                x / NODE_KM - math.floor(x / NODE_KM),
                y / NODE_KM - math.floor(y / NODE_KM),
            )
            weights[0], weights[1] = (1 - east) * (1 - north), east * (1 - north)
            weights[2], weights[3] = (1 - east) * north, east * north
            for i in range(7):
                node[i] = 0.0
                for corner in range(4):
                    node[i] += weights[corner] * own[corners[square, corner], i]
            sum_gauge = sum_radar = witnesses = from_radar = votes = wet_votes = weightiest = 0.0
            from_gauges = node[_MEAN]
            for j in range(n):
                k = members[j]
                squared = (gauges[0, k] - x) ** 2 + (gauges[1, k] - y) ** 2
                km, taper = math.sqrt(squared), _dot(known[j, _TAPER], weights, 4)
                covariance = local = _decay(decay, km / range_km)
                if root * gauges[4, k] > 0:
                    covariance += wide * root * gauges[4, k] * _decay(decay, squared / wide_km**2)
                from_gauges += covariance * _dot(known[j, _OF_GAUGE], weights, 4)
                from_gauges += local * _dot(known[j, _ALONE], weights, 4)
                from_radar += covariance * _dot(known[j, _OF_RADAR], weights, 4)
                if gauges[2, k] + gauges[3, k] > 0:
                    low, high = min(radar, gauges[2, k]), max(radar, gauges[2, k])
                    weight = (
                        taper
                        * _decay(decay, km / bias_range_km)
                        * (low + LIGHT_MM)
                        / (high + LIGHT_MM)
                    )
                    sum_gauge, sum_radar = (
                        sum_gauge + weight * gauges[3, k],
                        sum_radar + weight * gauges[2, k],
                    )
                    witnesses += weight
                if km < agreement_km:
                    vote = taper * ((1 - squared / agreement_km**2) / (km + 5)) ** 2
                    wet = vote * min(gauges[3, k] / _WET_MM, 1.0)
                    votes, wet_votes, weightiest = (
                        votes + vote,
                        wet_votes + wet,
                        max(weightiest, wet),
                    )
            bias = np.float32(
                _bias(sum_gauge, sum_radar, witnesses, node[_REGIONAL])
            ) ** np.float32(power)
            raised = max(bias * (node[_TRUST] * root - from_radar) + from_gauges, 0.0)
            value = np.float32(raised) ** np.float32(1 / power) if n else radar
            share = (wet_votes - weightiest) / (votes - weightiest + 0.1 / agreement_km**2)
            agreed = min(max((share - _DOUBTED) / (_AGREED - _DOUBTED), 0.0), 1.0)
            value -= (1 - agreed) * max(value - _MOST_UNAGREED * radar, 0.0)

            left = max(node[_LEFT_0] + root * (node[_LEFT_1] + root * node[_LEFT_2]), 0.0)
            # The errors are of powers, against which a root has this slope.
            slope = (0.5 / power) ** 2 * (value + LIGHT_MM) / (raised + LIGHT_MM**power) ** 2
            variance = node[_SCALE] * (left + nugget * (1 + root)) * slope
            variance += _UNADJUSTED_VARIANCE * value * _PRIOR_MM / (sum_radar + _PRIOR_MM)
            variance += _SAMPLING_VARIANCE * (LIGHT_MM + value)
            out[0, cell], out[1, cell] = value, math.sqrt(variance) if value + radar > 0 else 0.0
    return out
