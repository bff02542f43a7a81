"""Users' own tables: a row a reading, a column a station, or a list of stations."""

import re
from collections.abc import Container, Iterator, Sequence
from functools import partial
from pathlib import PurePath

import numpy as np
import pandas as pd

from euradclim.config.gauges import GaugePath
from euradclim.core.errors import InputError
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import GaugeFormat, ReadContext, is_own
from euradclim.inputs.gauges.station_lists import EVER, NEVER, StationPeriod
from euradclim.inputs.gauges.tables import columns
from euradclim.inputs.gauges.tables.rows import ReadingsSheet, degrees
from euradclim.inputs.gauges.times import DATE_PARTS, Times, Zone
from euradclim.inputs.tables.sheets import Sheet, open_sheets
from euradclim.inputs.tables.text_table import positions_of, tables, whole

_ESSENTIAL = ("station", "lat", "lon", "end_time", "precip_mm")


def _roles(header: list[str], own: GaugePath) -> set[str]:
    found = columns.candidates(header, own.columns)
    roles = {{"x": "lon", "y": "lat"}.get(role, role) for role in found}
    is_timed = roles >= set(DATE_PARTS) or ("start_time" in roles and "precip_mm" in roles)
    return roles | {"end_time"} if is_timed else roles


def _score(own: GaugePath, listed: Container[str], header: list[str]) -> int:
    roles = _roles(header, own).intersection(_ESSENTIAL)
    return len(roles) + 2 * (roles == {"end_time"} and any(name in listed for name in header))


def _is_list(header: list[str], own: GaugePath) -> bool:
    roles, period = _roles(header, own), positions_of(header, columns.PERIOD)
    untimed = "end_time" not in roles or len(period) == 2
    return {"station", "lat", "lon"} <= roles and "precip_mm" not in roles and untimed


def _places(sheet: Sheet, own: GaugePath) -> Iterator[StationPeriod]:
    found = columns.candidates(sheet.header, own.columns)
    found = {
        role: found[role]
        for role in ("network", "station", "lat", "lon", "x", "y")
        if role in found
    }
    chosen = columns.chosen(
        sheet.file, sheet.header, positions_of(sheet.header, columns.PERIOD) | found
    )
    table = whole(tables(sheet, chosen), sheet.file, chosen)
    period = [np.full(len(table), EVER), np.full(len(table), NEVER)]
    for dates, name in zip(period, columns.PERIOD, strict=True):
        if name in table:  # a period matters only to a station that has several
            given = (table[name] != "") & table["station"].duplicated(keep=False)
            dates[given] = Times(table.where(given), name, Zone(), own.date_order, alone=True).date
    networks = table["network"] if "network" in table else [""] * len(table)
    return map(StationPeriod, table["station"], *degrees(table, own), *period, networks)


def _read_lists(files: Sequence[InputFile], intake: ReadContext) -> None:
    for entry in files:
        own = intake.settings.of_file(entry.path)
        with intake.stream(entry) as stream:
            for sheet in open_sheets(stream, str(entry), partial(_score, own, ()), own.encoding):
                if _is_list(sheet.header, own):
                    intake.lists.add(entry, _places(sheet, own))


def _one_station(
    roles: set[str], entry: InputFile, own: GaugePath, intake: ReadContext
) -> str | None:
    """The id of a file's one station: from the settings, or the file's name if a list has that."""
    if own.station and ("station" not in roles or is_own("station", own, entry)):
        return own.station.id
    stem = PurePath(entry.name).stem
    return (
        stem if "precip_mm" in roles and "station" not in roles and stem in intake.lists else None
    )


def _remedy(lacking: list[str], sheet: Sheet) -> str:
    unnamed = ", ".join(f"{role}: ..." for role in lacking if role not in ("lat", "lon"))
    is_row = sum(bool(re.fullmatch(r"[\d.,:/ TZ+-]+", name)) for name in sheet.header) >= 2
    parts = {
        "If that is a row of values, name the columns with gauges.header, like [station, name, "
        "year, month, day, precip_mm].": is_row,
        f"Say which is which with gauges.columns: {{{unnamed}}}.": unnamed,
        "In place of end_time, that takes year, month and day; or start_time, with gauges.hours. "
        "A time of day in a column of its own is time.": "end_time" in lacking,
        "For a file of one station, set gauges.station: {id: ..., lat: ..., lon: ...}.": bool(
            {"station", "lat", "lon"} & set(lacking)
        ),
        "Positions can also come from a table of station, lat and lon beside it, or from "
        "gauges.columns: {lat: ..., lon: ...}.": "lat" in lacking or "lon" in lacking,
    }
    return " ".join(words for words, applies in parts.items() if applies)


def _read_sheet(
    sheet: Sheet, entry: InputFile, own: GaugePath, intake: ReadContext
) -> Iterator[pd.DataFrame]:
    roles, header = _roles(sheet.header, own), sheet.header
    wide = "end_time" in roles and "station" not in roles and any(n in intake.lists for n in header)
    station = None if wide else _one_station(roles, entry, own, intake)
    is_placed = intake.lists.lists or (own.station and own.station.lat is not None)
    given = {*["station"] * bool(station), *["lat", "lon"] * bool(is_placed)}
    lacking = [role for role in _ESSENTIAL if role not in roles | given]
    absent = [n for n in own.columns.values() if n and n.lower() not in map(str.lower, header)]
    if absent and is_own("columns", own, entry) and (wide or not lacking):
        raise InputError(f"{sheet.file}: it has no column {absent[0]}. Correct gauges.columns.")
    if wide or not lacking:
        yield from ReadingsSheet(sheet, entry, own, intake, wide, station).read()
        return
    cause = f"no column for {', '.join(lacking)} in its header ({', '.join(header)[:300]})"
    if len(roles.intersection(_ESSENTIAL)) >= 3 or sheet.file in intake.settings.paths:
        raise InputError(f"{sheet.file}: {cause}. {_remedy(lacking, sheet)}")
    intake.pass_over(sheet.file, cause, _remedy(lacking, sheet))


def _read(files: Sequence[InputFile], intake: ReadContext) -> Iterator[pd.DataFrame]:
    for entry in intake.each(files):
        own = intake.settings.of_file(entry.path)
        with intake.stream(entry) as stream:
            score = partial(_score, own, intake.lists)
            for sheet in open_sheets(stream, str(entry), score, own.encoding, own.header):
                if not _is_list(sheet.header, own):
                    yield from _read_sheet(sheet, entry, own, intake)


FORMAT = GaugeFormat(lambda name, head: True, _read, _read_lists)
