"""A static clutter mask that compares each cell with its surroundings and not with all Europe.

The median over a window follows broad features such as a wet coast, and edges too, but not spokes
and spots that fill less than half of it.
"""

from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import Grid
from euradclim.science.clutter.static_mask import NO_RECORD

# Added to both sides of the ratio, as a share of the grid's median, so that noise in nearly dry
# areas is no clutter.
_FLOOR = 0.1
# OpenCV's fast median takes bytes: logarithmic steps of 2.5 % above the floor.
_STEP = 0.025


@dataclass(frozen=True)
class LocalMask(StepSettings):
    mask_radius_km: float
    mask_ratio: float

    def mask(self, annual_mm: np.ndarray, grid: Grid) -> np.ndarray:
        import cv2
        from scipy.ndimage import distance_transform_edt

        valid = np.isfinite(annual_mm)
        if not valid.any():
            return np.full(annual_mm.shape, NO_RECORD, np.int8)
        floor = max(_FLOOR * float(np.median(annual_mm[valid])), 1.0)
        nearest = distance_transform_edt(~valid, return_distances=False, return_indices=True)
        level = np.log1p(annual_mm[tuple(nearest)] / floor) / _STEP
        side = 2 * min(max(round(self.mask_radius_km / (grid.cell_m / 1000)), 1), 127) + 1
        surroundings = cv2.medianBlur(level.round().clip(0, 255).astype(np.uint8), side)
        clutter = level - surroundings > np.log(self.mask_ratio) / _STEP
        return np.where(valid, clutter, NO_RECORD).astype(np.int8)

    def describe(self) -> dict[str, dict[str, float]]:
        return {"local": {"radius_km": self.mask_radius_km, "ratio": self.mask_ratio}}
