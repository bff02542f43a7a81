"""Write and read the series store: the 1-h product as one Zarr array, for reading along time.

`series/precipitation_1h.zarr` is a Zarr 3 group. It has `precipitation_amount` (time, y, x) in mm,
as float32 with NaN for nodata, and the coordinates `time`, `time_bnds`, `x`, `y`, `lat`, `lon` and
`crs`. A chunk holds 30 days of CHUNK by CHUNK cells, so a long series of one place needs few reads.

All chunks of the same 30 days form a *block*, which is one Zarr shard and so one file:

1. A line of JSON that says what the block was made from. Zarr allows unused bytes here.
2. The compressed chunks, each followed by its CRC-32C. A chunk that is all nodata is left out.
3. The index, with the offset and size in bytes of each chunk, followed by its CRC-32C.

The zarr library would hold a whole shard in memory to write it, and spends milliseconds on each
chunk that it reads. So blocks are read and written here, and zarr writes only the rest.
"""

import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import google_crc32c
import numpy as np
from numcodecs import Blosc, blosc

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import BLOCK_HOURS, HOUR
from euradclim.store.atomic import replacing, write_bytes
from euradclim.store.layout import SERIES_BLOCK, SERIES_ROOT, invalidate_series
from euradclim.store.provenance import FORMAT_KEY, Provenance, check_format, with_versions
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, TIME_UNITS, to_minutes
from euradclim.store.tiles import overlaps

# The side of a chunk, in cells.
CHUNK = 16
_CHUNK_SHAPE = (BLOCK_HOURS, CHUNK, CHUNK)
# The offset and size that the index gives for a chunk that is not stored.
_ABSENT = np.iinfo(np.uint64).max
_INDEX_ENTRY_BYTES = 16
_CHECKSUM_BYTES = 4
_MAX_HEADER_BYTES = 1 << 20
_BLOSC_OPTIONS: dict[str, Any] = {"cname": "zstd", "clevel": 2, "blocksize": 1 << 20}
# Shuffling suits wet chunks only. Blosc notes in each chunk whether it is shuffled, so writing
# tries both codecs and keeps the smaller result, and either codec can read it.
_CODECS = [Blosc(shuffle=shuffle, **_BLOSC_OPTIONS) for shuffle in (Blosc.NOSHUFFLE, Blosc.SHUFFLE)]
blosc.use_threads = False
# The root attribute that marks a store as ours. It has the end of the first hour, and the hours.
_SERIES_KEY = "euradclim_series"


class BlockOrigin(NamedTuple):
    """What a block was made from, as its first line says.

    Attributes
    ----------
    files
        A digest of the product files that the block was read from.
    hours
        The number of hours that were read from them.
    provenance
        Their combined provenance, if they have one.
    """

    files: str
    hours: int
    provenance: Provenance | None


