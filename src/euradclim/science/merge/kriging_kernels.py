"""The compiled arithmetic of the improved merge. `kriging` explains the method and its four steps.

`solve_nodes` solves two small kriging systems at each node of a lattice: one for the differences
of gauge and radar, and one for the gauges alone. `estimate_cells` interpolates the solutions to
each cell and evaluates them there.

Kriging works on *transformed* amounts: millimetres to the power `KrigingModel.power`. It is done in
its dual form. With C the covariances among a node's gauges and z their values, the node keeps the
coefficients C⁻¹z. The estimate in a cell is the sum of each gauge's coefficient times its
covariance with that cell. The bias differs from cell to cell, so the gauges' and the radar's
values get separate coefficients, and their difference is taken in the cell.

Both kernels take these arrays:

gauges
    (6, gauge), with the rows X, Y (km), RADAR, GAUGE (mm), RADAR_TRANSFORMED, GAUGE_TRANSFORMED.
nearest
    (node, neighbour) indices of each node's gauges, the nearest first, padded with the number of
    gauges. The last one is not used itself: the weights of the others taper to 0 at its distance.
model
    A `KrigingModel`, as a plain tuple of floats.
"""

import math
from typing import NamedTuple

import numpy as np

from euradclim.core.jit import kernel

# The greatest distance at which a node uses a gauge.
REACH_KM = 500.0
# The spacing of the nodes.
NODE_KM = 8.0
# Amounts well below this count as alike: it is added to amounts before they are compared.
LIGHT_MM = 0.3

# Step 1, the bias.
# The weighted radar rain at which the local gauges count as much as the regional ratio.
_PRIOR_MM = 0.1
# Each gauge of full weight lets the bias move this much further from the regional ratio.
_LEEWAY_PER_GAUGE = 1.5
_MAX_BIAS = 10.0

# Step 3, the gauges alone.
# The variances of their common level and of each one's own error, relative to the variance of the
# rain between them.
_LEVEL_VARIANCE = 3.0
_GAUGE_ERROR_VARIANCE = 0.05
# Their share in the mix fades over this distance from the nearest gauge.
_ALONE_KM = 80.0
# They must beat the radar by a margin: its squared error, plus this much of the squared amount.
_MARGIN_OF_AMOUNT = 0.6

# Step 4, agreement on rain.
# A gauge counts as fully wet from this amount on.
_WET_MM = 0.2
# Agreement rises from none to full between these weighted shares of wet gauges. The wet gauge with
# the most weight is not counted, so one gauge alone is never enough.
_NO_AGREEMENT_SHARE = 0.3
_FULL_AGREEMENT_SHARE = 0.7
# Without agreement, a cell gets at most this many times its radar value.
_MAX_FACTOR_WITHOUT_AGREEMENT = 100.0

# The errors.
# The error variance that is assumed before any gauge is seen, and how many gauges it counts for.
_PRIOR_VARIANCE = 0.05
_PRIOR_GAUGES = 2.0
# The variance of an amount's square root, per mm of the amount: where no gauge has corrected the
# radar, and of a gauge against the mean of its cell.
_UNADJUSTED_VARIANCE = 0.1
_SAMPLING_VARIANCE = 0.03

# The table of exp(-x): its entries per unit of x, and its last entry.
_EXP_STEPS = 128
_EXP_LAST_STEP = 4096

# The rows of `gauges`.
X, Y, RADAR, GAUGE, RADAR_TRANSFORMED, GAUGE_TRANSFORMED = range(6)

# The rows of `per_gauge`: what a node keeps for each of its gauges. The three coefficients include
# their estimate's share in the mix of step 3.
_GAUGE_COEFFICIENT = 0  # of the gauge's value, in the system with the radar
_RADAR_COEFFICIENT = 1  # of the radar's value at the gauge, in the same system
_ALONE_COEFFICIENT = 2  # of the gauge's value, in the system of the gauges alone
_TAPER = 3  # falls from 1 at the node to 0 at the first gauge that is not used

# The columns of `per_node`: what a node keeps for itself.
_REGIONAL_RATIO = 0
_RADAR_SHARE = 1  # of the estimate with the radar, in the mix of step 3
_LEVEL = 2  # the common level of the gauges alone, times their share in the mix
_ERROR_SCALE = 3  # turns the model's relative variances into those seen at the gauges
# The kriging variance is a parabola in a cell's transformed radar value, with these coefficients.
_VARIANCE_CONSTANT = 4
_VARIANCE_LINEAR = 5
_VARIANCE_SQUARE = 6


