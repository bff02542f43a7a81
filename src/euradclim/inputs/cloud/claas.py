"""CM SAF's CLAAS-2, the paper's source."""

import re
from datetime import datetime

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs import names
from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    Offer,
    iso_minute,
    single_image,
)
from euradclim.science.resampling import Pixels
from euradclim.store.hdf5 import read_attrs

_SIZE = 3636
# SEVIRI's level 1.5 images were displaced by half a pixel until this day.
_CORRECTED = datetime(2017, 12, 6)
_EDGES_BEFORE = (-5454733.16, 5454733.16)
_EDGES_SINCE = (-5456233.36, 5453232.96)


def _open(offer: Offer) -> CloudFile | None:
    file = offer.hdf5
    if not (file and "ct" in file and "CMSAF_proj4_params" in file.attrs):
        return None
    if file["ct"].shape[-1] != _SIZE and "lat" in file:
        return None  # regridded files keep the attribute but bring coordinates of their own
    attrs = read_attrs(file, ("CMSAF_proj4_params", "time_coverage_start"))
    if file["ct"].shape[-2:] != (_SIZE, _SIZE):
        raise BrokenFile(
            f"its image {file['ct'].shape[-2:]} is not CLAAS-2's full disk of {_SIZE} pixels",
            "Use whole CLAAS-2 files, or CF files with coordinates.",
        )
    start = iso_minute(attrs["time_coverage_start"])
    left, right = _EDGES_BEFORE if start < _CORRECTED else _EDGES_SINCE
    x = left + (np.arange(_SIZE) + 0.5) * (right - left) / _SIZE
    return single_image(file["ct"], start, Pixels(attrs["CMSAF_proj4_params"], x, -x), None)


def _start_in(name: str) -> datetime | None:
    """More digits follow the minutes: the seconds and a version number."""
    return names.time_in(name[:17])


FORMAT = CloudFormat(_open, re.compile(r"CMAin\d"), re.compile(r"[A-Z]{3}in\d{12}"), _start_in)
