"""DWD's RADOLAN and RADKLIM binaries: a text header, and then rows from the south."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import IO

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.files import names
from euradclim.inputs.grids.axes import Axes, centres
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.variable import ADJUSTED, FrameTime, OneFrame, RadarFormat

SPHERE = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040"
_ELLIPSOID = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +ellps=WGS84"
# Where 9 E, 51 N lies: in metres of each projection, and in cells from each grid's south-west.
_REFERENCE_M = {SPHERE: (-73462.167, -4208644.724), _ELLIPSOID: (-73696.835, -4222088.862)}
_REFERENCE_CELLS = {(900, 900): (450, 450), (1100, 900): (370, 550)}
_REFERENCE_CELLS |= {(1500, 1400): (600, 800), (1200, 1100): (470, 600)}
_ADJUSTED = {"RW", "RL", "RU", "RB", "YW", "EW", "EB", "SF", "SH", "SQ"}
_SUMS, _REFLECTIVITIES = _ADJUSTED | {"RY", "RZ", "RH", "EY", "EZ", "EH"}, {"RX", "WX", "EX"}
_NAME = re.compile(r"raa0\d-.*bin(\.gz)?", re.I)
_START = re.compile(r"(\w\w)(\d\d)(\d\d)(\d\d)\d{5}(\d\d)(\d\d)BY")
_VALUE, _NODATA, _CLUTTER = 0x0FFF, 0x2000, 0x8000
# What stands in for clutter. RADKLIM flags cells too, but gives them a corrected value.
_REMOVED = _CLUTTER | 2490


def _time_in(name: str) -> datetime | None:
    found = re.search(r"-(\d{10})-", name)
    return names.time_in(f"20{found[1]}") if found else None


def _bytes(data: bytes, shape: tuple[int, int]) -> np.ndarray:
    return np.frombuffer(data, np.uint8).reshape(shape)


def _sums(data: bytes, shape: tuple[int, int]) -> np.ndarray:
    words = np.frombuffer(data, "<u2").reshape(shape)
    values = words & _VALUE
    values[((words & _NODATA) > 0) | (words == _REMOVED)] = _VALUE + 1
    return values


def _axes(header: str, shape: tuple[int, int]) -> Axes:
    version = re.search(r"VS *(\d+)", header)
    crs = _ELLIPSOID if version and int(version[1]) >= 5 else SPHERE
    if shape not in _REFERENCE_CELLS:
        return Axes(shape, crs, y=(0, 1))
    west, south = np.array(_REFERENCE_M[crs]) - 1000 * np.array(_REFERENCE_CELLS[shape])
    return Axes(shape, crs, centres(west, 1000, shape[1]), centres(south, 1000, shape[0]))


@contextmanager
def _open(stream: IO[bytes], _: str) -> Iterator[list[OneFrame]]:
    text, _end, data = stream.read().partition(b"\x03")
    header = text[:4096].decode("latin-1")
    start, size = _START.match(header), re.search(r"GP *(\d+)x *(\d+)", header)
    if not (start and size):
        raise BrokenFile("it is truncated or damaged (no RADOLAN header)")
    product, shape = start[1], (int(size[1]), int(size[2]))
    day, hour, minute, month, year = map(int, start.groups()[1:])
    end = datetime(2000 + year, month, day, hour, minute)
    if product in _REFLECTIVITIES:
        units, time, width = "dBZ", FrameTime(end, end), 1
        coding = Coding(0.5, -32.5, (249, 250), 0)
        read = partial(_bytes, data, shape)
    else:
        power, length = re.search(r"PR *E([+-]\d+)", header), re.search(r"INT *(\d+)(U1)?", header)
        if not (power and length):
            raise BrokenFile("it is truncated or damaged (its header lacks PR or INT)")
        units, width = "mm" if product in _SUMS else product, 2
        time = FrameTime(end, end, int(length[1]) * (1440 if length[2] else 1))
        coding, read = Coding(10.0 ** int(power[1]), valid=(0, _VALUE)), partial(_sums, data, shape)
    if product in _SUMS | _REFLECTIVITIES and len(data) != width * shape[0] * shape[1]:
        raise BrokenFile(f"it is truncated or damaged ({len(data):,} bytes for {size[0]})")
    radars = re.search(r"MS *\d+<([^>]*)>", header)
    remarks = [ADJUSTED.format(f"DWD's {product}")] * (product in _ADJUSTED)
    count = len(re.findall(r"\w+", radars[1])) if radars else 0
    yield [OneFrame(product, units, time, coding, _axes(header, shape), read, remarks, count)]


FORMAT = RadarFormat(lambda name: bool(_NAME.fullmatch(name)), _time_in, _open)
