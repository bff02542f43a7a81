"""The table of cloud formats. A file goes to the first one that recognises its content."""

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

# The general CF reader takes every file, so it must stay last.
FORMATS = [
    msg.FORMAT,
    geo.FORMAT,
    claas.FORMAT,
    cf.FORMAT,
]
_ENDINGS = (*names.HDF5_ENDINGS, *names.NETCDF_ENDINGS)


def _format_by_name(name: str) -> CloudFormat | None:
    """The format whose files of one image are named like this, if any."""
    for format in FORMATS:
        if format.one_slot and format.one_slot.match(name):
            return format
    return None


def is_in_a_known_format(name: str) -> bool:
    """Return whether a file name ends like HDF5 or NetCDF, which all cloud formats are."""
    return name.lower().endswith(_ENDINGS)


def is_other_product(name: str) -> bool:
    """Return whether a name is that of a known producer's product that is not the one we read."""
    if _format_by_name(name):
        return False
    return any(format.family.match(name) for format in FORMATS if format.family)


def start_in(name: str) -> datetime | None:
    """Return the start of a file's one scan, or None if its name cannot be relied on for that."""
    format = _format_by_name(name)
    return format.start_in(name) if format else None


@contextmanager
def open_cloud(
    name: str, stream: IO[bytes], radar_grid: Grid, variable: str | None
) -> Iterator[CloudFile]:
    """Open a cloud file with the first reader that recognises it.

    The arguments are those of `OpenedCloudFile`. The images can be read until the block ends.
    """
    with ExitStack() as resources:
        hdf5 = None if is_classic(stream) else resources.enter_context(h5py.File(stream, "r"))
        source = OpenedCloudFile(name, stream, hdf5, radar_grid, variable, resources)
        for format in FORMATS:
            if file := format.open(source):
                yield file
                return
        raise BrokenFile("it is in no known cloud format", "Convert it to CF NetCDF.")
