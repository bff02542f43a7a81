"""Finished precipitation as frames in time: a run of ours, or EURADCLIM's published ODIM files."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from tqdm import tqdm

from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import DAY, HOUR, QUARTERS, days_between, hour_ends
from euradclim.inputs import archive, names, odim
from euradclim.inputs.archive import Entry, Reader
from euradclim.store.layout import ODIM_PREFIX, Layout, odim_name, odim_stamp
from euradclim.store.provenance import read_json
from euradclim.store.stack import AMOUNT, COUNT, open_stack

LENGTHS = {"1h": HOUR, "24h": DAY, "15min": QUARTERS.length}
_QUANTITIES = {AMOUNT: "ACRR", COUNT: "COUNT"}


class Frame(NamedTuple):
    """`position` is the frame's place in a NetCDF file, or None for an ODIM file."""

    end: datetime
    entry: Entry
    position: int | None


def _odim(entry: Entry, name: str, use: Any) -> Any:
    try:
        with Reader() as reader, reader.open(entry) as stream, h5py.File(stream, "r") as file:
            layer = odim.find_layer(file, _QUANTITIES[name])
            if layer is None and name == COUNT:
                return None
            if layer is None:
                raise BrokenFile("it holds no quantity ACRR", "Use files of accumulations.")
            return use(file, layer)
    except BrokenFile as error:
        raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None


@dataclass
class Source:
    frames: list[Frame]
    length: timedelta
    grid: Grid
    attrs: dict[str, Any]

    def read(self, frame: Frame, window: Window, name: str = AMOUNT) -> np.ndarray:
        if frame.position is not None:
            with open_stack(Path(frame.entry.path)) as stack:
                return stack.field(name).read_block(window, [frame.position])[0].astype(np.float32)

        def use(file: Any, layer: odim.Layer) -> np.ndarray:
            if name == AMOUNT:
                odim.require_grid(layer, self.grid)
            return layer.read(window).astype(np.float32)

        values = _odim(frame.entry, name, use)
        shape = [part.stop - part.start for part in window]
        return np.full(shape, np.nan, np.float32) if values is None else values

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
            if prefix and end and entry.name.startswith(prefix) and entry.name.endswith(".h5"):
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
    if chosen[0].position is None:
        grid, attrs = _odim(chosen[0].entry, AMOUNT, lambda _, layer: odim.read_grid(layer)), {}
    else:
        with open_stack(Path(chosen[0].entry.path)) as stack:
            grid, attrs = (
                stack.grid,
                {key: stack.attr(key) for key in ("software_version", "settings")},
            )
    return Source(chosen, LENGTHS[product], grid, attrs)
