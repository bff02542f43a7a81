"""The published climatology: its grids and tables, from the monthly partials."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from euradclim.core.grid import Grid
from euradclim.core.timeline import SEASONS, season_of
from euradclim.science.climatology.events import HEADER, Event
from euradclim.science.climatology.summaries import PeriodTotals, Summary
from euradclim.science.extremes.rarity import COLUMNS
from euradclim.store import partials, totals
from euradclim.store.depths import lack_in, rarity_at
from euradclim.store.provenance import APPLIED
from euradclim.store.stack import NewStack, from_minutes, new_stack, open_stack
from euradclim.store.tables import write_rows


def period_of(months: Sequence[Path], min_fraction: float) -> PeriodTotals:
    return PeriodTotals(partial(totals.total, months), totals.hours_in(months), min_fraction)


def by_season(months: Sequence[Path]) -> dict[str, list[Path]]:
    seasons = {month: season_of(totals.span_of([month])[0][0].month) for month in months}
    found = {season: [month for month in months if seasons[month] == season] for season in SEASONS}
    return {season: own for season, own in found.items() if own}


def add_summaries(stack: NewStack, summaries: Iterable[Summary]) -> None:
    for name, words, units, values in summaries:
        stack.add_field(name, words, along=None, units=units).write(values)


@contextmanager
def new_summary(path: Path, title: str, months: Sequence[Path]) -> Iterator[NewStack]:
    """A stack that says which period it covers, and on how many days each step was applied."""
    (grid, record), ((start, end),) = totals.describe(months), totals.span_of(months)
    steps: Counter[tuple] = Counter()
    for step, outcome, days in partials.notes(months, "steps"):
        partly = outcome.startswith(f"{APPLIED} to ")  # so many composites or hours
        steps[step, f"{APPLIED} to part of the day" if partly else outcome] += days
    with new_stack(path, title, grid) as stack:
        yield stack
        stack.add_lonlat()
        stack.describe(
            record,
            time_coverage_start=f"{start.isoformat()}Z",
            time_coverage_end=f"{end.isoformat()}Z",
            days_by_step=json.dumps([[*step, days] for step, days in steps.items()]),
        )


def located(grid: Grid, end: int, x: float, y: float) -> tuple:
    """Minutes and metres as a time, a latitude and a longitude."""
    lon, lat = grid.unproject(x, y)
    return from_minutes(end), round(float(lat), 4), round(float(lon), 4)


def write_catalogue(path: Path, grid: Grid, events: list[Event], depths: Path | None) -> None:
    header, rows = HEADER, [(e.duration_h, *located(grid, *e[1:4]), *e[4:]) for e in events]
    if depths and not lack_in(depths):
        with open_stack(depths) as stack:
            told = [rarity_at(stack, e.duration_h, e.x, e.y, e.peak_mm) for e in events]
        header, rows = HEADER + COLUMNS, [a + b for a, b in zip(rows, told, strict=True)]
    write_rows(path, header, rows)
