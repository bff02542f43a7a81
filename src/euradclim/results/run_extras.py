"""What a run holds beside its product: its gauges, merge logs, and the radar before merging.

All of this is optional. Published files have none of it and a run's intermediate files may have
been deleted, so each function returns None or an empty result where there is nothing to read.
"""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

import pandas as pd

from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR, LONGEST_DAY_H, day_of, hour_ends
from euradclim.record import upgrade
from euradclim.record.states import States
from euradclim.results.finished import manifest_of
from euradclim.results.frames import ProductFrame, file_entry
from euradclim.results.source import FinishedProduct
from euradclim.science.merge.methods import merge_method
from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.layout import Layout
from euradclim.store.merge_log import GaugeUse, MergeLog
from euradclim.store.parquet import read_parquet

# The columns that identify a gauge, and all columns that are read.
_SITE_COLUMNS = ["station", "network", "lat", "lon"]
_READING_COLUMNS = [*_SITE_COLUMNS, "x", "y", "end_time", "hours", "precip_mm"]
_LONGEST_READING = LONGEST_DAY_H * HOUR


def _readable_path(states: States | None, file: str) -> Path | None:
    """Return the path of one of a run's files, if its state allows reading it."""
    if states and states.of(file).may_be_read:
        return Path(states.record.path(file))
    return None


def _readings_by_year(
    states: States | None, part: Grid, start: datetime, end: datetime
) -> Iterator[pd.DataFrame]:
    """Yield the readings within a part of the grid that overlap a period, a table for each year."""
    filters: list[tuple] = [
        ("end_time", ">", start),
        ("end_time", "<", end + _LONGEST_READING),
        ("x", ">=", part.left),
        ("x", "<", part.left + part.cols * part.dx),
        ("y", "<=", part.top),
        ("y", ">", part.top - part.rows * part.dy),
    ]
    for year in range(start.year, day_of(end).year + 1):
        if path := _readable_path(states, Layout.gauges.year(year)):
            table = read_parquet(path, columns=_READING_COLUMNS, filters=filters)
            start_times = table["end_time"] - pd.to_timedelta(table["hours"], "h")
            yield table[start_times < end]


def gauges_in(
    states: States | None, part: Grid, start: datetime, end: datetime
) -> tuple[list[float], list[float]]:
    """Return the longitudes and latitudes of the gauges in `part` with a reading in the period."""
    positions: set[tuple[float, float]] = set()
    for table in _readings_by_year(states, part, start, end):
        positions.update(table[["lon", "lat"]].drop_duplicates().itertuples(index=False))
    ordered = sorted(positions)
    return [lon for lon, _ in ordered], [lat for _, lat in ordered]


def readings_in(
    states: States | None, part: Grid, start: datetime, end: datetime
) -> list[pd.DataFrame]:
    """Return a table for each gauge in `part`, with its readings that overlap the period."""
    tables = list(_readings_by_year(states, part, start, end))
    if not tables:
        return []
    readings = pd.concat(tables).drop_duplicates([*_SITE_COLUMNS, "end_time"])
    by_gauge = readings.sort_values("end_time").groupby(_SITE_COLUMNS, observed=True, dropna=False)
    return [table for _, table in by_gauge]


def merge_log_of(states: States | None, day: date) -> MergeLog | None:
    """Read the log of a day's merge, if the run still has it."""
    path = _readable_path(states, Layout.merge_log.day(day))
    return MergeLog.read(path) if path else None


def gauge_use_on(states: States | None, day: date) -> GaugeUse | None:
    """Read which gauges a day's merge used, rejected and withheld.

    Merge logs of earlier releases lack this. It then comes from the day's pairs, if they are kept.
    """
    log = merge_log_of(states, day)
    if log and log.gauge_use:
        return log.gauge_use
    pairs = _readable_path(states, Layout.pairs.day(day))
    return GaugeUse.of(read_gauge_hours(pairs)) if pairs else None


def merge_reach_km(source: FinishedProduct) -> float | None:
    """Return the distance up to which a gauge adjusts a cell, or None if the run is not known."""
    manifest = manifest_of(source)
    if not (manifest and source.states):
        return None
    config = upgrade.config_in(manifest, source.states.record.paths)
    return merge_method(config).reach_km if config else None


def before_merging(source: FinishedProduct) -> FinishedProduct | None:
    """Open the cleaned, unadjusted radar for the hours of a 1-h product whose day still has it."""
    days = {day_of(end) for end in source.times}
    paths = {day: _readable_path(source.states, Layout.cleaned.day(day)) for day in days}
    frames = []
    for end in source.times:
        day = day_of(end)
        if path := paths[day]:
            frames.append(ProductFrame(end, file_entry(path), hour_ends(day).index(end)))
    return FinishedProduct.from_files(frames, HOUR) if frames else None
