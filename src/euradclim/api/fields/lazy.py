"""A product as a dask array, which reads only the values that are used.

The array is chunked along time where a series store is quicker, and otherwise by field. dask passes
a selection on to each chunk's read. So if one map is selected from an array that is chunked along
time, the reads arrive as one tile after another of the same field. That field is then read only
once, from its own file, and cached.
"""

import math
import threading
from functools import lru_cache, partial
from typing import Any

import dask.array
import numpy as np

from euradclim.core.grid import Window
from euradclim.inputs.files import archive
from euradclim.inputs.files.archive import InputFile
from euradclim.results.frames import ProductFrame
from euradclim.results.source import FinishedProduct
from euradclim.results.windows import tiles_under, window_shape
from euradclim.store.tiles import TILE

# An array that is chunked by field has as many fields in a chunk as fit in this many values, but
# at least one and at most 24.
_CHUNK_VALUES = 1 << 22
# A selection counts as maps with at most `_MAP_FIELDS` fields, of more than `_MAP_CELLS` cells.
_MAP_FIELDS = 6
_MAP_CELLS = 64**2


class _FieldCache:
    """The whole fields that were read last. Each is kept only while its file stays the same."""

    def __init__(self, source: FinishedProduct) -> None:
        self._source = source
        self._lock = threading.Lock()

        @lru_cache(_MAP_FIELDS)
        def whole_field(frame: ProductFrame, _file_state: InputFile) -> np.ndarray:
            return source.reader.read_field(frame, source.whole_window)

        self._whole_field = whole_field

    def __reduce__(self) -> tuple:
        """Pickle as an empty cache, since neither the lock nor the cache can be pickled."""
        return type(self), (self._source,)

    def read(self, frames: list[ProductFrame], window: Window) -> np.ndarray:
        """Return a window of some frames, as (frame, y, x)."""
        with self._lock:
            fields = [self._whole_field(frame, archive.loose(frame.entry.path)) for frame in frames]
            return np.array([field[window] for field in fields])


class _ProductArray:
    """A window of one variable, with as much of NumPy's interface as dask needs.

    A selection reads only the tiles that it touches. Maps are read through `cache`, if it is given.
    """

    dtype = np.dtype(np.float32)
    ndim = 3

    def __init__(
        self, source: FinishedProduct, name: str, window: Window, cache: _FieldCache | None
    ) -> None:
        self._source = source
        self._name = name
        self._cache = cache
        rows, cols = window
        # For each axis, the numbers of its frames, rows or columns in the product.
        self._axes = [
            np.arange(len(source.frames)),
            np.arange(rows.start, rows.stop),
            np.arange(cols.start, cols.stop),
        ]
        self.shape = tuple(len(axis) for axis in self._axes)

    def __getitem__(self, key: tuple) -> np.ndarray:
        """Read a selection. As in dask, a list of indices selects along its own axis alone."""
        key = (*key, slice(None), slice(None))[:3]
        selected = [axis[index] for axis, index in zip(self._axes, key, strict=True)]
        shape = tuple(len(numbers) for numbers in selected if np.ndim(numbers))
        if not math.prod(shape):
            return np.empty(shape, np.float32)

        # Read the rectangle around the selected cells, and then drop those that are not selected.
        times, rows, cols = map(np.atleast_1d, selected)
        frames = [self._source.frames[i] for i in times]
        top = int(rows.min())
        left = int(cols.min())
        window = slice(top, int(rows.max()) + 1), slice(left, int(cols.max()) + 1)
        is_maps = len(frames) <= _MAP_FIELDS and len(rows) * len(cols) > _MAP_CELLS
        if self._cache and is_maps:
            values = self._cache.read(frames, window)
        else:
            values = self._source.read(frames, window, self._name)
        for axis, wanted in ((1, rows - top), (2, cols - left)):
            if (np.diff(wanted) != 1).any():
                values = values.take(wanted, axis)
        return values.reshape(shape)


def lazy_field(source: FinishedProduct, name: str, window: Window) -> dask.array.Array:
    """Make a dask array, as (time, y, x), of the variable `name` in a window of a product."""
    chunks: tuple[Any, ...]
    cache = None
    if time_chunks := source.time_chunks(partial(tiles_under, window)):
        chunks = time_chunks, TILE, TILE
        if by_field := source.by_field():
            cache = _FieldCache(by_field)
    else:
        fields_that_fit = _CHUNK_VALUES // math.prod(window_shape(window))
        chunks = min(max(fields_that_fit, 1), 24), -1, -1
    array = _ProductArray(source, name, window, cache)
    return dask.array.from_array(array, chunks, name=False, meta=np.empty((0, 0, 0), np.float32))
