"""Collecting the rows that the gauge readers give, in scratch files by partition.

Memory use therefore does not grow with the number of years, and little with that of the readings.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.core.grid import Domain
from euradclim.gauge_store import limits
from euradclim.gauge_store.catalogue import labels_of_year
from euradclim.gauge_store.compact import CompactReadings
from euradclim.inputs.gauges import readings
from euradclim.inputs.gauges.read_context import MARGIN, ReadContext, span

# The `kind` of the Problem of a gauge that lies outside the radar grid.
OFF_GRID = "off the grid"
# A reader's columns: those that the rows of one series share, and those of each row.
AS_READ = ["station", "network", "lat", "lon", "file", "country", "element", "source"]
ROW_COLUMNS = ["date", "end_time", "hours", "precip_mm", "row", "midnight"]
_TYPES = {"series": "int32", **{name: readings.NUMBERS[name] for name in ROW_COLUMNS}}
_LATEST = np.iinfo(np.int64).max


def times_of(rows: dict[str, np.ndarray]) -> np.ndarray:
    """Return each row's end in seconds since 1970, or its date if it has no end yet."""
    return np.where(np.isnat(rows["end_time"]), rows["date"], rows["end_time"]).view(np.int64)


class ParsedRows:
    """Takes the readers' tables, and keeps the rows on the work grid and in or near the years.

    The years are those of `context`, which also receives the problems found. The rows are written
    to the folder `scratch`.

    Attributes
    ----------
    labels
        The partitions that have got rows.
    files_on_grid
        The files that have a gauge on the radar grid.
    """

    def __init__(self, context: ReadContext, domain: Domain, scratch: Path) -> None:
        self._context = context
        self._domain = domain
        self._scratch = scratch
        self._labels = sorted({label for year in context.years for label in labels_of_year(year)})
        self._series_numbers: dict[tuple, int] = {}
        self._stations_by_year: dict[int, set[tuple[str, str]]] = {}
        # For each series, the times of its first and last row.
        self._first_time = np.empty(0, np.int64)
        self._last_time = np.empty(0, np.int64)
        self.labels: set[str] = set()
        self.files_on_grid: set[str] = set()

        # For each day from the first of the span, the position of its partition, or -1 if the day
        # is not wanted. A last entry of -1 serves all days outside the span.
        self._first_day = np.datetime64(context.span[0])
        days = np.arange(self._first_day, np.datetime64(context.span[1]) + 1)
        position = np.searchsorted(np.array(self._labels, "datetime64[D]"), days, "right") - 1
        near = [(days + shift).astype("datetime64[Y]") for shift in (-MARGIN.days, MARGIN.days)]
        is_wanted = np.isin(np.array(near).astype(int) + 1970, context.years).any(axis=0)
        self._partition_of_day = np.append(np.where(is_wanted, position, -1), -1).astype(np.int16)

    def add(self, table: pd.DataFrame) -> None:
        """Add the rows of a reader's table.

        Rows without a valid date, and gauges off the radar grid, are left out and reported. Gauges
        on that grid but beyond a bounding box's reach are left out silently.
        """
        is_undated = table["date"].isna()
        if is_undated.any():
            cause = "the date does not exist; left out"
            undated = table[is_undated]
            for problem in readings.problems_with(undated, "impossible", cause, "Correct it."):
                self._context.report(problem)
            table = table[~is_undated]
        if table.empty:
            return
        batch = CompactReadings.from_table(table, AS_READ, ROW_COLUMNS)
        x, y = self._domain.source.project(batch.series["lon"], batch.series["lat"])
        on_grid = self._domain.source.locate(x, y)[2]
        self.files_on_grid.update(batch.series["file"][on_grid])
        if not on_grid.all():
            self._report_off_grid(table[~batch.per_row(on_grid)])

        number = batch.per_row(self._numbered(batch.series))
        times = times_of(batch.rows)
        np.minimum.at(self._first_time, number, times)
        np.maximum.at(self._last_time, number, times)

        day = batch.rows["date"].view(np.int64) // 86400 - self._first_day.astype(int)
        partition = self._partition_of_day[day.clip(-1, len(self._partition_of_day) - 1)]
        partition[~batch.per_row(self._domain.work.locate(x, y)[2])] = -1
        self._count_stations(batch, partition >= 0)
        self._append(batch.rows | {"series": number}, partition)

    def _count_stations(self, batch: CompactReadings, is_kept: np.ndarray) -> None:
        """Refuse a year of too many stations now, and not only after all its rows are parsed."""
        if len(self._series_numbers) <= limits.MAX_STATIONS:
            return
        years = batch.rows["date"].astype("datetime64[Y]").astype(int) + 1970
        for year in np.unique(years[is_kept]).tolist():
            of_year = batch.series[batch.count(is_kept & (years == year)) > 0]
            stations = self._stations_by_year.setdefault(year, set())
            stations.update(
                zip(of_year["station"].tolist(), of_year["network"].tolist(), strict=True)
            )
            limits.require_within_limits(of_year["file"].iat[0], year, len(stations))

    def _report_off_grid(self, table: pd.DataFrame) -> None:
        """Report rows that lie off the radar grid, under each year in which they have values."""
        cause = "the position is empty or off the radar grid; left out"
        remedy = "If it should be on it, check lat and lon and their order."
        for year in self._context.years:
            first, last = map(pd.Timestamp, span([year]))
            rows = table[table["date"].between(first, last) & table["precip_mm"].notna()]
            for problem in readings.problems_with(rows, OFF_GRID, cause, remedy):
                self._context.report(problem, [year])

    def _numbered(self, series: pd.DataFrame) -> np.ndarray:
        """Return the numbers of a batch's series among those of all batches, adding new ones."""
        # NaN equals nothing, so an empty position would count as a new series in every batch.
        columns = (series[name].fillna(np.inf).tolist() for name in AS_READ)
        keys = zip(*columns, strict=True)
        numbers = [self._series_numbers.setdefault(key, len(self._series_numbers)) for key in keys]
        new_count = len(self._series_numbers) - len(self._first_time)
        self._first_time = np.append(self._first_time, np.full(new_count, _LATEST))
        self._last_time = np.append(self._last_time, np.full(new_count, -_LATEST))
        return np.array(numbers, np.int32)

    def _append(self, columns: dict[str, np.ndarray], partition: np.ndarray) -> None:
        """Add each row to its partition, which has a scratch file for each column."""
        if (partition[1:] < partition[:-1]).any():
            order = np.argsort(partition, kind="stable")
            partition = partition[order]
            columns = {name: values[order] for name, values in columns.items()}
        bounds = np.searchsorted(partition, np.arange(len(self._labels) + 1, dtype=np.int16))
        for label, start, stop in zip(self._labels, bounds, bounds[1:], strict=False):
            if stop == start:
                continue
            self.labels.add(label)
            for name, dtype in _TYPES.items():
                with (self._scratch / f"{label}.{name}").open("ab") as file:
                    columns[name][start:stop].astype(dtype, copy=False).tofile(file)

    def series(self, place_of_file: dict[str, str]) -> pd.DataFrame:
        """Return all series met, with their source's `place` and their `first` and `last` time."""
        dtypes = dict.fromkeys(readings.TEXT, str) | {
            "lat": float,
            "lon": float,
            "source": np.int32,
        }
        table = pd.DataFrame(list(self._series_numbers), columns=AS_READ).astype(dtypes)
        places = table["file"].map(place_of_file).astype(str)
        return table.assign(place=places, first=self._first_time, last=self._last_time)

    def rows(self, label: str) -> dict[str, np.ndarray]:
        """Read a partition's rows back. Their `series` are positions in the table of `series`."""
        if label not in self.labels:
            return {name: np.empty(0, dtype) for name, dtype in _TYPES.items()}
        return {
            name: np.fromfile(self._scratch / f"{label}.{name}", dtype)
            for name, dtype in _TYPES.items()
        }


def as_rows_of_a_reader(table: pd.DataFrame) -> pd.DataFrame:
    """Turn checked readings back into what a reader gives, so that the checks give them again.

    An end that came from a setting or from the kind of series is taken out, to be assigned anew.
    """
    end = table["end_time"].to_numpy().astype("datetime64[s]")
    if "late_minutes" in table:
        end = end + table["late_minutes"].to_numpy().astype("timedelta64[m]")
    is_stated = (table["interval_source"] == "table").to_numpy()
    return readings.new_table(
        len(table),
        **{name: table[name] for name in (*readings.TEXT, "lat", "lon", "date", "precip_mm")},
        end_time=np.where(is_stated, end, np.datetime64("NaT", "s")),
        hours=np.where(is_stated, table["hours"], 24),
    )
