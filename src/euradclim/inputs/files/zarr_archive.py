"""A Zarr store, presented as an archive with one member for each of its times.

A Zarr store is a folder with a subfolder for each array, and a file for each chunk of that array.
One store can hold years of composites and grow every day. If it counted as one input file, each
append would make all its days due again. So each time counts as a file of its own, whose stamp
comes from the chunks that hold it, and appending leaves the other times as they were.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from euradclim.core.digests import digest
from euradclim.core.errors import BrokenFile
from euradclim.inputs.grids.netcdf import AS_STORED, FrameReader, images_in, in_minutes

if TYPE_CHECKING:
    import xarray as xr

# A folder that holds a file with one of these names is a store, of Zarr 3 or Zarr 2.
METADATA_NAMES = frozenset({"zarr.json", ".zgroup", ".zmetadata"})


def member_at(time: datetime) -> str:
    """Return the member name under which a store lists a time, like `2021-07-14T18:15`."""
    return f"{time:%Y-%m-%dT%H:%M}"


class _ChunkFiles:
    """The files on disk that hold the frames of one variable."""

    def __init__(self, store_path: str, image: xr.DataArray, time_dim: Any) -> None:
        import zarr

        self._path = f"{store_path}/{image.name}"
        array = zarr.open_array(self._path, mode="r")
        self._file_name = array.metadata.encode_chunk_key
        # A sharded array has a file for each shard, which holds several chunks.
        self._chunk_shape = array.shards or array.chunks
        self._chunk_counts = [
            -(-length // size)  # the division, rounded up
            for length, size in zip(array.shape, self._chunk_shape, strict=True)
        ]
        self._time_axis = image.dims.index(time_dim)
        self._stamps_by_time_chunk: dict[int, list[tuple[int, int]]] = {}

        # Zarr writes no chunk that holds only its fill value. If that value is a real 0, an
        # absent chunk means dry weather and not missing data.
        fill = np.asarray(array.fill_value if array.fill_value is not None else np.nan, float)
        self.absent_means_dry = bool(fill == 0 and image.attrs.get("_FillValue") != 0)

    def stamps(self, frame: int) -> list[tuple[int, int]]:
        """The size and the modification time of each file that holds a part of the frame."""
        time_chunk = frame // self._chunk_shape[self._time_axis]
        if time_chunk not in self._stamps_by_time_chunk:
            self._stamps_by_time_chunk[time_chunk] = list(self._stat_files(time_chunk))
        return self._stamps_by_time_chunk[time_chunk]

    def _stat_files(self, time_chunk: int) -> Iterator[tuple[int, int]]:
        indices_by_axis = [
            [time_chunk] if axis == self._time_axis else range(count)
            for axis, count in enumerate(self._chunk_counts)
        ]
        for chunk_index in product(*indices_by_axis):
            try:
                status = os.stat(f"{self._path}/{self._file_name(chunk_index)}")
            except FileNotFoundError:
                continue
            yield status.st_size, status.st_mtime_ns


class ZarrArchive:
    """An open Zarr store, of version 2 or 3.

    Attributes
    ----------
    path
        The store's folder.
    data
        Its dataset, with the numbers as they are stored. They are read on demand.
    images
        Its variables that have a time dimension and two others.
    """

    def __init__(self, path: str) -> None:
        import xarray as xr

        # Consolidated metadata can be older than the last append.
        with warnings.catch_warnings(action="ignore"):
            self.data = xr.open_zarr(path, chunks=None, consolidated=False, **AS_STORED)
        self.path = path
        self.images = [
            image for image in images_in(self.data) if image.ndim == 3 and self._time_dim(image)
        ]
        self._frame_readers: dict[Any, FrameReader] = {}
        self._member_bytes = sum(
            image.nbytes // max(image.sizes[self._time_dim(image)], 1) for image in self.images
        )

    def frame_reader(self, image: xr.DataArray) -> FrameReader:
        """Return the reader of a variable's frames, which decoding and checksums share."""
        if image.name not in self._frame_readers:
            self._frame_readers[image.name] = FrameReader(image)
        return self._frame_readers[image.name]

    def describe(self, time: datetime) -> tuple[int, int] | None:
        """Return the size and the stamp that the `InputFile` of a time gets.

        The size is that of its frames in memory, or 0 if a variable's chunk files are all empty.
        Returns None if no chunk of that time exists, unless absent chunks mean dry weather.
        """
        stamps_by_image = [
            self._chunk_files[index].stamps(frame) for index, frame in self._frames_at(time)
        ]
        has_chunks = any(stamps_by_image)
        if not (has_chunks or any(files.absent_means_dry for files in self._chunk_files)):
            return None
        size = self._member_bytes
        for stamps in stamps_by_image:
            if stamps and all(file_bytes == 0 for file_bytes, _ in stamps):
                size = 0
        # 15 hexadecimal digits fit in a signed 64-bit integer.
        stamp = int(digest([self._header_digest, stamps_by_image])[:15], 16)
        return size, stamp

    def content(self, member: str) -> bytes:
        """Return the bytes that a member's checksum covers: the header's digest and its frames."""
        frames = [
            self.frame_reader(self.images[index]).read(frame)
            for index, frame in self._frames_at(datetime.fromisoformat(member))
        ]
        if not frames:
            raise BrokenFile("its store no longer has that time", "Run again.")
        return b"".join([self._header_digest.encode(), *(frame.tobytes() for frame in frames)])

    def _time_dim(self, image: xr.DataArray) -> Any:
        """The name of the image's dimension that holds dates, or None."""
        return next((dim for dim in image.dims if self.data[dim].dtype.kind == "M"), None)

    @cached_property
    def _sorted_times(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each image, its times in rising order and the frame number of each."""
        return [
            np.unique(in_minutes(self.data[self._time_dim(image)]), return_index=True)
            for image in self.images
        ]

    def _frames_at(self, time: datetime) -> Iterator[tuple[int, int]]:
        """Yield the index in `images` and the frame number, for each image that has this time."""
        wanted = np.datetime64(time, "m")
        for index, (times, frames) in enumerate(self._sorted_times):
            position = times.searchsorted(wanted)
            if position < len(times) and times[position] == wanted:
                yield index, int(frames[position])

    @cached_property
    def _chunk_files(self) -> list[_ChunkFiles]:
        return [
            _ChunkFiles(self.path, self.data[image.name], self._time_dim(image))
            for image in self.images
        ]

    @cached_property
    def _header_digest(self) -> str:
        """A digest of the metadata that decide how a frame is read.

        It covers the images' attributes, and the attributes and end values of the spatial axes and
        of scalars like the grid mapping. It leaves out the time axis, which an append changes.
        """
        time_dims = {self._time_dim(image) for image in self.images}
        image_headers = [
            (str(image.name), repr(sorted(image.attrs.items()))) for image in self.images
        ]
        axis_headers = []
        for variable in self.data.variables.values():
            is_axis_or_scalar = variable.ndim < 2 and variable.dtype.kind in "fiu"
            if is_axis_or_scalar and variable.size and time_dims.isdisjoint(variable.dims):
                first_and_last = np.ravel(variable.values)[[0, -1]].tolist()
                axis_headers.append(repr([sorted(variable.attrs.items()), first_and_last]))
        return digest([sorted(image_headers), sorted(axis_headers)])
