"""The improved method's static clutter mask, which compares each cell with its surroundings.

The paper's mask (`static_mask`) compares a cell's annual sum with the whole grid's, although
climates differ. Here a cell is clutter if its sum is well above the median in a window around it.
That median follows broad features such as a wet coast, and edges too, but not spokes and spots that
fill less than half of the window.
"""

from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import Grid
from euradclim.science.clutter.static_mask import NO_RECORD

# Added to both sides of the ratio, as a share of the grid's median, so that noise in nearly dry
# areas is no clutter.
_FLOOR_FRACTION = 0.1
# OpenCV's fast median takes bytes: logarithmic steps of 2.5 % above the floor.
_LOG_STEP = 0.025


@dataclass(frozen=True)
class LocalMask(StepSettings):
    """Masks cells whose sum is over `mask_ratio` times the median within `mask_radius_km`."""

    mask_radius_km: float
    mask_ratio: float

    def mask(self, annual_mm: np.ndarray, grid: Grid) -> np.ndarray:
        """Return KEPT, MASKED or NO_RECORD (see `static_mask`) for each cell.

        `annual_mm` holds the annual sums on `grid`, and NaN where a cell has none.
        """
        import cv2
        from scipy.ndimage import distance_transform_edt

        valid = np.isfinite(annual_mm)
        if not valid.any():
            return np.full(annual_mm.shape, NO_RECORD, np.int8)
        floor_mm = max(_FLOOR_FRACTION * float(np.median(annual_mm[valid])), 1.0)
        # A cell without a sum takes that of the nearest cell that has one.
        nearest = distance_transform_edt(~valid, return_distances=False, return_indices=True)
        level = np.log1p(annual_mm[tuple(nearest)] / floor_mm) / _LOG_STEP
        radius_cells = round(self.mask_radius_km / (grid.cell_m / 1000))
        side = 2 * min(max(radius_cells, 1), 127) + 1
        surroundings = cv2.medianBlur(level.round().clip(0, 255).astype(np.uint8), side)
        clutter = level - surroundings > np.log(self.mask_ratio) / _LOG_STEP
        return np.where(valid, clutter, NO_RECORD).astype(np.int8)

    def describe(self) -> dict[str, dict[str, float]]:
        """Return the settings as a file's provenance records them."""
        return {"local": {"radius_km": self.mask_radius_km, "ratio": self.mask_ratio}}
