"""Sum a year of filtered hours."""

from datetime import datetime
from pathlib import Path

from euradclim.formats import totals
from euradclim.formats.hours import COUNT, TOTAL
from euradclim.formats.stack import new_stack
from euradclim.job import Settings, run
from euradclim.timeline import days_of_year, needed


def main(year: int, settings: Settings, hourly: list[Path], out: Path) -> None:
    grid, record = totals.describe(hourly)
    days = len(hourly) if settings["record_lowered"] else len(days_of_year(year))
    minimum = needed(24 * days, settings["min_hours_fraction"])
    amount, count = totals.total(hourly, TOTAL), totals.total(hourly, COUNT)
    whole_year = [(datetime(year, 1, 1), datetime(year + 1, 1, 1))]
    with new_stack(out, "Annual sum of filtered hours", grid, whole_year) as stack:
        totals.add_sum(stack, "filtered radar precipitation", amount, count, minimum)
        stack.describe(record.then("annual_sum", {"min_hours": minimum, "days": len(hourly)}))


if __name__ == "__main__":
    run(main)
