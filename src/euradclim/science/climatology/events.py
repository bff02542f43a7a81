"""The largest precipitation events (section 4.4 of the paper).

An event is a peak of the 1-h or 24-h sum. Its area is the connected region above half the peak.
Peaks close in space and time to a higher one belong to that one.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from euradclim.core.grid import Grid, Window

# The columns of the catalogue.
HEADER = ["duration_h", "end_time", "lat", "lon", "peak_mm", "mean_mm", "area_km2"]
# Peaks within both this distance and this time belong to one event.
APART_KM = 50.0
APART_HOURS = 24
# The search of a day stops after this many events, after this many peaks, or below this amount.
_MAX_EVENTS_PER_DAY = 10
_MAX_PEAKS_PER_DAY = 300
_MIN_PEAK_MM = 1.0


class Event(NamedTuple):
    """A peak of precipitation, and the area around it.

    Attributes
    ----------
    duration_h
        The length of the sum: 1 or 24 hours.
    end
        The end of the sum, in minutes since 1970.
    x, y
        The centre of the peak's cell, in metres of the projection.
    peak_mm
        The sum in that cell.
    mean_mm, area_km2
        The mean sum and the size of the connected region that has at least half the peak.
    """

    duration_h: int
    end: int
    x: float
    y: float
    peak_mm: float
    mean_mm: float
    area_km2: float


def _region(
    read: Callable[[Window], np.ndarray],
    shape: tuple[int, int],
    row: int,
    col: int,
    level_mm: float,
) -> tuple[Window, np.ndarray, np.ndarray]:
    """Find the connected cells around (row, col) that have at least `level_mm`.

    The field, of `shape`, is read in a window that grows until it holds them all. Returns that
    window, the region's mask within it, and the region's values.
    """
    half = 8
    while True:
        top = max(row - half, 0)
        left = max(col - half, 0)
        bottom = min(row + half + 1, shape[0])
        right = min(col + half + 1, shape[1])
        window = slice(top, bottom), slice(left, right)
        values = read(window)
        labels = ndimage.label(values >= level_mm, np.ones((3, 3)))[0]
        region = labels == labels[row - top, col - left]
        may_continue_outside = (
            (top > 0 and region[0].any())
            or (bottom < shape[0] and region[-1].any())
            or (left > 0 and region[:, 0].any())
            or (right < shape[1] and region[:, -1].any())
        )
        if not may_continue_outside:
            return window, region, values[region]
        half *= 4


def find(
    duration_h: int,
    largest_mm: np.ndarray,
    minutes: np.ndarray,
    read: Callable[[int, Window], np.ndarray],
    grid: Grid,
    min_area_km2: float,
) -> list[Event]:
    """Find one day's events of one duration, from the highest down.

    Parameters
    ----------
    duration_h
        The length of the sums.
    largest_mm, minutes
        Each cell's highest sum of the day, and its end in minutes since 1970, as (row, column).
    read
        `read(end, window)` returns a window of the sum that has this end.
    grid
        The grid of those fields.
    min_area_km2
        A peak with a smaller region is no event.
    """
    remaining_mm = np.nan_to_num(largest_mm)
    row_peaks = remaining_mm.max(axis=1)
    events: list[Event] = []
    for _ in range(_MAX_PEAKS_PER_DAY):
        row = int(row_peaks.argmax())
        col = int(remaining_mm[row].argmax())
        peak_mm = float(remaining_mm[row, col])
        end = int(minutes[row, col])
        if peak_mm < _MIN_PEAK_MM or len(events) == _MAX_EVENTS_PER_DAY:
            break
        window, region, values = _region(partial(read, end), grid.shape, row, col, peak_mm / 2)
        remaining_mm[window][region] = 0
        row_peaks[window[0]] = remaining_mm[window[0]].max(axis=1)
        area_km2 = len(values) * grid.cell_km2
        event = Event(
            duration_h=duration_h,
            end=end,
            x=float(grid.x[col]),
            y=float(grid.y[row]),
            peak_mm=peak_mm,
            mean_mm=float(values.mean(dtype=float)),
            area_km2=area_km2,
        )
        # A region that holds a higher cell is the flank of a peak that was already looked at.
        if (
            area_km2 >= min_area_km2
            and values.max() <= peak_mm
            and _stands_apart(event, events, grid)
        ):
            events.append(event)
    return events


def _stands_apart(event: Event, others: Iterable[Event], grid: Grid) -> bool:
    """Return whether no other event of the same duration is close in both space and time."""
    return not any(
        other.duration_h == event.duration_h
        and abs(other.end - event.end) <= APART_HOURS * 60
        and math.hypot(other.x - event.x, other.y - event.y) * grid.ground < APART_KM * 1000
        for other in others
    )


def largest(rows: Iterable[Any], count: int, grid: Grid) -> list[Event]:
    """Select the `count` highest separate events of 24 hours, followed by those of 1 hour.

    `rows` holds the events of all days, each as a sequence of the fields of Event.
    """
    chosen: dict[int, list[Event]] = {24: [], 1: []}
    events = [Event._make(row) for row in rows]
    for event in sorted(events, key=lambda event: (-event.peak_mm, event.end)):
        kept = chosen[event.duration_h]
        if len(kept) < count and _stands_apart(event, kept, grid):
            kept.append(event)
    return chosen[24] + chosen[1]
