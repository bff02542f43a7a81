"""The contract for a reader of cloud images, and the helpers that the readers share.

A reader gets an `OpenedCloudFile`. If it recognises the content, it returns a `CloudFile` with the
scans' start times, the pixels' positions, and a function that reads the class codes. It does not
interpret those codes, which is left to `classes`.

To add a format, write a module with `FORMAT = CloudFormat(...)` and list it in `formats`. `msg` is
a short example.
"""

import math
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from typing import IO, Any, NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import METRES_PER_DEGREE, Grid
from euradclim.core.projections import in_metres
from euradclim.inputs.files import names
from euradclim.inputs.grids.cf_grid import metres_in
from euradclim.science.resampling import LONLAT, Pixels
from euradclim.store.hdf5 import read_attrs

# A larger image counts as broken, before its data are read. SEVIRI's has 14 million pixels.
MAX_PIXELS = 150_000_000
# A pixel size outside this range points to a wrong unit.
_MIN_PIXEL_M = 50.0
_MAX_PIXEL_M = 120_000.0
# The code of a pixel that is missing, or whose stored number is no class.
_NO_CLASS = 255


@dataclass(frozen=True)
class CloudFile:
    """What a reader has found in an open file, which holds one or more images.

    Attributes
    ----------
    starts
        When the scan of each image started, in UTC.
    pixels
        The positions of the pixels, which all images share.
    attrs
        The attributes of the cloud variable. Its `flag_values` and `flag_meanings` may name the
        classes.
    kind
        The key in `classes.SCHEMES` of the class scheme that the format implies, if it does.
    read
        `read(frame, rows)` returns a slice of rows from the image with that index in `starts`, as
        uint8 class codes (rows, cols). Missing pixels are 255.
    """

    starts: list[datetime]
    pixels: Pixels
    attrs: dict[str, Any]
    kind: str | None
    read: Callable[[int, slice], np.ndarray]


class OpenedCloudFile(NamedTuple):
    """A file of unknown format, as it is shown to each reader in turn.

    Attributes
    ----------
    name
        The file's name, without folders.
    stream
        Its content.
    hdf5
        The same, opened with h5py. It is None for classic NetCDF, which is not HDF5.
    radar_grid
        The composites' grid, which an image without coordinates may be on.
    variable
        The user's `cloud.variable`, if that is set.
    resources
        Where a reader puts whatever it opens itself, to be closed with the file.
    """

    name: str
    stream: IO[bytes]
    hdf5: Any
    radar_grid: Grid
    variable: str | None
    resources: ExitStack


class CloudFormat(NamedTuple):
    """How to recognise and open the files of one format.

    Attributes
    ----------
    open
        Reads a file's header. It returns None for a file of another format, and raises
        `BrokenFile` for a bad one of its own.
    one_slot
        Matches the names of files that hold one image and give its start. Planning need not open
        those.
    family
        Matches the names of all the producer's products. A file that matches this but not
        `one_slot` is another product, and is passed over.
    start_in
        Returns the scan's start from a name that matches `one_slot`.
    """

    open: Callable[[OpenedCloudFile], CloudFile | None]
    one_slot: re.Pattern | None = None
    family: re.Pattern | None = None
    start_in: Callable[[str], datetime | None] = names.time_in


def require_size(shape: tuple[int, ...]) -> None:
    """Raise `BrokenFile` if an image (..., rows, cols) has more than `MAX_PIXELS` pixels."""
    if math.prod(shape[-2:]) > MAX_PIXELS:
        raise BrokenFile(
            f"its image of {shape[-2]} x {shape[-1]} pixels is past the limit of {MAX_PIXELS:,}",
            "Cut the images to a smaller region.",
        )


def _median_step(axis: np.ndarray) -> float:
    if len(axis) < 2:
        raise BrokenFile("its image is a single row or column", "Use images of the whole area.")
    return float(np.median(np.abs(np.diff(axis))))


def _is_possible_size(width_m: float, height_m: float) -> bool:
    return all(_MIN_PIXEL_M <= size_m <= _MAX_PIXEL_M for size_m in (width_m, height_m))


