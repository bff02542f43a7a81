"""ECA&D's text files: series, and lists of stations and sources.

Columns are found from the header line. The positions stated in the preamble are wrong in some
years, and names hold unquoted commas, so list rows are anchored on their coordinates.
"""

import io
import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from euradclim.core.errors import BrokenFile
from euradclim.core.text import marked_encoding

_SERIES_HEADER = re.compile(
    rb"^[ \t]*(STAID\s*,\s*)?SOUID\s*,\s*DATE\s*,\s*(\w+)\s*,\s*Q_\w+[ \t]*\r?\n?", re.M | re.I
)
_LIST_HEADER = re.compile(r"^\s*((?:STAID|SOUID)\s*,.*NAME\s*,\s*CN\s*,\s*LAT\s*,\s*LON.*)$", re.M)
_DMS = r"([+-]?)\s*(\d+):(\d+):(\d+)"
_PLACE = re.compile(rf",\s*([A-Za-z]{{2}})\s*,\s*{_DMS}\s*,\s*{_DMS}\s*,?(.*)$")


class EcadListRow(NamedTuple):
    """A station or a source. Ids that the list does not give are 0."""

    station: int
    source: int
    country: str
    lat: float
    lon: float
    element: str
    participant: str
    last_day: str


class EcadSeries(NamedTuple):
    """`rows` has the columns source, date (YYYYMMDD), tenths of a mm, quality and row number."""

    station: int
    has_station_column: bool
    rows: np.ndarray


def as_ascii(content: bytes) -> bytes:
    encoding = marked_encoding(content[:256])
    return content.decode(encoding, "replace").encode("ascii", "replace") if encoding else content


def kind_of(head: bytes) -> str | None:
    """series, list, other (another element, or an explanation), or None if it is not ECA&D's."""
    head = as_ascii(head)
    if header := _SERIES_HEADER.search(head):
        return "series" if header[2].upper() == b"RR" else "other"
    if _LIST_HEADER.search(head.decode("latin-1")):
        return "list"
    return "other" if b"EUROPEAN CLIMATE ASSESSMENT" in head[:200] or b"ELEID," in head else None


def _degrees(sign: str, degrees: str, minutes: str, seconds: str) -> float:
    return (-1 if sign == "-" else 1) * (int(degrees) + int(minutes) / 60 + int(seconds) / 3600)


def read_list(text: str) -> list[EcadListRow]:
    """Rows without a sound position are left out; their series are then reported.

    In some station lists a comma in the name has shifted the columns, and the longitude is lost.
    """
    header = _LIST_HEADER.search(text)
    if header is None:
        raise BrokenFile("its header line is missing")
    columns = [name.strip() for name in header[1].split(",")]
    ids = [name for name in columns if name in ("STAID", "SOUID")]
    after = ["ELEID" if name == "ELEI" else name for name in columns[columns.index("LON") + 1 :]]
    listed = []
    for line in text[header.end() :].splitlines():
        place = _PLACE.search(line)
        numbers = dict(zip(ids, (part.strip() for part in line.split(",")), strict=False))
        if place is None or not all(number.isdigit() for number in numbers.values()):
            continue
        rest = dict(zip(after, (part.strip() for part in place[10].split(",")), strict=False))
        station, source = int(numbers.get("STAID", 0)), int(numbers.get("SOUID", 0))
        lat, lon = _degrees(*place.groups()[1:5]), _degrees(*place.groups()[5:9])
        element, participant = rest.get("ELEID", "").upper(), rest.get("PARID", "")
        last_day = rest.get("END") or rest.get("STOP", "")
        listed.append(
            EcadListRow(station, source, place[1].upper(), lat, lon, element, participant, last_day)
        )
    return listed


def _cut(content: bytes, start: int, first: date, last: date) -> tuple[int, int, int]:
    """The byte range of the wanted days and the lines before it, found without parsing.

    A download has a line of one width for every day. Anything else is read whole.
    """
    width = content.find(b"\n", start) + 1 - start
    whole = start, len(content), 0
    if width <= 0 or (len(content) - start) % width:
        return whole
    lines = (len(content) - start) // width

    def day_at(line: int) -> date:
        text = content[start + line * width : start + (line + 1) * width]
        return date.fromisoformat(text.split(b",")[-3].strip().decode())

    try:
        begin = day_at(0)
        lo = min(max((first - begin).days, 0), lines)
        hi = min(max((last - begin).days + 1, 0), lines)
        probes = {min(lo, lines - 1), max(hi - 1, 0), lines - 1}
        if any((day_at(line) - begin).days != line for line in probes):
            return whole
    except (ValueError, IndexError):
        return whole
    return start + lo * width, start + hi * width, lo


def read_series(content: bytes, name: str, first: date, last: date) -> EcadSeries:
    """The rows from `first` to `last`."""
    content = as_ascii(content)
    header = _SERIES_HEADER.search(content, 0, 1 << 16)
    if header is None:
        raise BrokenFile("its header line is missing")
    start, stop, skipped = _cut(content, header.end(), first, last)
    names = ["station"] * bool(header[1]) + ["source", "date", "tenths", "quality"]
    body = content[start:stop].rstrip(b" \t\r\n\x1a")
    values = np.empty((0, len(names)), np.int32)
    if body:
        try:
            table = pyarrow.csv.read_csv(
                io.BytesIO(body),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                convert_options=pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.int32()), null_values=[]
                ),
            )
        except pa.ArrowInvalid as error:
            raise BrokenFile(f"a row is cut short or garbled ({str(error)[:120]})") from None
        values = np.stack([column.to_numpy() for column in table.columns], axis=1)
    first_row = content.count(b"\n", 0, header.end()) + 1 + skipped
    rows = np.column_stack([values[:, -4:], np.arange(len(values), dtype=np.int32) + first_row])
    wanted = (rows[:, 1] >= int(f"{first:%Y%m%d}")) & (rows[:, 1] <= int(f"{last:%Y%m%d}"))
    # A blended series names its station in the file name or the preamble.
    preamble = content[: header.start()].decode("latin-1")
    named = re.search(r"STAID(\d+)", name, re.I) or re.search(r"blended.*STAID:\s*(\d+)", preamble)
    station = int(named[1]) if named and "SOUID" not in name.upper() else 0
    return EcadSeries(station, bool(header[1]), rows[wanted])
