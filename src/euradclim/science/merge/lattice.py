"""Nodes at fixed places, between which slowly changing things are interpolated.

They lie at whole multiples of their spacing, so a region has the same nodes as the full grid.
"""

from typing import Any, NamedTuple, Self

import numpy as np

# A square's corners, as steps along x and y.
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def nearest_but(
    tree: Any, places: np.ndarray, count: int, km: float, without: np.ndarray | None
) -> np.ndarray:
    """For each place, the `count` nearest of a KD-tree's points within `km` other than its own in
    `without`. Rows are padded with the number of points."""
    found = tree.query(places, count + (without is not None), distance_upper_bound=km)[1]
    if without is None:
        return found
    dropped = found == without[:, None]
    dropped[~dropped.any(axis=1), -1] = True
    return found[~dropped].reshape(len(found), count)


class Lattice(NamedTuple):
    """`first` is the (x, y) number of the first node, and `shape` their count along x and y."""

    km: float
    first: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def around(cls, x_km: np.ndarray, y_km: np.ndarray, km: float) -> Self:
        first, last = (np.floor([end(x_km) / km, end(y_km) / km]) for end in (np.min, np.max))
        return cls(km, first, (int(last[0] - first[0]) + 2, int(last[1] - first[1]) + 2))

    def nodes(self) -> np.ndarray:
        """Their (x, y) in km, with y running fastest."""
        return (np.indices(self.shape).reshape(2, -1).T + self.first) * self.km

    def along(self, axis: int, km: np.ndarray) -> np.ndarray:
        """In steps from the first node."""
        return km / self.km - self.first[axis]


def corners_of(places: np.ndarray, km: float) -> tuple[np.ndarray, np.ndarray]:
    """The (place, corner, x or y) nodes around each place, and their bilinear weights."""
    below, part = np.divmod(places / km, 1)
    weights = np.where(CORNERS, part[:, None], 1 - part[:, None]).prod(axis=-1)
    return (below[:, None] + CORNERS) * km, weights
