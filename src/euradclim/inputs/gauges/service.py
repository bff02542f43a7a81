"""Reading a weather service's delimited files from a description of them."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from euradclim.core.text import decode
from euradclim.core.units import in_mm
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges.intake import HEAD_BYTES, GaugeFormat, Intake
from euradclim.inputs.gauges.station_lists import Numbering, Place, on_dates
from euradclim.inputs.sheets import Sheet, find_header, open_sheets
from euradclim.inputs.user_table import Table, as_text, key_of, tables
from euradclim.science.gauges.readings import new_table


@dataclass(frozen=True)
class Service:
    """`columns` names the file's column for each role, and a file is known by having them all.

    The roles are `time`, `amount`, usually `station`, and `lat` and `lon` if rows have them.
    Others serve the functions below.
    """

    name: str
    network: str
    country: str
    columns: dict[str, str]
    time_format: str
    # Hours from the row's time to the reading's end, and its length; NaN is judged from the rows.
    ends_after_h: float | Callable[[Table], np.ndarray] = 0
    hours: float | Callable[[Table], np.ndarray] = np.nan
    unit: str = "mm"
    missing: Sequence[str] = ()
    zero: Sequence[str] = ()
    suspect: Callable[[Table], np.ndarray | pd.Series] | None = None
    # The station's periods, from the lines above the header. Otherwise rows or lists have them.
    places: Callable[[Sequence[str]], list[Place]] | None = None
    numbering: Numbering = field(default_factory=Numbering)
    # What the file's start must also match.
    start: str = ""

    def score(self, header: list[str]) -> bool:
        return set(map(key_of, self.columns.values())) <= set(map(key_of, header))

    def knows(self, head: str) -> bool:
        if self.columns["amount"].lower() not in head.lower() or not re.search(self.start, head):
            return False
        lines = [
            line for line in head.splitlines() if self.columns["amount"].lower() in line.lower()
        ]
        return self.score(find_header(lines, self.score)[2])


def stamps(table: Table, name: str, time_format: str) -> np.ndarray:
    texts, codes = table.distinct(name)
    times = pd.to_datetime(pd.Index(texts, dtype=object), format=time_format, errors="coerce")
    # A missing digit would still be read, as another time.
    width = len(pd.Timestamp(2000, 10, 10).strftime(time_format))
    if (
        bad := times.isna() | (np.fromiter(map(len, texts), int) != width) | (times.year > 2200)
    ).any():
        cause = f"{texts[bad.argmax()]!r} is not a time as this service writes it"
        raise table.error(codes == bad.argmax(), cause, "Download the file again.")
    return times.as_unit("s").to_numpy()[codes]


def _readings(
    service: Service, table: Table, sheet: Sheet, entry: Entry, intake: Intake
) -> pd.DataFrame:
    amount = table.numbers("amount", service.missing, service.zero, "Download the file again.")
    timed = (
        ~np.isnan(amount) | (table["station" if "station" in table else "time"] != "").to_numpy()
    )
    table, amount = table.where(timed), amount[timed]
    time = stamps(table, "time", service.time_format)
    wanted = (time >= np.datetime64(intake.span[0])) & (time < np.datetime64(intake.span[1]) + 1)
    table, amount, time = table.where(wanted), amount[wanted], time[wanted]
    late, hours = (v(table) if callable(v) else v for v in (service.ends_after_h, service.hours))
    if (unclear := ~(np.abs(np.broadcast_to(late, len(table))) <= 48)).any():
        raise table.error(unclear, "its hour is missing or impossible", "Download the file again.")
    places = service.places(sheet.preamble) if service.places else []
    if "station" in table:
        names, codes = table.distinct("station")
        station = as_text(np.array([*map(service.numbering.spell, names)], object))[codes]
    readings = new_table(
        len(table),
        station=station if "station" in table else places[0].station,
        network=service.network,
        country=service.country,
        file=table.file,
        date=time.astype("datetime64[D]"),
        end_time=time + np.round(np.multiply(late, 3600)).astype("timedelta64[s]"),
        hours=hours,
        precip_mm=in_mm(amount, service.unit),
        row=table.columns.index,
    )
    if service.suspect:
        readings = intake.unsuspected(readings, np.asarray(service.suspect(table)))
    if "lat" in table:
        return readings.assign(lat=table.numbers("lat"), lon=table.numbers("lon"))
    if places:
        lat, lon = on_dates(places, readings["date"].to_numpy())
        return readings.assign(lat=lat, lon=lon)
    return intake.placed(
        readings, entry, service.numbering._replace(name=service.numbering.name or service.network)
    )


def _known(services: Sequence[Service], head: bytes) -> Service | None:
    text = decode(io.BytesIO(head))
    return next((service for service in services if service.knows(text)), None)


def _read(
    services: Sequence[Service], files: Sequence[Entry], intake: Intake
) -> Iterator[pd.DataFrame]:
    for entry in intake.each(files):
        with intake.stream(entry) as stream:
            if (service := _known(services, stream.read(HEAD_BYTES))) is None:
                continue  # the service's own description of its files
            stream.seek(0)
            (sheet,) = open_sheets(stream, str(entry), service.score)
            keys = list(map(key_of, sheet.header))
            roles = sorted(service.columns, key="amount".__eq__)
            chosen = {role: keys.index(key_of(service.columns[role])) for role in roles}
            for table in tables(sheet, chosen, strict=False):
                yield _readings(service, table, sheet, entry, intake)
        intake.read_as(entry, service.name, ", ".join(service.columns.values()), service.unit)


def service_format(
    *services: Service,
    companions: str = "(?!)",
    read_lists: Callable[[Sequence[Entry], Intake], None] = lambda files, intake: None,
) -> GaugeFormat:
    """`companions` matches the names of other files that come with a download."""

    def knows(name: str, head: Callable[[], bytes]) -> bool:
        return bool(re.match(companions, name) or _known(services, head()))

    return GaugeFormat(knows, partial(_read, services), read_lists)
