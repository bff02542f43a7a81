"""The satellite cloud type mask (section 3.2 of the paper).

An echo is removed if the sky over its whole window is clear or holds only semitransparent cloud.
The window allows for advection, timing and parallax.
"""

import numpy as np

from euradclim.jit import kernel
from euradclim.sky import RAINLESS, UNSEEN


@kernel
def _resample(image: np.ndarray, meaning: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    meanings = np.full(image.size + 1, UNSEEN, np.uint8)
    for i in range(image.size):
        meanings[i + 1] = meaning[image[i]]
    sky = np.empty(pixel.size, np.uint8)
    for cell in range(pixel.size):
        sky[cell] = meanings[np.uint32(pixel[cell] + 1)]
    return sky


def resample(image: np.ndarray, meaning: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """The sky over each radar cell.

    `meaning` translates the 256 class codes, and `pixel` is each cell's flat index in the image,
    or -1.
    """
    flat = np.require(image, np.uint8, ["C", "W"]).ravel()
    return _resample(flat, meaning, pixel.ravel()).reshape(pixel.shape)


@kernel
def _masked(rate: np.ndarray, sky: np.ndarray, half: int) -> np.ndarray:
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
            line = sky[other]
            for col in range(cols):
                inner[col] |= line[col]
        window[:] = 0
        for shift in range(2 * half + 1):
            line = column[shift : shift + cols]
            for col in range(cols):
                window[col] |= line[col]
        rates, line = rate[row], sky[row]
        for col in range(cols):
            window[col] = (window[col] == RAINLESS) & (line[col] == RAINLESS) & (rates[col] > 0)
        for word in range(len(words)):
            if words[word]:
                for col in range(8 * word, 8 * word + 8):
                    cells[found] = row * cols + col
                    found += window[col]
    return cells[:found].copy()


def masked_cells(rate: np.ndarray, sky: np.ndarray, window_cells: int = 7) -> np.ndarray:
    """Flat indices of the wet cells to set to 0. Unseen cells do not count and are not masked."""
    return _masked(np.ascontiguousarray(rate, np.float32), sky, window_cells // 2)
