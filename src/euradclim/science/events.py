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

from euradclim.grid import Grid, Window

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


def _region(partial(read, end), grid.shape, row, col, peak / 2)
        left[window][region] = 0
        row_peaks[window[0]] = left[window[0]].max(axis=1)
        area = len(values) * grid.cell_km2
        place = float(grid.x[col]), float(grid.y[row])
        event = Event(duration_h, end, *place, peak, float(values.mean(dtype=float)), area)
        # A region that holds a higher cell is the flank of a peak that was already looked at.
        if area >= min_area_km2 and values.max() <= peak and _stands_apart(event, events):
            events.append(event)
    return events


def _stands_apart(event: Event, others: Iterable[Event]) -> bool:
    return not any(
        other.duration_h == event.duration_h
        and abs(other.end - event.end) <= APART_HOURS * 60
        and math.hypot(other.x - event.x, other.y - event.y) < APART_KM * 1000
        for other in others
    )


def largest(rows: Iterable[Any], count: int) -> list[Event]:
    """The `count` highest separate events of each duration."""
    chosen: dict[int, list[Event]] = {24: [], 1: []}
    for event in sorted((Event(*row) for row in rows), key=lambda e: (-e.peak_mm, e.end)):
        kept = chosen[event.duration_h]
        if len(kept) < count and _stands_apart(event, kept):
            kept.append(event)
    return chosen[24] + chosen[1]
