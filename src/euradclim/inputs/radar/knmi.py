"""The reader of KNMI's own HDF5 format, which is not ODIM. It holds sums or reflectivities.

    /image1                      the quantity and its unit, as `QUANTITY_[UNIT]`
    /image1/image_data           the stored numbers
    /image1/calibration          a formula like `GEO=0.01*PV+0.0`, and the codes for nodata
    /overview                    the start and end of the interval, and the number of radars
    /geographic                  the cell size, and the grid's offset in cells
    /geographic/map_projection   a PROJ string, in kilometres

Attributes are scalars in one version of the format, and arrays of one element in another. The
reflectivities declare 0 as their code for missing data, but use it for dry cells.
"""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from euradclim.core.dates import parse_times
from euradclim.core.errors import BrokenFile
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.axes import Axes, end_centres
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.variable import FrameTime, SingleFrameVariable, already_adjusted_remark

_NUMBER = r"[+-]?[\d.]+(?:e[+-]?\d+)?"
# GEO is the geophysical value, and PV the stored pixel value.
_FORMULA = re.compile(rf"GEO=(?P<scale>{_NUMBER})\*PV\+?(?P<offset>{_NUMBER})?", re.I)
# Parts of the names of products that are adjusted with gauges.
_ADJUSTED_NAME = re.compile(r"_RAC|_MFBS|_R[EFT]COR")


def recognises(file: Any) -> bool:
    """Return whether an open HDF5 file has KNMI's layout."""
    return all(name in file for name in ("image1/image_data", "overview", "geographic"))


def _attrs(group: Any) -> dict[str, Any]:
    """A group's attributes as plain values. An array gives its first element."""
    attrs = {}
    for key, value in group.attrs.items():
        elements = np.ravel(value)[:1].tolist()
        if elements:
            first = elements[0]
            attrs[key] = first.decode("latin-1") if isinstance(first, bytes) else first
    return attrs


def _parse_time(text: str) -> datetime:
    """Parse a time that has a semicolon after its date, and drop the seconds."""
    return parse_times([text.replace(";", " ")])[0].local.replace(second=0)


def _coding(calibration: dict[str, Any]) -> Coding:
    formula = _FORMULA.fullmatch(calibration["calibration_formulas"].replace(" ", ""))
    if formula is None:
        raise BrokenFile("its calibration formula is not linear", "Use KNMI's standard products.")
    missing = calibration.get("calibration_missing_data")
    outside = calibration.get("calibration_out_of_image")
    # 0 is never nodata. The reflectivities call it missing, but it is dry.
    return Coding(
        scale=float(formula["scale"]),
        offset=float(formula["offset"] or 0),
        nodata=tuple(float(code) for code in (missing, outside) if code),
        undetect=0 if missing == 0 else None,
    )


def _axes(file: Any, shape: tuple[int, int]) -> Axes:
    geographic = _attrs(file["geographic"])
    projection = _attrs(file["geographic/map_projection"])
    rows, cols = shape
    dx = geographic["geo_pixel_size_x"]
    dy = geographic["geo_pixel_size_y"]
    x = end_centres(geographic["geo_column_offset"] * dx, dx, cols)
    y = end_centres(geographic["geo_row_offset"] * dy, dy, rows)
    unit_m = 1000.0 if geographic.get("geo_dim_pixel", "KM").upper().startswith("KM") else 1.0
    return Axes(shape, projection.get("projection_proj4_params"), x, y, unit_m)


def variables(file: Any, name: str) -> list[SingleFrameVariable]:
    """Return the one variable of an open KNMI file. Its `name` may show that it is adjusted."""
    image = file["image1/image_data"]
    overview = _attrs(file["overview"])
    placement.require_size(image.shape, image.chunks)
    start = _parse_time(overview["product_datetime_start"])
    end = _parse_time(overview["product_datetime_end"])
    quantity, _, units = _attrs(file["image1"])["image_geo_parameter"].partition("_[")
    remarks = []
    if _ADJUSTED_NAME.search(f"{name} {overview.get('product_group_name')}"):
        remarks.append(already_adjusted_remark("This product of KNMI's"))
    return [
        SingleFrameVariable(
            name=quantity,
            units=units.rstrip("]"),
            time=FrameTime(end, end, (end - start) // timedelta(minutes=1)),
            stated_coding=_coding(_attrs(file["image1/calibration"])),
            stated_axes=_axes(file, image.shape),
            read=lambda: image[...],
            remarks=remarks,
            radars=overview.get("number_radar_groups", 0),
        )
    ]
