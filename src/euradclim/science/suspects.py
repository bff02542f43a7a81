"""Screening a merged hour for amounts that should not be believed.

An amount is *impossible* above the world record for an hour. It is *unsupported* if it is heavy,
and far above both the radar in its cell and every gauge around. Screening only names such amounts.
It changes no value, and it does not find clutter that could be rain.
"""

import math
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid, Window

# The most that has been measured in an hour: Holt, Missouri, 1947 (WMO's archive of extremes).
IMPOSSIBLE_MM = 305.0
# An unsupported amount is at least this heavy, and exceeds these multiples of radar and gauges.
HEAVY_MM = 25.0
RADAR_RATIO = 2.5
GAUGE_RATIO = 2.0
GAUGES_WITHIN_KM = 100.0
# Suspect cells are reported by squares of about this size, and at most so many squares an hour.
_SQUARE_KM = 25.0
_MOST_SQUARES = 200
# An impossible amount is put down to the radar unless the merge multiplied it by more than this.
_USUAL_FACTOR = 2.0

# The values of `Suspect.origin`.
RADAR = "radar"
MERGE = "merge"


class Suspect(NamedTuple):
    """The highest suspect amount in one square of the grid.

    Attributes
    ----------
    row, col
        Its cell.
    precip_mm, radar_mm
        The merged amount, and the cleaned radar's in the same cell.
    gauge_mm
        The wettest gauge within GAUGES_WITHIN_KM; None if there is none.
    cells, extent
        The number of suspect cells in the square, and their first and last row and column.
    """

    row: int
    col: int
    precip_mm: float
    radar_mm: float
    gauge_mm: float | None
    cells: int
    extent: tuple[int, int, int, int]

    @property
    def origin(self) -> str:
        """What made the amount: RADAR if the radar is impossible or has half of it, else MERGE."""
        is_from_radar = self.radar_mm > min(IMPOSSIBLE_MM, self.precip_mm / _USUAL_FACTOR - 1e-3)
        return RADAR if is_from_radar else MERGE

    @property
    def rate_limit_mm_h(self) -> int:
        """A limit on the radar's rates, in round tens, under which the amount would be possible."""
        radar_share = np.clip(self.radar_mm / self.precip_mm, 1 / _USUAL_FACTOR, 1)
        return 10 * math.floor(IMPOSSIBLE_MM * radar_share / 10)


def _wettest_gauge_mm(
    x: np.ndarray, y: np.ndarray, gauge_x: np.ndarray, gauge_y: np.ndarray, gauge_mm: np.ndarray
) -> np.ndarray:
    """Return the highest gauge amount within GAUGES_WITHIN_KM of each point, or NaN for none.

    Positions are in true metres. Gauges are taken from the wettest down, so the first one that
    reaches a point settles it.
    """
    reach_m = 1000 * GAUGES_WITHIN_KM
    wettest_mm = np.full(len(x), np.nan)
    unsettled = np.arange(len(x))
    with_value = np.flatnonzero(np.isfinite(gauge_mm))
    for k in with_value[np.argsort(-gauge_mm[with_value])]:
        is_near = np.hypot(x[unsettled] - gauge_x[k], y[unsettled] - gauge_y[k]) <= reach_m
        wettest_mm[unsettled[is_near]] = gauge_mm[k]
        unsettled = unsettled[~is_near]
        if not len(unsettled):
            break
    return wettest_mm


def find_suspects(
    precip_mm: np.ndarray,
    radar_mm: np.ndarray,
    grid: Grid,
    part: Window,
    gauges: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> list[Suspect]:
    """Screen a part of one hour, and return its suspect amounts, the highest first.

    Both fields are (y, x) on `grid`. `gauges` has each gauge's x, y and amount for the hour, which
    may be NaN. The grid and the gauges' positions are in true metres.
    """
    heavy = np.flatnonzero(precip_mm[part] >= HEAVY_MM)
    row, col = np.divmod(heavy, precip_mm[part].shape[1])
    row += part[0].start or 0
    col += part[1].start or 0
    amount_mm = precip_mm[row, col]
    is_impossible = amount_mm > IMPOSSIBLE_MM
    is_candidate = is_impossible | (amount_mm > RADAR_RATIO * radar_mm[row, col])
    if not is_candidate.any():
        return []

    row = row[is_candidate]
    col = col[is_candidate]
    amount_mm = amount_mm[is_candidate]
    gauge_x, gauge_y, all_gauges_mm = gauges
    gauge_mm = _wettest_gauge_mm(grid.x[col], grid.y[row], gauge_x, gauge_y, all_gauges_mm)
    is_supported = amount_mm <= GAUGE_RATIO * gauge_mm
    unreported = np.flatnonzero(is_impossible[is_candidate] | ~is_supported)

    # Report the highest amount, drop the other suspect cells of its square, and repeat.
    side = max(round(1000 * _SQUARE_KM / grid.dx), 1)
    square = (row // side) * grid.cols + col // side
    suspects: list[Suspect] = []
    while len(unreported) and len(suspects) < _MOST_SQUARES:
        peak = unreported[amount_mm[unreported].argmax()]
        is_in_square = square[unreported] == square[peak]
        rows = row[unreported[is_in_square]]
        cols = col[unreported[is_in_square]]
        suspects.append(
            Suspect(
                int(row[peak]),
                int(col[peak]),
                float(amount_mm[peak]),
                float(radar_mm[row[peak], col[peak]]),
                None if np.isnan(gauge_mm[peak]) else float(gauge_mm[peak]),
                cells=len(rows),
                extent=(int(rows.min()), int(rows.max()), int(cols.min()), int(cols.max())),
            )
        )
        unreported = unreported[~is_in_square]
    return suspects
