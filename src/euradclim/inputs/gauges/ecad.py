"""An ECA&D download as readings: series joined to the lists of stations and sources."""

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
from euradclim.inputs.gauges.ecad_files import EcadListRow, EcadSeries
from euradclim.inputs.gauges.read_context import NO_POSITION, GaugeFormat, ReadContext, span
from euradclim.science.gauges.intervals import COUNTRY_TIME, Element, end_at

SERIES = re.compile(r"([A-Z]{2})_(STAID|SOUID)\d+", re.I)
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
_BATCH_ROWS = 1_000_000
# Five-column blended files give source ids this much lower than the non-blended list.
_BLENDED_OFFSET = 100_000
_SYNOP = 900_000
_MISSING = -9999
# Keys in `ReadContext.notes`.
_LISTED = "ECA&D", "listed"
_SERIES = "ECA&D", "series"


class _Origin(NamedTuple):
    station: str
    network: str
    country: str
    element: str
    file: str
    lat: float
    lon: float
    source: int


def network_of(country: str, source: EcadListRow | None) -> str:
    """The country and the data provider's number, like DE-11."""
    return f"{country}-{source.participant}" if source and source.participant.isdigit() else country


class _Download:
    """Add all lists first; they serve every series, whichever folder they came from."""

    def __init__(self, intake: ReadContext) -> None:
        self.intake = intake
        self.bounds = {year: [int(f"{d:%Y%m%d}") for d in span([year])] for year in intake.years}
        self.stations: dict[int, EcadListRow] = {}
        self.sources: dict[int, list[EcadListRow]] = defaultdict(list)
        self.origins: list[_Origin] = []
        self.batch: list[np.ndarray] = []
        self.batch_rows = 0

    def add_list(self, listed: list[EcadListRow]) -> None:
        for item in listed:
            if not item.source:
                self.stations[item.station] = item
            elif item.element.startswith("RR"):
                self.sources[item.source].append(item)

    def _source(self, series: EcadSeries, number: int) -> EcadListRow | None:
        numbers = [number]
        if series.station and series.has_station_column and number < _SYNOP:
            numbers.insert(0, number + _BLENDED_OFFSET)
        candidates = [item for n in numbers for item in self.sources.get(n, ())]
        own = [item for item in candidates if item.station == series.station != 0]
        if (station := self.stations.get(series.station)) and not own:
            # Blending reaches some 25 km; a source far away is another list's use of the id.
            place = (station.lat, station.lon)
            candidates = [c for c in candidates if math.dist((c.lat, c.lon), place) < 1]
        return next(iter(own or candidates), None)

    def _origin(self, series: EcadSeries, number: int, file: str) -> tuple[int, Problem | None]:
        """The index of a source's metadata, or -1 if it has no position, and what is lacking."""
        name = f"STAID{series.station}" if series.station else f"SOUID{number}"
        source = self._source(series, number)
        place = self.stations.get(series.station) or source
        where = f"station {name}, source {number}"
        if place is None:
            cause = "no list gives its position, so it is left out"
            remedy = "Add ECA&D's stations.txt or sources.txt to gauges.path."
            return -1, Problem("gauges", NO_POSITION, file, where, cause, remedy)
        network = network_of(place.country, source)
        element = source.element if source else "unlisted"
        identity = source.source if source else number
        self.origins.append(
            _Origin(name, network, place.country, element, file, place.lat, place.lon, identity)
        )
        cause = "no list gives its element, so its measuring interval is open"
        remedy = "Add ECA&D's sources.txt to gauges.path, or set gauges.intervals."
        lacking = None if source else Problem("gauges", "no element", file, where, cause, remedy)
        return len(self.origins) - 1, lacking

    def add_series(self, series: EcadSeries, file: str) -> None:
        source, day, tenths, quality, row = series.rows.T
        present = (tenths != _MISSING) & (quality != 9)
        usable = present & ((quality == 0) | self.intake.settings.keep_suspect)
        origin, lacking = np.full(len(day), -1, np.int32), {}
        for number in np.unique(source[usable]).tolist():
            origin[source == number], lacking[number] = self._origin(series, number, file)
        self.batch.append(np.column_stack([origin, day, tenths, row])[usable & (origin >= 0)])
        self.batch_rows += len(self.batch[-1])
        for year, (first, last) in self.bounds.items():
            is_suspect = present & ~usable & (day // 10000 == year)
            self.intake.current.suspect[year] += int(is_suspect.sum())
            here = np.unique(source[usable & (day >= first) & (day <= last)]).tolist()
            for problem in filter(None, map(lacking.get, here)):
                self.intake.report(problem, [year])

    def take_batch(self) -> pd.DataFrame:
        """The rows added since the last batch."""
        if not self.batch_rows:
            return readings.new_table(0)
        origin, day, tenths, row = np.concatenate(self.batch).T
        origins = pd.DataFrame(self.origins).astype(dict.fromkeys(readings.TEXT, "category"))
        self.origins, self.batch, self.batch_rows = [], [], 0
        table = origins.astype({"source": np.int32}).take(origin).reset_index(drop=True)
        codes, days = pd.factorize(day)
        dates = pd.to_datetime(days.astype(str), format="%Y%m%d", errors="coerce").as_unit("s")
        return table.assign(
            date=dates[codes],
            end_time=np.datetime64("NaT", "s"),
            hours=np.float32(24),
            precip_mm=tenths / 10,
            row=row.copy(),
            midnight=False,
        )


def _knows(name: str, head: Callable[[], bytes]) -> bool:
    return bool(SERIES.match(name) or ecad_files.kind_of(head()))


def lists_and_series(
    files: Sequence[InputFile], reader: InputOpener
) -> tuple[list[EcadListRow], list[InputFile]]:
    """All that the lists among the files hold, and the files of precipitation series."""
    listed, series = [], []
    for entry in files:
        if named := SERIES.match(entry.name):
            series += [entry] * (named[1].upper() == "RR")
            continue
        try:
            with reader.open(entry) as stream:
                kind = ecad_files.kind_of(stream.read(8192))
                stream.seek(0)
                listed += ecad_files.read_list(text.decode(stream)) if kind == "list" else []
        except BrokenFile as error:
            raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None
        series += [entry] * (kind == "series")
    return listed, series


def _read_lists(files: Sequence[InputFile], intake: ReadContext) -> None:
    """Note the lists' rows, and which of the files are series of precipitation."""
    for entry in files:
        listed, series = lists_and_series([entry], intake)
        intake.notes.setdefault(_LISTED, []).extend(listed)
        intake.notes.setdefault(_SERIES, set()).update(series)
        if listed:
            intake.sources_of_notes.add(entry.path)


def _read(files: Sequence[InputFile], intake: ReadContext) -> Iterator[pd.DataFrame]:
    download = _Download(intake)
    download.add_list(intake.notes[_LISTED])
    for entry in intake.each(entry for entry in files if entry in intake.notes[_SERIES]):
        try:
            with intake.open(entry) as stream:
                found = ecad_files.read_series(stream.read(), entry.name, *intake.span)
        except BrokenFile as error:
            cause = f"{error.cause}; left out"
            intake.report(Problem("gauges", "broken", str(entry), "", cause, error.remedy))
            continue
        download.add_series(found, str(entry))
        intake.read_as(entry, "ECA&D", "DATE, RR, Q_RR", "0.1 mm", is_collection=True)
        if download.batch_rows >= _BATCH_ROWS:
            yield download.take_batch()
    yield download.take_batch()


FORMAT = GaugeFormat(_knows, _read, _read_lists, _ELEMENTS)
