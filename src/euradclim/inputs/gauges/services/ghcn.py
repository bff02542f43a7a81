"""NOAA's GHCN-Daily: .dly files, the CSV files by station or year, and ghcnd-stations.txt.

It does not say when a day ends. Each country's series are one element, whose end can be detected.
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
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod
from euradclim.inputs.gauges.times import MEND_ROW, stamps
from euradclim.inputs.tables.text_table import TextTable, as_text

_DLY = re.compile(rb"[A-Z]{2}\w{9}\d{6}[A-Z]\w{3}[ \d-]{5}")
_CSV = re.compile(rb"(ID,DATE,ELEMENT.*\n)?[A-Z]{2}\w{9},\d{8},[A-Z]\w{3},")
_LISTED = re.compile(r"^([A-Z]{2}\w{9}) +(-?\d+\.\d+) +(-?\d+\.\d+)", re.M)
_NAMES = ["station", "time", "amount", "measurement", "quality"]
_NUMBERING = Numbering("GHCN", lambda name: name.removeprefix("GHCND:"))
_ROWS_AT_ONCE = 500_000


def is_suspect(measurement: pd.Series, quality: pd.Series) -> np.ndarray:
    """Any quality flag is a failed check, and P is a missing value that is presumed to be 0."""
    return ((quality != "") | (measurement == "P")).to_numpy()


def _rows(stream: IO[bytes], years: range) -> Iterator[tuple]:
    """The line's number and _NAMES, for each day of precipitation in these years."""
    for number, raw in enumerate(stream, 1):
        if b"PRCP" not in raw:
            continue
        line = raw.decode("latin-1").rstrip("\r\n")
        if line[11:12] == ",":
            station, day, element, *values = line.split(",")
            if element == "PRCP" and int(day[:4]) in years:
                yield number, station, day, values[0], values[1], values[2]
        elif not _DLY.match(raw) or len(line) not in range(266, 270):
            raise BrokenFile(f"its line {number} is cut short or garbled", MEND_ROW)
        elif line[17:21] == "PRCP" and int(line[11:15]) in years:
            for day_number, at in enumerate(range(21, 269, 8), 1):
                if (value := line[at : at + 5]) != "-9999":
                    yield (
                        number,
                        line[:11],
                        f"{line[11:17]}{day_number:02}",
                        value,
                        *line[at + 5 : at + 7].ljust(2),
                    )


def _read(files: Sequence[InputFile], intake: ReadContext) -> Iterator[pd.DataFrame]:
    for entry in intake.each(entry for entry in files if not _is_list(entry.name)):
        with intake.stream(entry) as stream:
            rows = _rows(stream, range(intake.span[0].year, intake.span[1].year + 1))
            while piece := list(islice(rows, _ROWS_AT_ONCE)):
                cells = pd.DataFrame(piece, columns=["row", *_NAMES], dtype=object).set_index("row")
                table = TextTable(
                    str(entry), cells.assign(**{n: as_text(cells[n]) for n in _NAMES})
                )
                readings = new_table(
                    len(table),
                    station=table["station"].array,
                    network="GHCN",
                    element=table["station"].map(lambda name: f"PRCP-{name[:2]}"),
                    file=table.file,
                    date=stamps(table, "time", "%Y%m%d"),
                    hours=24,
                    precip_mm=table.numbers("amount", ["-9999"]) / 10,
                    row=cells.index,
                )
                suspect = is_suspect(table["measurement"], table["quality"])
                yield intake.placed(intake.unsuspected(readings, suspect), entry, _NUMBERING)
        intake.read_as(entry, "GHCN-Daily", "PRCP", "0.1 mm", is_collection=True)


def _is_list(name: str) -> bool:
    return name.startswith("ghcnd-stations.txt")


def _read_lists(files: Sequence[InputFile], intake: ReadContext) -> None:
    for entry in (entry for entry in files if _is_list(entry.name)):
        rows = _LISTED.findall(intake.text(entry))
        intake.lists.add(
            entry, (StationPeriod(name, float(lat), float(lon)) for name, lat, lon in rows)
        )


def _knows(name: str, head: Callable[[], bytes]) -> bool:
    return bool(_is_list(name) or _DLY.match(head()) or _CSV.match(head()))


FORMAT = GaugeFormat(_knows, _read, _read_lists)
