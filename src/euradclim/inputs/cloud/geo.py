"""The reader of the cloud type from NWC SAF's GEO software, for the MSG and MTG satellites.

A file is NetCDF with one scan, named like `S_NWC_CT_...nc`. It has the class codes in `ct(ny, nx)`,
the pixels' centres in `nx` and `ny`, and a PROJ string in the attribute `gdal_projection`.

Versions differ. The projection can be in metres, in kilometres or in satellite heights, whatever
the unit of the axes, and the scan's start can be absent.
"""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    parse_iso_minute,
    projected_pixels,
    require_size,
    single_image,
)
from euradclim.inputs.files import names
from euradclim.science.resampling import Pixels
from euradclim.store.hdf5 import read_attrs

# The time from the start of one scan to the next.
_MSG_CYCLE_MINUTES = 15
_MTG_CYCLE_MINUTES = 10
# Evenly spaced axes replace the stored ones only if no pixel moves this far.
_MAX_ADJUSTMENT_M = 10


def _scan_start(file: Any, name: str) -> datetime:
    """The start of the scan, from `nominal_product_time` or else from the name.

    `time_coverage_start` is not that, but the time at which the scan reached the region, minutes
    later. It serves to check the name. If the two disagree, it is rounded down to a whole cycle.
    """
    attrs = read_attrs(
        file, ("nominal_product_time", "time_coverage_start", "satellite_identifier")
    )
    if "nominal_product_time" in attrs:
        return parse_iso_minute(attrs["nominal_product_time"])
    named_start = names.time_in(name)
    if "time_coverage_start" not in attrs:
        if named_start is None:
            raise BrokenFile("it does not state its time", "Put the scan's start in its name.")
        return named_start
    reached = parse_iso_minute(attrs["time_coverage_start"])
    if named_start and named_start <= reached < named_start + timedelta(minutes=_MSG_CYCLE_MINUTES):
        return named_start
    is_mtg = str(attrs.get("satellite_identifier")).startswith("MT")
    cycle_minutes = _MTG_CYCLE_MINUTES if is_mtg else _MSG_CYCLE_MINUTES
    return reached - timedelta(minutes=reached.minute % cycle_minutes)


def _evenly_spaced(pixels: Pixels, geotransform: np.ndarray) -> Pixels:
    """Rebuild the axes with the steps in GDAL's geotransform, if that hardly changes them.

    The stored centres are float32, and so uneven by decimetres.
    """
    x_step, y_step = geotransform[[1, 5]].astype(float)
    x = pixels.x[0] + x_step * np.arange(len(pixels.x))
    y = pixels.y[0] + y_step * np.arange(len(pixels.y))
    if max(np.abs(x - pixels.x).max(), np.abs(y - pixels.y).max()) < _MAX_ADJUSTMENT_M:
        return pixels._replace(x=x, y=y)
    return pixels


def _open(source: OpenedCloudFile) -> CloudFile | None:
    file = source.hdf5
    if not (file and "ct" in file and "nx" in file and "gdal_projection" in file.attrs):
        return None
    attrs = read_attrs(file, ("gdal_projection", "gdal_geotransform_table"))
    require_size(file["ct"].shape)
    units = read_attrs(file["nx"], ["units"]).get("units")
    pixels = projected_pixels(attrs["gdal_projection"], file["nx"][...], file["ny"][...], units)
    if "gdal_geotransform_table" in attrs:
        pixels = _evenly_spaced(pixels, attrs["gdal_geotransform_table"])
    return single_image(file["ct"], _scan_start(file, source.name), pixels, kind="geo2018")


FORMAT = CloudFormat(_open, one_slot=re.compile("S_NWC_CT_"), family=re.compile("S_NWC_"))
