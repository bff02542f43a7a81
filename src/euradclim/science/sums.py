"""Accumulations (section 2.1 of the paper). Time is the first axis.

A sum with too few values is nodata. Sums are never scaled up for what is missing.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from euradclim.core.grid import Cells


def hourly(rates: np.ndarray, per_hour: int) -> np.ndarray:
    """Millimetres in each hour from its `per_hour` rates in mm/h; all of them are needed."""
    return rates.reshape(-1, per_hour, *rates.shape[1:]).sum(axis=1) / np.float32(per_hour)


def hourly_cells(slots: Sequence[Cells], per_hour: int) -> Iterator[Cells]:
    """The same for sparse rates, which are 0 elsewhere."""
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


def total(hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the hours that have a value, and their number."""
    amount, count = np.zeros(hours.shape[1:]), np.zeros(hours.shape[1:], np.int16)
    for hour in hours:
        amount += np.fmax(hour, 0)
        count += hour == hour
    return amount, count


def where_enough(amount: np.ndarray, count: np.ndarray, needed: int) -> np.ndarray:
    result = amount.astype(np.float32)
    np.copyto(result, np.nan, where=count < max(needed, 1))
    return result


def rolling_24h(
    before: np.ndarray, hours: np.ndarray, min_hours: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the 24-h sum and its count at each of a day's `hours`, given the 24 hours before.

    Each is what remains of the day before plus the day so far. Nothing is subtracted, so a dry
    window is exactly 0 however wet it was earlier.
    """
    rest = np.zeros(before.shape)
    for hour in range(22, -1, -1):
        np.add(rest[hour + 1], np.fmax(before[hour + 1], 0), out=rest[hour])
    count = (before == before).sum(axis=0, dtype=np.int8)
    so_far = np.zeros(hours.shape[1:])
    for hour, (old, new) in enumerate(zip(before, hours, strict=True)):
        so_far += np.fmax(new, 0)
        count = count + (new == new) - (old == old)
        yield where_enough(rest[hour] + so_far, count, min_hours), count


def rolling_counts(before: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The same for one whole number an hour."""
    running = np.r_[before, hours].cumsum()
    return (running[24:] - running[:24]).astype(np.int32)
