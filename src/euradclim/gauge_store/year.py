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

_TEXT = ["station", "network", "country", "element", "interval", "interval_source"]
_SHARED = [*_TEXT, "lat", "lon", "x", "y"]
# No reading ends further than this from its date.
_LEEWAY = np.timedelta64(4, "D")
_OWN = {
    "date": "datetime64[s]",
    "end_time": "datetime64[s]",
    "hours": "int8",
    "precip_mm": "float64",
    LATE: "int8",
}


def is_at(series: pd.DataFrame, sites: Sequence[Sequence]) -> np.ndarray:
    """Which series are of one of these sites, each given by the columns SITE."""
    if not sites or series.empty:
        return np.zeros(len(series), bool)
    return pd.MultiIndex.from_frame(series[SITE]).isin(list(map(tuple, sites)))


class YearReadings:
    """The tables have the columns `years.COLUMNS`, and LATE if any reading ends off the hour.

    Their rows are in order of time, and then of sites.
    """

    def __init__(self, blobs: Blobs, index: str) -> None:
        self._blobs = blobs
        self._index = blobs.load_json(index)
        self._spans = {
            key: np.array(ends, "datetime64[s]") for key, ends in self._index["batches"].items()
        }

    @cached_property
    def _series(self) -> dict[str, pd.DataFrame]:
        return {key: read_series(self._blobs, key) for key in self._spans}

    def stations_with_open_ends(self) -> list[str]:
        """Those with daily readings whose end is only a default."""
        open_ended = (own[own["interval_source"] == "default"] for own in self._series.values())
        return sorted({station for own in open_ended for station in own["station"]})

    def by_month(self, without_stations: Collection[str] = ()) -> Iterator[pd.DataFrame]:
        """The whole table, a month at a time. There is at least one part."""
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
        keys = [key for key, own in self._series.items() if own["station"].isin(stations).any()]
        others = {name for key in keys for name in self._series[key]["station"]} - {*stations}
        return self._table(keys, without_stations=others)

    def daily_readings(self, first_date: datetime, before_date: datetime) -> pd.DataFrame:
        """The daily readings whose rows are dated in that period."""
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
        order = np.argsort((readings.rows["end_time"].view(np.int64) << 24) + site, kind="stable")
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
    rows = {name: np.empty(0, kind) for name, kind in {"series": "int32", **_OWN}.items()}
    return CompactReadings(series, rows)
