"""What a run holds beside its product: its gauges, merge logs, and the radar before merging."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

import pandas as pd

from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR, LONGEST_DAY_H, day_of, hour_ends
from euradclim.inputs.files.archive import InputFile
from euradclim.record import upgrade
from euradclim.record.states import States
from euradclim.results.finished import manifest_of
from euradclim.results.source import FinishedProduct, ProductFrame
from euradclim.science.merge.methods import merge_method
from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.layout import Layout
from euradclim.store.merge_log import GaugeUse, MergeLog
from euradclim.store.parquet import read_parquet

_SITE = ["station", "network", "lat", "lon"]
_READING = [*_SITE, "x", "y", "end_time", "hours", "precip_mm"]
_LONGEST_READING = LONGEST_DAY_H * HOUR


def _usable(states: States | None, file: str) -> Path | None:
    if states and states.of(file).may_be_read:
        return Path(states.record.path(file))
    return None


def _by_year(
    states: States | None, part: Grid, start: datetime, end: datetime
) -> Iterator[pd.DataFrame]:
    where: list[tuple] = [("end_time", ">", start), ("end_time", "<", end + _LONGEST_READING)]
    where += [("x", ">=", part.left), ("x", "<", part.left + part.cols * part.dx)]
    where += [("y", "<=", part.top), ("y", ">", part.top - part.rows * part.dy)]
    for year in range(start.year, day_of(end).year + 1):
        if path := _usable(states, Layout.gauges.year(year)):
            table = read_parquet(path, columns=_READING, filters=where)
            yield table[table["end_time"] - pd.to_timedelta(table["hours"], "h") < end]


def gauges_in(
    states: States | None, part: Grid, start: datetime, end: datetime
) -> tuple[list[float], list[float]]:
    """The longitudes and latitudes of those with a reading in the period."""
    tables = (t[["lon", "lat"]].drop_duplicates() for t in _by_year(states, part, start, end))
    sites = sorted({site for table in tables for site in table.itertuples(index=False)})
    return [lon for lon, _ in sites], [lat for _, lat in sites]


def readings_in(
    states: States | None, part: Grid, start: datetime, end: datetime
) -> list[pd.DataFrame]:
    """A table for each gauge in that part of the grid: its readings that overlap the period."""
    if not (years := list(_by_year(states, part, start, end))):
        return []
    readings = pd.concat(years).drop_duplicates([*_SITE, "end_time"]).sort_values("end_time")
    return [own for _, own in readings.groupby(_SITE, observed=True, dropna=False)]


def merge_log_of(states: States | None, day: date) -> MergeLog | None:
    """What the merge found on a day, if the run still has that."""
    path = _usable(states, Layout.merge_log.day(day))
    return MergeLog.read(path) if path else None


def gauge_use_on(states: States | None, day: date) -> GaugeUse | None:
    """What the merge did with each gauge. For days of earlier releases, `pairs` has it, if kept."""
    log = merge_log_of(states, day)
    if log and log.gauge_use:
        return log.gauge_use
    pairs = _usable(states, Layout.pairs.day(day))
    return GaugeUse.of(read_gauge_hours(pairs)) if pairs else None


def merge_reach_km(source: FinishedProduct) -> float | None:
    """How far from a cell its run's merge uses a gauge; None if it is no run of ours."""
    manifest = manifest_of(source)
    if not (manifest and source.states):
        return None
    config = upgrade.config_in(manifest, source.states.record.paths)
    return merge_method(config).reach_km if config else None


def before_merging(source: FinishedProduct) -> FinishedProduct | None:
    """The cleaned radar, for those of the 1-h product's frames whose day still has it."""
    days = {day_of(frame.end) for frame in source.frames}
    stored = {day: _usable(source.states, Layout.cleaned.day(day)) for day in days}
    frames = [
        ProductFrame(frame.end, InputFile(str(path), "", 1, 0), hour_ends(day).index(frame.end))
        for frame in source.frames
        if (path := stored[day := day_of(frame.end)])
    ]
    return FinishedProduct.of(frames, HOUR) if frames else None
