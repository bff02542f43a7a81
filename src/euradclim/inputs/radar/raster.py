"""The reader of GeoTIFF and of ESRI's ASCII grids, through GDAL. Each band is a variable.

These formats have no standard place for a time or a unit. The time usually comes from the file's
name, and the unit from the user's `radar.unit`. Three producers' files are recognised:

- FMI puts the quantity, the time and the coding in XML, inside the tag `GDAL_METADATA`.
- Météo-France's COMEPHORE has hourly sums in 0.1 mm, with 65535 for nodata, but tags none of that.
  Its errors and its quality lie beside the rain, in files that end in `_ERR` and `_QUALIF`.
- DWD's ASCII grids do not state their projection, so the error message suggests RADOLAN's.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import IO, Any

from euradclim.core.errors import BrokenFile
from euradclim.inputs.files import names
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.axes import Axes, end_centres
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.radolan import SPHERE_PROJDEF
from euradclim.inputs.radar.variable import (
    FrameTime,
    RadarFormat,
    SingleFrameVariable,
    already_adjusted_remark,
)

_FILE_NAME = re.compile(r".*(?<!_ERR)(?<!_QUALIF)\.(g?tiff?|geotiff|asc)(\.gz)?", re.I)
_DWD_FILE_NAME = re.compile(r"(RW|SF|YW|RY)[_-]\d{8}.*\.asc")
# One of FMI's items, like <Item name="Accumulation time" unit="h">1</Item>. The groups are its
# name, its other attributes, and its text.
_XML_ITEM = re.compile(r'<Item name="([^"]*)"([^>]*)>([^<]*)<')
_COMEPHORE_CODING = Coding(scale=0.1, nodata=(65535,))
# Later bands are not looked at.
_MAX_BANDS = 20


def _axes(image: Any, name: str) -> Axes:
    """The axes from GDAL's transform: x = a * col + b * row + c, and y = d * col + e * row + f."""
    transform = image.transform
    crs = image.crs.to_wkt() if image.crs else None
    if transform.is_identity:  # which GDAL gives for a file without georeferencing
        return Axes(image.shape, crs)
    if transform.b or transform.d:
        raise BrokenFile("its rows do not run along its x", "Warp it to a north-up grid.")
    x = end_centres(transform.c, transform.a, image.width)
    y = end_centres(transform.f, transform.e, image.height)
    crs_remedy = ""
    if _DWD_FILE_NAME.match(name):
        crs_remedy = f'For DWD\'s grids, set radar.crs: "{SPHERE_PROJDEF}".'
    return Axes(image.shape, crs, x, y, crs_remedy=crs_remedy)


def _time_from_name(name: str) -> datetime:
    time = names.any_time_in(name)
    if time is None:
        raise BrokenFile("it does not say its time", "Put that in its name, as YYYYMMDDHHMM.")
    return time


def _read_tags(image: Any, band: int) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return a band's tags together with FMI's items, and the units that those items state.

    The keys of both are in lower case.
    """
    stated = image.tags() | image.tags(band)
    tags = {key.lower(): text for key, text in stated.items()}
    item_units = {}
    for key, attributes, text in _XML_ITEM.findall(stated.get("GDAL_METADATA", "")):
        tags[key.lower()] = text
        item_units[key.lower()] = re.findall(r'unit="(.*?)"', attributes)
    return tags, item_units


def _coding(image: Any, band: int, tags: dict[str, str]) -> Coding:
    """A band's coding from FMI's items, or else from GDAL's standard fields."""
    nodata = tags.get("nodata", image.nodatavals[band - 1])
    return Coding(
        scale=float(tags.get("gain", image.scales[band - 1])),
        offset=float(tags.get("offset", image.offsets[band - 1])),
        nodata=() if nodata is None else (float(nodata),),
        undetect=float(tags["undetect"]) if "undetect" in tags else None,
    )


def _variable(image: Any, band: int, name: str) -> SingleFrameVariable:
    """Describe one band of an open raster. Bands count from 1."""
    tags, item_units = _read_tags(image, band)
    if item_units.get("quantity"):
        units = item_units["quantity"][0]
    else:
        units = image.units[band - 1] or tags.get("units", "")
    time = names.time_in(tags.get("observation time", "")) or _time_from_name(name)
    stated_length = float(tags.get("accumulation time", 0))
    hours = stated_length if item_units.get("accumulation time") == ["h"] else 0
    coding = _coding(image, band, tags)

    remarks = []
    if tags.get("tifftag_software") == "COMEPHORE" and tags.get("tifftag_imagedescription") == "RR":
        units = "mm"
        hours = 1
        coding = _COMEPHORE_CODING
        remarks.append(already_adjusted_remark("COMEPHORE"))
    elif _DWD_FILE_NAME.match(name) and not name.startswith("RY"):
        remarks.append(already_adjusted_remark("DWD's product"))
    return SingleFrameVariable(
        name=image.descriptions[band - 1] or f"band {band}",
        units=units,
        time=FrameTime(time, time, round(60 * hours)),
        stated_coding=coding,
        stated_axes=_axes(image, name),
        read=lambda: image.read(band),
        remarks=remarks,
    )


@contextmanager
def _open(stream: IO[bytes], name: str) -> Iterator[list[SingleFrameVariable]]:
    from rasterio.errors import NotGeoreferencedWarning
    from rasterio.io import MemoryFile

    driver = "AAIGrid" if ".asc" in name.lower() else "GTiff"
    with MemoryFile(stream.read()) as file:
        # The user's settings can supply the georeferencing.
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            image = file.open(driver=driver)
        with image:
            placement.require_size(image.shape, image.block_shapes[0])
            yield [_variable(image, band, name) for band in image.indexes[:_MAX_BANDS]]


def _may_hold(name: str) -> bool:
    return bool(_FILE_NAME.fullmatch(name))


FORMAT = RadarFormat(_may_hold, names.any_time_in, _open)
