"""Turning merged totals back into hours, for `by_interval`.

Two kinds of sharing happen here:

- Among hours. A cell's merged total follows the hourly pattern of the cell's own radar, up to a
  multiple of the radar's total. The rest follows the rain around the cell (`add_share`).
- Among intervals. Where networks with different intervals meet, several merged totals cover the
  same hour of a cell. Each counts by the nearness of its gauges (`IntervalWeights`).

The rain around a cell and the intervals' weights change slowly in space. They are kept on a
`CoarseLattice`, and interpolated to the cells.
"""

import math

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.science.merge.kriging_kernels import LIGHT_MM, REACH_KM
from euradclim.science.merge.lattice import Lattice, corners_of, index_among, nearest_gauges
from euradclim.science.merge.uncertainty import ERRORS_ABOVE, ERRORS_BELOW, TRACE_ROOT

# The spacing of the coarse lattice.
NODE_KM = 16.0
# Up to this multiple of the radar's total follows the cell's own hourly pattern.
_OWN_TIMING_FACTOR = 4.0
# The error of timing, which daily gauges cannot reveal: the variance that it adds to the square
# root of an hour's amount, per mm.
_TIMING_VARIANCE = 0.17
# The number of nearest gauges that decide the intervals' weights at a node.
_NEIGHBOURS = 6
# Gauges nearer than about this count alike. Beyond it, a weight falls with the squared distance.
_ALIKE_KM = 8.0

# The bits of `Merged.borrowed`.
NO_ECHO = 1  # the cell has rain in an hour in which its radar saw none
TIMED_AROUND = 2  # some of the cell's rain was put into this hour by the rain around it

# The rows of the hourly sums that `add_share` adds to, all in mm. FAULT is what the radar lost by
# being lowered as a fault.
AMOUNT, LOWER, UPPER, FAULT = range(4)


class CoarseLattice:
    """A lattice of nodes NODE_KM apart that covers a grid.

    Attributes
    ----------
    shape
        The number of nodes along x and y.
    col_steps, row_steps
        The position of each of the grid's columns and rows, in steps from the first node.
    """

    def __init__(self, grid: Grid) -> None:
        self.lattice = Lattice.around(grid.x / 1000, grid.y / 1000, NODE_KM)
        self.shape = self.lattice.shape
        self.col_steps = self.lattice.steps_along(0, grid.x / 1000)
        self.row_steps = self.lattice.steps_along(1, grid.y / 1000)

    def steps_of(self, cells: np.ndarray) -> np.ndarray:
        """Return the (cell, x or y) positions on the lattice of cells with these flat indices."""
        row, col = np.divmod(cells, len(self.col_steps))
        return np.c_[self.col_steps[col], self.row_steps[row]]

    def add_hour(self, radar_mm: np.ndarray, total_mm: np.ndarray, count: np.ndarray) -> np.ndarray:
        """Add an hour of radar to running sums, and return the mean rain around each node in mm.

        `total_mm` and `count` are the (y, x) running sum and number of values. One pass over the
        field serves both purposes. The mean is mostly of the rain within 30 km. A little of that
        within 140 km is added, for places where the radar is blind in a whole sector.
        """
        from scipy.ndimage import gaussian_filter

        node_sums = np.zeros((2, *self.shape))
        node_of_col = np.floor(self.col_steps + 0.5).astype(np.int64)
        node_of_row = np.floor(self.row_steps + 0.5).astype(np.int64)
        _add_hour(radar_mm, node_of_col, node_of_row, total_mm, count, node_sums)
        near_mm, near_cells = gaussian_filter(node_sums, (0, 1, 1), mode="constant", truncate=3)
        far_mm, far_cells = gaussian_filter(node_sums, (0, 3, 3), mode="constant", truncate=3)
        return near_mm / np.maximum(near_cells, 1e-9) + 0.02 * far_mm / np.maximum(far_cells, 1e-9)

    def cells_beside(self, nodes: np.ndarray) -> np.ndarray:
        """Return a (y, x) mask of the cells whose lattice square has a corner in a node mask."""
        squares = nodes[:-1, :-1] | nodes[1:, :-1] | nodes[:-1, 1:] | nodes[1:, 1:]
        return squares.T[self.row_steps.astype(int)][:, self.col_steps.astype(int)]


