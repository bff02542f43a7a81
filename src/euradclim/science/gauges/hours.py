"""A day of hourly values at gauges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid


def exceeds(gauge_mm: np.ndarray, threshold_mm: float) -> np.ndarray:
    """A split value can be the threshold itself, and then rounding must not decide."""
    return gauge_mm > threshold_mm + 1e-5


class Sites(NamedTuple):
    """Exact positions in metres, and the row and column of the cell that contains each."""

    x: np.ndarray
    y: np.ndarray
    row: np.ndarray
    col: np.ndarray

    def on_ground(self, grid: Grid) -> "Sites":
        """To go with `grid.on_ground()`."""
        return self._replace(x=self.x * grid.ground, y=self.y * grid.ground)

    def take(self, chosen: np.ndarray) -> "Sites":
        return Sites(self.x[chosen], self.y[chosen], self.row[chosen], self.col[chosen])


@dataclass
class GaugeHours:
    """Arrays by name, each (site) or (hour, site). A day without gauges has none."""

    values: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.values.get("station", ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def site_keys(self) -> list[tuple]:
        """What identifies each site from one day to the next."""
        names = ("station", "network", "lat", "lon")
        return list(zip(*(self[name] for name in names), strict=True)) if len(self) else []

    def sites_on(self, grid: Grid) -> tuple[Sites, np.ndarray]:
        """The positions, and which of them lie on `grid`."""
        x, y = (self.values.get(name, np.empty(0)) for name in ("site_x", "site_y"))
        row, col, inside = grid.locate(x, y)
        return Sites(x, y, row, col), inside
