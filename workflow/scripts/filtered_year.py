"""Sum a year of filtered hours. The static clutter mask is derived from that sum."""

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
    """Add up the daily totals in the `hourly` files.

    A cell needs `min_hours_fraction` of the calendar year's hours. With `short_record`, it needs
    that fraction of only the days that the run has.
    """
    grid, provenance = totals.describe(hourly)
    day_count = len(hourly) if short_record else len(days_of_year(year))
    min_hours = needed(24 * day_count, min_hours_fraction)
    total_mm = totals.total(hourly, TOTAL)
    hour_count = totals.total(hourly, COUNT)
    whole_year = [(datetime(year, 1, 1), datetime(year + 1, 1, 1))]
    with new_stack(total, "Annual sum of filtered hours", grid, whole_year) as stack:
        totals.add_sum(stack, "filtered radar precipitation", total_mm, hour_count, min_hours)
        stack.describe(provenance.then("annual_sum", {"min_hours": min_hours, "days": len(hourly)}))
