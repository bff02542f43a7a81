"""The contract for a reader of radar composites.

A reader opens a file and returns its `Variable`s, each just as the file states it: its name and
unit, its times, its stored numbers and their coding, and its grid. A *frame* is a variable's field
at one time. A reader neither decodes the numbers nor chooses among the variables. `composite` does
that for all formats alike, with the user's settings.

To add a format, write a module with `FORMAT = RadarFormat(...)` and list it in `formats`. If each
file has one time, `SingleFrameVariable` is all that it needs; `raster` is an example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.grid import Grid, Window
from euradclim.inputs.grids import axes
from euradclim.inputs.grids.axes import Axes
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.placement import Extent, Placement


def already_adjusted_remark(product: str) -> str:
    """Word the warning for a product that its producer has adjusted with gauges."""
    return (
        f"{product} is adjusted with gauges already, so its scores are not independent of them, "
        "and not even those at left-out gauges."
    )


class FrameTime(NamedTuple):
    """When a frame is valid, in UTC.

    Attributes
    ----------
    label
        The time that the file gives the frame, which may be the start of its interval.
    end
        The end of its interval. It equals `label` unless the file states otherwise.
    minutes
        The length of its interval, or 0 if the file does not state one.
    """

    label: datetime
    end: datetime
    minutes: int = 0


class Variable(ABC):
    """One quantity in an open file, with any number of frames.

    A `frame` argument is an index into `times()`. Any method may raise `BrokenFile`.

    Attributes
    ----------
    name
        Its name in the file, by which `radar.variable` chooses it.
    units
        Its unit as the file writes it, like "mm/h", "mm" or "dBZ".
    is_rain
        Whether the format or the variable's standard name says that it is precipitation or
        reflectivity. Such a variable is preferred to others with a fitting unit.
    is_mean
        Whether each frame is a mean over its interval, and not a snapshot.
    remarks
        Sentences about the product that a run shows to the user.
    """

    name: str
    units: str
    is_rain: bool = True
    is_mean: bool = False
    remarks: Sequence[str] = ()

    @abstractmethod
    def times(self) -> Sequence[FrameTime]:
        """Return the time of each frame."""

    @abstractmethod
    def coding(self, frame: int) -> Coding:
        """Return the scale, offset and codes that the file states for a frame."""

    @abstractmethod
    def stored(self, frame: int) -> np.ndarray:
        """Read a frame's numbers in the file's own type, as (y, x) in the file's own order."""

    @abstractmethod
    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        """Work out a frame's grid. The user's `crs` and `extent` overrule the file."""

    # The methods below are optional.

    def is_surely_on(self, frame: int, grid: Grid) -> bool:
        """Return True if a quick test shows that the frame lies on `grid` just as it is stored.

        That saves a call of `place`. False means only that `place` must decide.
        """
        return False

    def decode_into(self, frame: int, coding: Coding, out: np.ndarray) -> bool:
        """Fill the float32 array `out` with `coding.decode(stored)`, by some faster way.

        Returns False if there is no such way for this frame.
        """
        return False

    def quality_into(self, frame: int, out: np.ndarray, part: Window) -> bool:
        """Write the frame's quality index to `out`, which has the frame's shape.

        Only the window `part` need be filled. Returns False if there is no quality index.
        """
        return False

    def radar_count(self) -> int:
        """Return how many radars contributed to the file, or 0 if it does not say."""
        return 0

    def has_unusual_coding(self) -> bool:
        """Return whether the stored numbers need more than a scale and one plain nodata code.

        `record.upgrade` asks this, as release 0.2 decoded only the plain case.
        """
        return False


@dataclass
class SingleFrameVariable(Variable):
    """A variable with one frame, for formats that have one time to a file.

    Attributes
    ----------
    time, stated_coding, stated_axes
        What the file's header states.
    read
        Returns the stored numbers. It is called only if they are needed, while the file is open.
    radars
        How many radars contributed, or 0 if that is not known.
    """

    name: str
    units: str
    time: FrameTime
    stated_coding: Coding
    stated_axes: Axes
    read: Callable[[], np.ndarray]
    remarks: Sequence[str] = ()
    radars: int = 0

    def times(self) -> Sequence[FrameTime]:
        return [self.time]

    def coding(self, frame: int) -> Coding:
        return self.stated_coding

    def stored(self, frame: int) -> np.ndarray:
        return self.read()

    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        return axes.place(self.stated_axes, crs, extent)

    def radar_count(self) -> int:
        return self.radars


class RadarFormat(NamedTuple):
    """How to recognise and open the files of one format. A `name` is a file's, without folders.

    Attributes
    ----------
    may_hold
        `may_hold(name)` tells whether a file may be in this format.
    time_in
        `time_in(name)` gives the file's time, which saves opening it while planning. It returns
        None if the name has no time.
    open
        `open(stream, name)` is a context manager that yields the file's variables.
    lacks_rates
        `lacks_rates(name)` tells whether the name is that of a product known to hold no rates.
        Such files need not be opened when rates are wanted.
    generic
        Whether the format is used for all kinds of other data too, with any number of frames to a
        file, as NetCDF is.
    """

    may_hold: Callable[[str], bool]
    time_in: Callable[[str], datetime | None]
    open: Callable[[Any, str], AbstractContextManager[Sequence[Variable]]]
    lacks_rates: Callable[[str], bool] = lambda _: False
    generic: bool = False
