"""Screening annual maxima, so that clutter and faulty gauges stay out of a regional fit.

Hosking and Wallis (1997) call a record discordant if its L-moments stand out. In eight years those
are mostly noise, so each maximum is compared with the neighbours' of the same year instead. A
record is also left out if the quality layer shows clutter in its maxima, or if it is too short.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from euradclim.science.quality import FLAGS

# The quality flags that indicate clutter. Those about gauges hold for whole countries, and so say
# nothing of one place.
CLUTTER = {name: bit for name, bit in FLAGS.items() if bit <= FLAGS["radar_fault_lowered"]}
# Why a place is left out of the pools. Arrays hold the index in REASONS.
REASONS = ("", "doubted", "discordant", "too_few_years")
POOLED = 0  # it is not left out
DOUBTED = 1  # flags of CLUTTER count against its maxima
DISCORDANT = 2  # its maxima are far from its neighbours'
TOO_SHORT = 3  # it has fewer than LEAST_OWN_YEARS
# The number of complete years that a place needs.
MIN_PLACE_YEARS = 5
# A place is compared with this many of the nearest places. They are thinned to one in each square
# of this side, so that a patch of clutter cannot be most of them.
_NEIGHBOURS = 25
_THINNED_KM = 8.0
# On average, a place may differ from its neighbours by this factor at 1 hour. The limit rises with
# this power of the duration, because real places differ more at long durations, where hills count.
_MAX_FACTOR_AT_1H = 1.7
_MAX_FACTOR_POWER = 0.13
# No single maximum may be more than this many times its neighbours' median in that year.
_MAX_SPIKE_FACTOR = 6.0
# Maxima are raised to this before their logarithm is taken.
_FLOOR_MM = 0.1


class MaximaRecords(NamedTuple):
    """The annual maxima of a number of places, which may be cells or gauges.

    Attributes
    ----------
    xy_km : (place, 2)
        The positions.
    maxima_mm : (place, duration, year)
        The maxima, with NaN in a year that does not count.
    doubted : (place, duration, year)
        Whether a flag of CLUTTER counts against each maximum.
    """

    xy_km: np.ndarray
    maxima_mm: np.ndarray
    doubted: np.ndarray

    @property
    def years(self) -> np.ndarray:
        """Each place's number of years with a maximum, for the duration that has the fewest."""
        return np.isfinite(self.maxima_mm).sum(axis=2).min(axis=1)


def squares(xy_km: np.ndarray, size_km: float) -> np.ndarray:
    """Return a number that identifies the square, of side `size_km`, in which each place lies."""
    column, row = np.floor(xy_km / size_km).astype(np.int64).T
    return (column << 24) + row


def _median(values: np.ndarray) -> np.ndarray:
    """Return the median along axis 1, ignoring NaN. This is several times as quick as NumPy's."""
    ordered = np.sort(values, axis=1)
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=1)
    upper = np.take_along_axis(ordered, count // 2, axis=1)
    return np.mean([lower, upper], axis=0)[:, 0]


def _discordant(xy_km: np.ndarray, maxima_mm: np.ndarray, durations_h: np.ndarray) -> np.ndarray:
    """Return whether each place is far from its neighbours, on average or in a single year."""
    logs = np.log(np.maximum(maxima_mm, _FLOOR_MM))
    # Keep one place of each square; `representative` is the one that stands for each place.
    square = squares(xy_km, _THINNED_KM)
    _, kept, representative = np.unique(square, return_index=True, return_inverse=True)
    if len(kept) < _NEIGHBOURS:  # a small area is not thinned
        kept = np.arange(len(xy_km))
        representative = kept
    count = min(_NEIGHBOURS, len(kept))
    _, nearest = KDTree(xy_km[kept]).query(xy_km[kept], range(1, count + 1))

    log_ratio = logs - _median(logs[kept[nearest]])[representative]
    log_limit = np.log(_MAX_FACTOR_AT_1H * durations_h**_MAX_FACTOR_POWER)
    level_is_off = (np.abs(np.nanmean(log_ratio, axis=2)) > log_limit).any(axis=1)
    has_spike = (log_ratio > np.log(_MAX_SPIKE_FACTOR)).any(axis=(1, 2))
    return level_is_off | has_spike


def screen(records: MaximaRecords, durations_h: np.ndarray) -> np.ndarray:
    """Decide which places may be pooled. Returns each place's index in REASONS.

    A place is doubted if its highest maximum of some duration is, or a third of all its maxima.
    """
    reasons = np.full(len(records.xy_km), TOO_SHORT, np.int8)
    long_enough = records.years >= MIN_PLACE_YEARS
    if long_enough.any():
        maxima_mm = records.maxima_mm[long_enough]
        doubted = records.doubted[long_enough]
        is_highest = maxima_mm == np.nanmax(maxima_mm, axis=2, keepdims=True)
        doubted_share = doubted.mean(axis=(1, 2), where=np.isfinite(maxima_mm))
        is_doubted = (doubted & is_highest).any(axis=(1, 2)) | (doubted_share >= 1 / 3)
        is_discordant = _discordant(records.xy_km[long_enough], maxima_mm, durations_h)
        reasons[long_enough] = np.select([is_doubted, is_discordant], [DOUBTED, DISCORDANT], POOLED)
    return reasons
