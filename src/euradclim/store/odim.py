"""Writing accumulations in the ODIM layout of EURADCLIM's published files."""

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

UNDETECT = -8888000.0


def add_group(parent: Any, name: str, attrs: dict[str, Any]) -> None:
    write_attrs(parent.require_group(name), attrs, np.int64)


def write_header(file: Any, grid: Grid, end: datetime, source: str) -> None:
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
def _widened(counts: bytes, shape: tuple[int, int]) -> bytes:
    """A tile of counts as int32, which can hold the nodata value. Most repeat from hour to hour."""
    return compress(inflate(counts, np.dtype(np.int8), shape, False).astype(np.int32), False)


def _export(stack: Stack, folder: Path, only: str | None) -> list[str]:
    grid, how, pairs = stack.grid, stack.provenance.to_attrs(), stack["gauge_pairs"]
    source = "ORG:247,CMT:euradclim" if grid.projdef == OPERA_PROJDEF else "CMT:euradclim"
    quantities = {"ACRR": AMOUNT, "COUNT": COUNT}
    fields = {key: stack.field(name) for key, name in quantities.items() if name in stack}
    names = []
    for frame, (start, end) in enumerate(stack.spans):
        if only not in (None, odim_stamp(end)):
            continue
        names.append(odim_name((end - start) // HOUR, odim_stamp(end)))
        with new_hdf5(folder / names[-1], shared=bool(only)) as file:
            write_header(file, grid, end, source)
            add_group(file, "how", {**how, "gauge_pairs": int(pairs[frame])})
            for number, (quantity, field) in enumerate(fields.items(), 1):
                add_group(file, f"dataset{number}/what", layer_attrs(quantity, start, end))
                group = file.create_group(f"dataset{number}/data1")
                fill = field.dataset.fillvalue
                dtype = np.int32 if quantity == "COUNT" else np.float32
                copy = Field.create(group, "data", grid.shape, dtype, fill)
                write_attrs(copy.dataset, {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"})
                tiles = field.read_packed(frame)
                if copy.dtype != field.dtype:
                    tiles = {at: _widened(tile, copy.dataset.chunks) for at, tile in tiles.items()}
                copy.write_packed(0, tiles)
    return names


def export_hours(product: Path, results: Layout, only: str | None = None) -> list[str]:
    """Write each frame of a product stack as a file, sharing its compressed tiles.

    Returns the names below the ODIM folder. `only` picks one frame by its end, YYYYMMDDHHMM.
    """
    with open_stack(product) as stack:
        return _export(stack, results.odim.path, only)


def export_day(product: Path, results: Layout, listing: Path) -> None:
    """A day's job has one declared output, the list of its 24 files. Declaring each would give
    Snakemake five times as many to plan, and the last lies under another date than the rest."""
    write_json(listing, {"files": export_hours(product, results)})
