"""Static masks that users bring: one from an earlier run, or any NetCDF with a `mask`."""

import numpy as np
import xarray as xr

from euradclim.core.errors import InputError
from euradclim.core.grid import Domain, Grid
from euradclim.science.clutter.static_mask import KEPT, MASKED, NO_RECORD


def read_mask(path: str, domain: Domain) -> tuple[np.ndarray, Grid]:
    """The mask and its grid, which covers the work grid. Above 0 is masked; NaN is no record."""
    try:  # left to choose an engine, xarray imports every one that is installed
        with xr.open_dataset(path, engine=xr.backends.NetCDF4BackendEntrypoint) as data:
            mask = data["mask"].squeeze().load()
            own = Grid.from_json(data.attrs["grid"]) if "grid" in data.attrs else domain.source
    except (OSError, ValueError, KeyError) as error:
        if getattr(error, "errno", None) and error.errno > 0:  # type: ignore[union-attr, operator]
            raise
        raise InputError(
            f"{path}: this is not a NetCDF file with a variable named mask. Name a file from "
            "intermediate/static_mask/, or one like it, in static_mask.file."
        ) from None
    if "y" in mask.coords and "x" in mask.coords:
        mask = mask.transpose("y", "x").sortby("y", ascending=False).sortby("x")
    if (
        mask.shape != own.shape
        or not domain.source.window_of(own)
        or not own.window_of(domain.work)
    ):
        raise InputError(
            f"{path}: the mask ({' x '.join(map(str, mask.shape))} cells) does not cover this "
            f"run's grid ({domain.work}). Use a mask made on the same grid."
        )
    values = mask.to_numpy().astype(float)
    kinds = np.select([np.isnan(values) | (values < 0), values > 0], [NO_RECORD, MASKED], KEPT)
    return kinds.astype(np.int8), own
