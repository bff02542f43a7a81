"""Merge the monthly partials into the climatology, the event catalogue and coverage in time."""

from pathlib import Path
from typing import Annotated

from euradclim.running.scripts import Setting
from euradclim.science.climatology import events
from euradclim.science.climatology.partials import COVERAGE
from euradclim.science.verification import corrections
from euradclim.store import partials, totals
from euradclim.store.climatology import (
    add_summaries,
    by_season,
    located,
    new_summary,
    period_of,
    write_catalogue,
)
from euradclim.store.stack import from_minutes
from euradclim.store.tables import write_rows


def main(
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    event_count: Annotated[int, Setting("climatology.events")],
    months: list[Path],
    depths: Path | None,
    *,
    climatology: Path,
    clutter_stages: Path,
    catalogue: Path,
    coverage: Path,
    outliers: Path,
) -> None:
    period, grid = period_of(months, min_hours_fraction), totals.describe(months[:1])[0]
    with new_summary(climatology, "Climatology", months) as stack:
        add_summaries(stack, period.product())
        for season, own in by_season(months).items():
            add_summaries(stack, [period_of(own, min_hours_fraction).as_season(season)])
        partials.write_maxima(partials.add_maxima(stack), months)
    with new_summary(clutter_stages, "Clutter stages", months) as stack:
        add_summaries(stack, period.clutter_stages())
    top = events.largest(partials.notes(months, "events"), event_count, grid)
    write_catalogue(catalogue, grid, top, depths)
    hourly, listed = (partials.notes(months, name) for name in ("coverage", "outliers"))
    write_rows(coverage, COVERAGE, ((from_minutes(row[0]), *row[1:]) for row in hourly))
    write_rows(outliers, corrections.HEADER, ((*located(grid, *r[:3]), *r[3:]) for r in listed))
