"""The quality layer: what was done to each cell, and how far the nearest gauge used is."""

from collections.abc import Mapping, Sequence

import numpy as np

from euradclim.core.grid import Cells, Grid, Window
from euradclim.core.jit import kernel
from euradclim.core.stages import CLOUD, FAULT, GABELLA, OUTLIER, STATIC
from euradclim.science.gauges.hours import GaugeHours, Sites

FLAGS = {
    "gabella_clutter_removed": 1,
    "cloud_mask_removed": 2,
    "static_clutter_lowered": 4,
    "impossible_rate_replaced": 8,
    "radar_fault_lowered": 16,
    "gauge_rejected": 32,
    "no_gauge_in_reach": 64,
    "cloud_image_missing": 128,
    "rain_without_echo": 256,
    "timed_by_surroundings": 512,
    "merge_bounded": 1024,
}
# All bits are set, so that setting one more changes nothing.
NO_FLAGS = -1
_BY_STEP = dict(zip((GABELLA, CLOUD, STATIC, OUTLIER, FAULT), FLAGS.values(), strict=False))


@kernel
def _distances(row: np.ndarray, col: np.ndarray, dy: float, dx: float, out: np.ndarray) -> None:
    """From each cell to the nearest of the given ones, which are in order of their column.

    Along a row, each one's squared distance is a parabola, and the lowest of those is wanted
    (Felzenszwalb and Huttenlocher 2012).
    """
    places, heights = np.empty(len(row)), np.empty(len(row))
    for line in range(out.shape[0]):
        top = -1
        for k in range(len(row)):
            place = col[k] * dx
            height = ((row[k] - line) * dy) ** 2 + place**2
            if top >= 0 and place == places[top]:
                if height >= heights[top]:
                    continue
                top -= 1
            while top > 0 and (height - heights[top]) * (places[top] - places[top - 1]) <= (
                heights[top] - heights[top - 1]
            ) * (place - places[top]):
                top -= 1
            top += 1
            places[top], heights[top] = place, height
        start = 0
        for k in range(top + 1):
            stop = out.shape[1]
            if k < top:
                crossing = (heights[k + 1] - heights[k]) / (2 * (places[k + 1] - places[k]) * dx)
                stop = int(min(max(crossing + 1, start), stop))
            part, first = out[line, start:stop], np.float32(start * dx - places[k])
            across, step = np.float32(max(heights[k] - places[k] ** 2, 0)), np.float32(dx)
            for i in range(len(part)):
                part[i] = np.sqrt((first + np.float32(i) * step) ** 2 + across)
            start = stop


@kernel
def _where_valid(
    radar_mm: np.ndarray, distance_km: np.ndarray, reach_km: float, near: int, far: int
) -> tuple:
    flags, km = np.empty(radar_mm.shape, np.int16), np.empty(radar_mm.shape, np.float32)
    for row in range(radar_mm.shape[0]):
        for col in range(radar_mm.shape[1]):
            valid, distance = radar_mm[row, col] == radar_mm[row, col], distance_km[row, col]
            flags[row, col] = (near if distance <= reach_km else far) if valid else NO_FLAGS
            km[row, col] = distance if valid else np.nan
    return flags, km


def is_out_of_reach(
    grid: Grid, window: Window, x: np.ndarray, y: np.ndarray, reach_km: float
) -> np.ndarray:
    """The cells of a window that get `no_gauge_in_reach` if the gauges at x and y are used.

    The gauges may lie outside `grid`, as those in the margin of a box do.
    """
    rows, cols = window
    distance_km = np.full((rows.stop - rows.start, cols.stop - cols.start), np.inf, np.float32)
    if len(x):
        row = np.floor((grid.top - y) / grid.dy).astype(int) - rows.start
        col = np.floor((x - grid.left) / grid.dx).astype(int) - cols.start
        order = np.argsort(col)
        dy_km, dx_km = (size * grid.ground / 1000 for size in (grid.dy, grid.dx))
        _distances(row[order], col[order], dy_km, dx_km, distance_km)
    return distance_km > reach_km


class _NearestGauge:
    """Distances between cell centres, kept while the gauges in use stay the same."""

    def __init__(self, grid: Grid, sites: Sites) -> None:
        self.grid, self.sites = grid.on_ground(), sites
        self._used, self._km = np.zeros(len(sites.x), bool), np.full(grid.shape, np.nan, np.float32)

    def distance_km(self, used: np.ndarray) -> np.ndarray:
        if not np.array_equal(used, self._used):
            self._used, sites = used, self.sites.take(used)
            order, sizes = np.argsort(sites.col), (self.grid.dy / 1000, self.grid.dx / 1000)
            if used.any():
                _distances(sites.row[order], sites.col[order], *sizes, self._km)
            else:
                self._km[...] = np.nan
        return self._km


class DayQuality:
    """`removed` holds what each step took, hour by hour."""

    def __init__(
        self,
        grid: Grid,
        series: GaugeHours,
        removed: Mapping[str, Sequence[Cells]],
        reach_km: float,
    ) -> None:
        self.removed, self.reach_km, self.sites = removed, reach_km, series.sites_on(grid)[0]
        self.nearest = _NearestGauge(grid, self.sites)
        self.used, self.rejected = (
            series[name] > 0 if len(series) else np.zeros((24, 0), bool)
            for name in ("used", "rejected")
        )

    def hour(
        self, hour: int, radar_mm: np.ndarray, unmasked: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The FLAGS and the distance in km, where the radar has a value."""
        near = FLAGS["cloud_image_missing"] * bool(unmasked)
        everywhere, far = (
            self.nearest.distance_km(self.used[hour]),
            near | FLAGS["no_gauge_in_reach"],
        )
        bits, distance_km = _where_valid(radar_mm, everywhere, float(self.reach_km), near, far)
        for step, cells in self.removed.items():
            bits.ravel()[cells[hour].cell] |= _BY_STEP[step]
        rejected = self.sites.take(self.rejected[hour])
        bits[rejected.row, rejected.col] |= FLAGS["gauge_rejected"]
        return bits, distance_km


def distance_to_nearest_km(points: np.ndarray, grid: Grid) -> np.ndarray:
    """From each cell's centre to the nearest of the exact (n, 2) positions."""
    from scipy.spatial import KDTree

    centres = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    return KDTree(points).query(centres)[0] * grid.ground / 1000
