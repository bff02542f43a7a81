"""Replacing radar rates that no rain can have."""

import warnings

import numpy as np


def impossible_rates(rate: np.ndarray, limit_mm_h: float) -> tuple[np.ndarray, np.ndarray]:
    """Cells above the limit, and for each the median of the possible rates within two cells."""
    cells = np.flatnonzero(rate > limit_mm_h)
    row, col = np.divmod(cells, rate.shape[1])
    steps = np.arange(-2, 3)
    rows = (row[:, None, None] + steps[:, None]).clip(0, rate.shape[0] - 1)
    around = rate[rows, (col[:, None, None] + steps).clip(0, rate.shape[1] - 1)].reshape(-1, 25)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        median = np.nanmedian(np.where(around > limit_mm_h, np.nan, around), axis=1)
    return cells, np.nan_to_num(median)
