"""The reader of composites in CF NetCDF and in Zarr, with any number of frames to a file.

A composite is a variable (time, y, x), with its dimensions in any order. Its unit tells whether it
holds rates, sums or reflectivities. `grids.cf_grid` finds its grid. This module handles:

- The length of a sum, which files state in several ways. It is taken from the time bounds, from
  OpenRainER's `accum_time_h`, from words like "5-minute" in the unit or the long name, or, in Zarr
  only, from the spacing of the times.
- Means over an interval, which `cell_methods` marks.
- Packing, with `scale_factor`, `add_offset` and `_Unsigned`.
- Nodata, marked by `_FillValue`, `missing_value`, the type's default fill, or a valid range.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.timeline import MINUTE
from euradclim.inputs.files import names
from euradclim.inputs.files.zarr_archive import ZarrArchive
from euradclim.inputs.grids import axes, cf_grid
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.netcdf import (
    AS_STORED,
    FrameReader,
    find_times,
    images_in,
    in_minutes,
    open_netcdf,
)
from euradclim.inputs.grids.placement import Extent, Placement
from euradclim.inputs.radar.variable import FrameTime, RadarFormat, Variable

if TYPE_CHECKING:
    import xarray as xr

_RAIN_STANDARD_NAME = re.compile("precipitation|rainfall|reflectivity")
# Like "5-minute", "15 min", "3 hours", "1h" or "hourly".
_LENGTH_IN_WORDS = re.compile(
    r"(?<![\d.])(?P<count>\d+)[ -]?(?P<unit>min|h(?=ours?\b|r?\b))|\bhourly", re.I
)
# Like "time: mean" or "time: area: mean".
_TIME_MEAN = re.compile(r"time:\s*(\w+:\s*)*mean")
# What NetCDF leaves where nothing was written, for each integer type. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_VALID_RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
# A store that is opened for one of its times lists only the frames this close to that time.
_STORE_WINDOW = np.timedelta64(2, "D")


def _as_floats(attribute: Any) -> list[float]:
    """An attribute that is one number or several, as a list."""
    return np.ravel(attribute).astype(float).tolist()


def _as_written(attribute: Any) -> float:
    """An attribute's number by its decimal digits, since 0.1 in float32 is not 0.1 in float64."""
    return float(str(np.ravel(attribute)[0]))


