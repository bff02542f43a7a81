"""The gauges' positions and hourly values of one day, as the merge and the scores use them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid


def exceeds(gauge_mm: np.ndarray, threshold_mm: float) -> np.ndarray:
    """Return where gauge amounts exceed a threshold by more than a rounding error.

    A disaggregated amount can equal the threshold, and then rounding must not decide.
    """
    return gauge_mm > threshold_mm + 1e-5


class Sites(NamedTuple):
    """The positions of gauges on a grid, as arrays with one element for each.

    `x` and `y` are exact, in metres of the projection. `row` and `col` are those of the cell that
    contains the gauge.
    """

    x: np.ndarray
    y: np.ndarray
    row: np.ndarray
    col: np.ndarray

    def on_ground(self, grid: Grid) -> "Sites":
        """Return the sites in metres on the ground, to go with `grid.on_ground()`."""
        return self._replace(x=self.x * grid.ground, y=self.y * grid.ground)

    def take(self, chosen: np.ndarray) -> "Sites":
        """Return the sites that a boolean mask or an array of indices selects."""
        return Sites(self.x[chosen], self.y[chosen], self.row[chosen], self.col[chosen])


@dataclass
class GaugeHours:
    """One day's arrays at the gauges, by name. Its length is the number of sites.

    A day without gauges has no arrays. Those of shape (site) include `station`, `network`, `lat`,
    `lon`, and `site_x` and `site_y` in metres. Those of shape (hour, site) include:

    radar_mm
        The cleaned radar in the gauge's cell.
    gauge_mm, status
        The gauge's hourly amount, and how it was obtained (see `disaggregate.STATUS`).
    total_mm, radar_total_mm
        The total of the reading that covers the hour, and the radar's over the same interval.
    hours, is_last
        That reading's length in hours (0 without a reading), and whether this is its last hour.
    merged_mm, loo_mm
        After the merge: the product in the gauge's cell, with and without that gauge.
    """

    values: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.values.get("station", ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def site_keys(self) -> list[tuple]:
        """Return each site's station, network, lat and lon, which identify it across days."""
        if not len(self):
            return []
        return list(zip(self["station"], self["network"], self["lat"], self["lon"], strict=True))

    def sites_on(self, grid: Grid) -> tuple[Sites, np.ndarray]:
        """Locate the sites on `grid`. Returns all of them, and whether each lies on the grid."""
        x = self.values.get("site_x", np.empty(0))
        y = self.values.get("site_y", np.empty(0))
        row, col, inside = grid.locate(x, y)
        return Sites(x, y, row, col), inside
