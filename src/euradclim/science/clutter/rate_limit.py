"""Replacing radar rates that no rain can have."""

import warnings
from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings


@dataclass(frozen=True)
class RateLimit(StepSettings):
    max_rate_mm_h: float

    def impossible_rates(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cells above the limit, and for each the median of the possible rates within two cells."""
        cells = np.flatnonzero(rate > self.max_rate_mm_h)
        row, col = np.divmod(cells, rate.shape[1])
        steps = np.arange(-2, 3)
        rows = (row[:, None, None] + steps[:, None]).clip(0, rate.shape[0] - 1)
        cols = (col[:, None, None] + steps).clip(0, rate.shape[1] - 1)
        around = rate[rows, cols].reshape(-1, 25)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            median = np.nanmedian(np.where(around > self.max_rate_mm_h, np.nan, around), axis=1)
        return cells, np.nan_to_num(median)
