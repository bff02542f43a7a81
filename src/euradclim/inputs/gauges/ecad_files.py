"""Parsing the text files of the European Climate Assessment & Dataset (ECA&D).

A series has a preamble of varying length, and then a row for each day::

    STAID, SOUID,    DATE,   RR, Q_RR
        3,     7,20200701,   10,    0

The column STAID may be absent. RR is in tenths of a millimetre, with -9999 for a missing value.
Q_RR is 0 for a valid value, 1 for a suspect one and 9 for a missing one.

A list of stations or of sources has a header with STAID or SOUID or both, a name, CN (the country),
LAT and LON. Coordinates are written as +DD:MM:SS. A list of sources goes on with the element, the
period and the data provider.

The quirks that are handled here:

- The column positions that a preamble states are wrong in some years, so the header line is used.
- Names hold unquoted commas, so the rest of a list's row is found from its coordinates.
- Titles vary between lists: ELEI or ELEID, END or STOP.
- A download can mix in series of other quantities, such as TX.

`ecad` joins the series to the lists.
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
    rb"^[ \t]*(?P<station>STAID\s*,\s*)?SOUID\s*,\s*DATE\s*,\s*(?P<quantity>\w+)\s*,\s*Q_\w+"
    rb"[ \t]*\r?\n?",
    re.M | re.I,
)
_MAX_PREAMBLE_BYTES = 1 << 16
_LIST_HEADER = re.compile(r"^\s*((?:STAID|SOUID)\s*,.*NAME\s*,\s*CN\s*,\s*LAT\s*,\s*LON.*)$", re.M)
_COORDINATE = r"[+-]?\s*\d+:\d+:\d+"
# A list's row from the comma that ends the name.
_AFTER_NAME = re.compile(
    rf",\s*(?P<country>[A-Za-z]{{2}})\s*,\s*(?P<lat>{_COORDINATE})\s*,\s*(?P<lon>{_COORDINATE})"
    r"\s*,?(?P<rest>.*)$"
)


class EcadListRow(NamedTuple):
    """A row of a list of stations or of sources. A text that the list lacks is empty.

    Attributes
    ----------
    station, source
        STAID and SOUID, or 0 if the list lacks that column. A source is one provider's series, and
        a station's blended series is put together from several sources.
    country
        The two-letter code.
    lat, lon
        The position in degrees.
    element
        The kind of series, like RR9, which tells when its days end.
    participant
        The data provider's number, PARID.
    last_day
        The source's last date, as YYYYMMDD.
    """

    station: int
    source: int
    country: str
    lat: float
    lon: float
    element: str
    participant: str
    last_day: str


class EcadSeries(NamedTuple):
    """The rows of one file of daily precipitation.

    Attributes
    ----------
    station
        The STAID of a blended series, or 0 for a non-blended one.
    has_station_column
        Whether the file has five columns, of which the first is STAID.
    rows
        An int32 array of the shape (days, 5). Its columns are the source, the date as YYYYMMDD, the
        amount in tenths of a millimetre, the quality code, and the row's number in the file.
    """

    station: int
    has_station_column: bool
    rows: np.ndarray


def date_number(day: date) -> int:
    """Return a date as the integer YYYYMMDD, which is how a series has it."""
    return int(f"{day:%Y%m%d}")


def _as_ascii(content: bytes) -> bytes:
    """Recode a file that was saved again in an encoding such as UTF-16. Others are left alone."""
    encoding = marked_encoding(content[:256])
    return content.decode(encoding, "replace").encode("ascii", "replace") if encoding else content


def file_kind(head: bytes) -> str | None:
    """Tell from the start of a file which of ECA&D's files it is.

    Returns "series" for precipitation, "list" for stations or sources, "other" for a series of
    another quantity or an explanation, and None if the file is not ECA&D's.
    """
    head = _as_ascii(head)
    if header := _SERIES_HEADER.search(head):
        return "series" if header["quantity"].upper() == b"RR" else "other"
    if _LIST_HEADER.search(head.decode("latin-1")):
        return "list"
    if b"EUROPEAN CLIMATE ASSESSMENT" in head[:200] or b"ELEID," in head:
        return "other"
    return None


def _degrees(coordinate: str) -> float:
    """Convert +DD:MM:SS to degrees. The sign is read apart, because -000:41:29 is west."""
    sign = -1 if coordinate.startswith("-") else 1
    degrees, minutes, seconds = map(int, coordinate.lstrip("+-").strip().split(":"))
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _by_title(titles: list[str], text: str) -> dict[str, str]:
    """Pair titles with the first comma-separated values of a text."""
    return {title: value.strip() for title, value in zip(titles, text.split(","), strict=False)}


def read_list(text: str) -> list[EcadListRow]:
    """Parse a list of stations or of sources.

    A row without a valid id and position is left out, and its series is later reported as having no
    position. In some station lists, a comma in the name has shifted the columns and the longitude
    is lost.
    """
    header = _LIST_HEADER.search(text)
    if header is None:
        raise BrokenFile("its header line is missing")
    titles = [title.strip() for title in header[1].split(",")]
    id_titles = [title for title in titles if title in ("STAID", "SOUID")]
    after_lon = titles[titles.index("LON") + 1 :]
    later_titles = ["ELEID" if title == "ELEI" else title for title in after_lon]
    rows = []
    for line in text[header.end() :].splitlines():
        match = _AFTER_NAME.search(line)
        ids = _by_title(id_titles, line)
        if match is None or not all(number.isdigit() for number in ids.values()):
            continue
        rest = _by_title(later_titles, match["rest"])
        rows.append(
            EcadListRow(
                station=int(ids.get("STAID", 0)),
                source=int(ids.get("SOUID", 0)),
                country=match["country"].upper(),
                lat=_degrees(match["lat"]),
                lon=_degrees(match["lon"]),
                element=rest.get("ELEID", "").upper(),
                participant=rest.get("PARID", ""),
                last_day=rest.get("END") or rest.get("STOP", ""),
            )
        )
    return rows


def _byte_range(content: bytes, body_start: int, first: date, last: date) -> tuple[int, int, int]:
    """Locate the rows from `first` to `last` in a series without parsing the others.

    A downloaded series has a line of the same width for every day, so a date gives the offset of
    its line. Three lines are probed to confirm that. For any other file, the range is all rows.

    Returns the start and the stop in bytes, and the number of rows before the start.
    """
    all_rows = body_start, len(content), 0
    width = content.find(b"\n", body_start) + 1 - body_start
    if width <= 0 or (len(content) - body_start) % width:
        return all_rows
    line_count = (len(content) - body_start) // width

    def date_in_line(line: int) -> date:
        text = content[body_start + line * width : body_start + (line + 1) * width]
        return date.fromisoformat(text.split(b",")[-3].strip().decode())

    try:
        series_start = date_in_line(0)
        start_line = min(max((first - series_start).days, 0), line_count)
        stop_line = min(max((last - series_start).days + 1, 0), line_count)
        probes = {min(start_line, line_count - 1), max(stop_line - 1, 0), line_count - 1}
        if any((date_in_line(line) - series_start).days != line for line in probes):
            return all_rows
    except (ValueError, IndexError):
        return all_rows
    return body_start + start_line * width, body_start + stop_line * width, start_line


def _parse_integers(body: bytes, names: list[str]) -> np.ndarray:
    """Parse comma-separated integers into an int32 array of the shape (rows, names)."""
    if not body:
        return np.empty((0, len(names)), np.int32)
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
    return np.stack([column.to_numpy() for column in table.columns], axis=1)


def _blended_station(name: str, preamble: str) -> int:
    """Return the station that a blended series names in its file name or preamble, or else 0."""
    if "SOUID" in name.upper():
        return 0
    match = re.search(r"STAID(\d+)", name, re.I) or re.search(r"blended.*STAID:\s*(\d+)", preamble)
    return int(match[1]) if match else 0


def read_series(content: bytes, name: str, first: date, last: date) -> EcadSeries:
    """Parse the rows from the date `first` to the date `last` of the series in the file `name`.

    Raises BrokenFile if the header is missing or a parsed row is garbled.
    """
    content = _as_ascii(content)
    header = _SERIES_HEADER.search(content, 0, _MAX_PREAMBLE_BYTES)
    if header is None:
        raise BrokenFile("its header line is missing")
    has_station_column = bool(header["station"])
    names = ["source", "date", "tenths", "quality"]
    if has_station_column:
        names.insert(0, "station")

    start, stop, skipped_rows = _byte_range(content, header.end(), first, last)
    values = _parse_integers(content[start:stop].rstrip(b" \t\r\n\x1a"), names)
    first_row = content.count(b"\n", 0, header.end()) + 1 + skipped_rows
    row_numbers = np.arange(len(values), dtype=np.int32) + first_row
    rows = np.column_stack([values[:, -4:], row_numbers])
    dates = rows[:, 1]
    in_span = (dates >= date_number(first)) & (dates <= date_number(last))

    station = _blended_station(name, preamble=content[: header.start()].decode("latin-1"))
    return EcadSeries(station, has_station_column, rows[in_span])
