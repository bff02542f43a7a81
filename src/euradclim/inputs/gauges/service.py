"""Reading a weather service's delimited files from a description of them."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import PurePath

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.text import decode
from euradclim.core.units import in_mm
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import HEAD_BYTES, GaugeFormat, ReadContext
from euradclim.inputs.gauges.readings import new_table
from euradclim.inputs.gauges.selection import Selection
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod, on_dates
from euradclim.inputs.gauges.times import MEND_ROW, ClockChanges, Times, stamps
from euradclim.inputs.tables.sheets import Sheet, find_header, open_sheets
from euradclim.inputs.tables.text_table import TextTable, as_text, key_of, tables


@dataclass(frozen=True)
class Service:
    """`columns` names the file's column for each role, and a file is known by having them all.

    The roles are `amount`; `date`, which may hold a time too, or `year`, `month` and `day`; and
    `time`, `station`, `lat` and `lon` if rows have them. Others serve the functions below. A name
    can be several, like "Vuosi|Year", or an offset from the amount's column.
    """

    name: str
    network: str
    country: str
    columns: Mapping[str, str | int]
    # How `date` is spelt. Without it any spelling is read, but more slowly.
    time_format: str = ""
    # Hours from the row's time to the reading's end, and its length; NaN is judged from the rows.
    ends_after_h: float | Callable[[TextTable], np.ndarray] = 0
    hours: float | Callable[[TextTable], np.ndarray] = np.nan
    unit: str = "mm"
    missing: Sequence[str] = ()
    zero: Sequence[str] = ()
    suspect: Callable[[TextTable], np.ndarray | pd.Series] | None = None
    # The stations' periods, from the lines above the header. Otherwise rows or lists have them.
    places: Callable[[Sequence[str]], list[StationPeriod]] = lambda preamble: []
    # Whether those lines always give the station's id, so that the file's name must not stand in.
    header_has_id: bool = False
    numbering: Numbering = field(default_factory=Numbering)
    # What the file's start must also match.
    start: str = ""
    # The rows of rain, as in gauges.where.
    where: dict[str, list[str]] = field(default_factory=dict)
    # With an element, days that are stamped 00:00 have an open end.
    element: str = ""
    # What only this service needs done to the readings of a table.
    amend: Callable[[pd.DataFrame, TextTable, ReadContext], pd.DataFrame] | None = None

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        """Of the roles that the header has, with the amount last."""
        keys, found = list(map(key_of, header)), dict[str, int]()
        for role, names in sorted(self.columns.items(), key=lambda item: item[0] != "amount"):
            if isinstance(names, str):
                own = [keys.index(key) for key in map(key_of, names.split("|")) if key in keys]
                found |= {role: own[0]} if own else {}
            elif "amount" in found:
                found[role] = found["amount"] + names
        return dict(sorted(found.items(), key=lambda item: item[0] == "amount"))

    def score(self, header: list[str]) -> bool:
        return len(self.positions(header)) == len(self.columns)

    def knows(self, head: str) -> bool:
        """A file that has been saved again with other times is a user's table."""
        amount = re.compile("|".join(map(re.escape, str(self.columns["amount"]).split("|"))), re.I)
        if not (amount.search(head) and re.search(self.start, head)):
            return False
        lines = list(filter(amount.search, head.splitlines()))[:100]
        line, _, header = find_header(lines, self.score)
        if not self.score(header):
            return False
        rows = head.partition(lines[line])[2]
        spelt = re.sub(r"\d", r"\\d", re.escape(datetime(2000, 10, 10).strftime(self.time_format)))
        is_spelt_so = not self.time_format or re.search(rf"(?<!\d){spelt}(?![\d:]| \d)", rows)
        return bool(is_spelt_so or not re.search(r"\d{4}", rows))


