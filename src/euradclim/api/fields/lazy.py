"""A product as a dask array.

It is chunked along time where the series store pays, and else by field. dask hands a selection on
to the reader, so a map from the first kind arrives as one tile after another of the same field.
That field is then read once, from its own file.
"""

import math
import threading
from collections import Counter
from functools import lru_cache, partial
from typing import Any

import dask.array
import numpy as np

from euradclim.core.grid import Window
from euradclim.core.timeline import BLOCK_HOURS
from euradclim.inputs.files import archive
from euradclim.results.along_time import read_window, store_is_quicker, tiles_under
from euradclim.results.source import FinishedProduct, ProductFrame
from euradclim.store.tiles import TILE

# Values in a chunk that is read from the daily files.
_CHUNK_VALUES = 1 << 22
# So few fields, of more than so many cells, are maps.
_MAP_FIELDS, _MAP_CELLS = 6, 64**2


class _Maps:
    """The last fields read, as long as their files stay the same."""

    def __init__(self, source: FinishedProduct) -> None:
        self._source, self._lock = source, threading.Lock()
        self._whole = lru_cache(_MAP_FIELDS)(lambda frame, _: source.read(frame, source.everything))

    def __reduce__(self) -> tuple:
        return type(self), (self._source,)

    def read(self, frames: list[ProductFrame], window: Window) -> np.ndarray:
        with self._lock:
            return np.array([self._whole(f, archive.loose(f.entry.path))[window] for f in frames])


class _Frames:
    """What dask needs of an array. A selection reads only the tiles that it touches."""

    dtype, ndim = np.dtype(np.float32), 3

    def __init__(self, source: FinishedProduct, name: str, window: Window, by_tile: bool) -> None:
        self._source, self._name = source, name
        self._axes = [np.arange(len(source.frames)), *(np.r_[axis] for axis in window)]
        self._maps = _Maps(source) if by_tile and not source.is_store else None
        self.shape = tuple(map(len, self._axes))

    def __getitem__(self, key: tuple) -> np.ndarray:
        """Lists choose along their own axis alone, as in dask."""
        key = (*key, slice(None), slice(None))[:3]
        chosen = [axis[k] for axis, k in zip(self._axes, key, strict=True)]
        (times, rows, cols), shape = map(np.atleast_1d, chosen), sum(map(np.shape, chosen), ())
        if not math.prod(shape):
            return np.empty(shape, np.float32)
        frames, top, left = (
            [self._source.frames[i] for i in times],
            int(rows.min()),
            int(cols.min()),
        )
        window = slice(top, int(rows.max()) + 1), slice(left, int(cols.max()) + 1)
        if self._maps and len(frames) <= _MAP_FIELDS and len(rows) * len(cols) > _MAP_CELLS:
            values = self._maps.read(frames, window)
        else:
            values = read_window(self._source, frames, window, self._name)
        for axis, wanted in ((1, rows - top), (2, cols - left)):
            if (np.diff(wanted) != 1).any():
                values = values.take(wanted, axis)
        return values.reshape(shape)


def lazy_field(source: FinishedProduct, name: str, window: Window) -> dask.array.Array:
    cells, store = math.prod(axis.stop - axis.start for axis in window), source.store
    chunks: tuple[Any, ...] = min(max(_CHUNK_VALUES // cells, 1), 24), -1, -1
    count = min(len(source.frames), BLOCK_HOURS)
    by_tile = store_is_quicker(source, count, partial(tiles_under, window))
    if store and by_tile:
        blocks = Counter(store.place(frame.end)[0] for frame in source.frames)
        chunks = tuple(blocks.values()), TILE, TILE
    frames, meta = _Frames(source, name, window, by_tile), np.empty((0, 0, 0), np.float32)
    return dask.array.from_array(frames, chunks, name=False, meta=meta)
