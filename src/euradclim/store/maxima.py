"""Store the maxima of sliding sums: those of a month, and from them those of a year.

`intermediate/month_maxima/YYYYMM.nc` and `extremes/YYYY.nc` are stacks with one frame. Their
variables are (time, y, x), and N is each of DURATIONS_H.

max_Nh
    The highest sum of N hours, in mm.
max_Nh_time
    The end of that sum, in minutes since 1970.
max_Nh_doubts
    The bits of the quality flags under which at least DOUBTED_SHARE of that sum fell.
hour_count
    The number of hours with a value.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from euradclim.science.climatology.partials import NO_TIME
from euradclim.science.extremes.sliding import CAUTION, DOUBTED_SHARE, DOUBTS, DURATIONS_H
from euradclim.science.quality import NO_FLAGS
from euradclim.store.stack import COUNT, TIME_UNITS, NewStack, open_stack
from euradclim.store.tiles import Field

# What follows `max_Nh` in the names of a duration's three variables.
_SUFFIXES = ("", "_time", "_doubts")


def add_maxima(stack: NewStack, duration_h: int) -> list[Field]:
    """Add one duration's empty fields, and return them: the maximum, its time and its doubts."""
    name = f"max_{duration_h}h"
    long_name = f"highest {duration_h}-h precipitation"
    maximum = stack.add_field(name, long_name, units="mm", comment=CAUTION)
    time = stack.add_field(
        f"{name}_time",
        f"end of the {long_name}",
        dtype=np.int32,
        fill=NO_TIME,
        units=TIME_UNITS,
        calendar="standard",
    )
    doubts = stack.add_field(
        f"{name}_doubts",
        f"quality flags under which {100 * DOUBTED_SHARE:.0f} % or more of the {long_name} fell",
        dtype=np.int16,
        fill=NO_FLAGS,
        flag_masks=np.array(list(DOUBTS.values()), np.int16),
        flag_meanings=" ".join(DOUBTS),
        comment="missing where there is no quality layer",
    )
    return [maximum, time, doubts]


def add_count(stack: NewStack) -> Field:
    """Add the empty field for the number of hours with a value."""
    return stack.add_field(COUNT, "hours with a value", dtype=np.int16, counts=True, units="1")


def write_highest(stack: NewStack, months: Sequence[Path]) -> None:
    """Write each cell's highest maximum of these months, with its time and doubts.

    Of equal maxima, the one of the first month is kept.
    """
    for duration_h in DURATIONS_H:
        highest: list[np.ndarray] = []  # the maximum, its time and its doubts
        for path in months:
            with open_stack(path) as month:
                grids = [month.field(f"max_{duration_h}h{suffix}").read() for suffix in _SUFFIXES]
            if not highest:
                highest = grids
            is_higher = grids[0] > np.nan_to_num(highest[0], nan=-1)
            for kept, values in zip(highest, grids, strict=True):
                np.copyto(kept, values, where=is_higher)
        for field, values in zip(add_maxima(stack, duration_h), highest, strict=True):
            field.write(values)
