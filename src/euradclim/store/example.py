"""Store the report's example: a month's wettest hour after each step, at the size of a figure.

The example is kept in the month's partial results, as the daily files may be gone when the report
is drawn. Its variables have the dimensions (example_y, example_x): `example_<stage>` is the hour
in mm at each stage from raw to merged, and `example_factor` is the cleaned radar over the product.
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

# The name of the adjustment factor, in its daily file and among the example's fields.
FACTOR = "factor"
_PREFIX = "example_"


def wettest(coverage: Iterable[list]) -> list:
    """Pick the hour with the largest volume of rain, from rows with the columns of COVERAGE.

    Of equally wet hours, the first is picked.
    """
    mean_column = COVERAGE.index("mean_mm")
    area_column = COVERAGE.index("valid_1h_pct")
    return max(coverage, key=lambda row: row[mean_column] * row[area_column])


def add_example(stack: NewStack, paths: Layout, coverage: Iterable[list]) -> None:
    """Add the wettest of the hours in `coverage` to a month's stack, at each stage.

    Nothing is added if one of that day's files has been deleted.
    """
    end = from_minutes(wettest(coverage)[0])
    grid = stack.grid
    files = [stage.day(day_of(end)) for stage in paths.stages]
    if not all(map(os.path.exists, files)):
        return
    hourly, cleaned, merged, factors = files

    def read_hour(path: str, name: str = AMOUNT) -> np.ndarray:
        with open_stack(Path(path)) as day:
            return day.field(name).read_block(window(day.grid, grid), [day.ends.index(end)])[0]

    with open_stack(Path(hourly)) as day:
        blocks = EarlierStages(day).blocks(window(day.grid, grid), [day.ends.index(end)])
        # The stages share one array, so each needs a copy.
        fields = {stage: coarsen(block[0].copy()) for stage, block in blocks}
    fields[STATIC] = coarsen(read_hour(cleaned))
    fields[MERGED] = coarsen(read_hour(merged))
    # Factors are ratios, so they get a geometric mean.
    fields[FACTOR] = np.exp(coarsen(np.log(read_hour(factors, FACTOR))))
    for name, values in fields.items():
        stack.add_packed(
            _PREFIX + name, ["example_y", "example_x"], values, long_name="example hour"
        )


def read_example(month: Path) -> dict[str, np.ndarray]:
    """Read a month's example as fields by stage, and FACTOR. It is empty if none was stored."""
    with open_stack(month) as stack:
        # The two dimensions have the prefix too, but only one axis.
        names = [name for name in stack.file if name.startswith(_PREFIX) and stack[name].ndim == 2]
        return {name.removeprefix(_PREFIX): stack[name] for name in names}
