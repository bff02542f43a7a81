"""Merge a month of daily partial grids, and publish the month's sum."""

from collections import Counter
from pathlib import Path

import numpy as np

from euradclim.formats import partials, totals
from euradclim.formats.stack import new_stack
from euradclim.job import Settings, run
from euradclim.science.climatology import COUNTS, DURATIONS, SUMS


def main(settings: Settings, days: list[Path], out: Path, monthly: Path) -> None:
    grid, record = totals.describe(days)
    with new_stack(out, "Monthly partial grids", grid, totals.span_of(days)) as stack:
        fields = partials.add_partial_fields(stack, np.int16)
        for name in [*COUNTS, *SUMS]:
            fields[name].write(totals.total(days, name))
        for duration in DURATIONS:
            for name, values in partials.maximum(days, duration).items():
                fields[name].write(values)
        notes = {
            name: list(partials.notes(days, name)) for name in ("events", "coverage", "outliers")
        }
        steps = Counter(map(tuple, partials.notes(days, "steps")))
        stack.add_notes({**notes, "steps": [[*step, n] for step, n in steps.items()]})
        stack.describe(record)
    with totals.period_sum(monthly, "Monthly precipitation", [out], settings["min_hours_fraction"]):
        pass


if __name__ == "__main__":
    run(main)
