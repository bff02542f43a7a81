"""Days of hours: their daily totals, and their values at gauges and before the filters."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.core.broadcast import QUALITY, RATES, Kind
from euradclim.core.grid import Grid, Window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR
from euradclim.science import sums
from euradclim.science.clutter import restoring
from euradclim.store.stack import COUNT, NewStack, Stack, open_stack
from euradclim.store.tiles import Field, Packed, Tiling

TOTAL = "day_amount"


class PackedHours:
    """A listener that keeps hourly means, packed as they will be stored."""

    topic = QUALITY

    def __init__(self, grid: Grid, per_hour: int) -> None:
        self._means, self._tiling = sums.HourlyMeans(grid.shape, per_hour), Tiling(grid.shape)
        self._hours: dict[int, Packed] = {}

    def add(self, slot: int, frame: np.ndarray) -> None:
        if (mean := self._means.add(slot, frame)) is not None:
            self._keep(slot // self._means.per_hour, mean)

    def _keep(self, hour: int, mean: np.ndarray) -> None:
        self._hours[hour] = self._tiling.pack(mean)

    def write(self, field: Field) -> None:
        for hour, tiles in self._hours.items():
            field.write_packed(hour, tiles)


class HourlySums(PackedHours):
    """With the day's sum and count, which spare the annual sum from reading every hour."""

    topic = RATES

    def __init__(self, grid: Grid, per_hour: int) -> None:
        super().__init__(grid, per_hour)
        self._amount, self._count = np.zeros(grid.shape), np.zeros(grid.shape, np.int8)

    def _keep(self, hour: int, mean: np.ndarray) -> None:
        super()._keep(hour, mean)
        sums.add_valid(self._amount, self._count, mean)

    def write_total(self, stack: NewStack) -> None:
        daily: dict = {"timed": False, "counts": True}
        stack.add_field(TOTAL, "sum of the day's hours", units="mm", **daily).write(self._amount)
        stack.add_field(COUNT, "hours in that sum", dtype=np.int8, **daily).write(self._count)


def replay(filtered: Stack, kind: type[Kind]) -> Kind:
    """A listener that has had the stored rates."""
    listener, field = kind(filtered.grid, filtered.per_hour), filtered.field("rate")
    buffer = np.empty(field.shape, np.float32)
    for slot in field.frames_with_data():
        listener.add(slot, field.read(slot, buffer))
    return listener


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
