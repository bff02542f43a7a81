"""Replacing radar rates that no rain can have, as part of the improved method's outlier defence.

One such rate can spoil the sum of an hour. It is replaced by the median of its surroundings, and
not by 0, because real rain may fall there too.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings


@dataclass(frozen=True)
class RateLimit(StepSettings):
    """The highest rain rate that is believed, in mm/h."""

    max_rate_mm_h: float

    def impossible_rates(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the cells of a composite that exceed the limit, and a rate to replace each.

        `rate` is in mm/h, as (row, column). Returns the cells' flat indices, and for each the
        median of the possible rates in the 5 x 5 cells around it, or 0 if there are none.
        """
        cells = np.flatnonzero(rate > self.max_rate_mm_h)
        row, col = np.divmod(cells, rate.shape[1])
        steps = np.arange(-2, 3)
        rows = (row[:, None, None] + steps[:, None]).clip(0, rate.shape[0] - 1)
        cols = (col[:, None, None] + steps).clip(0, rate.shape[1] - 1)
        around = rate[rows, cols].reshape(-1, 25)
        # NumPy warns of a window without a possible rate, whose median is NaN.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            median = np.nanmedian(np.where(around > self.max_rate_mm_h, np.nan, around), axis=1)
        return cells, np.nan_to_num(median)
