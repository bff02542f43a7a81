"""Weighted means of cells, and the highest of them, for many places at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Window
from euradclim.results.along_time import all_batches
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint

_PICKED_AT_ONCE = 1 << 20


class Patch(NamedTuple):
    """The cells within one tile, by their place in `window`. Those of each owner are together.

    `entries` are their numbers among the cells of all owners.
    """

    window: Window
    entries: np.ndarray
    cell: np.ndarray
    share: np.ndarray
    owners: np.ndarray
    starts: np.ndarray

    def pick(self, block: np.ndarray) -> np.ndarray:
        return block.reshape(len(block), -1).take(self.cell, axis=1)

    def runs(self, count: int) -> list[slice]:
        """Split so many times into runs that are small enough to `pick` at once.

        Where places overlap, a cell is picked once for each, so a patch can far outgrow its window.
        """
        step = max(_PICKED_AT_ONCE // len(self.cell), 1)
        return [slice(first, first + step) for first in range(0, count, step)]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """From (time, cell) to (time, owner)."""
        return np.add.reduceat(values * self.share, self.starts, axis=1)


class Weights:
    """Each cell's share of its owner, which is one of `count` places."""

    def __init__(self, shapes: Sequence[Footprint]) -> None:
        self.count = len(shapes)
        self._owner = np.repeat(np.arange(self.count), [len(shape.row) for shape in shapes])
        self._row = np.concatenate([shape.row for shape in shapes])
        self._col = np.concatenate([shape.col for shape in shapes])
        self._share = np.concatenate([shape.share for shape in shapes])
        self.entries = len(self._share)
        self._patches: dict[int, list[Patch]] = {}

    def _patch(self, own: np.ndarray) -> Patch:
        row, col, owner = self._row[own], self._col[own], self._owner[own]
        rows, cols = (slice(int(axis.min()), int(axis.max()) + 1) for axis in (row, col))
        cell = (row - rows.start) * (cols.stop - cols.start) + col - cols.start
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        return Patch((rows, cols), own, cell, self._share[own], owner[starts], starts)

    def patches(self, tile: int) -> list[Patch]:
        if tile not in self._patches:
            square = (self._row // tile << 20) + self._col // tile
            order = np.argsort(square, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(square[order])) + 1)
            self._patches[tile] = [self._patch(own) for own in groups if len(own)]
        return self._patches[tile]

    def touched(self, tile: int) -> int:
        return len(self.patches(tile))


def weighted_means(
    source: FinishedProduct, weights: Weights, min_coverage: float, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    """As (time, place): the mean over the cells with a value, and their share of the place."""
    mean, coverage = (np.zeros((len(source.frames), weights.count)) for _ in range(2))
    for batch in all_batches(source, weights.touched, "Extracting", progress):
        total, covered = mean[batch.span], coverage[batch.span]
        for patch in weights.patches(batch.tile):
            block = batch.read(patch.window)
            for times in patch.runs(len(block)):
                values = patch.pick(block[times])
                covered[times, patch.owners] += patch.sums(~np.isnan(values))
                total[times, patch.owners] += patch.sums(np.fmax(values, 0))
        total /= np.where(covered >= max(min_coverage - 1e-9, 1e-12), covered, np.nan)
    return mean, coverage.round(6, out=coverage)


def highest_cells(
    source: FinishedProduct, weights: Weights, row: np.ndarray, least: np.ndarray, progress: bool
) -> np.ndarray:
    """As (row, place): the highest sum of one cell over the frames that make up each row.

    `row` is that of each frame, and a cell needs `least` values for each. A row may go on in the
    next run of times, so each cell's last sum and count are carried over.
    """
    highest = np.full((len(least), weights.count), np.nan)
    carried = np.zeros((2, weights.entries))
    for batch in all_batches(source, weights.touched, "Highest cells", progress):
        for patch in weights.patches(batch.tile):
            block = batch.read(patch.window)
            for times in patch.runs(len(block)):
                values = patch.pick(block[times])
                frames = np.arange(len(row))[batch.span][times]
                rows, first = np.unique(row[frames], return_index=True)
                both = np.add.reduceat([np.fmax(values, 0), ~np.isnan(values)], first, 1, float)
                if frames[0] > 0 and row[frames[0] - 1] == rows[0]:
                    both[:, 0] += carried[:, patch.entries]
                carried[:, patch.entries] = both[:, -1]
                total, count = both
                total[count < least[rows, None]] = np.nan
                own = np.ix_(rows, patch.owners)
                highest[own] = np.fmax(highest[own], np.fmax.reduceat(total, patch.starts, axis=1))
    return highest
