"""Reading the times in a table of readings, and converting them to UTC.

A time may stand in one column, or be spread over columns for the date's parts and the time of day.
Each distinct time is parsed only once. Local times need care where the clocks change: an hour in
spring does not exist, and one in autumn occurs twice, so that only the rows' order tells which is
meant.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.dates import DateError, parse_times
from euradclim.core.errors import InputError
from euradclim.inputs.gauges.remedies import CORRECT_ROW
from euradclim.inputs.tables.sheets import Sheet
from euradclim.inputs.tables.text_table import TextTable, column_key

HOUR = np.timedelta64(3600, "s")
DATE_PARTS = ("year", "month", "day")
# A zone other than UTC, as a word of its own: an offset, an abbreviation, "local", or a name.
OTHER_ZONE = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt) ?[+-] ?0?[1-9]\d?(?::?\d\d)?|[cemw]es[tz]|[ce]et|mez|wet|bst|msk|lst"
    r"|lt|lo[ck]a+le?|ortszeit|paikallinen|europe/\w+)(?![a-z])",
    re.I,
)
# The keys of a column that gives each row's zone.
_ZONE_COLUMNS = ("timezone", "tz", "zeitzone", "aikavyöhyke")
# A line above the header counts only if it is about the times.
_ABOUT_TIMES = re.compile(r"time ?zone|zeitzone|zeitbezug|time(stamp)?s? +(are|is|in)\b", re.I)
# The likely zone for a mention that starts with these letters: EET, paikallinen, WET, BST, MSK.
_CITY_BY_PREFIX = {
    "ee": "Helsinki",
    "pa": "Helsinki",
    "we": "Lisbon",
    "bs": "London",
    "ms": "Moscow",
}
# A time of day without a date, like 6, 06:00, 6.00.00 or 0600.
_TIME_OF_DAY = re.compile(r"\d{1,2}([:.]\d\d){0,2}|\d{4}")
# For the columns that give only an hour, the hours from it to the end of the reading.
_HOURS_TO_END = {"hour": 0, "start_hour": 1}

# A column as `TextTable.distinct` gives it: its distinct texts, and each row's index among them.
_CodedTexts = tuple[list[str], np.ndarray]


class Zone(NamedTuple):
    """The time zone of a table's times that carry no UTC offset.

    Attributes
    ----------
    name
        The zone's IANA name.
    is_open
        Whether nothing has stated the zone, so that UTC is only assumed.
    refusal
        If not empty, the error message for any such time. It is set where the file mentions a zone
        other than UTC and the settings give none.
    """

    name: str = "UTC"
    is_open: bool = False
    refusal: str = ""


def find_zone_mention(
    sheet: Sheet, time_columns: Iterable[str], search_preamble: bool = True
) -> str | None:
    """Find the words with which a sheet mentions a zone other than UTC, like "CET" or "local".

    They may stand in the titles `time_columns`, in the first row of a column of zones, or in a line
    above the header.
    """
    texts = list(time_columns)
    for title, cell in zip(sheet.header, sheet.second_row, strict=False):
        if column_key(title) in _ZONE_COLUMNS:
            texts.append(cell)
    if search_preamble:
        texts += [line for line in sheet.preamble if _ABOUT_TIMES.search(line)]
    for text in texts:
        if match := OTHER_ZONE.search(text):
            return match[0]
    return None


def suggest_zone(mention: str) -> str:
    """Return the value of `gauges.timezone` that a mention like "UTC+1" most likely means."""
    if offset := re.search(r"([+-]) ?0?(\d\d?)(:?00)?$", mention):
        sign = "-" if offset[1] == "+" else "+"  # the Etc zones count westwards
        return f"Etc/GMT{sign}{offset[2]}"
    if "/" in mention:
        return mention
    return f"Europe/{_CITY_BY_PREFIX.get(mention[:2].lower(), 'Berlin')}"


def parse_fixed_times(table: TextTable, column: str, time_format: str) -> np.ndarray:
    """Parse a column of times that all have one `strftime` format, as datetime64[s].

    This is much faster than `Times`, which reads any format. No zone is applied.
    """
    texts, codes = table.distinct(column)
    times = pd.to_datetime(pd.Index(texts, dtype=object), format=time_format, errors="coerce")
    # A time that has lost a digit would still be parsed, as another time.
    full_width = len(pd.Timestamp(2000, 10, 10).strftime(time_format))
    widths = np.fromiter(map(len, texts), int)
    is_bad = times.isna() | (widths != full_width) | (times.year > 2200)
    if is_bad.any():
        first_bad = is_bad.argmax()
        cause = f"{texts[first_bad]!r} is not a time as this service writes it"
        raise table.error(codes == first_bad, cause, CORRECT_ROW)
    return times.as_unit("s").to_numpy()[codes]


def _join(left: _CodedTexts, separator: str, right: _CodedTexts) -> _CodedTexts:
    """Join two columns row by row, building the text of each distinct pair only once."""
    left_texts, left_codes = left
    right_texts, right_codes = right
    count = len(right_texts)
    codes, pairs = pd.factorize(left_codes.astype(int) * count + right_codes)
    texts = [f"{left_texts[pair // count]}{separator}{right_texts[pair % count]}" for pair in pairs]
    return texts, codes


def _assemble_times(table: TextTable, column: str) -> _CodedTexts:
    """Write each row's time as one text, from `column` and all columns that hold a part of it."""
    times = table.distinct(column) if column in table else None
    has_date_parts = all(part in table for part in DATE_PARTS)
    if has_date_parts and (times is None or all(map(_TIME_OF_DAY.fullmatch, times[0]))):
        year, month, day = map(table.distinct, DATE_PARTS)
        dates = _join(_join(year, "-", month), "-", day)
        times = dates if times is None else _join(dates, " ", times)
    assert times is not None
    if "time" in table:
        times = _join(times, " ", table.distinct("time"))
    for name, hours_to_end in _HOURS_TO_END.items():
        if name in table:
            hours, codes = table.distinct(name)
            ends = [
                f"{int(hour) + hours_to_end}:00" if hour.isdecimal() else hour for hour in hours
            ]
            times = _join(times, " ", (ends, codes))
    return times


