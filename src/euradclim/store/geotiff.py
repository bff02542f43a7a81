"""Write one field of precipitation as a GeoTIFF, for use in a GIS.

The file has one float32 band in mm, in the grid's own projection, with -9999000 for nodata. Its
tags give the interval of the sum and the format version.
"""

from pathlib import Path

import numpy as np

from euradclim.core.grid import Grid
from euradclim.store.atomic import write_bytes
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION
from euradclim.store.stack import NODATA


def write_geotiff(path: Path, values: np.ndarray, grid: Grid, interval: str) -> None:
    """Write a (y, x) field in mm, with NaN for nodata. `interval` describes its period as text."""
    import rasterio

    transform = rasterio.Affine(grid.dx, 0, grid.left, 0, -grid.dy, grid.top)
    profile = {
        "width": grid.cols,
        "height": grid.rows,
        "count": 1,
        "dtype": "float32",
        "compress": "deflate",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", crs=grid.cf["crs_wkt"], transform=transform, nodata=NODATA, **profile
        ) as tiff:
            tiff.write(np.where(np.isnan(values), np.float32(NODATA), values), 1)
            tiff.units = ("mm",)
            tiff.update_tags(interval=interval, **{FORMAT_KEY: FORMAT_VERSION})
        write_bytes(path, memory.read())
