"""Write the 1-h and 24-h products as ODIM HDF5, in the layout of EURADCLIM's published files.

There is one file for each sum, with these groups:

what, where
    The end of the sum, and the grid.
how
    The provenance, and the number of gauge pairs used.
dataset1/data1/data (y, x)
    The amount in mm (quantity ACRR), as float32 with -9999000 for nodata.
dataset2/data1/data (y, x)
    In a 24-h file, the number of hours in the sum (quantity COUNT), as int32.

The amounts are not decoded on the way: their compressed tiles are copied from the product's stack.
"""

from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.grid import OPERA_PROJDEF, Grid
from euradclim.core.timeline import HOUR
from euradclim.store.atomic import new_hdf5
from euradclim.store.hdf5 import write_attrs
from euradclim.store.layout import Layout, odim_name, odim_stamp
from euradclim.store.provenance import write_json
from euradclim.store.stack import AMOUNT, COUNT, NODATA, Stack, open_stack
from euradclim.store.tiles import Field, compress, inflate

# The code that ODIM files declare for "measured, but no echo". In the products, a dry cell is 0.
UNDETECT = -8888000.0
# The variable of a product stack that holds each ODIM quantity.
_VARIABLES = {"ACRR": AMOUNT, "COUNT": COUNT}


def add_group(parent: Any, name: str, attrs: dict[str, Any]) -> None:
    """Write attributes to a group, creating it if need be. ODIM's integers have 64 bits."""
    write_attrs(parent.require_group(name), attrs, np.int64)


def write_header(file: Any, grid: Grid, end: datetime, source: str) -> None:
    """Write the top-level `what` and `where` of a composite that is valid at `end`.

    `source` is ODIM's identifier of the producer, such as `ORG:247`.
    """
    write_attrs(file, {"Conventions": "ODIM_H5/V2_0"})
    stamp = {"date": f"{end:%Y%m%d}", "time": f"{end:%H%M%S}"}
    add_group(file, "what", {"object": "COMP", "version": "H5rad 2.0", "source": source, **stamp})
    size = {"xsize": grid.cols, "ysize": grid.rows, "xscale": grid.dx, "yscale": grid.dy}
    corners = {
        f"{name}_{axis}": value
        for name, lonlat in grid.corners.items()
        for axis, value in zip(("lon", "lat"), lonlat, strict=True)
    }
    add_group(file, "where", {"projdef": grid.projdef, **size, **corners})


def layer_attrs(quantity: str, start: datetime, end: datetime) -> dict[str, Any]:
    """Return the `what` attributes of a dataset that holds `quantity` from `start` to `end`."""
    return {
        "product": "COMP",
        "quantity": quantity,
        "startdate": f"{start:%Y%m%d}",
        "starttime": f"{start:%H%M%S}",
        "enddate": f"{end:%Y%m%d}",
        "endtime": f"{end:%H%M%S}",
        "gain": 1.0,
        "offset": 0.0,
        "nodata": NODATA,
        "undetect": UNDETECT,
    }


@lru_cache(256)
def _counts_as_int32(tile: bytes, shape: tuple[int, int]) -> bytes:
    """Convert a compressed tile of counts from int8 to int32, which can hold the nodata value.

    The results are cached, as most tiles repeat from hour to hour.
    """
    counts = inflate(tile, np.dtype(np.int8), shape, shuffle=False)
    return compress(counts.astype(np.int32), shuffle=False)


def _copy_frame(field: Field, frame: int, group: Any, dtype: type) -> None:
    """Copy one frame of a field to a new image `data` in an ODIM group."""
    image = Field.create(group, "data", field.shape, dtype, field.dataset.fillvalue)
    write_attrs(image.dataset, {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"})
    tiles = field.read_packed(frame)
    if image.dtype != field.dtype:
        shape = image.dataset.chunks
        tiles = {origin: _counts_as_int32(tile, shape) for origin, tile in tiles.items()}
    image.write_packed(0, tiles)


def _export_frames(stack: Stack, folder: Path, only: str | None) -> list[str]:
    """Do the work of `export_hours` on the open stack."""
    grid = stack.grid
    how = stack.provenance.to_attrs()
    gauge_pairs = stack["gauge_pairs"]
    source = "ORG:247,CMT:euradclim" if grid.projdef == OPERA_PROJDEF else "CMT:euradclim"
    fields = {quantity: stack.field(name) for quantity, name in _VARIABLES.items() if name in stack}
    names = []
    for frame, (start, end) in enumerate(stack.spans):
        stamp = odim_stamp(end)
        if only is not None and stamp != only:
            continue
        name = odim_name((end - start) // HOUR, stamp)
        names.append(name)
        # The job for the whole day may be writing a single requested file at the same time.
        with new_hdf5(folder / name, shared=bool(only)) as file:
            write_header(file, grid, end, source)
            add_group(file, "how", {**how, "gauge_pairs": int(gauge_pairs[frame])})
            for number, (quantity, field) in enumerate(fields.items(), 1):
                add_group(file, f"dataset{number}/what", layer_attrs(quantity, start, end))
                dtype = np.int32 if quantity == "COUNT" else np.float32
                _copy_frame(field, frame, file.create_group(f"dataset{number}/data1"), dtype)
    return names


def export_hours(product: Path, results: Layout, only: str | None = None) -> list[str]:
    """Write each frame of a product stack as an ODIM file.

    `only` picks a single frame by its end, YYYYMMDDHHMM. Return the paths of the files, relative
    to the ODIM folder.
    """
    with open_stack(product) as stack:
        return _export_frames(stack, results.odim.path, only)


def export_day(product: Path, results: Layout, listing: Path) -> None:
    """Write a day's 24 ODIM files, and the JSON file `listing` that names them.

    The listing is the job's only declared output. Declaring each ODIM file would give Snakemake
    five times as many files to plan, and the last one lies under another date than the rest.
    """
    write_json(listing, {"files": export_hours(product, results)})
