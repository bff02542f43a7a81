"""The reader of CM SAF's CLAAS, a climate data record from Meteosat's imager SEVIRI.

Files are NetCDF, named like `CMAin20200101120000305SVMSG01MD.nc`: the product, the scan's start,
and a version, which is 305 for CLAAS-2 and 405 for CLAAS-3. Three forms are read:

- CLAAS-2's full disk, which is the paper's source. It has the cloud type `ct` on 3636 x 3636
  pixels. Its stated extent is ignored, and the pixels follow from fixed edges.
- CLAAS-2 cut to a region, which has axes and is read as CF.
- CLAAS-3, whole or cut, also read as CF. It has no cloud type, so its cloud mask `cma` is used.

Until 2017-12-06, SEVIRI's level 1.5 images were displaced by half a pixel. That is corrected in all
three forms. This reader has not been tried on real files.
"""

import re
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.cloud import cf
from euradclim.inputs.cloud.classes import CLOUD_MASK
from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    parse_iso_minute,
    projected_pixels,
    single_image,
)
from euradclim.inputs.files import names
from euradclim.science.resampling import LONLAT, Pixels
from euradclim.store.hdf5 import read_attrs

_PIXEL_M = 3000.403
# Images from before this time are displaced.
_GEOREFERENCING_CHANGE = datetime(2017, 12, 6)
# The pixels along a side of CLAAS-2's full disk, and its left and right edge before and since the
# change. The top and bottom edge are their negatives.
_FULL_DISK_PIXELS = 3636
_EDGES_BEFORE_M = (-5454733.16, 5454733.16)
_EDGES_SINCE_M = (-5456233.36, 5453232.96)

_PROJECTION_ATTRIBUTE = "CMSAF_proj4_params"
# CLAAS-3's variable that is 0 for a displaced image.
_CORRECTED_FLAG = "georef_offset_corrected"
_CMA_NAME = re.compile(r"CMAin\d")
_EDITION_3_NAME = re.compile(r"CMAin\d{14}4")
_ANY_PRODUCT_NAME = re.compile(r"[A-Z]{3}in\d{12}|CM_SAF_CLAAS")


def _start_in(name: str) -> datetime | None:
    """The scan's start in a name, cut off before the seconds and the version that follow it."""
    return names.time_in(name[: len("CMAinYYYYMMDDHHMM")])


def _is_full_disk_of_edition_2(file: Any) -> bool:
    return (
        _PROJECTION_ATTRIBUTE in file.attrs
        and "ct" in file
        and file["ct"].shape[-2:] == (_FULL_DISK_PIXELS, _FULL_DISK_PIXELS)
    )


def _open_full_disk_of_edition_2(file: Any) -> CloudFile:
    attrs = read_attrs(file, (_PROJECTION_ATTRIBUTE, "time_coverage_start"))
    start = parse_iso_minute(attrs["time_coverage_start"])
    left_m, right_m = _EDGES_BEFORE_M if start < _GEOREFERENCING_CHANGE else _EDGES_SINCE_M
    x_m = left_m + (np.arange(_FULL_DISK_PIXELS) + 0.5) * (right_m - left_m) / _FULL_DISK_PIXELS
    pixels = projected_pixels(attrs[_PROJECTION_ATTRIBUTE], x_m, -x_m)
    return single_image(file["ct"], start, pixels, kind=None)


def _correct_displacement(pixels: Pixels) -> Pixels:
    """Move the pixels of a displaced image half a pixel east and south, unless that is done.

    Axes that lie at whole pixels from the centre of the disk have not been corrected yet. An image
    that is no longer in the satellite's projection is left alone.
    """
    if pixels.crs == LONLAT or "+proj=geos" not in pixels.crs:
        return pixels
    pixels_from_centre = np.concatenate([pixels.x, pixels.y]) / _PIXEL_M
    if np.abs(pixels_from_centre - pixels_from_centre.round()).max() > 0.05:
        return pixels
    return pixels._replace(x=pixels.x + _PIXEL_M / 2, y=pixels.y - _PIXEL_M / 2)


def _open_as_cf(source: OpenedCloudFile) -> CloudFile:
    """Open a regional cut of CLAAS-2, or any file of CLAAS-3."""
    data = cf.open_dataset(source)
    reads_cloud_mask = "ct" not in data and "cma" in data and source.variable in (None, "cma")
    if reads_cloud_mask:
        source = source._replace(variable="cma")
    stated_start = data.attrs.get("time_coverage_start")
    start = parse_iso_minute(stated_start) if stated_start else _start_in(source.name)
    file = cf.describe_images(data, source, start, data.attrs.get(_PROJECTION_ATTRIBUTE))

    if _CORRECTED_FLAG in data:
        is_displaced = (np.ravel(data[_CORRECTED_FLAG]) == 0).tolist()
    else:
        is_displaced = [scan_start < _GEOREFERENCING_CHANGE for scan_start in file.starts]
    if any(is_displaced) and not all(is_displaced):
        raise BrokenFile(
            "its images lie on both sides of the change in georeferencing "
            f"({_GEOREFERENCING_CHANGE:%Y-%m-%d})",
            "Split the file there.",
        )
    pixels = _correct_displacement(file.pixels) if any(is_displaced) else file.pixels

    # Only CLAAS-3's mask is known to have 0 for clear sky and 1 for cloud.
    is_edition_3 = _CORRECTED_FLAG in data or bool(_EDITION_3_NAME.match(source.name))
    kind = CLOUD_MASK if reads_cloud_mask and is_edition_3 else None
    return replace(file, pixels=pixels, kind=kind)


def _open(source: OpenedCloudFile) -> CloudFile | None:
    file = source.hdf5
    if file is not None and _is_full_disk_of_edition_2(file):
        return _open_full_disk_of_edition_2(file)
    has_claas_content = file is not None and (
        _PROJECTION_ATTRIBUTE in file.attrs or _CORRECTED_FLAG in file
    )
    if has_claas_content or _CMA_NAME.match(source.name):
        return _open_as_cf(source)
    return None


FORMAT = CloudFormat(_open, one_slot=_CMA_NAME, family=_ANY_PRODUCT_NAME, start_in=_start_in)