def _impossible_size_error(width_m: float, height_m: float) -> BrokenFile:
    return BrokenFile(
        f"its pixels come out at {width_m:.4g} x {height_m:.4g} m, an impossible size",
        "Correct the units of its coordinates or of its projection.",
    )


def projected_pixels(projdef: str, x: np.ndarray, y: np.ndarray, units: Any = None) -> Pixels:
    """Return the pixels of a projected image, with its projection and axes turned into metres.

    Files do not always state the unit of their axes, or state it wrongly. The stated unit is tried
    first, then metres, then the projection's own unit. These lie at least a thousandfold apart, so
    the size of a pixel tells which is right.

    Parameters
    ----------
    projdef
        A PROJ string, in any unit.
    x, y
        The centres of the columns and of the rows.
    units
        The unit that the file states for those, if any. It may be radians of scan angle.
    """
    projdef, projection_unit_m = in_metres(projdef)
    height = re.search(r"\+h=(\S+)", projdef)
    satellite_height_m = float(height[1]) if height else 0
    stated_unit_m = metres_in(units, satellite_height_m) or 1.0
    x_step = _median_step(x)
    y_step = _median_step(y)
    for unit_m in (stated_unit_m, 1.0, projection_unit_m):
        if _is_possible_size(x_step * unit_m, y_step * unit_m):
            return Pixels(projdef, x.astype(float) * unit_m, y.astype(float) * unit_m)
    raise _impossible_size_error(x_step * stated_unit_m, y_step * stated_unit_m)


def lonlat_pixels(lon: np.ndarray, lat: np.ndarray) -> Pixels:
    """Return the pixels of an image in degrees, from two axes or from two (rows, cols) fields."""
    if lon.ndim == 1:
        width_m = _median_step(lon) * METRES_PER_DEGREE
        height_m = _median_step(lat) * METRES_PER_DEGREE
    else:
        # Estimate the size from the steps along some 50 rows.
        rows = slice(None, None, max(len(lon) // 50, 1))
        steps = np.hypot(np.diff(lon[rows]), np.diff(lat[rows]))
        steps = steps[steps > 0]
        width_m = height_m = float(np.median(steps)) * METRES_PER_DEGREE if steps.size else 0.0
    if not _is_possible_size(width_m, height_m):
        raise _impossible_size_error(width_m, height_m)
    return Pixels(LONLAT, lon, lat)


def as_codes(values: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Convert stored numbers of any type to uint8 class codes.

    NaN, the fill values in `attrs`, and numbers that do not fit in a byte all become 255.
    """
    fills = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
    if values.dtype == np.uint8 and all(fill == _NO_CLASS for fill in fills):
        return values
    is_class = (values >= 0) & (values.astype(np.float32) < _NO_CLASS) & ~np.isin(values, fills)
    # As int16, since 255 does not fit in the signed bytes that some files have.
    return np.where(is_class, values, np.int16(_NO_CLASS)).astype(np.uint8)


def single_image(dataset: Any, start: datetime, pixels: Pixels, kind: str | None) -> CloudFile:
    """Describe a file whose one image is an h5py dataset, as (rows, cols) or (1, rows, cols).

    `start`, `pixels` and `kind` are as in `CloudFile`.
    """
    if dataset.shape not in (pixels.shape, (1, *pixels.shape)):
        raise BrokenFile(f"its image {dataset.shape} does not fit its grid {pixels.shape}")
    attrs = read_attrs(dataset, ("flag_values", "flag_meanings", "_FillValue", "missing_value"))

    def read(frame: int, rows: slice) -> np.ndarray:
        stored = dataset[frame, rows] if dataset.ndim == 3 else dataset[rows]
        return as_codes(stored, attrs)

    return CloudFile([start], pixels, attrs, kind, read)


def parse_iso_minute(text: str) -> datetime:
    """Parse an ISO 8601 time that is in UTC, and drop its zone and its seconds."""
    return datetime.fromisoformat(text).replace(tzinfo=None, second=0, microsecond=0)
