"""Reading an ECA&D download: its daily series, joined to its lists of stations and sources.

A download has a file for each series, and the lists stations.txt and sources.txt; `ecad_files`
describes and parses them. A series gives neither its position nor when its days end. The lists give
the position and the source's *element*, such as RR9, and the element gives the end.

A non-blended series (RR_SOUID*.txt) is one source. A blended series (RR_STAID*.txt) is a station's
record filled from several sources, so its element can change from row to row.

Among thousands of series, a broken or unlisted one is reported and does not stop the run.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core import text
from euradclim.core.errors import BrokenFile, InputError, Problem
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.gauges import ecad_files, readings
from euradclim.inputs.gauges.ecad_files import EcadListRow, EcadSeries, date_number
from euradclim.inputs.gauges.read_context import NO_POSITION, GaugeFormat, ReadContext, span
from euradclim.science.gauges.intervals import COUNTRY_TIME, Element, end_at

# The file name of a series, like RR_SOUID100001.txt.
_SERIES_NAME = re.compile(r"(?P<quantity>[A-Z]{2})_(STAID|SOUID)\d+", re.I)
# When each element's readings end, as `end_at(days after the row's date, hour)`, in UTC unless a
# zone is given. The elements that are not here state no hour, and get the default end.
_ELEMENTS = {
    **dict.fromkeys(("RR8", "RR9", "RR18"), Element(end_at(1, 6))),
    **dict.fromkeys(("RR7", "RR21"), Element(end_at(1, 0))),
    **dict.fromkeys(("RR4", "RR14"), Element(end_at(0, 18))),
    "RR5": Element(end_at(1, 6.5)),
    "RR11": Element(end_at(1, 5 + 40 / 60)),
    "RR12": Element(end_at(0, 12)),
    "RR15": Element(end_at(0, 21)),
    "RR16": Element(end_at(0, 15)),
    "RR19": Element(end_at(1, 0, COUNTRY_TIME)),
    "RR20": Element(end_at(1, 12)),
    "RR22": Element(end_at(1, 9)),
    # These state an hour but not its day.
    "RR6": Element(end_at(0, 18), stated=False),
    "RR13": Element(end_at(0, 23), stated=False),
    "RR17": Element(end_at(0, 21), stated=False),
}
# Series are short, so their rows are gathered into tables of at least this many.
_BATCH_ROWS = 1_000_000
# Five-column blended files give source ids this much lower than the non-blended list.
_BLENDED_OFFSET = 100_000
# Sources from this id on are SYNOP reports, whose ids have no such offset.
_FIRST_SYNOP_ID = 900_000
# Blending reaches some 25 km, so a source this far from its station is another list's use of an id.
_MAX_SOURCE_DISTANCE_DEG = 1
_MISSING_AMOUNT = -9999
_QUALITY_VALID = 0
_QUALITY_MISSING = 9
# In place of an index in the batch's metadata, for rows that are left out.
_NO_METADATA = -1
# Keys in `ReadContext.notes`: the rows of all lists, and the files that are precipitation series.
_LIST_ROWS_KEY = "ECA&D", "listed"
_SERIES_FILES_KEY = "ECA&D", "series"


class _Metadata(NamedTuple):
    """The columns of the table of readings that all rows of one source in one file share."""

    station: str
    network: str
    country: str
    element: str
    file: str
    lat: float
    lon: float
    source: int


def network_of(country: str, source: EcadListRow | None) -> str:
    """Name a source's network by its country and, if known, its provider's number, like DE-11."""
    if source and source.participant.isdigit():
        return f"{country}-{source.participant}"
    return country


class _SeriesJoiner:
    """Joins series to the lists, and gathers their rows into batches.

    The lists serve every series, whichever folder they came from.
    """

    def __init__(self, list_rows: list[EcadListRow], context: ReadContext) -> None:
        self.context = context
        # The first and last date that each year needs, as YYYYMMDD.
        self.spans = {year: list(map(date_number, span([year]))) for year in context.years}
        self.stations: dict[int, EcadListRow] = {}
        self.sources: dict[int, list[EcadListRow]] = defaultdict(list)
        for row in list_rows:
            if not row.source:
                self.stations[row.station] = row
            elif row.element.startswith("RR"):
                self.sources[row.source].append(row)
        self._start_batch()

    def _start_batch(self) -> None:
        self.metadata: list[_Metadata] = []
        # An array for each series, with the columns: index in `metadata`, date, tenths, row number.
        self.batch: list[np.ndarray] = []
        self.batch_rows = 0

    def _find_source(self, series: EcadSeries, source_id: int) -> EcadListRow | None:
        """Find the list's row for a source id in a series. One of the same station is preferred."""
        listed_ids = [source_id]
        if series.station and series.has_station_column and source_id < _FIRST_SYNOP_ID:
            listed_ids.insert(0, source_id + _BLENDED_OFFSET)
        candidates = [row for listed_id in listed_ids for row in self.sources.get(listed_id, ())]
        if series.station:
            for row in candidates:
                if row.station == series.station:
                    return row
        if station := self.stations.get(series.station):
            position = (station.lat, station.lon)
            candidates = [
                row
                for row in candidates
                if math.dist((row.lat, row.lon), position) < _MAX_SOURCE_DISTANCE_DEG
            ]
        return candidates[0] if candidates else None

    def _add_metadata(
        self, series: EcadSeries, source_id: int, file: str
    ) -> tuple[int, Problem | None]:
        """Look up one source of a series in the lists, and add it to the batch's metadata.

        Returns its index there, or _NO_METADATA if it has no position; and a problem if the lists
        lack its position or its element.
        """
        name = f"STAID{series.station}" if series.station else f"SOUID{source_id}"
        source = self._find_source(series, source_id)
        place = self.stations.get(series.station) or source
        where = f"station {name}, source {source_id}"
        if place is None:
            cause = "no list gives its position, so it is left out"
            remedy = "Add ECA&D's stations.txt or sources.txt to gauges.path."
            return _NO_METADATA, Problem("gauges", NO_POSITION, file, where, cause, remedy)
        index = len(self.metadata)
        self.metadata.append(
            _Metadata(
                station=name,
                network=network_of(place.country, source),
                country=place.country,
                element=source.element if source else "unlisted",
                file=file,
                lat=place.lat,
                lon=place.lon,
                source=source.source if source else source_id,
            )
        )
        if source:
            return index, None
        cause = "no list gives its element, so its measuring interval is open"
        remedy = "Add ECA&D's sources.txt to gauges.path, or set gauges.intervals."
        return index, Problem("gauges", "no element", file, where, cause, remedy)

    def add_series(self, series: EcadSeries, file: str) -> None:
        """Add a series' usable rows to the batch, count its suspect ones, and report problems."""
        source_ids, dates, tenths, quality, row_numbers = series.rows.T
        is_present = (tenths != _MISSING_AMOUNT) & (quality != _QUALITY_MISSING)
        is_usable = is_present & ((quality == _QUALITY_VALID) | self.context.settings.keep_suspect)

        metadata_index = np.full(len(dates), _NO_METADATA, np.int32)
        problems = {}
        for source_id in np.unique(source_ids[is_usable]).tolist():
            index, problem = self._add_metadata(series, source_id, file)
            metadata_index[source_ids == source_id] = index
            if problem:
                problems[source_id] = problem
        is_kept = is_usable & (metadata_index != _NO_METADATA)
        self.batch.append(np.column_stack([metadata_index, dates, tenths, row_numbers])[is_kept])
        self.batch_rows += len(self.batch[-1])

        for year, (first, last) in self.spans.items():
            is_suspect = is_present & ~is_usable & (dates // 10000 == year)
            self.context.current.suspect[year] += int(is_suspect.sum())
            # A source's problem concerns only the years in which it has rows.
            is_needed = is_usable & (dates >= first) & (dates <= last)
            for source_id in np.unique(source_ids[is_needed]).tolist():
                if source_id in problems:
                    self.context.report(problems[source_id], [year])

    def take_batch(self) -> pd.DataFrame:
        """Return the rows added since the last batch as a table of readings."""
        if not self.batch_rows:
            return readings.new_table(0)
        metadata_index, date_numbers, tenths, row_numbers = np.concatenate(self.batch).T
        metadata = pd.DataFrame(self.metadata).astype(dict.fromkeys(readings.TEXT, "category"))
        self._start_batch()
        table = metadata.astype({"source": np.int32}).take(metadata_index).reset_index(drop=True)
        # Each distinct date is parsed once. An impossible one becomes NaT, and is reported later.
        codes, distinct = pd.factorize(date_numbers)
        dates = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce").as_unit("s")
        return table.assign(
            date=dates[codes],
            end_time=np.datetime64("NaT", "s"),
            hours=np.float32(24),
            precip_mm=tenths / 10,
            row=row_numbers.copy(),
            midnight=False,
        )


def lists_and_series(
    files: Sequence[InputFile], opener: InputOpener
) -> tuple[list[EcadListRow], list[InputFile]]:
    """Read the lists among some files, and pick out the series of precipitation.

    Returns the rows of all lists, and the files of the series. A file that is named like a series
    is not opened.
    """
    list_rows = []
    series_files = []
    for file in files:
        if match := _SERIES_NAME.match(file.name):
            if match["quantity"].upper() == "RR":
                series_files.append(file)
            continue
        try:
            with opener.open(file) as stream:
                kind = ecad_files.file_kind(stream.read(8192))
                stream.seek(0)
                if kind == "list":
                    list_rows += ecad_files.read_list(text.decode(stream))
        except BrokenFile as error:
            raise InputError(f"{file}: {error.cause}. {error.remedy}") from None
        if kind == "series":
            series_files.append(file)
    return list_rows, series_files


def _knows(name: str, head: Callable[[], bytes]) -> bool:
    return bool(_SERIES_NAME.match(name) or ecad_files.file_kind(head()))


def _read_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    """Note the lists' rows, and which of the files are series of precipitation."""
    for file in files:
        list_rows, series_files = lists_and_series([file], context)
        context.notes.setdefault(_LIST_ROWS_KEY, []).extend(list_rows)
        context.notes.setdefault(_SERIES_FILES_KEY, set()).update(series_files)
        if list_rows:
            context.sources_of_notes.add(file.path)


def _read(files: Sequence[InputFile], context: ReadContext) -> Iterator[pd.DataFrame]:
    joiner = _SeriesJoiner(context.notes[_LIST_ROWS_KEY], context)
    first, last = context.span
    series_files = [file for file in files if file in context.notes[_SERIES_FILES_KEY]]
    for file in context.iterate(series_files):
        try:
            with context.open(file) as stream:
                series = ecad_files.read_series(stream.read(), file.name, first, last)
        except BrokenFile as error:
            cause = f"{error.cause}; left out"
            context.report(Problem("gauges", "broken", str(file), "", cause, error.remedy))
            continue
        joiner.add_series(series, str(file))
        context.record_known_format(file, "ECA&D", "DATE, RR, Q_RR", "0.1 mm", is_collection=True)
        if joiner.batch_rows >= _BATCH_ROWS:
            yield joiner.take_batch()
    yield joiner.take_batch()


FORMAT = GaugeFormat(_knows, _read, _read_lists, _ELEMENTS)
