"""Opening other people's NetCDF files, and finding the fields, times and positions in them.

Here an *image* is a variable with two spatial dimensions and possibly a time dimension, and a
*frame* is its field at one time. Times are recognised by their type, which is datetime64 (NumPy's
kind "M") once xarray has decoded them.

xarray is slow to import, so it is imported only when a file is opened.
"""

from __future__ import annotations

import re
from datetime import datetime
from typing import IO, TYPE_CHECKING, Any

import h5py
import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# Options that make xarray leave the stored numbers alone, for readers that decode them themselves.
AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_timedelta": False}
# The most that a `FrameReader` reads ahead: 256 MiB.
_MAX_BLOCK_BYTES = 1 << 28


def is_classic(stream: IO[bytes]) -> bool:
    """Return whether a stream holds NetCDF 3, which unlike NetCDF 4 is not HDF5. Rewinds it."""
    stream.seek(0)
    signature = stream.read(3)
    stream.seek(0)
    return signature == b"CDF"


def open_netcdf(stream: IO[bytes], **options: Any) -> xr.Dataset:
    """Open a stream of NetCDF 3 or 4 without reading its data. `options` go to xarray."""
    import xarray as xr

    if is_classic(stream):
        options["engine"] = "scipy"
    else:
        # Let h5py find any damage first. h5netcdf would follow its error with a second, at exit.
        h5py.File(stream, "r").close()
        stream.seek(0)
        options |= {"engine": "h5netcdf", "phony_dims": "access"}
    return xr.open_dataset(stream, cache=False, **options)


def _is_degrees(name: Any, attrs: dict[str, Any], axis: str) -> bool:
    """Whether a variable holds `axis`, which is "latitude" or "longitude"."""
    unit_pattern = "degrees?_?(n|north)" if axis == "latitude" else "degrees?_?(e|east)"
    # Like lon, long, longitude, XLONG, nav_lon, lon2d or lon_rho.
    name_pattern = rf"(x|nav_|grid_?)?({axis[:3]}|{axis}|{axis[:4]})s?(_?2d|_0|_rho)?"
    labels = (name, attrs.get("long_name"))
    return (
        any(re.fullmatch(name_pattern, str(label).lower()) for label in labels)
        or attrs.get("standard_name") == axis
        or bool(re.fullmatch(unit_pattern, str(attrs.get("units")).lower()))
    )


def find_degrees(data: xr.Dataset, image: xr.DataArray, axis: str) -> xr.DataArray | None:
    """Find an image's "latitude" or "longitude", by its name, standard name or unit.

    It lies along one or both of the image's last two dimensions. The coordinates of a rotated
    grid are not true degrees, and do not count. Returns None if there is no such variable.
    """
    for name, variable in data.variables.items():
        is_spatial = variable.ndim > 0 and set(variable.dims) <= set(image.dims[-2:])
        is_rotated = str(variable.attrs.get("standard_name")).startswith("grid_")
        if is_spatial and not is_rotated and _is_degrees(name, variable.attrs, axis):
            return data[name]
    return None


def images_in(data: xr.Dataset) -> list[xr.DataArray]:
    """Return the numeric variables of two or three dimensions, except latitudes and longitudes.

    Dimensions of length one other than time, such as a single height level, are dropped first.
    """
    images = []
    for name, image in data.data_vars.items():
        single_levels = [
            dim for dim in image.dims if image.sizes[dim] == 1 and data[dim].dtype.kind != "M"
        ]
        if image.ndim > 2:
            image = image.squeeze(single_levels)
        is_position = any(
            _is_degrees(name, image.attrs, axis) for axis in ("latitude", "longitude")
        )
        if image.ndim in (2, 3) and image.dtype.kind in "fiu" and not is_position:
            images.append(image)
    return images


class FrameReader:
    """Reads an image frame by frame.

    A compressed chunk can hold many frames, and would be decompressed again for each. So the
    frames that share their chunks are read as one block, which is kept for the next call.

    Attributes
    ----------
    image
        The variable, of two or three dimensions.
    frame_dims
        The two dimensions of a frame, in the stored order.
    """

    def __init__(self, image: xr.DataArray) -> None:
        self.image = image
        self._time_dim = None
        if image.ndim == 3:
            dated_dims = [dim for dim in image.dims if image[dim].dtype.kind == "M"]
            self._time_dim = dated_dims[0] if dated_dims else image.dims[0]
        self.frame_dims = tuple(dim for dim in image.dims if dim != self._time_dim)

        frames_per_chunk = image.encoding.get("preferred_chunks", {}).get(self._time_dim, 1)
        frame_bytes = image.nbytes // max(image.sizes.get(self._time_dim, 1), 1)
        frames_within_limit = _MAX_BLOCK_BYTES // max(frame_bytes, 1)
        self._frames_per_block = max(min(frames_per_chunk, frames_within_limit), 1)
        self._block_start = -1
        self._block: np.ndarray = np.empty(0)

    def read(self, frame: int) -> np.ndarray:
        """Return the stored numbers of the frame with this index, with `frame_dims` as axes."""
        if self._time_dim is None:
            return self.image.to_numpy()
        start = frame - frame % self._frames_per_block
        if start != self._block_start:
            block = self.image.isel({self._time_dim: slice(start, start + self._frames_per_block)})
            self._block = np.moveaxis(block.to_numpy(), block.dims.index(self._time_dim), 0)
            self._block_start = start
        return self._block[frame - start]


def in_minutes(times: xr.DataArray) -> np.ndarray:
    """Round times to the nearest minute, as a flat datetime64 array."""
    return (np.ravel(times.to_numpy()) + np.timedelta64(30, "s")).astype("datetime64[m]")


def whole_minutes(times: xr.DataArray) -> list[datetime]:
    """Round times to the nearest minute, as a list of `datetime`."""
    return in_minutes(times).tolist()


def find_times(data: xr.Dataset, image: xr.DataArray) -> xr.DataArray | None:
    """Find the variable with the time of each frame of an image (..., y, x).

    That is one of its dimensions, or else a `time` or `valid_time` with one value a frame.
    Returns None if there is none in the standard calendar.
    """
    frame_count = image.size // (image.shape[-2] * image.shape[-1])
    for name in (*image.dims, "time", "valid_time"):
        is_time = name in data.variables and data[name].dtype.kind == "M"
        if is_time and (name in image.dims or data[name].size == frame_count):
            return data[name]
    return None
