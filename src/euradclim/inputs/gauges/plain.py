"""The plain gauge table: station, lat, lon, end_time, precip_mm, and optionally more."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pandas as pd

from euradclim.config.model import Gauges
from euradclim.core.dates import DateError, parse_times
from euradclim.core.errors import BrokenFile, InputError, Problem
from euradclim.core.text import WESTERN
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges.intake import GaugeFormat, Intake
from euradclim.inputs.user_table import POSITION, NotThisTable, Table, read_table
from euradclim.science.gauges.readings import constant

_END = ("endtime", "endtimeutc", "end", "enddatetime", "datetime", "datetimeutc", "timestamp")
_CLOCK = ("time", "timeutc")
_ALIASES = {
    "station": (
        *("station", "stationid", "staid", "stationcode", "stationnumber", "stationno", "stn"),
        *("gauge", "gaugeid", "site", "siteid", "id", "stationname", "name"),
    ),
    **POSITION,
    "end_time": (*_END, "validtime", "enddate", "date", *_CLOCK),
    "clock": _CLOCK,
    "start_time": ("starttime", "starttimeutc", "start"),
    "hours": ("hours", "durationh", "durationhours", "duration", "intervalh", "interval", "hrs"),
    "precip_mm": (
        *("precipmm", "precipitationmm", "rainmm", "rainfallmm", "precip", "precipitation"),
        *("precipitationamount", "rain", "rainfall", "rr", "prcp", "amountmm", "amount", "value"),
        "mm",
    ),
    "network": ("network", "networkid", "provider"),
    "country": ("country", "countrycode", "cn"),
}
_REQUIRED = ("station", "lat", "lon", "end_time", "precip_mm")


def _times(table: Table, name: str, settings: Gauges) -> tuple[np.ndarray, np.ndarray]:
    """Each row's date as written, and its time in UTC, which is NaT without a time of day."""
    texts, codes = table.distinct(name)
    if name == "end_time" and "clock" in table:
        clocks, clock_codes = table.distinct("clock")
        if clocks != texts:
            pairs, codes = np.unique(
                codes.astype(int) * len(clocks) + clock_codes, return_inverse=True
            )
            days, times = np.divmod(pairs, len(clocks))
            texts = [f"{texts[d]} {clocks[t]}" for d, t in zip(days, times, strict=True)]
    try:
        stamps = parse_times(texts, settings.date_order)
    except DateError as error:
        raise table.error(codes == error.position, error.cause, error.remedy) from None
    local = pd.DatetimeIndex([stamp.local for stamp in stamps]).as_unit("s")
    offset = pd.TimedeltaIndex([stamp.offset for stamp in stamps])
    zoned = local.tz_localize(settings.timezone, ambiguous="NaT", nonexistent="NaT")
    utc = (local - offset).where(offset.notna(), zoned.tz_convert(None)).as_unit("s")
    has_clock = np.array([stamp.has_clock for stamp in stamps], bool)
    if (unclear := utc.isna() & has_clock).any():
        cause = f"{texts[unclear.argmax()]!r} occurs twice or never in {settings.timezone}"
        raise table.error(codes == unclear.argmax(), cause, "Add its UTC offset, like +02:00.")
    return local.normalize().to_numpy()[codes], utc.where(has_clock).to_numpy()[codes]


def _hours(table: Table, end: np.ndarray, settings: Gauges) -> np.ndarray:
    if "hours" in table:
        hours = table.numbers("hours")
        blank = np.isnan(hours)
        if blank.any() and (hours[~blank] != 24).any():
            raise table.error(blank, "hours is empty, and not all rows are daily", "Fill it in.")
        return np.where(blank, 24, hours)
    if "start_time" in table and not np.isnat(end).any():
        return (end - _times(table, "start_time", settings)[1]) / np.timedelta64(1, "h")
    return np.full(len(end), 24.0)


def _read_plain(
    stream: IO[bytes], file: str, settings: Gauges
) -> tuple[pd.DataFrame, list[Problem]]:
    """Rows without a value are left out."""
    table = read_table(stream, file, _ALIASES, _REQUIRED, settings.encoding)
    precip_mm = table.numbers("precip_mm")
    table.columns, precip_mm = table.columns[~np.isnan(precip_mm)], precip_mm[~np.isnan(precip_mm)]
    if (nameless := (table.columns["station"] == "").to_numpy()).any():
        raise table.error(nameless, "the station is empty", "Name it on every row.")
    date, end = _times(table, "end_time", settings)
    length = len(date)
    text = {
        name: table.columns[name].array if name in table else constant("", length)
        for name in ("station", "network", "country")
    }
    readings = pd.DataFrame(
        {
            **text,
            "element": constant("", length),
            "file": constant(file, length),
            "lat": table.numbers("lat"),
            "lon": table.numbers("lon"),
            "date": date,
            "end_time": end,
            "hours": _hours(table, end, settings).astype(np.float32),
            "precip_mm": precip_mm,
            "source": np.zeros(length, np.int32),
            "row": table.columns.index.to_numpy(np.int32),
        },
        copy=False,
    )
    problems = []
    foreign = [name for name in table.distinct("station")[0] if not name.isascii()]
    if foreign and table.encoding == WESTERN and settings.encoding is None:
        cause = f"it is not Unicode and was read as {WESTERN}, giving names like {foreign[0]}"
        remedy = "If that is misspelt, set gauges.encoding. Values are not affected."
        problems.append(Problem("gauges", "encoding", file, "", cause, remedy))
    return readings, problems


def _read(files: Sequence[Entry], intake: Intake) -> Iterator[pd.DataFrame]:
    for entry in files:
        try:
            with intake.open(entry) as stream:
                table, problems = _read_plain(stream, str(entry), intake.settings)
        except BrokenFile as error:
            raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None
        except NotThisTable as error:
            if str(entry) in intake.settings.path:
                raise
            cause = "it is no gauge table and was passed over"
            remedy = str(error).removeprefix(f"{entry}: ")
            intake.report(Problem("gauges", "not a table", str(entry), "", cause, remedy))
            continue
        intake.files_read += 1
        for problem in problems:
            intake.report(problem)
        yield table


FORMAT = GaugeFormat(lambda name, head: True, _read)
