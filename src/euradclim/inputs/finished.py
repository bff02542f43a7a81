"""Finished precipitation as frames in time: a run of ours, or EURADCLIM's published files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
from tqdm import tqdm

from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import DAY, HOUR, QUARTERS, day_of, days_between, hour_ends
from euradclim.inputs import archive, names, odim, placement
from euradclim.inputs.archive import Entry, Reader
from euradclim.inputs.published_netcdf import PublishedField
from euradclim.store.hdf5 import read_attrs
from euradclim.store.layout import ODIM_PREFIX, Layout, odim_name, odim_stamp
from euradclim.store.ledger import Ledger
from euradclim.store.provenance import FORMAT_KEY, Provenance, read_json
from euradclim.store.stack import AMOUNT, COUNT, open_stack

LENGTHS = {"1h": HOUR, "24h": DAY, "15min": QUARTERS.length}
_QUANTITIES = {AMOUNT: "ACRR", COUNT: "COUNT"}


class Frame(NamedTuple):
    """`position` is the frame's place in a day's stack, or None for a file of one field."""

    end: datetime
    entry: Entry
    position: int | None


@contextmanager
def _opened(entry: Entry) -> Iterator[IO[bytes]]:
    try:
        with Reader() as reader, reader.open(entry) as stream:
            yield stream
    except BrokenFile as error:
        raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None


def _odim(entry: Entry, name: str, use: Any) -> Any:
    with _opened(entry) as stream, h5py.File(stream, "r") as file:
        layer = odim.find_layer(file, _QUANTITIES[name])
        if layer is None and name == COUNT:
            return None
        if layer is None:
            raise BrokenFile("it holds no quantity ACRR", "Use files of accumulations.")
        return use(file, layer)


@contextmanager
def _netcdf(frame: Frame) -> Iterator[PublishedField]:
    with _opened(frame.entry) as stream:
        field = PublishedField(stream, frame.end)
        with field.data:
            yield field


def _provenance_in(file: Any) -> Provenance | None:
    """EURADCLIM's own files have none."""
    how = read_attrs(file["how"], ("settings", "steps", FORMAT_KEY)) if "how" in file else {}
    return Provenance.from_attrs(how) if len(how) == 3 else None


def _mixed(file: object, other: object, how: str) -> InputError:
    return InputError(
        f"{file} was made {how} than {other}. Run the workflow's target `products` to bring all "
        "days in line."
    )


def _require_one_look(paths: Layout, product: str, frames: list[Frame]) -> None:
    """The ledger tells at once, and also knows the settings that no product records."""
    ledger, listing = Ledger(paths), paths.odim_1h if product == "1h" else paths.odim_24h
    outputs = dict.fromkeys(
        listing.day(day_of(f.end)) if f.position is None else f.entry.path for f in frames
    )
    looks = {entry.look: output for output in outputs if (entry := ledger.entry(output))}
    if len(looks) > 1:
        first, second = list(looks.values())[:2]
        raise _mixed(second, first, "with other settings")


@dataclass
class Source:
    frames: list[Frame]
    length: timedelta
    grid: Grid
    attrs: dict[str, Any]
    provenance: Provenance | None

    def _require_alike(self, frame: Frame, provenance: Provenance | None, same_grid: bool) -> None:
        step = provenance and self.provenance and provenance.clash_with(self.provenance)
        if step or not same_grid:
            how = f"with other settings of {step}" if same_grid else "on another grid"
            raise _mixed(frame.entry, self.frames[0].entry, how)

    def read(self, frame: Frame, window: Window, name: str = AMOUNT) -> np.ndarray:
        if frame.position is not None:
            with open_stack(Path(frame.entry.path)) as stack:
                self._require_alike(frame, stack.provenance, stack.grid == self.grid)
                return stack.field(name).read_block(window, [frame.position])[0].astype(np.float32)

        def use(file: Any, layer: odim.Layer) -> np.ndarray:
            if name == AMOUNT:
                odim.require_grid(layer, self.grid)
                self._require_alike(frame, _provenance_in(file), True)
            return layer.read(window)

        if frame.entry.name.endswith(".nc"):
            with _netcdf(frame) as field:
                placement.require_same(field.grid, self.grid)
                values = field.read(name, window)
        else:
            values = _odim(frame.entry, name, use)
        shape = [part.stop - part.start for part in window]
        return np.full(shape, np.nan, np.float32) if values is None else values.astype(np.float32)

    @property
    def everything(self) -> Window:
        return slice(0, self.grid.rows), slice(0, self.grid.cols)

    def each(self, task: str, progress: bool) -> Iterable[Frame]:
        return tqdm(self.frames, task, unit=" fields", delay=1, disable=not progress)


