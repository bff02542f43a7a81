"""`euradclim series`: building or updating a series store from finished files, outside a run."""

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
from euradclim.results.finished import folder_of
from euradclim.results.readers.files_with_store import block_state, frames_of_block
from euradclim.results.source import FinishedProduct
from euradclim.results.transposing import write_series_block
from euradclim.store.layout import SERIES_BLOCK, SERIES_ROOT, Layout, invalidate_series
from euradclim.store.lock import lock
from euradclim.store.series_store import BlockOrigin, SeriesStore, read_origin, write_block


def _refuse_data_loss(folder: Path, source: FinishedProduct) -> None:
    """Refuse to overwrite something other than a store, or a store's hours whose files are gone."""
    existing = SeriesStore.find(folder)
    contents = set(os.listdir(folder)) if folder.is_dir() else set()
    has_blocks = SERIES_BLOCK.partition("/")[0] in contents
    is_half_built = has_blocks and contents.isdisjoint({SERIES_ROOT, ".zgroup"})
    if folder.is_file() or (contents and not (existing or is_half_built)):
        raise InputError(f"{folder} exists and is no series store. Name another place with -o.")
    if existing is None:
        return
    for number in existing.blocks:
        origin = read_origin(existing.path(number))
        if origin and origin.hours > len(frames_of_block(existing, number, source.frames)):
            raise InputError(
                f"{folder} holds hours whose files are gone, in the 30 days from "
                f"{existing.first_end_of(number)}. Bring those back, name another "
                "place with -o, or delete the store to give them up."
            )


def _outdated_blocks(source: FinishedProduct, store: SeriesStore) -> dict[int, FinishedProduct]:
    """Map the number of each block that must be written to the product of just its hours."""
    outdated = {}
    for number in store.blocks:
        frames = list(frames_of_block(store, number, source.frames))
        if block_state(source.states, store, number, frames) is not StateKind.CURRENT:
            outdated[number] = replace(source, frames=frames, states=None)
    return outdated


def _withdraw(paths: Layout, store: SeriesStore, numbers: list[int]) -> None:
    """Make the store unreadable while blocks are replaced, and drop them from the run's record.

    Otherwise the record would take the new files for damaged files of the run.
    """
    invalidate_series(store.folder)
    record = Record(paths)
    for file in (store.folder / SERIES_ROOT, *map(store.path, numbers)):
        record.forget(record.name(str(file)))


def _write_one_block(source: FinishedProduct, store: SeriesStore, number: int) -> None:
    """Write a block from the frames of `source`, or an empty block if there are none."""
    if source.frames:
        write_series_block(source, store.first_end_of(number), store.path(number))
    else:
        write_block(store.path(number), store.grid, BlockOrigin("", 0, None), ())


def _write_blocks(store: SeriesStore, blocks: dict[int, FinishedProduct], cores: int) -> None:
    """Write blocks on up to `cores` processes, with a progress bar."""
    with ExitStack() as cleanup:
        map_blocks: Any = map
        if cores > 1 and len(blocks) > 1:
            pool = ProcessPoolExecutor(min(cores, len(blocks)), get_context("spawn"))
            cleanup.callback(pool.shutdown, cancel_futures=True)
            map_blocks = pool.map
        written = map_blocks(_write_one_block, blocks.values(), repeat(store), blocks.keys())
        for _ in tqdm(written, "Writing", len(blocks), unit=" blocks", delay=1):
            pass


def build_series(path: PathLike, out: Path | None, cores: int) -> tuple[SeriesStore, int]:
    """Build the series store of the 1-h files at a path, writing only blocks that are out of date.

    Parameters
    ----------
    path
        A results folder, or a folder or archive of EURADCLIM's files.
    out
        The store's folder. By default it lies within `path`, which is then locked against runs.
    cores
        The most blocks to write at the same time.

    Returns
    -------
    tuple
        The store, and the number of blocks that were written.
    """
    source = open_source(path, "1h", None, None).by_field()
    if source is None:
        raise InputError(f"{path} has only a series store. Name the files to build one from.")
    if out is None and not (os.path.isdir(path) and os.access(path, os.W_OK)):
        raise InputError(f"{path} is no folder that the store can go in. Name its place with -o.")
    for frame in source.frames:
        if frame.end.minute:
            raise InputError(f"{frame.entry} does not end at a clock hour. Move it out of {path}.")

    paths = folder_of(os.fspath(path))
    first_end = source.frames[0].end
    hours = (source.frames[-1].end - first_end) // HOUR + 1
    store = SeriesStore(out or paths.series.path, source.grid, first_end, hours)
    with ExitStack() as cleanup:
        lock_descriptor = lock(paths) if out is None else None
        if lock_descriptor is not None:
            cleanup.callback(os.close, lock_descriptor)
        _refuse_data_loss(store.folder, source)
        outdated = _outdated_blocks(source, store)
        if outdated:
            _withdraw(paths, store, list(outdated))
            _write_blocks(store, outdated, cores)
        if outdated or SeriesStore.find(store.folder) != store:
            store.finish()
    return store, len(outdated)
