"""The highest sums over sliding windows of hours, and what the quality layer says of them.

A window belongs to the year that its last hour does. Missing hours add nothing, and a window needs
enough of the others. Of equal sums the first counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from euradclim.core.jit import kernel
from euradclim.core.timeline import needed
from euradclim.science.quality import FLAGS

DURATIONS_H = (1, 2, 3, 6, 12, 24, 48, 72)
# A missing cloud image is no doubt by itself: most runs have none at all.
DOUBTS = {name: bit for name, bit in FLAGS.items() if bit < FLAGS["cloud_image_missing"]}
# A flag counts against a maximum if this much of the sum fell under it.
DOUBTED_SHARE = 0.25
CAUTION = (
    "Leftover clutter spoils the annual maxima of single cells, also where no flag shows it "
    "(Overeem et al. 2023, section 5). Longer durations and larger areas suffer less."
)
_STRIP = 64


class Maxima(NamedTuple):
    """As (duration, place). `last` is the index of the window's last hour, or -1 without one."""

    precip_mm: np.ndarray
    last: np.ndarray


@kernel
def _highest(hours: np.ndarray, first: int, durations: np.ndarray, least: np.ndarray) -> tuple:
    length, places = hours.shape
    best = np.full((len(durations), places), -1, np.float32)
    last = np.full((len(durations), places), -1, np.int32)
    total, count = np.zeros((length + 1, _STRIP)), np.zeros((length + 1, _STRIP), np.int32)
    for left in range(0, places, _STRIP):
        width = min(_STRIP, places - left)
        for hour in range(length):
            line = hours[hour, left : left + width]
            for i in range(width):
                total[hour + 1, i] = total[hour, i] + (line[i] if line[i] > 0 else 0)
                count[hour + 1, i] = count[hour, i] + (line[i] == line[i])
        for d in range(len(durations) if count[length, :width].any() else 0):
            top, when, enough = best[d, left:], last[d, left:], np.int32(least[d])
            for hour in range(first, length):
                start = max(hour + 1 - durations[d], 0)
                new, old, held, before = (
                    total[hour + 1],
                    total[start],
                    count[hour + 1],
                    count[start],
                )
                for i in range(width):
                    value = np.float32(new[i] - old[i])
                    higher = (value > top[i]) & (np.int32(held[i] - before[i]) >= enough)
                    top[i] = value if higher else top[i]
                    when[i] = np.int32(hour) if higher else when[i]
    return best, last


def highest(hours_mm: np.ndarray, first: int, durations: Sequence[int], fraction: float) -> Maxima:
    """Of (hour, place), over the windows that end at the hour `first` or later."""
    least = [max(needed(duration, fraction), 1) for duration in durations]
    values = np.ascontiguousarray(hours_mm, np.float32)
    best, last = _highest(values, first, np.array(durations, int), np.array(least))
    return Maxima(np.where(last < 0, np.float32(np.nan), best), last)


@kernel
def _doubts(
    hours: np.ndarray, flags: np.ndarray, last: np.ndarray, durations: np.ndarray, bits: np.ndarray
) -> np.ndarray:
    found, under = np.zeros(last.shape, np.int16), np.zeros(len(bits))
    for place in range(last.shape[1]):
        for d in range(len(durations)):
            under[:] = 0
            total, stop = 0.0, last[d, place] + 1
            for hour in range(max(stop - durations[d], 0), stop):
                value, own = hours[hour, place], flags[hour, place]
                if value > 0:
                    total += value
                    for b in range(len(bits)):
                        if own & bits[b]:
                            under[b] += value
            for b in range(len(bits)):
                if under[b] > 0 and under[b] >= DOUBTED_SHARE * total:
                    found[d, place] += bits[b]
    return found


def doubts(
    hours_mm: np.ndarray, flags: np.ndarray, maxima: Maxima, durations: Sequence[int]
) -> np.ndarray:
    """The bits of DOUBTS that count against each of the maxima of single cells."""
    values, bits = np.ascontiguousarray(hours_mm, np.float32), np.array(list(DOUBTS.values()))
    layer = np.ascontiguousarray(flags, np.int16)
    return _doubts(values, layer, maxima.last, np.array(durations, int), bits)
