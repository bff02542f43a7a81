"""Resampling between grids.

`Pixels` brings a foreign image, such as a satellite's cloud types, onto the radar grid by nearest
neighbour. `coarsen` and `block_means` reduce a radar field to the resolution of a figure.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid

# The `crs` of pixels that are given by longitude and latitude.
LONLAT = "lonlat"
# The default for the most pixels along a side of a map.
FIGURE_PIXELS = 600
# On an irregular grid, a pixel covers the cells within this fraction of its diagonal.
_PIXEL_REACH = 0.6


class Pixels(NamedTuple):
    """The pixel centres of a foreign image.

    Attributes
    ----------
    crs
        The image's projection as pyproj takes it, or LONLAT.
    x, y
        The coordinates of the columns and of the rows: in metres, or in degrees for LONLAT. In
        degrees, both may instead be two-dimensional, with a value for each pixel.
    """

    crs: str
    x: np.ndarray
    y: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's number of rows and columns."""
        return self.x.shape if self.x.ndim == 2 else (len(self.y), len(self.x))

    def key(self) -> str:
        """Return a digest of the geometry, under which the result of `over` can be cached."""
        content = self.crs.encode() + self.x.tobytes() + b"|" + self.y.tobytes()
        return hashlib.sha256(content).hexdigest()

    def over(self, grid: Grid) -> np.ndarray:
        """Return, for each cell of `grid`, the flat index of the pixel over its centre.

        The result is (y, x) int32, with -1 where the image does not cover the cell.
        """
        if self.x.ndim == 2:
            return self._nearest_irregular(grid)
        lon, lat = grid.lonlat()
        if self.crs == LONLAT:
            # Wrap longitudes around the image's middle, as it may count them from 0 to 360.
            middle = (self.x.min() + self.x.max()) / 2
            x = (lon - middle + 180) % 360 + middle - 180
            y = lat
        else:
            from pyproj import Proj

            x, y = Proj(self.crs, preserve_units=False)(lon, lat)
        col = _nearest_on_axis(self.x, x)
        row = _nearest_on_axis(self.y, y)
        return np.where((col < 0) | (row < 0), -1, row * len(self.x) + col).astype(np.int32)

    def _nearest_irregular(self, grid: Grid) -> np.ndarray:
        """Do `over` for an image that gives each pixel its own longitude and latitude."""
        from scipy.spatial import KDTree

        x, y = grid.project(self.x, self.y)
        with np.errstate(invalid="ignore"):
            height_m, width_m = np.hypot(np.gradient(x), np.gradient(y))
            diagonal_m = np.hypot(height_m, width_m).ravel()
        located = np.flatnonzero(np.isfinite(diagonal_m))
        if not len(located):
            return np.full(grid.shape, -1, np.int32)
        tree = KDTree(np.stack([x.ravel()[located], y.ravel()[located]], axis=1))
        distance_m, nearest = tree.query(np.stack(np.meshgrid(grid.x, grid.y), axis=-1))
        pixel = located[nearest]
        return np.where(distance_m <= _PIXEL_REACH * diagonal_m[pixel], pixel, -1).astype(np.int32)


def _nearest_on_axis(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the index of the centre nearest to each point; -1 beyond the outer pixels' edges."""
    order = np.argsort(centres)
    rising = centres[order].astype(float)
    padded = np.concatenate([[2 * rising[0] - rising[1]], rising, [2 * rising[-1] - rising[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.concatenate([[-1], order, [-1]])[np.searchsorted(edges, points, side="right")]


def rows_in_use(index: np.ndarray, width: int) -> tuple[slice, np.ndarray] | None:
    """Find the rows of an image that must be read, given the `index` from `Pixels.over`.

    `width` is the image's number of columns. Returns those rows, and the index into them alone;
    or None if the image covers no cell.
    """
    covered = index[index >= 0]
    if not len(covered):
        return None
    rows = slice(int(covered.min()) // width, int(covered.max()) // width + 1)
    return rows, np.where(index < 0, index, index - rows.start * width)


def coarsen(field: np.ndarray, largest: bool = False, pixels: int = FIGURE_PIXELS) -> np.ndarray:
    """Reduce a (y, x) field to at most `pixels` a side, by block means or, if `largest`, maxima."""
    return block_means(field, math.ceil(max(field.shape) / pixels), largest)


def block_means(field: np.ndarray, step: int, largest: bool = False) -> np.ndarray:
    """Return the means of blocks of `step` by `step` cells or, if `largest`, their maxima.

    Nodata is ignored. A block without any value is NaN.
    """
    if step == 1:
        return field
    padded = np.pad(field, [(0, -size % step) for size in field.shape], constant_values=np.nan)

    def reduce_blocks(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        # One axis after the other is several times quicker than both at once.
        rows = operation.reduce(values.reshape(-1, step, values.shape[1]), axis=1)
        return operation.reduceat(rows, np.arange(0, rows.shape[1], step), axis=1)

    if largest:
        return reduce_blocks(np.fmax, padded)
    is_valid = ~np.isnan(padded)
    with np.errstate(invalid="ignore"):
        sums = reduce_blocks(np.add, np.where(is_valid, padded, 0))
        means = sums / reduce_blocks(np.add, is_valid)
    return means.astype(padded.dtype)
