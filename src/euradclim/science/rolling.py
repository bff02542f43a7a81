"""The 24-h sums that end at every clock hour (section 2.1 of the paper)."""

from collections.abc import Iterator

import numpy as np

from euradclim.science.sums import where_enough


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
