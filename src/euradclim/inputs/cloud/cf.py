"""The reader of cloud types in general CF NetCDF, with any number of images to a file.

This is the form in which users bring cloud types that they have converted themselves. The time
coordinate must give the start of each scan. The pixels are located by the first of these that the
file has:

1. axes of latitude and longitude;
2. axes x and y with a grid mapping;
3. two-dimensional latitudes and longitudes;
4. no coordinates at all, but the shape of the radar grid, with row 0 north;
5. axes x and y without a mapping, whose values are cell centres of the radar grid.

The reader of CLAAS builds on this one.
"""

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
    lonlat_pixels,
    projected_pixels,
    require_size,
)
from euradclim.inputs.grids import cf_grid
from euradclim.inputs.grids.netcdf import find_degrees, find_times, open_netcdf, whole_minutes
from euradclim.science.resampling import Pixels

if TYPE_CHECKING:
    import xarray as xr

_USUAL_NAMES = ("ct", "cloud_type", "cloudtype", "cloud_class")


def _find_variable(data: xr.Dataset, name: str | None) -> xr.DataArray:
    """Find the cloud type: by the user's `name`, or else by the first clue that fits just one."""
    images = [image for image in data.data_vars.values() if image.ndim in (2, 3)]
    if name:
        searches = [[image for image in images if str(image.name).lower() == name.lower()]]
    else:
        searches = [
            [image for image in images if str(image.name).lower() in _USUAL_NAMES],
            [image for image in images if image.attrs.get("standard_name") == "cloud_type"],
            [image for image in images if "flag_meanings" in image.attrs],
        ]
    for matches in searches:
        if len(matches) == 1:
            return matches[0]
    contents = ", ".join(str(image.name) for image in images) or "no image"
    raise BrokenFile(
        f"it has no cloud type variable {name or 'ct'} (it holds {contents})",
        "Use a cloud type product, or name the variable in cloud.variable.",
    )


def _is_on_cell_centres(pixels: Pixels, grid: Grid) -> bool:
    cols = (pixels.x - grid.x[0]) / grid.dx
    rows = (pixels.y - grid.y[0]) / grid.dy
    return all(np.abs(cells - cells.round()).max() < 0.01 for cells in (cols, rows))


def _locate_pixels(
    data: xr.Dataset, image: xr.DataArray, radar_grid: Grid, fallback_projdef: str | None
) -> tuple[xr.DataArray, Pixels]:
    """Return the image as (..., y, x) and its pixels, in the ways that the module lists."""
    lon = find_degrees(data, image, "longitude")
    lat = find_degrees(data, image, "latitude")
    if lon is not None and lat is not None and lon.ndim == lat.ndim == 1:
        pixels = lonlat_pixels(lon.to_numpy(), lat.to_numpy())
        return image.transpose(..., lat.dims[0], lon.dims[0]), pixels

    image = cf_grid.y_then_x(data, image)
    y_name, x_name = image.dims[-2:]
    has_axes = y_name in data.variables and x_name in data.variables
    x = data[x_name].to_numpy()
    y = data[y_name].to_numpy()
    units = data[x_name].attrs.get("units")
    if has_axes:
        projdef = cf_grid.projection_of(data, image) or fallback_projdef
        if projdef:
            return image, projected_pixels(projdef, x, y, units)
    if lon is not None and lat is not None:
        lon_field = lon.transpose(y_name, x_name).to_numpy()
        lat_field = lat.transpose(y_name, x_name).to_numpy()
        return image, lonlat_pixels(lon_field, lat_field)
    if image.shape[-2:] == radar_grid.shape and not has_axes:
        return image, Pixels(radar_grid.projdef, radar_grid.x, radar_grid.y)
    if has_axes:
        pixels = projected_pixels(radar_grid.projdef, x, y, units)
        if _is_on_cell_centres(pixels, radar_grid):
            return image, pixels
    raise BrokenFile(
        f"its grid {image.shape[-2:]} is not the radar's and it has no usable coordinates",
        "Add lat and lon, or x and y with a grid_mapping.",
    )


def open_dataset(source: OpenedCloudFile) -> xr.Dataset:
    """Open a file with xarray. Class codes stay as stored, but packed coordinates are unpacked."""
    import xarray as xr

    data = source.resources.enter_context(open_netcdf(source.stream, mask_and_scale=False))
    for name, variable in list(data.variables.items()):
        is_coordinate = name in data.dims or str(name).lower().startswith(("lat", "lon"))
        if is_coordinate and variable.attrs.keys() & {"scale_factor", "add_offset"}:
            unpacked = xr.decode_cf(xr.Dataset({"axis": variable.to_base_variable()}))
            data[name] = unpacked["axis"].variable
    return data


def describe_images(
    data: xr.Dataset,
    source: OpenedCloudFile,
    fallback_start: datetime | None = None,
    fallback_projdef: str | None = None,
) -> CloudFile:
    """Find the cloud variable in a dataset, with its times and its pixels.

    Parameters
    ----------
    data, source
        The dataset from `open_dataset`, and the file that it was opened from.
    fallback_start
        The start of the scan, for a file of one image without a CF time coordinate.
    fallback_projdef
        The projection, for a file without a CF grid mapping.
    """
    image = _find_variable(data, source.variable)
    require_size(image.shape)
    image, pixels = _locate_pixels(data, image, source.radar_grid, fallback_projdef)
    times = find_times(data, image)
    has_several_images = image.size > image.shape[-2] * image.shape[-1]
    if times is not None:
        starts = whole_minutes(times)
    elif fallback_start is not None and not has_several_images:
        starts = [fallback_start]
    else:
        raise BrokenFile("it has no CF time coordinate", "Add one: the start of each scan, in UTC.")

    def read(frame: int, rows: slice) -> np.ndarray:
        stored = image[frame, rows] if image.ndim == 3 else image[rows]
        return as_codes(stored.to_numpy(), image.attrs)

    return CloudFile(starts, pixels, dict(image.attrs), kind=None, read=read)


def _open(source: OpenedCloudFile) -> CloudFile:
    return describe_images(open_dataset(source), source)


FORMAT = CloudFormat(_open)
