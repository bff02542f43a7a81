"""From a file's variables to composites, in any format. The user's settings overrule the file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.units import ACRR, DBZH, RATE, field_unit
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.placement import Extent, Placement
from euradclim.inputs.radar.variable import FrameTime, Variable

_CELLS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Overrides:
    """The config's `radar.*` of these names. `step_minutes` is there only for `time_label`."""

    variable: str | None = None
    unit: str | None = None
    crs: str | None = None
    scale: float | None = None
    offset: float | None = None
    nodata: tuple[float, ...] | None = None
    undetect: float | None = None
    extent: Extent | None = None
    time_label: str | None = None
    step_minutes: int | None = None

    @classmethod
    def of(cls, radar: Any) -> Self | None:
        given = {field.name: getattr(radar, field.name) for field in fields(cls)}
        own = cls(**given | ({} if radar.time_label == "start" else {"step_minutes": None}))
        return own if own.given() else None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def coding(self, stated: Coding) -> Coding:
        keys = self.given().keys() & {"scale", "offset", "nodata", "undetect"}
        kept = replace(stated, nodata=tuple(c for c in stated.nodata if c != self.undetect))
        return replace(kept, **{key: getattr(self, key) for key in keys})

    def timed(self, time: FrameTime) -> FrameTime:
        if self.time_label != "start":
            return time._replace(end=time.label) if self.time_label else time
        if not (minutes := time.minutes or self.step_minutes):
            raise BrokenFile(
                "its times are to be starts, but it does not say how long a frame is",
                "Set radar.step_minutes too.",
            )
        return time._replace(end=time.label + timedelta(minutes=minutes))


class CompositeFrame(NamedTuple):
    """`minutes` is the length of a sum, if that is stated. `factor` gives the quantity's unit."""

    end: datetime
    minutes: int
    label: datetime
    variable: Variable
    number: int
    factor: float
    is_reflectivity: bool


class RadarFile:
    """An open file. Content that cannot be used raises `BrokenFile`."""

    def __init__(self, variables: Sequence[Variable], overrides: Overrides | None) -> None:
        self.variables, self.overrides = variables, overrides or Overrides()

    def _unit(self, variable: Variable) -> tuple[str, float] | None:
        if self.overrides.unit:
            return field_unit(self.overrides.unit, is_rain=True)
        return field_unit(variable.units, variable.is_rain or bool(self.overrides.variable))

    def _candidates(self) -> Sequence[Variable]:
        if name := self.overrides.variable:
            exact = [variable for variable in self.variables if variable.name == name]
            return exact or [each for each in self.variables if each.name.lower() == name.lower()]
        if not self.overrides.unit:
            return self.variables
        return [each for each in self.variables if each.is_rain] or self.variables

    def frames(self, quantity: str) -> list[CompositeFrame]:
        """None of them for another product, which is passed over."""
        units = ((variable, self._unit(variable)) for variable in self._candidates())
        # A mean rate over an interval is as good as a sum.
        own = [
            (variable, *unit)
            for variable, unit in units
            if unit and (ACRR if variable.is_mean and unit[0] == RATE else unit[0]) == quantity
        ]
        if len(own := [each for each in own if each[0].is_rain] or own) > 1:
            names = [variable.name for variable, _, _ in own]
            raise BrokenFile(
                f"it has several variables that could be the radar's: {', '.join(names)}",
                f"Choose one, like radar.variable: {names[0]}.",
            )
        if not own:
            return []
        (variable, held, factor), frames = own[0], []
        for number, time in enumerate(variable.times()):
            if quantity != ACRR and self.overrides.time_label != "start":
                time = FrameTime(time.label, time.label)
            label, end, minutes = self.overrides.timed(time)
            own_factor = factor * minutes / 60 if held != quantity else factor
            length = minutes * (quantity == ACRR)
            frames.append(
                CompositeFrame(end, length, label, variable, number, own_factor, held == DBZH)
            )
        return frames

    def contents(self) -> str:
        """In words, for messages."""
        held = (
            each.name
            if each.units == each.name
            else f"{each.name} in {each.units or 'no stated unit'}"
            for each in self.variables[:4]
        )
        return ", ".join(held) or "no field"

    def place(self, frame: CompositeFrame) -> Placement:
        return frame.variable.place(frame.number, self.overrides.crs, self.overrides.extent)

    def place_on(self, frame: CompositeFrame, grid: Grid) -> Placement:
        """Refuses a frame on another grid."""
        is_as_stated = not (self.overrides.crs or self.overrides.extent)
        if is_as_stated and frame.variable.is_surely_on(frame.number, grid):
            return Placement(grid)
        placement.require_same((placed := self.place(frame)).grid, grid)
        return placed

    def coding(self, frame: CompositeFrame) -> Coding:
        return self.overrides.coding(frame.variable.coding(frame.number))

    def decode(self, frame: CompositeFrame, stored: np.ndarray) -> np.ndarray:
        """float64 in the quantity's unit. Nodata is NaN; no echo is 0, or -inf dBZ."""
        values = self.coding(frame).decode(stored, -np.inf if frame.is_reflectivity else 0.0)
        return values if frame.factor == 1 else values * frame.factor

    def read(
        self,
        frame: CompositeFrame,
        placed: Placement,
        convert: Callable[[np.ndarray], np.ndarray] | None,
        out: np.ndarray,
    ) -> None:
        """Fill `out` with the converted values, row 0 north."""
        variable, is_plain = frame.variable, convert is None and frame.factor == 1
        is_direct = is_plain and placed.is_as_stored and out.dtype == np.float32
        if is_direct and variable.decode_into(frame.number, self.coding(frame), out):
            return

        def values_of(stored: np.ndarray) -> np.ndarray:
            values = self.decode(frame, stored)
            values = convert(values) if convert else values
            return np.where(values < 3e38, values, np.nan)

        stored = placed.arrange(variable.stored(frame.number))
        each: Callable[[np.ndarray], np.ndarray] = values_of
        if stored.dtype.kind in "iu" and stored.size > 2 ** (bits := 8 * stored.itemsize):
            # Each code is decoded once.
            codes = np.arange(2**bits, dtype=f"u{stored.itemsize}")
            with np.errstate(over="ignore"):
                table = values_of(codes.view(stored.dtype)).astype(out.dtype)
            each, stored = table.take, stored.view(codes.dtype)
        rows = max(_CELLS_AT_ONCE // out.shape[1], 1)
        for row in range(0, len(out), rows):
            out[row : row + rows] = each(stored[row : row + rows])
        placed.blank_outside(out)
