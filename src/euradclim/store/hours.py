"""Days of hours: their daily totals, and their values at gauges and before the filters."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR
from euradclim.science.clutter import restoring
from euradclim.science.gauges.disaggregate import Readings
from euradclim.science.gauges.hours import Sites
from euradclim.store.stack import NewStack, Stack, open_stack
from euradclim.store.tiles import Field

TOTAL = "day_amount"
_AROUND_M = 2000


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


@contextmanager
def hours_from(
    paths: Sequence[Path], first_end: datetime
) -> Iterator[Callable[[int], np.ndarray | None]]:
    """A function that reads the hour so many after `first_end`. It reuses its array."""
    with ExitStack() as opened:
        frames: dict[int, tuple[Field, int]] = {}
        for stack in (opened.enter_context(open_stack(path)) for path in paths):
            field = stack.field()
            frames |= {
                (stack.ends[i] - first_end) // HOUR: (field, i) for i in field.frames_with_data()
            }
        buffer = np.empty(field.shape, np.float32)
        yield lambda hour: frames[hour][0].read(frames[hour][1], buffer) if hour in frames else None


def shifts(
    filtered: Sequence[Path],
    sites: Sites,
    readings: Readings,
    late: np.ndarray,
    first_end: datetime,
) -> np.ndarray:
    """The rain in each reading's true interval less that in its clock hours; 0 where unknown.

    Minutes of one cell are too noisy, so rates are interpolated in time and averaged around it.
    """
    with open_stack(filtered[0]) as stack:
        late = late - stack.provenance.settings.get("composites", {}).get("late_minutes", 0)
    edges = 60 * np.array([readings.last + 1 - readings.hours, readings.last + 1])
    low, high = edges + np.minimum(late, 0), edges + np.maximum(late, 0)
    beyond_mm, minutes = np.zeros((2, *edges.shape))
    for path in filtered:
        with open_stack(path) as stack:
            field, step = stack.field("rate"), 60 // stack.per_hour
            is_sum = stack.provenance.settings.get("composites", {}).get("quantity") == "ACRR"
            apart = max(round(_AROUND_M / stack.grid.cell_m), 1) * (np.indices((3, 3)) - 1)
            for slot, end in enumerate(stack.ends):
                at = (end - first_end + HOUR) / timedelta(minutes=1) - is_sum * step / 2
                weight = step * (
                    _under_a_peak((high - at) / step) - _under_a_peak((low - at) / step)
                )
                edge, reading = np.nonzero(weight > 0)
                if len(edge):
                    own = sites.take(readings.site[reading])
                    row = np.clip(own.row + apart[0].reshape(9, 1), 0, field.shape[0] - 1)
                    col = np.clip(own.col + apart[1].reshape(9, 1), 0, field.shape[1] - 1)
                    rate = (
                        field.sample(row.ravel(), col.ravel(), [slot]).reshape(9, -1).mean(axis=0)
                    )
                    beyond_mm[edge, reading] += rate * weight[edge, reading] / 60
                    minutes[edge, reading] += weight[edge, reading]
    beyond_mm[minutes < high - low - 1e-6] = np.nan
    return np.nan_to_num(np.sign(late) * (beyond_mm[1] - beyond_mm[0]))


def _under_a_peak(up_to: np.ndarray) -> np.ndarray:
    """The area from 0 under the triangle that is 1 at 0, and 0 at -1 and 1."""
    x = np.clip(up_to, -1, 1)
    return x - x * np.abs(x) / 2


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
