"""Reading a day's stacks of rates or hours: as whole fields, at gauges, and before the filters."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR
from euradclim.science.clutter import restoring
from euradclim.science.gauges.disaggregate import Readings
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.true_intervals import OddMinutes
from euradclim.store.stack import NewStack, Stack, open_stack
from euradclim.store.tiles import Field

# The name of the variable in which a stack of hours holds the day's total.
TOTAL = "day_amount"


def stored_rates(filtered: Stack) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each slot that has data, in order, with its (y, x) rates in mm/h.

    The array is reused for the next slot.
    """
    field = filtered.field("rate")
    buffer = np.empty(field.shape, np.float32)
    for slot in field.frames_with_data():
        yield slot, field.read(slot, buffer)


def add_sources(stack: NewStack, cloud_images: np.ndarray, radars: np.ndarray) -> None:
    """Store, for each time of a new stack, how many cloud images and radars went into it."""
    stack.add_series("cloud_images", cloud_images.astype(np.int8), "cloud images used")
    stack.add_series("radars", radars.astype(np.int16), "radars in how/nodes")


def sample_hours(
    paths: Sequence[Path], row: np.ndarray, col: np.ndarray, first_end: datetime, hours: int
) -> np.ndarray:
    """Read a run of hours in some cells, from the stacks at `paths`.

    Returns (hour, point) amounts in mm, starting with the hour that ends at `first_end`. Hours
    that no stack holds are NaN.
    """
    amounts_mm = np.full((hours, len(row)), np.nan, np.float32)
    for path in paths:
        with open_stack(path) as stack:
            hour_of_frame = {}
            for frame, end in enumerate(stack.ends):
                hour = (end - first_end) // HOUR
                if 0 <= hour < hours:
                    hour_of_frame[frame] = hour
            amounts_mm[list(hour_of_frame.values())] = stack.field().sample(row, col, hour_of_frame)
    return amounts_mm


@contextmanager
def hours_from(
    paths: Sequence[Path], first_end: datetime
) -> Iterator[Callable[[int], np.ndarray | None]]:
    """Open stacks of hours, and give a function that reads one hour's (y, x) field by its number.

    Hour 0 ends at `first_end`. The function returns None for an hour without data, and reuses its
    array in the next call.
    """
    with ExitStack() as opened:
        frame_of_hour: dict[int, tuple[Field, int]] = {}
        for path in paths:
            stack = opened.enter_context(open_stack(path))
            field = stack.field()
            for frame in field.frames_with_data():
                frame_of_hour[(stack.ends[frame] - first_end) // HOUR] = field, frame
        buffer = np.empty(field.shape, np.float32)

        def read_hour(hour: int) -> np.ndarray | None:
            if hour not in frame_of_hour:
                return None
            field_of_day, frame = frame_of_hour[hour]
            return field_of_day.read(frame, buffer)

        yield read_hour


def read_shifts_mm(
    filtered: Sequence[Path],
    sites: Sites,
    readings: Readings,
    late: np.ndarray,
    first_end: datetime,
) -> np.ndarray:
    """Read the radar's rain in each reading's true interval, less that in its clock hours.

    `science.merge.true_intervals` explains these shifts, and computes them from the rates read.

    Parameters
    ----------
    filtered
        The stacks of filtered rates for the days that the readings touch.
    late
        (reading,) the minutes by which each reading truly ends after its clock hour.
    first_end
        The end of the hour that `readings` counts as 0.

    Returns
    -------
    (reading,) shifts in mm; 0 where the rates are missing.
    """
    with open_stack(filtered[0]) as stack:
        # The composites can be off the clock too, and only the difference counts.
        radar_late_minutes = _composite_settings(stack).get("late_minutes", 0)
    odd_minutes = OddMinutes(sites, readings, late - radar_late_minutes)
    for path in filtered:
        with open_stack(path) as stack:
            field = stack.field("rate")
            step_minutes = 60 // stack.per_hour
            holds_accumulations = _composite_settings(stack).get("quantity") == "ACRR"
            for slot, end in enumerate(stack.ends):
                minute = (end - first_end + HOUR) / timedelta(minutes=1)
                if holds_accumulations:  # their rate is for the middle of the step
                    minute -= step_minutes / 2
                rates_at = partial(_sample_slot, field, slot)
                odd_minutes.add_composite(minute, step_minutes, stack.grid, rates_at)
    return odd_minutes.shifts_mm()


def _composite_settings(stack: Stack) -> dict:
    """Return what a stack's provenance records about the raw composites."""
    return stack.provenance.settings.get("composites", {})


def _sample_slot(field: Field, slot: int, row: np.ndarray, col: np.ndarray) -> np.ndarray:
    return field.sample(row, col, [slot])


class EarlierStages:
    """Rebuilds the stages before the composite filters, from a day's stack of filtered hours.

    Only the filtered hours are stored, with the amounts that each filter removed. Adding those
    back, the last filter first, gives the earlier stages.
    """

    def __init__(self, hourly: Stack) -> None:
        self.field = hourly.field()
        self.removed = hourly.removed(COMPOSITE_REMOVALS)

    def at(self, row: np.ndarray, col: np.ndarray, last_hours: int = 24) -> dict[str, np.ndarray]:
        """Return each stage's (hour, point) amounts in mm in some cells, by the stage's name.

        Only the day's `last_hours` are read. The hours before them are NaN.
        """
        first_hour = 24 - last_hours
        filtered_mm = np.full((24, len(row)), np.nan, np.float32)
        filtered_mm[first_hour:] = self.field.sample(row, col, range(first_hour, 24))
        return restoring.stages_at(filtered_mm, row * self.field.shape[1] + col, self.removed)

    def blocks(
        self, window: Window, hours: Sequence[int] = range(24)
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each stage's name with its (hour, y, x) amounts in mm in a window of the grid.

        All stages share one array, which is changed in place from each to the next.
        """
        removed = {}
        for name, cells_by_hour in self.removed.items():
            removed[name] = [cells_by_hour[hour] for hour in hours]
        block = self.field.read_block(window, hours)
        return restoring.stages_in(block, window, self.field.shape[1], removed)
