"""CM SAF's CLAAS: the cloud type of edition 2, the paper's source, and the cloud mask of 3."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.cloud import cf
from euradclim.inputs.cloud.classes import CLOUD_MASK
from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    iso_minute,
    projected,
    single_image,
)
from euradclim.inputs.files import names
from euradclim.science.resampling import LONLAT, Pixels
from euradclim.store.hdf5 import read_attrs

_SIZE = 3636
# SEVIRI's level 1.5 images were displaced by half a pixel until this day.
_CORRECTED = datetime(2017, 12, 6)
_EDGES_BEFORE = (-5454733.16, 5454733.16)
_EDGES_SINCE = (-5456233.36, 5453232.96)
_PIXEL_M = 3000.403
_FLAG, _PROJECTION = "georef_offset_corrected", "CMSAF_proj4_params"
_ONE_SLOT, _EDITION_3 = re.compile(r"CMAin\d"), re.compile(r"CMAin\d{14}4")


def _full_disk_of_edition_2(offer: OpenedCloudFile) -> CloudFile:
    attrs = read_attrs(offer.hdf5, (_PROJECTION, "time_coverage_start"))
    start = iso_minute(attrs["time_coverage_start"])
    left, right = _EDGES_BEFORE if start < _CORRECTED else _EDGES_SINCE
    x = left + (np.arange(_SIZE) + 0.5) * (right - left) / _SIZE
    return single_image(offer.hdf5["ct"], start, projected(attrs[_PROJECTION], x, -x), None)


def _displaced(pixels: Pixels) -> Pixels:
    """Axes at whole pixels from the centre of the disk do not hold the displacement yet."""
    if pixels.crs == LONLAT or "+proj=geos" not in pixels.crs:
        return pixels
    places = np.r_[pixels.x, pixels.y] / _PIXEL_M
    if np.abs(places - places.round()).max() > 0.05:
        return pixels
    return pixels._replace(x=pixels.x + _PIXEL_M / 2, y=pixels.y - _PIXEL_M / 2)


def _open(offer: OpenedCloudFile) -> CloudFile | None:
    file = offer.hdf5
    if (
        file
        and _PROJECTION in file.attrs
        and "ct" in file
        and file["ct"].shape[-2:] == (_SIZE,) * 2
    ):
        return _full_disk_of_edition_2(offer)
    if not (_ONE_SLOT.match(offer.name) or (file and (_PROJECTION in file.attrs or _FLAG in file))):
        return None
    data = cf.opened(offer)
    is_mask = "ct" not in data and "cma" in data and offer.variable in (None, "cma")
    stated = data.attrs.get("time_coverage_start")
    found = cf.image_in(
        data,
        offer._replace(variable="cma") if is_mask else offer,
        iso_minute(stated) if stated else _start_in(offer.name),
        data.attrs.get(_PROJECTION),
    )
    before = [start < _CORRECTED for start in found.starts]
    displaced = set(np.ravel(data[_FLAG]) == 0 if _FLAG in data else before)
    if len(displaced) > 1:
        raise BrokenFile(
            f"its images lie on both sides of the change in georeferencing ({_CORRECTED:%Y-%m-%d})",
            "Split the file there.",
        )
    known = is_mask and (_FLAG in data or _EDITION_3.match(offer.name))
    pixels = _displaced(found.pixels) if True in displaced else found.pixels
    return replace(found, pixels=pixels, kind=CLOUD_MASK if known else None)


def _start_in(name: str) -> datetime | None:
    """More digits follow the minutes: the seconds and a version number."""
    return names.time_in(name[:17])


FORMAT = CloudFormat(_open, _ONE_SLOT, re.compile(r"[A-Z]{3}in\d{12}|CM_SAF_CLAAS"), _start_in)
