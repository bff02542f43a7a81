"""Cloud types in CF NetCDF, on the radar grid, another projection or a lat/lon grid."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    as_codes,
    in_degrees,
    projected,
    require_size,
)
from euradclim.inputs.grids import cf_grid
from euradclim.inputs.grids.netcdf import find_degrees, find_times, open_netcdf, whole_minutes
from euradclim.science.resampling import Pixels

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


def _place(
    data: xr.Dataset, image: xr.DataArray, grid: Grid, projdef: str | None
) -> tuple[xr.DataArray, Pixels]:
    """The image with its axes as (..., y, x), and where it lies."""
    lon, lat = find_degrees(data, image, "longitude"), find_degrees(data, image, "latitude")
    if lon is not None and lat is not None and lon.ndim == lat.ndim == 1:
        pixels = in_degrees(lon.to_numpy(), lat.to_numpy())
        return image.transpose(..., lat.dims[0], lon.dims[0]), pixels
    image = cf_grid.y_then_x(data, image)
    rows, cols = image.dims[-2:]
    has_axes = rows in data.variables and cols in data.variables
    x, y, units = data[cols].to_numpy(), data[rows].to_numpy(), data[cols].attrs.get("units")
    if has_axes and (projdef := cf_grid.projection_of(data, image) or projdef):
        return image, projected(projdef, x, y, units)
    if lon is not None and lat is not None:
        return image, in_degrees(*(axis.transpose(rows, cols).to_numpy() for axis in (lon, lat)))
    if image.shape[-2:] == grid.shape and not has_axes:
        return image, Pixels(grid.projdef, grid.x, grid.y)
    if has_axes:
        pixels = projected(grid.projdef, x, y, units)
        on_cells = [(pixels.x - grid.x[0]) / grid.dx, (pixels.y - grid.y[0]) / grid.dy]
        if all(np.abs(steps - steps.round()).max() < 0.01 for steps in on_cells):
            return image, pixels
    raise BrokenFile(
        f"its grid {image.shape[-2:]} is not the radar's and it has no usable coordinates",
        "Add lat and lon, or x and y with a grid_mapping.",
    )


def opened(offer: OpenedCloudFile) -> xr.Dataset:
    """Codes stay as they are stored, but packed coordinates are unpacked."""
    import xarray as xr

    data = offer.opened.enter_context(open_netcdf(offer.stream, mask_and_scale=False))
    for name, axis in list(data.variables.items()):
        is_axis = name in data.dims or str(name).lower()[:3] in ("lat", "lon")
        if is_axis and axis.attrs.keys() & {"scale_factor", "add_offset"}:
            data[name] = xr.decode_cf(xr.Dataset({"axis": axis.to_base_variable()}))[
                "axis"
            ].variable
    return data


def image_in(
    data: xr.Dataset,
    offer: OpenedCloudFile,
    start: datetime | None = None,
    projdef: str | None = None,
) -> CloudFile:
    """`start` and `projdef` serve for a file that does not state them the CF way."""
    image = _variable(data, offer.variable)
    require_size(image.shape)
    image, pixels = _place(data, image, offer.radar_grid, projdef)
    times = find_times(data, image)
    if times is None and (start is None or image.size > image.shape[-2] * image.shape[-1]):
        raise BrokenFile("it has no CF time coordinate", "Add one: the start of each scan, in UTC.")

    def read(frame: int, rows: slice) -> np.ndarray:
        part = image[frame, rows] if image.ndim == 3 else image[rows]
        return as_codes(part.to_numpy(), image.attrs)

    starts = whole_minutes(times) if times is not None else [start] if start else []
    return CloudFile(starts, pixels, dict(image.attrs), None, read)


FORMAT = CloudFormat(lambda offer: image_in(opened(offer), offer))
