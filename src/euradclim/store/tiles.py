"""Read and write gridded fields as compressed tiles, which are the chunks of an HDF5 dataset.

A field is (y, x), or (frame, y, x) where a frame is usually an hour. Each frame is cut into tiles
of TILE by TILE cells. A tile's *origin* is the row and column of its top left cell, and a *chunk*
is a tile in its compressed form. A tile that is all nodata is not stored.

Chunks bypass HDF5's filter pipeline: ISA-L compresses them and libdeflate inflates them, each
several times faster than zlib. The result is ordinary HDF5 deflate, which any reader can open.
Every field of one grid has the same tiles, so chunks can be copied from file to file.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import deflate
import numpy as np
from isal import isal_zlib

from euradclim.core.grid import Window

# The side of a tile, in cells.
TILE = 256
# A tile that compresses by more than this factor holds little but dry cells and nodata. Such a
# sparse tile is likely to come again in the next frame, so both writing and reading cache it.
_SPARSE_RATIO = 64
# Reading does not cache a tile that inflates to more than this.
_MAX_CACHED_BYTES = 2 << 20
_FLOAT32_MANTISSA_BITS = 23
# The chunks of one frame, by origin.
Packed = dict[tuple[int, int], bytes]


def compress(values: np.ndarray, shuffle: bool) -> bytes:
    """Compress an array to an HDF5 chunk.

    `shuffle` is HDF5's byte shuffle, which stores the first bytes of all values, then all second
    bytes, and so on. It must match the setting of the dataset.
    """
    raw = np.ascontiguousarray(values).view(np.uint8)
    if shuffle:
        raw = np.ascontiguousarray(raw.reshape(-1, values.itemsize).T)
    return isal_zlib.compress(raw.reshape(-1).data, 2)


def _inflate(chunk: bytes, dtype: np.dtype, shape: tuple[int, ...], shuffle: bool) -> np.ndarray:
    size = shape[-2] * shape[-1] * dtype.itemsize
    raw = np.frombuffer(deflate.zlib_decompress(chunk, size), np.uint8)
    if shuffle:
        raw = np.stack(list(raw.reshape(dtype.itemsize, -1)), axis=1)
    return raw.view(dtype).reshape(shape[-2:])


_inflate_cached = lru_cache(64)(_inflate)


def inflate(chunk: bytes, dtype: np.dtype, shape: tuple[int, ...], shuffle: bool) -> np.ndarray:
    """Decompress an HDF5 chunk to an array with the last two axes of `shape`.

    The result may come from a cache, so it must not be changed.
    """
    size = shape[-2] * shape[-1] * dtype.itemsize
    if len(chunk) * _SPARSE_RATIO < size <= _MAX_CACHED_BYTES:
        return _inflate_cached(chunk, dtype, shape, shuffle)
    return _inflate(chunk, dtype, shape, shuffle)


def stored_chunks(dataset: Any) -> dict[tuple[int, ...], int]:
    """Map the offset of each chunk that an h5py dataset has stored to the chunk's filter mask.

    The mask has a bit for each filter that HDF5 skipped for that chunk.
    """
    filter_masks: dict[tuple[int, ...], int] = {}

    def note(chunk: Any) -> None:
        filter_masks[chunk.chunk_offset] = chunk.filter_mask

    dataset.id.chunk_iter(note)
    return filter_masks


def _overlaps_along(axis: slice, tile_size: int) -> Iterator[tuple[int, slice, slice]]:
    """Do what `overlaps` does, for one axis."""
    for origin in range(axis.start - axis.start % tile_size, axis.stop, tile_size):
        start = max(origin, axis.start)
        stop = min(origin + tile_size, axis.stop)
        in_tile = slice(start - origin, stop - origin)
        in_window = slice(start - axis.start, stop - axis.start)
        yield origin, in_tile, in_window


def overlaps(window: Window, height: int, width: int) -> Iterator[tuple[int, int, Window, Window]]:
    """Find the tiles of `height` by `width` cells that a window overlaps.

    Yields
    ------
    top, left
        The tile's origin.
    in_tile, in_window
        The cells that the two share, as slices of the tile and as slices of the window.
    """
    for top, tile_rows, window_rows in _overlaps_along(window[0], height):
        for left, tile_cols, window_cols in _overlaps_along(window[1], width):
            yield top, left, (tile_rows, tile_cols), (window_rows, window_cols)


class Rounding(NamedTuple):
    """A rounding of float32 values to fewer bits, so that smooth fields pack several times smaller.

    Attributes
    ----------
    bits
        How many of the 23 bits of the mantissa to keep.
    towards
        0 rounds to the nearest. For values that are not negative, -1 rounds down and 1 rounds up.
    """

    bits: int
    towards: int = 0

    def apply(self, values: np.ndarray) -> None:
        """Round a float32 array in place."""
        as_integers = values.view(np.uint32)
        last_kept_bit = 1 << (_FLOAT32_MANTISSA_BITS - self.bits)
        # Clearing the lower bits rounds down, so the other directions first add an offset.
        offsets = {-1: 0, 0: last_kept_bit // 2, 1: last_kept_bit - 1}
        as_integers += np.uint32(offsets[self.towards])
        as_integers &= ~np.uint32(last_kept_bit - 1)

    def __str__(self) -> str:
        """Describe the largest error, for the variable's `comment` attribute."""
        direction = {-1: " down", 0: "", 1: " up"}[self.towards]
        # Rounding to the nearest halves the error.
        exact_bits = self.bits if self.towards else self.bits + 1
        return f"rounded{direction} by at most {100 / 2**exact_bits:.1g} %"


