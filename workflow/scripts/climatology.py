"""Combine the monthly partial grids into the climatology of the whole period.

A partial grid holds sums, counts or maxima, which can be combined without reading the hours again.
The results follow Overeem et al. (2023), sections 4.1, 4.3, 4.4 and appendix A1.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from euradclim.core.grid import Grid
from euradclim.running.scripts import Setting
from euradclim.science.climatology import events
from euradclim.science.climatology.partials import COVERAGE
from euradclim.science.verification import corrections
from euradclim.store import partials, totals
from euradclim.store.climatology import (
    add_summaries,
    by_season,
    new_summary,
    period_totals,
    time_and_position,
    write_catalogue,
)
from euradclim.store.stack import from_minutes
from euradclim.store.tables import write_rows


@dataclass(frozen=True)
class Outputs:
    """The files to write.

    Attributes
    ----------
    climatology
        Means, frequencies and maxima of the product.
    clutter_stages
        Summaries of the radar after each step of the clutter removal.
    catalogue
        The table of the largest events.
    coverage
        The table of each hour's radars, valid area and gauge pairs.
    outliers
        The table of what the outlier defence has corrected.
    """

    climatology: Path
    clutter_stages: Path
    catalogue: Path
    coverage: Path
    outliers: Path


def write_summaries(outputs: Outputs, months: list[Path], min_hours_fraction: float) -> None:
    """Write the grids of the product, also by season, and those of the clutter stages."""
    period = period_totals(months, min_hours_fraction)
    with new_summary(outputs.climatology, "Climatology", months) as stack:
        add_summaries(stack, period.product())
        for season, season_months in by_season(months).items():
            add_summaries(
                stack, [period_totals(season_months, min_hours_fraction).as_season(season)]
            )
        partials.write_maxima(partials.add_maxima(stack), months)
    with new_summary(outputs.clutter_stages, "Clutter stages", months) as stack:
        add_summaries(stack, period.clutter_stages())


def write_coverage(path: Path, months: list[Path]) -> None:
    """Write the months' notes on coverage as one table, with readable times."""
    notes = partials.notes(months, "coverage")
    rows = ((from_minutes(end_minutes), *values) for end_minutes, *values in notes)
    write_rows(path, COVERAGE, rows)


def write_outliers(path: Path, months: list[Path], grid: Grid) -> None:
    """Write the months' notes on outliers as one table, with times, latitudes and longitudes."""
    notes = partials.notes(months, "outliers")
    rows = (
        (*time_and_position(grid, end_minutes, x, y), *values)
        for end_minutes, x, y, *values in notes
    )
    write_rows(path, corrections.HEADER, rows)


def main(
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    event_count: Annotated[int, Setting("climatology.events")],
    months: list[Path],
    depths: Path | None,
    *,
    outputs: Outputs,
) -> None:
    """Write the climatology and its tables. With `depths`, the events get return periods."""
    grid, _ = totals.describe(months[:1])
    write_summaries(outputs, months, min_hours_fraction)
    largest_events = events.largest(partials.notes(months, "events"), event_count, grid)
    write_catalogue(outputs.catalogue, grid, largest_events, depths)
    write_coverage(outputs.coverage, months)
    write_outliers(outputs.outliers, months, grid)