class KrigingModel(NamedTuple):
    """The parameters of the kriging. Variances are relative to that of the radar's local error.

    Attributes
    ----------
    range_km, bias_range_km, nugget
        As in `kriging.Kriging`.
    radar_preference
        Scales the margin by which the gauges alone must beat the estimate with the radar.
    agreement_km
        Gauges within this distance of a cell can agree that it rained there.
    power
        The exponent that transforms amounts.
    wide_km, wide_variance
        The range and the variance of the wide error, which multiplies the radar.
    """

    range_km: float
    bias_range_km: float
    nugget: float
    radar_preference: float
    agreement_km: float
    power: float = 0.7
    wide_km: float = 80.0
    wide_variance: float = 0.8


@kernel
def _decay(exp_table: np.ndarray, x: float) -> float:
    """Return exp(-x) to within 1e-7, from a table and the first terms of its series."""
    x = min(x, _EXP_LAST_STEP / _EXP_STEPS)
    step = np.uint32(np.int32(x * _EXP_STEPS))
    rest = x - step * (1 / _EXP_STEPS)
    return exp_table[step] * (1 - rest * (1 - 0.5 * rest))


@kernel
def _invert(matrix: np.ndarray, n: int) -> None:
    """Invert the first n rows and columns in place, by Gauss-Jordan elimination.

    A covariance matrix needs no pivoting.
    """
    for k in range(n):
        inverse_pivot = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        row = matrix[k]
        for j in range(n):
            row[j] *= inverse_pivot
        for i in range(n):
            if i != k:
                other = matrix[i]
                factor = other[k]
                other[k] = 0.0
                for j in range(n):
                    other[j] -= factor * row[j]


@kernel
def _dot(one: np.ndarray, other: np.ndarray, n: int) -> float:
    """Return the dot product of the first n entries."""
    total = 0.0
    for i in range(n):
        total += one[i] * other[i]
    return total


@kernel
def _bias(gauge_sum: float, radar_sum: float, weight_sum: float, regional_ratio: float) -> float:
    """Return the local ratio of gauge to radar, from their weighted sums (step 1).

    It may differ from the regional ratio only as far as the total weight of its gauges allows.
    """
    ratio = (gauge_sum + _PRIOR_MM * regional_ratio) / (radar_sum + _PRIOR_MM)
    limit = 1 + _LEEWAY_PER_GAUGE * weight_sum
    return min(max(ratio, regional_ratio / limit), regional_ratio * limit, _MAX_BIAS)


