"""Accumulations: from rates to hours, and from hours to longer sums (section 2.1 of the paper).

A sum with too few values is nodata. Sums are never scaled up for what is missing. Time is the first
axis of every array that has one. A *slot* is the number of a composite within its day.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from euradclim.core.grid import Cells
from euradclim.core.jit import kernel


class HourlyMeans:
    """Averages a day's (y, x) frames to hours as they come in, in the order of their slots.

    An hour needs all its `per_hour` frames. The mean of rates in mm/h is the hour's millimetres.
    """

    def __init__(self, shape: tuple[int, int], per_hour: int) -> None:
        self.per_hour = per_hour
        self._sum = np.empty(shape, np.float32)
        self._next_slot = -1

    def add(self, slot: int, frame: np.ndarray) -> np.ndarray | None:
        """Add a frame. Return the hour's mean if the frame completes an hour, and else None.

        The mean's array is reused in the next call.
        """
        if slot % self.per_hour == 0:
            self._sum[...] = frame
        elif slot == self._next_slot:
            self._sum += frame
        else:  # an earlier frame of this hour is missing
            return None
        self._next_slot = slot + 1
        if self._next_slot % self.per_hour:
            return None
        self._sum /= np.float32(self.per_hour)
        return self._sum


def hourly_cells(slots: Sequence[Cells], per_hour: int) -> Iterator[Cells]:
    """Yield each hour's amounts in mm, from sparse rates in mm/h that are 0 in unlisted cells."""
    for first_slot in range(0, len(slots), per_hour):
        of_hour = slots[first_slot : first_slot + per_hour]
        cells = np.concatenate([slot.cell for slot in of_hour])
        rates_mm_h = np.concatenate([slot.values for slot in of_hour])
        order = np.argsort(cells, kind="stable")  # merges the sorted runs in one pass
        cells = cells[order]
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        yield Cells(cells[starts], np.add.reduceat(rates_mm_h[order], starts) / per_hour)


def complete_hours(
    read: Callable[[int], np.ndarray], per_hour: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each hour of a day in which every slot has some data, with its (slot, y, x) rates.

    `read` returns the rates of a slot.
    """
    for hour in range(24):
        rates = np.array([read(hour * per_hour + i) for i in range(per_hour)])
        if not any(np.isnan(rate).all() for rate in rates):
            yield hour, rates


def in_quarters(rates: np.ndarray) -> np.ndarray:
    """Turn one hour's (slot, y, x) rates into the mean rate of each of its four quarters.

    A rate stands for the time step that it ends. The step must be a multiple of five minutes.
    """
    if len(rates) == 4:
        return rates
    slot_of_five_minutes = np.repeat(np.arange(len(rates)), 12 // len(rates))
    return np.array([rates[slots].mean(axis=0) for slots in slot_of_five_minutes.reshape(4, 3)])


def share(hour_mm: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Divide an hour's (y, x) amounts among its parts, in proportion to (part, y, x) `rates`.

    Where the rates are all 0, the parts get equal amounts.
    """
    rate_sum = rates.sum(axis=0)
    shares = np.full(rates.shape, 1 / len(rates), np.float32)
    np.divide(rates, rate_sum, out=shares, where=rate_sum > 0)
    return hour_mm * shares


@kernel
def add_valid(amount: np.ndarray, count: np.ndarray, hour_mm: np.ndarray) -> None:
    """Add a (y, x) hour in place to a float64 sum in mm and an int8 count, where it has a value."""
    for row in range(hour_mm.shape[0]):
        for col in range(hour_mm.shape[1]):
            value = hour_mm[row, col]
            amount[row, col] += value if value > 0 else 0
            count[row, col] += not math.isnan(value)


def where_enough(amount: np.ndarray, count: np.ndarray, needed: int) -> np.ndarray:
    """Return a sum as float32, with NaN where its `count` of values is 0 or less than `needed`."""
    result = amount.astype(np.float32)
    np.copyto(result, np.nan, where=count < max(needed, 1))
    return result


@kernel
def _rolling_sums(before_mm: np.ndarray, today_mm: np.ndarray, min_hours: int) -> tuple:
    """Return the (hour, y, x) sums and counts of `rolling_24h`, working one grid row at a time."""
    totals_mm = np.empty(today_mm.shape, np.float32)
    counts = np.empty(today_mm.shape, np.int8)
    cols = today_mm.shape[2]
    # For one row: the rain of the day before that fell after each hour, the rain of today so far,
    # and the number of values in the current window.
    after_hour_mm = np.zeros((24, cols))
    so_far_mm = np.empty(cols)
    count = np.empty(cols, np.int8)
    for row in range(today_mm.shape[1]):
        so_far_mm[:] = 0
        count[:] = 0
        for hour in range(23, -1, -1):
            old_mm = before_mm[hour, row]
            for col in range(cols):
                count[col] += not math.isnan(old_mm[col])
            if hour > 0:
                after_this_mm = after_hour_mm[hour]
                after_previous_mm = after_hour_mm[hour - 1]
                for col in range(cols):
                    rain_mm = old_mm[col] if old_mm[col] > 0 else 0
                    after_previous_mm[col] = after_this_mm[col] + rain_mm

        # Each hour of today enters the window as the same hour of the day before leaves it.
        for hour in range(len(today_mm)):
            old_mm = before_mm[hour, row]
            new_mm = today_mm[hour, row]
            remaining_mm = after_hour_mm[hour]
            row_totals_mm = totals_mm[hour, row]
            row_counts = counts[hour, row]
            for col in range(cols):
                entering = np.int8(not math.isnan(new_mm[col]))
                leaving = np.int8(not math.isnan(old_mm[col]))
                count[col] += entering - leaving
                row_counts[col] = count[col]
            for col in range(cols):
                so_far_mm[col] += new_mm[col] if new_mm[col] > 0 else 0
                window_mm = remaining_mm[col] + so_far_mm[col]
                row_totals_mm[col] = window_mm if count[col] >= min_hours else np.nan
    return totals_mm, counts


def rolling_24h(
    before: np.ndarray, hours: np.ndarray, min_hours: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, for each hour of a day, the (y, x) sum of the 24 hours up to it and their count.

    A sum is what remains of the day before plus the day so far. Nothing is subtracted, so a dry
    window is exactly 0 however wet it was earlier.

    Parameters
    ----------
    before, hours
        (hour, y, x) amounts in mm: all 24 of the day before, and those of the day.
    min_hours
        A sum of fewer hours with a value is NaN.
    """
    before_mm = np.ascontiguousarray(before, np.float32)
    today_mm = np.ascontiguousarray(hours, np.float32)
    totals_mm, counts = _rolling_sums(before_mm, today_mm, max(min_hours, 1))
    return zip(totals_mm, counts, strict=True)


def rolling_counts(before: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Return the 24-hour sum of an hourly count, such as the gauges used, at each hour of a day.

    `before` and `hours` are the (24,) counts of the day before and of the day.
    """
    running = np.r_[before, hours].cumsum()
    return (running[24:] - running[:24]).astype(np.int32)
