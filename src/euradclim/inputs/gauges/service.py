"""Reading a weather service's delimited files from a description of their layout.

Most services publish the same thing in different dress: a header, and then a row for each station
and time. A module in `services/` describes each such layout as a `Service`, and `service_format`
makes a reader of those. `services/knmi.py` is a short example.
"""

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
from euradclim.inputs.gauges.read_context import (
    HEAD_BYTES,
    GaugeFormat,
    ListReader,
    ReadContext,
    read_no_lists,
)
from euradclim.inputs.gauges.readings import new_table
from euradclim.inputs.gauges.remedies import CORRECT_ROW
from euradclim.inputs.gauges.selection import Selection
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod, positions_on_dates
from euradclim.inputs.gauges.times import ClockChanges, Times, parse_fixed_times
from euradclim.inputs.tables.sheets import Sheet, find_header, open_sheets
from euradclim.inputs.tables.text_table import TextTable, as_text, column_key, table_pieces

# A number of hours: one for all rows, or a function that gives one for each row of a table.
Hours = float | Callable[[TextTable], np.ndarray]
# A reading cannot end further than this from the time in its row.
_MAX_OFFSET_H = 48
# At most this many lines that mention the amount's column are tried as the header.
_HEADER_CANDIDATES = 100


@dataclass(frozen=True)
class Service:
    """The layout of one kind of file of a weather service.

    Attributes
    ----------
    name
        What the user is told that the file was read as.
    network, country
        The values of these columns for all its readings.
    columns
        The title of the file's column for each role. A file is recognised by having them all.
        The roles are `amount`; `date`, which may hold a time too, or else `year`, `month` and
        `day`; and `time`, `station`, `lat` and `lon` if the rows have them. Any other role is for
        the functions below, which get a `TextTable` with a column for each role. A title can have
        alternatives, like "Vuosi|Year". An integer is an offset from the amount's column.
    time_format
        The `strftime` format of `date`. Without it any format is read, but more slowly.
    ends_after_h
        The hours from the time in a row to the end of its reading in UTC. For a day that ends at
        06 UTC on the day after its date, that is 30.
    hours
        The length of a reading. NaN leaves it to be judged from the spacing of the rows.
    unit
        The unit of the amounts.
    missing, zero
        The codes for a missing amount, and for one that counts as 0, such as a trace.
    suspect
        Returns a mask of the rows whose amounts the service doubts.
    read_preamble
        Returns the stations' periods from the lines above the header. A period with an empty id
        serves any station in the file. Without periods, the rows or the lists give the positions.
    preamble_has_id
        Whether those lines always give the station's id. The file's name then never stands in.
    numbering
        The scheme of the station ids. Its name defaults to `network`.
    head_pattern
        A regular expression that must also be found in the start of the file.
    where
        Selects the rows of rain, like `gauges.where`. That setting overrides it, column by column.
    element
        The element of all readings. With one, days that are stamped 00:00 have an open end.
    amend
        `amend(readings, table, context)` does to the readings what only this service needs.
    """

    name: str
    network: str
    country: str
    columns: Mapping[str, str | int]
    time_format: str = ""
    ends_after_h: Hours = 0
    hours: Hours = np.nan
    unit: str = "mm"
    missing: Sequence[str] = ()
    zero: Sequence[str] = ()
    suspect: Callable[[TextTable], np.ndarray | pd.Series] | None = None
    read_preamble: Callable[[Sequence[str]], list[StationPeriod]] = lambda preamble: []
    preamble_has_id: bool = False
    numbering: Numbering = field(default_factory=Numbering)
    head_pattern: str = ""
    where: dict[str, list[str]] = field(default_factory=dict)
    element: str = ""
    amend: Callable[[pd.DataFrame, TextTable, ReadContext], pd.DataFrame] | None = None

    def find_columns(self, header: Sequence[str]) -> dict[str, int]:
        """Map each role that a header has to the position of its column.

        The amount comes last, as `text_table.data_rows` needs it.
        """
        keys = list(map(column_key, header))
        amount = _find_title(str(self.columns["amount"]), keys)
        positions = {}
        for role, title in self.columns.items():
            if role == "amount":
                continue
            if isinstance(title, str):
                position = _find_title(title, keys)
            else:
                position = None if amount is None else amount + title
            if position is not None:
                positions[role] = position
        if amount is not None:
            positions["amount"] = amount
        return positions

    def is_header(self, cells: list[str]) -> bool:
        """Tell whether a row of cells has a column for every role."""
        return len(self.find_columns(cells)) == len(self.columns)

    def knows(self, head: str) -> bool:
        """Tell from the start of a file whether it has this layout.

        A file that has been saved again with its times in another format is not recognised. It is
        then read as a user's plain table.
        """
        amount_titles = str(self.columns["amount"]).split("|")
        amount_title = re.compile("|".join(map(re.escape, amount_titles)), re.I)
        if not (amount_title.search(head) and re.search(self.head_pattern, head)):
            return False
        lines = list(filter(amount_title.search, head.splitlines()))[:_HEADER_CANDIDATES]
        header_index, _, header = find_header(lines, self.is_header)
        if not self.is_header(header):
            return False
        _, _, rows = head.partition(lines[header_index])
        has_dates = re.search(r"\d{4}", rows)
        return not has_dates or self._has_time_format(rows)

    def _has_time_format(self, rows: str) -> bool:
        """Whether some text holds a time in `time_format`, and not just as part of a longer one."""
        if not self.time_format:
            return True
        example = datetime(2000, 10, 10).strftime(self.time_format)
        pattern = re.sub(r"\d", r"\\d", re.escape(example))
        return bool(re.search(rf"(?<!\d){pattern}(?![\d:]| \d)", rows))


