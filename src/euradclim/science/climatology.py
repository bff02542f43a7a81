"""Climatologies (sections 4.1 and 4.3 of the paper), from partial results that merge.

A partial is a set of named grids. Sums and counts add up; a maximum keeps its time, and of equal
maxima the earliest wins.
"""

import numpy as np

THRESHOLDS_MM = {"0p1": 0.1, "5": 5.0, "25": 25.0}
STAGES = ("raw", "gabella", "cloud", "static", "merged")
DURATIONS = ("1h", "24h")
COUNTS = ["hours", *(f"above_{key}_{stage}" for stage in STAGES for key in THRESHOLDS_MM)]
SUMS = [f"sum_{stage}" for stage in STAGES]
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


def merge_maximum(total: Grids, duration: str, later: Grids) -> None:
    name = f"max_{duration}"
    higher = (later[name] > total[name]) | np.isnan(total[name])
    for key in (name, f"{name}_time"):
        np.copyto(total[key], later[key], where=higher)


def per_hour(values: np.ndarray, hours: np.ndarray, needed: int) -> np.ndarray:
    """A mean or relative frequency over the available hours; NaN with too few."""
    return ratio(values, np.where(hours >= max(needed, 1), hours, 0))


def ratio(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    result = np.full(values.shape, np.nan, np.float32)
    return np.divide(values, reference, out=result, where=reference > 0, casting="unsafe")
