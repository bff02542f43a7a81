"""Climatologies (sections 4.1 and 4.3 of the paper), from partial results that merge.

A partial is a set of named grids. Sums and counts add up; a maximum keeps its time, and of equal
maxima the earliest wins.
"""

from collections.abc import Iterable

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.jit import kernel
from euradclim.core.stages import GRIDDED_STAGES, MERGED

THRESHOLDS_MM = {"0p1": 0.1, "5": 5.0, "25": 25.0}
DURATIONS = ("1h", "24h")
COUNTS = ["hours", *(f"above_{key}_{stage}" for stage in GRIDDED_STAGES for key in THRESHOLDS_MM)]
SUMS = [f"sum_{stage}" for stage in GRIDDED_STAGES]
COVERAGE = ["end_time", "radars", "valid_1h_pct", "valid_24h_pct", "gauge_pairs", "mean_mm"]
NO_TIME = -2_000_000_000

Grids = dict[str, np.ndarray]


@kernel
def _sum_and_count(hours: np.ndarray, thresholds: np.ndarray) -> tuple:
    total = np.zeros(hours.shape[1:], np.float32)
    above = np.zeros((len(thresholds), *hours.shape[1:]), np.int8)
    # Three counts of up to 24, a byte each in one word.
    counts, (low, middle, high) = np.empty(hours.shape[2], np.int32), thresholds
    for row in range(hours.shape[1]):
        line, counts[:] = total[row], 0
        for hour in range(len(hours)):
            values = hours[hour, row]
            for col in range(len(line)):
                value = values[col]
                line[col] += value if value > 0 else np.float32(0)
                counts[col] += np.int32(
                    np.int32(value > low)
                    + (256 if value > middle else 0)
                    + (65536 if value > high else 0)
                )
        for k in range(len(thresholds)):
            for col in range(len(line)):
                above[k, row, col] = counts[col] >> (8 * k)
    return total, above


def stage_partial(stage: str, hours: np.ndarray) -> Grids:
    """Sum and threshold counts of one stage's (hour, y, x) block."""
    total, above = _sum_and_count(hours, np.array(list(THRESHOLDS_MM.values()), np.float32))
    names = (f"above_{key}_{stage}" for key in THRESHOLDS_MM)
    return {f"sum_{stage}": total, **dict(zip(names, above, strict=True))}


@kernel
def _extent(block: np.ndarray, minutes: np.ndarray) -> tuple:
    """The largest value through time and its time, of which a cell that is never wet has none, and
    each frame's number of values and their sum."""
    largest = np.full(block.shape[1:], -1, np.float32)
    time = np.full(block.shape[1:], NO_TIME, np.int32)
    valid, depth = (
        np.zeros((len(block), block.shape[2]), np.int32),
        np.zeros((len(block), block.shape[2]), np.float32),
    )
    for row in range(block.shape[1]):
        top, when = largest[row], time[row]
        for frame in range(len(block)):
            values, minute, counted, summed = (
                block[frame, row],
                minutes[frame],
                valid[frame],
                depth[frame],
            )
            for col in range(len(top)):
                value, before = values[col], top[col]
                when[col] = minute if (value > before) & (value > 0) else when[col]
                top[col] = value if value > before else before
            for col in range(len(top)):
                counted[col] += np.int32(values[col] == values[col])
                summed[col] += values[col] if values[col] > 0 else np.float32(0)
        for col in range(len(top)):
            top[col] = top[col] if top[col] >= 0 else np.nan
    return largest, time, valid, depth


def tile_partial(merged_mm: np.ndarray, earlier: Iterable[tuple[str, np.ndarray]]) -> Grids:
    """All sums and counts of one tile's day, from its product and its earlier stages."""
    grids = {"hours": (merged_mm == merged_mm).sum(axis=0, dtype=np.int8)}
    grids |= stage_partial(MERGED, merged_mm)
    for stage, hours in earlier:
        grids |= stage_partial(stage, hours)
    return grids


class DayExtent:
    """A day's maxima, and each hour's valid cells and mean, gathered tile by tile."""

    def __init__(self, shape: tuple[int, int], minutes: np.ndarray) -> None:
        self.minutes, self.cells = minutes, shape[0] * shape[1]
        self.maxima = {f"max_{d}": np.full(shape, np.nan, np.float32) for d in DURATIONS}
        self.maxima |= {f"max_{d}_time": np.full(shape, NO_TIME, np.int32) for d in DURATIONS}
        self.valid, self.depth_mm = {d: np.zeros(24) for d in DURATIONS}, np.zeros(24)

    def add(self, duration: str, tile: Window, block: np.ndarray) -> None:
        largest, time, valid, depth_mm = _extent(block, self.minutes.astype(np.int32))
        self.maxima[f"max_{duration}"][tile], self.maxima[f"max_{duration}_time"][tile] = (
            largest,
            time,
        )
        self.valid[duration] += valid.sum(axis=1)
        if duration == "1h":
            self.depth_mm += depth_mm.sum(axis=1, dtype=float)

    def coverage(self, radars: np.ndarray, gauge_pairs: np.ndarray) -> list[tuple]:
        """Rows of COVERAGE."""
        shares = [self.valid[duration] * (100 / self.cells) for duration in DURATIONS]
        mean_mm = self.depth_mm / self.valid["1h"].clip(1)
        columns = self.minutes, radars, *shares, gauge_pairs, mean_mm
        return list(zip(*(column.tolist() for column in columns), strict=True))


def merge_maximum(total: Grids, duration: str, later: Grids) -> None:
    name = f"max_{duration}"
    higher = (later[name] > total[name]) | np.isnan(total[name])
    for key in (name, f"{name}_time"):
        np.copyto(total[key], later[key], where=higher)
