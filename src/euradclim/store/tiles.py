"""Fields stored as deflated HDF5 chunks, read and written without HDF5's filter pipeline.

ISA-L compresses and libdeflate inflates, each several times faster than zlib, and the result is
ordinary HDF5 deflate. A tile that is all nodata is not stored. Every field of one grid has the
same tiles, so compressed tiles can be copied from file to file.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import deflate
import numpy as np
from isal import isal_zlib

from euradclim.core.grid import Window

TILE = 256
# A chunk that packs this many times smaller holds little but dry cells and nodata. It is likely to
# come again in the next frame, so it is kept, if it has no more bytes than the second.
_BARE, _LARGEST_KEPT = 64, 2 << 20
Packed = dict[tuple[int, int], bytes]


def compress(values: np.ndarray, shuffle: bool) -> bytes:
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


_inflate_again = lru_cache(64)(_inflate)


def inflate(chunk: bytes, dtype: np.dtype, shape: tuple[int, ...], shuffle: bool) -> np.ndarray:
    """The result must not be changed."""
    is_bare = len(chunk) * _BARE < shape[-2] * shape[-1] * dtype.itemsize <= _LARGEST_KEPT
    return (_inflate_again if is_bare else _inflate)(chunk, dtype, shape, shuffle)


def stored_chunks(dataset: Any) -> dict[tuple[int, ...], int]:
    """The origin of each chunk that exists, with its filter mask."""
    found: dict[tuple[int, ...], int] = {}
    dataset.id.chunk_iter(lambda info: found.__setitem__(info.chunk_offset, info.filter_mask))
    return found


def overlaps(window: Window, height: int, width: int) -> Iterator[tuple[int, int, Window, Window]]:
    """Each tile under a window: its origin, and their shared cells in the tile and the window."""

    def along(axis: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
        for origin in range(axis.start - axis.start % size, axis.stop, size):
            start, stop = max(origin, axis.start), min(origin + size, axis.stop)
            yield (
                origin,
                slice(start - origin, stop - origin),
                slice(start - axis.start, stop - axis.start),
            )

    for top, rows_in, rows_out in along(window[0], height):
        for left, cols_in, cols_out in along(window[1], width):
            yield top, left, (rows_in, cols_in), (rows_out, cols_out)


class Rounding(NamedTuple):
    """Keep this many of a float32's 23 binary places: to the nearest, or `towards` -1 or 1 for
    values that are not negative. Smooth fields then pack several times smaller."""

    bits: int
    towards: int = 0

    def apply(self, values: np.ndarray) -> None:
        whole, unit = values.view(np.uint32), 1 << (23 - self.bits)
        whole += np.uint32({-1: 0, 0: unit // 2, 1: unit - 1}[self.towards])
        whole &= ~np.uint32(unit - 1)

    def __str__(self) -> str:
        way = {-1: " down", 0: "", 1: " up"}[self.towards]
        return f"rounded{way} by at most {100 / 2 ** (self.bits + (not self.towards)):.1g} %"


class Tiling:
    """How a field is cut into tiles and packed. In memory, a float's nodata is always NaN."""

    _has_frames = False

    def __init__(
        self,
        shape: tuple[int, int],
        dtype: Any = np.float32,
        fill: Any = np.nan,
        shuffle: bool = False,
    ) -> None:
        self.shape, self.dtype, self._fill, self._shuffle = shape, np.dtype(dtype), fill, shuffle
        self._tile = min(TILE, shape[0]), min(TILE, shape[1])
        self.rounding: Rounding | None = None
        self._bare: dict[tuple[int, int], tuple[np.ndarray, bytes]] = {}
        # A fill value of 0 marks a field of sums, in which nothing is missing.
        self._has_nan = self.dtype.kind == "f" and fill != 0
        self._nodata = np.nan if self._has_nan else fill
        self._translates = self._has_nan and not np.isnan(fill)

    @cached_property
    def tiles(self) -> list[Window]:
        (rows, cols), (height, width) = self.shape, self._tile
        return [
            (slice(r, min(r + height, rows)), slice(c, min(c + width, cols)))
            for r in range(0, rows, height)
            for c in range(0, cols, width)
        ]

    def pack_tile(self, tile: Window, values: np.ndarray) -> bytes | None:
        """None if it is all nodata."""
        origin, bits = (tile[0].start, tile[1].start), values.view(f"u{values.itemsize}")
        if (last := self._bare.pop(origin, None)) and np.array_equal(last[0], bits):
            return self._bare.setdefault(origin, last)[1]
        chunk = self._packed(values)
        if chunk and self._has_frames and len(chunk) * _BARE < values.nbytes:
            self._bare[origin] = bits.copy(), chunk
        return chunk

    def _packed(self, values: np.ndarray) -> bytes | None:
        if self._has_nan:
            if np.isnan(values[0, 0]) and np.isnan(values).all():
                return None
        elif values[0, 0] == self._fill and (values == self._fill).all():
            return None
        if values.shape == self._tile:
            padded = np.array(values, self.dtype)
        else:
            padded = np.full(self._tile, self._fill, self.dtype)
            padded[: values.shape[0], : values.shape[1]] = values
        if self.rounding:
            self.rounding.apply(padded)
        if self._translates:
            np.copyto(padded, self._fill, where=np.isnan(padded))
        return compress(padded, self._shuffle)

    def pack(self, values: np.ndarray) -> Packed:
        chunks = {
            (rows.start, cols.start): self.pack_tile((rows, cols), values[rows, cols])
            for rows, cols in self.tiles
        }
        return {origin: chunk for origin, chunk in chunks.items() if chunk is not None}


