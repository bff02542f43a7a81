"""Gauge positions, as the merging methods take them."""

from typing import NamedTuple


import numpy as np


class Sites(NamedTuple):
    """Exact positions in metres, and the row and column of the cell that contains each."""

    x: np.ndarray
    y: np.ndarray
    row: np.ndarray
    col: np.ndarray

    def take(self, chosen: np.ndarray) -> "Sites":
        return Sites(self.x[chosen], self.y[chosen], self.row[chosen], self.col[chosen])
