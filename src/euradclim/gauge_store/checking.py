"""Checking a year's parsed rows in batches, each of which is stored and used again.

The checks compare the rows of one gauge, or of gauges that may repeat each other. Such a *family*
is always checked as one. A batch is some families for the whole year. In a year too large for one
batch, a gauge with many readings is checked month by month, with a margin of days on either side.
A small new file then costs the checks of its month, and not those of its year.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from tqdm import tqdm

from euradclim.config.gauges import Gauges
from euradclim.core.digests import digest
from euradclim.core.errors import Problem
from euradclim.core.grid import Grid
from euradclim.gauge_store import digests
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.catalogue import labels_of_months, labels_of_year
from euradclim.gauge_store.compact import CompactReadings, blob_names
from euradclim.gauge_store.limits import require_within_limits
from euradclim.gauge_store.parsed import Partitions, series_digest
from euradclim.gauge_store.parsing import AS_READ
from euradclim.inputs.gauges.checking import plausibility, symptoms, twins, years
from euradclim.inputs.gauges.formats import ELEMENTS
from euradclim.inputs.gauges.read_context import Declarations
from euradclim.inputs.gauges.readings import NOT_REPORTED
from euradclim.science.gauges import LATE, intervals
from euradclim.science.gauges.sites import SITE
from euradclim.store.provenance import write_json

# About the most rows in one batch.
ROWS_AT_ONCE = 1_500_000
# A gauge is checked by month if it has this many rows in the year. Each month in which it has any
# must also have enough of them to show how long a reading is.
MANY_ROWS_A_YEAR = 2000
_ENOUGH_ROWS_A_MONTH = 48

# The columns of checked readings: those that a series shares, and those of each row. `ends`
# describes a reading's length or its end in words, for the summary.
_CHECKED_SERIES = [*SITE, "file", *digests.DESCRIPTION, "ends"]
_CHECKED_ROWS = ["date", "end_time", "hours", "precip_mm", LATE]
# The keys under `gauges` that the checks depend on.
_CHECK_SETTINGS = {"max_24h_mm", "intervals", "default_interval", "detect_intervals"}


@dataclass(frozen=True)
class CheckBatch:
    """The rows that are checked together: those of some `stations` in the partitions `labels`.

    With a `month`, only that month's rows are kept. The others are context for the checks.
    """

    stations: pd.Index
    labels: list[str]
    month: np.datetime64 | None = None


def batch_blobs(key: str) -> list[str]:
    """Return the names of a checked batch's files: its series, its rows, and its findings."""
    return [*blob_names(key), f"{key}.json"]


def _families(series: pd.DataFrame, work: Grid) -> pd.Series:
    """Return the number of each station's family, indexed by station.

    Stations that may repeat each other's readings are in one family: close neighbours, and those
    with the same ECA&D source id.
    """
    sites = series.drop_duplicates([*SITE, "element", "source"], ignore_index=True)
    x, y = work.project(sites["lon"], sites["lat"])
    station, names = pd.factorize(sites["station"], sort=True)
    with_source_id = sites[sites["source"] > 0]
    first_of_source = (
        with_source_id.index.to_series().groupby(with_source_id["source"]).transform("first")
    )
    links = [
        twins.neighbours(sites.assign(x=x, y=y), work.ground)[0],
        np.column_stack([with_source_id.index, first_of_source]).astype(int),
    ]
    one, other = station[np.concatenate(links)].T
    graph = coo_array((np.ones(len(one)), (one, other)), shape=(len(names), len(names)))
    return pd.Series(connected_components(graph, directed=False)[1], names)


def _groups(family: pd.Series, rows: pd.Series) -> Iterator[pd.Index]:
    """Divide stations into groups of whole families, with about ROWS_AT_ONCE rows each.

    `rows` has the number of rows of each station that is to be grouped.
    """
    sizes = rows.groupby(family[rows.index]).sum()
    group_of_family = (sizes.cumsum() - sizes) // ROWS_AT_ONCE
    for _, group in rows.groupby(family[rows.index].map(group_of_family)):
        yield group.index


