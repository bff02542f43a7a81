"""Reading a year's checked readings back from the store, as the jobs do."""

from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from functools import cached_property, partial

import numpy as np
import pandas as pd

from euradclim.core.timeline import SHORTEST_DAY_H
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.compact import Columns, CompactReadings, read_series
from euradclim.inputs.gauges.checking import years
from euradclim.science.gauges import LATE
from euradclim.science.gauges.sites import SITE, number_sites

# The columns that a series shares: its texts, and all of them.
_TEXT = ["station", "network", "country", "element", "interval", "interval_source"]
_SHARED = [*_TEXT, "lat", "lon", "x", "y"]
# No reading ends further than this from its date.
_LEEWAY = np.timedelta64(4, "D")
_ROW_TYPES = {
    "date": "datetime64[s]",
    "end_time": "datetime64[s]",
    "hours": "int8",
    "precip_mm": "float64",
    LATE: "int8",
}


def is_at(series: pd.DataFrame, sites: Sequence[Sequence]) -> np.ndarray:
    """Mark the series that belong to one of `sites`, each given by its values of SITE."""
    if not sites or series.empty:
        return np.zeros(len(series), bool)
    return pd.MultiIndex.from_frame(series[SITE]).isin(list(map(tuple, sites)))


class YearReadings:
    """A year's checked readings, opened by the name in `YearSummary.index`.

    The tables that it returns have the columns `years.COLUMNS`, and LATE if any reading ends off
    the hour. Their rows are in order of time, and then of sites.
    """

    def __init__(self, blobs: Blobs, index: str) -> None:
        self._blobs = blobs
        self._index = blobs.load_json(index)
        # The end times of each batch's first and last reading, by the batch's key.
        self._spans = {
            key: np.array(ends, "datetime64[s]") for key, ends in self._index["batches"].items()
        }

    @cached_property
    def _series(self) -> dict[str, pd.DataFrame]:
        return {key: read_series(self._blobs, key) for key in self._spans}

    def stations_with_open_ends(self) -> list[str]:
        """List the stations that have daily readings whose end is only a default."""
        stations: set[str] = set()
        for series in self._series.values():
            stations.update(series["station"][series["interval_source"] == "default"])
        return sorted(stations)

    def by_month(self, without_stations: Collection[str] = ()) -> Iterator[pd.DataFrame]:
        """Yield the year's table a month at a time. A year without readings gives an empty one."""
        if not self._spans:
            yield self._table([])
            return
        ends = np.concatenate(list(self._spans.values())).astype("datetime64[M]")
        for month in np.arange(ends.min(), ends.max() + 1):
            start, stop = (month + np.arange(2)).astype("datetime64[s]")
            keys = [
                key for key, (first, last) in self._spans.items() if first < stop and last >= start
            ]
            yield self._table(keys, partial(_ends_within, start, stop), without_stations)

    def of_stations(self, stations: Collection[str]) -> pd.DataFrame:
        """Return the whole year's readings of these stations."""
        keys = [
            key for key, series in self._series.items() if series["station"].isin(stations).any()
        ]
        others = {name for key in keys for name in self._series[key]["station"]} - set(stations)
        return self._table(keys, without_stations=others)

    def daily_readings(self, first_date: datetime, before_date: datetime) -> pd.DataFrame:
        """Return the daily readings that are dated from `first_date` to before `before_date`."""
        start, stop = np.array([first_date, before_date], "datetime64[s]")
        keys = [
            key
            for key, (first, last) in self._spans.items()
            if last >= start - _LEEWAY and first < stop + _LEEWAY
        ]
        return self._table(keys, partial(_is_daily_within, start, stop))

    def _table(
        self,
        keys: list[str],
        wanted: Callable[[Columns], np.ndarray] | None = None,
        without_stations: Collection[str] = (),
    ) -> pd.DataFrame:
        """Join the batches `keys` into one sorted table, without sites that are copies.

        `wanted` takes a batch's rows, and returns a mask of those to keep.
        """
        parts = []
        for key in keys:
            readings = CompactReadings.read(self._blobs, key)
            if wanted:
                readings = readings.take(wanted(readings.rows))
            is_unwanted = is_at(readings.series, self._index["copies"])
            is_unwanted = is_unwanted | readings.series["station"].isin(without_stations).to_numpy()
            parts.append(readings.take(~readings.per_row(is_unwanted)))
        readings = CompactReadings.joined(parts or [_no_readings()]).grouped_by(_SHARED)
        site = readings.per_row(number_sites(readings.series)[0])
        time_then_site = (readings.rows["end_time"].view(np.int64) << 24) + site
        order = np.argsort(time_then_site, kind="stable")
        columns = [*years.COLUMNS, LATE] if self._index["is_late"] else years.COLUMNS
        return readings.take(order).to_table(_SHARED)[columns]


def _ends_within(start: np.datetime64, stop: np.datetime64, rows: Columns) -> np.ndarray:
    return (rows["end_time"] >= start) & (rows["end_time"] < stop)


def _is_daily_within(start: np.datetime64, stop: np.datetime64, rows: Columns) -> np.ndarray:
    return (rows["date"] >= start) & (rows["date"] < stop) & (rows["hours"] >= SHORTEST_DAY_H)


def _no_readings() -> CompactReadings:
    series = pd.DataFrame(
        {name: pd.Series(dtype=str if name in _TEXT else float) for name in _SHARED}
    )
    rows = {name: np.empty(0, dtype) for name, dtype in {"series": "int32", **_ROW_TYPES}.items()}
    return CompactReadings(series, rows)
