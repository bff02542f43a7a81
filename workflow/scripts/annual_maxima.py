"""Combine the monthly maxima of each cell into those of a year, with the year's completeness."""

from pathlib import Path

import numpy as np

from euradclim.core.timeline import days_of_year
from euradclim.science.extremes.sliding import CAUTION
from euradclim.store import totals
from euradclim.store.maxima import add_count, write_highest
from euradclim.store.stack import COUNT, new_stack


def main(year: int, months: list[Path], *, maxima: Path) -> None:
    """Write the highest value of each duration among the files of monthly maxima."""
    grid, provenance = totals.describe(months)
    with new_stack(maxima, f"Annual maxima of {year}", grid, totals.span_of(months)) as stack:
        write_highest(stack, months)
        hour_count = totals.total(months, COUNT)
        add_count(stack).write(hour_count)

        hours_in_year = 24 * len(days_of_year(year))
        completeness = (hour_count / hours_in_year).astype(np.float32)
        long_name = "share of the calendar year's hours with a value"
        stack.add_field("completeness", long_name, units="1").write(completeness)
        stack.describe(provenance, comment=CAUTION)
