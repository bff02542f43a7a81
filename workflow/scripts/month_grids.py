"""Merge a month of daily partial grids, and publish the month's sum."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.running.scripts import Incidental, Setting
from euradclim.science.climatology.partials import COUNTS, SUMS
from euradclim.store import partials, totals
from euradclim.store.example import add_example
from euradclim.store.layout import Layout
from euradclim.store.stack import new_stack


def main(
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    results: Layout,
    days: list[Path],
    examples: Incidental[list[Path]],
    *,
    grids: Path,
    total: Path,
) -> None:
    grid, record = totals.describe(days)
    with new_stack(grids, "Monthly partial grids", grid, totals.span_of(days)) as stack:
        fields = partials.add_partial_fields(stack, np.int16)
        for name in [*COUNTS, *SUMS]:
            fields[name].write(totals.total(days, name))
        partials.write_maxima(fields, days)
        notes = {n: list(partials.notes(days, n)) for n in ("events", "coverage", "outliers")}
        add_example(stack, results, notes["coverage"])
        steps = Counter(map(tuple, partials.notes(days, "steps")))
        stack.add_notes({**notes, "steps": [[*step, n] for step, n in steps.items()]})
        stack.describe(record)
    with totals.period_sum(total, "Monthly precipitation", [grids], min_hours_fraction):
        pass
