"""The format of users' own tables, which takes every file that no other format knows.

The header tells which of three kinds a sheet is. A *long* table has a row for each reading::

    station,lat,lon,end_time,hours,precip_mm
    007,57.646,11.943,2015-07-23T06:00Z,24,3.4

It can do without lat and lon if a list gives them, and without station if it holds only one. A
*wide* table has a row for each time, and a column of amounts for each station of a list. A *station
list* has station, lat and lon but no amounts.

A sheet of none of these kinds is passed over with a notice. It stops the run instead if it nearly
is a table of readings, or if `gauges.path` names it by itself.
"""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from pathlib import PurePath

import numpy as np
import pandas as pd

from euradclim.config.gauges import GaugePath
from euradclim.core.errors import InputError
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import GaugeFormat, ReadContext, is_set_for_file
from euradclim.inputs.gauges.station_lists import OPEN_END, OPEN_START, StationPeriod
from euradclim.inputs.gauges.tables import columns
from euradclim.inputs.gauges.tables.rows import ReadingsSheet, read_lat_lon
from euradclim.inputs.gauges.times import DATE_PARTS, Times, Zone
from euradclim.inputs.tables.sheets import Sheet, open_sheets
from euradclim.inputs.tables.text_table import TextTable, find_columns, whole_table

# What every reading needs, from a column or from elsewhere.
_ESSENTIAL_ROLES = ("station", "lat", "lon", "end_time", "precip_mm")
# The roles that are read from a station list, besides its periods.
_LIST_ROLES = ("network", "station", "lat", "lon", "x", "y")
# Projected coordinates serve in place of degrees.
_STANDS_FOR = {"x": "lon", "y": "lat"}
_NUMBER_OR_TIME = re.compile(r"[\d.,:/ TZ+-]+")


def _roles(header: list[str], file_settings: GaugePath) -> set[str]:
    """Return the roles that a header provides, itself or through columns that can stand in."""
    roles = {
        _STANDS_FOR.get(role, role) for role in columns.candidates(header, file_settings.columns)
    }
    # A start without amounts is more likely that of a period in a station list.
    if roles.issuperset(DATE_PARTS) or ("start_time" in roles and "precip_mm" in roles):
        roles.add("end_time")
    return roles


def _header_score(file_settings: GaugePath, listed: Container[str], header: list[str]) -> int:
    """Score a row as a header by its essential roles. `listed` holds the known stations' ids."""
    roles = _roles(header, file_settings).intersection(_ESSENTIAL_ROLES)
    if roles == {"end_time"} and any(title in listed for title in header):
        return 3  # a wide table, whose other columns give the station and the amount
    return len(roles)


def _is_station_list(header: list[str], file_settings: GaugePath) -> bool:
    roles = _roles(header, file_settings)
    if not roles.issuperset(("station", "lat", "lon")) or "precip_mm" in roles:
        return False
    # Beside a start, a column like `end` closes a period and is not the time of a reading.
    has_period = len(find_columns(header, columns.PERIOD)) == 2
    return "end_time" not in roles or has_period


def _period_dates(
    table: TextTable, column: str, default: np.datetime64, date_order: str | None
) -> np.ndarray:
    """Read the first or last date of each row of a list, for the stations with several rows."""
    dates = np.full(len(table), default)
    if column in table:
        matters = (table[column] != "") & table["station"].duplicated(keep=False)
        dates[matters] = Times(table.where(matters), column, Zone(), date_order, alone=True).date
    return dates


def _read_station_list(sheet: Sheet, file_settings: GaugePath) -> Iterator[StationPeriod]:
    found = columns.candidates(sheet.header, file_settings.columns)
    candidates = find_columns(sheet.header, columns.PERIOD)
    candidates |= {role: found[role] for role in _LIST_ROLES if role in found}
    positions = columns.one_per_role(sheet.file, sheet.header, candidates)
    table = whole_table(sheet, positions, sheet.file)
    first = _period_dates(table, "first", OPEN_START, file_settings.date_order)
    last = _period_dates(table, "last", OPEN_END, file_settings.date_order)
    networks = table["network"] if "network" in table else [""] * len(table)
    lat, lon = read_lat_lon(table, file_settings)
    return map(StationPeriod, table["station"], lat, lon, first, last, networks)


def _read_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    for file in files:
        file_settings = context.settings.of_file(file.path)
        score = partial(_header_score, file_settings, ())
        with context.stream(file) as stream:
            for sheet in open_sheets(stream, str(file), score, file_settings.encoding):
                if _is_station_list(sheet.header, file_settings):
                    context.lists.add(file, _read_station_list(sheet, file_settings))