class Tiling:
    """How a field is cut into tiles and compressed.

    Parameters
    ----------
    shape
        The rows and columns of the field.
    dtype, fill
        The stored type, and the value of a cell that was never written. In memory, nodata in a
        float field is always NaN, whatever `fill` is. A `fill` of 0 marks a field of sums or
        counts, in which nothing is missing.
    shuffle
        Whether the bytes are shuffled; see `compress`.

    Attributes
    ----------
    rounding
        If it is set, values are rounded as they are packed.
    """

    _has_frames = False

    def __init__(
        self,
        shape: tuple[int, int],
        dtype: Any = np.float32,
        fill: Any = np.nan,
        shuffle: bool = False,
    ) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.rounding: Rounding | None = None
        self._fill = fill
        self._shuffle = shuffle
        self._tile_shape = min(TILE, shape[0]), min(TILE, shape[1])
        # By origin: the bits and the chunk of the tile that was packed last, if it was sparse.
        self._last_sparse: dict[tuple[int, int], tuple[np.ndarray, bytes]] = {}
        self._nodata_is_nan = self.dtype.kind == "f" and fill != 0
        self._nodata = np.nan if self._nodata_is_nan else fill
        # Whether NaN in memory is a number in the file, such as -9999000.
        self._recodes_nan = self._nodata_is_nan and not np.isnan(fill)

    @cached_property
    def tiles(self) -> list[Window]:
        """The window of each tile, row by row. Those at the right and bottom may be smaller."""
        rows, cols = self.shape
        height, width = self._tile_shape
        return [
            (slice(top, min(top + height, rows)), slice(left, min(left + width, cols)))
            for top in range(0, rows, height)
            for left in range(0, cols, width)
        ]

    def pack_tile(self, tile: Window, values: np.ndarray) -> bytes | None:
        """Compress the values of one of `tiles`, or return None if they are all nodata."""
        origin = tile[0].start, tile[1].start
        bits = values.view(f"u{values.itemsize}")  # as integers, NaN equals NaN
        if origin in self._last_sparse:
            last_bits, last_chunk = self._last_sparse[origin]
            if np.array_equal(last_bits, bits):
                return last_chunk
            del self._last_sparse[origin]
        chunk = self._compress_tile(values)
        if chunk and self._has_frames and len(chunk) * _SPARSE_RATIO < values.nbytes:
            self._last_sparse[origin] = bits.copy(), chunk
        return chunk

    def _is_all_nodata(self, values: np.ndarray) -> bool:
        # The first cell settles it for most tiles, without a pass over the others.
        if self._nodata_is_nan:
            return bool(np.isnan(values[0, 0]) and np.isnan(values).all())
        return bool(values[0, 0] == self._fill and (values == self._fill).all())

    def _compress_tile(self, values: np.ndarray) -> bytes | None:
        """Pad a copy of the values to a whole tile, then round, recode and compress that."""
        if self._is_all_nodata(values):
            return None
        if values.shape == self._tile_shape:
            padded = np.array(values, self.dtype)
        else:
            padded = np.full(self._tile_shape, self._fill, self.dtype)
            padded[: values.shape[0], : values.shape[1]] = values
        if self.rounding:
            self.rounding.apply(padded)
        if self._recodes_nan:
            np.copyto(padded, self._fill, where=np.isnan(padded))
        return compress(padded, self._shuffle)

    def pack(self, values: np.ndarray) -> Packed:
        """Compress a whole (y, x) frame, leaving out the tiles that are all nodata."""
        chunks = {}
        for rows, cols in self.tiles:
            chunk = self.pack_tile((rows, cols), values[rows, cols])
            if chunk is not None:
                chunks[rows.start, cols.start] = chunk
        return chunks


