"""The quality layer: what was done to each cell, and how far the nearest gauge used is."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from euradclim.core.grid import Cells, Grid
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
}
_BY_STEP = dict(zip((GABELLA, CLOUD, STATIC, OUTLIER, FAULT), FLAGS.values(), strict=False))


class _NearestGauge:
    """Distances between cell centres, kept while the gauges in use stay the same."""

    def __init__(self, grid: Grid, sites: Sites) -> None:
        self.grid, self.sites = grid.on_ground(), sites
        self._used, self._km = (
            np.zeros(len(sites.x), bool),
            self._measure(sites.take(np.empty(0, int))),
        )

    def _measure(self, sites: Sites) -> np.ndarray:
        if not len(sites.x):
            return np.full(self.grid.shape, np.nan, np.float32)
        empty = np.ones(self.grid.shape, np.uint8)
        empty[sites.row, sites.col] = 0
        if self.grid.dx == self.grid.dy and max(self.grid.shape) < 4096:
            cv2.ipp.setUseIPP(False)  # its last bit depends on where the array lies in memory
            cells = cv2.distanceTransform(empty, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
            return cells * np.float32(self.grid.dx / 1000)
        from scipy import ndimage

        sampling = self.grid.dy / 1000, self.grid.dx / 1000
        return ndimage.distance_transform_edt(empty, sampling).astype(np.float32)

    def distance_km(self, used: np.ndarray) -> np.ndarray:
        if not np.array_equal(used, self._used):
            self._used, self._km = used, self._measure(self.sites.take(used))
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

    def hour(self, hour: int, unmasked: bool) -> tuple[np.ndarray, np.ndarray]:
        """The FLAGS, and the distance in km."""
        distance_km = self.nearest.distance_km(self.used[hour])
        bits = ~(distance_km <= self.reach_km) * np.int16(FLAGS["no_gauge_in_reach"])
        bits |= FLAGS["cloud_image_missing"] * bool(unmasked)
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
