"""Reading a static clutter mask that the user brings in `static_mask.file`.

That is a mask from an earlier run, which states its grid in the attribute `grid`, or any NetCDF
file with a variable `mask` on the composites' whole grid. Without the coordinates `x` and `y`, its
row 0 must be north. A value above 0 is masked, 0 is kept, and NaN or a negative value means that
there is no record for the cell.
"""

import numpy as np
import xarray as xr

from euradclim.core.errors import InputError
from euradclim.core.grid import Domain, Grid
from euradclim.science.clutter.static_mask import KEPT, MASKED, NO_RECORD


def read_mask(path: str, domain: Domain) -> tuple[np.ndarray, Grid]:
    """Read a user's static mask, and check that it covers the run's work grid.

    Returns
    -------
    mask
        int8, as (rows, cols) with row 0 north. Each cell is `KEPT`, `MASKED` or `NO_RECORD`.
    grid
        The mask's own grid, which may be larger than `domain.work`.
    """
    try:
        # Left to choose an engine, xarray imports every one that is installed.
        with xr.open_dataset(path, engine=xr.backends.NetCDF4BackendEntrypoint) as data:
            mask = data["mask"].squeeze().load()
            grid = Grid.from_json(data.attrs["grid"]) if "grid" in data.attrs else domain.source
    except (OSError, ValueError, KeyError) as error:
        # The operating system's error numbers are positive, and the NetCDF library's negative.
        if isinstance(error, OSError) and error.errno and error.errno > 0:
            raise
        raise InputError(
            f"{path}: this is not a NetCDF file with a variable named mask. Name a file from "
            "intermediate/static_mask/, or one like it, in static_mask.file."
        ) from None
    if "y" in mask.coords and "x" in mask.coords:
        mask = mask.transpose("y", "x").sortby("y", ascending=False).sortby("x")
    if (
        mask.shape != grid.shape
        or not domain.source.window_of(grid)
        or not grid.window_of(domain.work)
    ):
        raise InputError(
            f"{path}: the mask ({' x '.join(map(str, mask.shape))} cells) does not cover this "
            f"run's grid ({domain.work}). Use a mask made on the same grid."
        )
    values = mask.to_numpy().astype(float)
    states = np.select([np.isnan(values) | (values < 0), values > 0], [NO_RECORD, MASKED], KEPT)
    return states.astype(np.int8), grid