@kernel
def solve_nodes(
    nodes_km: np.ndarray,
    regional_ratio: np.ndarray,
    nearest: np.ndarray,
    gauges: np.ndarray,
    model: tuple,
) -> tuple:
    """Solve both kriging systems at each node, and choose how to mix their estimates.

    Parameters
    ----------
    nodes_km
        (node, x or y) positions.
    regional_ratio
        (node,) gauge over radar, for all gauges in reach.
    nearest, gauges, model
        See the top of the module.

    Returns
    -------
    per_gauge
        (node, 4, neighbour), with the rows _GAUGE_COEFFICIENT to _TAPER; 0 for unused neighbours.
    per_node
        (node, 7), with the columns _REGIONAL_RATIO to _VARIANCE_SQUARE.
    """
    range_km, bias_range_km, nugget, radar_preference, _, power, wide_km, wide_variance = model
    size = nearest.shape[1] - 1
    exp_table = np.exp(-np.arange(_EXP_LAST_STEP + 1) / _EXP_STEPS)
    per_gauge = np.zeros((len(nodes_km), 4, size))
    per_node = np.zeros((len(nodes_km), 7))

    # Work arrays for one node's gauges. The two covariance matrices are later inverted in place.
    with_radar = np.empty((size, size))
    alone = np.empty((size, size))
    near = np.empty((6, size))  # their columns of `gauges`
    distance_km = np.empty(size)
    local_to_node = np.empty(size)  # their covariances with the node: the local part,
    wide_to_node = np.empty(size)  # and the wide part per unit of transformed radar at the node
    error_with_radar = np.empty(size)
    error_alone = np.empty(size)

    for node in range(len(nodes_km)):
        x, y = nodes_km[node]
        solution = per_gauge[node]
        radius_km = REACH_KM
        first_unused = nearest[node, size]
        if first_unused < gauges.shape[1]:
            unused_km = math.hypot(gauges[X, first_unused] - x, gauges[Y, first_unused] - y)
            radius_km = max(unused_km, NODE_KM)

        # Gather the node's n gauges, with their covariances and the sums for the bias.
        n = 0
        gauge_sum = 0.0
        radar_sum = 0.0
        weight_sum = 0.0
        wet_count = 0.0
        for k in nearest[node, :size]:
            if k == gauges.shape[1]:
                break
            distance_km[n] = math.sqrt((gauges[X, k] - x) ** 2 + (gauges[Y, k] - y) ** 2)
            taper = 1 - (distance_km[n] / radius_km) ** 2
            if taper < 1e-9:
                break
            for i in range(6):
                near[i, n] = gauges[i, k]
            wide_scale = wide_variance * near[RADAR_TRANSFORMED, n]
            for j in range(n + 1):
                squared_km2 = (near[X, n] - near[X, j]) ** 2 + (near[Y, n] - near[Y, j]) ** 2
                local = _decay(exp_table, math.sqrt(squared_km2) / range_km)
                wide_decay = _decay(exp_table, squared_km2 / wide_km**2)
                wide = wide_scale * near[RADAR_TRANSFORMED, j] * wide_decay
                with_radar[n, j] = with_radar[j, n] = local + wide
                alone[n, j] = alone[j, n] = local + _LEVEL_VARIANCE
            # A gauge's own error grows as its taper falls, which fades it out of the systems.
            with_radar[n, n] += nugget * (1 + near[RADAR_TRANSFORMED, n]) / taper
            alone[n, n] += _GAUGE_ERROR_VARIANCE / taper
            local_to_node[n] = _decay(exp_table, distance_km[n] / range_km)
            wide_to_node[n] = wide_scale * _decay(exp_table, (distance_km[n] / wide_km) ** 2)
            if near[RADAR, n] + near[GAUGE, n] > 0:
                weight = taper * _decay(exp_table, distance_km[n] / bias_range_km)
                gauge_sum += weight * near[GAUGE, n]
                radar_sum += weight * near[RADAR, n]
                weight_sum += weight
                wet_count += taper
            solution[_TAPER, n] = taper
            n += 1
        _invert(with_radar, n)
        _invert(alone, n)

        # Compute the coefficients, and each gauge's error in both systems if it were left out.
        # That error is its coefficient over its diagonal entry in the inverted matrix.
        bias = _bias(gauge_sum, radar_sum, weight_sum, regional_ratio[node]) ** power
        gain = 0.0
        spread = 0.0
        margin = 0.0
        count = 0.0
        per_node[node, _VARIANCE_CONSTANT] = 1.0
        per_node[node, _VARIANCE_SQUARE] = wide_variance
        for j in range(n):
            solution[_GAUGE_COEFFICIENT, j] = _dot(with_radar[j], near[GAUGE_TRANSFORMED], n)
            solution[_RADAR_COEFFICIENT, j] = _dot(with_radar[j], near[RADAR_TRANSFORMED], n)
            solution[_ALONE_COEFFICIENT, j] = _dot(alone[j], near[GAUGE_TRANSFORMED], n)
            of_difference = solution[_GAUGE_COEFFICIENT, j] - bias * solution[_RADAR_COEFFICIENT, j]
            error_with_radar[j] = of_difference / with_radar[j, j]
            error_alone[j] = solution[_ALONE_COEFFICIENT, j] / alone[j, j]

            taper = solution[_TAPER, j]
            error_gap = error_with_radar[j] - error_alone[j]
            gain += taper * error_with_radar[j] * error_gap
            spread += taper * error_gap**2
            amount_margin = _MARGIN_OF_AMOUNT * near[GAUGE_TRANSFORMED, j] ** 2
            margin += taper * (error_with_radar[j] ** 2 + amount_margin)
            count += taper

            # Subtract the variance that this gauge explains at the node.
            local_weight = _dot(with_radar[j], local_to_node, n)
            wide_weight = _dot(with_radar[j], wide_to_node, n)
            per_node[node, _VARIANCE_CONSTANT] -= local_to_node[j] * local_weight
            per_node[node, _VARIANCE_LINEAR] -= 2 * local_to_node[j] * wide_weight
            per_node[node, _VARIANCE_SQUARE] -= wide_to_node[j] * wide_weight

        # Step 3. A share of gain / spread for the gauges alone would minimise the squared errors.
        # The penalty shrinks it in the radar's favour, and it fades far from the nearest gauge.
        penalty = radar_preference * (margin / max(count, 1.0) + 0.02)
        alone_share = min(max(gain / (spread + penalty), 0.0), 1.0)
        alone_share *= _decay(exp_table, (distance_km[0] / _ALONE_KM) ** 2) if n else 0.0

        # Apply the mix, and measure its errors against the variances that the model expects.
        misfit = 0.0
        for j in range(n):
            error = (1 - alone_share) * error_with_radar[j] + alone_share * error_alone[j]
            misfit += error**2 * with_radar[j, j] * solution[_TAPER, j]
            solution[_GAUGE_COEFFICIENT, j] *= 1 - alone_share
            solution[_RADAR_COEFFICIENT, j] *= 1 - alone_share
            solution[_ALONE_COEFFICIENT, j] *= alone_share
            per_node[node, _LEVEL] += _LEVEL_VARIANCE * solution[_ALONE_COEFFICIENT, j]
        per_node[node, _REGIONAL_RATIO] = regional_ratio[node]
        per_node[node, _RADAR_SHARE] = 1 - alone_share
        prior_misfit = _PRIOR_VARIANCE * _PRIOR_GAUGES
        per_node[node, _ERROR_SCALE] = (prior_misfit + misfit) / (_PRIOR_GAUGES + wet_count)
    return per_gauge, per_node