class Field(Tiling):
    """A (y, x) or (time, y, x) dataset."""

    def __init__(self, dataset: Any) -> None:
        super().__init__(dataset.shape[-2:], dataset.dtype, dataset.fillvalue, dataset.shuffle)
        self.dataset, self._has_frames, self._tile = dataset, dataset.ndim == 3, dataset.chunks[-2:]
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
        chunks = (1,) * (len(shape) - 2) + (min(TILE, shape[-2]), min(TILE, shape[-1]))
        options = {"compression": "gzip", "compression_opts": 1, "shuffle": shuffle}
        return cls(
            group.create_dataset(name, shape, dtype, chunks=chunks, fillvalue=fill, **options)
        )

    @staticmethod
    def can_read(dataset: Any) -> bool:
        """Whether a (time, y, x) dataset is packed as `create` packs it."""
        tile = [min(TILE, size) for size in dataset.shape[1:]]
        is_plain = not (dataset.fletcher32 or {"scale_factor", "add_offset"} & set(dataset.attrs))
        return dataset.chunks == (1, *tile) and dataset.compression == "gzip" and is_plain

    @cached_property
    def _stored(self) -> dict[tuple[int, ...], int]:
        return stored_chunks(self.dataset)

    @cached_property
    def _occupied(self) -> set[tuple[int, ...]]:
        return {origin[-2:] for origin in self._stored}

    def _origin(self, frame: int, row: int, col: int) -> tuple[int, ...]:
        return (frame, row, col) if self._has_frames else (row, col)

    def frames_with_data(self) -> list[int]:
        return sorted({origin[0] for origin in self._stored})

    def has_data(self, tile: Window) -> bool:
        """Whether any frame has data in this tile."""
        return (tile[0].start, tile[1].start) in self._occupied

    def _inflated(self, origin: tuple[int, ...]) -> np.ndarray:
        return inflate(self._id.read_direct_chunk(origin)[1], self.dtype, self._tile, self._shuffle)

    def _read_into(self, frame: int, window: Window, out: np.ndarray) -> None:
        for top, left, inside, place in overlaps(window, *self._tile):
            part, origin = out[place], self._origin(frame, top, left)
            if origin not in self._stored:
                part[...] = self._nodata
                continue
            part[...] = self._inflated(origin)[inside]
            if self._translates:
                np.copyto(part, np.nan, where=part == self._fill)

    def read_block(self, window: Window, frames: Iterable[int] | None = None) -> np.ndarray:
        """A window through time. It is quickest if the window is one of `tiles`."""
        chosen = list(range(self.dataset.shape[0]) if frames is None else frames)
        shape = (len(chosen), window[0].stop - window[0].start, window[1].stop - window[1].start)
        block = np.empty(shape, self.dtype)
        for frame, out in zip(chosen, block, strict=True):
            self._read_into(frame, window, out)
        return block

    def read_tile(self, frame: int, tile: Window) -> np.ndarray:
        """One of `tiles`, without a copy. It must not be changed."""
        origin = self._origin(frame, tile[0].start, tile[1].start)
        if origin not in self._stored or self._translates:
            return self.read_block(tile, [frame])[0]
        return self._inflated(origin)[
            : tile[0].stop - tile[0].start, : tile[1].stop - tile[1].start
        ]

    def read(self, frame: int = 0, out: np.ndarray | None = None) -> np.ndarray:
        values = np.empty(self.shape, self.dtype) if out is None else out
        self._read_into(frame, (slice(0, self.shape[0]), slice(0, self.shape[1])), values)
        return values

    def sample(self, row: np.ndarray, col: np.ndarray, frames: Iterable[int]) -> np.ndarray:
        """Values (frame, point) in the given cells; only their tiles are read."""
        chosen = list(frames)
        values = np.full((len(chosen), len(row)), self._nodata, self.dtype)
        for tile in self.tiles:
            rows, cols = tile
            here = (row >= rows.start) & (row < rows.stop) & (col >= cols.start) & (col < cols.stop)
            for i, frame in enumerate(chosen if here.any() else ()):
                if (origin := self._origin(frame, rows.start, cols.start)) in self._stored:
                    values[i, here] = self._inflated(origin)[
                        row[here] - rows.start, col[here] - cols.start
                    ]
        if self._translates:
            values[values == self._fill] = np.nan
        return values

    def write_tile(self, frame: int, tile: Window, values: np.ndarray) -> None:
        chunk = self.pack_tile(tile, values)
        if chunk is not None:
            self.write_packed(frame, {(tile[0].start, tile[1].start): chunk})

    def write(self, values: np.ndarray, frame: int = 0) -> None:
        self.write_packed(frame, self.pack(values))

    def read_packed(self, frame: int) -> Packed:
        origins = (self._origin(frame, rows.start, cols.start) for rows, cols in self.tiles)
        return {
            (origin[-2], origin[-1]): self._id.read_direct_chunk(origin)[1]
            for origin in origins
            if origin in self._stored
        }

    def write_packed(self, frame: int, packed: Packed) -> None:
        """Store tiles that come from a field of the same shape, type and fill value."""
        for (row, col), chunk in packed.items():
            self._id.write_direct_chunk(self._origin(frame, row, col), chunk)