@kernel
def _add_hour(
    radar_mm: np.ndarray,
    node_of_col: np.ndarray,
    node_of_row: np.ndarray,
    total_mm: np.ndarray,
    count: np.ndarray,
    node_sums: np.ndarray,
) -> None:
    """Add each valid value to the sum and count of its cell, and to those of its nearest node."""
    for row in range(radar_mm.shape[0]):
        for col in range(radar_mm.shape[1]):
            value = radar_mm[row, col]
            if not math.isnan(value):
                total_mm[row, col] += value
                count[row, col] += 1
                node_sums[0, node_of_col[col], node_of_row[row]] += value
                node_sums[1, node_of_col[col], node_of_row[row]] += 1


class IntervalWeights:
    """The weight of each gauge, and so of its reading's interval, at the places around it.

    At a node, the weights of the nearest gauges add up to 1, or to 0 if none is within reach.

    Parameters
    ----------
    gauges_km, cells_km
        (gauge, x or y) positions of the gauges, and of the centres of their cells.
    active
        (gauge,) whether the gauge has a value in the hour. The others get no weight.
    """

    def __init__(
        self, coarse: CoarseLattice, gauges_km: np.ndarray, cells_km: np.ndarray, active: np.ndarray
    ) -> None:
        from scipy.spatial import KDTree

        self._shape = coarse.shape
        self._active = np.flatnonzero(active)
        self._tree = KDTree(gauges_km[active])
        self._at_nodes = self._weights(coarse.lattice.nodes_km(), None)
        # For leave-one-out, the four nodes around each gauge's cell are weighted without it.
        corners_km, self._bilinear = corners_of(cells_km, NODE_KM)
        left_out = np.repeat(index_among(active), 4)
        self._at_corners = self._weights(corners_km.reshape(-1, 2), left_out)

    def _weights(
        self, nodes_km: np.ndarray, left_out: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (node, neighbour) indices of the nearest active gauges, and their weights.

        The weights taper to 0 at the distance of the next gauge, so they have no steps in space.
        """
        nearest = nearest_gauges(self._tree, nodes_km, _NEIGHBOURS + 1, REACH_KM, left_out)
        gauges_km = np.vstack([self._tree.data, (np.inf, np.inf)])  # the padding is infinitely far
        squared_km2 = ((gauges_km[nearest] - nodes_km[:, None]) ** 2).sum(axis=-1)
        squared_km2 = np.minimum(squared_km2, REACH_KM**2)
        neighbours = nearest[:, :-1]
        to_neighbours = squared_km2[:, :-1]
        to_next = squared_km2[:, -1:]
        taper = 1 + 1e-9 - to_neighbours / np.maximum(to_next, 1e-9)
        is_gauge = neighbours < len(self._active)
        weights = np.where(is_gauge, taper, 0) / (to_neighbours + _ALIKE_KM**2)
        return neighbours, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    def of(self, gauges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the combined weight of the gauges in a (gauge,) mask.

        Returns
        -------
        at_nodes
            (x, y) their weight at each node of the coarse lattice.
        at_sites
            (gauge,) their weight in each gauge's cell, if that gauge is left out.
        """
        is_included = np.r_[gauges[self._active], False]  # the last entry is for the padding

        def combined(neighbours: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return (weights * is_included[neighbours]).sum(axis=1)

        at_nodes = combined(*self._at_nodes).reshape(self._shape)
        at_corners = combined(*self._at_corners).reshape(-1, 4)
        return at_nodes, (at_corners * self._bilinear).sum(axis=1)


@kernel
def _bilinear(at_nodes: np.ndarray, x: float, y: float) -> float:
    """Interpolate values on a lattice to one point, given in steps from the first node."""
    i = int(x)
    j = int(y)
    south = at_nodes[i, j] + (x - i) * (at_nodes[i + 1, j] - at_nodes[i, j])
    north = at_nodes[i, j + 1] + (x - i) * (at_nodes[i + 1, j + 1] - at_nodes[i, j + 1])
    return south + (y - j) * (north - south)


@kernel
def interpolate(at_nodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Interpolate a lattice's values to (point, x or y) positions in steps from its first node."""
    values = np.empty(len(steps), np.float32)
    for point in range(len(steps)):
        values[point] = _bilinear(at_nodes, steps[point, 0], steps[point, 1])
    return values


@kernel
def add_share(
    targets: np.ndarray,
    steps: np.ndarray,
    totals: np.ndarray,
    weights: np.ndarray,
    radar_mm: np.ndarray,
    around_mm: np.ndarray,
    around_total_mm: np.ndarray,
    hours: int,
    out: np.ndarray,
    borrowed: np.ndarray,
) -> None:
    """Add one hour's share of an interval's merged totals to that hour's sums, at some points.

    Parameters
    ----------
    targets
        (point,) the index of each point in `radar_mm`, `out` and `borrowed`.
    steps
        (point, x or y) positions on the coarse lattice.
    totals
        (point, 4) over the interval: the radar's total, the merged total and its upper end (mm),
        and the fraction of the radar that was removed as a fault.
    weights
        (point,) the weight of this interval among those that cover the hour.
    radar_mm
        (target,) the radar in this hour.
    around_mm, around_total_mm
        The rain around each node of the coarse lattice, in this hour and in the whole interval.
    hours
        The length of the interval.
    out
        (4, target) sums with the rows AMOUNT, LOWER, UPPER and FAULT; changed in place.
    borrowed
        (target,) bits NO_ECHO and TIMED_AROUND; changed in place.
    """
    for point in range(len(targets)):
        target = targets[point]
        weight = weights[point]
        hour_radar_mm = radar_mm[target]
        radar_total_mm, total_mm, upper_mm, fault_fraction = totals[point]
        if not (weight > 0 and hour_radar_mm >= 0):  # also skips nodata
            continue

        # The part of the total that follows the cell's own radar.
        own_mm = total_mm if hours == 1 else min(total_mm, _OWN_TIMING_FACTOR * radar_total_mm)
        if hours == 1:
            hour_mm = own_mm
        elif hour_radar_mm > 0:
            hour_mm = own_mm * hour_radar_mm / radar_total_mm
        else:
            hour_mm = 0.0

        # The rest follows the rain around the cell, or is spread evenly if there was none.
        if total_mm > own_mm:
            x, y = steps[point]
            all_around_mm = _bilinear(around_total_mm, x, y)
            share = _bilinear(around_mm, x, y) / all_around_mm if all_around_mm > 0 else 1 / hours
            rest_mm = (total_mm - own_mm) * share
            hour_mm += rest_mm
            borrowed[target] |= TIMED_AROUND if rest_mm > 0 else 0
        if hour_mm + hour_radar_mm == 0:
            continue
        borrowed[target] |= NO_ECHO if hour_radar_mm == 0 else 0

        # The hour has its fraction of the total's variance, and an error of timing besides.
        fraction = hour_mm / total_mm if total_mm > 0 else hour_radar_mm / radar_total_mm
        total_error = (math.sqrt(upper_mm) - math.sqrt(total_mm)) / ERRORS_ABOVE
        timing_variance = _TIMING_VARIANCE * (LIGHT_MM + hour_mm) if hours > 1 else 0.0
        error = math.sqrt(fraction * total_error**2 + timing_variance)

        root = math.sqrt(hour_mm)
        out[AMOUNT, target] += weight * hour_mm
        out[LOWER, target] += weight * max(root - ERRORS_BELOW * error - TRACE_ROOT, 0.0) ** 2
        out[UPPER, target] += weight * (root + ERRORS_ABOVE * error) ** 2
        out[FAULT, target] += weight * fault_fraction * hour_radar_mm
