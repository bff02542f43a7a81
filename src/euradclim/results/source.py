"""Finished precipitation as frames in time, and reading one of them in whichever form it has."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import h5py
import numpy as np
from tqdm import tqdm

from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import day_of
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.grids import odim, placement
from euradclim.record.states import States
from euradclim.results.published_netcdf import PublishedField
from euradclim.store.hdf5 import read_attrs
from euradclim.store.provenance import FORMAT_KEY, Provenance
from euradclim.store.series_store import SeriesStore
from euradclim.store.stack import AMOUNT, COUNT, Stack, open_stack

_QUANTITIES = {AMOUNT: "ACRR", COUNT: "COUNT"}


class ProductFrame(NamedTuple):
    """`position` is the frame's place in a day's stack, or None for a file of one field."""

    end: datetime
    entry: InputFile
    position: int | None


@contextmanager
def _opened(entry: InputFile) -> Iterator[IO[bytes]]:
    try:
        with InputOpener() as reader, reader.open(entry) as stream:
            yield stream
    except BrokenFile as error:
        raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None


def _odim(entry: InputFile, name: str, use: Any) -> Any:
    with _opened(entry) as stream, h5py.File(stream, "r") as file:
        layer = odim.find_layer(file, _QUANTITIES[name])
        if layer is None and name == COUNT:
            return None
        if layer is None:
            raise BrokenFile("it holds no quantity ACRR", "Use files of accumulations.")
        return use(file, layer)


@contextmanager
def _netcdf(frame: ProductFrame) -> Iterator[PublishedField]:
    with _opened(frame.entry) as stream:
        published = PublishedField(stream, frame.end)
        with published.data:
            yield published


@contextmanager
def _day_of(frame: ProductFrame) -> Iterator[Stack]:
    with open_stack(Path(frame.entry.path)) as stack:
        if not stack.keeps_its_form(frame.position or 0, frame.end):
            raise InputError(
                f"{frame.entry} was saved again by another program, with other cells, times or "
                "packing. Move it out of the results, and run the workflow to remake it."
            )
        yield stack


def _provenance_in(file: Any) -> Provenance | None:
    """EURADCLIM's own files have none."""
    how = read_attrs(file["how"], ("settings", "steps", FORMAT_KEY)) if "how" in file else {}
    return Provenance.from_attrs(how) if len(how) == 3 else None


def mixed(file: object, other: object, how: str) -> InputError:
    return InputError(
        f"{file} was made {how} than {other}. Run the workflow's target `products` to bring all "
        "days in line."
    )


@dataclass
class FinishedProduct:
    """`frames` were chosen from the `known` ones. A `store` has them too, or alone."""

    frames: list[ProductFrame]
    length: timedelta
    grid: Grid
    attrs: dict[str, Any]
    provenance: Provenance | None
    store: SeriesStore | None = None
    known: list[ProductFrame] = field(default_factory=list)
    states: States | None = None

    @classmethod
    def of(cls, frames: list[ProductFrame], length: timedelta) -> Self:
        first, attrs = frames[0].entry, {}
        if frames[0].position is None and first.name.endswith(".nc"):
            with _netcdf(frames[0]) as published:
                grid, made = published.grid, None
        elif frames[0].position is None:
            grid, made = _odim(
                first, AMOUNT, lambda f, layer: (odim.place(layer).grid, _provenance_in(f))
            )
        else:
            with _day_of(frames[0]) as stack:
                grid, made = stack.grid, stack.provenance
                attrs = {key: stack.attr(key) for key in ("software_version", "settings")}
        return cls(frames, length, grid, attrs, made)

    @property
    def years(self) -> list[int]:
        return list(range(day_of(self.frames[0].end).year, day_of(self.frames[-1].end).year + 1))

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.frames[0].end - self.length, self.frames[-1].end

    @property
    def is_store(self) -> bool:
        return self.store is not None and not self.known

    def require_alike(
        self, frame: ProductFrame, provenance: Provenance | None, same_grid: bool
    ) -> None:
        step = provenance and self.provenance and provenance.clash_with(self.provenance)
        if step or not same_grid:
            how = f"with other settings of {step}" if same_grid else "on another grid"
            raise mixed(frame.entry, self.frames[0].entry, how)

    @contextmanager
    def day_of(self, frame: ProductFrame) -> Iterator[Stack]:
        with _day_of(frame) as stack:
            self.require_alike(frame, stack.provenance, stack.grid == self.grid)
            yield stack

    def provenance_of(self, frame: ProductFrame) -> Provenance | None:
        """Of a file of one field."""
        return self.provenance and _odim(frame.entry, AMOUNT, lambda file, _: _provenance_in(file))

    def read(self, frame: ProductFrame, window: Window, name: str = AMOUNT) -> np.ndarray:
        """From the frame's own file."""
        if frame.position is not None:
            with self.day_of(frame) as stack:
                return stack.field(name).read_block(window, [frame.position])[0].astype(np.float32)

        def use(file: Any, layer: odim.OdimLayer) -> np.ndarray:
            if name == AMOUNT:
                odim.require_grid(layer, self.grid)
                self.require_alike(frame, _provenance_in(file), True)
            return layer.read(window)

        if frame.entry.name.endswith(".nc"):
            with _netcdf(frame) as published:
                placement.require_same(published.grid, self.grid)
                values = published.read(name, window)
        else:
            values = _odim(frame.entry, name, use)
        shape = [part.stop - part.start for part in window]
        return np.full(shape, np.nan, np.float32) if values is None else values.astype(np.float32)

    @property
    def everything(self) -> Window:
        return slice(0, self.grid.rows), slice(0, self.grid.cols)

    def each(self, task: str, progress: bool) -> Iterable[ProductFrame]:
        return tqdm(self.frames, task, unit=" fields", delay=1, disable=not progress)
