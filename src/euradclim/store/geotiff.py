"""One field as a GeoTIFF."""

from pathlib import Path

import numpy as np

from euradclim.core.grid import Grid
from euradclim.store.atomic import write_bytes
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION
from euradclim.store.stack import NODATA


def write_geotiff(path: Path, values: np.ndarray, grid: Grid, interval: str) -> None:
    import rasterio

    transform = rasterio.Affine(grid.dx, 0, grid.left, 0, -grid.dy, grid.top)
    layout = {
        "width": grid.cols,
        "height": grid.rows,
        "count": 1,
        "dtype": "float32",
        "compress": "deflate",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", crs=grid.cf["crs_wkt"], transform=transform, nodata=NODATA, **layout
        ) as tiff:
            tiff.write(np.where(np.isnan(values), np.float32(NODATA), values), 1)
            tiff.units = ("mm",)
            tiff.update_tags(interval=interval, **{FORMAT_KEY: FORMAT_VERSION})
        write_bytes(path, memory.read())
