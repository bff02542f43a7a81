"""The quality layer: what was done to each cell, and how far the nearest gauge used is.

docs/outputs.md describes the layer for its users.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from euradclim.core.grid import Cells, Grid, Window
from euradclim.core.jit import kernel
from euradclim.core.stages import CLOUD, FAULT, GABELLA, OUTLIER, STATIC
from euradclim.science.gauges.hours import GaugeHours, Sites

# The bit of each flag, by the name that the layer's files give it.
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
# The value of a cell without radar. All its bits are set, so setting a flag there changes nothing.
NO_FLAGS = -1
# The flag of each step that removes rain.
_FLAG_OF_STEP = {
    GABELLA: FLAGS["gabella_clutter_removed"],
    CLOUD: FLAGS["cloud_mask_removed"],
    STATIC: FLAGS["static_clutter_lowered"],
    OUTLIER: FLAGS["impossible_rate_replaced"],
    FAULT: FLAGS["radar_fault_lowered"],
}


@kernel
def _distance_transform(
    gauge_row: np.ndarray, gauge_col: np.ndarray, dy_km: float, dx_km: float, out_km: np.ndarray
) -> None:
    """Fill a (y, x) field with the distance to the nearest gauge cell. Gauges are sorted by column.

    Along a row, the squared distance to one gauge is a parabola in x, and the lowest parabola is
    wanted at each x (Felzenszwalb and Huttenlocher 2012). All have the same shape, so a parabola
    is given by the x of its gauge and by its height at x = 0.
    """
    # A stack of the parabolas that are the lowest somewhere in the row, from left to right.
    xs = np.empty(len(gauge_row))
    heights = np.empty(len(gauge_row))
    for row in range(out_km.shape[0]):
        top = -1
        for k in range(len(gauge_row)):
            x = gauge_col[k] * dx_km
            height = ((gauge_row[k] - row) * dy_km) ** 2 + x**2
            if top >= 0 and x == xs[top]:  # of two gauges in one column, keep the nearer
                if height >= heights[top]:
                    continue
                top -= 1
            # Drop the top parabola if the new one crosses it before it has become the lowest.
            while top > 0:
                new_crossing = (height - heights[top]) * (xs[top] - xs[top - 1])
                old_crossing = (heights[top] - heights[top - 1]) * (x - xs[top])
                if new_crossing > old_crossing:
                    break
                top -= 1
            top += 1
            xs[top] = x
            heights[top] = height

        # Each parabola gives the distances up to the column where the next one crosses it.
        start = 0
        for k in range(top + 1):
            stop = out_km.shape[1]
            if k < top:
                crossing_col = (heights[k + 1] - heights[k]) / (2 * (xs[k + 1] - xs[k]) * dx_km)
                stop = int(min(max(crossing_col + 1, start), stop))
            segment_km = out_km[row, start:stop]
            first_x_km = np.float32(start * dx_km - xs[k])
            squared_y_km2 = np.float32(max(heights[k] - xs[k] ** 2, 0))
            step_km = np.float32(dx_km)
            for i in range(len(segment_km)):
                segment_km[i] = np.sqrt((first_x_km + np.float32(i) * step_km) ** 2 + squared_y_km2)
            start = stop


@kernel
def _start_layer(
    radar_mm: np.ndarray, distance_km: np.ndarray, reach_km: float, near_flags: int, far_flags: int
) -> tuple:
    """Return an hour's initial flags and its distances; NO_FLAGS and NaN where radar is missing.

    Cells within `reach_km` of a gauge get `near_flags`, and the others `far_flags`.
    """
    flags = np.empty(radar_mm.shape, np.int16)
    masked_km = np.empty(radar_mm.shape, np.float32)
    for row in range(radar_mm.shape[0]):
        for col in range(radar_mm.shape[1]):
            has_radar = not math.isnan(radar_mm[row, col])
            cell_km = distance_km[row, col]
            cell_flags = near_flags if cell_km <= reach_km else far_flags
            flags[row, col] = cell_flags if has_radar else NO_FLAGS
            masked_km[row, col] = cell_km if has_radar else np.nan
    return flags, masked_km


def is_out_of_reach(
    grid: Grid, window: Window, x: np.ndarray, y: np.ndarray, reach_km: float
) -> np.ndarray:
    """Return a mask of the cells in a window that would get the flag `no_gauge_in_reach`.

    `x` and `y` are the positions of the gauges used, in metres of the grid's projection. They may
    lie outside `grid`, as those in the margin of a box do.
    """
    rows, cols = window
    distance_km = np.full((rows.stop - rows.start, cols.stop - cols.start), np.inf, np.float32)
    if len(x):
        row = np.floor((grid.top - y) / grid.dy).astype(int) - rows.start
        col = np.floor((x - grid.left) / grid.dx).astype(int) - cols.start
        order = np.argsort(col)
        dy_km = grid.dy * grid.ground / 1000
        dx_km = grid.dx * grid.ground / 1000
        _distance_transform(row[order], col[order], dy_km, dx_km, distance_km)
    return distance_km > reach_km


class _NearestGauge:
    """The distance from each cell to the nearest gauge used, kept while those stay the same."""

    def __init__(self, grid: Grid, sites: Sites) -> None:
        self._grid = grid.on_ground()
        self._sites = sites
        self._used = np.zeros(len(sites.x), bool)
        self._distance_km = np.full(grid.shape, np.nan, np.float32)

    def distance_km(self, used: np.ndarray) -> np.ndarray:
        """Return the (y, x) distances between cell centres for a mask of gauges; NaN for none."""
        if np.array_equal(used, self._used):
            return self._distance_km
        self._used = used
        if used.any():
            sites = self._sites.take(used)
            order = np.argsort(sites.col)
            dy_km = self._grid.dy / 1000
            dx_km = self._grid.dx / 1000
            _distance_transform(sites.row[order], sites.col[order], dy_km, dx_km, self._distance_km)
        else:
            self._distance_km[...] = np.nan
        return self._distance_km


class DayQuality:
    """Builds the quality layer of one day, hour by hour.

    Parameters
    ----------
    series
        The day's gauges after the merge, with `used` and `rejected`.
    removed
        For each step that removes rain, the cells that it changed in each hour.
    reach_km
        The merge method's reach. A cell farther from every gauge used gets `no_gauge_in_reach`.
    """

    def __init__(
        self,
        grid: Grid,
        series: GaugeHours,
        removed: Mapping[str, Sequence[Cells]],
        reach_km: float,
    ) -> None:
        self._removed = removed
        self._reach_km = float(reach_km)
        self._sites = series.sites_on(grid)[0]
        self._nearest = _NearestGauge(grid, self._sites)
        no_gauges = np.zeros((24, 0), bool)
        self._used = series["used"] > 0 if len(series) else no_gauges
        self._rejected = series["rejected"] > 0 if len(series) else no_gauges

    def hour(
        self, hour: int, radar_mm: np.ndarray, unmasked: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return one hour's (y, x) FLAGS, and its distances in km to the nearest gauge used.

        Where `radar_mm` is nodata, they are NO_FLAGS and NaN. `unmasked` says that a composite of
        the hour had no cloud image. The caller adds the last three flags, from the merge's output.
        """
        near_flags = FLAGS["cloud_image_missing"] if unmasked else 0
        far_flags = near_flags | FLAGS["no_gauge_in_reach"]
        everywhere_km = self._nearest.distance_km(self._used[hour])
        flags, distance_km = _start_layer(
            radar_mm, everywhere_km, self._reach_km, near_flags, far_flags
        )
        for step, cells_by_hour in self._removed.items():
            flags.ravel()[cells_by_hour[hour].cell] |= _FLAG_OF_STEP[step]
        rejected = self._sites.take(self._rejected[hour])
        flags[rejected.row, rejected.col] |= FLAGS["gauge_rejected"]
        return flags, distance_km


def distance_to_nearest_km(points: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the (y, x) distance from each cell's centre to the nearest of some exact positions.

    `points` is (point, x or y), in metres of the grid's projection.
    """
    from scipy.spatial import KDTree

    centres = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    return KDTree(points).query(centres)[0] * grid.ground / 1000
