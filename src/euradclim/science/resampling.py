"""Resampling: from a foreign grid to the radar's by nearest neighbour, and down to a figure's."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid

LONLAT = "lonlat"
FIGURE_PIXELS = 600


class Pixels(NamedTuple):
    """Pixel centres in the projection `crs`, or in degrees if that is LONLAT.

    `x` and `y` are axes, or for degrees may both be two-dimensional.
    """

    crs: str
    x: np.ndarray
    y: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape if self.x.ndim == 2 else (len(self.y), len(self.x))

    def key(self) -> str:
        content = self.crs.encode() + self.x.tobytes() + b"|" + self.y.tobytes()
        return hashlib.sha256(content).hexdigest()

    def over(self, grid: Grid) -> np.ndarray:
        """For each cell of `grid`, the flat index of the pixel over its centre, or -1."""
        if self.x.ndim == 2:
            return self._nearest(grid)
        x, y = grid.lonlat()
        if self.crs == LONLAT:
            centre = (self.x.min() + self.x.max()) / 2
            x = (x - centre + 180) % 360 + centre - 180
        else:
            from pyproj import Proj

            x, y = Proj(self.crs, preserve_units=False)(x, y)
        col, row = _along(self.x, x), _along(self.y, y)
        return np.where((col < 0) | (row < 0), -1, row * len(self.x) + col).astype(np.int32)

    def _nearest(self, grid: Grid) -> np.ndarray:
        from scipy.spatial import KDTree

        x, y = grid.project(self.x, self.y)
        with np.errstate(invalid="ignore"):
            size = np.hypot(*np.hypot(np.gradient(x), np.gradient(y))).ravel()
        known = np.flatnonzero(np.isfinite(size))
        if not len(known):
            return np.full(grid.shape, -1, np.int32)
        tree = KDTree(np.stack([x.ravel()[known], y.ravel()[known]], axis=1))
        distance, found = tree.query(np.stack(np.meshgrid(grid.x, grid.y), axis=-1))
        return np.where(distance <= 0.6 * size[known[found]], known[found], -1).astype(np.int32)


def _along(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    order = np.argsort(centres)
    rising = centres[order].astype(float)
    padded = np.concatenate([[2 * rising[0] - rising[1]], rising, [2 * rising[-1] - rising[-2]]])
    place = np.searchsorted((padded[1:] + padded[:-1]) / 2, points, side="right")
    return np.concatenate([[-1], order, [-1]])[place]


def rows_in_use(index: np.ndarray, width: int) -> tuple[slice, np.ndarray] | None:
    """The rows of an image that `Pixels.over` points into, and the index within those rows."""
    seen = index[index >= 0]
    if not len(seen):
        return None
    rows = slice(int(seen.min()) // width, int(seen.max()) // width + 1)
    return rows, np.where(index < 0, index, index - rows.start * width)


def coarsen(field: np.ndarray, largest: bool = False, pixels: int = FIGURE_PIXELS) -> np.ndarray:
    """Means, or maxima, of as many cells as one pixel of a figure covers."""
    return block_means(field, math.ceil(max(field.shape) / pixels), largest)


def block_means(field: np.ndarray, step: int, largest: bool = False) -> np.ndarray:
    """Of `step` by `step` cells, or their maxima."""
    if step == 1:
        return field
    padded = np.pad(field, [(0, -n % step) for n in field.shape], constant_values=np.nan)

    def gathered(how: np.ufunc, values: np.ndarray) -> np.ndarray:
        """One axis after the other is several times quicker than both at once."""
        rows = how.reduce(values.reshape(-1, step, values.shape[1]), axis=1)
        return how.reduceat(rows, np.arange(0, rows.shape[1], step), axis=1)

    if largest:
        return gathered(np.fmax, padded)
    is_valid = padded == padded
    with np.errstate(invalid="ignore"):
        means = gathered(np.add, np.where(is_valid, padded, 0)) / gathered(np.add, is_valid)
    return means.astype(padded.dtype)
