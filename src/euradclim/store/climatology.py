"""Write the published climatology from the monthly partial results (see `partials`).

`climatology/climatology.nc` and `climatology/clutter_stages.nc` are stacks of (y, x) fields with
`lat` and `lon`; `science.climatology.summaries` defines the fields and their units.
`climatology/events.csv` lists the highest peaks. In this module, `months` are the paths of the
monthly partial results, in order of time.
"""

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
from euradclim.store.depths import rarity_at, why_no_depths
from euradclim.store.provenance import APPLIED
from euradclim.store.stack import NewStack, from_minutes, new_stack, open_stack
from euradclim.store.tables import write_rows


def period_totals(months: Sequence[Path], min_fraction: float) -> PeriodTotals:
    """Return the totals over these months. A cell's means need `min_fraction` of the hours."""
    return PeriodTotals(partial(totals.total, months), totals.hours_in(months), min_fraction)


def by_season(months: Sequence[Path]) -> dict[str, list[Path]]:
    """Group the months by season, in the order of SEASONS. A season without any is left out."""
    groups: dict[str, list[Path]] = {season: [] for season in SEASONS}
    for month in months:
        ((start, _),) = totals.span_of([month])
        groups[season_of(start.month)].append(month)
    return {season: group for season, group in groups.items() if group}


def add_summaries(stack: NewStack, summaries: Iterable[Summary]) -> None:
    """Write each summary to the stack as a (y, x) field."""
    for name, long_name, units, values in summaries:
        stack.add_field(name, long_name, along=None, units=units).write(values)


def _days_by_step(months: Sequence[Path]) -> list[list]:
    """Count the days on which each step had each outcome, as rows of [step, outcome, days]."""
    counts: Counter[tuple[str, str]] = Counter()
    for step, outcome, days in partials.notes(months, "steps"):
        if outcome.startswith(f"{APPLIED} to "):  # a number of composites or hours follows
            outcome = f"{APPLIED} to part of the day"
        counts[step, outcome] += days
    return [[step, outcome, days] for (step, outcome), days in counts.items()]


@contextmanager
def new_summary(path: Path, title: str, months: Sequence[Path]) -> Iterator[NewStack]:
    """Yield a new stack for fields that summarise these months.

    Afterwards the stack gets latitudes and longitudes, and attributes that say which period it
    covers and on how many days each step was applied.
    """
    grid, provenance = totals.describe(months)
    ((start, end),) = totals.span_of(months)
    days_by_step = _days_by_step(months)
    with new_stack(path, title, grid) as stack:
        yield stack
        stack.add_lonlat()
        stack.describe(
            provenance,
            time_coverage_start=f"{start.isoformat()}Z",
            time_coverage_end=f"{end.isoformat()}Z",
            days_by_step=json.dumps(days_by_step),
        )


def time_and_position(grid: Grid, end: int, x: float, y: float) -> tuple:
    """Convert minutes since 1970 and a position in metres to (time, latitude, longitude)."""
    lon, lat = grid.unproject(x, y)
    return from_minutes(end), round(float(lat), 4), round(float(lon), 4)


def _event_row(grid: Grid, event: Event) -> tuple:
    """Return an event's values in the order of HEADER."""
    end_time, lat, lon = time_and_position(grid, event.end, event.x, event.y)
    return event.duration_h, end_time, lat, lon, event.peak_mm, event.mean_mm, event.area_km2


def write_catalogue(path: Path, grid: Grid, events: list[Event], depths: Path | None) -> None:
    """Write the events as a CSV table.

    If `depths` names a file that has depths for return periods, each peak gets its return period.
    """
    header = HEADER
    rows = [_event_row(grid, event) for event in events]
    if depths and not why_no_depths(depths):
        header = HEADER + COLUMNS
        with open_stack(depths) as stack:
            rows = [
                row + rarity_at(stack, event.duration_h, event.x, event.y, event.peak_mm)
                for row, event in zip(rows, events, strict=True)
            ]
    write_rows(path, header, rows)
