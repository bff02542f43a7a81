"""The reader of ODIM HDF5 files of accumulations: those of a run, and EURADCLIM's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Window
from euradclim.inputs.grids import odim
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import Description, FileReader
from euradclim.results.readers.single_fields import SingleFieldReader, all_missing, open_entry
from euradclim.store.hdf5 import read_attrs
from euradclim.store.provenance import FORMAT_KEY, Provenance
from euradclim.store.stack import AMOUNT, COUNT

# The attributes in the group `how` in which a run records its provenance.
_PROVENANCE_KEYS = ("settings", "steps", FORMAT_KEY)


@contextmanager
def _open_hdf5(frame: ProductFrame) -> Iterator[Any]:
    with open_entry(frame.entry) as stream, h5py.File(stream, "r") as file:
        yield file


def _amount_layer(file: Any) -> odim.OdimLayer:
    """Find the accumulation, which ODIM calls ACRR."""
    layer = odim.find_layer(file, "ACRR")
    if layer is None:
        raise BrokenFile("it holds no quantity ACRR", "Use files of accumulations.")
    return layer


def _read_provenance(file: Any) -> Provenance | None:
    """Read the provenance of a run's file. EURADCLIM's own files have none."""
    if "how" not in file:
        return None
    how = read_attrs(file["how"], _PROVENANCE_KEYS)
    return Provenance.from_attrs(how) if len(how) == len(_PROVENANCE_KEYS) else None


class OdimReader(SingleFieldReader, FileReader):
    """Reads ODIM files, loose or in archives."""

    @staticmethod
    def describe(frame: ProductFrame) -> Description:
        with _open_hdf5(frame) as file:
            grid = odim.place(_amount_layer(file)).grid
            return Description(frame.entry, grid, _read_provenance(file), {})

    def read_field(self, frame: ProductFrame, window: Window, name: str = AMOUNT) -> np.ndarray:
        with _open_hdf5(frame) as file:
            if name == COUNT:
                layer = odim.find_layer(file, "COUNT")
                if layer is None:
                    return all_missing(window)
            else:
                layer = _amount_layer(file)
                odim.require_grid(layer, self.grid)
                self.require_same_settings(frame, _read_provenance(file))
            return layer.read(window).astype(np.float32)

    def provenance_of(self, frame: ProductFrame) -> Provenance | None:
        if not self.description.provenance:  # These are EURADCLIM's files: no need to open one.
            return None
        with _open_hdf5(frame) as file:
            return _read_provenance(file)
