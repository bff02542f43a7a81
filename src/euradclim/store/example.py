"""The report's example: a month's wettest hour after each step, at the size of a figure.

It is kept with the month's partial grids, as the daily files may be gone when the report is drawn.
"""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from euradclim.core.grid import window
from euradclim.core.stages import MERGED, STATIC
from euradclim.core.timeline import day_of
from euradclim.science.climatology.partials import COVERAGE
from euradclim.science.resampling import coarsen
from euradclim.store.hours import EarlierStages
from euradclim.store.layout import Layout
from euradclim.store.stack import AMOUNT, NewStack, from_minutes, open_stack

FACTOR, _PREFIX = "factor", "example_"


def wettest(coverage: Iterable[list]) -> list:
    """The first of the rows of COVERAGE with the most rain."""
    mean, share = COVERAGE.index("mean_mm"), COVERAGE.index("valid_1h_pct")
    return max(coverage, key=lambda row: row[mean] * row[share])


def add_example(stack: NewStack, paths: Layout, coverage: Iterable[list]) -> None:
    """Nothing is added if one of that day's files has been deleted."""
    end, grid = from_minutes(wettest(coverage)[0]), stack.grid
    hourly, cleaned, merged, factors = files = [stage.day(day_of(end)) for stage in paths.stages]
    if not all(map(os.path.exists, files)):
        return

    def frame(path: str, name: str = AMOUNT) -> np.ndarray:
        with open_stack(Path(path)) as day:
            return day.field(name).read_block(window(day.grid, grid), [day.ends.index(end)])[0]

    with open_stack(Path(hourly)) as day:
        blocks = EarlierStages(day).blocks(window(day.grid, grid), [day.ends.index(end)])
        fields = {stage: coarsen(block[0].copy()) for stage, block in blocks}
    fields |= {STATIC: coarsen(frame(cleaned)), MERGED: coarsen(frame(merged))}
    fields[FACTOR] = np.exp(coarsen(np.log(frame(factors, FACTOR))))
    for name, values in fields.items():
        stack.add_packed(
            _PREFIX + name, ["example_y", "example_x"], values, long_name="example hour"
        )


def read_example(month: Path) -> dict[str, np.ndarray]:
    with open_stack(month) as stack:
        names = [name for name in stack.file if name.startswith(_PREFIX) and stack[name].ndim == 2]
        return {name.removeprefix(_PREFIX): stack[name] for name in names}