class _CfVariable(Variable):
    """One variable of a NetCDF file or a Zarr store.

    Parameters
    ----------
    data
        The open dataset, with its numbers as they are stored.
    frame_reader
        The reader of the variable's frames.
    is_in_store
        Whether the dataset is a Zarr store. There, sums that state no length are as long as the
        commonest step between their times.
    near_time
        A time in ISO format, or "". With it, the variable has only the frames of the days around
        that time, so that a day's job need not go through the years that a store may hold.
    """

    def __init__(
        self, data: xr.Dataset, frame_reader: FrameReader, is_in_store: bool, near_time: str = ""
    ) -> None:
        self._data = data
        self._frame_reader = frame_reader
        self._is_in_store = is_in_store
        self._near_time = near_time
        self._image = cf_grid.y_then_x(data, frame_reader.image)

        attrs = self._image.attrs
        standard_name = str(attrs.get("standard_name", ""))
        self.name = str(self._image.name)
        self.units = str(attrs.get("units", ""))
        self.is_rain = bool(_RAIN_STANDARD_NAME.search(standard_name))
        if "_" in standard_name and not self.is_rain:
            # Another CF quantity, such as snow, can have rain's unit. Keep it from passing as rain.
            self.units += f" of {standard_name}"
        is_marked_as_mean = bool(_TIME_MEAN.search(str(attrs.get("cell_methods"))))
        self.is_mean = is_marked_as_mean and self._time_bounds is not None

    @cached_property
    def _time_labels(self) -> xr.DataArray | None:
        return find_times(self._data, self._image)

    @cached_property
    def _time_bounds(self) -> xr.DataArray | None:
        """The variable with the start and the end of each frame, if there is one."""
        labels = self._time_labels
        stated_name = None
        if labels is not None:
            stated_name = labels.attrs.get("bounds") or labels.encoding.get("bounds")
        for name in (stated_name, "time_bnds", "time_bounds"):
            if name in self._data.variables:
                bounds = self._data[name]
                return bounds if bounds.dtype.kind == "M" else None
        return None

    @cached_property
    def _frame_indices(self) -> np.ndarray:
        """The index in the file of each of this variable's frames."""
        labels = np.asarray(self._time_labels).ravel()
        # No distance from NaT counts as far, so without `near_time` all frames are kept.
        distance = np.abs(labels - np.datetime64(self._near_time or "NaT", "m"))
        is_far = distance > _STORE_WINDOW
        return np.flatnonzero(~is_far)

    def times(self) -> Sequence[FrameTime]:
        if self._time_labels is None:
            raise BrokenFile(
                f"{self.name} has no time coordinate in the standard calendar", "Add one, in UTC."
            )
        all_labels = in_minutes(self._time_labels)
        labels = all_labels[self._frame_indices].tolist()
        if self._time_bounds is None:
            minutes = self._minutes_without_bounds(all_labels)
            times = [FrameTime(label, label, minutes) for label in labels]
        else:
            all_bounds = in_minutes(self._time_bounds.transpose(*self._time_labels.dims, ...))
            bounds = all_bounds.reshape(-1, 2)[self._frame_indices].tolist()
            # The two bounds may come in either order.
            times = [
                FrameTime(label, max(first, second), abs(second - first) // MINUTE)
                for label, (first, second) in zip(labels, bounds, strict=True)
            ]
        intervals = {(time.end, time.minutes) for time in times}
        if None in labels or len(intervals) < len(times):
            raise BrokenFile(
                "some of its times are missing or repeated", "Give each frame its own."
            )
        return times

    def _minutes_without_bounds(self, all_labels: np.ndarray) -> int:
        """The length of a frame's interval in a file without time bounds, or 0 if unknown."""
        attrs = self._image.attrs
        if hours := attrs.get("accum_time_h"):
            return round(60 * float(hours))
        if match := _LENGTH_IN_WORDS.search(f"{self.units}; {attrs.get('long_name', '')}"):
            count = int(match["count"] or 1)
            return count if str(match["unit"]).lower() == "min" else 60 * count
        gaps, counts = np.unique(np.diff(np.sort(all_labels)).astype(int), return_counts=True)
        return int(gaps[counts.argmax()]) if self._is_in_store and len(gaps) else 0

    @cached_property
    def _dtype(self) -> np.dtype:
        """The type that the stored numbers are meant in, with this machine's byte order."""
        dtype = self._image.dtype.newbyteorder("=")
        # NetCDF 3 has no unsigned integers, so it stores them as signed and marks them.
        is_unsigned = str(self._image.attrs.get("_Unsigned")).lower() == "true"
        return np.dtype(f"u{dtype.itemsize}") if is_unsigned and dtype.kind == "i" else dtype

    @cached_property
    def _coding(self) -> Coding:
        attrs = self._image.attrs
        scale = _as_written(attrs.get("scale_factor", 1))
        offset = _as_written(attrs.get("add_offset", 0))
        type_code = self._image.dtype.str[1:]  # like "i2", without the byte order
        fill = attrs.get("_FillValue", _DEFAULT_FILLS.get(type_code, []))
        nodata = (*_as_floats(fill), *_as_floats(attrs.get("missing_value", [])))
        return Coding(scale, offset, nodata, valid=self._valid_range(scale, offset))

    def _valid_range(self, scale: float, offset: float) -> tuple[float, float]:
        """The lowest and the highest stored number that is data."""
        attrs = self._image.attrs
        min_and_max = np.append(attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf))
        limits = _as_floats(attrs.get("valid_range", min_and_max))
        has_float_limits = any(
            np.asarray(attrs[key]).dtype.kind == "f"
            for key in _VALID_RANGE_ATTRIBUTES
            if key in attrs
        )
        if self._dtype.kind != "f" and has_float_limits:
            # Against CF, these limits are unpacked values. Pack them, with room for rounding.
            low, high = limits
            return (low - offset) / scale - 0.5, (high - offset) / scale + 0.5
        low, high = limits[:2]
        if low > high:  # an unsigned maximum that was written as signed
            high += 2 ** (8 * self._dtype.itemsize)
        return low, high

    def coding(self, frame: int) -> Coding:
        return self._coding

    def stored(self, frame: int) -> np.ndarray:
        numbers = self._frame_reader.read(int(self._frame_indices[frame]))
        if self._frame_reader.frame_dims != self._image.dims[-2:]:  # stored as (x, y)
            numbers = numbers.T
        return numbers.astype(self._dtype, copy=False)

    @cached_property
    def _stated_axes(self) -> axes.Axes:
        return cf_grid.axes_of(self._data, self._image)

    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        if crs or extent:
            return axes.place(cf_grid.axes_of(self._data, self._image, crs, extent), crs, extent)
        return axes.place(self._stated_axes)

    def has_unusual_coding(self) -> bool:
        low, high = self._coding.valid
        has_valid_range = low > 0 or high < np.inf
        relies_on_default_fill = "_FillValue" not in self._image.attrs and self._dtype.kind != "f"
        return self._coding.offset != 0 or has_valid_range or relies_on_default_fill


@contextmanager
def _open_netcdf(stream: IO[bytes], _name: str) -> Iterator[list[_CfVariable]]:
    with open_netcdf(stream, **AS_STORED) as data:
        yield [
            _CfVariable(data, FrameReader(image), is_in_store=False) for image in images_in(data)
        ]


@contextmanager
def _open_store(store: ZarrArchive, name: str) -> Iterator[list[_CfVariable]]:
    """`name` is that of one time, from `zarr_archive.member_at`, or that of the whole store."""
    near_time = name if re.fullmatch(r"[\d-]{10}T\d\d:\d\d", name) else ""
    yield [
        _CfVariable(store.data, store.frame_reader(image), is_in_store=True, near_time=near_time)
        for image in images_in(store.data)
    ]


def _may_hold(name: str) -> bool:
    return name.lower().endswith(names.NETCDF_ENDINGS)


FORMAT = RadarFormat(_may_hold, names.any_time_in, _open_netcdf, generic=True)
# A store is recognised by the files in its folder and not by its name, so this is not in the table.
ZARR_FORMAT = RadarFormat(lambda _: False, lambda _: None, _open_store, generic=True)
