"""Storing and merging the daily and monthly partial results of the climatology."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.formats.stack import TIME_UNITS, NewStack, open_stack
from euradclim.formats.tiles import Field
from euradclim.science import climatology
from euradclim.science.climatology import COUNTS, DURATIONS, NO_TIME, SUMS, Grids


def add_maxima(stack: NewStack) -> dict[str, Field]:
    fields = {}
    for duration in DURATIONS:
        name, words = f"max_{duration}", f"largest {duration[:-1]}-h precipitation"
        fields[name] = stack.add_field(name, words, timed=False, units="mm")
        fields[f"{name}_time"] = stack.add_field(
            f"{name}_time",
            f"end of the {words}",
            timed=False,
            dtype=np.int32,
            fill=NO_TIME,
            units=TIME_UNITS,
            calendar="standard",
        )
    return fields


def add_partial_fields(stack: NewStack, count_type: type) -> dict[str, Field]:
    fields = add_maxima(stack)
    for name in [*COUNTS, *SUMS]:
        kind: dict[str, Any] = (
            {"dtype": count_type, "units": "1"} if name in COUNTS else {"units": "mm"}
        )
        fields[name] = stack.add_field(
            name, name.replace("_", " "), timed=False, counts=True, **kind
        )
    return fields


def maximum(paths: Sequence[Path], duration: str) -> Grids:
    """A maximum and its time over partials in order of time."""
    result: Grids = {}
    for path in paths:
        with open_stack(path) as stack:
            grids = {n: stack.field(n).read() for n in (f"max_{duration}", f"max_{duration}_time")}
        if result:
            climatology.merge_maximum(result, duration, grids)
        else:
            result = grids
    return result


def notes(paths: Sequence[Path], name: str) -> Iterator[Any]:
    for path in paths:
        with open_stack(path) as stack:
            yield from stack.notes[name]