def _single_station(
    roles: set[str], file: InputFile, file_settings: GaugePath, context: ReadContext
) -> str | None:
    """Return the id for all rows of a file: from the settings, or its name if a list has that.

    A station column beats `gauges.station`, unless that is given for this very file.
    """
    has_column = "station" in roles
    is_own_setting = is_set_for_file("station", file_settings, file)
    if file_settings.station and (not has_column or is_own_setting):
        return file_settings.station.id
    stem = PurePath(file.name).stem
    if "precip_mm" in roles and not has_column and stem in context.lists:
        return stem
    return None


def _lacking_roles(
    roles: set[str], station: str | None, file_settings: GaugePath, context: ReadContext
) -> list[str]:
    """List the essential roles that neither the header, the settings nor a list can provide."""
    provided = set(roles)
    if station:
        provided.add("station")
    has_configured_position = file_settings.station and file_settings.station.lat is not None
    if context.lists.by_file or has_configured_position:
        provided.update(("lat", "lon"))
    return [role for role in _ESSENTIAL_ROLES if role not in provided]


def _remedy(lacking: list[str], header: Sequence[str]) -> str:
    """Advise on the settings that would supply the lacking roles."""
    sentences = []
    value_cells = [title for title in header if _NUMBER_OR_TIME.fullmatch(title)]
    if len(value_cells) >= 2:
        sentences.append(
            "If that is a row of values, name the columns with gauges.header, like [station, name, "
            "year, month, day, precip_mm]."
        )
    to_name = ", ".join(f"{role}: ..." for role in lacking if role not in ("lat", "lon"))
    if to_name:
        sentences.append(f"Say which is which with gauges.columns: {{{to_name}}}.")
    if "end_time" in lacking:
        sentences.append(
            "In place of end_time, that takes year, month and day; or start_time, with "
            "gauges.hours. A time of day in a column of its own is time."
        )
    lacks_position = "lat" in lacking or "lon" in lacking
    if "station" in lacking or lacks_position:
        sentences.append(
            "For a file of one station, set gauges.station: {id: ..., lat: ..., lon: ...}."
        )
    if lacks_position:
        sentences.append(
            "Positions can also come from a table of station, lat and lon beside it, or from "
            "gauges.columns: {lat: ..., lon: ...}."
        )
    return " ".join(sentences)


def _require_configured_columns(sheet: Sheet, file_settings: GaugePath) -> None:
    """Raise InputError if the sheet lacks a column that `gauges.columns` names."""
    titles = {title.lower() for title in sheet.header}
    for title in file_settings.columns.values():
        if title and title.lower() not in titles:
            raise InputError(f"{sheet.file}: it has no column {title}. Correct gauges.columns.")


def _read_sheet(
    sheet: Sheet, file: InputFile, file_settings: GaugePath, context: ReadContext
) -> Iterator[pd.DataFrame]:
    """Yield the readings of a long or wide table, or refuse or report a sheet that is neither."""
    header = sheet.header
    roles = _roles(header, file_settings)
    is_wide = (
        "end_time" in roles
        and "station" not in roles
        and any(title in context.lists for title in header)
    )
    station = None if is_wide else _single_station(roles, file, file_settings, context)
    lacking = _lacking_roles(roles, station, file_settings, context)
    if is_wide or not lacking:
        # A setting for all files or for a folder may name columns of other tables.
        if is_set_for_file("columns", file_settings, file):
            _require_configured_columns(sheet, file_settings)
        yield from ReadingsSheet(sheet, file, file_settings, context, is_wide, station).read()
        return

    cause = f"no column for {', '.join(lacking)} in its header ({', '.join(header)[:300]})"
    remedy = _remedy(lacking, header)
    is_nearly_a_table = len(roles.intersection(_ESSENTIAL_ROLES)) >= 3
    if is_nearly_a_table or sheet.file in context.settings.paths:
        raise InputError(f"{sheet.file}: {cause}. {remedy}")
    context.report_skipped(sheet.file, cause, remedy)


def _read(files: Sequence[InputFile], context: ReadContext) -> Iterator[pd.DataFrame]:
    for file in context.iterate(files):
        file_settings = context.settings.of_file(file.path)
        score = partial(_header_score, file_settings, context.lists)
        with context.stream(file) as stream:
            sheets = open_sheets(
                stream, str(file), score, file_settings.encoding, file_settings.header
            )
            for sheet in sheets:
                if not _is_station_list(sheet.header, file_settings):
                    yield from _read_sheet(sheet, file, file_settings, context)


def _knows_any_file(name: str, head: Callable[[], bytes]) -> bool:
    return True


FORMAT = GaugeFormat(_knows_any_file, _read, _read_lists)
