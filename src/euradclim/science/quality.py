"""The quality layer: what was done to each cell, and how far the nearest gauge used is."""

import cv2
import numpy as np

from euradclim.grid import Grid
from euradclim.science.sites import Sites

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
_BY_STEP = dict(
    zip(("gabella", "cloud", "static", "outlier", "fault"), FLAGS.values(), strict=False)
)


def flags(
    changed: dict[str, np.ndarray], rejected: Sites, far: np.ndarray, unmasked: bool
) -> np.ndarray:
    """`changed` gives the flat indices of the cells that each step changed."""
    bits = far * np.int16(FLAGS["no_gauge_in_reach"])
    bits |= FLAGS["cloud_image_missing"] * bool(unmasked)
    for step, cells in changed.items():
        bits.ravel()[cells] |= _BY_STEP[step]
    bits[rejected.row, rejected.col] |= FLAGS["gauge_rejected"]
    return bits


class NearestGauge:
    """Distances between cell centres, kept while the gauges in use stay the same."""

    def __init__(self, grid: Grid, sites: Sites) -> None:
        self.grid, self.sites = grid, sites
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
            cells = cv2.distanceTransform(empty, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
            return cells * np.float32(self.grid.dx / 1000)
        from scipy import ndimage

        sampling = self.grid.dy / 1000, self.grid.dx / 1000
        return ndimage.distance_transform_edt(empty, sampling).astype(np.float32)

    def distance_km(self, used: np.ndarray) -> np.ndarray:
        if not np.array_equal(used, self._used):
            self._used, self._km = used, self._measure(self.sites.take(used))
        return self._km
