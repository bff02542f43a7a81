"""Which places' annual maxima may join a region's.

Hosking and Wallis (1997) call a record discordant if its L-moments stand out. In eight years those
are mostly noise, so each maximum is compared with the neighbours' of the same year instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from euradclim.science.quality import FLAGS

# The flags that speak of clutter. Those about gauges hold for whole countries.
CLUTTER = {name: bit for name, bit in FLAGS.items() if bit <= FLAGS["radar_fault_lowered"]}
REASONS = ("", "doubted", "discordant", "too_few_years")
POOLED, DOUBTED, DISCORDANT, TOO_SHORT = range(4)
LEAST_OWN_YEARS = 5
# The neighbours are the nearest places, thinned so that a patch of clutter cannot be most of them.
_NEIGHBOURS, _THINNED_KM = 25, 8.0
# Real places differ more at long durations, where hills count.
_LEVEL_AT_1H, _LEVEL_POWER, _SPIKE = 1.7, 0.13, 6.0
_LEAST_MM = 0.1


class MaximaRecords(NamedTuple):
    """`maxima_mm` is (place, duration, year), and NaN in a year that does not count.

    `doubted` says of each whether a flag of CLUTTER counts against it.
    """

    xy_km: np.ndarray
    maxima_mm: np.ndarray
    doubted: np.ndarray

    @property
    def years(self) -> np.ndarray:
        return np.isfinite(self.maxima_mm).sum(axis=2).min(axis=1)


def squares(xy_km: np.ndarray, size_km: float) -> np.ndarray:
    """A number for the square that each place is in."""
    column, row = np.floor(xy_km / size_km).astype(np.int64).T
    return (column << 24) + row


def _median(values: np.ndarray) -> np.ndarray:
    """Along the second axis, without NaN. Several times as quick as NumPy's."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    middle = (np.take_along_axis(ordered, i, axis=1) for i in ((count - 1) // 2, count // 2))
    return np.mean(list(middle), axis=0)[:, 0]


def _discordant(xy_km: np.ndarray, maxima_mm: np.ndarray, durations_h: np.ndarray) -> np.ndarray:
    logs = np.log(np.maximum(maxima_mm, _LEAST_MM))
    _, kept, own = np.unique(squares(xy_km, _THINNED_KM), return_index=True, return_inverse=True)
    if len(kept) < _NEIGHBOURS:  # a small area
        kept = own = np.arange(len(xy_km))
    count = min(_NEIGHBOURS, len(kept))
    _, near = KDTree(xy_km[kept]).query(xy_km[kept], range(1, count + 1))
    excess = logs - _median(logs[kept[near]])[own]
    limit = np.log(_LEVEL_AT_1H * durations_h**_LEVEL_POWER)
    is_off = np.abs(np.nanmean(excess, axis=2)) > limit
    return is_off.any(axis=1) | (excess > np.log(_SPIKE)).any(axis=(1, 2))


def screen(records: MaximaRecords, durations_h: np.ndarray) -> np.ndarray:
    """Each place's index in REASONS.

    It is doubted if its highest maximum of a duration is, or a third of all its maxima.
    """
    reasons = np.full(len(records.xy_km), TOO_SHORT, np.int8)
    if (long := records.years >= LEAST_OWN_YEARS).any():
        xy_km, maxima, doubted = (part[long] for part in records)
        highest = maxima == np.nanmax(maxima, axis=2, keepdims=True)
        share = doubted.mean(axis=(1, 2), where=np.isfinite(maxima))
        is_doubted = (doubted & highest).any(axis=(1, 2)) | (share >= 1 / 3)
        signs = [is_doubted, _discordant(xy_km, maxima, durations_h)]
        reasons[long] = np.select(signs, [DOUBTED, DISCORDANT], POOLED)
    return reasons
