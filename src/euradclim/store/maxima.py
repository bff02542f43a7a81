"""The grids of sliding maxima: a month's, and from those a year's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.science.climatology.partials import NO_TIME
from euradclim.science.extremes.sliding import CAUTION, DOUBTED_SHARE, DOUBTS, DURATIONS_H
from euradclim.science.quality import NO_FLAGS
from euradclim.store.stack import COUNT, TIME_UNITS, NewStack, open_stack
from euradclim.store.tiles import Field

_ENDINGS = ("", "_time", "_doubts")


def add_maxima(stack: NewStack, duration_h: int) -> list[Field]:
    """The sum, its time, and the doubts."""
    name, words = f"max_{duration_h}h", f"highest {duration_h}-h precipitation"
    clock: dict[str, Any] = {"units": TIME_UNITS, "calendar": "standard"}
    bits: dict[str, Any] = {
        "flag_masks": np.array(list(DOUBTS.values()), np.int16),
        "flag_meanings": " ".join(DOUBTS),
        "comment": "missing where there is no quality layer",
    }
    doubts = f"quality flags under which {100 * DOUBTED_SHARE:.0f} % or more of the {words} fell"
    return [
        stack.add_field(name, words, units="mm", comment=CAUTION),
        stack.add_field(
            f"{name}_time", f"end of the {words}", dtype=np.int32, fill=NO_TIME, **clock
        ),
        stack.add_field(f"{name}_doubts", doubts, dtype=np.int16, fill=NO_FLAGS, **bits),
    ]


def add_count(stack: NewStack) -> Field:
    return stack.add_field(COUNT, "hours with a value", dtype=np.int16, counts=True, units="1")


def write_highest(stack: NewStack, months: Sequence[Path]) -> None:
    for duration in DURATIONS_H:
        best: list[np.ndarray] = []
        for path in months:
            with open_stack(path) as month:
                own = [month.field(f"max_{duration}h{ending}").read() for ending in _ENDINGS]
            best = best or own
            higher = own[0] > np.nan_to_num(best[0], nan=-1)
            for kept, values in zip(best, own, strict=True):
                np.copyto(kept, values, where=higher)
        for field, values in zip(add_maxima(stack, duration), best, strict=True):
            field.write(values)
