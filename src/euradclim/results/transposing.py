"""Weeks of finished hours, tile by tile: for the series store and the sliding maxima."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.timeline import BLOCK_HOURS, HOUR
from euradclim.results.along_time import files_digest
from euradclim.results.finished import frames_of_days
from euradclim.results.source import FinishedProduct, ProductFrame
from euradclim.store.layout import Layout
from euradclim.store.provenance import Provenance
from euradclim.store.series_store import BlockOrigin, write_block
from euradclim.store.stack import AMOUNT, new_stack, open_stack, spans
from euradclim.store.tiles import Field


def hours_of_days(paths: Layout, days: Sequence[date], netcdf: bool) -> FinishedProduct:
    return FinishedProduct.of(list(frames_of_days(paths, days, netcdf)), HOUR)


class TiledHours:
    """Stacks of one grid, as one field of `hours` hours from the one that ends at `first_end`."""

    def __init__(
        self, stacks: Sequence[Any], first_end: datetime, hours: int, name: str = AMOUNT
    ) -> None:
        self._hours = hours
        self._parts: list[tuple[Field, list[int]]] = [
            (stack.field(name), [(end - first_end) // HOUR for end in stack.ends])
            for stack in stacks
        ]

    def read(self, tile: Window, fill: float = np.nan) -> np.ndarray:
        shape = self._hours, *(axis.stop - axis.start for axis in tile)
        values = np.full(shape, fill, self._parts[0][0].dtype)
        for field, places in self._parts:
            inside = {i: place for i, place in enumerate(places) if 0 <= place < self._hours}
            if field.has_data(tile):
                values[list(inside.values())] = field.read_block(tile, inside)
        return values

    def __iter__(self) -> Iterator[tuple[Window, np.ndarray]]:
        """Those that have data."""
        for tile in self._parts[0][0].tiles:
            if any(field.has_data(tile) for field, _ in self._parts):
                yield tile, self.read(tile)


def _restack(source: FinishedProduct, frames: list[ProductFrame], path: Path) -> Path:
    with new_stack(path, "Hours", source.grid, spans([f.end for f in frames], HOUR)) as stack:
        amount = stack.add_amount("precipitation")
        for i, frame in enumerate(frames):
            amount.write(source.read(frame, source.everything), i)
        stack.describe(Provenance())
    return path


@contextmanager
def tiles_of(
    source: FinishedProduct, first_end: datetime, hours: int, output: Path
) -> Iterator[tuple[TiledHours, Provenance | None]]:
    """Files of one field are read once, into stacks that lie beside `output` for the time."""
    frames, scratch = source.frames, output.with_name(f".{output.name}.stacks")
    with ExitStack() as opened:
        if frames[0].position is None:
            opened.callback(shutil.rmtree, scratch, ignore_errors=True)
            starts = range(0, len(frames), 24)
            paths = [_restack(source, frames[i : i + 24], scratch / f"{i}.nc") for i in starts]
            stacks = [opened.enter_context(open_stack(path)) for path in paths]
            records = list(filter(None, map(source.provenance_of, frames[::24])))
        else:
            days = {frame.entry: frame for frame in frames}.values()
            stacks = [opened.enter_context(source.day_of(frame)) for frame in days]
            records = [stack.provenance for stack in stacks]
        yield (
            TiledHours(stacks, first_end, hours),
            Provenance.over_days(records) if records else None,
        )


def write_series_block(source: FinishedProduct, first_end: datetime, path: Path) -> None:
    files = files_digest(source.frames, (source.frames[0].end - first_end) // HOUR)
    with tiles_of(source, first_end, BLOCK_HOURS, path) as (tiles, record):
        write_block(path, source.grid, BlockOrigin(files, len(source.frames), record), tiles)
