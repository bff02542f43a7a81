"""The variables of the filtered and hourly stacks."""

import numpy as np

from euradclim.formats.stack import NewStack
from euradclim.formats.tiles import Field

REMOVED = ("removed_outlier", "removed_cloud", "removed_gabella")
TOTAL, COUNT = "day_amount", "hour_count"


def add_total(stack: NewStack) -> tuple[Field, Field]:
    """Fields for the day's sum and count, which spare the annual sum from reading every hour."""
    total = stack.add_field(TOTAL, "sum of the day's hours", timed=False, counts=True, units="mm")
    count = stack.add_field(COUNT, "hours in that sum", timed=False, counts=True, dtype=np.int8)
    return total, count
