"""Sums, counts and provenance over many stacks, one at a time."""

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
    """One sum or count over all the stacks."""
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


def product_sum(paths: Sequence[Path]) -> tuple[np.ndarray, np.ndarray]:
    """The amount over these partials, and its hours."""
    return total(paths, f"sum_{MERGED}"), total(paths, "hours")


@contextmanager
def period_sum(
    path: Path, title: str, paths: Sequence[Path], fraction: float
) -> Iterator[NewStack]:
    """Write the product's sum over the partials; more can be added before the file is stored."""
    (grid, record), minimum = describe(paths), needed(hours_in(paths), fraction)
    with new_stack(path, title, grid, span_of(paths)) as stack:
        amount, count = product_sum(paths)
        add_sum(stack, "precipitation within time_bnds", amount, count, minimum)
        stack.describe(record.then("period_sum", {"min_hours": minimum}))
        yield stack
