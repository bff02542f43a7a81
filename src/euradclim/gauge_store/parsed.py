"""The parsed rows of all sources, in partitions by date, and how new rows replace them.

A row *stands* when no file gives it any more: its source is gone, or has rolled on and no longer
spans its time. It stays until a new or changed file gives the same reading, or until it is given
up. A row that a changed file omits within its span was taken out on purpose, and goes.
"""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from euradclim.core.digests import digest
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.catalogue import Catalogue
from euradclim.gauge_store.compact import CompactReadings, read_series
from euradclim.gauge_store.parsing import AS_READ, ROW_COLUMNS, times_of

# The columns that tell stored series apart.
# `place` names a series' source. `rolled_off` marks rows from an earlier version of that file.
SERIES_KEYS = [*AS_READ, "place", "rolled_off"]
# The columns by which a gauge is recognised in another file.
_GAUGE = ["station", "network", "lat", "lon"]
# Two positions are the same if their latitudes and longitudes differ by less than this in all.
_SAME_POSITION_DEGREES = 0.01
# Rows are matched by one integer: a gauge's number shifted left by _TIME_BITS, plus a time in
# seconds. A time can be matched exactly, by its hour or by its date; two bits keep those apart.
_TIME_BITS = 40
_BY_HOUR = 1 << 36
_BY_DATE = 1 << 37


class Partitions:
    """Reads and replaces the partitions that a catalogue lists.

    A partition's table of series also has, for each series, the number of its `rows`, of its
    `values` that are not missing and of its rows `on_the_hour`, and a hash of its `content`.
    """

    def __init__(self, blobs: Blobs, catalogue: Catalogue) -> None:
        self._blobs = blobs
        self._keys = catalogue.partitions
        self._series: dict[str, pd.DataFrame] = {}

    def __contains__(self, label: str) -> bool:
        return label in self._keys

    def series(self, label: str) -> pd.DataFrame:
        """Return a partition's table of series, without reading its rows."""
        if label not in self._series:
            self._series[label] = read_series(self._blobs, self._keys[label])
        return self._series[label]

    def holding(self, places: Collection[str]) -> list[str]:
        """Return the labels of the partitions that have rows of any of these sources."""
        if not places:
            return []
        return [label for label in self._keys if self.series(label)["place"].isin(places).any()]

    def read(self, label: str) -> CompactReadings:
        """Read a partition's series and rows."""
        return CompactReadings.read(self._blobs, self._keys[label])

    def replace(self, label: str, readings: CompactReadings) -> None:
        """Store new readings for a partition, and enter them in the catalogue.

        Without any rows, the partition is removed from the catalogue.
        """
        self._keys.pop(label, None)
        self._series.pop(label, None)
        if not len(readings):
            return
        readings = CompactReadings(readings.series[SERIES_KEYS], readings.rows)
        readings = readings.grouped_by(SERIES_KEYS).in_order_of_series()
        series = readings.series.assign(
            rows=readings.count(),
            values=readings.count(~np.isnan(readings.rows["precip_mm"])),
            on_the_hour=readings.count(readings.rows["end_time"].view(np.int64) % 3600 == 0),
            content=list(_content_hashes(readings)),
        )
        key = series_digest(series)
        CompactReadings(series, readings.rows).write(self._blobs, key)
        self._keys[label] = key
        self._series[label] = series

    def standing(self, missing: Collection[str]) -> Iterator[tuple[str, str, int]]:
        """Yield the partition's label, the source's place and the count of all standing readings.

        `missing` has the places of the sources that are gone.
        """
        for label in self._keys:
            series = self.series(label)
            stands = series["rolled_off"] | series["place"].isin(missing)
            if stands.any():
                for place, count in series[stands].groupby("place")["values"].sum().items():
                    if count:
                        yield label, str(place), int(count)


def _content_hashes(readings: CompactReadings) -> Iterator[str]:
    """Yield a hash of each series' rows. The rows must be in order of series."""
    packed = np.rec.fromarrays([readings.rows[name] for name in ROW_COLUMNS]).view(
        np.uint8, np.ndarray
    )
    row_bytes = len(packed) // len(readings)
    start = 0
    for stop in (readings.count().cumsum() * row_bytes).tolist():
        yield hashlib.sha256(packed[start:stop].data).hexdigest()[:16]
        start = stop


