"""A finished product: its times, its grid, and its values in any window, whatever the format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import day_of
from euradclim.record.states import States
from euradclim.results.frames import ProductFrame
from euradclim.results.readers.base import FrameBatch, Reader, TileCounter
from euradclim.results.readers.formats import file_reader
from euradclim.store.provenance import Provenance
from euradclim.store.stack import AMOUNT


@dataclass
class FinishedProduct:
    """A period of one product (1-h, 24-h or 15-min sums), ready to be read.

    Most callers need only `times`, `grid` and `read`. For long periods, `batches` reads in pieces
    that fit in memory. `finished.find_source` makes one from a path.

    Attributes
    ----------
    frames
        The fields of the period, sorted by time. Times without a file are absent.
    length
        The interval that each field covers.
    reader
        The reader of the product's format. It also gives what only some formats hold, such as
        `provenance_of` and `gauge_pairs`.
    states
        The states of the results of the run that made the product, if its folder is known.
    store
        If a series store lies beside the files, a reader that uses it wherever that is quicker.
    """

    frames: list[ProductFrame]
    length: timedelta
    reader: Reader
    states: States | None = None
    store: Reader | None = None

    @classmethod
    def from_files(cls, frames: list[ProductFrame], length: timedelta) -> Self:
        """Open frames that are stored in files, without checking them against a run's record."""
        return cls(frames, length, file_reader(frames))

    @property
    def times(self) -> list[datetime]:
        """The end of each frame's interval, in UTC."""
        return [frame.end for frame in self.frames]

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The start of the first frame's interval, and the end of the last."""
        return self.frames[0].end - self.length, self.frames[-1].end

    @property
    def years(self) -> list[int]:
        """Every calendar year from the first frame's to the last's."""
        first_year = day_of(self.frames[0].end).year
        last_year = day_of(self.frames[-1].end).year
        return list(range(first_year, last_year + 1))

    @property
    def grid(self) -> Grid:
        """The grid of all frames."""
        return self.reader.grid

    @property
    def whole_window(self) -> Window:
        """The window that holds all cells of the grid."""
        return slice(0, self.grid.rows), slice(0, self.grid.cols)

    @property
    def attrs(self) -> dict[str, Any]:
        """Global attributes for datasets that are made from the product."""
        return self.reader.description.attrs

    @property
    def provenance(self) -> Provenance | None:
        """The settings and steps that made the first frame, if its format records them."""
        return self.reader.description.provenance

    @property
    def _quickest_reader(self) -> Reader:
        return self.store or self.reader

    def read(
        self, frames: Sequence[ProductFrame], window: Window, name: str = AMOUNT
    ) -> np.ndarray:
        """Read a window of some frames.

        Parameters
        ----------
        frames
            Any of the product's `frames`.
        window
            The rows and columns to read.
        name
            The variable: the amount in mm, or for the 24-h product also the hours in the sum.

        Returns
        -------
        numpy.ndarray
            float32, as (frame, y, x), with NaN where there is no value.
        """
        return self._quickest_reader.read(frames, window, name)

    def batches(self, count_tiles: TileCounter, task: str, progress: bool) -> Iterator[FrameBatch]:
        """Yield all frames in batches, each of which is readable until the next is taken.

        `count_tiles` says how much of the grid the caller will read, which decides between the
        files and the series store. With `progress`, a progress bar titled `task` is shown.
        """
        total = len(self.frames)
        with tqdm(desc=task, total=total, unit=" fields", delay=1, disable=not progress) as bar:
            for batch in self._quickest_reader.batches(self.frames, count_tiles):
                yield batch
                bar.update(batch.span.stop - batch.span.start)

    def time_chunks(self, count_tiles: TileCounter) -> tuple[int, ...] | None:
        """Return the lengths of the runs of frames that are best read together, tile by tile.

        None means that it is better to read field by field.
        """
        return self._quickest_reader.time_chunks(self.frames, count_tiles)

    def by_field(self) -> Self | None:
        """Return the product as read from its files of whole fields, or None if it has none."""
        reader = self.reader.field_reader()
        return replace(self, reader=reader, store=None) if reader else None
