"""Days of hours: their daily totals, and their values at gauges and before the filters."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR
from euradclim.science.clutter import restoring
from euradclim.store.stack import COUNT, NewStack, Stack, open_stack
from euradclim.store.tiles import Field

TOTAL = "day_amount"


def add_total(stack: NewStack) -> tuple[Field, Field]:
    """Fields for the day's sum and count, which spare the annual sum from reading every hour."""
    total = stack.add_field(TOTAL, "sum of the day's hours", timed=False, counts=True, units="mm")
    count = stack.add_field(COUNT, "hours in that sum", timed=False, counts=True, dtype=np.int8)
    return total, count


def add_sources(stack: NewStack, cloud_images: np.ndarray, radars: np.ndarray) -> None:
    stack.add_series("cloud_images", cloud_images.astype(np.int8), "cloud images used")
    stack.add_series("radars", radars.astype(np.int16), "radars in how/nodes")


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


class EarlierStages:
    """The stages up to the cloud mask, from a day of filtered hours."""

    def __init__(self, hourly: Stack) -> None:
        self.field, self.removed = hourly.field(), hourly.removed(COMPOSITE_REMOVALS)

    def at(self, row: np.ndarray, col: np.ndarray) -> dict[str, np.ndarray]:
        cell = row * self.field.shape[1] + col
        return restoring.stages_at(self.field.sample(row, col, range(24)), cell, self.removed)

    def blocks(
        self, window: Window, hours: Sequence[int] = range(24)
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each stage in a window, as one array that is changed in place between stages."""
        removed = {name: [cells[hour] for hour in hours] for name, cells in self.removed.items()}
        block = self.field.read_block(window, hours)
        return restoring.stages_in(block, window, self.field.shape[1], removed)