def series_digest(series: pd.DataFrame) -> str:
    """Return a digest of some stored series and, through their `content`, of all their rows."""
    return digest([series[name].tolist() for name in (*SERIES_KEYS, "content")])


@dataclass
class Repeats:
    """The readings of sources that are gone which newly added files give again.

    Attributes
    ----------
    by_source
        Their number, by the place of the source that is gone.
    first, last
        The earliest and the latest of their times, in seconds since 1970.
    """

    by_source: Counter[str] = field(default_factory=Counter)
    first: int = np.iinfo(np.int64).max
    last: int = np.iinfo(np.int64).min


@dataclass
class Revision:
    """Decides which stored rows the rows just parsed replace. Sources are given by their places.

    Attributes
    ----------
    fresh_series
        The series just parsed, as `ParsedRows.series` gives them.
    parsed
        The sources just parsed.
    changed
        Those among them whose earlier rows stand outside the span of the new ones.
    unplaced
        Those whose earlier rows all stand, because a list of stations that they may need is gone.
    superseding
        Those whose rows take the place of readings that stand.
    added
        Those that the ledger had never seen.
    missing
        The sources that are gone.
    repeats
        Filled by `apply`: the readings of missing sources that added ones give again.
    overwritten
        Filled by `apply`: the missing sources that have lost rows to others.
    taken_out
        Filled by `apply`: how many readings each changed source omits within its span.
    """

    fresh_series: pd.DataFrame
    parsed: Collection[str]
    changed: Collection[str]
    unplaced: Collection[str]
    superseding: Collection[str]
    added: Collection[str]
    missing: Collection[str]
    repeats: Repeats = field(default_factory=Repeats)
    overwritten: set[str] = field(default_factory=set)
    taken_out: Counter[str] = field(default_factory=Counter)

    def apply(self, stored: CompactReadings, fresh: CompactReadings) -> CompactReadings:
        """Return those of a partition's stored rows that stay beside its fresh ones.

        The rows that a parsed source no longer spans are marked as `rolled_off`.
        """
        is_repeated = _is_given_again(stored, fresh, self.superseding)
        is_reparsed = stored.per_row(stored.series["place"].isin(self.parsed))
        is_gone = stored.per_row(stored.series["place"].isin(self.missing))
        had_rolled_off = stored.per_row(stored.series["rolled_off"])
        rolls_off = is_reparsed & (had_rolled_off | self._is_outside_new_span(stored))

        self._note_repeats(stored, fresh, is_gone & is_repeated)
        is_omitted = is_reparsed & ~rolls_off & ~is_repeated
        is_omitted &= stored.per_row(stored.series["place"].isin(self.changed))
        self.taken_out.update(_values_by_source(stored, is_omitted))

        is_superseded = is_repeated & (is_gone | had_rolled_off | is_reparsed)
        untouched = stored.take(~is_reparsed & ~is_superseded)
        rolled_off = stored.take(rolls_off & ~is_superseded & _has_value(stored))
        marked = CompactReadings(rolled_off.series.assign(rolled_off=True), rolled_off.rows)
        return CompactReadings.joined([untouched, marked])

    def _is_outside_new_span(self, stored: CompactReadings) -> np.ndarray:
        """Mark the stored rows that lie outside the times that their changed source now spans.

        A source spans from its first row to its last. For a station that it still holds, the span
        starts at that station's first row, as some files keep each station's latest rows. All rows
        of an `unplaced` source count as outside.
        """
        series = stored.series
        by_source = self.fresh_series.groupby("place")
        by_station = self.fresh_series.groupby(["place", "station"])["first"].min()
        station_first = by_station.reindex(pd.MultiIndex.from_frame(series[["place", "station"]]))
        source_first = series["place"].map(by_source["first"].min()).to_numpy(float)
        first = np.where(station_first.notna(), station_first.to_numpy(float), source_first)
        last = series["place"].map(by_source["last"].max()).to_numpy(float)

        times = times_of(stored.rows)
        # A source without any row has NaN for its span, and so spans nothing.
        is_inside = (times >= stored.per_row(first)) & (times <= stored.per_row(last))
        has_changed = stored.per_row(series["place"].isin(self.changed))
        return (has_changed & ~is_inside) | stored.per_row(series["place"].isin(self.unplaced))

    def _note_repeats(
        self, stored: CompactReadings, fresh: CompactReadings, is_overwritten: np.ndarray
    ) -> None:
        """Enter in `overwritten` and `repeats` the rows of missing sources that are replaced."""
        if not is_overwritten.any():
            return
        self.overwritten.update(stored.series["place"][stored.count(is_overwritten) > 0])
        by_added = is_overwritten & _is_given_again(stored, fresh, self.added)
        if by_added.any():
            times = times_of(stored.rows)[by_added]
            self.repeats.by_source.update(_values_by_source(stored, by_added))
            self.repeats.first = min(self.repeats.first, int(times.min()))
            self.repeats.last = max(self.repeats.last, int(times.max()))


