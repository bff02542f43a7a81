"""Days of hours: their daily totals, and their values at gauges and before the filters."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR
from euradclim.science.clutter import restoring
from euradclim.store.stack import NewStack, Stack, open_stack

TOTAL = "day_amount"


def stored_rates(filtered: Stack) -> Iterator[tuple[int, np.ndarray]]:
    """Each slot that has rates, in order. The array is reused for the next."""
    field = filtered.field("rate")
    buffer = np.empty(field.shape, np.float32)
    for slot in field.frames_with_data():
        yield slot, field.read(slot, buffer)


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

    def at(self, row: np.ndarray, col: np.ndarray, last_hours: int = 24) -> dict[str, np.ndarray]:
        """(hour, point) values, which are NaN before the day's `last_hours`."""
        values = np.full((24, len(row)), np.nan, np.float32)
        values[24 - last_hours :] = self.field.sample(row, col, range(24 - last_hours, 24))
        return restoring.stages_at(values, row * self.field.shape[1] + col, self.removed)

    def blocks(
        self, window: Window, hours: Sequence[int] = range(24)
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each stage in a window, as one array that is changed in place between stages."""
        removed = {name: [cells[hour] for hour in hours] for name, cells in self.removed.items()}
        block = self.field.read_block(window, hours)
        return restoring.stages_in(block, window, self.field.shape[1], removed)
