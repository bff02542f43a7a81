"""The satellite cloud type mask (section 3.2 of the paper).

Rain needs a thick cloud. So an echo is removed if the sky over the whole window around it is clear
or holds only semitransparent cloud. The window allows for advection, for the time between the image
and the composite, and for parallax.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.jit import kernel

# What a satellite pixel says about rain. These are bits: the bitwise OR over a window equals
# RAINLESS only if the window has a rainless pixel and none that may rain.
UNSEEN = 0  # the satellite has no data
RAINLESS = 1  # clear sky, snow, ice or semitransparent cloud
MAY_RAIN = 2  # any other cloud


@kernel
def _resample(codes: np.ndarray, meaning: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """Return the meaning of each radar cell's pixel, from the flattened arrays of a CloudImage."""
    # Shifted by one, so that the pixel index -1 finds UNSEEN.
    meanings = np.full(codes.size + 1, UNSEEN, np.uint8)
    for i in range(codes.size):
        meanings[i + 1] = meaning[codes[i]]
    clouds = np.empty(pixel.size, np.uint8)
    for cell in range(pixel.size):
        clouds[cell] = meanings[np.uint32(pixel[cell] + 1)]
    return clouds


class CloudImage(NamedTuple):
    """A satellite image of cloud types, with what is needed to put it on the radar grid.

    Attributes
    ----------
    codes
        The class code of each satellite pixel, from 0 to 255.
    meaning
        UNSEEN, RAINLESS or MAY_RAIN for each of the 256 codes.
    pixel
        For each radar cell, as (row, column), the flat index of its pixel in `codes`, or -1.
    """

    codes: np.ndarray
    meaning: np.ndarray
    pixel: np.ndarray

    def on_radar_grid(self) -> np.ndarray:
        """Return UNSEEN, RAINLESS or MAY_RAIN for each radar cell, as (row, column)."""
        flat = np.require(self.codes, np.uint8, ["C", "W"]).ravel()
        return _resample(flat, self.meaning, self.pixel.ravel()).reshape(self.pixel.shape)


@kernel
def _masked(rate: np.ndarray, clouds: np.ndarray, half: int) -> np.ndarray:
    """Return the flat indices of the wet, rainless cells with no rain cloud within `half` cells."""
    rows, cols = rate.shape
    cells = np.empty(rate.size + 1, np.int32)
    count = 0
    column_bits = np.zeros(cols + 2 * half, np.uint8)  # padded with UNSEEN at both ends
    # Two views of the same bytes, so that eight unmasked cells can be skipped at a time.
    eight_cells = np.zeros(cols // 8 + 1, np.uint64)
    window_bits = eight_cells.view(np.uint8)
    for row in range(rows):
        # Combine the window's pixels down each column, and then along the row.
        inner = column_bits[half : half + cols]
        inner[:] = 0
        for window_row in range(max(row - half, 0), min(row + half + 1, rows)):
            line = clouds[window_row]
            for col in range(cols):
                inner[col] |= line[col]
        window_bits[:] = 0
        for shift in range(2 * half + 1):
            line = column_bits[shift : shift + cols]
            for col in range(cols):
                window_bits[col] |= line[col]

        # From here on, `window_bits` is 1 for a masked cell and 0 for any other.
        rates = rate[row]
        line = clouds[row]
        for col in range(cols):
            window_bits[col] = (
                (window_bits[col] == RAINLESS) & (line[col] == RAINLESS) & (rates[col] > 0)
            )
        for group in range(len(eight_cells)):
            if eight_cells[group]:
                for col in range(8 * group, 8 * group + 8):
                    # Write every cell and keep it only if it is masked, which avoids a branch.
                    cells[count] = row * cols + col
                    count += window_bits[col]
    return cells[:count].copy()


@dataclass(frozen=True)
class CloudMask(StepSettings):
    """The cloud type mask, whose square window has a side of `window_cells` radar cells."""

    window_cells: int

    def masked_cells(self, rate: np.ndarray, image: CloudImage) -> np.ndarray:
        """Return the flat indices of the wet cells that are to be set to 0.

        `rate` is the composite in mm/h, as (row, column). Cells that the satellite did not see are
        never masked, and do not count in the windows of others.
        """
        rate_float32 = np.ascontiguousarray(rate, np.float32)
        return _masked(rate_float32, image.on_radar_grid(), self.window_cells // 2)
