"""Cloud types in CF NetCDF, on the radar grid, another projection or a lat/lon grid."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.inputs.cloud.image import CloudFile, CloudFormat, Offer, as_codes, require_size
from euradclim.inputs.netcdf import find_degrees, open_netcdf
from euradclim.science.resampling import LONLAT, Pixels

if TYPE_CHECKING:
    import xarray as xr

_USUAL_NAMES = ("ct", "cloud_type", "cloudtype", "cloud_class")


def _variable(data: xr.Dataset, name: str | None) -> xr.DataArray:
    images = [v for v in data.data_vars.values() if v.ndim in (2, 3)]
    named = [
        v for v in images if str(v.name).lower() in ((name.lower(),) if name else _USUAL_NAMES)
    ]
    standard = [v for v in images if v.attrs.get("standard_name") == "cloud_type"]
    flagged = [v for v in images if "flag_meanings" in v.attrs]
    for found in (named,) if name else (named, standard, flagged):
        if len(found) == 1:
            return found[0]
    held = ", ".join(str(v.name) for v in images) or "no image"
    raise BrokenFile(
        f"it has no cloud type variable {name or 'ct'} (it holds {held})",
        "Use a cloud type product, or name the variable in cloud.variable.",
    )


def _starts(data: xr.Dataset, image: xr.DataArray) -> list[datetime]:
    import pandas as pd

    name = image.dims[0] if image.ndim == 3 else "time"
    if name not in data.variables or data[name].dtype.kind != "M":
        raise BrokenFile("it has no CF time coordinate", "Add one: the start of each scan, in UTC.")
    times = pd.DatetimeIndex(np.ravel(data[name].to_numpy()))
    return list(times.round("min").to_pydatetime())


def _metres(axis: xr.DataArray, mapping: dict) -> np.ndarray:
    units = str(axis.attrs.get("units", "m"))
    scale = mapping.get("perspective_point_height", 1) if units.startswith("rad") else 1
    return axis.to_numpy().astype(float) * (1000 if units == "km" else scale)


def _place(data: xr.Dataset, image: xr.DataArray, grid: Grid) -> tuple[xr.DataArray, Pixels]:
    """The image with its axes as (..., y, x), and where it lies."""
    from pyproj import CRS

    lon, lat = find_degrees(data, image, "longitude"), find_degrees(data, image, "latitude")
    if lon is not None and lat is not None and lon.ndim == lat.ndim == 1:
        pixels = Pixels(LONLAT, lon.to_numpy(), lat.to_numpy())
        return image.transpose(..., lat.dims[0], lon.dims[0]), pixels
    if image.dims[-2:] == ("x", "y"):
        image = image.transpose(..., "y", "x")
    rows, cols = image.dims[-2:]
    has_axes = rows in data.variables and cols in data.variables
    if has_axes and image.attrs.get("grid_mapping") in data.variables:
        mapping = data[image.attrs["grid_mapping"]].attrs
        crs = CRS.from_cf(mapping).to_wkt()
        return image, Pixels(crs, _metres(data[cols], mapping), _metres(data[rows], mapping))
    if lon is not None and lat is not None:
        degrees = (axis.transpose(rows, cols).to_numpy() for axis in (lon, lat))
        return image, Pixels(LONLAT, *degrees)
    if image.shape[-2:] == grid.shape and not has_axes:
        return image, Pixels(grid.projdef, grid.x, grid.y)
    if has_axes:
        x, y = _metres(data[cols], {}), _metres(data[rows], {})
        on_cells = [(x - grid.x[0]) / grid.dx, (y - grid.y[0]) / grid.dy]
        if all(np.abs(steps - steps.round()).max() < 0.01 for steps in on_cells):
            return image, Pixels(grid.projdef, x, y)
    raise BrokenFile(
        f"its grid {image.shape[-2:]} is not the radar's and it has no usable coordinates",
        "Add lat and lon, or x and y with a grid_mapping.",
    )


def _open(offer: Offer) -> CloudFile:
    data = offer.opened.enter_context(open_netcdf(offer.stream, mask_and_scale=False))
    image = _variable(data, offer.variable)
    require_size(image.shape)
    image, pixels = _place(data, image, offer.radar_grid)

    def read(frame: int, rows: slice) -> np.ndarray:
        part = image[frame, rows] if image.ndim == 3 else image[rows]
        return as_codes(part.to_numpy(), image.attrs)

    return CloudFile(_starts(data, image), pixels, dict(image.attrs), None, read)


FORMAT = CloudFormat(_open)
