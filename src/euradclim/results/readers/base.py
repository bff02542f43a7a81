"""The interface that the readers of all formats share."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import HOUR
from euradclim.inputs.files.archive import InputFile
from euradclim.results.frames import ProductFrame
from euradclim.results.windows import tiles_under, window_shape
from euradclim.store.provenance import Provenance
from euradclim.store.stack import AMOUNT, Stack, new_stack, open_stack, spans

# Given the side of a square tile in cells, the number of such tiles that a caller needs data from.
TileCounter = Callable[[int], int]
# The time to read one tile of one frame from a file, in microseconds.
TILE_READ_US = 350


class Description(NamedTuple):
    """What the first file of a product says about the product. All other files must agree.

    Attributes
    ----------
    entry
        That first file.
    grid
        The grid of the fields.
    provenance
        The settings and steps that made the file, or None if it does not record them.
    attrs
        Global attributes to pass on to datasets that are made from the product.
    """

    entry: InputFile
    grid: Grid
    provenance: Provenance | None
    attrs: dict[str, Any]


class FrameBatch(NamedTuple):
    """Consecutive frames that are read together, from one open file.

    Attributes
    ----------
    span
        The position of these frames among all that were asked for.
    tile
        The side, in cells, of the squares in which the data are stored. Reading is quickest if
        each window lies within one square, and each square is read only once.
    read
        Returns the values in a window, as (frame, y, x).
    """

    span: slice
    tile: int
    read: Callable[[Window], np.ndarray]

    def shifted(self, offset: int) -> "FrameBatch":
        """Return the batch with its span moved `offset` frames further."""
        return self._replace(span=slice(self.span.start + offset, self.span.stop + offset))


def mismatch_error(file: object, other: object, difference: str) -> InputError:
    """Make the error for two files that do not belong to one product."""
    return InputError(
        f"{file} was made {difference} than {other}. Run the workflow's target `products` to bring "
        "all days in line."
    )


class Reader(ABC):
    """Reads windows of a product's frames from one format.

    A format must provide `batches` and `read_time_us`. The other methods have defaults, and those
    for information that only some formats hold return None. A reader keeps no file open between
    calls, so it can be pickled.

    Wherever a method takes a `name`, that is the variable to read: the amount in mm (`AMOUNT`), or
    the number of hours in a sum (`COUNT`).
    """

    def __init__(self, description: Description) -> None:
        self.description = description

    @property
    def grid(self) -> Grid:
        """The grid of all frames."""
        return self.description.grid

    @abstractmethod
    def batches(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter, name: str = AMOUNT
    ) -> Iterator[FrameBatch]:
        """Yield the frames in batches, in order. Each is readable until the next is taken."""

    @abstractmethod
    def read_time_us(self, frame_count: int, count_tiles: TileCounter) -> int:
        """Estimate the microseconds needed to read so many hours, all within 30 days."""

    def read(
        self, frames: Sequence[ProductFrame], window: Window, name: str = AMOUNT
    ) -> np.ndarray:
        """Read a window of some frames, as float32 (frame, y, x) with NaN for missing values."""
        values = np.empty((len(frames), *window_shape(window)), np.float32)
        for batch in self.batches(frames, partial(tiles_under, window), name):
            values[batch.span] = batch.read(window)
        return values

    def read_field(self, frame: ProductFrame, window: Window, name: str = AMOUNT) -> np.ndarray:
        """Read a window of one frame, as float32 (y, x)."""
        return self.read([frame], window, name)[0]

    def provenance_of(self, frame: ProductFrame) -> Provenance | None:
        """Return the settings and steps that made a frame, if the format records them."""
        return None

    def gauge_pairs(self, frame: ProductFrame) -> np.ndarray | None:
        """Return the number of gauges merged in each hour of the frame's day, if it is recorded."""
        return None

    def time_chunks(
        self, frames: Sequence[ProductFrame], count_tiles: TileCounter
    ) -> tuple[int, ...] | None:
        """Return the lengths of the runs of frames that are best read together, tile by tile.

        None means that it is better to read field by field.
        """
        return None

    def field_reader(self) -> "Reader | None":
        """Return a reader that is quick for whole fields, or None if the format has none."""
        return self

    def require_same_settings(self, frame: ProductFrame, provenance: Provenance | None) -> None:
        """Raise InputError if a frame was made with other settings than the first file."""
        expected = self.description.provenance
        if provenance and expected and (step := provenance.first_differing_step(expected)):
            difference = f"with other settings of {step}"
            raise mismatch_error(frame.entry, self.description.entry, difference)

    @contextmanager
    def open_as_stacks(
        self, frames: Sequence[ProductFrame], scratch: Path
    ) -> Iterator[tuple[list[Stack], list[Provenance]]]:
        """Open hourly frames as stacks, which can be read tile by tile through weeks of hours.

        By default each field is read once, into temporary stacks of 24 hours in the folder
        `scratch`, which is removed afterwards.

        Yields
        ------
        stacks
            The open stacks, in order of time.
        provenances
            The provenance of each stack's data, for those that have one.
        """
        with ExitStack() as cleanup:
            cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
            stacks = []
            provenances = []
            for first in range(0, len(frames), 24):
                path = scratch / f"{first}.nc"
                self._copy_to_stack(frames[first : first + 24], path)
                stacks.append(cleanup.enter_context(open_stack(path)))
                if provenance := self.provenance_of(frames[first]):
                    provenances.append(provenance)
            yield stacks, provenances

    def _copy_to_stack(self, frames: Sequence[ProductFrame], path: Path) -> None:
        """Write the whole fields of some hours to a new stack."""
        whole_grid = slice(0, self.grid.rows), slice(0, self.grid.cols)
        intervals = spans([frame.end for frame in frames], HOUR)
        with new_stack(path, "Hours", self.grid, intervals) as stack:
            amount = stack.add_amount("precipitation")
            for index, frame in enumerate(frames):
                amount.write(self.read_field(frame, whole_grid), index)
            stack.describe(Provenance())


class FileReader(Reader):
    """A reader of a format that consists of files of whole fields."""

    @staticmethod
    @abstractmethod
    def describe(frame: ProductFrame) -> Description:
        """Read the description of a product from the file of its first frame."""