def _chunk_counts(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the rows and columns of chunks that cover the last two axes of `shape`."""
    return math.ceil(shape[-2] / CHUNK), math.ceil(shape[-1] / CHUNK)


def _with_checksum(content: bytes) -> bytes:
    return content + google_crc32c.value(content).to_bytes(_CHECKSUM_BYTES, "little")


def _compress_chunk(values_mm: np.ndarray) -> bytes | None:
    """Pad (hour, y, x) values to a whole chunk and compress that. Return None if all are NaN."""
    # The first value settles it for most chunks, without a pass over the others.
    if np.isnan(values_mm[0, 0, 0]) and np.isnan(values_mm).all():
        return None
    chunk = np.full(_CHUNK_SHAPE, np.nan, "<f4")
    chunk[:, : values_mm.shape[1], : values_mm.shape[2]] = values_mm
    return min((codec.encode(chunk) for codec in _CODECS), key=len)


def write_block(
    path: Path, grid: Grid, origin: BlockOrigin, tiles: Iterable[tuple[Window, np.ndarray]]
) -> None:
    """Write one block of the store, tile by tile.

    Each item of `tiles` is a window of the grid and its (BLOCK_HOURS, y, x) values in mm. A window
    must start at a row and a column that are multiples of CHUNK.
    """
    index = np.full((*_chunk_counts(grid.shape), 2), _ABSENT, "<u8")
    header = origin._asdict()
    if origin.provenance:
        header["provenance"] = vars(origin.provenance)
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(json.dumps(with_versions(header)).encode() + b"\n")
        for (rows, cols), values_mm in tiles:
            for row, col in np.ndindex(_chunk_counts(values_mm.shape)):
                top = row * CHUNK
                left = col * CHUNK
                compressed = _compress_chunk(values_mm[:, top : top + CHUNK, left : left + CHUNK])
                if compressed is None:
                    continue
                offset = file.tell()
                size = file.write(_with_checksum(compressed))
                index[rows.start // CHUNK + row, cols.start // CHUNK + col] = offset, size
        file.write(_with_checksum(index.tobytes()))


def read_origin(path: Path) -> BlockOrigin | None:
    """Read what a block was made from. Return None if it is missing, or has no line of JSON."""
    try:
        with path.open("rb") as file:
            header = json.loads(file.readline(_MAX_HEADER_BYTES))
    except (FileNotFoundError, ValueError):
        return None
    check_format(header.get(FORMAT_KEY), path)
    provenance = Provenance(**header["provenance"]) if header["provenance"] else None
    return BlockOrigin(header["files"], header["hours"], provenance)


class Block:
    """A block that is open for reading; see `SeriesStore.open`."""

    def __init__(self, file: IO[bytes], grid: Grid) -> None:
        self._file = file
        rows, cols = _chunk_counts(grid.shape)
        index_bytes = _INDEX_ENTRY_BYTES * rows * cols + _CHECKSUM_BYTES
        file_bytes = file.seek(0, os.SEEK_END)
        index = self._read_checked(max(file_bytes - index_bytes, 0), index_bytes)
        self._index = np.frombuffer(index, "<u8").reshape(rows, cols, 2)

    def _read_checked(self, offset: int, size: int) -> bytes:
        """Read `size` bytes that end in a checksum, verify it, and return the bytes before it."""
        self._file.seek(offset)
        stored = self._file.read(size)
        content = stored[: size - _CHECKSUM_BYTES]
        if _with_checksum(content) != stored:
            raise InputError(f"{self._file.name} is damaged. Delete it, and make the series again.")
        return content

    def _read_chunk(self, row: int, col: int) -> np.ndarray:
        """Read the chunk in one row and column of chunks."""
        offset, size = self._index[row, col].tolist()
        if offset == _ABSENT:
            return np.broadcast_to(np.float32(np.nan), _CHUNK_SHAPE)
        raw = _CODECS[0].decode(self._read_checked(offset, size))
        return np.frombuffer(raw, "<f4").reshape(_CHUNK_SHAPE)

    def read(self, hours: slice | np.ndarray, window: Window) -> np.ndarray:
        """Read a window as (hour, y, x) in mm. `hours` are counted from the start of the block."""
        rows, cols = window
        hour_count = len(np.arange(BLOCK_HOURS)[hours])
        out = np.empty((hour_count, rows.stop - rows.start, cols.stop - cols.start), np.float32)
        for top, left, in_chunk, in_window in overlaps(window, CHUNK, CHUNK):
            out[:, *in_window] = self._read_chunk(top // CHUNK, left // CHUNK)[hours, *in_chunk]
        return out


@dataclass(frozen=True)
class SeriesStore:
    """A series store, finished or still being written.

    Attributes
    ----------
    folder, grid
        The `.zarr` folder, and the grid of the product.
    first_end, hours
        The end of the first hour in UTC, and the number of hours. The time axis has no gaps.
    """

    folder: Path
    grid: Grid
    first_end: datetime
    hours: int

    @classmethod
    def find(cls, folder: Path) -> Self | None:
        """Return the store in `folder`, or None unless euradclim has finished one there."""
        try:
            attrs = json.loads((folder / SERIES_ROOT).read_bytes())["attributes"]
            first_end, hours = attrs[_SERIES_KEY]
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
            return None
        check_format(attrs.get(FORMAT_KEY), folder)
        return cls(folder, Grid.from_json(attrs["grid"]), datetime.fromisoformat(first_end), hours)

    @property
    def blocks(self) -> range:
        """The numbers of the blocks. The last block may be only partly used."""
        return range(math.ceil(self.hours / BLOCK_HOURS))

    def path(self, number: int) -> Path:
        """Return the file of a block."""
        return self.folder / SERIES_BLOCK.format(number=number)

    def first_end_of(self, number: int) -> datetime:
        """Return the end of a block's first hour."""
        return self.first_end + HOUR * BLOCK_HOURS * number

    def place(self, end: datetime) -> tuple[int, int]:
        """Locate the hour that ends at `end`: return its block's number and its index in that."""
        return divmod((end - self.first_end) // HOUR, BLOCK_HOURS)

    @contextmanager
    def open(self, number: int) -> Iterator[Block]:
        """Open a block for reading."""
        with self.path(number).open("rb") as file:
            yield Block(file, self.grid)

    def _root_attrs(self) -> dict[str, Any]:
        """Build the attributes of the root group, with the combined provenance of the blocks."""
        origins = [read_origin(self.path(number)) for number in self.blocks]
        provenances = [origin.provenance for origin in origins if origin and origin.provenance]
        attrs: dict[str, Any] = {
            "Conventions": "CF-1.8",
            "title": "1-h precipitation",
            "grid": self.grid.to_json(),
        }
        if provenances:
            attrs |= Provenance.over_days(provenances).to_attrs()
        attrs[_SERIES_KEY] = [self.first_end.isoformat(), self.hours]
        return with_versions(attrs)

    def _add_amount(self, group: Any) -> None:
        """Declare the precipitation array to Zarr, such that its shards are our blocks."""
        from zarr.codecs import BloscCodec, Crc32cCodec

        chunk_rows, chunk_cols = _chunk_counts(self.grid.shape)
        group.create_array(
            AMOUNT,
            shape=(self.hours, *self.grid.shape),
            dtype="<f4",
            chunks=_CHUNK_SHAPE,
            shards=(BLOCK_HOURS, CHUNK * chunk_rows, CHUNK * chunk_cols),
            compressors=[BloscCodec(shuffle="shuffle", **_BLOSC_OPTIONS), Crc32cCodec()],
            fill_value=np.nan,
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=["time", "y", "x"],
            attributes={**AMOUNT_ATTRS, "grid_mapping": "crs", "coordinates": "lat lon crs"},
        )

    def _add_coordinates(self, group: Any) -> None:
        from zarr.codecs import BloscCodec

        def add(name: str, dims: list[str], values: np.ndarray, /, **attrs: Any) -> None:
            codec = BloscCodec(cname="zstd", shuffle="shuffle")
            options = {"chunks": values.shape, "compressors": codec} if dims else {}
            group.create_array(name, data=values, dimension_names=dims, attributes=attrs, **options)

        time_attrs = {"units": TIME_UNITS, "calendar": "standard"}
        ends = to_minutes(self.first_end) + 60 * np.arange(self.hours, dtype=np.int32)
        add("time", ["time"], ends, standard_name="time", bounds="time_bnds", **time_attrs)
        add("time_bnds", ["time", "bnds"], np.column_stack([ends - 60, ends]), **time_attrs)

        grid = self.grid
        for axis, centres in (("y", grid.y), ("x", grid.x)):
            add(axis, [axis], centres, standard_name=f"projection_{axis}_coordinate", units="m")
        lon, lat = (degrees.astype(np.float32) for degrees in grid.lonlat())
        add("lon", ["y", "x"], lon, standard_name="longitude", units="degrees_east")
        add("lat", ["y", "x"], lat, standard_name="latitude", units="degrees_north")
        grid_attrs = {"proj4_params": grid.projdef, "cell_size_m": [grid.dx, grid.dy]}
        add("crs", [], np.array(0, np.int32), **grid.cf, **grid_attrs)

    def finish(self) -> None:
        """Write the metadata and coordinates that make the folder of blocks a Zarr store.

        Call this once all blocks are there. Blocks beyond the store's hours are deleted. The root's
        metadata is written last, so the store cannot be opened until it is complete.
        """
        import zarr

        files: dict[str, Any] = {}  # an in-memory Zarr store: the content of each file by its name
        group = zarr.create_group(files, zarr_format=3, attributes=self._root_attrs())
        self._add_amount(group)
        self._add_coordinates(group)
        # zarr warns that consolidated metadata is not yet part of the standard.
        with warnings.catch_warnings(action="ignore"):
            zarr.consolidate_metadata(files)

        invalidate_series(self.folder)
        current_blocks = {self.path(number) for number in self.blocks}
        for path in set(self.folder.glob(SERIES_BLOCK.format(number="*"))) - current_blocks:
            path.unlink()
        for name in sorted(files, key=lambda name: name == SERIES_ROOT):
            write_bytes(self.folder / name, files[name].to_bytes())