def _local_to_utc(local: pd.DatetimeIndex, zone: str, is_summer: bool) -> pd.DatetimeIndex:
    """Convert local times to UTC, with NaT for a time that the clocks skip.

    `is_summer` picks the first occurrence of a time that occurs twice, or else the second.
    """
    ambiguous = np.full(len(local), is_summer)
    return local.tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT").tz_convert(None)


class Times:
    """The times of a table's rows, parsed from any usual format.

    Parameters
    ----------
    column
        The standard name of the column with the times or dates.
    zone
        The zone of the times that carry no UTC offset.
    date_order
        The setting `gauges.date_order`, for dates in which day and month could be swapped.
    alone
        Whether to read only `column`, and no columns with parts of the date or the time of day.

    Attributes
    ----------
    date
        Each row's date as it is written.
    utc
        Each row's time in UTC, or NaT if it has no time of day.
    midnight
        Whether each row's time is written as 00:00.
    repeated
        Whether each row has a local time that occurs twice. `utc` then has the first occurrence;
        see `ClockChanges`.
    needs_zone
        Whether any time of day lacks a UTC offset.
    """

    def __init__(
        self,
        table: TextTable,
        column: str,
        zone: Zone,
        date_order: str | None,
        alone: bool = False,
    ) -> None:
        texts, codes = table.distinct(column) if alone else _assemble_times(table, column)
        try:
            stamps = parse_times(texts, date_order)
        except DateError as error:
            raise table.error(codes == error.position, error.cause, error.remedy) from None

        # These have a value for each distinct text, which `codes` spreads over the rows.
        local = pd.DatetimeIndex([stamp.local for stamp in stamps]).as_unit("s")
        offset = pd.TimedeltaIndex([stamp.offset for stamp in stamps])
        has_clock = np.array([stamp.has_clock for stamp in stamps], bool)
        earlier = _local_to_utc(local, zone.name, is_summer=True)
        later = _local_to_utc(local, zone.name, is_summer=False)
        utc = (local - offset).where(offset.notna(), earlier).as_unit("s")
        is_skipped = utc.isna() & has_clock
        if is_skipped.any():
            first_skipped = is_skipped.argmax()
            cause = f"{texts[first_skipped]!r} never occurs in {zone.name}"
            raise table.error(codes == first_skipped, cause, "Add its UTC offset, like +02:00.")
        lacks_offset = has_clock & offset.isna()

        self.needs_zone = bool(lacks_offset.any())
        if self.needs_zone and zone.refusal:
            raise InputError(zone.refusal)
        self.date = local.normalize().to_numpy()[codes]
        self.utc = utc.where(has_clock).to_numpy()[codes]
        self.midnight = (has_clock & (local == local.normalize()))[codes]
        self.repeated = (lacks_offset & (earlier != later))[codes]


class ClockChanges:
    """Tells the two occurrences of autumn's repeated hour apart, by the order of a file's rows.

    The two rows may lie in different pieces of the file. So pass every piece through
    `hold_back_repeated`, and take the held rows from `release` after the last.
    """

    def __init__(self) -> None:
        self._held: list[pd.DataFrame] = []
        # Steps forward in time from row to row, less those backward. Some files run backward.
        self._direction = 0

    def hold_back_repeated(self, readings: pd.DataFrame, repeated: np.ndarray) -> pd.DataFrame:
        """Return the readings without those that `Times.repeated` marks, which are kept here."""
        if not repeated.any():
            return readings
        steps = readings.groupby("station", observed=True)["end_time"].diff().dropna()
        self._direction += int(np.sign(steps.to_numpy().astype(np.int64)).sum())
        self._held.append(readings[repeated])
        return readings[~repeated]

    def release(self, zone: Zone) -> Iterator[pd.DataFrame]:
        """Yield the held readings, if any, with the later of each pair moved on by an hour.

        Raises InputError if a station does not have exactly two rows for a repeated time.
        """
        if not self._held:
            return
        rows = pd.concat(self._held, ignore_index=True)
        # Joining pieces with different categories has turned those columns into plain text.
        rows = rows.astype(dict.fromkeys(self._held[0].select_dtypes("category"), "category"))
        pairs = rows.groupby(["station", "network", "end_time"], observed=True)["row"]
        is_unpaired = pairs.transform("size") != 2
        if is_unpaired.any():
            row = rows[is_unpaired].iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: its time occurs twice in {zone.name}, and "
                "the station does not have one row for each. Add its UTC offset, like +02:00."
            )
        hours_later = pairs.cumcount(ascending=self._direction >= 0).to_numpy()
        yield rows.assign(end_time=rows["end_time"].to_numpy() + hours_later * HOUR)
