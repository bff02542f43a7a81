"""Converting the rows of a plain table to readings, once its header is known to fit.

This handles what varies between users' tables: a unit in the title or in a row below it, projected
coordinates, start times in place of end times, local times, lengths in hours or minutes, a column
for each station, and the quality flags in NOAA's exports.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from euradclim.config.gauges import GaugePath
from euradclim.core.errors import InputError, Problem
from euradclim.core.text import WESTERN
from euradclim.core.units import in_mm, unit_named
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext, SourceDescription
from euradclim.inputs.gauges.readings import constant, new_table
from euradclim.inputs.gauges.services import ghcn
from euradclim.inputs.gauges.station_lists import Numbering
from euradclim.inputs.gauges.tables import ambiguities, columns
from euradclim.inputs.gauges.times import HOUR, ClockChanges, Times
from euradclim.inputs.tables.sheets import Sheet
from euradclim.inputs.tables.text_table import TextTable, as_text, column_key, data_rows

_LIKE_A_DATE = re.compile(r"\d{4}|\d[./-]\d+[./-]\d")


def read_lat_lon(table: TextTable, file_settings: GaugePath) -> tuple[np.ndarray, np.ndarray]:
    """Read each row's latitude and longitude in degrees, from x and y if the table has those."""
    if "x" not in table or "y" not in table:
        return table.numbers("lat"), table.numbers("lon")
    if file_settings.crs is None:
        raise InputError(
            f"{table.file}: it does not say which system its x and y are in. Set gauges.crs, like "
            "EPSG:28992, or EPSG:4326 for degrees."
        )
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(file_settings.crs, "EPSG:4326", always_xy=True)
    # As complex numbers the points can be factorised, so that each is converted only once.
    codes, points = pd.factorize(
        table.numbers("x") + 1j * table.numbers("y"), use_na_sentinel=False
    )
    lon, lat = to_degrees.transform(points.real.tolist(), points.imag.tolist())
    return np.array(lat, float)[codes], np.array(lon, float)[codes]


