"""Climatologies (sections 4.1 and 4.3 of the paper), from partial results that merge.

A partial is a set of named grids. Sums and counts add up; a maximum keeps its time, and of equal
maxima the earliest wins.
"""

from collections.abc import Iterable

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.stages import GRIDDED_STAGES, MERGED

THRESHOLDS_MM = {"0p1": 0.1, "5": 5.0, "25": 25.0}
DURATIONS = ("1h", "24h")
COUNTS = ["hours", *(f"above_{key}_{stage}" for stage in GRIDDED_STAGES for key in THRESHOLDS_MM)]
SUMS = [f"sum_{stage}" for stage in GRIDDED_STAGES]
COVERAGE = ["end_time", "radars", "valid_1h_pct", "valid_24h_pct", "gauge_pairs", "mean_mm"]
NO_TIME = -2_000_000_000

Grids = dict[str, np.ndarray]


def stage_partial(stage: str, hours: np.ndarray) -> Grids:
    """Sum and threshold counts of one stage's (hour, y, x) block."""
    partial = {f"sum_{stage}": np.fmax(hours, 0).sum(axis=0)}
    for key, threshold in THRESHOLDS_MM.items():
        above = hours > np.float32(threshold)
        partial[f"above_{key}_{stage}"] = above.view(np.uint8).sum(axis=0, dtype=np.uint8)
    return partial


def maximum(duration: str, block: np.ndarray, minutes: np.ndarray) -> Grids:
    """The largest value through time and its time; a cell that is never wet has no time."""
    largest, time = np.fmax.reduce(block), np.full(block.shape[1:], NO_TIME, np.int32)
    for frame, minute in zip(block[::-1], minutes[::-1], strict=True):
        np.copyto(time, minute, where=(frame == largest) & (frame > 0))
    return {f"max_{duration}": largest, f"max_{duration}_time": time}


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
        self.valid[duration] += [np.count_nonzero(frame == frame) for frame in block]
        for name, values in maximum(duration, block, self.minutes).items():
            self.maxima[name][tile] = values
        if duration == "1h":
            self.depth_mm += np.fmax(block, 0).sum(axis=(1, 2))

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
