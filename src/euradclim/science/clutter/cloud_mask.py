"""The satellite cloud type mask (section 3.2 of the paper).

An echo is removed if the sky over its whole window is clear or holds only semitransparent cloud.
The window allows for advection, timing and parallax.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.jit import kernel

# What a satellite pixel says about rain. The window combines these as bits.
UNSEEN, RAINLESS, MAY_RAIN = 0, 1, 2


@kernel
def _resample(codes: np.ndarray, meaning: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    meanings = np.full(codes.size + 1, UNSEEN, np.uint8)
    for i in range(codes.size):
        meanings[i + 1] = meaning[codes[i]]
    clouds = np.empty(pixel.size, np.uint8)
    for cell in range(pixel.size):
        clouds[cell] = meanings[np.uint32(pixel[cell] + 1)]
    return clouds


class CloudImage(NamedTuple):
    """Class codes, the meanings of all 256, and each radar cell's flat index among them or -1."""

    codes: np.ndarray
    meaning: np.ndarray
    pixel: np.ndarray

    def on_radar_grid(self) -> np.ndarray:
        """UNSEEN, RAINLESS or MAY_RAIN for each radar cell."""
        flat = np.require(self.codes, np.uint8, ["C", "W"]).ravel()
        return _resample(flat, self.meaning, self.pixel.ravel()).reshape(self.pixel.shape)


@kernel
def _masked(rate: np.ndarray, clouds: np.ndarray, half: int) -> np.ndarray:
    rows, cols = rate.shape
    cells = np.empty(rate.size + 1, np.int32)
    found = 0
    column = np.zeros(cols + 2 * half, np.uint8)
    words = np.zeros(cols // 8 + 1, np.uint64)  # to skip eight unmasked cells at a time
    window = words.view(np.uint8)
    for row in range(rows):
        inner = column[half : half + cols]
        inner[:] = 0
        for other in range(max(row - half, 0), min(row + half + 1, rows)):
            line = clouds[other]
            for col in range(cols):
                inner[col] |= line[col]
        window[:] = 0
        for shift in range(2 * half + 1):
            line = column[shift : shift + cols]
            for col in range(cols):
                window[col] |= line[col]
        rates, line = rate[row], clouds[row]
        for col in range(cols):
            window[col] = (window[col] == RAINLESS) & (line[col] == RAINLESS) & (rates[col] > 0)
        for word in range(len(words)):
            if words[word]:
                for col in range(8 * word, 8 * word + 8):
                    cells[found] = row * cols + col
                    found += window[col]
    return cells[:found].copy()


@dataclass(frozen=True)
class CloudMask(StepSettings):
    window_cells: int

    def masked_cells(self, rate: np.ndarray, image: CloudImage) -> np.ndarray:
        """Flat indices of the wet cells to set to 0. Unseen cells neither count nor are masked."""
        single = np.ascontiguousarray(rate, np.float32)
        return _masked(single, image.on_radar_grid(), self.window_cells // 2)
