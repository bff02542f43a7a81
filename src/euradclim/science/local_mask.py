"""A static clutter mask that compares each cell with its surroundings and not with all Europe.

The median over a window follows broad features such as a wet coast, and edges too, but not spokes
and spots that fill less than half of it.
"""

import cv2
import numpy as np
from scipy import ndimage

from euradclim.science.static_mask import NO_RECORD

# Added to both sides of the ratio, as a share of the grid's median, so that noise in nearly dry
# areas is no clutter.
_FLOOR = 0.1
# OpenCV's fast median takes bytes: logarithmic steps of 2.5 % above the floor.
_STEP = 0.025


def local_mask(annual_mm: np.ndarray, cell_km: float, radius_km: float, ratio: float) -> np.ndarray:
    valid = np.isfinite(annual_mm)
    if not valid.any():
        return np.full(annual_mm.shape, NO_RECORD, np.int8)
    floor = max(_FLOOR * float(np.median(annual_mm[valid])), 1.0)
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    level = np.log1p(annual_mm[tuple(nearest)] / floor) / _STEP
    side = 2 * min(max(round(radius_km / cell_km), 1), 127) + 1
    surroundings = cv2.medianBlur(level.round().clip(0, 255).astype(np.uint8), side)
    return np.where(valid, level - surroundings > np.log(ratio) / _STEP, NO_RECORD).astype(np.int8)
