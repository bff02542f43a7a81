"""The series store: hours as one Zarr array, chunked for reading along time.

A block of 30 days is one shard, so one file. zarr would hold a whole shard in memory to write it,
and spends milliseconds on each chunk that it reads, so blocks are read and written here. Before
its chunks, where Zarr allows unused bytes, a block has a line of JSON that says what it was made
from.
"""

import json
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
from euradclim.store.layout import SERIES_BLOCK, SERIES_ROOT, withdraw_series
from euradclim.store.provenance import FORMAT_KEY, Provenance, check_format, stamped
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, TIME_UNITS, to_minutes
from euradclim.store.tiles import overlaps

CHUNK = 16
_SHAPE, _ABSENT = (BLOCK_HOURS, CHUNK, CHUNK), np.iinfo(np.uint64).max
_PACKING: dict[str, Any] = {"cname": "zstd", "clevel": 2, "blocksize": 1 << 20}
# Shuffling suits wet chunks only. Blosc notes it in each chunk, so the smaller one can be kept.
_CODECS = [Blosc(shuffle=shuffle, **_PACKING) for shuffle in (Blosc.NOSHUFFLE, Blosc.SHUFFLE)]
blosc.use_threads = False
_KEY = "euradclim_series"


class BlockOrigin(NamedTuple):
    """`files` is a digest of the files that a block's `hours` were read from."""

    files: str
    hours: int
    provenance: Provenance | None


