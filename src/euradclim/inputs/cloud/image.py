"""What a reader of cloud images must do, and what the readers share."""

import math
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from typing import IO, Any, NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import in_metres
from euradclim.inputs.files import names
from euradclim.inputs.grids.cf_grid import metres_in
from euradclim.science.resampling import LONLAT, Pixels
from euradclim.store.hdf5 import read_attrs

MAX_PIXELS = 150_000_000
_PIXEL_M = (50.0, 120_000.0)
_DEGREE_M = 111_000.0


@dataclass(frozen=True)
class CloudFile:
    """`read(frame, rows)` gives class codes; `kind` names the scheme that the format implies."""

    starts: list[datetime]
    pixels: Pixels
    attrs: dict[str, Any]
    kind: str | None
    read: Callable[[int, slice], np.ndarray]


class OpenedCloudFile(NamedTuple):
    """A file for a reader to look at. `hdf5` is it opened, or None if it is classic NetCDF.

    What a reader opens itself goes on `opened`, to be closed after use.
    """

    name: str
    stream: IO[bytes]
    hdf5: Any
    radar_grid: Grid
    variable: str | None
    opened: ExitStack


class CloudFormat(NamedTuple):
    """`open` returns None for a file of another format, and raises `BrokenFile` for a bad one.

    Names that match `one_slot` hold one image and give its start, so planning need not open
    them. Other names that match `family` are the producer's other products and are passed over.
    """

    open: Callable[[OpenedCloudFile], CloudFile | None]
    one_slot: re.Pattern | None = None
    family: re.Pattern | None = None
    start_in: Callable[[str], datetime | None] = names.time_in


def require_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape[-2:]) > MAX_PIXELS:
        raise BrokenFile(
            f"its image of {shape[-2]} x {shape[-1]} pixels is past the limit of {MAX_PIXELS:,}",
            "Cut the images to a smaller region.",
        )


def _step(axis: np.ndarray) -> float:
    if len(axis) < 2:
        raise BrokenFile("its image is a single row or column", "Use images of the whole area.")
    return float(np.median(np.abs(np.diff(axis))))


def _is_possible(*sizes_m: float) -> bool:
    return all(_PIXEL_M[0] <= size <= _PIXEL_M[1] for size in sizes_m)


def _impossible(width_m: float, height_m: float) -> BrokenFile:
    return BrokenFile(
        f"its pixels come out at {width_m:.4g} x {height_m:.4g} m, an impossible size",
        "Correct the units of its coordinates or of its projection.",
    )


def projected(projdef: str, x: np.ndarray, y: np.ndarray, units: Any = None) -> Pixels:
    """Pixels in metres. The axes are in `units`, else in metres or in the projection's own unit.

    Those lie a thousandfold apart, so the size of a pixel tells which.
    """
    projdef, own = in_metres(projdef)
    height = re.search(r"\+h=(\S+)", projdef)
    stated = metres_in(units, float(height[1]) if height else 0) or 1.0
    for unit in (stated, 1.0, own):
        if _is_possible(_step(x) * unit, _step(y) * unit):
            return Pixels(projdef, x.astype(float) * unit, y.astype(float) * unit)
    raise _impossible(_step(x) * stated, _step(y) * stated)


def in_degrees(lon: np.ndarray, lat: np.ndarray) -> Pixels:
    """From two axes, or from two fields."""
    if lon.ndim == 1:
        sizes = [_step(lon), _step(lat)]
    else:
        rows = slice(None, None, max(len(lon) // 50, 1))
        across = np.hypot(np.diff(lon[rows]), np.diff(lat[rows]))
        sizes = [float(np.median(across[across > 0])) if (across > 0).any() else 0] * 2
    if not _is_possible(*(size * _DEGREE_M for size in sizes)):
        raise _impossible(*(size * _DEGREE_M for size in sizes))
    return Pixels(LONLAT, lon, lat)


def as_codes(values: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Codes as bytes, with 255 for whatever is missing or is no code."""
    fills = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
    if values.dtype == np.uint8 and all(fill == 255 for fill in fills):
        return values
    usable = (values >= 0) & (values.astype(np.float32) < 255) & ~np.isin(values, fills)
    return np.where(usable, values, np.int16(255)).astype(np.uint8)


def single_image(dataset: Any, start: datetime, pixels: Pixels, kind: str | None) -> CloudFile:
    if dataset.shape not in (pixels.shape, (1, *pixels.shape)):
        raise BrokenFile(f"its image {dataset.shape} does not fit its grid {pixels.shape}")
    attrs = read_attrs(dataset, ("flag_values", "flag_meanings", "_FillValue", "missing_value"))

    def read(frame: int, rows: slice) -> np.ndarray:
        return as_codes(dataset[(frame, rows) if dataset.ndim == 3 else rows], attrs)

    return CloudFile([start], pixels, attrs, kind, read)


def iso_minute(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=None, second=0, microsecond=0)
