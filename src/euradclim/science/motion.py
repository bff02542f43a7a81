"""Motion correction, so that a fast shower leaves a track and not a row of separate spots.

A composite is a snapshot, but stands for the whole time step around it. Its rain is therefore
spread along the hour's motion, over half a step's travel either way. As the motion is the same for
all composites of an hour, that can be done once, on the hourly sum.

The motion is the optical flow between successive composites, by OpenCV's dense inverse search
(Kroeger et al. 2016), averaged where there is rain. A *flow* is a (y, x, 2) array on a coarser
grid: the displacement along the columns and along the rows, in radar cells per time step.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel

# Optical flow has no strict reach; beyond this distance the effect of other rain is negligible.
MOTION_KM = 300.0

# The flow is estimated on grey images with pixels of about this size.
_PIXEL_KM = 2.0
# A rate R in mm/h has the grey level _GREY_PER_DECADE * log10(1 + _GREY_GAIN * R). The levels 0 to
# 255 then resolve rates from 0.05 to 50 mm/h.
_GREY_GAIN = 20
_GREY_PER_DECADE = 85
# Images are padded to at least this many pixels a side.
_MIN_PIXELS = 96
# The flow is kept for blocks of this many pixels a side.
_FLOW_PIXELS = 4
# Only the flow where it rains more than this counts.
_WET_MM_H = 0.1
# The standard deviation of the Gaussian that smooths the flow.
_SMOOTH_KM = 15.0
# A faster flow is slowed to this speed.
_FASTEST_KM_H = 160.0

# A track has a sample in about every cell, up to this speed.
_SAMPLED_KM_H = 56.0
# The hour ends with its last composite, so its rain fell somewhat earlier than its composites
# show. This shift, in time steps, is fitted to the real cases in docs/improved.md.
_LAG = 0.08


def _cells_per_pixel(grid: Grid) -> int:
    return max(round(_PIXEL_KM * 1000 / grid.cell_m), 1)


def _grey_image(rate_mm_h: np.ndarray, grid: Grid) -> np.ndarray:
    """Turn a field of rates into a padded uint8 image for the optical flow. Nodata is black."""
    import cv2

    step = _cells_per_pixel(grid)
    levels = np.fmax(rate_mm_h, 0)
    if step > 1:
        levels = cv2.blur(levels, (step, step))[step // 2 :: step, step // 2 :: step].copy()
    levels *= np.float32(_GREY_GAIN)
    levels += 1
    grey = cv2.convertScaleAbs(np.log10(levels, out=levels), alpha=_GREY_PER_DECADE)
    padding = [(0, max(_MIN_PIXELS - size, -size % _FLOW_PIXELS)) for size in grey.shape]
    return np.pad(grey, padding)


def _summed_flows(images: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Sum the optical flows between successive images, each block weighted by its wet fraction.

    Returns the (y, x, 2) weighted sum in pixels per time step, and the (y, x, 1) sum of weights.
    """
    import cv2

    rows = images[0].shape[0] // _FLOW_PIXELS
    cols = images[0].shape[1] // _FLOW_PIXELS
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    finder.setFinestScale(2)
    finder.setVariationalRefinementIterations(0)
    wet_level = _GREY_PER_DECADE * math.log10(_WET_MM_H * _GREY_GAIN + 1)
    block_pixels = _FLOW_PIXELS**2

    flow_sum = np.zeros((rows, cols, 2), np.float32)
    weight_sum = np.zeros((rows, cols, 1), np.float32)
    for earlier, later in pairwise(images):
        # Scaled up first, so that a block's mean in whole numbers is its count of wet pixels.
        wet = cv2.threshold(earlier, wet_level, 1, cv2.THRESH_BINARY)[1] * np.uint8(block_pixels)
        wet_pixels = cv2.resize(wet, (cols, rows), interpolation=cv2.INTER_AREA)
        wet_fraction = (wet_pixels / np.float32(block_pixels))[..., None]
        if wet_fraction.any():
            flow = finder.calc(earlier, later, None)  # type: ignore[call-overload]
            flow_sum += cv2.resize(flow, (cols, rows), interpolation=cv2.INTER_AREA) * wet_fraction
            weight_sum += wet_fraction
    return flow_sum, weight_sum


def _mean_flow(images: list[np.ndarray], grid: Grid) -> np.ndarray:
    """Return the smoothed mean flow of one hour's images. It fades to 0 far from rain."""
    import cv2

    step = _cells_per_pixel(grid)
    flow_sum, weight_sum = _summed_flows(images)
    sigma = _SMOOTH_KM * 1000 / (grid.cell_m * step * _FLOW_PIXELS)
    smooth_flow = np.asarray(cv2.GaussianBlur(flow_sum, (0, 0), sigma))
    smooth_weight = np.asarray(cv2.GaussianBlur(weight_sum, (0, 0), sigma))
    flow = step * smooth_flow / (smooth_weight[..., None] + 1e-4)

    travel_km = np.hypot(flow[..., :1], flow[..., 1:]) * grid.cell_m / 1000
    longest_travel_km = _FASTEST_KM_H / len(images)
    return (flow / np.maximum(travel_km / longest_travel_km, 1)).astype(np.float32)


