"""Accumulations (section 2.1 of the paper). Time is the first axis.

A sum with too few values is nodata. Sums are never scaled up for what is missing.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from euradclim.core.grid import Cells
from euradclim.core.jit import kernel


class HourlyMeans:
    """Each hour's mean of its `per_hour` frames, which come in order; all of them are needed.

    Of rates in mm/h, that is the hour's millimetres.
    """

    def __init__(self, shape: tuple[int, int], per_hour: int) -> None:
        self.per_hour, self._sum, self._next = per_hour, np.empty(shape, np.float32), -1

    def add(self, slot: int, frame: np.ndarray) -> np.ndarray | None:
        """The mean if this frame completes an hour. It lasts until the next call."""
        if slot % self.per_hour == 0:
            self._sum[...] = frame
        elif slot == self._next:
            self._sum += frame
        else:
            return None
        self._next = slot + 1
        if self._next % self.per_hour:
            return None
        self._sum /= np.float32(self.per_hour)
        return self._sum


def hourly_cells(slots: Sequence[Cells], per_hour: int) -> Iterator[Cells]:
    """Hourly means of sparse rates, which are 0 elsewhere."""
    for first in range(0, len(slots), per_hour):
        cells, rates = map(np.concatenate, zip(*slots[first : first + per_hour], strict=True))
        order = np.argsort(cells, kind="stable")  # merges the sorted runs in one pass
        cells = cells[order]
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        yield Cells(cells[firsts], np.add.reduceat(rates[order], firsts) / per_hour)


def whole_hours(
    read: Callable[[int], np.ndarray], per_hour: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Each hour of a day that has a value anywhere, with its rates from `read(slot)`."""
    for hour in range(24):
        rates = np.array([read(hour * per_hour + i) for i in range(per_hour)])
        if not any(np.isnan(rate).all() for rate in rates):
            yield hour, rates


def in_quarters(rates: np.ndarray) -> np.ndarray:
    """An hour's mean rate in each quarter. A rate stands for the step that it ends."""
    if len(rates) == 4:
        return rates
    fives = np.repeat(np.arange(len(rates)), 12 // len(rates)).reshape(4, 3)
    return np.array([rates[quarter].mean(axis=0) for quarter in fives])


def share(hour_mm: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Divide an hour among its parts like `rates`, or evenly where those are all 0."""
    whole = rates.sum(axis=0)
    shares = np.full(rates.shape, 1 / len(rates), np.float32)
    return hour_mm * np.divide(rates, whole, out=shares, where=whole > 0)


@kernel
def add_valid(amount: np.ndarray, count: np.ndarray, hour_mm: np.ndarray) -> None:
    """Add an hour to a float64 sum and an int8 count, where it has a value."""
    for row in range(hour_mm.shape[0]):
        for col in range(hour_mm.shape[1]):
            value = hour_mm[row, col]
            amount[row, col] += value if value > 0 else 0
            count[row, col] += value == value


def where_enough(amount: np.ndarray, count: np.ndarray, needed: int) -> np.ndarray:
    result = amount.astype(np.float32)
    np.copyto(result, np.nan, where=count < max(needed, 1))
    return result


@kernel
def _rolling(before: np.ndarray, hours: np.ndarray, needed: int) -> tuple:
    totals, counts = np.empty(hours.shape, np.float32), np.empty(hours.shape, np.int8)
    cols = hours.shape[2]
    rest, so_far, count = np.zeros((24, cols)), np.empty(cols), np.empty(cols, np.int8)
    for row in range(hours.shape[1]):
        so_far[:], count[:] = 0, 0
        for hour in range(23, -1, -1):
            old = before[hour, row]
            for col in range(cols):
                count[col] += old[col] == old[col]
            if hour > 0:
                later, earlier = rest[hour], rest[hour - 1]
                for col in range(cols):
                    earlier[col] = later[col] + (old[col] if old[col] > 0 else 0)
        for hour in range(len(hours)):
            old, new, left = before[hour, row], hours[hour, row], rest[hour]
            total, held = totals[hour, row], counts[hour, row]
            for col in range(cols):
                count[col] += np.int8(new[col] == new[col]) - np.int8(old[col] == old[col])
                held[col] = count[col]
            for col in range(cols):
                so_far[col] += new[col] if new[col] > 0 else 0
                total[col] = left[col] + so_far[col] if count[col] >= needed else np.nan
    return totals, counts


def rolling_24h(
    before: np.ndarray, hours: np.ndarray, min_hours: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The 24-h sum and its count at each of a day's `hours`, given the 24 hours before.

    Each is what remains of the day before plus the day so far. Nothing is subtracted, so a dry
    window is exactly 0 however wet it was earlier.
    """
    blocks = (np.ascontiguousarray(block, np.float32) for block in (before, hours))
    return zip(*_rolling(next(blocks), next(blocks), max(min_hours, 1)), strict=True)


def rolling_counts(before: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The same for one whole number an hour."""
    running = np.r_[before, hours].cumsum()
    return (running[24:] - running[:24]).astype(np.int32)
