"""Sum a year of filtered hours."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from euradclim.core.timeline import days_of_year, needed
from euradclim.running.scripts import Setting
from euradclim.store import totals
from euradclim.store.hours import TOTAL
from euradclim.store.stack import COUNT, new_stack


def main(
    year: int,
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    short_record: Annotated[bool, Setting("static_mask.short_record")],
    hourly: list[Path],
    *,
    total: Path,
) -> None:
    grid, record = totals.describe(hourly)
    days = len(hourly) if short_record else len(days_of_year(year))
    minimum = needed(24 * days, min_hours_fraction)
    amount, count = totals.total(hourly, TOTAL), totals.total(hourly, COUNT)
    whole_year = [(datetime(year, 1, 1), datetime(year + 1, 1, 1))]
    with new_stack(total, "Annual sum of filtered hours", grid, whole_year) as stack:
        totals.add_sum(stack, "filtered radar precipitation", amount, count, minimum)
        stack.describe(record.then("annual_sum", {"min_hours": minimum, "days": len(hourly)}))
