"""Reading hourly fields across days, and the clutter stages that an hourly stack implies."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.formats.stack import Cells, NewStack, Stack, open_stack
from euradclim.formats.tiles import Field
from euradclim.grid import Window
from euradclim.timeline import HOUR

REMOVED = ("removed_outlier", "removed_cloud", "removed_gabella")
# Putting back each of those in turn gives these stages.
RESTORED = ("cloud", "gabella", "raw")
TOTAL, COUNT = "day_amount", "hour_count"


def add_total(stack: NewStack) -> tuple[Field, Field]:
    """Fields for the day's sum and count, which spare the annual sum from reading every hour."""
    total = stack.add_field(TOTAL, "sum of the day's hours", timed=False, counts=True, units="mm")
    count = stack.add_field(COUNT, "hours in that sum", timed=False, counts=True, dtype=np.int8)
    return total, count


def sample_hours(
    paths: Sequence[Path], row: np.ndarray, col: np.ndarray, first_end: datetime, hours: int
) -> np.ndarray:
    """Values (hour, point) from `first_end` on. Hours that no stack holds are NaN."""
    values = np.full((hours, len(row)), np.nan, np.float32)
    for path in paths:
        with open_stack(path) as stack:
            places = {i: (end - first_end) // HOUR for i, end in enumerate(stack.ends)}
            wanted = {frame: place for frame, place in places.items() if 0 <= place < hours}
            values[list(wanted.values())] = stack.field().sample(row, col, wanted)
    return values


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
