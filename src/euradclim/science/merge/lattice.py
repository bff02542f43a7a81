"""Regular lattices of nodes, between which slowly changing quantities are interpolated.

Nodes lie at whole multiples of their spacing in the grid's projection. So a run on a region has
the same nodes as a run on the full grid.
"""

from typing import Any, NamedTuple, Self

import numpy as np

# The four corners of a lattice square, as steps along x and y from its south-west node.
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class Lattice(NamedTuple):
    """A rectangle of nodes. Arrays on it are indexed (x, y), unlike fields on the radar grid.

    Attributes
    ----------
    spacing_km
        The distance between neighbouring nodes.
    first
        The x and y of the south-west node, in multiples of the spacing.
    shape
        The number of nodes along x and y.
    """

    spacing_km: float
    first: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def around(cls, x_km: np.ndarray, y_km: np.ndarray, spacing_km: float) -> Self:
        """Return the smallest lattice whose squares hold all these coordinates."""
        first = np.floor([np.min(x_km) / spacing_km, np.min(y_km) / spacing_km])
        last = np.floor([np.max(x_km) / spacing_km, np.max(y_km) / spacing_km])
        shape = int(last[0] - first[0]) + 2, int(last[1] - first[1]) + 2
        return cls(spacing_km, first, shape)

    def nodes_km(self) -> np.ndarray:
        """Return the (node, x or y) positions of all nodes, with y running fastest."""
        return (np.indices(self.shape).reshape(2, -1).T + self.first) * self.spacing_km

    def steps_along(self, axis: int, coordinates_km: np.ndarray) -> np.ndarray:
        """Convert x (axis 0) or y (axis 1) coordinates to fractional steps from the first node."""
        return coordinates_km / self.spacing_km - self.first[axis]


def corners_of(points_km: np.ndarray, spacing_km: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the four nodes around each of some (point, x or y) positions.

    Returns
    -------
    corners_km
        (point, corner, x or y) positions of the nodes, in the order of CORNERS.
    weights
        (point, corner) weights for bilinear interpolation.
    """
    south_west, fraction = np.divmod(points_km / spacing_km, 1)
    weights = np.where(CORNERS, fraction[:, None], 1 - fraction[:, None]).prod(axis=-1)
    return (south_west[:, None] + CORNERS) * spacing_km, weights


def nearest_gauges(
    tree: Any, points_km: np.ndarray, count: int, reach_km: float, left_out: np.ndarray | None
) -> np.ndarray:
    """Find the `count` nearest gauges within `reach_km` of each point.

    Parameters
    ----------
    tree
        A SciPy KD-tree of the gauges' positions in km.
    points_km
        (point, x or y) positions.
    left_out
        (point,) index of a gauge that the point must ignore, or -1. None if no point ignores any.

    Returns
    -------
    (point, count) gauge indices, the nearest first. Rows are padded with the number of gauges.
    """
    if left_out is None:
        return tree.query(points_km, count, distance_upper_bound=reach_km)[1]
    # Ask for one more. Each row then drops its left-out gauge, or else its farthest.
    nearest = tree.query(points_km, count + 1, distance_upper_bound=reach_km)[1]
    is_dropped = nearest == left_out[:, None]
    is_dropped[~is_dropped.any(axis=1), -1] = True
    return nearest[~is_dropped].reshape(len(nearest), count)


def index_among(chosen: np.ndarray) -> np.ndarray:
    """Return each gauge's index among the gauges in the mask `chosen`, and -1 for the others."""
    return np.where(chosen, np.cumsum(chosen) - 1, -1)
