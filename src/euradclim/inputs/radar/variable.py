"""What a reader of composites must give: the variables of a file, as it states them.

A reader neither decodes nor judges. `composite` does that for all, with the user's settings.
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

ADJUSTED = (
    "{} is adjusted with gauges already, so its scores are not independent of them, and not even "
    "those at left-out gauges."
)


class FrameTime(NamedTuple):
    """`label` is the time that the file gives a frame. `minutes` is a sum's length, if stated."""

    label: datetime
    end: datetime
    minutes: int = 0


class Variable(ABC):
    """One quantity in a file, with any number of frames. Faults raise `BrokenFile`.

    `is_rain` is whether its name says so, and `is_mean` whether it is a mean over each interval.
    A run repeats its `remarks`.
    """

    name: str
    units: str
    is_rain: bool = True
    is_mean: bool = False
    remarks: Sequence[str] = ()

    @abstractmethod
    def times(self) -> Sequence[FrameTime]: ...

    @abstractmethod
    def coding(self, frame: int) -> Coding: ...

    @abstractmethod
    def stored(self, frame: int) -> np.ndarray:
        """In the file's own type, as (y, x) in the file's order."""

    @abstractmethod
    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        """The two settings overrule the file."""

    def is_surely_on(self, frame: int, grid: Grid) -> bool:
        """A short cut that spares `place`, for a frame that needs no turning."""
        return False

    def decode_into(self, frame: int, coding: Coding, out: np.ndarray) -> bool:
        """A short cut for `coding.decode(stored)`; False if there is none."""
        return False

    def quality_into(self, frame: int, out: np.ndarray, part: Window) -> bool:
        """Fill at least that part; False if there is no quality index."""
        return False

    def radar_count(self) -> int:
        return 0

    def has_unusual_coding(self) -> bool:
        """Whether its stored numbers need more than a scale and one plain code for nodata."""
        return False


@dataclass
class OneFrame(Variable):
    """For formats with a field to a file."""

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
    """`open(stream, name)` gives a file's variables.

    `time_in(name)` spares opening each file; it is None if the name does not tell.
    `lacks_rates(name)` spares that for products that are known by name. A format that is `generic`
    holds all kinds of other data too, and any number of frames.
    """

    may_hold: Callable[[str], bool]
    time_in: Callable[[str], datetime | None]
    open: Callable[[Any, str], AbstractContextManager[Sequence[Variable]]]
    lacks_rates: Callable[[str], bool] = lambda _: False
    generic: bool = False
