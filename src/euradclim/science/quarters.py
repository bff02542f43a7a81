"""An hour and its four quarters."""

from collections.abc import Callable, Iterator

import numpy as np

from euradclim.timeline import SLOTS_PER_HOUR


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
