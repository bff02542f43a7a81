"""Merge the months' maxima into a year's, with the year's completeness."""

from pathlib import Path

import numpy as np

from euradclim.core.timeline import days_of_year
from euradclim.science.extremes.sliding import CAUTION
from euradclim.store import totals
from euradclim.store.maxima import add_count, write_highest
from euradclim.store.stack import COUNT, new_stack


def main(year: int, months: list[Path], *, maxima: Path) -> None:
    grid, record = totals.describe(months)
    with new_stack(maxima, f"Annual maxima of {year}", grid, totals.span_of(months)) as stack:
        write_highest(stack, months)
        add_count(stack).write(count := totals.total(months, COUNT))
        words = "share of the calendar year's hours with a value"
        share = (count / (24 * len(days_of_year(year)))).astype(np.float32)
        stack.add_field("completeness", words, units="1").write(share)
        stack.describe(record, comment=CAUTION)
