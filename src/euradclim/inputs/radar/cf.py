"""Composites in CF NetCDF, any number to a file, so that other formats can come through xarray."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.inputs import cf_grid, names, placement
from euradclim.inputs.netcdf import find_times, open_netcdf, whole_minutes
from euradclim.inputs.placement import Placement
from euradclim.inputs.radar.composite import ACRR, DBZH, RATE, Frame, RadarFormat

if TYPE_CHECKING:
    import xarray as xr

_DEPTH = r"(?:mm|millimet(?:er|re)s?|kg/?m-?2)"
# Units without blanks, dots and powers' signs: their quantity, and what turns them into ours.
_UNITS = {
    rf"{_DEPTH}(?:/h(?:r|our)?|h(?:r|our)?-1|perhour)": (RATE, 1.0),
    rf"{_DEPTH}(?:/s|s-1)": (RATE, 3600.0),
    rf"{_DEPTH}(?:/d(?:ay)?|d(?:ay)?-1)": (RATE, 1 / 24),
    _DEPTH: (ACRR, 1.0),
    "dbz": (DBZH, 1.0),
}
# These say nothing of rain unless the variable's standard name does.
_GENERAL_UNITS = {"m/s|ms-1": (RATE, 3.6e6), "m": (ACRR, 1000.0)}


class _Variable(NamedTuple):
    name: Any
    quantity: str
    factor: float
    is_standard: bool


def _recognised(image: xr.DataArray) -> _Variable | None:
    standard = str(image.attrs.get("standard_name", ""))
    is_rain = bool(re.search("precipitation|rainfall|reflectivity", standard))
    if "_" in standard and not is_rain:  # such as snow or evaporation, which have the same units
        return None
    units = re.sub(r"[\s.*^]", "", str(image.attrs.get("units", "")).lower())
    for forms, (quantity, factor) in (_UNITS | (_GENERAL_UNITS if is_rain else {})).items():
        if re.fullmatch(forms, units):
            return _Variable(image.name, quantity, factor, is_rain)
    return None


class _Stack:
    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.images = [image for image in data.data_vars.values() if image.ndim in (2, 3)]
        self.images = [image for image in self.images if image.dtype.kind in "fiu"]
        self.variables = list(filter(None, map(_recognised, self.images)))
        self._grids: dict[Any, tuple[Grid, Any]] = {}

    def _image(self, variable: _Variable) -> xr.DataArray:
        return cf_grid.y_then_x(self.data, self.data[variable.name])

    def _bounds(self, times: xr.DataArray | None) -> xr.DataArray | None:
        name = None if times is None else times.attrs.get("bounds") or times.encoding.get("bounds")
        found = [n for n in (name, "time_bnds", "time_bounds") if n in self.data.variables]
        return self.data[found[0]] if found and self.data[found[0]].dtype.kind == "M" else None

    def _is_mean(self, variable: _Variable) -> bool:
        """A mean rate over an interval is as good as a sum."""
        image = self._image(variable)
        is_mean = re.search(r"time:\s*mean", str(image.attrs.get("cell_methods")))
        bounds = self._bounds(find_times(self.data, image))
        return variable.quantity == RATE and bool(is_mean) and bounds is not None

    def _chosen(self, quantity: str) -> _Variable | None:
        own = [v for v in self.variables if (ACRR if self._is_mean(v) else v.quantity) == quantity]
        own = [variable for variable in own if variable.is_standard] or own
        if len(own) > 1:
            raise BrokenFile(
                f"it has several variables that could be the radar's: "
                f"{', '.join(str(variable.name) for variable in own)}",
                "Save it with only one of them.",
            )
        return own[0] if own else None

    def frames(self, quantity: str) -> list[Frame]:
        if (variable := self._chosen(quantity)) is None:
            return []
        if (times := find_times(self.data, self._image(variable))) is None:
            raise BrokenFile(
                f"{variable.name} has no time coordinate in the standard calendar",
                "Add one, in UTC.",
            )
        ends, minutes = whole_minutes(times), [0] * times.size
        if quantity == ACRR and (bounds := self._bounds(times)) is not None:
            pairs = whole_minutes(bounds.transpose(*times.dims, ...))
            ends = [max(pair) for pair in zip(pairs[::2], pairs[1::2], strict=True)]
            minutes = [
                abs(b - a) // timedelta(minutes=1)
                for a, b in zip(pairs[::2], pairs[1::2], strict=True)
            ]
        frames = [
            Frame(*each, (variable, i)) for i, each in enumerate(zip(ends, minutes, strict=True))
        ]
        if None in ends or len({frame[:2] for frame in frames}) < len(frames):
            raise BrokenFile(
                "some of its times are missing or repeated", "Give each frame its own."
            )
        return frames

    def contents(self) -> str:
        held = (f"{i.name} in {i.attrs.get('units') or 'no stated unit'}" for i in self.images[:4])
        return ", ".join(held) or "no field"

    def _grid(self, variable: _Variable) -> tuple[Grid, Any]:
        if variable.name not in self._grids:
            self._grids[variable.name] = cf_grid.grid_of(self.data, self._image(variable))
        return self._grids[variable.name]

    def place(self, frame: Frame) -> Placement:
        return Placement(self._grid(frame.key[0])[0])

    def require_grid(self, frame: Frame, grid: Grid) -> None:
        placement.require_same(self.place(frame).grid, grid)

    def read(self, frame: Frame) -> np.ndarray:
        variable, position = frame.key
        image = self._image(variable)
        stored = (image[position] if image.ndim == 3 else image).to_numpy()
        values = stored[self._grid(variable)[1]].astype(float) * variable.factor
        if variable.quantity == RATE and frame.minutes:
            values *= frame.minutes / 60
        # NetCDF's own fill value, which stands where nothing was written, is 1e37.
        values[(values > 1e30) | (values < (-np.inf if variable.quantity == DBZH else 0))] = np.nan
        return values

    def read_rates_into(self, frame: Frame, out: np.ndarray) -> None:
        out[...] = self.read(frame)

    def read_quality_into(self, frame: Frame, out: np.ndarray) -> bool:
        return False

    def radar_count(self) -> int:
        return 0


@contextmanager
def _open(stream: IO[bytes]) -> Iterator[_Stack]:
    with open_netcdf(stream, decode_timedelta=False) as data:
        yield _Stack(data)


def _may_hold(name: str) -> bool:
    return name.lower().endswith(names.NETCDF_ENDINGS)


FORMAT = RadarFormat(_may_hold, lambda _: None, _open, generic=True)
