"""A Zarr store as an archive whose members are its times.

A member's stamp comes from the chunks that hold it, so appending leaves the others as they were.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from euradclim.core.digests import digest
from euradclim.core.errors import BrokenFile
from euradclim.inputs.grids.netcdf import AS_STORED, Blocks, images_in, in_minutes

if TYPE_CHECKING:
    import xarray as xr

# A folder with one of these is a store.
MARKS = frozenset({"zarr.json", ".zgroup", ".zmetadata"})


def member_at(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M}"


class _Chunks:
    """The files of one variable, by its frames."""

    def __init__(self, path: str, image: xr.DataArray, time: Any) -> None:
        import zarr

        self.path = f"{path}/{image.name}"
        array = zarr.open_array(self.path, mode="r")
        self.key, self.sizes = array.metadata.encode_chunk_key, array.shards or array.chunks
        self.counts = [
            -(-length // size) for length, size in zip(array.shape, self.sizes, strict=True)
        ]
        self.axis, self._known = image.dims.index(time), dict[int, list]()
        fill = np.asarray(array.fill_value if array.fill_value is not None else np.nan, float)
        # Zarr writes no chunk that holds only this.
        self.lacks_nothing = bool(fill == 0 and image.attrs.get("_FillValue") != 0)

    def stamps(self, frame: int) -> list[tuple[int, int]]:
        if (along := frame // self.sizes[self.axis]) not in self._known:
            ranges = [[along] if i == self.axis else range(n) for i, n in enumerate(self.counts)]
            found = self._known[along] = []
            for place in product(*ranges):
                try:
                    status = os.stat(f"{self.path}/{self.key(place)}")
                except FileNotFoundError:
                    continue
                found.append((status.st_size, status.st_mtime_ns))
        return self._known[along]


class ZarrArchive:
    def __init__(self, path: str) -> None:
        import xarray as xr

        # Consolidated metadata can be older than the last append.
        with warnings.catch_warnings(action="ignore"):
            self.data = xr.open_zarr(path, chunks=None, consolidated=False, **AS_STORED)
        self.path, self._blocks = path, dict[Any, Blocks]()
        self.images = [i for i in images_in(self.data) if i.ndim == 3 and self._time(i)]
        self._size = sum(i.nbytes // max(i.sizes[self._time(i)], 1) for i in self.images)

    def _time(self, image: xr.DataArray) -> Any:
        return next((dim for dim in image.dims if self.data[dim].dtype.kind == "M"), None)

    def blocks(self, image: xr.DataArray) -> Blocks:
        if image.name not in self._blocks:
            self._blocks[image.name] = Blocks(image)
        return self._blocks[image.name]

    @cached_property
    def _times(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each image's times in order, and their frames."""
        times = (in_minutes(self.data[self._time(image)]) for image in self.images)
        return [np.unique(own, return_index=True) for own in times]

    @cached_property
    def _chunks(self) -> list[_Chunks]:
        return [_Chunks(self.path, self.data[i.name], self._time(i)) for i in self.images]

    @cached_property
    def _header(self) -> str:
        """All but the values that says how to read a frame."""
        timeless = [v for v in self.data.variables.values() if v.ndim < 2 and v.dtype.kind in "fiu"]
        axes = [v for v in timeless if not set(v.dims) & set(map(self._time, self.images))]
        return digest(
            [
                sorted((str(i.name), repr(sorted(i.attrs.items()))) for i in self.images),
                sorted(
                    repr([sorted(v.attrs.items()), np.ravel(v.values)[[0, -1]].tolist()])
                    for v in axes
                    if v.size
                ),
            ]
        )

    def _each(self, time: datetime, use: Callable[[int, int], Any]) -> list[Any]:
        wanted, found = np.datetime64(time, "m"), []
        for i, (times, frames) in enumerate(self._times):
            if (at := times.searchsorted(wanted)) < len(times) and times[at] == wanted:
                found.append(use(i, int(frames[at])))
        return found

    def describe(self, time: datetime) -> tuple[int, int] | None:
        """A member's size and stamp; None if no chunk of it is there."""
        files = self._each(time, lambda i, frame: self._chunks[i].stamps(frame))
        if not (any(files) or any(chunks.lacks_nothing for chunks in self._chunks)):
            return None
        is_stub = any(own and not any(size for size, _ in own) for own in files)
        return 0 if is_stub else self._size, int(digest([self._header, files])[:15], 16)

    def content(self, member: str) -> bytes:
        frames = self._each(
            datetime.fromisoformat(member), lambda i, frame: self.blocks(self.images[i]).at(frame)
        )
        if not frames:
            raise BrokenFile("its store no longer has that time", "Run again.")
        return b"".join([self._header.encode(), *(frame.tobytes() for frame in frames)])
