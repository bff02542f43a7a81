"""Area-weighted means of cells, and the highest cell, for many places at once.

The cells of all places are sorted by the tile in which they are stored. Each tile is then read only
once, however many places it serves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Window
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint

# The most values that are picked from a window at one time. It limits the memory used.
_MOST_PICKED_VALUES = 1 << 20


class Patch(NamedTuple):
    """The cells of all places within one tile.

    An entry is one cell of one place, so a cell under two places has two entries. The entries of
    each place are consecutive.

    Attributes
    ----------
    window
        The smallest rectangle that holds the cells.
    entries
        Each entry's number among the entries of all patches.
    cell
        Each entry's cell, numbered row by row within `window`.
    share
        Each entry's share of its place's area.
    places
        The numbers of the places that have entries here.
    starts
        For each of those places, the position of its first entry.
    """

    window: Window
    entries: np.ndarray
    cell: np.ndarray
    share: np.ndarray
    places: np.ndarray
    starts: np.ndarray

    def pick(self, block: np.ndarray) -> np.ndarray:
        """Pick the entries' values from the window's: from (time, y, x) to (time, entry)."""
        return block.reshape(len(block), -1).take(self.cell, axis=1)

    def time_slices(self, count: int) -> list[slice]:
        """Split `count` times into slices that are small enough to `pick` at once.

        Where places overlap, a cell is picked once for each, so a patch can far outgrow its window.
        """
        step = max(_MOST_PICKED_VALUES // len(self.cell), 1)
        return [slice(first, first + step) for first in range(0, count, step)]

    def weighted_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum each place's values, weighted by `share`: from (time, entry) to (time, place)."""
        return np.add.reduceat(values * self.share, self.starts, axis=1)


class Weights:
    """The cells of many places with their shares, grouped into patches on demand.

    Attributes
    ----------
    place_count
        The number of places.
    entry_count
        The number of their cells, where a cell counts once for each place over it.
    """

    def __init__(self, shapes: Sequence[Footprint]) -> None:
        self.place_count = len(shapes)
        self._place = np.repeat(np.arange(len(shapes)), [len(shape.row) for shape in shapes])
        self._row = np.concatenate([shape.row for shape in shapes])
        self._col = np.concatenate([shape.col for shape in shapes])
        self._share = np.concatenate([shape.share for shape in shapes])
        self.entry_count = len(self._share)
        self._patches_by_tile: dict[int, list[Patch]] = {}

    def _patch(self, entries: np.ndarray) -> Patch:
        row = self._row[entries]
        col = self._col[entries]
        place = self._place[entries]
        rows = slice(int(row.min()), int(row.max()) + 1)
        cols = slice(int(col.min()), int(col.max()) + 1)
        cell = (row - rows.start) * (cols.stop - cols.start) + col - cols.start
        starts = np.flatnonzero(np.diff(place, prepend=-1))
        return Patch((rows, cols), entries, cell, self._share[entries], place[starts], starts)

    def patches(self, tile: int) -> list[Patch]:
        """Return a patch for each square of `tile` cells a side that holds any of the cells."""
        if tile not in self._patches_by_tile:
            tile_key = ((self._row // tile) << 20) + self._col // tile
            order = np.argsort(tile_key, kind="stable")  # Stable, to keep each place's together.
            groups = np.split(order, np.flatnonzero(np.diff(tile_key[order])) + 1)
            self._patches_by_tile[tile] = [self._patch(group) for group in groups if len(group)]
        return self._patches_by_tile[tile]

    def count_tiles(self, tile: int) -> int:
        """Count the squares of `tile` cells a side that hold any of the cells."""
        return len(self.patches(tile))


def weighted_means(
    source: FinishedProduct, weights: Weights, min_coverage: float, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Average each place's cells in every frame, weighted by area.

    Returns
    -------
    mean_mm
        As (time, place): the mean over the cells that have a value. NaN below `min_coverage`.
    coverage
        As (time, place): the share of the place that those cells make up.
    """
    shape = len(source.frames), weights.place_count
    mean_mm = np.zeros(shape)
    coverage = np.zeros(shape)
    least_coverage = max(min_coverage - 1e-9, 1e-12)  # It allows for rounding, and excludes 0.
    for batch in source.batches(weights.count_tiles, "Extracting", progress):
        # These two are views, so the results are filled in place.
        batch_mm = mean_mm[batch.span]
        batch_coverage = coverage[batch.span]
        for patch in weights.patches(batch.tile):
            block = batch.read(patch.window)
            for times in patch.time_slices(len(block)):
                values = patch.pick(block[times])
                batch_coverage[times, patch.places] += patch.weighted_sums(~np.isnan(values))
                batch_mm[times, patch.places] += patch.weighted_sums(np.fmax(values, 0))
        batch_mm /= np.where(batch_coverage >= least_coverage, batch_coverage, np.nan)
    return mean_mm, coverage.round(6, out=coverage)


def highest_cells(
    source: FinishedProduct,
    weights: Weights,
    row_of_frame: np.ndarray,
    frames_needed: np.ndarray,
    progress: bool,
) -> np.ndarray:
    """Find the wettest cell of each place, for each row of a table that sums one or more frames.

    Parameters
    ----------
    row_of_frame
        For each frame, the row that it is summed into, such as its day.
    frames_needed
        For each row, the number of values that a cell needs to have a sum.

    Returns
    -------
    numpy.ndarray
        The highest sum of one cell in mm, as (row, place).
    """
    highest_mm = np.full((len(frames_needed), weights.place_count), np.nan)
    # A row may continue in the next slice of times, so each entry's last sum and count are kept.
    carried = np.zeros((2, weights.entry_count))
    for batch in source.batches(weights.count_tiles, "Highest cells", progress):
        for patch in weights.patches(batch.tile):
            block = batch.read(patch.window)
            for times in patch.time_slices(len(block)):
                values = patch.pick(block[times])
                frames = np.arange(len(row_of_frame))[batch.span][times]
                rows, row_starts = np.unique(row_of_frame[frames], return_index=True)
                # As (sum or count, row, entry).
                totals = np.add.reduceat(
                    [np.fmax(values, 0), ~np.isnan(values)], row_starts, axis=1, dtype=float
                )
                continues_row = frames[0] > 0 and row_of_frame[frames[0] - 1] == rows[0]
                if continues_row:
                    totals[:, 0] += carried[:, patch.entries]
                carried[:, patch.entries] = totals[:, -1]

                sum_mm, count = totals
                sum_mm[count < frames_needed[rows, None]] = np.nan
                wettest_mm = np.fmax.reduceat(sum_mm, patch.starts, axis=1)
                index = np.ix_(rows, patch.places)
                highest_mm[index] = np.fmax(highest_mm[index], wettest_mm)
    return highest_mm