class Field(Tiling):
    """A (y, x) or (frame, y, x) h5py dataset that is read and written tile by tile.

    A (y, x) field counts as one frame, and ignores the frame's number. The stored chunks are
    listed once, at the first read, so tiles that are written after that are not seen.
    """

    def __init__(self, dataset: Any) -> None:
        super().__init__(dataset.shape[-2:], dataset.dtype, dataset.fillvalue, dataset.shuffle)
        self.dataset = dataset
        self._has_frames = dataset.ndim == 3
        self._tile_shape = dataset.chunks[-2:]
        self._id = dataset.id

    @classmethod
    def create(
        cls,
        group: Any,
        name: str,
        shape: tuple[int, ...],
        dtype: type,
        fill: float,
        shuffle: bool = False,
    ) -> Self:
        """Create an empty field in an h5py file or group. For the arguments, see `Tiling`."""
        one_frame = (1,) * (len(shape) - 2)
        dataset = group.create_dataset(
            name,
            shape,
            dtype,
            chunks=(*one_frame, min(TILE, shape[-2]), min(TILE, shape[-1])),
            fillvalue=fill,
            compression="gzip",
            compression_opts=1,
            shuffle=shuffle,
        )
        return cls(dataset)

    @staticmethod
    def can_read(dataset: Any) -> bool:
        """Tell whether a (time, y, x) dataset is chunked and encoded the way `create` does it."""
        tile_shape = [min(TILE, size) for size in dataset.shape[1:]]
        is_scaled = bool({"scale_factor", "add_offset"} & set(dataset.attrs))
        return (
            dataset.chunks == (1, *tile_shape)
            and dataset.compression == "gzip"
            and not dataset.fletcher32
            and not is_scaled
        )

    @cached_property
    def _stored_offsets(self) -> dict[tuple[int, ...], int]:
        return stored_chunks(self.dataset)

    @cached_property
    def _origins_with_data(self) -> set[tuple[int, ...]]:
        return {offset[-2:] for offset in self._stored_offsets}

    def _offset(self, frame: int, top: int, left: int) -> tuple[int, ...]:
        """Return the index by which HDF5 knows the chunk of one tile in one frame."""
        return (frame, top, left) if self._has_frames else (top, left)

    def frames_with_data(self) -> list[int]:
        """List the frames of a (frame, y, x) field that have any stored tile."""
        return sorted({offset[0] for offset in self._stored_offsets})

    def has_data(self, tile: Window) -> bool:
        """Tell whether any frame has data in one of `tiles`."""
        return (tile[0].start, tile[1].start) in self._origins_with_data

    def _inflate_chunk(self, offset: tuple[int, ...]) -> np.ndarray:
        """Read a stored tile as it is in the file: padded, and with the fill value for nodata."""
        _, chunk = self._id.read_direct_chunk(offset)
        return inflate(chunk, self.dtype, self._tile_shape, self._shuffle)

    def _read_into(self, frame: int, window: Window, out: np.ndarray) -> None:
        height, width = self._tile_shape
        for top, left, in_tile, in_window in overlaps(window, height, width):
            part = out[in_window]
            offset = self._offset(frame, top, left)
            if offset not in self._stored_offsets:
                part[...] = self._nodata
                continue
            part[...] = self._inflate_chunk(offset)[in_tile]
            if self._recodes_nan:
                np.copyto(part, np.nan, where=part == self._fill)

    def read_block(self, window: Window, frames: Iterable[int] | None = None) -> np.ndarray:
        """Read a window from some frames, by default all, as (frame, y, x).

        This is quickest if the window is one of `tiles`. For a (y, x) field, pass `frames=[0]`.
        """
        frames = list(range(self.dataset.shape[0]) if frames is None else frames)
        rows, cols = window
        block = np.empty((len(frames), rows.stop - rows.start, cols.stop - cols.start), self.dtype)
        for frame, out in zip(frames, block, strict=True):
            self._read_into(frame, window, out)
        return block

    def read_tile(self, frame: int, tile: Window) -> np.ndarray:
        """Read one of `tiles` from a frame. The result may be shared, so do not change it."""
        rows, cols = tile
        offset = self._offset(frame, rows.start, cols.start)
        if offset not in self._stored_offsets or self._recodes_nan:
            return self.read_block(tile, [frame])[0]
        return self._inflate_chunk(offset)[: rows.stop - rows.start, : cols.stop - cols.start]

    def read(self, frame: int = 0, out: np.ndarray | None = None) -> np.ndarray:
        """Read a whole frame as (y, x), into the array `out` if one is given."""
        values = np.empty(self.shape, self.dtype) if out is None else out
        self._read_into(frame, (slice(0, self.shape[0]), slice(0, self.shape[1])), values)
        return values

    def sample(self, row: np.ndarray, col: np.ndarray, frames: Iterable[int]) -> np.ndarray:
        """Read the cells at `row` and `col` as (frame, point). Only their tiles are inflated.

        A point outside the grid is nodata.
        """
        frames = list(frames)
        values = np.full((len(frames), len(row)), self._nodata, self.dtype)
        for rows, cols in self.tiles:
            here = (row >= rows.start) & (row < rows.stop) & (col >= cols.start) & (col < cols.stop)
            if not here.any():
                continue
            in_tile = row[here] - rows.start, col[here] - cols.start
            for index, frame in enumerate(frames):
                offset = self._offset(frame, rows.start, cols.start)
                if offset in self._stored_offsets:
                    values[index, here] = self._inflate_chunk(offset)[in_tile]
        if self._recodes_nan:
            values[values == self._fill] = np.nan
        return values

    def write_tile(self, frame: int, tile: Window, values: np.ndarray) -> None:
        """Write one of `tiles` to a frame, unless its values are all nodata."""
        chunk = self.pack_tile(tile, values)
        if chunk is not None:
            self.write_packed(frame, {(tile[0].start, tile[1].start): chunk})

    def write(self, values: np.ndarray, frame: int = 0) -> None:
        """Write a whole (y, x) frame."""
        self.write_packed(frame, self.pack(values))

    def read_packed(self, frame: int) -> Packed:
        """Read the stored chunks of a frame without inflating them."""
        chunks = {}
        for rows, cols in self.tiles:
            offset = self._offset(frame, rows.start, cols.start)
            if offset in self._stored_offsets:
                _, chunk = self._id.read_direct_chunk(offset)
                chunks[rows.start, cols.start] = chunk
        return chunks

    def write_packed(self, frame: int, packed: Packed) -> None:
        """Write chunks that come from a field of the same shape, type, fill value and shuffle."""
        for (top, left), chunk in packed.items():
            self._id.write_direct_chunk(self._offset(frame, top, left), chunk)
