"""What the formats with one field in each file have in common. Such files may lie in archives."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np

from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Window
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import (
    TILE_READ_US,
    Description,
    FrameBatch,
    Reader,
    TileCounter,
)
from euradclim.results.windows import window_shape
from euradclim.store.provenance import Provenance
from euradclim.store.stack import AMOUNT
from euradclim.store.tiles import TILE

# The time to open and check a file, in microseconds.
_OPEN_US = 20_000
# A tile size that exceeds every grid. Each read opens the file again, so one read is best.
_WHOLE_FIELD = 1 << 20


@contextmanager
def open_entry(entry: InputFile) -> Iterator[IO[bytes]]:
    """Open a loose file or an archive's member. A defect found in it raises InputError."""
    try:
        with InputOpener() as opener, opener.open(entry) as stream:
            yield stream
    except BrokenFile as error:
        raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None


def all_missing(window: Window) -> np.ndarray:
    """Return a window of NaN, for a variable that a file does not have."""
    return np.full(window_shape(window), np.nan, np.float32)


class SingleFieldReader(Reader):
    """Reads files of one field each. A format only has to provide `read_field`."""

    @abstractmethod
    def read_field(self, frame: ProductFrame, window: Window, name: str = AMOUNT) -> np.ndarray:
        """Open the frame's file, check it against the first, and read a window as float32."""

    def batches(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter, name: str = AMOUNT
    ) -> Iterator[FrameBatch]:
        for index, frame in enumerate(frames):
            read = partial(self._read_as_batch, frame, name)
            yield FrameBatch(slice(index, index + 1), _WHOLE_FIELD, read)

    def _read_as_batch(self, frame: ProductFrame, name: str, window: Window) -> np.ndarray:
        return self.read_field(frame, window, name)[None]

    def read_time_us(self, frame_count: int, count_tiles: TileCounter) -> int:
        return frame_count * _OPEN_US + frame_count * TILE_READ_US * count_tiles(TILE)


class MixedFormatReader(SingleFieldReader):
    """Reads a folder in which some hours have one format and some another.

    It hands each frame to the reader that `readers` has for its file.
    """

    def __init__(self, description: Description, readers: Mapping[InputFile, Reader]) -> None:
        super().__init__(description)
        self._readers = readers

    def read_field(self, frame: ProductFrame, window: Window, name: str = AMOUNT) -> np.ndarray:
        return self._readers[frame.entry].read_field(frame, window, name)

    def provenance_of(self, frame: ProductFrame) -> Provenance | None:
        return self._readers[frame.entry].provenance_of(frame)
