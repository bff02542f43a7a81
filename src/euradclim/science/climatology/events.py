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

HEADER = ["duration_h", "end_time", "lat", "lon", "peak_mm", "mean_mm", "area_km2"]
APART_KM, APART_HOURS = 50.0, 24
_PER_DAY, _TRIES_PER_DAY = 10, 300
_LEAST_MM = 1.0


class Event(NamedTuple):
    """`end` is in minutes since 1970; x and y are the peak's."""

    duration_h: int
    end: int
    x: float
    y: float
    peak_mm: float
    mean_mm: float
    area_km2: float


def _region(
    read: Callable[[Window], np.ndarray], shape: tuple[int, int], row: int, col: int, level: float
) -> tuple[Window, np.ndarray, np.ndarray]:
    """The connected cells from `level` up, found in a window that grows until it holds them."""
    half = 8
    while True:
        top, left = max(row - half, 0), max(col - half, 0)
        bottom, right = min(row + half + 1, shape[0]), min(col + half + 1, shape[1])
        window = slice(top, bottom), slice(left, right)
        values = read(window)
        labels = ndimage.label(values >= level, np.ones((3, 3)))[0]
        region = labels == labels[row - top, col - left]
        rims = (region[0], top > 0), (region[-1], bottom < shape[0])
        sides = (region[:, 0], left > 0), (region[:, -1], right < shape[1])
        if not any(cells.any() and is_cut for cells, is_cut in (*rims, *sides)):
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
    """A day's events, given each cell's maximum and its time, and `read(minutes, window)`."""
    left = np.nan_to_num(largest_mm)
    row_peaks = left.max(axis=1)
    events: list[Event] = []
    for _ in range(_TRIES_PER_DAY):
        row = int(row_peaks.argmax())
        col = int(left[row].argmax())
        peak, end = float(left[row, col]), int(minutes[row, col])
        if peak < _LEAST_MM or len(events) == _PER_DAY:
            break
        window, region, values = _region(partial(read, end), grid.shape, row, col, peak / 2)
        left[window][region] = 0
        row_peaks[window[0]] = left[window[0]].max(axis=1)
        area = len(values) * grid.cell_km2
        place = float(grid.x[col]), float(grid.y[row])
        event = Event(duration_h, end, *place, peak, float(values.mean(dtype=float)), area)
        # A region that holds a higher cell is the flank of a peak that was already looked at.
        if area >= min_area_km2 and values.max() <= peak and _stands_apart(event, events, grid):
            events.append(event)
    return events


def _stands_apart(event: Event, others: Iterable[Event], grid: Grid) -> bool:
    return not any(
        other.duration_h == event.duration_h
        and abs(other.end - event.end) <= APART_HOURS * 60
        and math.hypot(other.x - event.x, other.y - event.y) * grid.ground < APART_KM * 1000
        for other in others
    )


def largest(rows: Iterable[Any], count: int, grid: Grid) -> list[Event]:
    """The `count` highest separate events of each duration."""
    chosen: dict[int, list[Event]] = {24: [], 1: []}
    for event in sorted((Event(*row) for row in rows), key=lambda e: (-e.peak_mm, e.end)):
        kept = chosen[event.duration_h]
        if len(kept) < count and _stands_apart(event, kept, grid):
            kept.append(event)
    return chosen[24] + chosen[1]
