"""The reader of DWD's RADOLAN and RADKLIM binary files, named like `raa01-rw_10000-...-dwd---bin`.

A file is a text header, the byte 0x03, and then the cells row by row from the south. The header
starts with the product, the day and time, a site number, and the month and year. Tagged fields
follow, of which these are read:

    VS    the format's version, which tells the shape of the earth
    PR    the precision, as a power of ten of a millimetre
    INT   the length of the interval in minutes, or in days if U1 follows
    GP    the numbers of rows and columns
    MS    the contributing radars

Sums are little-endian 16-bit words, with the amount in the low 12 bits and flags in the others.
Reflectivities are single bytes. The file does not state where its grid lies. That follows from its
shape, as DWD has a few fixed polar stereographic grids of 1 km cells.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import IO

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.files import names
from euradclim.inputs.grids.axes import Axes, end_centres
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.variable import (
    FrameTime,
    RadarFormat,
    SingleFrameVariable,
    already_adjusted_remark,
)

# The projection is on a sphere before version 5 of the format, and on WGS84 from then on.
SPHERE_PROJDEF = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040"
_ELLIPSOID_PROJDEF = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +ellps=WGS84"
_FIRST_ELLIPSOID_VERSION = 5
_CELL_M = 1000
# The grids are anchored at 9 E, 51 N. This is the x and y of that point in each projection,
_ANCHOR_M = {
    SPHERE_PROJDEF: (-73462.167, -4208644.724),
    _ELLIPSOID_PROJDEF: (-73696.835, -4222088.862),
}
# and for each shape, how many cells it lies east and north of the grid's south-west corner.
_ANCHOR_CELLS = {
    (900, 900): (450, 450),
    (1100, 900): (370, 550),
    (1500, 1400): (600, 800),
    (1200, 1100): (470, 600),
}

# The products, by their two-letter codes. The adjusted sums include gauge data.
_ADJUSTED_SUMS = {"RW", "RL", "RU", "RB", "YW", "EW", "EB", "SF", "SH", "SQ"}
_SUMS = _ADJUSTED_SUMS | {"RY", "RZ", "RH", "EY", "EZ", "EH"}
_REFLECTIVITIES = {"RX", "WX", "EX"}

_FILE_NAME = re.compile(r"raa0\d-.*bin(\.gz)?", re.I)
_HEADER_START = re.compile(
    r"(?P<product>\w\w)(?P<day>\d\d)(?P<hour>\d\d)(?P<minute>\d\d)"
    r"\d{5}(?P<month>\d\d)(?P<year>\d\d)BY"
)
_MAX_HEADER_BYTES = 4096

# The bits of a sum's word.
_AMOUNT_BITS = 0x0FFF
_NODATA_FLAG = 0x2000
_CLUTTER_FLAG = 0x8000
# The word for a cell that was removed as clutter. RADKLIM sets the flag on other cells too, but
# gives those a corrected amount, which is kept.
_REMOVED_CLUTTER = _CLUTTER_FLAG | 2490
_REFLECTIVITY_CODING = Coding(scale=0.5, offset=-32.5, nodata=(249, 250), undetect=0)


def _time_in(name: str) -> datetime | None:
    """The time in a file name, which gives it as YYMMDDHHMM."""
    match = re.search(r"-(\d{10})-", name)
    return names.time_in(f"20{match[1]}") if match else None


def _read_reflectivities(data: bytes, shape: tuple[int, int]) -> np.ndarray:
    return np.frombuffer(data, np.uint8).reshape(shape)


def _read_sums(data: bytes, shape: tuple[int, int]) -> np.ndarray:
    """The amounts without their flags. Nodata gets a number just above the valid range."""
    words = np.frombuffer(data, "<u2").reshape(shape)
    amounts = words & _AMOUNT_BITS
    is_nodata = ((words & _NODATA_FLAG) > 0) | (words == _REMOVED_CLUTTER)
    amounts[is_nodata] = _AMOUNT_BITS + 1
    return amounts


def _axes(header: str, shape: tuple[int, int]) -> Axes:
    version = re.search(r"VS *(\d+)", header)
    is_on_ellipsoid = version is not None and int(version[1]) >= _FIRST_ELLIPSOID_VERSION
    crs = _ELLIPSOID_PROJDEF if is_on_ellipsoid else SPHERE_PROJDEF
    if shape not in _ANCHOR_CELLS:
        # The user must give the extent. The rising y says only that row 0 is south.
        return Axes(shape, crs, y=(0, 1))
    rows, cols = shape
    west, south = np.array(_ANCHOR_M[crs]) - _CELL_M * np.array(_ANCHOR_CELLS[shape])
    return Axes(shape, crs, end_centres(west, _CELL_M, cols), end_centres(south, _CELL_M, rows))


def _sum_length_and_coding(header: str) -> tuple[int, Coding]:
    """The length of a sum in minutes, and the coding of what `_read_sums` returns."""
    precision = re.search(r"PR *E([+-]\d+)", header)
    interval = re.search(r"INT *(?P<length>\d+)(?P<in_days>U1)?", header)
    if not (precision and interval):
        raise BrokenFile("it is truncated or damaged (its header lacks PR or INT)")
    minutes = int(interval["length"]) * (1440 if interval["in_days"] else 1)
    return minutes, Coding(scale=10.0 ** int(precision[1]), valid=(0, _AMOUNT_BITS))


def _radar_count(header: str) -> int:
    radars = re.search(r"MS *\d+<([^>]*)>", header)
    return len(re.findall(r"\w+", radars[1])) if radars else 0


@contextmanager
def _open(stream: IO[bytes], _name: str) -> Iterator[list[SingleFrameVariable]]:
    header_bytes, _, data = stream.read().partition(b"\x03")
    header = header_bytes[:_MAX_HEADER_BYTES].decode("latin-1")
    start = _HEADER_START.match(header)
    size = re.search(r"GP *(\d+)x *(\d+)", header)
    if not (start and size):
        raise BrokenFile("it is truncated or damaged (no RADOLAN header)")
    product = start["product"]
    shape = int(size[1]), int(size[2])
    year, month, day, hour, minute = map(int, start.group("year", "month", "day", "hour", "minute"))
    end = datetime(2000 + year, month, day, hour, minute)

    if product in _REFLECTIVITIES:
        units = "dBZ"
        minutes = 0
        coding = _REFLECTIVITY_CODING
        read = partial(_read_reflectivities, data, shape)
        cell_bytes = 1
    else:
        # An unknown product gets its code for a unit, so it is passed over.
        units = "mm" if product in _SUMS else product
        minutes, coding = _sum_length_and_coding(header)
        read = partial(_read_sums, data, shape)
        cell_bytes = 2
    if product in _SUMS | _REFLECTIVITIES and len(data) != cell_bytes * shape[0] * shape[1]:
        raise BrokenFile(f"it is truncated or damaged ({len(data):,} bytes for {size[0]})")

    remarks = [already_adjusted_remark(f"DWD's {product}")] if product in _ADJUSTED_SUMS else []
    yield [
        SingleFrameVariable(
            name=product,
            units=units,
            time=FrameTime(end, end, minutes),
            stated_coding=coding,
            stated_axes=_axes(header, shape),
            read=read,
            remarks=remarks,
            radars=_radar_count(header),
        )
    ]


def _may_hold(name: str) -> bool:
    return bool(_FILE_NAME.fullmatch(name))


FORMAT = RadarFormat(_may_hold, _time_in, _open)
