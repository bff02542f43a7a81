"""Motion correction, so that a fast shower leaves a track and not beads a step apart.

A composite stands for the step around it. Its rain is therefore spread along the
hour's motion, over half a slot's travel either way. The motion is OpenCV's dense inverse search
(Kroeger et al. 2016), averaged where there is rain.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from euradclim.core.grid import Grid

# Optical flow has no strict reach; beyond this its effect is negligible.
MOTION_KM = 300.0
_IMAGE_KM = 2.0
_SMOOTH_KM = 15.0
_WET_MM_H = 0.1
# The hour ends with its last composite, so its rain fell somewhat earlier than its composites
# show. This shift, in slots, is fitted to the real cases in docs/improved.md.
_LAG = 0.08
_FASTEST_KM_H = 160.0
# A track has a sample in about every cell, up to this speed.
_SAMPLED_KM_H = 56.0
# Motion is kept on every fourth cell of the image, which is padded to at least this size.
_COARSE, _LEAST_SIZE = 4, 96


def _step(grid: Grid) -> int:
    return max(round(_IMAGE_KM * 1000 / grid.cell_m), 1)


def _image(rate: np.ndarray, step: int) -> np.ndarray:
    """Rates from 0.05 to 50 mm/h as logarithmic grey levels."""
    import cv2

    rate = np.fmax(rate, 0)
    if step > 1:
        rate = cv2.blur(rate, (step, step))[step // 2 :: step, step // 2 :: step]
    grey = cv2.convertScaleAbs(np.log10(rate * np.float32(20) + 1), alpha=85)
    return np.pad(grey, [(0, max(_LEAST_SIZE - n, -n % _COARSE)) for n in grey.shape])


def estimate(rates: np.ndarray, grid: Grid) -> np.ndarray:
    """An hour's motion from its rates: coarse (y, x, 2), in cells per slot along x and y."""
    import cv2

    step = _step(grid)
    images = [_image(rate, step) for rate in rates]
    size = images[0].shape[1] // _COARSE, images[0].shape[0] // _COARSE
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    finder.setFinestScale(2)
    finder.setVariationalRefinementIterations(0)
    wet_level = 85 * math.log10(_WET_MM_H * 20 + 1)
    flow, weight = np.zeros((*size[::-1], 2), np.float32), np.zeros((*size[::-1], 1), np.float32)
    for first, second in pairwise(images):
        wet = cv2.resize((first > wet_level).astype(np.float32), size, interpolation=cv2.INTER_AREA)
        if wet.any():
            found = finder.calc(first, second, None)  # type: ignore[call-overload]
            flow += cv2.resize(found, size, interpolation=cv2.INTER_AREA) * wet[..., None]
            weight += wet[..., None]
    sigma = _SMOOTH_KM * 1000 / (grid.cell_m * step * _COARSE)
    moved, rain = (np.asarray(cv2.GaussianBlur(a, (0, 0), sigma)) for a in (flow, weight))
    flow = step * moved / (rain[..., None] + 1e-4)
    km = np.hypot(flow[..., :1], flow[..., 1:]) * grid.cell_m / 1000
    return (flow / np.maximum(km / (_FASTEST_KM_H / len(rates)), 1)).astype(np.float32)


@dataclass(frozen=True)
class MotionCorrection:
    per_hour: int

    def smear(self, field: np.ndarray, flow: np.ndarray, grid: Grid) -> np.ndarray:
        """Average a field along the motion. Where the track meets nodata, the cell stands in."""
        import cv2

        if not flow.any():
            return field
        zoom = _step(grid) * _COARSE
        fine = cv2.resize(np.pad(flow, [(0, 1), (0, 1), (0, 0)], "edge"), None, fx=zoom, fy=zoom)
        half = math.ceil(500 * _SAMPLED_KM_H / self.per_hour / grid.cell_m)
        result = field.copy()
        # In strips, which keeps the work in the processor's cache and skips empty ones.
        for top in range(0, grid.rows, 64):
            rows = slice(top, min(top + 64, grid.rows))
            valid = np.flatnonzero((field[rows] == field[rows]).any(axis=0))
            if not len(valid):
                continue
            part = rows, slice(valid[0], valid[-1] + 1)
            own, shift = field[part], np.ascontiguousarray(fine[part])
            here = np.dstack(list(np.mgrid[part][::-1])).astype(np.float32)
            total = np.zeros_like(own)
            for i in range(-half, half + 1):
                there = cv2.scaleAdd(shift, i / (2 * half + 1) + _LAG, here)
                sample = cv2.remap(field, there, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
                total += np.where(sample == sample, sample, own)
            result[part] = total / np.float32(2 * half + 1)
        return result
