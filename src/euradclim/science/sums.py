"""Accumulations (section 2.1 of the paper). Time is the first axis.

A sum with too few values is nodata. Sums are never scaled up for what is missing.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from euradclim.timeline import SLOTS_PER_HOUR


def hourly(rates: np.ndarray) -> np.ndarray:
    """Millimetres in each hour from its four rates in mm/h; all four are needed."""
    quarters = rates.reshape(-1, SLOTS_PER_HOUR, *rates.shape[1:])
    return quarters.sum(axis=1) / np.float32(SLOTS_PER_HOUR)


def hourly_cells(
    slots: Sequence[tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray]:
    """The same for one hour of sparse rates, each (cells, mm/h), with 0 elsewhere."""
    cells, rates = (np.concatenate(parts) for parts in zip(*slots, strict=True))
    order = np.argsort(cells, kind="stable")  # merges the sorted runs in one pass
    cells = cells[order]
    firsts = np.flatnonzero(np.diff(cells, prepend=-1))
    return cells[firsts], np.add.reduceat(rates[order], firsts) / SLOTS_PER_HOUR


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


def whole_hours(read: Callable[[int], np.ndarray], hours: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each hour that has a value anywhere, with its four rates from `read(slot)`."""
    for hour in range(hours):
        rates = np.array([read(hour * SLOTS_PER_HOUR + i) for i in range(SLOTS_PER_HOUR)])
        if not any(np.isnan(rate).all() for rate in rates):
            yield hour, rates


def share(hour_mm: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Divide an hour among its quarters like `rates`, or evenly where those are all 0."""
    total = rates.sum(axis=0)
    shares = np.full(rates.shape, 1 / len(rates), np.float32)
    return hour_mm * np.divide(rates, total, out=shares, where=total > 0)
