"""Building the series store from finished files, outside the workflow."""

import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from tqdm import tqdm

from euradclim.api.arguments import PathLike, open_source
from euradclim.core.errors import InputError
from euradclim.core.timeline import HOUR
from euradclim.record.entries import Record
from euradclim.record.states import StateKind
from euradclim.results.along_time import block_state, frames_of_block
from euradclim.results.finished import folder_of
from euradclim.results.source import FinishedProduct
from euradclim.results.transposing import write_series_block
from euradclim.store.layout import SERIES_BLOCK, SERIES_ROOT, withdraw_series
from euradclim.store.lock import lock
from euradclim.store.series_store import BlockOrigin, SeriesStore, read_origin, write_block


def _refuse_losing(folder: Path, source: FinishedProduct) -> None:
    old, names = SeriesStore.find(folder), set(os.listdir(folder) if folder.is_dir() else ())
    half_built = SERIES_BLOCK.partition("/")[0] in names and not {SERIES_ROOT, ".zgroup"} & names
    if folder.is_file() or (names and not (old or half_built)):
        raise InputError(f"{folder} exists and is no series store. Name another place with -o.")
    for number in old.blocks if old else ():
        origin = old and read_origin(old.path(number))
        if old and origin and origin.hours > len(frames_of_block(old, number, source.frames)):
            raise InputError(
                f"{folder} holds hours whose files are gone, in the 30 days from "
                f"{old.first_end_of(number)}. Bring those back, name another "
                "place with -o, or delete the store to give them up."
            )


def _make_block(source: FinishedProduct, store: SeriesStore, number: int) -> None:
    if source.frames:
        write_series_block(source, store.first_end_of(number), store.path(number))
    else:
        write_block(store.path(number), store.grid, BlockOrigin("", 0, None), ())


def build_series(path: PathLike, out: Path | None, cores: int) -> tuple[SeriesStore, int]:
    """The store, and how many of its blocks had to be made."""
    source, paths = open_source(path, "1h", None, None), folder_of(os.fspath(path))
    if source.is_store:
        raise InputError(f"{path} has only a series store. Name the files to build one from.")
    if out is None and not (os.path.isdir(path) and os.access(path, os.W_OK)):
        raise InputError(f"{path} is no folder that the store can go in. Name its place with -o.")
    if odd := [frame for frame in source.frames if frame.end.minute]:
        raise InputError(f"{odd[0].entry} does not end at a clock hour. Move it out of {path}.")
    first, last = source.frames[0].end, source.frames[-1].end
    store = SeriesStore(out or paths.series.path, source.grid, first, (last - first) // HOUR + 1)
    with ExitStack() as held:
        if out is None and (descriptor := lock(paths)) is not None:
            held.callback(os.close, descriptor)
        _refuse_losing(store.folder, source)
        due = {}
        for number in store.blocks:
            frames = list(frames_of_block(store, number, source.frames))
            if block_state(source, store, number, frames) is not StateKind.CURRENT:
                due[number] = replace(source, frames=frames, store=None, known=[], states=None)
        if due:
            withdraw_series(store.folder)
            record = Record(paths)  # it must not take the new files for damaged ones of a run
            for file in (store.folder / SERIES_ROOT, *map(store.path, due)):
                record.forget(record.name(str(file)))
        each: Any = map
        if cores > 1 and len(due) > 1:
            pool = ProcessPoolExecutor(min(cores, len(due)), get_context("spawn"))
            held.callback(pool.shutdown, cancel_futures=True)
            each = pool.map
        made = each(_make_block, due.values(), repeat(store), due)
        for _ in tqdm(made, "Writing", len(due), unit=" blocks", delay=1):
            pass
        if due or SeriesStore.find(store.folder) != store:
            store.finish()
    return store, len(due)
