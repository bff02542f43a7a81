"""Weighted means of cells, for many places at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Window
from euradclim.results.along_time import all_batches
from euradclim.results.source import Source
from euradclim.science.catchments import Shape


class Patch(NamedTuple):
    """The cells within one tile, by their place in `window`. Those of each owner are together."""

    window: Window
    cell: np.ndarray
    share: np.ndarray
    owners: np.ndarray
    starts: np.ndarray

    def pick(self, block: np.ndarray) -> np.ndarray:
        return block.reshape(len(block), -1).take(self.cell, axis=1)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """From (time, cell) to (time, owner)."""
        return np.add.reduceat(values * self.share, self.starts, axis=1)


class Weights:
    """Each cell's share of its owner, which is one of `count` places."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.count = len(shapes)
        self._owner = np.repeat(np.arange(self.count), [len(shape.row) for shape in shapes])
        self._row = np.concatenate([shape.row for shape in shapes])
        self._col = np.concatenate([shape.col for shape in shapes])
        self._share = np.concatenate([shape.share for shape in shapes])
        self._patches: dict[int, list[Patch]] = {}

    def _patch(self, own: np.ndarray) -> Patch:
        row, col, owner = self._row[own], self._col[own], self._owner[own]
        rows, cols = (slice(int(axis.min()), int(axis.max()) + 1) for axis in (row, col))
        cell = (row - rows.start) * (cols.stop - cols.start) + col - cols.start
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        return Patch((rows, cols), cell, self._share[own], owner[starts], starts)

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
    source: Source, weights: Weights, min_coverage: float, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    """As (time, place): the mean over the cells with a value, and their share of the place."""
    mean, coverage = (np.zeros((len(source.frames), weights.count)) for _ in range(2))
    for batch in all_batches(source, weights.touched, "Extracting", progress):
        total, covered = mean[batch.span], coverage[batch.span]
        for patch in weights.patches(batch.tile):
            values = patch.pick(batch.read(patch.window))
            covered[:, patch.owners] += patch.sums(values == values)
            total[:, patch.owners] += patch.sums(np.fmax(values, 0))
        total /= np.where(covered >= max(min_coverage - 1e-9, 1e-12), covered, np.nan)
    return mean, coverage.round(6, out=coverage)