def _has_value(readings: CompactReadings) -> np.ndarray:
    return ~np.isnan(readings.rows["precip_mm"])


def _values_by_source(readings: CompactReadings, chosen: np.ndarray) -> dict[str, int]:
    """Count, by the place of their source, the `chosen` rows that have a value."""
    counts = pd.Series(readings.count(chosen & _has_value(readings)))
    totals = counts.groupby(readings.series["place"]).sum()
    return {str(place): int(count) for place, count in totals.items() if count}


def _same_gauges(stored_series: pd.DataFrame, fresh_series: pd.DataFrame) -> pd.DataFrame:
    """Pair the series that are of the same gauge: the same id, and the same network or position.

    The columns `stored` and `fresh` of the result hold their positions in the two tables.
    """
    pairs = pd.merge(
        stored_series[_GAUGE].reset_index(names="stored"),
        fresh_series[_GAUGE].reset_index(names="fresh"),
        on="station",
    )
    apart = (pairs["lat_x"] - pairs["lat_y"]).abs() + (pairs["lon_x"] - pairs["lon_y"]).abs()
    return pairs[(pairs["network_x"] == pairs["network_y"]) | (apart < _SAME_POSITION_DEGREES)]


def _is_given_again(
    stored: CompactReadings, fresh: CompactReadings, places: Collection[str]
) -> np.ndarray:
    """Mark the stored rows for whose gauge and time one of these sources has a fresh value."""
    fresh = fresh.take(fresh.per_row(fresh.series["place"].isin(places)) & _has_value(fresh))
    is_repeated = np.zeros(len(stored), bool)
    if not len(fresh):
        return is_repeated
    fresh = fresh.grouped_by(_GAUGE)
    pairs = _same_gauges(stored.series, fresh.series)

    # A row recovered from a yearly table (its row number is 0) has lost the minutes of its end, and
    # an end that a setting overrode. It is matched by the nearest hour, or by its date.
    exact_times = times_of(fresh.rows)
    fresh_times = [exact_times]
    stored_times = times_of(stored.rows)
    is_recovered = stored.rows["row"] == 0
    if is_recovered.any():
        matched_by = np.where(np.isnat(stored.rows["end_time"]), _BY_DATE, _BY_HOUR)
        stored_times = stored_times + np.where(is_recovered, matched_by, 0)
        fresh_times.append((exact_times + 1800) // 3600 * 3600 + _BY_HOUR)
        fresh_times.append(fresh.rows["date"].view(np.int64) + _BY_DATE)
    fresh_gauge = fresh.rows["series"].astype(np.int64) << _TIME_BITS
    fresh_keys = pd.unique(np.concatenate([fresh_gauge + times for times in fresh_times]))

    # A gauge that has moved has several fresh series. Each round tries one for every stored one.
    for _, round_pairs in pairs.groupby(pairs.groupby("stored").cumcount()):
        partner = np.full(len(stored.series), -1, np.int64)
        partner[round_pairs["stored"]] = round_pairs["fresh"]
        stored_keys = (stored.per_row(partner) << _TIME_BITS) + stored_times
        is_repeated |= pd.Index(stored_keys).isin(fresh_keys)
    return is_repeated
