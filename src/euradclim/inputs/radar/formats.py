"""The table of radar formats. A file goes to the first one that may hold it, by its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import h5py

from euradclim.inputs.files import names
from euradclim.inputs.radar import cf, knmi, odim, radolan, raster
from euradclim.inputs.radar.variable import RadarFormat, Variable


@contextmanager
def _open_hdf5(stream: IO[bytes], name: str) -> Iterator[Sequence[Variable]]:
    """Open ODIM or KNMI's HDF5. Their names end alike, so the content decides."""
    with h5py.File(stream, "r") as file:
        yield knmi.variables(file, name) if knmi.recognises(file) else odim.variables(file)


HDF5 = RadarFormat(odim.may_hold, names.time_in, _open_hdf5, odim.lacks_rates)
FORMATS = [
    HDF5,
    cf.FORMAT,
    radolan.FORMAT,
    raster.FORMAT,
]


def format_of(name: str) -> RadarFormat | None:
    """Return the format that a file's name points to, or None if no reader takes it."""
    return next((format for format in FORMATS if format.may_hold(name)), None)