def hourly_flows(
    rates: Iterable[tuple[int, np.ndarray]], grid: Grid, per_hour: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Estimate the motion of each hour that has all its `per_hour` composites.

    `rates` gives the day's slots in order, each with its (y, x) rates in mm/h. This yields each
    complete hour's number with its flow.
    """
    for hour, slots in groupby(rates, lambda slot_and_rate: slot_and_rate[0] // per_hour):
        images = []
        for _, rate_mm_h in slots:
            has_data = np.fmax.reduce(rate_mm_h, None) >= 0
            if has_data:
                images.append(_grey_image(rate_mm_h, grid))
        if len(images) == per_hour:
            yield hour, _mean_flow(images, grid)


def estimate(rates: np.ndarray, grid: Grid) -> np.ndarray:
    """Estimate the flow of one hour from its (slot, y, x) rates in mm/h."""
    return _mean_flow([_grey_image(rate_mm_h, grid) for rate_mm_h in rates], grid)


@kernel
def _mean_along_tracks(field: np.ndarray, flow: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return each cell's mean of the field, sampled at `offsets` times the cell's flow from it.

    Here the flow has the resolution of the field. To skip dry regions quickly, the field is
    divided into blocks of 8 x 8 cells; `>> 3` divides by 8.
    """
    rows, cols = field.shape
    result = field.copy()
    is_wet_block = np.zeros((rows // 8 + 1, cols // 8 + 1), np.bool_)
    for row in range(rows):
        for col in range(cols):
            is_wet_block[row >> 3, col >> 3] |= field[row, col] > 0

    largest_offset = np.abs(offsets).max()
    zero = np.float32(0)
    last_x = np.float32(cols - 1)
    last_y = np.float32(rows - 1)
    for row in range(rows):
        for left in range(0, cols, 8):
            # If no track from these 8 cells can reach a wet block, they stay dry.
            stop = min(left + 8, cols)
            fastest = zero
            for col in range(left, stop):
                fastest = max(fastest, abs(flow[row, col, 0]), abs(flow[row, col, 1]))
            reach = int(fastest * largest_offset) + 2
            top_block = max(row - reach, 0) >> 3
            bottom_block = min(row + reach, rows - 1) >> 3
            left_block = max(left - reach, 0) >> 3
            right_block = min(stop + reach, cols - 1) >> 3
            is_near_rain = False
            for block_row in range(top_block, bottom_block + 1):
                for block_col in range(left_block, right_block + 1):
                    is_near_rain |= is_wet_block[block_row, block_col]
            if not is_near_rain:
                continue

            for col in range(left, stop):
                own_value = field[row, col]
                if math.isnan(own_value):
                    continue
                total = zero
                for offset in offsets:
                    # Interpolate the field bilinearly at this point of the track.
                    x = min(max(np.float32(col) + offset * flow[row, col, 0], zero), last_x)
                    y = min(max(np.float32(row) + offset * flow[row, col, 1], zero), last_y)
                    i = np.uint32(np.int32(y))
                    j = np.uint32(np.int32(x))
                    below = np.uint32(min(i + 1, rows - 1))
                    right = np.uint32(min(j + 1, cols - 1))
                    x_fraction = x - np.float32(j)
                    y_fraction = y - np.float32(i)
                    upper = field[i, j] + x_fraction * (field[i, right] - field[i, j])
                    lower = field[below, j] + x_fraction * (field[below, right] - field[below, j])
                    sample = upper + y_fraction * (lower - upper)
                    total += own_value if math.isnan(sample) else sample
                result[row, col] = total / np.float32(len(offsets))
    return result


@dataclass(frozen=True)
class MotionCorrection:
    """The job setting that switches on motion correction, for `per_hour` composites an hour."""

    per_hour: int

    def smear(self, field: np.ndarray, flow: np.ndarray, grid: Grid) -> np.ndarray:
        """Average a (y, x) field of amounts or rates along a flow, over one time step's travel.

        Where a cell's track meets nodata, the cell's own value stands in.
        """
        import cv2

        if not flow.any():
            return field
        zoom = _cells_per_pixel(grid) * _FLOW_PIXELS
        padded_flow = np.pad(flow, [(0, 1), (0, 1), (0, 0)], "edge")
        flow_in_cells = cv2.resize(padded_flow, None, fx=zoom, fy=zoom)
        # 500 is half a step's travel, in metres per km of it.
        each_side = math.ceil(500 * _SAMPLED_KM_H / self.per_hour / grid.cell_m)
        offsets = [i / (2 * each_side + 1) + _LAG for i in range(-each_side, each_side + 1)]
        return _mean_along_tracks(field, flow_in_cells, np.array(offsets, np.float32))
