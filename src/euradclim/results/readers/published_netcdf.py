"""The reader of EURADCLIM's version 4, which is CF NetCDF with one field in each file."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid, Window
from euradclim.core.units import unit_named
from euradclim.inputs.files.slots import misnamed
from euradclim.inputs.grids import cf_grid, placement
from euradclim.inputs.grids.netcdf import find_degrees, find_times, open_netcdf, whole_minutes
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import Description, FileReader
from euradclim.results.readers.single_fields import SingleFieldReader, all_missing, open_entry
from euradclim.store.odim import UNDETECT
from euradclim.store.stack import AMOUNT, COUNT

_opera_grid = cache(Grid.opera)
# The names that each variable may have in a file.
_VARIABLE_NAMES = {AMOUNT: (AMOUNT,), COUNT: (COUNT, "count")}
# Values from here on are fill values.
_LEAST_FILL_VALUE = 1e30


def _place_on_opera_grid(data: Any, image: Any) -> tuple[Grid, Any] | None:
    """Find the part of OPERA's grid that an image covers, from the degrees of its corner cells.

    Returns that grid, and the slices that flip the image so that north is up and west is left.
    Returns None if the file has no 2-D coordinates, or if they are not those of OPERA's cells.
    """
    lon = find_degrees(data, image, "longitude")
    lat = find_degrees(data, image, "latitude")
    if lon is None or lat is None or lon.ndim != 2 or lat.ndim != 2:
        return None
    opera = _opera_grid()
    rows, cols = image.shape[-2:]
    corners = slice(None, None, max(rows - 1, 1)), slice(None, None, max(cols - 1, 1))
    corner_lon = lon.transpose(*image.dims[-2:])[corners].to_numpy()
    corner_lat = lat.transpose(*image.dims[-2:])[corners].to_numpy()
    x, y = opera.project(corner_lon, corner_lat)

    row_step = 1 if y[0, 0] > y[-1, 0] else -1
    col_step = 1 if x[0, 0] < x[0, -1] else -1
    flip = slice(None, None, row_step), slice(None, None, col_step)
    row, col, inside = opera.locate(x[flip], y[flip])
    offset_m = np.hypot(x[flip] - opera.x[col], y[flip] - opera.y[row])
    rows_match = (row[-1] - row[0] == rows - 1).all()
    cols_match = (col[:, -1] - col[:, 0] == cols - 1).all()
    if not (inside.all() and rows_match and cols_match and offset_m.max() < opera.dx / 4):
        return None
    if (rows, cols) == opera.shape:
        return opera, flip
    top = int(row[0, 0])
    left = int(col[0, 0])
    return opera.crop((slice(top, top + rows), slice(left, left + cols))), flip


class _PublishedFile:
    """An open file, checked to hold an amount in mm for the interval that ends at `end`."""

    def __init__(self, data: Any, end: datetime) -> None:
        if AMOUNT not in data or data[AMOUNT].ndim not in (2, 3):
            raise BrokenFile(f"it has no field {AMOUNT}", "Use EURADCLIM's files as published.")
        image = cf_grid.y_then_x(data, data[AMOUNT])
        units = str(image.attrs.get("units", "mm"))
        if unit_named(units) != "mm":
            raise BrokenFile(f"its unit is {units}, not mm", "Use EURADCLIM's files as published.")
        times = find_times(data, image)
        if times is not None:
            stored_ends = whole_minutes(times)
            if stored_ends != [end]:
                wrong_end = next(stored for stored in stored_ends if stored != end)
                raise misnamed(end, wrong_end, "Download it again.")
        placement.require_size(image.shape)
        placed: tuple[Grid, Any] = _place_on_opera_grid(data, image) or cf_grid.grid_of(data, image)
        self.grid, self._flip = placed
        self._data = data
        self._dims = image.dims

    def read(self, name: str, window: Window) -> np.ndarray:
        """Read a window as float32. A file without hour counts gives NaN for them."""
        present = [variable for variable in _VARIABLE_NAMES[name] if variable in self._data]
        if not present:
            return all_missing(window)
        image = self._data[present[0]].transpose(..., *self._dims[-2:])
        if image.ndim == 3:
            image = image[0]
        values = image[self._flip][window].to_numpy()
        is_dry = values == UNDETECT
        is_valid = (values >= 0) & (values < _LEAST_FILL_VALUE)
        return np.select([is_dry, is_valid], [0, values], np.nan).astype(np.float32)


@contextmanager
def _open_published(frame: ProductFrame) -> Iterator[_PublishedFile]:
    with open_entry(frame.entry) as stream, open_netcdf(stream, decode_timedelta=False) as data:
        yield _PublishedFile(data, frame.end)


class PublishedNetcdfReader(SingleFieldReader, FileReader):
    """Reads EURADCLIM's NetCDF files, loose or in archives."""

    @staticmethod
    def describe(frame: ProductFrame) -> Description:
        with _open_published(frame) as file:
            return Description(frame.entry, file.grid, None, {})

    def read_field(self, frame: ProductFrame, window: Window, name: str = AMOUNT) -> np.ndarray:
        with _open_published(frame) as file:
            placement.require_same(file.grid, self.grid)
            return file.read(name, window)
