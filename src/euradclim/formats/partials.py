"""Storing and merging the daily and monthly partial results of the climatology."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.formats.hours import COUNT
from euradclim.formats.provenance import Provenance
from euradclim.formats.stack import TIME_UNITS, NewStack, new_stack, open_stack
from euradclim.formats.tiles import Field
from euradclim.grid import Grid
from euradclim.science import climatology
from euradclim.science.climatology import COUNTS, DURATIONS, NO_TIME, SUMS, Grids
from euradclim.science.sums import where_enough
from euradclim.timeline import HOUR, needed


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


def total(paths: Sequence[Path], name: str) -> np.ndarray:
    """One sum or count over all the partials."""
    result = None
    for path in paths:
        with open_stack(path) as stack:
            field = stack.field(name)
            if result is None:
                result = np.zeros(field.shape, float if field.dtype.kind == "f" else np.int32)
            for tile in filter(field.has_data, field.tiles):
                result[tile] += field.read_block(tile, [0])[0]
    if result is None:
        raise ValueError("no partial results")
    return result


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


def _each(paths: Sequence[Path], attribute: str) -> Iterator[Any]:
    for path in paths:
        with open_stack(path) as stack:
            yield getattr(stack, attribute)


def describe(paths: Sequence[Path]) -> tuple[Grid, Provenance]:
    (grid,) = _each(paths[:1], "grid")
    return grid, Provenance.over_days(_each(paths, "provenance"))


def span_of(paths: Sequence[Path]) -> list[tuple[datetime, datetime]]:
    """The one interval that the stacks cover together."""
    first, last = _each([paths[0], paths[-1]], "spans")
    return [(first[0][0], last[-1][1])]


def hours_in(paths: Sequence[Path]) -> int:
    return sum((spans[-1][1] - spans[0][0]) // HOUR for spans in _each(paths, "spans"))


def add_sum(
    stack: NewStack, words: str, amount: np.ndarray, count: np.ndarray, minimum: int
) -> None:
    stack.add_amount(words).write(where_enough(amount, count, minimum))
    stack.add_field(COUNT, "hours in the sum", dtype=np.int16, counts=True, units="1").write(count)


@contextmanager
def period_sum(
    path: Path, title: str, paths: Sequence[Path], fraction: float
) -> Iterator[NewStack]:
    """Write the product's sum over the partials; more can be added before the file is stored."""
    (grid, record), minimum = describe(paths), needed(hours_in(paths), fraction)
    with new_stack(path, title, grid, span_of(paths)) as stack:
        amount, count = total(paths, "sum_merged"), total(paths, "hours")
        add_sum(stack, "precipitation within time_bnds", amount, count, minimum)
        stack.describe(record.then("period_sum", {"min_hours": minimum}))
        yield stack
