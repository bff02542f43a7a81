"""Add up sums, counts and provenance over many stacks, with one stack open at a time.

`paths` are always in order of time. A stored total, such as `climatology/monthly/YYYYMM.nc`, is a
stack with one frame and two (time, y, x) variables: `precipitation_amount` in mm, and `hour_count`,
the number of hours in each cell's sum.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.stages import MERGED
from euradclim.core.timeline import HOUR, needed
from euradclim.science.sums import where_enough
from euradclim.store.provenance import Provenance
from euradclim.store.stack import COUNT, NewStack, new_stack, open_stack


def total(paths: Sequence[Path], name: str) -> np.ndarray:
    """Add up the (y, x) field `name` of all stacks: sums as float64, and counts as int32."""
    result = None
    for path in paths:
        with open_stack(path) as stack:
            field = stack.field(name)
            if result is None:
                result = np.zeros(field.shape, float if field.dtype.kind == "f" else np.int32)
            for tile in filter(field.has_data, field.tiles):
                result[tile] += field.read_block(tile, [0])[0]
    if result is None:
        raise ValueError("no stacks to sum")
    return result


def _property_of_each(paths: Sequence[Path], name: str) -> Iterator[Any]:
    """Open each stack in turn, and yield one of the properties of `Stack`."""
    for path in paths:
        with open_stack(path) as stack:
            yield getattr(stack, name)


def describe(paths: Sequence[Path]) -> tuple[Grid, Provenance]:
    """Return the grid of the first stack, and the combined provenance of all."""
    with open_stack(paths[0]) as stack:
        grid = stack.grid
    return grid, Provenance.over_days(_property_of_each(paths, "provenance"))


def span_of(paths: Sequence[Path]) -> list[tuple[datetime, datetime]]:
    """Return the (start, end) that the stacks cover together, in a list as `new_stack` takes it."""
    first_spans, last_spans = _property_of_each([paths[0], paths[-1]], "spans")
    return [(first_spans[0][0], last_spans[-1][1])]


def hours_in(paths: Sequence[Path]) -> int:
    """Count the hours that the stacks cover, whether or not those have values."""
    return sum((spans[-1][1] - spans[0][0]) // HOUR for spans in _property_of_each(paths, "spans"))


def add_sum(
    stack: NewStack, long_name: str, amount_mm: np.ndarray, count: np.ndarray, min_hours: int
) -> None:
    """Write a (y, x) sum and its count of hours. A cell with fewer than `min_hours` is nodata."""
    stack.add_amount(long_name).write(where_enough(amount_mm, count, min_hours))
    stack.add_field(COUNT, "hours in the sum", dtype=np.int16, counts=True, units="1").write(count)


def product_sum(paths: Sequence[Path]) -> tuple[np.ndarray, np.ndarray]:
    """Return the product's sum in mm over partial results, and each cell's number of hours."""
    return total(paths, f"sum_{MERGED}"), total(paths, "hours")


@contextmanager
def period_sum(
    path: Path, title: str, paths: Sequence[Path], fraction: float
) -> Iterator[NewStack]:
    """Write the product's sum over the partial results in `paths` to a new stack at `path`.

    A cell needs a value in `fraction` of the hours. The stack is yielded, so that more can be
    added before it is stored.
    """
    grid, provenance = describe(paths)
    min_hours = needed(hours_in(paths), fraction)
    with new_stack(path, title, grid, span_of(paths)) as stack:
        amount_mm, count = product_sum(paths)
        add_sum(stack, "precipitation within time_bnds", amount_mm, count, min_hours)
        stack.describe(provenance.then("period_sum", {"min_hours": min_hours}))
        yield stack
