"""What the readers of other people's NetCDF share. xarray is slow to import, so it comes late."""

from __future__ import annotations

import re
from datetime import datetime
from typing import IO, TYPE_CHECKING, Any

import h5py
import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# For readers that decode the values themselves.
AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_timedelta": False}
_BLOCK_BYTES = 1 << 28


def is_classic(stream: IO[bytes]) -> bool:
    """NetCDF 3, which is not HDF5."""
    stream.seek(0)
    classic = stream.read(3) == b"CDF"
    stream.seek(0)
    return classic


def open_netcdf(stream: IO[bytes], **options: Any) -> xr.Dataset:
    import xarray as xr

    if not is_classic(stream):
        h5py.File(stream, "r").close()  # h5netcdf fails on damage with a second error, at exit
    modern = {"engine": "h5netcdf", "phony_dims": "access"}
    options |= {"engine": "scipy"} if is_classic(stream) else modern
    return xr.open_dataset(stream, cache=False, **options)


def _is_degrees(name: Any, attrs: dict[str, Any], axis: str) -> bool:
    unit = "degrees?_?(n|north)" if axis == "latitude" else "degrees?_?(e|east)"
    named = rf"(x|nav_|grid_?)?({axis[:3]}|{axis}|{axis[:4]})s?(_?2d|_0|_rho)?"
    return (
        any(re.fullmatch(named, str(text).lower()) for text in (name, attrs.get("long_name")))
        or attrs.get("standard_name") == axis
        or bool(re.fullmatch(unit, str(attrs.get("units")).lower()))
    )


def find_degrees(data: xr.Dataset, image: xr.DataArray, axis: str) -> xr.DataArray | None:
    """The image's latitude or longitude, by its name or its unit."""
    for name, variable in data.variables.items():
        is_along = variable.dims and set(variable.dims) <= set(image.dims[-2:])
        is_rotated = str(variable.attrs.get("standard_name")).startswith("grid_")
        if is_along and not is_rotated and _is_degrees(name, variable.attrs, axis):
            return data[name]
    return None


def images_in(data: xr.Dataset) -> list[xr.DataArray]:
    """The variables that can be fields, without their levels of length one."""
    found = []
    for name, image in data.data_vars.items():
        levels = [d for d in image.dims if image.sizes[d] == 1 and data[d].dtype.kind != "M"]
        image = image.squeeze(levels) if image.ndim > 2 else image
        is_position = any(_is_degrees(name, image.attrs, a) for a in ("latitude", "longitude"))
        if image.ndim in (2, 3) and image.dtype.kind in "fiu" and not is_position:
            found.append(image)
    return found


class Blocks:
    """An image's frames. Those that share their chunks are read together, within a limit."""

    def __init__(self, image: xr.DataArray) -> None:
        self.image = image
        timed = [dim for dim in image.dims if image[dim].dtype.kind == "M"]
        self.along = (timed or image.dims)[0] if image.ndim == 3 else None
        self.dims = tuple(dim for dim in image.dims if dim != self.along)
        chunk = image.encoding.get("preferred_chunks", {}).get(self.along, 1)
        frame_bytes = image.nbytes // max(image.sizes.get(self.along, 1), 1)
        self.size = max(min(chunk, _BLOCK_BYTES // max(frame_bytes, 1)), 1)
        self._block: tuple[int, np.ndarray] = -1, np.empty(0)

    def at(self, frame: int) -> np.ndarray:
        if self.along is None:
            return self.image.to_numpy()
        if (first := frame - frame % self.size) != self._block[0]:
            part = self.image.isel({self.along: slice(first, first + self.size)})
            self._block = first, np.moveaxis(part.to_numpy(), part.dims.index(self.along), 0)
        return self._block[1][frame - first]


def in_minutes(times: xr.DataArray) -> np.ndarray:
    return (np.ravel(times.to_numpy()) + np.timedelta64(30, "s")).astype("datetime64[m]")


def whole_minutes(times: xr.DataArray) -> list[datetime]:
    return in_minutes(times).tolist()


def find_times(data: xr.Dataset, image: xr.DataArray) -> xr.DataArray | None:
    """The time of each frame, if it is in the ordinary calendar."""
    names = [*image.dims, "time", "valid_time"]
    frames = image.size // (image.shape[-2] * image.shape[-1])
    for name in (name for name in names if name in data.variables):
        if data[name].dtype.kind == "M" and (name in image.dims or data[name].size == frames):
            return data[name]
    return None
