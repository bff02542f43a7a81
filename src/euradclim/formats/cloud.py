"""Cloud type files: NWC SAF's MSG HDF5 and GEO NetCDF, CM SAF's CLAAS-2, and CF NetCDF."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import IO, Any

import h5py
import numpy as np

from euradclim.errors import BrokenFile
from euradclim.formats.hdf5 import read_attrs
from euradclim.formats.pixels import Pixels
from euradclim.grid import Grid

MAX_PIXELS = 150_000_000
_CLAAS_SIZE = 3636
# SEVIRI's level 1.5 images were displaced by half a pixel until this day.
_CLAAS_CORRECTED = datetime(2017, 12, 6)
_CLAAS_EDGES_BEFORE = (-5454733.16, 5454733.16)
_CLAAS_EDGES_SINCE = (-5456233.36, 5453232.96)


@dataclass(frozen=True)
class CloudFile:
    """`read(frame, rows)` gives class codes; `kind` names the scheme that the format implies."""

    starts: list[datetime]
    pixels: Pixels
    attrs: dict[str, Any]
    kind: str | None
    read: Callable[[int, slice], np.ndarray]


def require_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape[-2:]) > MAX_PIXELS:
        raise BrokenFile(
            f"its image of {shape[-2]} x {shape[-1]} pixels is past the limit of {MAX_PIXELS:,}",
            "Cut the images to a smaller region.",
        )


def as_codes(values: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Codes as bytes, with 255 for whatever is missing or is no code."""
    fills = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
    if values.dtype == np.uint8 and all(fill == 255 for fill in fills):
        return values
    usable = (values >= 0) & (values.astype(np.float32) < 255) & ~np.isin(values, fills)
    return np.where(usable, values, np.int16(255)).astype(np.uint8)


def _single(dataset: Any, start: datetime, pixels: Pixels, kind: str | None) -> CloudFile:
    if dataset.shape not in (pixels.shape, (1, *pixels.shape)):
        raise BrokenFile(f"its image {dataset.shape} does not fit its grid {pixels.shape}")
    names = ("flag_values", "flag_meanings", "_FillValue", "missing_value")
    attrs = read_attrs(dataset, names)

    def read(frame: int, rows: slice) -> np.ndarray:
        return as_codes(dataset[(frame, rows) if dataset.ndim == 3 else rows], attrs)

    return CloudFile([start], pixels, attrs, kind, read)


def _iso(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=None, second=0, microsecond=0)


def _msg(file: Any, attrs: dict[str, Any]) -> CloudFile:
    require_size(file["CT"].shape)
    rows, cols = attrs.get("NL", file["CT"].shape[0]), attrs.get("NC", file["CT"].shape[1])
    require_size((rows, cols))
    x = np.linspace(attrs["XGEO_UP_LEFT"], attrs["XGEO_LOW_RIGHT"], cols)
    y = np.linspace(attrs["YGEO_UP_LEFT"], attrs["YGEO_LOW_RIGHT"], rows)
    start = datetime.strptime(attrs["IMAGE_ACQUISITION_TIME"], "%Y%m%d%H%M")
    return _single(file["CT"], start, Pixels(attrs["PROJECTION"], x, y), "msg2012")


def _geo(file: Any, attrs: dict[str, Any]) -> CloudFile:
    require_size(file["ct"].shape)
    x, y = file["nx"][...].astype(float), file["ny"][...].astype(float)
    if "gdal_geotransform_table" in attrs:
        # The centres are float32 and so uneven by decimetres; the stated step is even.
        steps = attrs["gdal_geotransform_table"][[1, 5]].astype(float)
        even = [
            axis[0] + step * np.arange(len(axis)) for axis, step in zip((x, y), steps, strict=True)
        ]
        if max(np.abs(even[0] - x).max(), np.abs(even[1] - y).max()) < 10:
            x, y = even
    pixels = Pixels(attrs["gdal_projection"], x, y)
    return _single(file["ct"], _iso(attrs["nominal_product_time"]), pixels, "geo2018")


def _claas(file: Any, attrs: dict[str, Any]) -> CloudFile:
    if file["ct"].shape[-2:] != (_CLAAS_SIZE, _CLAAS_SIZE):
        raise BrokenFile(
            f"its image {file['ct'].shape[-2:]} is not CLAAS-2's full disk of {_CLAAS_SIZE} pixels",
            "Use whole CLAAS-2 files, or CF files with coordinates.",
        )
    start = _iso(attrs["time_coverage_start"])
    left, right = _CLAAS_EDGES_BEFORE if start < _CLAAS_CORRECTED else _CLAAS_EDGES_SINCE
    x = left + (np.arange(_CLAAS_SIZE) + 0.5) * (right - left) / _CLAAS_SIZE
    return _single(file["ct"], start, Pixels(attrs["CMSAF_proj4_params"], x, -x), None)


def _native(file: Any) -> CloudFile | None:
    wanted: tuple[str, ...] = (
        "XGEO_UP_LEFT",
        "YGEO_UP_LEFT",
        "XGEO_LOW_RIGHT",
        "YGEO_LOW_RIGHT",
        "NL",
        "NC",
    )
    wanted += ("PROJECTION", "IMAGE_ACQUISITION_TIME", "gdal_projection", "nominal_product_time")
    wanted += ("gdal_geotransform_table", "CMSAF_proj4_params", "time_coverage_start")
    attrs = read_attrs(file, wanted)
    if "CT" in file and "XGEO_UP_LEFT" in attrs:
        return _msg(file, attrs)
    if "ct" in file and "nx" in file and "gdal_projection" in attrs:
        return _geo(file, attrs)
    if "ct" in file and "CMSAF_proj4_params" in attrs:
        # Regridded files keep the attribute but bring coordinates of their own.
        regridded = file["ct"].shape[-1] != _CLAAS_SIZE and "lat" in file
        return None if regridded else _claas(file, attrs)
    return None


@contextmanager
def open_cloud(stream: IO[bytes], radar_grid: Grid, variable: str | None) -> Iterator[CloudFile]:
    classic = stream.read(3) == b"CDF"
    stream.seek(0)
    if not classic:
        with h5py.File(stream, "r") as file:
            if native := _native(file):
                yield native
                return
    from euradclim.formats.cloud_cf import open_cf

    stream.seek(0)
    with open_cf(stream, classic, radar_grid, variable) as found:
        yield found
