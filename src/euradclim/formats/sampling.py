"""Hourly values at gauges, across the stacks of several days."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.formats.stack import open_stack
from euradclim.timeline import HOUR


def sample_hours(
    paths: Sequence[Path], row: np.ndarray, col: np.ndarray, first_end: datetime, hours: int
) -> np.ndarray:
    """Values (hour, point) from `first_end` on. Hours that no stack holds are NaN."""
    values = np.full((hours, len(row)), np.nan, np.float32)
    for path in paths:
        with open_stack(path) as stack:
            places = {i: (end - first_end) // HOUR for i, end in enumerate(stack.ends)}
            wanted = {frame: place for frame, place in places.items() if 0 <= place < hours}
            values[list(wanted.values())] = stack.field().sample(row, col, wanted)
    return values
