"""Motion correction, so that a fast shower leaves a track and not beads a step apart.

A composite stands for the step around it. Its rain is therefore spread along the
hour's motion, over half a slot's travel either way. The motion is OpenCV's dense inverse search
(Kroeger et al. 2016), averaged where there is rain.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel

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
        rate = cv2.blur(rate, (step, step))[step // 2 :: step, step // 2 :: step].copy()
    rate *= np.float32(20)
    rate += 1
    grey = cv2.convertScaleAbs(np.log10(rate, out=rate), alpha=85)
    return np.pad(grey, [(0, max(_LEAST_SIZE - n, -n % _COARSE)) for n in grey.shape])


def _flow(images: list[np.ndarray], grid: Grid) -> np.ndarray:
    import cv2

    step = _step(grid)
    size = images[0].shape[1] // _COARSE, images[0].shape[0] // _COARSE
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    finder.setFinestScale(2)
    finder.setVariationalRefinementIterations(0)
    wet_level = 85 * math.log10(_WET_MM_H * 20 + 1)
    flow, weight = np.zeros((*size[::-1], 2), np.float32), np.zeros((*size[::-1], 1), np.float32)
    for first, second in pairwise(images):
        wet = cv2.threshold(first, wet_level, 1, cv2.THRESH_BINARY)[1] * np.uint8(_COARSE**2)
        wet = cv2.resize(wet, size, interpolation=cv2.INTER_AREA) / np.float32(_COARSE**2)
        if wet.any():
            found = finder.calc(first, second, None)  # type: ignore[call-overload]
            flow += cv2.resize(found, size, interpolation=cv2.INTER_AREA) * wet[..., None]
            weight += wet[..., None]
    sigma = _SMOOTH_KM * 1000 / (grid.cell_m * step * _COARSE)
    moved, rain = (np.asarray(cv2.GaussianBlur(a, (0, 0), sigma)) for a in (flow, weight))
    flow = step * moved / (rain[..., None] + 1e-4)
    km = np.hypot(flow[..., :1], flow[..., 1:]) * grid.cell_m / 1000
    return (flow / np.maximum(km / (_FASTEST_KM_H / len(images)), 1)).astype(np.float32)


def hourly_flows(
    rates: Iterable[tuple[int, np.ndarray]], grid: Grid, per_hour: int
) -> Iterator[tuple[int, np.ndarray]]:
    """The motion of each hour that has all its slots: coarse (y, x, 2), in cells per slot along x
    and y."""
    for hour, own in groupby(rates, lambda item: item[0] // per_hour):
        images = [_image(rate, _step(grid)) for _, rate in own if np.fmax.reduce(rate, None) >= 0]
        if len(images) == per_hour:
            yield hour, _flow(images, grid)


def estimate(rates: np.ndarray, grid: Grid) -> np.ndarray:
    """The same for one hour."""
    return _flow([_image(rate, _step(grid)) for rate in rates], grid)


@kernel
def _along_tracks(field: np.ndarray, flow: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each cell's mean of the field, interpolated at these shares of its flow."""
    (rows, cols), result = field.shape, field.copy()
    blocks = np.zeros((rows // 8 + 1, cols // 8 + 1), np.bool_)
    for row in range(rows):
        for col in range(cols):
            blocks[row >> 3, col >> 3] |= field[row, col] > 0
    reach, last_x, last_y = np.abs(shares).max(), np.float32(cols - 1), np.float32(rows - 1)
    for row in range(rows):
        for left in range(0, cols, 8):
            stop, moved = min(left + 8, cols), np.float32(0)
            for col in range(left, stop):
                moved = max(moved, abs(flow[row, col, 0]), abs(flow[row, col, 1]))
            far, wet = int(moved * reach) + 2, False
            for down in range(max(row - far, 0) >> 3, (min(row + far, rows - 1) >> 3) + 1):
                for across in range(max(left - far, 0) >> 3, (min(stop + far, cols - 1) >> 3) + 1):
                    wet |= blocks[down, across]
            for col in range(left, stop if wet else left):  # far from rain, a dry cell stays dry
                own, total = field[row, col], np.float32(0)
                if own != own:
                    continue
                for share in shares:
                    x = min(max(np.float32(col) + share * flow[row, col, 0], np.float32(0)), last_x)
                    y = min(max(np.float32(row) + share * flow[row, col, 1], np.float32(0)), last_y)
                    i, j = np.uint32(np.int32(y)), np.uint32(np.int32(x))
                    below, right = np.uint32(min(i + 1, rows - 1)), np.uint32(min(j + 1, cols - 1))
                    x, y = x - np.float32(j), y - np.float32(i)
                    upper = field[i, j] + x * (field[i, right] - field[i, j])
                    lower = field[below, j] + x * (field[below, right] - field[below, j])
                    sample = upper + y * (lower - upper)
                    total += sample if sample == sample else own
                result[row, col] = total / np.float32(len(shares))
    return result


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
        shares = [i / (2 * half + 1) + _LAG for i in range(-half, half + 1)]
        return _along_tracks(field, fine, np.array(shares, np.float32))
