"""GeoTIFF and ESRI's ASCII grids, through GDAL. FMI's and COMEPHORE's are known by their tags."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import IO, Any

from euradclim.core.errors import BrokenFile
from euradclim.inputs.files import names
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.axes import Axes, centres
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.radolan import SPHERE
from euradclim.inputs.radar.variable import ADJUSTED, FrameTime, OneFrame, RadarFormat

# COMEPHORE's errors and quality lie beside its rain.
_NAME = re.compile(r".*(?<!_ERR)(?<!_QUALIF)\.(g?tiff?|geotiff|asc)(\.gz)?", re.I)
_ITEM = re.compile(r'<Item name="([^"]*)"([^>]*)>([^<]*)<')
_DWD = re.compile(r"(RW|SF|YW|RY)[_-]\d{8}.*\.asc")


def _axes(image: Any, name: str) -> Axes:
    at, crs = image.transform, image.crs.to_wkt() if image.crs else None
    if at.is_identity:
        return Axes(image.shape, crs)
    if at.b or at.d:
        raise BrokenFile("its rows do not run along its x", "Warp it to a north-up grid.")
    hint = f'For DWD\'s grids, set radar.crs: "{SPHERE}".' if _DWD.match(name) else ""
    x, y = centres(at.c, at.a, image.width), centres(at.f, at.e, image.height)
    return Axes(image.shape, crs, x, y, hint=hint)


def _named_time(name: str) -> datetime:
    if (time := names.any_time_in(name)) is None:
        raise BrokenFile("it does not say its time", "Put that in its name, as YYYYMMDDHHMM.")
    return time


def _band(image: Any, band: int, name: str) -> OneFrame:
    tags, at = image.tags() | image.tags(band), band - 1
    # FMI's items are XML inside one tag, with units as their attributes.
    items = _ITEM.findall(tags.get("GDAL_METADATA", ""))
    tags = {key.lower(): value for key, value in (*tags.items(), *((i[0], i[2]) for i in items))}
    units = {key.lower(): re.findall(r'unit="(.*?)"', more) for key, more, _ in items}
    unit = next(iter(units.get("quantity", ())), image.units[at] or tags.get("units", ""))
    time = names.time_in(tags.get("observation time", "")) or _named_time(name)
    hours = float(tags.get("accumulation time", 0)) * (units.get("accumulation time") == ["h"])
    nodata = tags.get("nodata", image.nodatavals[at])
    coding = Coding(
        float(tags.get("gain", image.scales[at])),
        float(tags.get("offset", image.offsets[at])),
        () if nodata is None else (float(nodata),),
        float(tags["undetect"]) if "undetect" in tags else None,
    )
    remarks = [ADJUSTED.format("DWD's product")] * bool(_DWD.match(name) and name[:2] != "RY")
    if tags.get("tifftag_software") == "COMEPHORE" and tags.get("tifftag_imagedescription") == "RR":
        unit, hours, coding = "mm", 1, Coding(0.1, nodata=(65535,))
        remarks = [ADJUSTED.format("COMEPHORE")]
    return OneFrame(
        image.descriptions[at] or f"band {band}",
        unit,
        FrameTime(time, time, round(60 * hours)),
        coding,
        _axes(image, name),
        lambda: image.read(band),
        remarks,
    )


@contextmanager
def _open(stream: IO[bytes], name: str) -> Iterator[list[OneFrame]]:
    from rasterio.errors import NotGeoreferencedWarning
    from rasterio.io import MemoryFile

    driver = "AAIGrid" if ".asc" in name.lower() else "GTiff"
    with MemoryFile(stream.read()) as file:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            image = file.open(driver=driver)
        with image:
            placement.require_size(image.shape, image.block_shapes[0])
            yield [_band(image, band, name) for band in image.indexes[:20]]


FORMAT = RadarFormat(lambda name: bool(_NAME.fullmatch(name)), names.any_time_in, _open)
