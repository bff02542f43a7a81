"""Reading finished precipitation along time, from the series store where that is quicker."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from euradclim.core.digests import digest
from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Window
from euradclim.core.timeline import BLOCK_HOURS, HOUR
from euradclim.inputs.files import archive
from euradclim.record.states import StateKind
from euradclim.results.source import FinishedProduct, ProductFrame
from euradclim.store.series_store import CHUNK, SeriesStore, read_origin
from euradclim.store.stack import AMOUNT
from euradclim.store.tiles import TILE, overlaps

# Microseconds to read a chunk of the store and a tile of one frame, and to open a file.
_CHUNK_US, _TILE_US, _DAY_FILE_US, _HOUR_FILE_US = 500, 350, 8000, 20_000
_WHOLE_FIELD = 1 << 20
# For a size of tiles, how many of them a reader wants something from.
Touched = Callable[[int], int]


class FrameBatch(NamedTuple):
    """Frames that are read together; `span` is their place among those asked for.

    It is best to read a window within one square of `tile` cells, and each square only once.
    """

    span: slice
    tile: int
    read: Callable[[Window], np.ndarray]


def split(window: Window, tile: int) -> list[Window]:
    """Along the borders of squares of `tile` cells."""
    return [
        (slice(top + rows.start, top + rows.stop), slice(left + cols.start, left + cols.stop))
        for top, left, (rows, cols), _ in overlaps(window, tile, tile)
    ]


def tiles_under(window: Window, tile: int) -> int:
    rows, cols = ((axis.stop - 1) // tile - axis.start // tile + 1 for axis in window)
    return rows * cols


def frames_between(
    frames: Sequence[ProductFrame], first_end: datetime, hours: int
) -> Sequence[ProductFrame]:
    """Those among `hours` hours, from the one that ends at `first_end`."""
    ends = first_end, first_end + HOUR * hours
    return frames[slice(*(bisect_left(frames, end, key=lambda f: f.end) for end in ends))]


def frames_of_block(
    store: SeriesStore, number: int, frames: Sequence[ProductFrame]
) -> Sequence[ProductFrame]:
    return frames_between(frames, store.first_end_of(number), BLOCK_HOURS)


def files_digest(frames: Sequence[ProductFrame], first_place: int) -> str:
    """It changes when one of a block's files is written again, or their place in it moves."""
    entries = dict.fromkeys(frame.entry for frame in frames)
    now = (entry if entry.member else archive.loose(entry.path) for entry in entries)
    return digest([first_place, [(entry.name, entry.size, entry.stamp) for entry in now]])


def block_state(
    source: FinishedProduct, store: SeriesStore, number: int, frames: Sequence[ProductFrame]
) -> StateKind:
    """Whether a block holds these frames as they are: CURRENT, STALE or DAMAGED.

    The record knows of a block that a run has made. One from `euradclim series` has no entry, and
    its files may not be ours, so it goes by the digest of them that it carries.
    """
    origin = read_origin(store.path(number)) if number in store.blocks else None
    states = source.states
    state = states.of(states.record.name(str(store.path(number)))) if states else None
    if state and state.kind is StateKind.DAMAGED:
        return StateKind.DAMAGED
    files = files_digest(frames, store.place(frames[0].end)[1]) if frames else ""
    is_current = origin and (origin.files == files or (state and state.is_right))
    return StateKind.CURRENT if is_current else StateKind.STALE


def _is_current(source: FinishedProduct, store: SeriesStore, number: int) -> bool:
    origin = read_origin(store.path(number)) if number in store.blocks else None
    if source.is_store and not origin:
        raise InputError(f"{store.path(number)} is missing or damaged. Make the series again.")
    if source.is_store:
        return True
    frames = frames_of_block(store, number, source.known)
    state = block_state(source, store, number, frames)
    if origin and state is StateKind.CURRENT:
        source.require_alike(frames[0], origin.provenance, True)
        return True
    is_damaged = state is StateKind.DAMAGED
    words = (
        f"{store.path(number) if is_damaged else store.folder} is "
        f"{'damaged' if is_damaged else 'out of date'}, so some hours are read from their own "
        "files, which is slower. Make the series again."
    )
    warnings.warn(words, Caveat, stacklevel=1)
    return False


def store_is_quicker(source: FinishedProduct, frames: int, touched: Touched) -> bool:
    """For this many frames of one block."""
    if source.store is None or source.is_store:
        return source.is_store
    by_day = source.frames[0].position is not None
    opening = -(-frames // 24) * _DAY_FILE_US if by_day else frames * _HOUR_FILE_US
    files = opening + frames * _TILE_US * touched(TILE)
    return _CHUNK_US * touched(CHUNK) < files


def _places(numbers: list[int]) -> slice | np.ndarray:
    in_a_row = numbers == list(range(numbers[0], numbers[-1] + 1))
    return slice(numbers[0], numbers[-1] + 1) if in_a_row else np.array(numbers)


def _from_files(
    source: FinishedProduct, frames: list[ProductFrame], first: int, name: str
) -> Iterator[FrameBatch]:
    for _, group in groupby(frames, lambda frame: frame.entry):
        own = list(group)
        span, first = slice(first, first + len(own)), first + len(own)
        if own[0].position is None:
            yield FrameBatch(span, _WHOLE_FIELD, partial(_one_frame, source, own[0], name))
            continue
        with source.day_of(own[0]) as stack:
            places = [frame.position or 0 for frame in own]
            yield FrameBatch(span, TILE, partial(stack.field(name).read_block, frames=places))


def _one_frame(
    source: FinishedProduct, frame: ProductFrame, name: str, window: Window
) -> np.ndarray:
    return source.read(frame, window, name)[None]


def batches(
    source: FinishedProduct, frames: Sequence[ProductFrame], touched: Touched, name: str = AMOUNT
) -> Iterator[FrameBatch]:
    """Each can be read until the next is taken."""
    store, first = source.store, 0
    for number, group in groupby(frames, lambda frame: store.place(frame.end)[0] if store else 0):
        own = list(group)
        if (
            store
            and store_is_quicker(source, len(own), touched)
            and _is_current(source, store, number)
        ):
            with store.open(number) as block:
                places = _places([store.place(frame.end)[1] for frame in own])
                yield FrameBatch(slice(first, first + len(own)), CHUNK, partial(block.read, places))
        else:
            yield from _from_files(source, own, first, name)
        first += len(own)


def all_batches(
    source: FinishedProduct, touched: Touched, task: str, progress: bool
) -> Iterator[FrameBatch]:
    total = len(source.frames)
    with tqdm(None, task, total, unit=" fields", delay=1, disable=not progress) as bar:
        for batch in batches(source, source.frames, touched):
            yield batch
            bar.update(batch.span.stop - batch.span.start)


def read_window(
    source: FinishedProduct, frames: Sequence[ProductFrame], window: Window, name: str = AMOUNT
) -> np.ndarray:
    values = np.empty((len(frames), *(axis.stop - axis.start for axis in window)), np.float32)
    for batch in batches(source, frames, partial(tiles_under, window), name):
        values[batch.span] = batch.read(window)
    return values
