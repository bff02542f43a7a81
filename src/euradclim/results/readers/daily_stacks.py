"""The reader of a run's NetCDF files, each of which is a stack of one day's fields."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from euradclim.core.errors import InputError
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import (
    TILE_READ_US,
    Description,
    FileReader,
    FrameBatch,
    TileCounter,
    mismatch_error,
)
from euradclim.store.provenance import Provenance
from euradclim.store.stack import AMOUNT, Stack, open_stack
from euradclim.store.tiles import TILE

# The time to open and check a day's file, in microseconds.
_OPEN_US = 8000


@contextmanager
def _open_unaltered(frame: ProductFrame) -> Iterator[Stack]:
    """Open the stack that holds a frame, and refuse it if another program has rewritten it."""
    with open_stack(Path(frame.entry.path)) as stack:
        if not stack.keeps_its_form(frame.position, frame.end):
            raise InputError(
                f"{frame.entry} was saved again by another program, with other cells, times or "
                "packing. Move it out of the results, and run the workflow to remake it."
            )
        yield stack


class DailyStackReader(FileReader):
    """Reads daily stacks. A batch is a day, so each file is opened once."""

    @staticmethod
    def describe(frame: ProductFrame) -> Description:
        with _open_unaltered(frame) as stack:
            attrs = {key: stack.attr(key) for key in ("software_version", "settings")}
            return Description(frame.entry, stack.grid, stack.provenance, attrs)

    @contextmanager
    def open_day(self, frame: ProductFrame) -> Iterator[Stack]:
        """Open the stack that holds a frame. It must have the first file's grid and settings."""
        with _open_unaltered(frame) as stack:
            if stack.grid != self.grid:
                raise mismatch_error(frame.entry, self.description.entry, "on another grid")
            self.require_same_settings(frame, stack.provenance)
            yield stack

    def batches(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter, name: str = AMOUNT
    ) -> Iterator[FrameBatch]:
        first = 0
        for _, group in groupby(frames, lambda frame: frame.entry):
            day_frames = list(group)
            positions = [frame.position for frame in day_frames]
            with self.open_day(day_frames[0]) as stack:
                read = partial(stack.field(name).read_block, frames=positions)
                yield FrameBatch(slice(first, first + len(day_frames)), TILE, read)
            first += len(day_frames)

    def read_time_us(self, frame_count: int, count_tiles: TileCounter) -> int:
        days = math.ceil(frame_count / 24)
        return days * _OPEN_US + frame_count * TILE_READ_US * count_tiles(TILE)

    def provenance_of(self, frame: ProductFrame) -> Provenance:
        with self.open_day(frame) as stack:
            return stack.provenance

    def gauge_pairs(self, frame: ProductFrame) -> np.ndarray:
        with self.open_day(frame) as stack:
            return stack["gauge_pairs"]

    @contextmanager
    def open_as_stacks(
        self, frames: Sequence[ProductFrame], scratch: Path
    ) -> Iterator[tuple[list[Stack], list[Provenance]]]:
        """Open the days' own files. They are stacks already, so nothing is copied."""
        frame_by_file = {frame.entry: frame for frame in frames}
        with ExitStack() as opened:
            stacks = [opened.enter_context(self.open_day(f)) for f in frame_by_file.values()]
            yield stacks, [stack.provenance for stack in stacks]
