"""Users' own tables: a row a reading, a column a station, or a list of stations."""

from collections.abc import Container, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from euradclim.config.gauges import GaugePath
from euradclim.core.errors import InputError
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges import columns
from euradclim.inputs.gauges.intake import GaugeFormat, Intake
from euradclim.inputs.gauges.plain_rows import Readings, degrees
from euradclim.inputs.gauges.station_lists import EVER, NEVER, Place
from euradclim.inputs.gauges.times import Times
from euradclim.inputs.sheets import Sheet, open_sheets
from euradclim.inputs.user_table import positions_of, tables, whole

_ESSENTIAL = ("station", "lat", "lon", "end_time", "precip_mm")


def _roles(header: list[str], own: GaugePath) -> set[str]:
    found = columns.candidates(header, own.columns)
    return {{"x": "lon", "y": "lat"}.get(role, role) for role in found}


def _score(own: GaugePath, listed: Container[str], header: list[str]) -> int:
    roles = _roles(header, own).intersection(_ESSENTIAL)
    return len(roles) + 2 * (roles == {"end_time"} and any(name in listed for name in header))


def _is_list(header: list[str], own: GaugePath) -> bool:
    roles, period = _roles(header, own), positions_of(header, columns.PERIOD)
    untimed = "end_time" not in roles or len(period) == 2
    return {"station", "lat", "lon"} <= roles and "precip_mm" not in roles and untimed


def _places(sheet: Sheet, own: GaugePath) -> Iterator[Place]:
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
            dates[given] = Times(table.where(given), name, "UTC", own.date_order).date
    networks = table["network"] if "network" in table else [""] * len(table)
    return map(Place, table["station"], *degrees(table, own), *period, networks)


def _read_lists(files: Sequence[Entry], intake: Intake) -> None:
    for entry in files:
        own = intake.settings.of_file(entry.path)
        with intake.stream(entry) as stream:
            for sheet in open_sheets(stream, str(entry), partial(_score, own, ()), own.encoding):
                if _is_list(sheet.header, own):
                    intake.lists.add(entry, _places(sheet, own))


def _read_sheet(
    sheet: Sheet, entry: Entry, own: GaugePath, intake: Intake
) -> Iterator[pd.DataFrame]:
    roles, header = _roles(sheet.header, own), sheet.header
    wide = "end_time" in roles and "station" not in roles and any(n in intake.lists for n in header)
    lacking = [role for role in _ESSENTIAL if role not in roles]
    if wide or not lacking or (lacking == ["lat", "lon"] and intake.lists.lists):
        absent = [n for n in own.columns.values() if n and n.lower() not in map(str.lower, header)]
        if absent and "columns" in own.model_fields_set and own.path == entry.path:
            raise InputError(f"{sheet.file}: it has no column {absent[0]}. Correct gauges.columns.")
        yield from Readings(sheet, entry, own, intake, wide).read()
        return
    cause = f"no column for {', '.join(lacking)} in its header ({', '.join(header)[:200]})"
    remedy = "Rename the columns, or say which is which in gauges.columns."
    if {"lat", "lon"} <= set(lacking):
        remedy += " Positions can also come from a table of station, lat and lon beside it."
    if len(lacking) * 2 < len(_ESSENTIAL) or sheet.file in intake.settings.paths:
        raise InputError(f"{sheet.file}: {cause}. {remedy}")
    intake.pass_over(sheet.file, cause, remedy)


def _read(files: Sequence[Entry], intake: Intake) -> Iterator[pd.DataFrame]:
    for entry in intake.each(files):
        own = intake.settings.of_file(entry.path)
        with intake.stream(entry) as stream:
            for sheet in open_sheets(
                stream, str(entry), partial(_score, own, intake.lists), own.encoding
            ):
                if not _is_list(sheet.header, own):
                    yield from _read_sheet(sheet, entry, own, intake)


FORMAT = GaugeFormat(lambda name, head: True, _read, _read_lists)
