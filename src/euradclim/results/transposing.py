"""Reading weeks of finished hours tile by tile, for the series store and the sliding maxima.

The products are stored field by field, while both of those need each cell's hours in a row. Weeks
of whole fields do not fit in memory, but weeks of one tile do.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.timeline import BLOCK_HOURS, HOUR
from euradclim.results.listing import frames_of_days
from euradclim.results.readers.files_with_store import files_digest
from euradclim.results.source import FinishedProduct
from euradclim.results.windows import window_shape
from euradclim.store.layout import Layout
from euradclim.store.provenance import Provenance
from euradclim.store.series_store import BlockOrigin, write_block
from euradclim.store.stack import AMOUNT
from euradclim.store.tiles import Field


def hours_of_days(paths: Layout, days: Sequence[date], netcdf: bool) -> FinishedProduct:
    """Open some days of a run's 1-h product, for a job of that run: its record is not consulted.

    With `netcdf` the daily NetCDF stacks are read, and otherwise the ODIM files.
    """
    return FinishedProduct.from_files(list(frames_of_days(paths, days, netcdf)), HOUR)


class TiledHours:
    """One variable of several open stacks, joined into consecutive hours and read by tile.

    Parameters
    ----------
    stacks
        Open stacks of hourly fields on one grid.
    first_end, hours
        The end of the first hour, and the number of hours. Fields outside these are ignored.
    name
        The variable to read.
    """

    def __init__(
        self, stacks: Sequence[Any], first_end: datetime, hours: int, name: str = AMOUNT
    ) -> None:
        self._hours = hours
        self._fields: list[Field] = [stack.field(name) for stack in stacks]
        # For each stack: the positions of the wanted frames in it, mapped to their hours' numbers.
        self._hour_by_position: list[dict[int, int]] = []
        for stack in stacks:
            numbers = [(end - first_end) // HOUR for end in stack.ends]
            wanted = {position: hour for position, hour in enumerate(numbers) if 0 <= hour < hours}
            self._hour_by_position.append(wanted)

    def read(self, tile: Window, fill: float = np.nan) -> np.ndarray:
        """Read a tile as (hour, y, x), with `fill` in the hours for which no stack has data."""
        values = np.full((self._hours, *window_shape(tile)), fill, self._fields[0].dtype)
        for field, hour_by_position in zip(self._fields, self._hour_by_position, strict=True):
            if field.has_data(tile):
                hours = list(hour_by_position.values())
                values[hours] = field.read_block(tile, hour_by_position.keys())
        return values

    def __iter__(self) -> Iterator[tuple[Window, np.ndarray]]:
        """Yield each tile that has any data, with its values as (hour, y, x)."""
        for tile in self._fields[0].tiles:
            if any(field.has_data(tile) for field in self._fields):
                yield tile, self.read(tile)


@contextmanager
def tiles_of(
    source: FinishedProduct, first_end: datetime, hours: int, output: Path
) -> Iterator[tuple[TiledHours, Provenance | None]]:
    """Open a 1-h product for reading by tile, over `hours` hours from the one ending `first_end`.

    Yields the tiles, and the provenance of the whole period if the files record one. A format that
    needs temporary files puts them in a hidden folder beside `output`, the file being made.
    """
    scratch = output.with_name(f".{output.name}.stacks")
    with source.reader.open_as_stacks(source.frames, scratch) as (stacks, provenances):
        provenance = Provenance.over_days(provenances) if provenances else None
        yield TiledHours(stacks, first_end, hours), provenance


def write_series_block(source: FinishedProduct, first_end: datetime, path: Path) -> None:
    """Write a product's frames as the block of a series store whose first hour ends `first_end`."""
    first_position = (source.frames[0].end - first_end) // HOUR
    files = files_digest(source.frames, first_position)
    with tiles_of(source, first_end, BLOCK_HOURS, path) as (tiles, provenance):
        write_block(path, source.grid, BlockOrigin(files, len(source.frames), provenance), tiles)
