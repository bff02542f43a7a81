"""The reader of a series store: the 1-h product as Zarr, in blocks of 30 days."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from euradclim.core.errors import InputError
from euradclim.core.timeline import HOUR
from euradclim.results.frames import ProductFrame, file_entry
from euradclim.results.readers.base import Description, FrameBatch, Reader, TileCounter
from euradclim.store.series_store import CHUNK, BlockOrigin, SeriesStore, read_origin
from euradclim.store.stack import AMOUNT

# The time to read one chunk, with all hours of its block, in microseconds.
_CHUNK_READ_US = 500


def origin_of_block(store: SeriesStore, number: int) -> BlockOrigin | None:
    """Read what a block was made from. Returns None if the store has no such readable block."""
    return read_origin(store.path(number)) if number in store.blocks else None


def _as_index(positions: list[int]) -> slice | np.ndarray:
    """Turn positions into an index: a slice if they are consecutive, as that avoids a copy."""
    if positions == list(range(positions[0], positions[-1] + 1)):
        return slice(positions[0], positions[-1] + 1)
    return np.array(positions)


class SeriesStoreReader(Reader):
    """Reads a series store as it is, without comparing it to the files that it was made from.

    A batch is a block. The store holds amounts only.
    """

    def __init__(self, store: SeriesStore) -> None:
        super().__init__(Description(file_entry(store.folder), store.grid, None, {}))
        self.store = store

    def all_frames(self) -> list[ProductFrame]:
        """List a frame for every hour of the store."""
        return [
            ProductFrame(self.store.first_end + HOUR * hour, self.description.entry, hour)
            for hour in range(self.store.hours)
        ]

    def by_block(self, frames: Sequence[ProductFrame]) -> Iterator[tuple[int, list[ProductFrame]]]:
        """Group consecutive frames by the number of the block that their time falls in."""
        for number, group in groupby(frames, lambda frame: self.store.place(frame.end)[0]):
            yield number, list(group)

    def block_batch(self, number: int, frames: Sequence[ProductFrame]) -> Iterator[FrameBatch]:
        """Open a block, and yield the one batch of some frames in it."""
        with self.store.open(number) as block:
            hours = _as_index([self.store.place(frame.end)[1] for frame in frames])
            yield FrameBatch(slice(0, len(frames)), CHUNK, partial(block.read, hours))

    def batches(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter, name: str = AMOUNT
    ) -> Iterator[FrameBatch]:
        first = 0
        for number, block_frames in self.by_block(frames):
            if not origin_of_block(self.store, number):
                raise InputError(
                    f"{self.store.path(number)} is missing or damaged. Make the series again."
                )
            for batch in self.block_batch(number, block_frames):
                yield batch.shifted(first)
            first += len(block_frames)

    def read_time_us(self, frame_count: int, count_tiles: TileCounter) -> int:
        return _CHUNK_READ_US * count_tiles(CHUNK)

    def time_chunks(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter
    ) -> tuple[int, ...]:
        frames_per_block = Counter(self.store.place(frame.end)[0] for frame in frames)
        return tuple(frames_per_block.values())

    def field_reader(self) -> None:
        """Return None: to read one whole field, all 30 days of its block must be unpacked."""
        return
