"""From a file's variables to decoded composites, in the same way for every format.

A reader only reports what a file states. `RadarFile` does the rest: it picks the variable that
holds the wanted quantity, lets the user's settings (`Overrides`) fill in or overrule the header,
and decodes a frame onto a north-up grid.

The quantities go by their ODIM names: RATE in mm/h, ACRR (a sum) in mm, and DBZH in dBZ.
"""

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

# A field is decoded in strips of about this many cells, to keep the float64 temporaries small.
_CELLS_AT_ONCE = 1 << 17
# Just under the largest float32. A larger value becomes nodata, and not infinity.
_FLOAT32_LIMIT = 3e38
_CODING_SETTINGS = ("scale", "offset", "nodata", "undetect")


@dataclass(frozen=True)
class Overrides:
    """The `radar.*` settings of these names, which fill in or overrule a file's header.

    Attributes
    ----------
    variable
        The name of the variable, ODIM quantity or band to read.
    unit
        Its unit, like "mm/h" or "0.1 mm".
    crs, extent
        The coordinate system, and the grid's outer edges in that system.
    scale, offset, nodata, undetect
        As in `Coding`.
    time_label
        Whether a frame's time is the "start" or the "end" of its interval.
    step_minutes
        The length of a frame that states none. It is set only if `time_label` is "start".
    """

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
        """Take the overrides from the config's `radar` section. Returns None if it sets none."""
        settings = {field.name: getattr(radar, field.name) for field in fields(cls)}
        if radar.time_label != "start":
            settings["step_minutes"] = None
        overrides = cls(**settings)
        return overrides if overrides.as_dict() else None

    def as_dict(self) -> dict[str, Any]:
        """Return the settings that the user has set."""
        return {key: value for key, value in vars(self).items() if value is not None}

    def apply_to_coding(self, stated: Coding) -> Coding:
        """Return a file's coding with the user's settings in place of its own."""
        changes = {key: value for key, value in self.as_dict().items() if key in _CODING_SETTINGS}
        if self.nodata is None:
            # A code that the user calls dry is no longer nodata.
            changes["nodata"] = tuple(code for code in stated.nodata if code != self.undetect)
        return replace(stated, **changes)

    def apply_to_time(self, time: FrameTime) -> FrameTime:
        """Return a frame's time with the end that follows from `time_label`, if that is set."""
        if not self.time_label:
            return time
        if self.time_label != "start":
            return time._replace(end=time.label)
        minutes = time.minutes or self.step_minutes
        if not minutes:
            raise BrokenFile(
                "radar.time_label is start, but the file does not say how long a frame is",
                "Set radar.step_minutes too.",
            )
        return time._replace(end=time.label + timedelta(minutes=minutes))


class CompositeFrame(NamedTuple):
    """One composite in an open file, before its values are read.

    Attributes
    ----------
    end
        The end of a sum's interval, or the time of a snapshot, in UTC.
    minutes
        The length of a sum. It is 0 if that is not stated, and for the other quantities.
    label
        The time that the file gives the frame.
    variable, number
        The variable that holds it, and its index among that variable's frames.
    factor
        Turns the decoded values into the quantity's unit: mm/h, mm or dBZ.
    is_reflectivity
        Whether the values are in dBZ.
    """

    end: datetime
    minutes: int
    label: datetime
    variable: Variable
    number: int
    factor: float
    is_reflectivity: bool


class _Match(NamedTuple):
    """A variable that can serve as the wanted quantity."""

    variable: Variable
    stored_quantity: str  # RATE for mean rates that serve as sums, and else the wanted one
    factor: float  # from the variable's unit to that of `stored_quantity`


