"""The highest sums over sliding windows of hours, and the quality flags that cast doubt on them.

These give the annual maxima. A window belongs to the year of its last hour. Missing hours add
nothing, and a window needs enough hours with a value. Of equal sums, the first counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from euradclim.core.jit import kernel
from euradclim.core.timeline import needed
from euradclim.science.quality import FLAGS

# The lengths of the windows whose annual maxima are stored.
DURATIONS_H = (1, 2, 3, 6, 12, 24, 48, 72)
# The quality flags that cast doubt on a maximum. A missing cloud image is not among them, because
# most runs have no images at all.
DOUBTS = {name: bit for name, bit in FLAGS.items() if bit < FLAGS["cloud_image_missing"]}
# A flag counts against a maximum if this much of the sum fell under it.
DOUBTED_SHARE = 0.25
# A caveat that accompanies annual maxima.
CAUTION = (
    "Leftover clutter spoils the annual maxima of single cells, also where no flag shows it "
    "(Overeem et al. 2023, section 5). Longer durations and larger areas suffer less."
)
# Places are handled in strips of this many, whose running totals fit in the processor's cache.
_STRIP_PLACES = 64


class Maxima(NamedTuple):
    """The highest sums of several durations at several places.

    Attributes
    ----------
    precip_mm : (duration, place)
        The highest sum, or NaN if no window has enough hours.
    last : (duration, place)
        The index of that window's last hour, or -1 if there is none.
    """

    precip_mm: np.ndarray
    last: np.ndarray


@kernel
def _highest(hours: np.ndarray, first: int, durations: np.ndarray, min_hours: np.ndarray) -> tuple:
    """Do the work of `highest`. Both results are -1 where no window has its `min_hours`."""
    length, places = hours.shape
    best = np.full((len(durations), places), -1, np.float32)
    last = np.full((len(durations), places), -1, np.int32)
    total = np.zeros((length + 1, _STRIP_PLACES))
    count = np.zeros((length + 1, _STRIP_PLACES), np.int32)
    for left in range(0, places, _STRIP_PLACES):
        width = min(_STRIP_PLACES, places - left)
        # Running totals and counts of values, so that any window is a difference of two.
        for hour in range(length):
            line = hours[hour, left : left + width]
            for i in range(width):
                total[hour + 1, i] = total[hour, i] + (line[i] if line[i] > 0 else 0)
                count[hour + 1, i] = count[hour, i] + (line[i] == line[i])  # not NaN
        if not count[length, :width].any():
            continue
        for d in range(len(durations)):
            strip_best = best[d, left:]
            strip_last = last[d, left:]
            enough = np.int32(min_hours[d])
            for hour in range(first, length):
                start = max(hour + 1 - durations[d], 0)
                total_at_end = total[hour + 1]
                total_at_start = total[start]
                count_at_end = count[hour + 1]
                count_at_start = count[start]
                for i in range(width):
                    value = np.float32(total_at_end[i] - total_at_start[i])
                    higher = (value > strip_best[i]) & (
                        np.int32(count_at_end[i] - count_at_start[i]) >= enough
                    )
                    strip_best[i] = value if higher else strip_best[i]
                    strip_last[i] = np.int32(hour) if higher else strip_last[i]
    return best, last


def highest(hours_mm: np.ndarray, first: int, durations: Sequence[int], fraction: float) -> Maxima:
    """Find the highest sum of each duration at each place.

    Parameters
    ----------
    hours_mm
        Hourly amounts as (hour, place), NaN where missing.
    first
        The index of the first hour at which a window may end. Earlier hours only fill windows.
    durations
        The lengths of the windows, in hours.
    fraction
        The fraction of its hours that a window needs.
    """
    min_hours = [max(needed(duration, fraction), 1) for duration in durations]
    values = np.ascontiguousarray(hours_mm, np.float32)
    best, last = _highest(values, first, np.array(durations, int), np.array(min_hours))
    return Maxima(np.where(last < 0, np.float32(np.nan), best), last)


@kernel
def _doubts(
    hours: np.ndarray, flags: np.ndarray, last: np.ndarray, durations: np.ndarray, bits: np.ndarray
) -> np.ndarray:
    """Do the work of `doubts`, for the windows that end at the hours `last`."""
    doubt_bits = np.zeros(last.shape, np.int16)
    flagged_mm = np.zeros(len(bits))
    for place in range(last.shape[1]):
        for d in range(len(durations)):
            flagged_mm[:] = 0
            total_mm = 0.0
            stop = last[d, place] + 1
            for hour in range(max(stop - durations[d], 0), stop):
                value = hours[hour, place]
                hour_flags = flags[hour, place]
                if value > 0:
                    total_mm += value
                    for b in range(len(bits)):
                        if hour_flags & bits[b]:
                            flagged_mm[b] += value
            for b in range(len(bits)):
                if flagged_mm[b] > 0 and flagged_mm[b] >= DOUBTED_SHARE * total_mm:
                    doubt_bits[d, place] += bits[b]
    return doubt_bits


def doubts(
    hours_mm: np.ndarray, flags: np.ndarray, maxima: Maxima, durations: Sequence[int]
) -> np.ndarray:
    """Find the flags under which at least DOUBTED_SHARE of each maximum fell.

    `hours_mm` and the quality layer `flags` are (hour, place), for single cells. `maxima` comes
    from `highest` for the same hours and `durations`. The result is (duration, place), and holds
    the sum of those bits of DOUBTS.
    """
    values = np.ascontiguousarray(hours_mm, np.float32)
    bits = np.array(list(DOUBTS.values()))
    layer = np.ascontiguousarray(flags, np.int16)
    return _doubts(values, layer, maxima.last, np.array(durations, int), bits)
