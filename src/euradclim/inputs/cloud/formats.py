"""The table of cloud formats. A file goes to the first that knows its content."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from typing import IO

import h5py

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.inputs.cloud import cf, claas, geo, msg
from euradclim.inputs.cloud.image import CloudFile, CloudFormat, OpenedCloudFile
from euradclim.inputs.files import names
from euradclim.inputs.grids.netcdf import is_classic

FORMATS = [
    msg.FORMAT,
    geo.FORMAT,
    claas.FORMAT,
    cf.FORMAT,
]
_ENDINGS = (*names.HDF5_ENDINGS, *names.NETCDF_ENDINGS)


def _of_one_slot(name: str) -> CloudFormat | None:
    return next((f for f in FORMATS if f.one_slot and f.one_slot.match(name)), None)


def is_in_a_known_format(name: str) -> bool:
    return name.lower().endswith(_ENDINGS)


def is_other_product(name: str) -> bool:
    return not _of_one_slot(name) and any(f.family and f.family.match(name) for f in FORMATS)


def start_in(name: str) -> datetime | None:
    """The start of a file's one image, if its name can be relied on for that."""
    format = _of_one_slot(name)
    return format.start_in(name) if format else None


@contextmanager
def open_cloud(
    name: str, stream: IO[bytes], radar_grid: Grid, variable: str | None
) -> Iterator[CloudFile]:
    with ExitStack() as opened:
        hdf5 = None if is_classic(stream) else opened.enter_context(h5py.File(stream, "r"))
        offer = OpenedCloudFile(name, stream, hdf5, radar_grid, variable, opened)
        file = next(filter(None, (format.open(offer) for format in FORMATS)), None)
        if file is None:
            raise BrokenFile("it is in no known cloud format", "Convert it to CF NetCDF.")
        yield file
