"""EURADCLIM's version 4: CF NetCDF, a field a file."""

from datetime import datetime
from functools import cache
from typing import IO, Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid, Window
from euradclim.core.units import unit_named
from euradclim.inputs.files.slots import misnamed
from euradclim.inputs.grids import cf_grid, placement
from euradclim.inputs.grids.netcdf import find_degrees, find_times, open_netcdf, whole_minutes
from euradclim.store.odim import UNDETECT
from euradclim.store.stack import AMOUNT, COUNT

_opera = cache(Grid.opera)
_COUNTS = (COUNT, "count")


def _on_operas_grid(data: Any, image: Any) -> tuple[Grid, Any] | None:
    """The part of OPERA's grid that the corners' degrees give, and how to turn it north up."""
    lon, lat = (find_degrees(data, image, axis) for axis in ("longitude", "latitude"))
    if lon is None or lat is None or lon.ndim != 2 or lat.ndim != 2:
        return None
    opera, (rows, cols) = _opera(), image.shape[-2:]
    corners = slice(None, None, max(rows - 1, 1)), slice(None, None, max(cols - 1, 1))
    x, y = opera.project(*(a.transpose(*image.dims[-2:])[corners].to_numpy() for a in (lon, lat)))
    turn = tuple(
        slice(None, None, 1 if rises else -1) for rises in (y[0, 0] > y[-1, 0], x[0, 0] < x[0, -1])
    )
    row, col, inside = opera.locate(x[turn], y[turn])
    off = np.hypot(x[turn] - opera.x[col], y[turn] - opera.y[row])
    spans = (row[-1] - row[0] == rows - 1).all() and (col[:, -1] - col[:, 0] == cols - 1).all()
    if not (inside.all() and spans and off.max() < opera.dx / 4):
        return None
    top, left = int(row[0, 0]), int(col[0, 0])
    part = slice(top, top + rows), slice(left, left + cols)
    return opera if (rows, cols) == opera.shape else opera.crop(part), turn


class PublishedField:
    def __init__(self, stream: IO[bytes], end: datetime) -> None:
        self.data = data = open_netcdf(stream, decode_timedelta=False)
        if AMOUNT not in data or data[AMOUNT].ndim not in (2, 3):
            raise BrokenFile(f"it has no field {AMOUNT}", "Use EURADCLIM's files as published.")
        image = cf_grid.y_then_x(data, data[AMOUNT])
        if unit_named(units := str(image.attrs.get("units", "mm"))) != "mm":
            raise BrokenFile(f"its unit is {units}, not mm", "Use EURADCLIM's files as published.")
        times = find_times(data, image)
        if times is not None and (ends := whole_minutes(times)) != [end]:
            raise misnamed(end, next(e for e in ends if e != end), "Download it again.")
        placement.require_size(image.shape)
        self.dims = image.dims
        placed: tuple[Grid, Any] = _on_operas_grid(data, image) or cf_grid.grid_of(data, image)
        self.grid, self.turn = placed

    def read(self, name: str, window: Window) -> np.ndarray | None:
        """None if the file has no counts."""
        found = [own for own in (_COUNTS if name == COUNT else [AMOUNT]) if own in self.data]
        if not found:
            return None
        image = self.data[found[0]].transpose(..., *self.dims[-2:])
        values = (image[0] if image.ndim == 3 else image)[self.turn][window].to_numpy()
        return np.select([values == UNDETECT, (values >= 0) & (values < 1e30)], [0, values], np.nan)
