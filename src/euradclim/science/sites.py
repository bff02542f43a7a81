"""What the merging methods take and return."""

from typing import NamedTuple

import numpy as np


class Sites(NamedTuple):
    """Exact positions in metres, and the row and column of the cell that contains each.

    `hourly` says which gauges measure by the hour; all do if it is None.
    """

    x: np.ndarray
    y: np.ndarray
    row: np.ndarray
    col: np.ndarray
    hourly: np.ndarray | None = None

    def take(self, chosen: np.ndarray) -> "Sites":
        hourly = None if self.hourly is None else self.hourly[chosen]
        return Sites(self.x[chosen], self.y[chosen], self.row[chosen], self.col[chosen], hourly)


class Merged(NamedTuple):
    """One merged hour.

    `factor` is radar over merged. `loo_mm[0]` is each gauge's cell in a merge without that gauge.
    A method with an uncertainty range gives its ends in `range_mm` and in `loo_mm[1:]`.
    """

    precip_mm: np.ndarray
    factor: np.ndarray
    loo_mm: np.ndarray
    used: np.ndarray
    range_mm: tuple[np.ndarray, ...] = ()