class YearChecks:
    """Checks the parsed rows of one year, and stores the results batch by batch.

    Parameters
    ----------
    statements
        For each file, what the file itself and the settings declare about its readings.
    work
        The grid on which the run works.
    keeps_minutes
        Whether to keep the minutes by which a reading ends off the clock hour.
    version
        The step version of the checks. It is part of each batch's key.
    """

    def __init__(
        self,
        year: int,
        partitions: Partitions,
        blobs: Blobs,
        settings: Gauges,
        statements: dict[str, Declarations],
        work: Grid,
        keeps_minutes: bool,
        version: int,
    ) -> None:
        self.year = year
        self.partitions = partitions
        self.blobs = blobs
        self.settings = settings
        self.statements = statements
        self.work = work
        self.keeps_minutes = keeps_minutes
        self._context = [
            year,
            settings.model_dump(include=_CHECK_SETTINGS),
            work.definition(),
            keeps_minutes,
            version,
        ]
        self._labels = [label for label in labels_of_year(year) if label in partitions]
        self._files_by_month: list[str] = []
        self._read = lru_cache(maxsize=5)(partitions.read)  # the five partitions around a month

    def run(self) -> list[str]:
        """Check each batch that is not stored yet, and return the keys of all the year's batches.

        Raises InputError if the checks find something that must stop the run.
        """
        keys = []
        monthly_figures = []
        for batch in tqdm(list(self._batches()), f"Checking gauges of {self.year}", delay=3):
            key = self._key(batch)
            if not self.blobs.has(*batch_blobs(key)):
                self._check_and_store(batch, key)
            keys.append(key)
            if batch.month is not None:
                findings = self.blobs.load_json(f"{key}.json")
                monthly_figures.append(pd.DataFrame(findings["figures"]))
        if monthly_figures:
            signs = symptoms.symptoms_in(
                symptoms.combined(monthly_figures), self.settings.max_24h_mm
            )
            plausibility.stop_at(signs, self.statements)
        return keys

    def _series(self, labels: list[str]) -> pd.DataFrame:
        """Return the series of these partitions in one table."""
        return pd.concat([self.partitions.series(label) for label in labels], ignore_index=True)

    def _require_within_limits(self, series: pd.DataFrame) -> None:
        """Refuse a year that is too large. Readings of minutes become hours, so count as those."""
        stations = len(series.drop_duplicates(["station", "network"]))
        largest_file = str(series.groupby("file")["rows"].sum().idxmax())
        require_within_limits(largest_file, self.year, stations, series["on_the_hour"].sum())

    def _batches(self) -> Iterator[CheckBatch]:
        """Divide the year into batches, and note the files that have gauges checked by month."""
        if not self._labels:
            return
        series = self._series(self._labels)
        self._require_within_limits(series)
        rows = series.groupby("station")["rows"].sum()
        if rows.sum() <= ROWS_AT_ONCE:
            yield CheckBatch(rows.index, self._labels)
            return

        family = _families(series, self.work)
        is_alone_in_family = ~family.duplicated(keep=False)
        by_month = (rows >= MANY_ROWS_A_YEAR) & is_alone_in_family
        months = {}
        for month in np.datetime64(f"{self.year}-01") + np.arange(12):
            labels = [label for label in labels_of_months(month, month) if label in self._labels]
            if labels:
                month_rows = self._series(labels).groupby("station")["rows"].sum()
                by_month[month_rows.index[month_rows < _ENOUGH_ROWS_A_MONTH]] = False
                months[month] = labels, month_rows
        self._files_by_month = sorted(set(series["file"][series["station"].map(by_month)]))

        for stations in _groups(family, rows[~by_month]):
            yield CheckBatch(stations, self._labels)
        for month, (labels, month_rows) in months.items():
            for stations in _groups(family, month_rows[by_month[month_rows.index]]):
                yield CheckBatch(stations, labels, month)

    def _key(self, batch: CheckBatch) -> str:
        """Return a digest of everything that the batch's result depends on."""
        series = self._series(batch.labels)
        series = series[series["station"].isin(batch.stations)]
        files = sorted(series["file"].unique())
        statements = [self.statements[file] for file in files]
        by_month = sorted(set(files) & set(self._files_by_month))
        return digest(
            [self._context, str(batch.month), series_digest(series), statements, by_month]
        )

    def _table(self, batch: CheckBatch) -> pd.DataFrame:
        """Return the batch's rows as a reader gives them, station by station, plus x and y."""
        parts = []
        for label in batch.labels:
            is_in_batch = self.partitions.series(label)["station"].isin(batch.stations)
            if not is_in_batch.any():
                continue
            readings = self._read(label)
            chosen = readings.per_row(is_in_batch)
            if batch.month is None:
                # By positions, the rows are copied. Views would hold on to the whole year.
                chosen = np.flatnonzero(chosen)
            parts.append(readings.take(chosen))
        readings = CompactReadings.joined(parts).grouped_by(AS_READ).in_order_of_series()
        return self._projected(readings).to_table([*AS_READ, "x", "y"])

    def _projected(self, readings: CompactReadings) -> CompactReadings:
        """Add each series' x and y in the grid's projection."""
        x, y = self.work.project(readings.series["lon"], readings.series["lat"])
        return CompactReadings(readings.series.assign(x=x, y=y), readings.rows)

    def _is_in_month(self, table: pd.DataFrame, month: np.datetime64) -> np.ndarray:
        """Mark the rows of a month. January and December include the year's margins."""
        dates = table["date"].to_numpy()
        is_in_month = np.ones(len(table), bool)
        if month > np.datetime64(f"{self.year}-01"):
            is_in_month &= dates >= month
        if month < np.datetime64(f"{self.year}-12"):
            is_in_month &= dates < month + 1
        return is_in_month

    def _check_and_store(self, batch: CheckBatch, key: str) -> None:
        """Check a batch, and store its readings and its findings under `key`."""
        findings: dict[str, Any] = {}
        table = self._checked_table(batch, findings)
        table = table.assign(ends=years.interval_labels(table))
        if not self.keeps_minutes:
            table[LATE] = np.int8(0)
        readings = CompactReadings.from_table(table, _CHECKED_SERIES, _CHECKED_ROWS)
        if batch.month is not None:
            is_in_month = self._is_in_month(table, batch.month)
            readings = readings.take(is_in_month).grouped_by(_CHECKED_SERIES)
        readings = _in_order_of_time(_with_totals(self._projected(readings)))

        ends = readings.rows["end_time"]
        findings["hash_sums"] = digests.hash_sums(readings)
        findings["ends"] = [str(ends[0]), str(ends[-1])] if len(ends) else None
        readings.write(self.blobs, key)
        write_json(self.blobs.path(f"{key}.json"), findings, indent=None)

    def _checked_table(self, batch: CheckBatch, findings: dict[str, Any]) -> pd.DataFrame:
        """Run a batch's rows through all checks, and return those that pass.

        `findings` gains which of `gauges.intervals` matched a row, the problems found, and for a
        month's batch the figures that `run` judges.
        """
        settings = self.settings
        table = self._table(batch)
        findings["overrides_matched"] = [
            bool(intervals.matches(table, override).any()) for override in settings.intervals
        ]
        problems: list[Problem] = []

        def reporting(result: tuple[pd.DataFrame, list[Problem]]) -> pd.DataFrame:
            """Collect a check's problems, and pass on its table."""
            checked, new_problems = result
            problems.extend(new_problems)
            return checked

        if batch.month is not None:
            # The rows in the margins are reported by their own month's batch.
            table["row"] = table["row"].where(self._is_in_month(table, batch.month), NOT_REPORTED)
        table = reporting(years.with_lengths(table, self.year, self._files_by_month))
        table = reporting(plausibility.as_amounts(table, self.statements))
        if batch.month is None:
            table = reporting(
                plausibility.refuse_implausible(
                    table, self.year, settings.max_24h_mm, self.statements
                )
            )
        else:
            # Whether a gauge's numbers can be rain is judged on the whole year, in `run`.
            is_in_month = self._is_in_month(table, batch.month)
            figures = symptoms.figures(table, settings.max_24h_mm, is_in_month)
            findings["figures"] = figures.to_dict("list")
            if pd.Timestamp(batch.month).month in symptoms.MONTHS_OF_CLOCK_CHANGE:
                plausibility.stop_at(symptoms.clock_changes(table, self.year), self.statements)
        table = reporting(years.with_ends(table, settings, ELEMENTS))
        table = reporting(years.checked(table, self.year, settings, self.work.ground))
        findings["problems"] = problems
        return table


def _with_totals(readings: CompactReadings) -> CompactReadings:
    """Add each series' totals for the summary, and a `content` hash that reveals copied series."""
    number = readings.rows["series"]
    size = len(readings.series)
    content = np.zeros(size, np.uint64)
    np.add.at(content, number, digests.value_hashes(readings))
    series = readings.series.assign(
        total_mm=np.bincount(number, readings.rows["precip_mm"], size),
        total_hours=np.bincount(number, readings.rows["hours"], size),
        wet=readings.count(readings.rows["precip_mm"] > 0),
        late=readings.count(readings.rows[LATE] != 0),
        content=content,
    )
    return CompactReadings(series, readings.rows)


def _in_order_of_time(readings: CompactReadings) -> CompactReadings:
    """Sort the rows by the hour in which they end. Within an hour they stay in order of sites."""
    if not len(readings):
        return readings
    hours = readings.rows["end_time"].view(np.int64) // 3600
    return readings.take(np.argsort((hours - hours.min()).astype(np.uint16), kind="stable"))