def _end_times(table: TextTable, start: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
    """Add the readings' lengths to their starts. An empty length counts as a day."""
    if np.isnan(hours).all() and len(table):
        raise InputError(
            f"{table.file}: it gives when its readings start, but not how long they are. Set "
            "gauges.hours, or name a column for that: gauges.columns: {hours: ...}."
        )
    return start + np.round(np.nan_to_num(hours, nan=24) * 3600).astype("timedelta64[s]")


def _has_suspect_flag(table: TextTable) -> np.ndarray:
    """Find the suspect rows by NOAA's flags, which are written as "measurement,quality,source"."""
    flags = (table["flags"].astype(str) + ",").str.split(",")
    return ghcn.is_suspect(measurement=flags.str[0].str.strip(), quality=flags.str[1].str.strip())


class ReadingsSheet:
    """Reads the readings in one sheet of a plain table. Call `read` once.

    Parameters
    ----------
    is_wide
        Whether the sheet has a column of amounts for each station, in place of the columns station
        and precip_mm.
    station
        The id for all rows, if the sheet is of one station.

    Attributes
    ----------
    positions, titles
        The position and the title of the column for each role.
    station_columns
        The positions of the stations' columns in a wide sheet. Otherwise it is empty.
    has_only_starts
        Whether the rows give the start of each reading and not its end.
    needs_zone
        Whether any time read so far lacks a UTC offset.
    unit
        The unit of the amounts, or None if neither the sheet nor the settings state one.
    """

    def __init__(
        self,
        sheet: Sheet,
        file: InputFile,
        file_settings: GaugePath,
        context: ReadContext,
        is_wide: bool,
        station: str | None,
    ) -> None:
        self.file = file
        self.file_settings = file_settings
        self.context = context
        self.station = station
        self.selection = context.select_rows(sheet, file)
        self.sheet = self.selection.sheet

        self.positions = self._find_columns(is_wide)
        self.titles = {role: sheet.header[i] for role, i in self.positions.items()}
        self.station_columns = self._find_station_columns() if is_wide else []
        # NOAA's exports have their flags in a column like PRCP_ATTRIBUTES.
        flags_title = f"{self.titles.get('precip_mm')}_ATTRIBUTES"
        if flags_title in sheet.header:
            self.positions = {"flags": sheet.header.index(flags_title)} | self.positions

        self.has_only_starts = "start_time" in self.titles and "end_time" not in self.titles
        time_titles = [self.titles[role] for role in columns.TIME_ROLES if role in self.titles]
        self.zone = context.resolve_zone(sheet, file, time_titles)
        self.needs_zone = False

        amount_columns = self.station_columns or [self.positions["precip_mm"]]
        amount_title = sheet.header[amount_columns[0]]
        stated_unit = self._unit_below_header(amount_columns)
        self.has_unit_row = stated_unit is not None
        if stated_unit is None and not self.station_columns:
            _, stated_unit = columns.split_unit(amount_title)
        self.unit = context.resolve_unit(sheet.file, file, amount_title, stated_unit)

    def read(self) -> Iterator[pd.DataFrame]:
        """Yield the sheet's readings in pieces, and then report and record how it was read."""
        amount_title = self.titles.get("precip_mm", "its header")
        unit_check = None
        if not self.unit:
            header_keys = list(map(column_key, self.sheet.header))
            unit_check = ambiguities.UnstatedUnit(self.sheet.file, amount_title, header_keys)
        if not self.station_columns:
            self.selection.require_rain(
                self.file.path, self.positions.get("station"), self.positions["precip_mm"]
            )

        clock_changes = ClockChanges()
        non_ascii_ids: list[str] = []
        for table in self._long_tables():
            readings = self._readings(table)
            repeated = readings.pop("repeated").to_numpy()
            self._check_guessed_columns(readings)
            if unit_check:
                unit_check.add(readings["precip_mm"].to_numpy())
            elif self.unit != "mm":
                readings["precip_mm"] = in_mm(readings["precip_mm"].to_numpy(), str(self.unit))
            if not non_ascii_ids:
                ids = table["station"].cat.categories
                non_ascii_ids = [station for station in ids if not station.isascii()]
            yield clock_changes.hold_back_repeated(readings, repeated)
        yield from clock_changes.release(self.zone)

        if unit_check:
            unit_check.require_millimetres()
            cause = f"{amount_title} does not say its unit; read as mm"
            self._report("unit", cause, "Set gauges.unit to confirm it.")
        if non_ascii_ids and self.sheet.encoding == WESTERN and self.file_settings.encoding is None:
            example = non_ascii_ids[0]
            cause = f"it is not Unicode and was read as {WESTERN}, giving names like {example}"
            remedy = "If that is misspelt, set gauges.encoding. Values are not affected."
            self._report("encoding", cause, remedy)
        self._record()

    # The layout

    def _find_columns(self, is_wide: bool) -> dict[str, int]:
        """Return the position of the column for each role that this sheet needs."""
        found = columns.candidates(self.sheet.header, self.file_settings.columns)
        if is_wide:
            found = {role: found[role] for role in found if role in columns.TIME_ROLES}
        if self.station:
            found.pop("station", None)
        if "precip_mm" in found:
            found["precip_mm"] = found.pop("precip_mm")  # `data_rows` needs the amount last
        return columns.one_per_role(self.sheet.file, self.sheet.header, found)

    def _find_station_columns(self) -> list[int]:
        """In a wide sheet, every titled column that has no other use is a station's."""
        taken = {*self.positions.values(), *self.selection.conditions}
        return [i for i, title in enumerate(self.sheet.header) if title and i not in taken]

    def _unit_below_header(self, amount_columns: list[int]) -> str | None:
        """Return the unit that the row below the header gives for all these columns, if it does."""
        second_row = self.sheet.second_row
        # In a row that has a date, an M is a missing value and not metres.
        if any(_LIKE_A_DATE.search(cell) for cell in second_row):
            return None
        units = {unit_named(second_row[i]) for i in amount_columns if i < len(second_row)}
        return units.pop() if len(units) == 1 else None

    def _is_guessed(self, role: str, ambiguous_keys: Sequence[str]) -> bool:
        """Whether a column has its role only by one of these titles, and not by the settings."""
        key = column_key(self.titles.get(role, ""))
        return key in ambiguous_keys and role not in self.file_settings.columns

    # The rows

    def _long_tables(self) -> Iterator[TextTable]:
        """Yield the sheet in pieces, each with a station column and one amount in a row."""
        # A selection has dropped the row of units already.
        rows_to_skip = 1 if self.has_unit_row and not self.selection.conditions else 0
        for cells in self.sheet.pieces(None):
            cells = cells[rows_to_skip:]
            rows_to_skip = 0
            rows = data_rows(cells, self.sheet.header, self.positions)
            if self.station_columns:
                rows = self._wide_to_long(rows, cells)
            elif self.station:
                rows = rows.assign(station=constant(self.station, len(rows)))
            yield TextTable(self.sheet.file, rows)

    def _wide_to_long(self, rows: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
        """Repeat each row of times for every station, and add the station and its amount."""
        amounts = cells.loc[rows.index, self.station_columns]
        ids = np.array(self.sheet.header, object)[self.station_columns]
        return rows.iloc[np.repeat(np.arange(len(rows)), len(ids))].assign(
            station=as_text(np.tile(ids, len(rows))),
            precip_mm=as_text(amounts.to_numpy().ravel()),
        )

    def _readings(self, table: TextTable) -> pd.DataFrame:
        """Convert one piece to readings, with the extra column `repeated` from `Times`.

        The amounts are still in the sheet's unit. Rows without an amount are kept if they can be
        read, because they show the station's time step.
        """
        remedy = "Correct it, leave it empty, or list it in gauges.missing or gauges.trace."
        amount = table.numbers(
            "precip_mm", self.file_settings.missing, self.file_settings.trace, remedy
        )
        has_amount = ~np.isnan(amount)
        lacks_station = (table["station"] == "").to_numpy() & has_amount
        if lacks_station.any():
            raise table.error(lacks_station, "the station is empty", "Name it on every row.")
        try:
            return self._convert(table, amount)
        except InputError:
            return self._convert(table.where(has_amount), amount[has_amount])

    def _convert(self, table: TextTable, amount: np.ndarray) -> pd.DataFrame:
        """Read the times, lengths and positions that belong to these amounts."""
        self._refuse_ambiguous_hours(table)
        time_role = "start_time" if self.has_only_starts else "end_time"
        times = Times(table, time_role, self.zone, self.file_settings.date_order)
        self.needs_zone |= times.needs_zone
        self.context.record_times(table.file, np.where(np.isnat(times.utc), times.date, times.utc))
        hours = self._lengths_h(table, times.utc, has_amount=~np.isnan(amount))
        time_key = column_key(self.titles.get(time_role, ""))
        may_be_label = not self.has_only_starts and time_key not in columns.EXPLICIT_END_KEYS

        has_positions = ("lat" in table and "lon" in table) or ("x" in table and "y" in table)
        lat, lon = read_lat_lon(table, self.file_settings) if has_positions else (np.nan, np.nan)
        texts = {
            name: table[name].array for name in ("station", "network", "country") if name in table
        }
        readings = new_table(
            len(table),
            **texts,
            file=table.file,
            lat=lat,
            lon=lon,
            date=times.date,
            end_time=_end_times(table, times.utc, hours) if self.has_only_starts else times.utc,
            hours=hours,
            precip_mm=amount,
            row=table.columns.index,
            midnight=times.midnight & may_be_label,
            repeated=times.repeated,
        )
        if "flags" in table and len(table):
            readings = self.context.mask_suspect(readings, _has_suspect_flag(table))
        readings = readings[readings["station"] != ""]
        if has_positions:
            return readings
        return self.context.add_positions(readings, self.file, Numbering())

    def _lengths_h(
        self, table: TextTable, end: np.ndarray, has_amount: np.ndarray
    ) -> np.ndarray | float:
        """Return the readings' lengths: from a column, from their starts, or from the settings.

        NaN leaves a length to be judged from the spacing of the rows.
        """
        if "minutes" in table:
            return table.numbers("minutes") / 60
        if "hours" in table:
            hours = table.numbers("hours")
            is_blank = np.isnan(hours)
            if (is_blank & has_amount).any() and (hours[~is_blank & has_amount] != 24).any():
                cause = "hours is empty, and not all rows are daily"
                raise table.error(is_blank & has_amount, cause, "Fill it in.")
            return hours
        has_both_times = "start_time" in table and not self.has_only_starts
        if has_both_times and not np.isnat(end).any() and (table["start_time"] != "").all():
            start = Times(table, "start_time", self.zone, self.file_settings.date_order, alone=True)
            return (end - start.utc) / HOUR
        return self.file_settings.hours or np.nan

    # Checks and reports

    def _refuse_ambiguous_hours(self, table: TextTable) -> None:
        """Hours from 1 to 24 are ends, but an hour 0 leaves that open unless the user has said."""
        is_guessed = self._is_guessed("hour", columns.AMBIGUOUS_HOUR_KEYS)
        if is_guessed and table["hour"].isin(["0", "00"]).any():
            title = self.titles["hour"]
            raise InputError(
                f"{table.file}: hours from 0 to 23 can be the start or the end of a reading. Set "
                f"gauges.columns to {{hour: {title}}} for the end, or to {{start_hour: {title}}}."
            )

    def _check_guessed_columns(self, readings: pd.DataFrame) -> None:
        if self._is_guessed("station", ("id",)):
            ambiguities.require_station_ids(readings, self.sheet.file, self.titles["station"])
        if self._is_guessed("hours", columns.AMBIGUOUS_LENGTH_KEYS):
            ambiguities.require_hours(readings, self.sheet.file, self.titles["hours"])

    def _report(self, kind: str, cause: str, remedy: str) -> None:
        self.context.report(Problem("gauges", kind, self.sheet.file, "", cause, remedy))

    def _record(self) -> None:
        """Record how the sheet was read, for the user and for the checks of its rows."""
        used_columns = [
            role if role == title else f"{role}: {title}" for role, title in self.titles.items()
        ]
        unit_text = self.unit or "mm (not stated)"
        if self.file_settings.counter:
            unit_text += ", a running total"
        description = SourceDescription(
            name=self.sheet.file,
            reader="wide table" if self.station_columns else "table",
            columns=", ".join(used_columns),
            unit=unit_text,
        )
        gives_lengths = any(role in self.titles for role in ("hours", "minutes", "start_time"))
        self.context.record_file(
            self.sheet.file,
            self.file,
            description,
            self.unit,
            zone_is_open=self.zone.is_open and self.needs_zone,
            confirms_hours=bool(self.file_settings.hours) or gives_lengths,
        )