def _frames_of_run(paths: Layout, product: str, config: dict[str, Any]) -> Iterator[Frame]:
    """Only the period of the last run counts; files beyond it may be from other settings."""
    netcdf = config["products"]["quarter_hourly" if product == "15min" else "netcdf"]
    if product == "15min" and not netcdf:
        raise InputError(f"{paths.root} has no 15-minute product. Set products.quarter_hourly.")
    stacks = {"1h": paths.netcdf_1h, "24h": paths.netcdf_24h, "15min": paths.netcdf_15min}
    for day in days_between(
        *(date.fromisoformat(config["period"][key]) for key in ("start", "end"))
    ):
        for position, end in enumerate(
            QUARTERS.ends(day) if product == "15min" else hour_ends(day)
        ):
            if netcdf:
                yield Frame(end, Entry(stacks[product].day(day), "", 1, 0), position)
            else:
                name = odim_name(LENGTHS[product] // HOUR, odim_stamp(end))
                yield Frame(end, Entry(f"{paths.odim}/{name}", "", 1, 0), None)


def _published_frames(root: str, product: str) -> list[Frame]:
    prefix, frames = ODIM_PREFIX.get(LENGTHS[product] // HOUR), dict[datetime, Frame]()
    for path in archive.walk([root]):
        entries, damage = (
            archive.members(path) if archive.is_archive(path) else ([archive.loose(path)], "")
        )
        if damage:
            raise InputError(f"{path}: {damage}. Download it again.")
        for entry in entries:
            end = names.time_in(entry.name)
            if (
                prefix
                and end
                and entry.name.startswith(prefix)
                and entry.name.endswith((".h5", ".nc"))
            ):
                if end in frames:
                    raise InputError(
                        f"{entry} and {frames[end].entry} hold the same hour. Name one set."
                    )
                frames[end] = Frame(end, entry, None)
    return [frames[end] for end in sorted(frames)]


def find_source(path: str, product: str, after: datetime, until: datetime) -> Source:
    """The frames that end after `after` and up to `until`."""
    if product not in LENGTHS:
        raise InputError(f"{product!r} is not a product. Use one of {', '.join(LENGTHS)}.")
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a results folder.")
    paths = Layout(os.path.abspath(path))
    if paths.manifest.path.is_file():
        frames = list(_frames_of_run(paths, product, read_json(paths.manifest.path)["config"]))
    else:
        frames = _published_frames(paths.root, product)
    if not frames:
        raise InputError(
            f"{path} holds neither a finished run (manifest.json) nor {product} files "
            "named like EURADCLIM's. Check the path, or finish the run."
        )
    chosen = [frame for frame in frames if after < frame.end <= until]
    if not chosen:
        raise InputError(
            f"{path} has nothing in that interval; its fields end from {frames[0].end} "
            f"to {frames[-1].end}. Choose times within those."
        )
    for file in dict.fromkeys(frame.entry.path for frame in chosen):
        if not os.path.exists(file):
            raise InputError(f"{file} is missing. Run the workflow again to remake it.")
    _require_one_look(paths, product, chosen)
    first, attrs = chosen[0].entry, {}
    if chosen[0].position is None and first.name.endswith(".nc"):
        with _netcdf(chosen[0]) as field:
            grid, made = field.grid, None
    elif chosen[0].position is None:
        grid, made = _odim(
            first, AMOUNT, lambda f, layer: (odim.place(layer).grid, _provenance_in(f))
        )
    else:
        with open_stack(Path(first.path)) as stack:
            grid, made = stack.grid, stack.provenance
            attrs = {key: stack.attr(key) for key in ("software_version", "settings")}
    return Source(chosen, LENGTHS[product], grid, attrs, made)