class _File:
    """One file of a service."""

    def __init__(
        self, service: Service, sheet: Sheet, entry: InputFile, intake: ReadContext
    ) -> None:
        self.service, self.sheet, self.entry, self.intake = service, sheet, entry, intake
        self.own, self.places = intake.settings.of_file(entry.path), service.places(sheet.preamble)
        self.zone = intake.zone_of(sheet, entry, [], is_service=True)
        self.changes = ClockChanges()

    def _stations(self, table: TextTable) -> pd.Categorical | str:
        spell = self.service.numbering.spell
        if "station" in table:
            names, codes = table.distinct("station")
            return as_text(np.array([*map(spell, names)], object))[codes]
        if self.places and self.places[0].station:
            return self.places[0].station
        if self.own.station:
            return self.own.station.id
        if self.service.header_has_id:
            raise InputError(
                f"{self.entry}: the station's id or position is missing from the lines above the "
                "readings, so the file is damaged or edited. Download it again, or set "
                "gauges.station: {id: ..., lat: ..., lon: ...}."
            )
        stem = PurePath(self.entry.name).stem
        if not (self.places or self.intake.lists.lists):
            raise InputError(
                f"{self.entry}: it does not say which station it is of. Put the service's list "
                "beside it, or set gauges.station: {id: ..., lat: ..., lon: ...}."
            )
        return self.intake.notes.get(("station", stem)) or spell(stem)

    def _placed(self, readings: pd.DataFrame, table: TextTable) -> pd.DataFrame:
        if "lat" in table:
            return readings.assign(lat=table.numbers("lat"), lon=table.numbers("lon"))
        dates, positions = readings["date"].to_numpy(), np.full((2, len(readings)), np.nan)
        stations = readings.groupby("station", observed=True).indices if self.places else {}
        for station, rows in stations.items():
            if own := [place for place in self.places if place.station in ("", station)]:
                positions[:, rows] = on_dates(own, dates[rows])
        if np.isfinite(positions).all():
            return readings.assign(lat=positions[0], lon=positions[1])
        numbering = self.service.numbering
        numbering = numbering._replace(name=numbering.name or self.service.network)
        return self.intake.placed(readings, self.entry, numbering)

    def _times(self, table: TextTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's date as written, its time in UTC, and whether that is repeated."""
        if self.service.time_format:
            time = stamps(table, "date", self.service.time_format)
            return time.astype("datetime64[D]"), time, np.zeros(len(time), bool)
        times = Times(table, "date", self.zone, None)
        return times.date, np.where(np.isnat(times.utc), times.date, times.utc), times.repeated

    def _readings(self, table: TextTable) -> pd.DataFrame:
        service = self.service
        amount = table.numbers("amount", service.missing, service.zero, MEND_ROW)
        lead = next(role for role in ("station", "date", "year") if role in table)
        timed = ~np.isnan(amount) | (table[lead] != "").to_numpy()
        table, amount = table.where(timed), amount[timed]
        dates, time, repeated = self._times(table)
        wanted = self.intake.wanted(table.file, time)
        table, time = table.where(wanted), time[wanted]
        late, hours = (
            v(table) if callable(v) else v for v in (service.ends_after_h, service.hours)
        )
        if (unclear := ~(np.abs(np.broadcast_to(late, len(table))) <= 48)).any():
            raise table.error(unclear, "its hour is missing or impossible", MEND_ROW)
        readings = new_table(
            len(table),
            station=self._stations(table),
            network=service.network,
            country=service.country,
            element=service.element,
            file=table.file,
            date=dates[wanted],
            end_time=time + np.round(np.multiply(late, 3600)).astype("timedelta64[s]"),
            hours=hours,
            precip_mm=in_mm(amount[wanted], service.unit),
            row=table.columns.index,
            midnight=bool(service.element) and time == dates[wanted],
            repeated=repeated[wanted],
        )
        if service.suspect:
            readings = self.intake.unsuspected(readings, np.asarray(service.suspect(table)))
        if service.amend:
            readings = service.amend(readings, table, self.intake)
        readings = self._placed(readings, table)
        return self.changes.without_repeated(readings, readings.pop("repeated").to_numpy())

    def read(self) -> Iterator[pd.DataFrame]:
        service, chosen = self.service, self.service.positions(self.sheet.header)
        own = self.intake.selected(self.sheet, self.entry)
        where = {name: values for name, values in service.where.items() if not own.decides(name)}
        rain = Selection(own.sheet, where, tally := Counter[str]())
        for table in tables(rain.sheet, chosen, strict=False):
            yield self._readings(table)
        yield from self.changes.resolved(self.zone)
        if where and not tally.total():
            own.require_rain(self.entry.path, chosen.get("station"), chosen["amount"], only=True)
        names = ", ".join(self.sheet.header[i] for i in chosen.values())
        self.intake.read_as(self.entry, service.name, names, service.unit)


def _known(services: Sequence[Service], head: bytes) -> Service | None:
    text = decode(io.BytesIO(head))
    return next((service for service in services if service.knows(text)), None)


def _read(
    services: Sequence[Service], files: Sequence[InputFile], intake: ReadContext
) -> Iterator[pd.DataFrame]:
    for entry in intake.each(files):
        with intake.stream(entry) as stream:
            if (service := _known(services, stream.read(HEAD_BYTES))) is None:
                continue  # the service's own description of its files
            stream.seek(0)
            (sheet,) = open_sheets(stream, str(entry), service.score)
            yield from _File(service, sheet, entry, intake).read()


def service_format(
    *services: Service,
    companions: str = "(?!)",
    read_lists: Callable[[Sequence[InputFile], ReadContext], None] = lambda files, intake: None,
) -> GaugeFormat:
    """`companions` matches the names of other files that come with a download."""

    def knows(name: str, head: Callable[[], bytes]) -> bool:
        return bool(re.match(companions, name) or _known(services, head()))

    return GaugeFormat(knows, partial(_read, services), read_lists)
