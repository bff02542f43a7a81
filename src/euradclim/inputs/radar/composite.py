"""What a reader of composites must do."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from euradclim.core.grid import Grid
from euradclim.inputs.placement import Placement

# Rates in mm/h, sums in mm, and reflectivities in dBZ, under ODIM's names.
QUANTITIES = RATE, ACRR, DBZH = "RATE", "ACRR", "DBZH"


class Frame(NamedTuple):
    """`minutes` is the length of a sum, if that is stated. `key` is for the reader's own use."""

    end: datetime
    minutes: int
    key: Any


class RadarFile(Protocol):
    """An open file. Content that cannot be used raises `BrokenFile`."""

    def frames(self, quantity: str) -> Sequence[Frame]:
        """None of them for another product, which is passed over."""

    def contents(self) -> str:
        """In words, for messages."""

    def place(self, frame: Frame) -> Placement: ...

    def require_grid(self, frame: Frame, grid: Grid) -> None: ...

    def read(self, frame: Frame) -> np.ndarray:
        """float64 in the quantity's unit, row 0 north. Nodata is NaN; no echo is 0, or -inf dBZ."""

    def read_rates_into(self, frame: Frame, out: np.ndarray) -> None:
        """The same for a rate, as float32."""

    def read_quality_into(self, frame: Frame, out: np.ndarray) -> bool:
        """False if the file has no quality index."""

    def radar_count(self) -> int:
        """0 if it is not stated."""


class RadarFormat(NamedTuple):
    """`end_in(name)` spares opening a file to place it; it is None if the name does not tell.

    `lacks_rates(name)` spares that for products that are known by name. A format that is `generic`
    holds all kinds of other data too.
    """

    may_hold: Callable[[str], bool]
    end_in: Callable[[str], datetime | None]
    open: Callable[[IO[bytes]], AbstractContextManager[RadarFile]]
    lacks_rates: Callable[[str], bool] = lambda _: False
    generic: bool = False
