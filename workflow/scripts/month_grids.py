"""Combine the partial grids and notes of a month's days, and write the month's precipitation.

`day_summary.py` makes the daily ones, and `climatology.py` combines the monthly ones.
"""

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


def count_step_outcomes(days: list[Path]) -> list[list]:
    """Count the days on which each step had each outcome, as rows of [step, outcome, days]."""
    day_counts = Counter(map(tuple, partials.notes(days, "steps")))
    return [[step, outcome, count] for (step, outcome), count in day_counts.items()]


def main(
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    results: Layout,
    days: list[Path],
    examples: Incidental[list[Path]],
    *,
    grids: Path,
    total: Path,
) -> None:
    """Write the month's partial `grids`, and its sum `total`.

    The grids include the wettest hour at each stage, as an example for the report. `examples`
    only keeps those stages from being deleted too early; they are found through `results`.
    """
    grid, provenance = totals.describe(days)
    with new_stack(grids, "Monthly partial grids", grid, totals.span_of(days)) as stack:
        fields = partials.add_partial_fields(stack, np.int16)
        for name in [*COUNTS, *SUMS]:
            fields[name].write(totals.total(days, name))
        partials.write_maxima(fields, days)

        topics = ("events", "coverage", "outliers")
        notes = {topic: list(partials.notes(days, topic)) for topic in topics}
        add_example(stack, results, notes["coverage"])
        stack.add_notes({**notes, "steps": count_step_outcomes(days)})
        stack.describe(provenance)
    with totals.period_sum(total, "Monthly precipitation", [grids], min_hours_fraction):
        pass  # that writes the sum, and a month has no further fields to add