def _chunk_counts(grid: Grid) -> tuple[int, int]:
    return -(-grid.rows // CHUNK), -(-grid.cols // CHUNK)


def _with_checksum(content: bytes) -> bytes:
    return content + google_crc32c.value(content).to_bytes(4, "little")


def write_block(
    path: Path, grid: Grid, origin: BlockOrigin, tiles: Iterable[tuple[Window, np.ndarray]]
) -> None:
    """Each tile has all the block's hours, and starts where a chunk does."""
    index = np.full((*_chunk_counts(grid), 2), _ABSENT, "<u8")
    header = origin._asdict() | {"provenance": origin.provenance and vars(origin.provenance)}
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(json.dumps(stamped(header)).encode() + b"\n")
        for (rows, cols), values in tiles:
            for top, left in np.ndindex(*(-(-size // CHUNK) for size in values.shape[1:])):
                part = values[:, top * CHUNK :, left * CHUNK :][:, :CHUNK, :CHUNK]
                if np.isnan(part[0, 0, 0]) and np.isnan(part).all():
                    continue
                chunk = np.full(_SHAPE, np.nan, "<f4")
                chunk[:, : part.shape[1], : part.shape[2]] = part
                place = rows.start // CHUNK + top, cols.start // CHUNK + left
                packed = min((codec.encode(chunk) for codec in _CODECS), key=len)
                index[place] = file.tell(), file.write(_with_checksum(packed))
        file.write(_with_checksum(index.tobytes()))


def read_origin(path: Path) -> BlockOrigin | None:
    """None if the block is not there, or does not start as ours do."""
    try:
        with path.open("rb") as file:
            header = json.loads(file.readline(1 << 20))
    except (FileNotFoundError, ValueError):
        return None
    check_format(header.get(FORMAT_KEY), path)
    record = header["provenance"] and Provenance(**header["provenance"])
    return BlockOrigin(header["files"], header["hours"], record)


class Block:
    def __init__(self, file: IO[bytes], grid: Grid) -> None:
        self._file, counts = file, _chunk_counts(grid)
        size = 16 * counts[0] * counts[1] + 4
        table = self._checked(max(file.seek(0, 2) - size, 0), size)
        self._index = np.frombuffer(table, "<u8").reshape(*counts, 2)

    def _checked(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        if _with_checksum(content := (stored := self._file.read(size))[: size - 4]) != stored:
            raise InputError(f"{self._file.name} is damaged. Delete it, and make the series again.")
        return content

    def _chunk(self, row: int, col: int) -> np.ndarray:
        offset, size = self._index[row, col].tolist()
        if offset == _ABSENT:
            return np.broadcast_to(np.float32(np.nan), _SHAPE)
        return np.frombuffer(_CODECS[0].decode(self._checked(offset, size)), "<f4").reshape(_SHAPE)

    def read(self, hours: slice | np.ndarray, window: Window) -> np.ndarray:
        rows, cols = window
        shape = len(np.arange(BLOCK_HOURS)[hours]), rows.stop - rows.start, cols.stop - cols.start
        out = np.empty(shape, np.float32)
        for top, left, inside, place in overlaps(window, CHUNK, CHUNK):
            out[:, *place] = self._chunk(top // CHUNK, left // CHUNK)[hours, *inside]
        return out


@dataclass(frozen=True)
class SeriesStore:
    """It has each of `hours` hours, from the one that ends at `first_end`."""

    folder: Path
    grid: Grid
    first_end: datetime
    hours: int

    @classmethod
    def find(cls, folder: Path) -> Self | None:
        """None unless a finished store of ours is there."""
        try:
            attrs = json.loads((folder / SERIES_ROOT).read_bytes())["attributes"]
            first_end, hours = attrs[_KEY]
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
            return None
        check_format(attrs.get(FORMAT_KEY), folder)
        return cls(folder, Grid.from_json(attrs["grid"]), datetime.fromisoformat(first_end), hours)

    @property
    def blocks(self) -> range:
        return range(-(-self.hours // BLOCK_HOURS))

    def path(self, number: int) -> Path:
        return self.folder / SERIES_BLOCK.format(number=number)

    def first_end_of(self, number: int) -> datetime:
        return self.first_end + HOUR * BLOCK_HOURS * number

    def place(self, end: datetime) -> tuple[int, int]:
        """An hour's block, and its place in that."""
        return divmod((end - self.first_end) // HOUR, BLOCK_HOURS)

    @contextmanager
    def open(self, number: int) -> Iterator[Block]:
        with self.path(number).open("rb") as file:
            yield Block(file, self.grid)

    def _attrs(self) -> dict[str, Any]:
        origins = (read_origin(self.path(number)) for number in self.blocks)
        records = [origin.provenance for origin in origins if origin and origin.provenance]
        own = {"Conventions": "CF-1.8", "title": "1-h precipitation", "grid": self.grid.to_json()}
        own |= Provenance.over_days(records).to_attrs() if records else {}
        return stamped(own | {_KEY: [self.first_end.isoformat(), self.hours]})

    def _add_coordinates(self, group: Any) -> None:
        from zarr.codecs import BloscCodec

        def add(name: str, dims: list[str], values: np.ndarray, /, **attrs: Any) -> None:
            packing = BloscCodec(cname="zstd", shuffle="shuffle")
            options = {"chunks": values.shape, "compressors": packing} if dims else {}
            group.create_array(name, data=values, dimension_names=dims, attributes=attrs, **options)

        grid, clock = self.grid, {"units": TIME_UNITS, "calendar": "standard"}
        ends = to_minutes(self.first_end) + 60 * np.arange(self.hours, dtype=np.int32)
        add("time", ["time"], ends, standard_name="time", bounds="time_bnds", **clock)
        add("time_bnds", ["time", "bnds"], np.column_stack([ends - 60, ends]), **clock)
        for axis, centres in (("y", grid.y), ("x", grid.x)):
            add(axis, [axis], centres, standard_name=f"projection_{axis}_coordinate", units="m")
        axes = ("longitude", "degrees_east"), ("latitude", "degrees_north")
        for (name, units), degrees in zip(axes, grid.lonlat(), strict=True):
            add(name[:3], ["y", "x"], degrees.astype(np.float32), standard_name=name, units=units)
        own = {"proj4_params": grid.projdef, "cell_size_m": [grid.dx, grid.dy]}
        add("crs", [], np.array(0, np.int32), **grid.cf, **own)

    def finish(self) -> None:
        """Once its blocks are there, write what makes the folder a Zarr store, the root last."""
        import zarr
        from zarr.codecs import BloscCodec, Crc32cCodec

        files: dict[str, Any] = {}
        group = zarr.create_group(files, zarr_format=3, attributes=self._attrs())
        group.create_array(
            AMOUNT,
            shape=(self.hours, *self.grid.shape),
            dtype="<f4",
            chunks=_SHAPE,
            shards=(BLOCK_HOURS, *(CHUNK * count for count in _chunk_counts(self.grid))),
            compressors=[BloscCodec(shuffle="shuffle", **_PACKING), Crc32cCodec()],
            fill_value=np.nan,
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=["time", "y", "x"],
            attributes={**AMOUNT_ATTRS, "grid_mapping": "crs", "coordinates": "lat lon crs"},
        )
        self._add_coordinates(group)
        with warnings.catch_warnings(action="ignore"):  # that this is no standard yet
            zarr.consolidate_metadata(files)
        withdraw_series(self.folder)
        own = set(map(self.path, self.blocks))
        for path in set(self.folder.glob(SERIES_BLOCK.format(number="*"))) - own:
            path.unlink()
        for name in sorted(files, key=lambda name: name == SERIES_ROOT):
            write_bytes(self.folder / name, files[name].to_bytes())