@kernel
def estimate_cells(
    cells: np.ndarray,
    starts: np.ndarray,
    corners: np.ndarray,
    nearest: np.ndarray,
    per_gauge: np.ndarray,
    per_node: np.ndarray,
    gauges: np.ndarray,
    model: tuple,
) -> np.ndarray:
    """Estimate the amount in each cell, and its error, from the solutions at its four nodes.

    Parameters
    ----------
    cells
        (4, cell), with the rows x, y (km), radar (mm) and transformed radar. The cells are grouped
        by the lattice square that holds them.
    starts
        (square + 1,) the index of each square's first cell, and then the number of cells.
    corners
        (square, 4) the nodes of each square: south-west, south-east, north-west, north-east.
    per_gauge, per_node
        As `solve_nodes` returns them.
    nearest, gauges, model
        See the top of the module.

    Returns
    -------
    (2, cell) float32: the amount in mm, and the standard error of its square root.
    """
    range_km, bias_range_km, nugget, _, agreement_km, power, wide_km, wide_variance = model
    size = nearest.shape[1] - 1
    exp_table = np.exp(-np.arange(_EXP_LAST_STEP + 1) / _EXP_STEPS)
    out = np.empty((2, cells.shape[1]), np.float32)

    # Work arrays. A square's members are the gauges that any of its four nodes uses.
    members = np.empty(4 * size, np.int64)
    member_of_gauge = np.full(gauges.shape[1], -1)
    at_corners = np.empty((4 * size, 4, 4))  # (member, row of `per_gauge`, corner)
    bilinear = np.empty(4)  # a cell's weight for each corner
    at_cell = np.empty(7)  # `per_node`, interpolated to a cell

    for square in range(len(corners)):
        # List the square's n members, with their solutions at each corner.
        n = 0
        for corner in range(4):
            node = corners[square, corner]
            for j in range(size):
                k = nearest[node, j]
                if per_gauge[node, _TAPER, j] == 0:
                    break
                if member_of_gauge[k] < 0:
                    member_of_gauge[k] = n
                    members[n] = k
                    at_corners[n] = 0.0
                    n += 1
                for i in range(4):
                    at_corners[member_of_gauge[k], i, corner] = per_gauge[node, i, j]
        for j in range(n):
            member_of_gauge[members[j]] = -1

        for cell in range(starts[square], starts[square + 1]):
            x = cells[0, cell]
            y = cells[1, cell]
            radar_mm = cells[2, cell]
            radar_transformed = cells[3, cell]

            east = x / NODE_KM - math.floor(x / NODE_KM)
            north = y / NODE_KM - math.floor(y / NODE_KM)
            bilinear[0] = (1 - east) * (1 - north)
            bilinear[1] = east * (1 - north)
            bilinear[2] = (1 - east) * north
            bilinear[3] = east * north
            for i in range(7):
                at_cell[i] = 0.0
                for corner in range(4):
                    at_cell[i] += bilinear[corner] * per_node[corners[square, corner], i]

            # One loop over the members collects the sums of all four steps.
            gauge_sum = 0.0
            radar_sum = 0.0
            weight_sum = 0.0
            kriged_radar = 0.0
            kriged_gauges = at_cell[_LEVEL]
            votes = 0.0
            wet_votes = 0.0
            largest_wet_vote = 0.0
            for j in range(n):
                k = members[j]
                squared_km2 = (gauges[X, k] - x) ** 2 + (gauges[Y, k] - y) ** 2
                distance_km = math.sqrt(squared_km2)
                taper = _dot(at_corners[j, _TAPER], bilinear, 4)

                # Steps 2 and 3: the coefficients times the covariance with this cell.
                local = _decay(exp_table, distance_km / range_km)
                covariance = local
                if radar_transformed * gauges[RADAR_TRANSFORMED, k] > 0:
                    wide_scale = wide_variance * radar_transformed * gauges[RADAR_TRANSFORMED, k]
                    covariance += wide_scale * _decay(exp_table, squared_km2 / wide_km**2)
                kriged_gauges += covariance * _dot(at_corners[j, _GAUGE_COEFFICIENT], bilinear, 4)
                kriged_gauges += local * _dot(at_corners[j, _ALONE_COEFFICIENT], bilinear, 4)
                kriged_radar += covariance * _dot(at_corners[j, _RADAR_COEFFICIENT], bilinear, 4)

                # Step 1: a gauge counts more if it is near, and its radar is like the cell's.
                if gauges[RADAR, k] + gauges[GAUGE, k] > 0:
                    low_mm = min(radar_mm, gauges[RADAR, k])
                    high_mm = max(radar_mm, gauges[RADAR, k])
                    nearness = taper * _decay(exp_table, distance_km / bias_range_km)
                    weight = nearness * (low_mm + LIGHT_MM) / (high_mm + LIGHT_MM)
                    gauge_sum += weight * gauges[GAUGE, k]
                    radar_sum += weight * gauges[RADAR, k]
                    weight_sum += weight

                # Step 4: near gauges vote on whether it rained.
                if distance_km < agreement_km:
                    vote = taper * ((1 - squared_km2 / agreement_km**2) / (distance_km + 5)) ** 2
                    wet_vote = vote * min(gauges[GAUGE, k] / _WET_MM, 1.0)
                    votes += vote
                    wet_votes += wet_vote
                    largest_wet_vote = max(largest_wet_vote, wet_vote)

            # The unbiased radar plus the kriged differences, transformed back to millimetres.
            bias = _bias(gauge_sum, radar_sum, weight_sum, at_cell[_REGIONAL_RATIO])
            bias_transformed = np.float32(bias) ** np.float32(power)
            radar_part = at_cell[_RADAR_SHARE] * radar_transformed - kriged_radar
            transformed = max(bias_transformed * radar_part + kriged_gauges, 0.0)
            precip_mm = np.float32(transformed) ** np.float32(1 / power) if n else radar_mm

            # Rain that the radar hardly saw is kept only as far as the gauges agree on it.
            other_votes = votes - largest_wet_vote + 0.1 / agreement_km**2
            wet_share = (wet_votes - largest_wet_vote) / other_votes
            ramp = (wet_share - _NO_AGREEMENT_SHARE) / (_FULL_AGREEMENT_SHARE - _NO_AGREEMENT_SHARE)
            agreement = min(max(ramp, 0.0), 1.0)
            excess_mm = max(precip_mm - _MAX_FACTOR_WITHOUT_AGREEMENT * radar_mm, 0.0)
            precip_mm -= (1 - agreement) * excess_mm

            # The kriging variance is of the transformed amount. The squared slope of the square
            # root against the transform converts it to a variance of the root.
            per_radar = at_cell[_VARIANCE_LINEAR] + radar_transformed * at_cell[_VARIANCE_SQUARE]
            kriging_variance = max(at_cell[_VARIANCE_CONSTANT] + radar_transformed * per_radar, 0.0)
            relative_variance = kriging_variance + nugget * (1 + radar_transformed)
            squared_slope = (
                (0.5 / power) ** 2 * (precip_mm + LIGHT_MM) / (transformed + LIGHT_MM**power) ** 2
            )
            variance = at_cell[_ERROR_SCALE] * relative_variance * squared_slope
            variance += _UNADJUSTED_VARIANCE * precip_mm * _PRIOR_MM / (radar_sum + _PRIOR_MM)
            variance += _SAMPLING_VARIANCE * (LIGHT_MM + precip_mm)
            out[0, cell] = precip_mm
            out[1, cell] = math.sqrt(variance) if precip_mm + radar_mm > 0 else 0.0
    return out
