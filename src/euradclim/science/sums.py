"""Accumulations (section 2.1 of the paper). Time is the first axis.

A sum with too few values is nodata. Sums are never scaled up for what is missing.
"""

from collections.abc import Sequence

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
