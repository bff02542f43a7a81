"""KNMI's own HDF5, with sums or reflectivities."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from euradclim.core.dates import parse_times
from euradclim.core.errors import BrokenFile
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.axes import Axes, centres
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.variable import ADJUSTED, FrameTime, OneFrame

_NUMBER = r"([+-]?[\d.]+(?:e[+-]?\d+)?)"
_FORMULA = re.compile(rf"GEO={_NUMBER}\*PV\+?{_NUMBER}?", re.I)
_ADJUSTED = re.compile(r"_RAC|_MFBS|_R[EFT]COR")


def knows(file: Any) -> bool:
    return all(name in file for name in ("image1/image_data", "overview", "geographic"))


def _attrs(group: Any) -> dict[str, Any]:
    """Each is a scalar in one version, and an array of one in another."""
    firsts = {key: np.ravel(value)[:1].tolist() for key, value in group.attrs.items()}
    return {
        k: v[0].decode("latin-1") if isinstance(v[0], bytes) else v[0]
        for k, v in firsts.items()
        if v
    }


def _time(text: str) -> datetime:
    return parse_times([text.replace(";", " ")])[0].local.replace(second=0)


def _coding(calibration: dict[str, Any]) -> Coding:
    formula = _FORMULA.fullmatch(calibration["calibration_formulas"].replace(" ", ""))
    if formula is None:
        raise BrokenFile("its calibration formula is not linear", "Use KNMI's standard products.")
    codes = [calibration.get(f"calibration_{key}") for key in ("missing_data", "out_of_image")]
    # The reflectivities call 0 missing, but it is dry.
    nodata, undetect = tuple(map(float, filter(None, codes))), 0 if codes[0] == 0 else None
    return Coding(float(formula[1]), float(formula[2] or 0), nodata, undetect)


def _axes(file: Any, shape: tuple[int, int]) -> Axes:
    geo, mapping = _attrs(file["geographic"]), _attrs(file["geographic/map_projection"])
    dx, dy = geo["geo_pixel_size_x"], geo["geo_pixel_size_y"]
    x = centres(geo["geo_column_offset"] * dx, dx, shape[1])
    y = centres(geo["geo_row_offset"] * dy, dy, shape[0])
    unit_m = 1000.0 if geo.get("geo_dim_pixel", "KM").upper().startswith("KM") else 1.0
    return Axes(shape, mapping.get("projection_proj4_params"), x, y, unit_m)


def variables(file: Any, name: str) -> list[OneFrame]:
    image, overview = file["image1/image_data"], _attrs(file["overview"])
    placement.require_size(image.shape, image.chunks)
    start, end = (_time(overview[f"product_datetime_{side}"]) for side in ("start", "end"))
    quantity, _, units = _attrs(file["image1"])["image_geo_parameter"].partition("_[")
    is_adjusted = _ADJUSTED.search(f"{name} {overview.get('product_group_name')}")
    return [
        OneFrame(
            quantity,
            units.rstrip("]"),
            FrameTime(end, end, (end - start) // timedelta(minutes=1)),
            _coding(_attrs(file["image1/calibration"])),
            _axes(file, image.shape),
            lambda: image[...],
            [ADJUSTED.format("This product of KNMI's")] * bool(is_adjusted),
            overview.get("number_radar_groups", 0),
        )
    ]
