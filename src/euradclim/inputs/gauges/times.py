"""The times in a table, and which zone they are in."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.dates import DateError, parse_times
from euradclim.core.errors import InputError
from euradclim.inputs.tables.sheets import Sheet
from euradclim.inputs.tables.text_table import TextTable, key_of

HOUR = np.timedelta64(3600, "s")
DATE_PARTS = ("year", "month", "day")
MEND_ROW = "Correct that row, or remove it."
# A zone other than UTC, as a word of its own.
OTHER_ZONE = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt) ?[+-] ?0?[1-9]\d?(?::?\d\d)?|[cemw]es[tz]|[ce]et|mez|wet|bst|msk|lst"
    r"|lt|lo[ck]a+le?|ortszeit|paikallinen|europe/\w+)(?![a-z])",
    re.I,
)
_ZONE_COLUMNS = ("timezone", "tz", "zeitzone", "aikavyöhyke")
_ABOUT_TIMES = re.compile(r"time ?zone|zeitzone|zeitbezug|time(stamp)?s? +(are|is|in)\b", re.I)
_CLOCK = re.compile(r"\d{1,2}([:.]\d\d){0,2}|\d{4}")


class Zone(NamedTuple):
    """Of times that have no UTC offset. It `is_open` if nothing has stated it.

    `refusal` is the message for such times, where the file names another zone.
    """

    name: str = "UTC"
    is_open: bool = False
    refusal: str = ""


def zone_named(sheet: Sheet, names: Iterable[str], reads_preamble: bool = True) -> str | None:
    """The zone other than UTC in these column names, in a column of zones, or above the header."""
    cells = zip(sheet.header, sheet.second_row, strict=False)
    texts = [*names, *(cell for name, cell in cells if key_of(name) in _ZONE_COLUMNS)]
    texts += [line for line in sheet.preamble if reads_preamble and _ABOUT_TIMES.search(line)]
    return next((found[0] for text in texts if (found := OTHER_ZONE.search(text))), None)


def zone_for(named: str) -> str:
    """The setting that a header's words most likely mean."""
    if hours := re.search(r"([+-]) ?0?(\d\d?)(:?00)?$", named):
        return f"Etc/GMT{'-' if hours[1] == '+' else '+'}{hours[2]}"  # these count westwards
    zones = {"ee": "Helsinki", "pa": "Helsinki", "we": "Lisbon", "bs": "London", "ms": "Moscow"}
    return named if "/" in named else f"Europe/{zones.get(named[:2].lower(), 'Berlin')}"


def stamps(table: TextTable, name: str, time_format: str) -> np.ndarray:
    """Times in one known spelling, which is much faster to read than any."""
    texts, codes = table.distinct(name)
    times = pd.to_datetime(pd.Index(texts, dtype=object), format=time_format, errors="coerce")
    # A missing digit would still be read, as another time.
    width = len(pd.Timestamp(2000, 10, 10).strftime(time_format))
    if (
        bad := times.isna() | (np.fromiter(map(len, texts), int) != width) | (times.year > 2200)
    ).any():
        cause = f"{texts[bad.argmax()]!r} is not a time as this service writes it"
        raise table.error(codes == bad.argmax(), cause, MEND_ROW)
    return times.as_unit("s").to_numpy()[codes]


def _joined(
    first: tuple[list[str], np.ndarray], between: str, second: tuple[list[str], np.ndarray]
) -> tuple[list[str], np.ndarray]:
    count = len(second[0])
    codes, pairs = pd.factorize(first[1].astype(int) * count + second[1])
    return [f"{first[0][p // count]}{between}{second[0][p % count]}" for p in pairs], codes


def _written(table: TextTable, name: str) -> tuple[list[str], np.ndarray]:
    """Each distinct time as one text, from all columns that hold a part of it."""
    written = table.distinct(name) if name in table else None
    if all(part in table for part in DATE_PARTS) and (
        written is None or all(map(_CLOCK.fullmatch, written[0]))
    ):
        year, month, day = map(table.distinct, DATE_PARTS)
        dates = _joined(_joined(year, "-", month), "-", day)
        written = _joined(dates, " ", written) if written else dates
    assert written
    for clock, late in (("time", None), ("hour", 0), ("start_hour", 1)):
        if clock in table:
            clocks, own = table.distinct(clock)
            if late is not None:
                clocks = [f"{int(h) + late}:00" if h.isdecimal() else h for h in clocks]
            written = _joined(written, " ", (clocks, own))
    return written


class Times:
    """Each row's `date` as written, its time in `utc`, and whether that is written as 00:00.

    `utc` is NaT without a time of day. A local time that occurs twice is `repeated`, and is taken
    as its first occurrence. `needs_zone` is whether any time of day lacks a UTC offset. Unless
    `alone`, columns with parts of the date or the time of day count too.
    """

    def __init__(
        self, table: TextTable, name: str, zone: Zone, order: str | None, alone: bool = False
    ) -> None:
        texts, codes = table.distinct(name) if alone else _written(table, name)
        try:
            stamps = parse_times(texts, order)
        except DateError as error:
            raise table.error(codes == error.position, error.cause, error.remedy) from None
        local = pd.DatetimeIndex([stamp.local for stamp in stamps]).as_unit("s")
        offset = pd.TimedeltaIndex([stamp.offset for stamp in stamps])
        has_clock = np.array([stamp.has_clock for stamp in stamps], bool)
        first, second = (
            local.tz_localize(zone.name, np.full(len(local), summer), "NaT").tz_convert(None)
            for summer in (True, False)
        )
        utc = (local - offset).where(offset.notna(), first).as_unit("s")
        if (never := utc.isna() & has_clock).any():
            cause = f"{texts[never.argmax()]!r} never occurs in {zone.name}"
            raise table.error(codes == never.argmax(), cause, "Add its UTC offset, like +02:00.")
        self.date, self.utc = (
            local.normalize().to_numpy()[codes],
            utc.where(has_clock).to_numpy()[codes],
        )
        self.midnight = (has_clock & (local == local.normalize()))[codes]
        self.needs_zone = bool((has_clock & offset.isna()).any())
        if self.needs_zone and zone.refusal:
            raise InputError(zone.refusal)
        self.repeated = (has_clock & offset.isna() & (first != second))[codes]


class ClockChanges:
    """Holds back rows whose local time occurs twice, until their order tells which is which."""

    def __init__(self) -> None:
        self.held: list[pd.DataFrame] = []
        self.forwards = 0

    def without_repeated(self, readings: pd.DataFrame, repeated: np.ndarray) -> pd.DataFrame:
        if not repeated.any():
            return readings
        steps = readings.groupby("station", observed=True)["end_time"].diff().dropna()
        self.forwards += int(np.sign(steps.to_numpy().astype(np.int64)).sum())
        self.held.append(readings[repeated])
        return readings[~repeated]

    def resolved(self, zone: Zone) -> Iterator[pd.DataFrame]:
        if not self.held:
            return
        rows = pd.concat(self.held, ignore_index=True)
        rows = rows.astype(dict.fromkeys(self.held[0].select_dtypes("category"), "category"))
        twins = rows.groupby(["station", "network", "end_time"], observed=True)["row"]
        if (unclear := twins.transform("size") != 2).any():
            row = rows[unclear].iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: its time occurs twice in {zone.name}, and "
                "the station does not have one row for each. Add its UTC offset, like +02:00."
            )
        later = twins.cumcount(ascending=self.forwards >= 0).to_numpy()
        yield rows.assign(end_time=rows["end_time"].to_numpy() + later * HOUR)