def _find_title(alternatives: str, keys: list[str]) -> int | None:
    """Return the position of the first of some titles like "Vuosi|Year" among a header's keys."""
    for key in map(column_key, alternatives.split("|")):
        if key in keys:
            return keys.index(key)
    return None


def _evaluate(hours: Hours, table: TextTable) -> float | np.ndarray:
    return hours(table) if callable(hours) else hours


class _ServiceFile:
    """Reads one file that has the layout of a service."""

    def __init__(
        self, service: Service, sheet: Sheet, file: InputFile, context: ReadContext
    ) -> None:
        self.service = service
        self.sheet = sheet
        self.file = file
        self.context = context
        self.file_settings = context.settings.of_file(file.path)
        self.periods = service.read_preamble(sheet.preamble)
        self.zone = context.resolve_zone(sheet, file, [], is_service=True)
        self.clock_changes = ClockChanges()

    def read(self) -> Iterator[pd.DataFrame]:
        """Yield the file's readings in pieces, and then record how it was read."""
        service = self.service
        positions = service.find_columns(self.sheet.header)
        by_user = self.context.select_rows(self.sheet, self.file)
        where = {
            title: values
            for title, values in service.where.items()
            if not by_user.has_condition_on(title)
        }
        row_counts: Counter[str] = Counter()
        by_service = Selection(by_user.sheet, where, row_counts)
        for table in table_pieces(by_service.sheet, positions, strict=False):
            yield self._readings(table)
        yield from self.clock_changes.release(self.zone)
        if where and not row_counts.total():
            # No row has the service's name for rain, so show the user which quantities there are.
            by_user.require_rain(
                self.file.path, positions.get("station"), positions["amount"], must_select=True
            )
        titles = ", ".join(self.sheet.header[i] for i in positions.values())
        self.context.record_known_format(self.file, service.name, titles, service.unit)

    def _readings(self, table: TextTable) -> pd.DataFrame:
        """Convert one piece of the file to the readings that the years need."""
        service = self.service
        amount = table.numbers("amount", service.missing, service.zero, CORRECT_ROW)
        # A row with neither an amount nor a station or date is a note or a footer.
        key_role = next(role for role in ("station", "date", "year") if role in table)
        is_reading = ~np.isnan(amount) | (table[key_role] != "").to_numpy()
        table = table.where(is_reading)
        amount = amount[is_reading]

        date, time, repeated = self._times(table)
        in_span = self.context.record_times(table.file, time)
        table = table.where(in_span)
        date = date[in_span]
        time = time[in_span]

        ends_after_h = _evaluate(service.ends_after_h, table)
        hours = _evaluate(service.hours, table)
        is_possible = np.abs(np.broadcast_to(ends_after_h, len(table))) <= _MAX_OFFSET_H
        if not is_possible.all():
            raise table.error(~is_possible, "its hour is missing or impossible", CORRECT_ROW)
        readings = new_table(
            len(table),
            station=self._stations(table),
            network=service.network,
            country=service.country,
            element=service.element,
            file=table.file,
            date=date,
            end_time=time + np.round(np.multiply(ends_after_h, 3600)).astype("timedelta64[s]"),
            hours=hours,
            precip_mm=in_mm(amount[in_span], service.unit),
            row=table.columns.index,
            midnight=(time == date) if service.element else False,
            # As a column, this mask follows the rows through the steps below.
            repeated=repeated[in_span],
        )
        if service.suspect:
            readings = self.context.mask_suspect(readings, np.asarray(service.suspect(table)))
        if service.amend:
            readings = service.amend(readings, table, self.context)
        readings = self._add_positions(readings, table)
        repeated = readings.pop("repeated").to_numpy()
        return self.clock_changes.hold_back_repeated(readings, repeated)

    def _times(self, table: TextTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each row's date as written, its time in UTC, and `Times.repeated`.

        A date without a time of day counts as 00:00.
        """
        if self.service.time_format:
            time = parse_fixed_times(table, "date", self.service.time_format)
            return time.astype("datetime64[D]"), time, np.zeros(len(time), bool)
        times = Times(table, "date", self.zone, date_order=None)
        return times.date, np.where(np.isnat(times.utc), times.date, times.utc), times.repeated

    def _stations(self, table: TextTable) -> pd.Categorical | str:
        """Return the station ids: from the rows, the preamble, the settings, or the file's name."""
        normalise = self.service.numbering.normalise
        if "station" in table:
            ids, codes = table.distinct("station")
            return as_text(np.array(list(map(normalise, ids)), object))[codes]
        if self.periods and self.periods[0].station:
            return self.periods[0].station
        if self.file_settings.station:
            return self.file_settings.station.id
        if self.service.preamble_has_id:
            raise InputError(
                f"{self.file}: the station's id or position is missing from the lines above the "
                "readings, so the file is damaged or edited. Download it again, or set "
                "gauges.station: {id: ..., lat: ..., lon: ...}."
            )
        if not (self.periods or self.context.lists.by_file):
            raise InputError(
                f"{self.file}: it does not say which station it is of. Put the service's list "
                "beside it, or set gauges.station: {id: ..., lat: ..., lon: ...}."
            )
        # A companion file may have said which station a file of this name holds.
        stem = PurePath(self.file.name).stem
        return self.context.notes.get(("station", stem)) or normalise(stem)

    def _add_positions(self, readings: pd.DataFrame, table: TextTable) -> pd.DataFrame:
        """Take positions from the rows, or the preamble if it has them all, or else the lists."""
        if "lat" in table:
            return readings.assign(lat=table.numbers("lat"), lon=table.numbers("lon"))
        positions = np.full((2, len(readings)), np.nan)
        if self.periods:
            dates = readings["date"].to_numpy()
            for station, rows in readings.groupby("station", observed=True).indices.items():
                periods = [period for period in self.periods if period.station in ("", station)]
                if periods:
                    positions[:, rows] = positions_on_dates(periods, dates[rows])
        if np.isfinite(positions).all():
            return readings.assign(lat=positions[0], lon=positions[1])
        numbering = self.service.numbering
        numbering = numbering._replace(name=numbering.name or self.service.network)
        return self.context.add_positions(readings, self.file, numbering)


def _recognise(services: Sequence[Service], head: bytes) -> Service | None:
    """Return the first of the services that knows a file by its start."""
    text = decode(io.BytesIO(head))
    return next((service for service in services if service.knows(text)), None)


def _read(
    services: Sequence[Service], files: Sequence[InputFile], context: ReadContext
) -> Iterator[pd.DataFrame]:
    for file in context.iterate(files):
        with context.stream(file) as stream:
            service = _recognise(services, stream.read(HEAD_BYTES))
            if service is None:
                continue  # a companion file, which holds no readings
            stream.seek(0)
            (sheet,) = open_sheets(stream, str(file), service.is_header)
            yield from _ServiceFile(service, sheet, file, context).read()


def service_format(
    *services: Service, companions: str | None = None, read_lists: ListReader = read_no_lists
) -> GaugeFormat:
    """Make the gauge format that reads the files of one weather service.

    Parameters
    ----------
    services
        The layouts of its files. The first that knows a file reads it, so the most specific must
        come first.
    companions
        A regular expression for the start of the names of the other files in a download, such as
        metadata. They belong to this format too, and so are not reported as unreadable tables.
    read_lists
        Reads the service's own station lists and metadata; see `GaugeFormat`.
    """

    def knows(name: str, head: Callable[[], bytes]) -> bool:
        if companions and re.match(companions, name):
            return True
        return _recognise(services, head()) is not None

    return GaugeFormat(knows, partial(_read, services), read_lists)