class RadarFile:
    """An open radar file of any format. Its methods raise `BrokenFile` for unusable content."""

    def __init__(self, variables: Sequence[Variable], overrides: Overrides | None) -> None:
        self.variables = variables
        self.overrides = overrides or Overrides()

    def frames(self, quantity: str) -> list[CompositeFrame]:
        """List the file's composites of a quantity: RATE, ACRR or DBZH.

        The list is empty for a file of another product, which is no error.
        """
        match = self._find_variable(quantity)
        if match is None:
            return []
        frames = []
        for number, time in enumerate(match.variable.times()):
            if quantity != ACRR and self.overrides.time_label != "start":
                # A snapshot is valid at its label, whatever interval the file states.
                time = FrameTime(time.label, time.label)
            time = self.overrides.apply_to_time(time)
            factor = match.factor
            if match.stored_quantity != quantity:  # from a mean rate in mm/h to a sum in mm
                factor = factor * time.minutes / 60
            frames.append(
                CompositeFrame(
                    end=time.end,
                    minutes=time.minutes if quantity == ACRR else 0,
                    label=time.label,
                    variable=match.variable,
                    number=number,
                    factor=factor,
                    is_reflectivity=match.stored_quantity == DBZH,
                )
            )
        return frames

    def _find_variable(self, quantity: str) -> _Match | None:
        """Find the one variable whose unit fits the quantity, preferring one that says rain."""
        matches = []
        for variable in self._eligible_variables():
            unit = self._unit_of(variable)
            if unit is None:
                continue
            stored_quantity, factor = unit
            # A mean rate over an interval is as good as a sum.
            serves_as = ACRR if variable.is_mean and stored_quantity == RATE else stored_quantity
            if serves_as == quantity:
                matches.append(_Match(variable, stored_quantity, factor))
        matches = [match for match in matches if match.variable.is_rain] or matches
        if len(matches) > 1:
            names = [match.variable.name for match in matches]
            raise BrokenFile(
                f"it has several variables that could be the radar's: {', '.join(names)}",
                f"Choose one, like radar.variable: {names[0]}.",
            )
        return matches[0] if matches else None

    def _eligible_variables(self) -> Sequence[Variable]:
        """The variables that the user's settings leave to choose from."""
        variables = self.variables
        if name := self.overrides.variable:
            exact = [variable for variable in variables if variable.name == name]
            any_case = [variable for variable in variables if variable.name.lower() == name.lower()]
            return exact or any_case
        if self.overrides.unit:
            # The user's unit would fit every variable, so go by what they are called.
            return [variable for variable in variables if variable.is_rain] or variables
        return variables

    def _unit_of(self, variable: Variable) -> tuple[str, float] | None:
        """The quantity that a variable's unit stands for and the factor to ours, or None."""
        if self.overrides.unit:
            return field_unit(self.overrides.unit, is_rain=True)
        return field_unit(variable.units, variable.is_rain or bool(self.overrides.variable))

    def contents(self) -> str:
        """Describe the file's first few variables for a message, like "rain in mm, QIND"."""
        descriptions = []
        for variable in self.variables[:4]:
            if variable.units == variable.name:
                descriptions.append(variable.name)
            else:
                descriptions.append(f"{variable.name} in {variable.units or 'no stated unit'}")
        return ", ".join(descriptions) or "no field"

    def place(self, frame: CompositeFrame) -> Placement:
        """Work out a frame's own grid."""
        return frame.variable.place(frame.number, self.overrides.crs, self.overrides.extent)

    def place_on(self, frame: CompositeFrame, grid: Grid) -> Placement:
        """Place a frame that must lie on the run's grid, and raise `BrokenFile` if it does not."""
        is_as_stated = not (self.overrides.crs or self.overrides.extent)
        if is_as_stated and frame.variable.is_surely_on(frame.number, grid):
            return Placement(grid)
        placed = self.place(frame)
        placement.require_same(placed.grid, grid)
        return placed

    def coding(self, frame: CompositeFrame) -> Coding:
        """Return a frame's coding, with the user's settings applied."""
        return self.overrides.apply_to_coding(frame.variable.coding(frame.number))

    def decode(self, frame: CompositeFrame, stored: np.ndarray) -> np.ndarray:
        """Decode stored numbers of a frame to float64 values in the quantity's unit.

        Nodata is NaN. No echo is 0, or -inf dBZ.
        """
        no_echo = -np.inf if frame.is_reflectivity else 0.0
        values = self.coding(frame).decode(stored, no_echo)
        return values if frame.factor == 1 else values * frame.factor

    def read(
        self,
        frame: CompositeFrame,
        placed: Placement,
        convert: Callable[[np.ndarray], np.ndarray] | None,
        out: np.ndarray,
    ) -> None:
        """Read and decode a frame into `out`, with row 0 north and NaN for nodata.

        Parameters
        ----------
        frame, placed
            The frame, and its placement from `place` or `place_on`.
        convert
            Is applied to the decoded values cell by cell, for example to turn dBZ into mm/h.
        out
            A float32 or float64 array with the shape of `placed.grid`.
        """
        variable = frame.variable
        needs_only_decoding = convert is None and frame.factor == 1 and placed.is_as_stored
        if (
            needs_only_decoding
            and out.dtype == np.float32
            and variable.decode_into(frame.number, self.coding(frame), out)
        ):
            return

        def to_values(numbers: np.ndarray) -> np.ndarray:
            values = self.decode(frame, numbers)
            if convert:
                values = convert(values)
            return np.where(values < _FLOAT32_LIMIT, values, np.nan)

        _map_into(to_values, placed.arrange(variable.stored(frame.number)), out)
        placed.blank_outside(out)


def _map_into(
    to_values: Callable[[np.ndarray], np.ndarray], stored: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with `to_values(stored)`, a strip of rows at a time."""
    code_count = 2 ** (8 * stored.itemsize)
    if stored.dtype.kind in "iu" and stored.size > code_count:
        # There are fewer possible integers than cells, so convert each once, into a lookup table.
        codes = np.arange(code_count, dtype=f"u{stored.itemsize}")
        with np.errstate(over="ignore"):
            table = to_values(codes.view(stored.dtype)).astype(out.dtype)
        to_values = table.take
        stored = stored.view(codes.dtype)
    strip_rows = max(_CELLS_AT_ONCE // out.shape[1], 1)
    for row in range(0, len(out), strip_rows):
        out[row : row + strip_rows] = to_values(stored[row : row + strip_rows])
