"""The hours before each clutter filter, rebuilt from the filtered ones and what was removed."""

from collections.abc import Iterator, Sequence

import numpy as np

from euradclim.formats.hours import REMOVED
from euradclim.formats.stack import Cells, Stack
from euradclim.grid import Window

# Putting back each of REMOVED in turn gives these stages.
RESTORED = ("cloud", "gabella", "raw")


def _values_at(cells: Cells, wanted: np.ndarray) -> np.ndarray:
    if not len(cells.cell):
        return np.zeros(len(wanted), np.float32)
    position = np.searchsorted(cells.cell, wanted).clip(max=len(cells.cell) - 1)
    return np.where(cells.cell[position] == wanted, cells.values[position], 0)


class ClutterStages:
    """Hours after the cloud mask, after Gabella, and raw: the filtered plus the removed."""

    def __init__(self, hourly: Stack) -> None:
        self.field = hourly.field()
        self.removed = [hourly.cells(name) for name in REMOVED]
        self.cols = self.field.shape[1]

    def at(self, row: np.ndarray, col: np.ndarray) -> dict[str, np.ndarray]:
        values, stages = self.field.sample(row, col, range(24)), {}
        for stage, hours in zip(RESTORED, self.removed, strict=True):
            restored = np.array([_values_at(cells, row * self.cols + col) for cells in hours])
            values = stages[stage] = values + restored
        return stages

    def blocks(
        self, tile: Window, hours: Sequence[int] = range(24)
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each stage in a window, as one array that is changed in place between stages."""
        (rows, cols), block = tile, self.field.read_block(tile, hours)
        limits = np.array([rows.start, rows.stop], np.int32) * self.cols
        for stage, removed in zip(RESTORED, self.removed, strict=True):
            for frame, hour in zip(block, hours, strict=True):
                cells = removed[hour]
                lo, hi = np.searchsorted(cells.cell, limits)
                row, col = np.divmod(cells.cell[lo:hi], self.cols)
                here = (col >= cols.start) & (col < cols.stop)
                frame[row[here] - rows.start, col[here] - cols.start] += cells.values[lo:hi][here]
            yield stage, block
