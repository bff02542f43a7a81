"""The readings in one sheet of a plain table, once it is known to hold them."""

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
from euradclim.inputs.tables.text_table import TextTable, as_text, data_rows, key_of


def degrees(table: TextTable, own: GaugePath) -> tuple[np.ndarray, np.ndarray]:
    if "x" not in table or "y" not in table:
        return table.numbers("lat"), table.numbers("lon")
    if own.crs is None:
        raise InputError(
            f"{table.file}: it does not say which system its x and y are in. Set gauges.crs, like "
            "EPSG:28992, or EPSG:4326 for degrees."
        )
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(own.crs, "EPSG:4326", always_xy=True)
    codes, places = pd.factorize(
        table.numbers("x") + 1j * table.numbers("y"), use_na_sentinel=False
    )
    lon, lat = to_degrees.transform(places.real.tolist(), places.imag.tolist())
    return np.array(lat, float)[codes], np.array(lon, float)[codes]


class ReadingsSheet:
    """One sheet of readings. A wide one has `stations` in place of station and precip_mm.

    `station` is the id of all rows, in a sheet of one station.
    """

    def __init__(
        self,
        sheet: Sheet,
        entry: InputFile,
        own: GaugePath,
        intake: ReadContext,
        wide: bool,
        station: str | None,
    ) -> None:
        self.selection, self.station = intake.selected(sheet, entry), station
        self.sheet, self.entry, self.own, self.intake = self.selection.sheet, entry, own, intake
        found = columns.candidates(sheet.header, own.columns)
        found = {
            role: found[role]
            for role in sorted(found, key="precip_mm".__eq__)
            if (not wide or role in columns.WHEN) and not (station and role == "station")
        }
        self.chosen = columns.chosen(sheet.file, sheet.header, found)
        self.names = {role: sheet.header[i] for role, i in self.chosen.items()}
        taken = {*self.chosen.values(), *self.selection.wanted}
        self.stations = [
            i for i, name in enumerate(sheet.header) if wide and name and i not in taken
        ]
        # NOAA's flags, as "measurement,quality,source".
        if (flags := f"{self.names.get('precip_mm')}_ATTRIBUTES") in sheet.header:
            self.chosen = {"flags": sheet.header.index(flags)} | self.chosen
        self.starts = "start_time" in found and "end_time" not in found
        when = [self.names[role] for role in columns.WHEN if role in self.names]
        self.zone, self.needs_zone = intake.zone_of(sheet, entry, when), False
        self.unit, self.has_unit_row = self._stated_unit()

    def _stated_unit(self) -> tuple[str | None, bool]:
        header, second = self.sheet.header, self.sheet.second_row
        amounts = self.stations or [self.chosen["precip_mm"]]
        below = {unit_named(second[i]) for i in amounts if i < len(second)}
        # In a row that has a date, an M is a missing value and not metres.
        is_dated = any(re.search(r"\d{4}|\d[./-]\d+[./-]\d", cell) for cell in second)
        in_row = below.pop() if len(below) == 1 and not is_dated else None
        name = header[amounts[0]]
        stated = in_row or (None if self.stations else columns.name_and_unit(name)[1])
        return self.intake.unit_of(self.sheet.file, self.entry, name, stated), bool(in_row)

    def _is_guessed(self, role: str, keys: Sequence[str]) -> bool:
        return key_of(self.names.get(role, "")) in keys and role not in self.own.columns

    def _tables(self) -> Iterator[TextTable]:
        header, skip = self.sheet.header, self.has_unit_row
        for cells in self.sheet.pieces(None):
            cells, skip = cells[int(skip and not self.selection.wanted) :], False
            rows = data_rows(cells, header, self.chosen)
            if self.stations:
                amounts = cells.loc[rows.index, self.stations]
                station = np.tile(np.array(header, object)[self.stations], len(rows))
                rows = rows.iloc[np.repeat(np.arange(len(rows)), len(self.stations))].assign(
                    station=as_text(station), precip_mm=as_text(amounts.to_numpy().ravel())
                )
            elif self.station:
                rows = rows.assign(station=constant(self.station, len(rows)))
            yield TextTable(self.sheet.file, rows)

    def _hours(
        self, table: TextTable, end: np.ndarray, has_value: np.ndarray
    ) -> np.ndarray | float:
        if "minutes" in table:
            return table.numbers("minutes") / 60
        if "hours" in table:
            hours = table.numbers("hours")
            blank = np.isnan(hours)
            if (blank & has_value).any() and (hours[~blank & has_value] != 24).any():
                cause = "hours is empty, and not all rows are daily"
                raise table.error(blank & has_value, cause, "Fill it in.")
            return hours
        has_both = "start_time" in table and not (self.starts or np.isnat(end).any())
        if has_both and (table["start_time"] != "").all():
            start = Times(table, "start_time", self.zone, self.own.date_order, alone=True)
            return (end - start.utc) / HOUR
        return self.own.hours or np.nan

    def _ends(self, table: TextTable, start: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
        if np.isnan(hours).all() and len(table):
            raise InputError(
                f"{table.file}: it gives when its readings start, but not how long they are. Set "
                "gauges.hours, or name a column for that: gauges.columns: {hours: ...}."
            )
        return start + np.round(np.nan_to_num(hours, nan=24) * 3600).astype("timedelta64[s]")

    def _unflagged(self, readings: pd.DataFrame, table: TextTable) -> pd.DataFrame:
        flags = (table["flags"].astype(str) + ",").str.split(",")
        suspect = ghcn.is_suspect(flags.str[0].str.strip(), flags.str[1].str.strip())
        return self.intake.unsuspected(readings, suspect)

    def _of(self, table: TextTable) -> tuple[pd.DataFrame, np.ndarray]:
        """Rows without a value are kept if they can be, as they show the station's step."""
        remedy = "Correct it, leave it empty, or list it in gauges.missing or gauges.trace."
        amount = table.numbers("precip_mm", self.own.missing, self.own.trace, remedy)
        has_value = ~np.isnan(amount)
        if (nameless := (table["station"] == "").to_numpy() & has_value).any():
            raise table.error(nameless, "the station is empty", "Name it on every row.")
        try:
            return self._timed(table, amount)
        except InputError:
            return self._timed(table.where(has_value), amount[has_value])

    def _timed(self, table: TextTable, amount: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        if (
            self._is_guessed("hour", ("hour", "hh", "hourutc"))
            and table["hour"].isin(["0", "00"]).any()
        ):
            raise InputError(
                f"{table.file}: hours from 0 to 23 can be the start or the end of a reading. Set "
                f"gauges.columns to {{hour: {self.names['hour']}}} for the end, or to "
                f"{{start_hour: {self.names['hour']}}}."
            )
        stamp = "start_time" if self.starts else "end_time"
        times = Times(table, stamp, self.zone, self.own.date_order)
        self.needs_zone |= times.needs_zone
        self.intake.wanted(table.file, np.where(np.isnat(times.utc), times.date, times.utc))
        hours = self._hours(table, times.utc, ~np.isnan(amount))
        is_exact = self.starts or key_of(self.names.get(stamp, "")) in columns.SAYS_END
        placed = ("lat" in table and "lon" in table) or ("x" in table and "y" in table)
        lat, lon = degrees(table, self.own) if placed else (np.nan, np.nan)
        readings = new_table(
            len(table),
            **{
                name: table[name].array
                for name in ("station", "network", "country")
                if name in table
            },
            file=table.file,
            lat=lat,
            lon=lon,
            date=times.date,
            end_time=self._ends(table, times.utc, hours) if self.starts else times.utc,
            hours=hours,
            precip_mm=amount,
            row=table.columns.index,
            midnight=times.midnight & (not is_exact),
            repeated=times.repeated,
        )
        if "flags" in table and len(table):
            readings = self._unflagged(readings, table)
        readings = readings[readings["station"] != ""]
        readings = readings if placed else self.intake.placed(readings, self.entry, Numbering())
        return readings, readings.pop("repeated").to_numpy()

    def _note(self, kind: str, cause: str, remedy: str) -> None:
        self.intake.report(Problem("gauges", kind, self.sheet.file, "", cause, remedy))

    def read(self) -> Iterator[pd.DataFrame]:
        file, name = self.sheet.file, self.names.get("precip_mm", "its header")
        keys, changes, foreign = list(map(key_of, self.sheet.header)), ClockChanges(), list[str]()
        doubt = None if self.unit else ambiguities.UnstatedUnit(file, name, keys)
        if not self.stations:
            at = self.chosen.get("station"), self.chosen["precip_mm"]
            self.selection.require_rain(self.entry.path, *at)
        for table in self._tables():
            readings, repeated = self._of(table)
            if self._is_guessed("station", ("id",)):
                ambiguities.require_station_ids(readings, file, self.names["station"])
            if self._is_guessed("hours", columns.LOOSE_LENGTHS):
                ambiguities.require_hours(readings, file, self.names["hours"])
            if doubt:
                doubt.add(readings["precip_mm"].to_numpy())
            elif self.unit != "mm":
                readings["precip_mm"] = in_mm(readings["precip_mm"].to_numpy(), str(self.unit))
            foreign = foreign or [s for s in table["station"].cat.categories if not s.isascii()]
            yield changes.without_repeated(readings, repeated)
        yield from changes.resolved(self.zone)
        if doubt:
            doubt.require_millimetres()
            self._note(
                "unit",
                f"{name} does not say its unit; read as mm",
                "Set gauges.unit to confirm it.",
            )
        if foreign and self.sheet.encoding == WESTERN and self.own.encoding is None:
            cause = f"it is not Unicode and was read as {WESTERN}, giving names like {foreign[0]}"
            self._note(
                "encoding",
                cause,
                "If that is misspelt, set gauges.encoding. Values are not affected.",
            )
        used = ", ".join(r if r == n else f"{r}: {n}" for r, n in self.names.items())
        reader = "wide table" if self.stations else "table"
        unit = (self.unit or "mm (not stated)") + ", a running total" * bool(self.own.counter)
        self.intake.note(
            file,
            self.entry,
            SourceDescription(file, reader, used, unit),
            self.unit,
            zone_is_open=self.zone.is_open and self.needs_zone,
            confirms_hours=bool(
                self.own.hours or {"hours", "minutes", "start_time"} & self.names.keys()
            ),
        )
