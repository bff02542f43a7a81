"""NOAA's GHCN-Daily: .dly files, CSV files by station or by year, and ghcnd-stations.txt.

A .dly file has a line of fixed width for each month and quantity: 11 characters for the id, 4 for
the year, 2 for the month and 4 for the quantity. Then come 31 days, each with 5 characters for the
value and one each for the measurement, quality and source flags. A CSV file has a line for each day
and quantity, with the same flags after the value::

    GME00000001,20200701,PRCP,800,,O,E,

Precipitation is PRCP, in tenths of a millimetre, with -9999 for a missing value.

GHCN does not say when a day ends. An id starts with its country, and each country's series are made
one element, like PRCP-GM, whose end can be detected.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import IO

import numpy as np
import pandas as pd

from euradclim.core.errors import BrokenFile
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import GaugeFormat, ReadContext
from euradclim.inputs.gauges.readings import new_table
from euradclim.inputs.gauges.remedies import CORRECT_ROW
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod
from euradclim.inputs.gauges.times import parse_fixed_times
from euradclim.inputs.tables.text_table import TextTable, as_text

_DLY_START = re.compile(rb"[A-Z]{2}\w{9}\d{6}[A-Z]\w{3}[ \d-]{5}")
_CSV_START = re.compile(rb"(ID,DATE,ELEMENT.*\n)?[A-Z]{2}\w{9},\d{8},[A-Z]\w{3},")
# A row of ghcnd-stations.txt starts with the id, the latitude and the longitude.
_LIST_ROW = re.compile(r"^([A-Z]{2}\w{9}) +(-?\d+\.\d+) +(-?\d+\.\d+)", re.M)
# A full line has 269 characters, but the last day's three flags may be blank and trimmed.
_DLY_LINE_LENGTHS = range(266, 270)
# Where each of the 31 days starts in such a line.
_DLY_DAY_OFFSETS = range(21, 269, 8)
_MISSING = "-9999"
_NUMBERING = Numbering("GHCN", normalise=lambda station: station.removeprefix("GHCND:"))
_ROWS_AT_ONCE = 500_000

# One day as it is written: the number of its line, and then the texts of _TEXT_COLUMNS.
_Day = tuple[int, str, str, str, str, str]
_TEXT_COLUMNS = ["station", "date", "amount", "measurement", "quality"]


def is_suspect(measurement: pd.Series, quality: pd.Series) -> np.ndarray:
    """Return a mask of the values that GHCN's flags make suspect. A blank flag is "".

    Any quality flag is a failed check. The measurement flag P marks a missing value that is
    presumed to be 0.
    """
    return ((quality != "") | (measurement == "P")).to_numpy()


def _days(stream: IO[bytes], years: range) -> Iterator[_Day]:
    """Yield each day of precipitation in these years, from a .dly or a CSV file."""
    for number, raw in enumerate(stream, 1):
        if b"PRCP" not in raw:
            continue
        line = raw.decode("latin-1").rstrip("\r\n")
        is_csv = line[11:12] == ","
        if is_csv:
            station, date, quantity, *values = line.split(",")
            if quantity == "PRCP" and int(date[:4]) in years:
                yield number, station, date, values[0], values[1], values[2]
        elif not _DLY_START.match(raw) or len(line) not in _DLY_LINE_LENGTHS:
            raise BrokenFile(f"its line {number} is cut short or garbled", CORRECT_ROW)
        elif line[17:21] == "PRCP" and int(line[11:15]) in years:
            station = line[:11]
            year_and_month = line[11:17]
            for day, offset in enumerate(_DLY_DAY_OFFSETS, 1):
                amount = line[offset : offset + 5]
                if amount != _MISSING:
                    flags = line[offset + 5 : offset + 7].ljust(2)
                    yield number, station, f"{year_and_month}{day:02}", amount, flags[0], flags[1]


def _readings(days: list[_Day], file: InputFile, context: ReadContext) -> pd.DataFrame:
    """Convert days to readings with positions, and mask the suspect ones."""
    cells = pd.DataFrame(days, columns=["row", *_TEXT_COLUMNS], dtype=object).set_index("row")
    texts = {name: as_text(cells[name]) for name in _TEXT_COLUMNS}
    table = TextTable(str(file), cells.assign(**texts))
    readings = new_table(
        len(table),
        station=table["station"].array,
        network="GHCN",
        element=table["station"].map(lambda station: f"PRCP-{station[:2]}"),
        file=table.file,
        date=parse_fixed_times(table, "date", "%Y%m%d"),
        hours=24,
        precip_mm=table.numbers("amount", missing=[_MISSING]) / 10,
        row=cells.index,
    )
    readings = context.mask_suspect(readings, is_suspect(table["measurement"], table["quality"]))
    return context.add_positions(readings, file, _NUMBERING)


def _read(files: Sequence[InputFile], context: ReadContext) -> Iterator[pd.DataFrame]:
    first, last = context.span
    for file in context.iterate(file for file in files if not _is_list(file.name)):
        with context.stream(file) as stream:
            days = _days(stream, range(first.year, last.year + 1))
            while piece := list(islice(days, _ROWS_AT_ONCE)):
                yield _readings(piece, file, context)
        context.record_known_format(file, "GHCN-Daily", "PRCP", "0.1 mm", is_collection=True)


def _is_list(name: str) -> bool:
    return name.startswith("ghcnd-stations.txt")


def _read_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    for file in files:
        if _is_list(file.name):
            periods = [
                StationPeriod(station, float(lat), float(lon))
                for station, lat, lon in _LIST_ROW.findall(context.text(file))
            ]
            context.lists.add(file, periods)


def _knows(name: str, head: Callable[[], bytes]) -> bool:
    return bool(_is_list(name) or _DLY_START.match(head()) or _CSV_START.match(head()))


FORMAT = GaugeFormat(_knows, _read, _read_lists)
