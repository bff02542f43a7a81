"""Composites in CF NetCDF and Zarr, any number to a file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.files import names
from euradclim.inputs.files.zarr_archive import ZarrArchive
from euradclim.inputs.grids import axes, cf_grid
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.netcdf import (
    AS_STORED,
    Blocks,
    find_times,
    images_in,
    in_minutes,
    open_netcdf,
)
from euradclim.inputs.grids.placement import Extent, Placement
from euradclim.inputs.radar.variable import FrameTime, RadarFormat, Variable

if TYPE_CHECKING:
    import xarray as xr

_RAIN = re.compile("precipitation|rainfall|reflectivity")
_LENGTH = re.compile(r"(?<![\d.])(\d+)[ -]?(min|h(?=ours?\b|r?\b))|\b(hourly)", re.I)
_MEAN = re.compile(r"time:\s*(\w+:\s*)*mean")
# What NetCDF leaves where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_MINUTE = timedelta(minutes=1)


def _numbers(attribute: Any) -> list[float]:
    return np.ravel(attribute).astype(float).tolist()


class _Image(Variable):
    """In a store, sums that state no length are as long as their step.

    With `near`, it has only the frames of the days around that time.
    """

    def __init__(self, data: xr.Dataset, blocks: Blocks, is_in_store: bool, near: str = "") -> None:
        self.data, self.blocks, self.is_in_store, self.near = data, blocks, is_in_store, near
        self.image = cf_grid.y_then_x(data, blocks.image)
        self.name, attrs = str(self.image.name), self.image.attrs
        standard = str(attrs.get("standard_name", ""))
        self.units, self.is_rain = str(attrs.get("units", "")), bool(_RAIN.search(standard))
        if "_" in standard and not self.is_rain:  # such as snow, which has the same units
            self.units += f" of {standard}"
        self.is_mean = (
            bool(_MEAN.search(str(attrs.get("cell_methods")))) and self._bounds is not None
        )

    @cached_property
    def _labels(self) -> xr.DataArray | None:
        return find_times(self.data, self.image)

    @cached_property
    def _bounds(self) -> xr.DataArray | None:
        times = self._labels
        name = None if times is None else times.attrs.get("bounds") or times.encoding.get("bounds")
        found = [n for n in (name, "time_bnds", "time_bounds") if n in self.data.variables]
        return self.data[found[0]] if found and self.data[found[0]].dtype.kind == "M" else None

    @cached_property
    def _numbers(self) -> np.ndarray:
        labels = np.asarray(self._labels).ravel()
        apart = np.abs(labels - np.datetime64(self.near or "NaT", "m"))
        return np.flatnonzero(~(apart > np.timedelta64(2, "D")))

    def _minutes(self, labels: np.ndarray) -> int:
        attrs = self.image.attrs
        if hours := attrs.get("accum_time_h"):
            return round(60 * float(hours))
        if found := _LENGTH.search(f"{self.units}; {attrs.get('long_name', '')}"):
            return int(found[1] or 1) * (1 if str(found[2]).lower() == "min" else 60)
        gaps, counts = np.unique(np.diff(np.sort(labels)).astype(int), return_counts=True)
        return int(gaps[counts.argmax()]) if self.is_in_store and len(gaps) else 0

    def times(self) -> Sequence[FrameTime]:
        if self._labels is None:
            raise BrokenFile(
                f"{self.name} has no time coordinate in the standard calendar", "Add one, in UTC."
            )
        every = in_minutes(self._labels)
        labels = every[self._numbers].tolist()
        if self._bounds is None:
            minutes = self._minutes(every)
            times = [FrameTime(label, label, minutes) for label in labels]
        else:
            bounds = in_minutes(self._bounds.transpose(*self._labels.dims, ...))
            edges = bounds.reshape(-1, 2)[self._numbers].ravel().tolist()
            spans = zip(labels, edges[::2], edges[1::2], strict=True)
            times = [FrameTime(label, max(a, b), abs(b - a) // _MINUTE) for label, a, b in spans]
        if None in labels or len({time[1:] for time in times}) < len(times):
            raise BrokenFile(
                "some of its times are missing or repeated", "Give each frame its own."
            )
        return times

    @cached_property
    def _type(self) -> np.dtype:
        is_unsigned = str(self.image.attrs.get("_Unsigned")).lower() == "true"
        own = self.image.dtype.newbyteorder("=")
        return np.dtype(f"u{own.itemsize}") if is_unsigned and own.kind == "i" else own

    @cached_property
    def _coding(self) -> Coding:
        attrs = self.image.attrs
        # By their spelling, as 0.1 in float32 is not 0.1.
        scale, offset = (
            float(str(np.ravel(attrs.get(key, unset))[0]))
            for key, unset in (("scale_factor", 1), ("add_offset", 0))
        )
        fill = attrs.get("_FillValue", _DEFAULT_FILLS.get(self.image.dtype.str[1:], []))
        low, high = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
        stated = np.ravel(attrs.get("valid_range", np.append(low, high)))
        valid = _numbers(stated)
        limits = [attrs[key] for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
        if self._type.kind != "f" and any(np.asarray(each).dtype.kind == "f" for each in limits):
            slack = (-0.5, 0.5)  # against CF, they are those of the unpacked values
            valid = [(v - offset) / scale + s for v, s in zip(valid, slack, strict=True)]
        elif valid[0] > valid[1]:
            valid[1] += 2 ** (8 * self._type.itemsize)  # unsigned, and written as signed
        nodata = (*_numbers(fill), *_numbers(attrs.get("missing_value", [])))
        return Coding(scale, offset, nodata, valid=(valid[0], valid[1]))

    def coding(self, frame: int) -> Coding:
        return self._coding

    def stored(self, frame: int) -> np.ndarray:
        values = self.blocks.at(int(self._numbers[frame]))
        is_turned = self.blocks.dims != self.image.dims[-2:]
        return (values.T if is_turned else values).astype(self._type, copy=False)

    @cached_property
    def _axes(self) -> axes.Axes:
        return cf_grid.axes_of(self.data, self.image)

    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        if crs or extent:
            return axes.place(cf_grid.axes_of(self.data, self.image, crs, extent), crs, extent)
        return axes.place(self._axes)

    def has_unusual_coding(self) -> bool:
        own, is_filled = self._coding, "_FillValue" in self.image.attrs or self._type.kind == "f"
        return bool(own.offset or own.valid[0] > 0 or own.valid[1] < np.inf or not is_filled)


@contextmanager
def _open(stream: IO[bytes], _: str) -> Iterator[list[_Image]]:
    with open_netcdf(stream, **AS_STORED) as data:
        yield [_Image(data, Blocks(image), False) for image in images_in(data)]


@contextmanager
def _open_store(store: ZarrArchive, member: str) -> Iterator[list[_Image]]:
    near = member if re.fullmatch(r"[\d-]{10}T\d\d:\d\d", member) else ""
    yield [_Image(store.data, store.blocks(image), True, near) for image in images_in(store.data)]


def _may_hold(name: str) -> bool:
    return name.lower().endswith(names.NETCDF_ENDINGS)


FORMAT = RadarFormat(_may_hold, names.any_time_in, _open, generic=True)
STORE = RadarFormat(lambda _: False, lambda _: None, _open_store, generic=True)
