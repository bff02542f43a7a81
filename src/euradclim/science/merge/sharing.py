"""Sharing a merged total among its hours, and among the intervals that cover a cell's hour."""

import math

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.science.merge.kriging import ABOVE, BELOW, TRACE
from euradclim.science.merge.kriging_kernels import LIGHT_MM, REACH_KM
from euradclim.science.merge.lattice import Lattice, corners_of, nearest_but

NODE_KM = 16.0
# A cell's own radar times up to this many times its amount. The surroundings time the rest.
_OWN_TIMING = 4.0
# The relative variance of an hour's root that daily gauges cannot show.
_TIMING_VARIANCE = 0.17
# The gauges whose intervals count at a place, and the distance within which they count alike.
_NEIGHBOURS, _ALIKE_KM = 6, 8.0
# Bits of `Merged.borrowed`.
NO_ECHO, TIMED_AROUND = 1, 2


class CoarseLattice:
    """The lattice over a grid, and the place on it of each column and row."""

    def __init__(self, grid: Grid) -> None:
        self.lattice = Lattice.around(grid.x / 1000, grid.y / 1000, NODE_KM)
        self.cols, self.rows = (
            self.lattice.along(i, m / 1000) for i, m in enumerate((grid.x, grid.y))
        )

    def add(self, radar_mm: np.ndarray, amount: np.ndarray, count: np.ndarray) -> np.ndarray:
        """Add an hour to running sums. Returns the mean rain around each node: mostly within 30 km,
        and a little of that within 140 km, for where a whole sector is blind."""
        from scipy.ndimage import gaussian_filter

        sums = np.zeros((2, *self.lattice.shape))
        cols, rows = (np.floor(steps + 0.5).astype(np.int64) for steps in (self.cols, self.rows))
        _add(radar_mm, cols, rows, amount, count, sums)
        near, far = (gaussian_filter(sums, (0, s, s), mode="constant", truncate=3) for s in (1, 3))
        return near[0] / np.maximum(near[1], 1e-9) + 0.02 * far[0] / np.maximum(far[1], 1e-9)

    def touched(self, nodes: np.ndarray) -> np.ndarray:
        """The cells beside any of these nodes."""
        squares = nodes[:-1, :-1] | nodes[1:, :-1] | nodes[:-1, 1:] | nodes[1:, 1:]
        return squares.T[self.rows.astype(int)][:, self.cols.astype(int)]


@kernel
def _add(
    radar_mm: np.ndarray,
    cols: np.ndarray,
    rows: np.ndarray,
    amount: np.ndarray,
    count: np.ndarray,
    sums: np.ndarray,
) -> None:
    for row in range(radar_mm.shape[0]):
        for col in range(radar_mm.shape[1]):
            value = radar_mm[row, col]
            if value == value:
                amount[row, col] += value
                count[row, col] += 1
                sums[0, cols[col], rows[row]] += value
                sums[1, cols[col], rows[row]] += 1


class IntervalWeights:
    """How much each gauge's interval counts: at each node, and in each gauge's cell without it."""

    def __init__(
        self, coarse: CoarseLattice, places: np.ndarray, cells: np.ndarray, active: np.ndarray
    ) -> None:
        """`places` and `cells` are each gauge's (x, y) in km, and those of its cell."""
        from scipy.spatial import KDTree

        self._shape, self._active = coarse.lattice.shape, np.flatnonzero(active)
        self._tree = KDTree(places[active])
        self._at_nodes = self._weights(coarse.lattice.nodes(), None)
        corners, self._bilinear = corners_of(cells, NODE_KM)
        own = np.where(active, np.cumsum(active) - 1, -1)
        self._left_out = self._weights(corners.reshape(-1, 2), np.repeat(own, 4))

    def _weights(
        self, nodes: np.ndarray, without: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        nearest = nearest_but(self._tree, nodes, _NEIGHBOURS + 1, REACH_KM, without)
        places = np.vstack([self._tree.data, (np.inf, np.inf)])
        squared = np.minimum(((places[nearest] - nodes[:, None]) ** 2).sum(axis=-1), REACH_KM**2)
        taper = 1 + 1e-9 - squared[:, :-1] / np.maximum(squared[:, -1:], 1e-9)
        weights = (nearest[:, :-1] < len(self._active)) * taper / (squared[:, :-1] + _ALIKE_KM**2)
        return nearest[:, :-1], weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    def of(self, gauges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of these gauges together."""
        among = np.r_[gauges[self._active], False]
        nodes, left_out = (
            (w * among[nearest]).sum(axis=1) for nearest, w in (self._at_nodes, self._left_out)
        )
        return nodes.reshape(self._shape), (left_out.reshape(-1, 4) * self._bilinear).sum(axis=1)


@kernel
def _between(nodes: np.ndarray, x: float, y: float) -> float:
    i, j = int(x), int(y)
    below, above = nodes[i, j], nodes[i, j + 1]
    below, above = (
        below + (x - i) * (nodes[i + 1, j] - below),
        above + (x - i) * (nodes[i + 1, j + 1] - above),
    )
    return below + (y - j) * (above - below)


@kernel
def at_points(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`places` are (point, x or y), in steps from the first node."""
    values = np.empty(len(places), np.float32)
    for point in range(len(places)):
        values[point] = _between(nodes, places[point, 0], places[point, 1])
    return values


@kernel
def add_share(
    index: np.ndarray,
    places: np.ndarray,
    totals: np.ndarray,
    say: np.ndarray,
    radar_mm: np.ndarray,
    around: np.ndarray,
    around_total: np.ndarray,
    hours: int,
    out: np.ndarray,
    borrowed: np.ndarray,
) -> None:
    """Add an interval's part to an hour's value, lower end, upper end and radar fault.

    `index` says where each point is in `radar_mm`, `out` and `borrowed`. `totals` has each point's
    radar total, merged total, upper end, and the share of the radar that was a fault.
    """
    for point in range(len(index)):
        at, weight = index[point], say[point]
        radar, (radar_total, total, upper, fault) = radar_mm[at], totals[point]
        if not (weight > 0 and radar >= 0):
            continue
        own = total if hours == 1 else min(total, _OWN_TIMING * radar_total)
        value = own if hours == 1 else own * radar / radar_total if radar > 0 else 0.0
        if total > own:
            x, y = places[point]
            whole = _between(around_total, x, y)
            rest = (total - own) * (_between(around, x, y) / whole if whole > 0 else 1 / hours)
            value += rest
            borrowed[at] |= TIMED_AROUND if rest > 0 else 0
        if value + radar == 0:
            continue
        borrowed[at] |= NO_ECHO if radar == 0 else 0
        part = value / total if total > 0 else radar / radar_total
        variance = part * ((math.sqrt(upper) - math.sqrt(total)) / ABOVE) ** 2
        error = math.sqrt(variance + (_TIMING_VARIANCE * (LIGHT_MM + value) if hours > 1 else 0.0))
        out[0, at] += weight * value
        out[1, at] += weight * max(math.sqrt(value) - BELOW * error - TRACE, 0.0) ** 2
        out[2, at] += weight * (math.sqrt(value) + ABOVE * error) ** 2
        out[3, at] += weight * fault * radar
