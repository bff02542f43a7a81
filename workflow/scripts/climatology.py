"""Merge the monthly partials into the climatology, the event catalogue and coverage in time."""

import json
from collections import Counter
from pathlib import Path

import numpy as np

from euradclim.formats import partials, totals
from euradclim.formats.provenance import APPLIED
from euradclim.formats.stack import NewStack, from_minutes, new_stack
from euradclim.formats.tables import write_rows
from euradclim.grid import Grid
from euradclim.job import Settings, run
from euradclim.science import events, findings
from euradclim.science.climatology import DURATIONS, STAGES, THRESHOLDS_MM, per_hour, ratio
from euradclim.timeline import SEASONS, needed, season_of

# Name in the output: name in the partials, words and units.
MEASURES = {
    "mean_hourly": ("sum", "mean hourly precipitation", "mm"),
    **{
        f"frequency_{key}mm": (f"above_{key}", f"share of hours with over {value:g} mm", "1")
        for key, value in THRESHOLDS_MM.items()
    },
}
COVERAGE = ["end_time", "radars", "valid_1h_pct", "valid_24h_pct", "gauge_pairs", "mean_mm"]
EVENTS = ["duration_h", "end_time", "lat", "lon", "peak_mm", "mean_mm", "area_km2"]


def put(stack: NewStack, name: str, words: str, units: str, values: np.ndarray) -> None:
    stack.add_field(name, words, timed=False, units=units).write(values)


def write_climatology(stack: NewStack, months: list[Path], fraction: float) -> None:
    hours, length = totals.total(months, "hours"), totals.hours_in(months)
    put(stack, "availability", "share of hours with a value", "1", hours / length)
    for name, (part, words, units) in MEASURES.items():
        total = totals.total(months, f"{part}_merged")
        put(stack, name, words, units, per_hour(total, hours, needed(length, fraction)))
    downpours = np.where(hours > 0, totals.total(months, "above_25_merged"), np.nan)
    put(stack, "count_25mm", "number of hours with over 25 mm", "1", downpours)
    for season in SEASONS:
        if own := [
            month for month in months if season_of(totals.span_of([month])[0][0].month) == season
        ]:
            minimum = needed(totals.hours_in(own), fraction)
            mean = per_hour(totals.total(own, "sum_merged"), totals.total(own, "hours"), minimum)
            put(
                stack, f"mean_hourly_{season}", f"mean hourly precipitation in {season}", "mm", mean
            )
    fields = partials.add_maxima(stack)
    for duration in DURATIONS:
        for name, values in partials.maximum(months, duration).items():
            fields[name].write(values)


def write_stages(stack: NewStack, months: list[Path], fraction: float) -> None:
    hours, minimum = totals.total(months, "hours"), needed(totals.hours_in(months), fraction)
    for name, (part, words, units) in MEASURES.items():
        raw = per_hour(totals.total(months, f"{part}_raw"), hours, minimum)
        put(stack, f"{name}_raw", f"{words}, raw", units, raw)
        for stage in STAGES[1:-1]:
            values = per_hour(totals.total(months, f"{part}_{stage}"), hours, minimum)
            put(stack, f"{name}_{stage}", f"{words} after the {stage} step", units, values)
            put(
                stack,
                f"{name}_{stage}_ratio",
                f"{words}, {stage} over raw",
                "1",
                ratio(values, raw),
            )


def located(grid: Grid, end: int, x: float, y: float) -> tuple:
    lon, lat = grid.unproject(x, y)
    return from_minutes(end), round(float(lat), 4), round(float(lon), 4)


def main(
    settings: Settings,
    months: list[Path],
    out: Path,
    stages: Path,
    catalogue: Path,
    coverage: Path,
    outliers: Path,
) -> None:
    (grid, record), ((start, end),) = totals.describe(months), totals.span_of(months)
    steps: Counter[tuple] = Counter()
    for step, outcome, days in partials.notes(months, "steps"):
        partly = outcome.startswith(f"{APPLIED} to ")  # so many composites or hours
        steps[step, f"{APPLIED} to part of the day" if partly else outcome] += days
    parts = ((out, "Climatology", write_climatology), (stages, "Clutter stages", write_stages))
    for path, title, write in parts:
        with new_stack(path, title, grid) as stack:
            write(stack, months, settings["min_hours_fraction"])
            stack.add_lonlat()
            stack.describe(
                record,
                time_coverage_start=f"{start.isoformat()}Z",
                time_coverage_end=f"{end.isoformat()}Z",
                days_by_step=json.dumps([[*step, days] for step, days in steps.items()]),
            )
    top = events.largest(partials.notes(months, "events"), settings["events"])
    write_rows(catalogue, EVENTS, ((e[0], *located(grid, *e[1:4]), *e[4:]) for e in top))
    hourly = partials.notes(months, "coverage")
    write_rows(coverage, COVERAGE, ((from_minutes(row[0]), *row[1:]) for row in hourly))
    listed = partials.notes(months, "outliers")
    write_rows(outliers, findings.HEADER, ((*located(grid, *row[:3]), *row[3:]) for row in listed))


if __name__ == "__main__":
    run(main)
