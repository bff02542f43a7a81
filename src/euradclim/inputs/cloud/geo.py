"""NWC SAF's cloud type from its GEO software, in NetCDF, for MSG and MTG."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    iso_minute,
    projected,
    require_size,
    single_image,
)
from euradclim.inputs.files import names
from euradclim.store.hdf5 import read_attrs


def _start(file: Any, name: str) -> datetime:
    """`time_coverage_start` is when the scan reached the region, minutes after its start."""
    attrs = read_attrs(
        file, ("nominal_product_time", "time_coverage_start", "satellite_identifier")
    )
    if "nominal_product_time" in attrs:
        return iso_minute(attrs["nominal_product_time"])
    named = names.time_in(name)
    if "time_coverage_start" not in attrs:
        if named is None:
            raise BrokenFile("it does not state its time", "Put the scan's start in its name.")
        return named
    reached = iso_minute(attrs["time_coverage_start"])
    if named and timedelta(0) <= reached - named < timedelta(minutes=15):
        return named
    cycle = 10 if str(attrs.get("satellite_identifier")).startswith("MT") else 15
    return reached - timedelta(minutes=reached.minute % cycle)


def _open(offer: OpenedCloudFile) -> CloudFile | None:
    file = offer.hdf5
    if not (file and "ct" in file and "nx" in file and "gdal_projection" in file.attrs):
        return None
    attrs = read_attrs(file, ("gdal_projection", "gdal_geotransform_table"))
    require_size(file["ct"].shape)
    units = read_attrs(file["nx"], ["units"]).get("units")
    pixels = projected(attrs["gdal_projection"], file["nx"][...], file["ny"][...], units)
    if "gdal_geotransform_table" in attrs:
        # The centres are float32 and so uneven by decimetres; the stated step is even.
        steps = attrs["gdal_geotransform_table"][[1, 5]].astype(float)
        x, y = (a[0] + step * np.arange(len(a)) for a, step in zip(pixels[1:], steps, strict=True))
        if max(np.abs(x - pixels.x).max(), np.abs(y - pixels.y).max()) < 10:
            pixels = pixels._replace(x=x, y=y)
    return single_image(file["ct"], _start(file, offer.name), pixels, "geo2018")


FORMAT = CloudFormat(_open, re.compile("S_NWC_CT_"), re.compile("S_NWC_"))
