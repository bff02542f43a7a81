"""What the readers of other people's NetCDF share. xarray is slow to import, so it comes late."""

from __future__ import annotations

from datetime import datetime
from typing import IO, TYPE_CHECKING, Any

import h5py
import numpy as np

if TYPE_CHECKING:
    import xarray as xr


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


def find_degrees(data: xr.Dataset, image: xr.DataArray, axis: str) -> xr.DataArray | None:
    """The image's latitude or longitude."""
    for name, variable in data.variables.items():
        named = str(name).lower() in (axis, axis[:3]) or variable.attrs.get("standard_name") == axis
        if named and variable.dims and set(variable.dims) <= set(image.dims[-2:]):
            return data[name]
    return None


def whole_minutes(times: xr.DataArray) -> list[datetime]:
    rounded = np.ravel(times.to_numpy()) + np.timedelta64(30, "s")
    return rounded.astype("datetime64[m]").tolist()


def find_times(data: xr.Dataset, image: xr.DataArray) -> xr.DataArray | None:
    """The time of each frame, if it is in the ordinary calendar."""
    names = [*image.dims, "time", "valid_time"]
    frames = image.size // (image.shape[-2] * image.shape[-1])
    for name in (name for name in names if name in data.variables):
        if data[name].dtype.kind == "M" and (name in image.dims or data[name].size == frames):
            return data[name]
    return None
