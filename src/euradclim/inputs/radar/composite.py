"""What a reader of composites must do."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from typing import IO, NamedTuple, Protocol

import numpy as np

from euradclim.core.grid import Grid


class RadarFile(Protocol):
    """An open file. Rates are in mm/h with row 0 north; nodata is NaN and undetect is 0.

    Content that cannot be used raises `BrokenFile`.
    """

    def has_rates(self) -> bool:
        """False for another product, which is passed over."""

    def ends(self) -> list[datetime]:
        """The time of each frame."""

    def grid(self) -> Grid: ...

    def require_grid(self, grid: Grid) -> None: ...

    def read_into(self, frame: int, out: np.ndarray) -> None:
        """Fill a float32 field."""

    def read_exact(self, frame: int) -> np.ndarray:
        """The same rates before they are rounded to float32."""

    def read_quality_into(self, frame: int, out: np.ndarray) -> bool:
        """False if the file has no quality index."""

    def radar_count(self) -> int:
        """0 if it is not stated."""


class RadarFormat(NamedTuple):
    """`end_in(name)` spares opening a file to place it; it is None if the name does not tell."""

    may_hold: Callable[[str], bool]
    end_in: Callable[[str], datetime | None]
    open: Callable[[IO[bytes]], AbstractContextManager[RadarFile]]
