"""What the readers of other people's NetCDF share. xarray is slow to import, so it comes late."""

from __future__ import annotations

from typing import IO, TYPE_CHECKING, Any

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
