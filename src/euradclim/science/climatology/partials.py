"""Partial results from which the climatologies are built (sections 4.1 and 4.3 of the paper).

Years of hourly fields do not fit in memory. So each day is reduced to a partial: a set of named
grids that can be merged with those of other days. Sums and counts add up. A maximum keeps its time,
and of equal maxima the earliest wins.
"""

from collections.abc import Iterable

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.jit import kernel
from euradclim.core.stages import GRIDDED_STAGES, MERGED

# The hourly amounts whose exceedances are counted, by how they are written in variables' names.
THRESHOLDS_MM = {"0p1": 0.1, "5": 5.0, "25": 25.0}
# The sums of which maxima are kept.
DURATIONS = ("1h", "24h")
# The names of the grids that add up. "hours" counts the hours with a value.
COUNTS = ["hours", *(f"above_{key}_{stage}" for stage in GRIDDED_STAGES for key in THRESHOLDS_MM)]
SUMS = [f"sum_{stage}" for stage in GRIDDED_STAGES]
# The columns of the table that says, for each hour, how much of the grid has data.
COVERAGE = ["end_time", "radars", "valid_1h_pct", "valid_24h_pct", "gauge_pairs", "mean_mm"]
# Stands for the time, in minutes since 1970, of a cell that has no maximum or was never wet.
NO_TIME = -2_000_000_000

# A partial result: (row, column) arrays by name.
Grids = dict[str, np.ndarray]


@kernel
def _sum_and_count(hours: np.ndarray, thresholds: np.ndarray) -> tuple:
    """Return each cell's sum, and its number of hours above each of exactly three thresholds.

    `hours` is one day's (hour, row, column), in mm. Missing values add nothing.
    """
    total = np.zeros(hours.shape[1:], np.float32)
    above = np.zeros((len(thresholds), *hours.shape[1:]), np.int8)
    # For speed, a cell's three counts of up to 24 share one integer, in which each has a byte.
    packed_counts = np.empty(hours.shape[2], np.int32)
    low, middle, high = thresholds
    for row in range(hours.shape[1]):
        row_total = total[row]
        packed_counts[:] = 0
        for hour in range(len(hours)):
            values = hours[hour, row]
            for col in range(len(row_total)):
                value = values[col]
                row_total[col] += value if value > 0 else np.float32(0)
                packed_counts[col] += np.int32(
                    np.int32(value > low)
                    + (256 if value > middle else 0)
                    + (65536 if value > high else 0)
                )
        for k in range(len(thresholds)):
            for col in range(len(row_total)):
                above[k, row, col] = packed_counts[col] >> (8 * k)
    return total, above


def stage_partial(stage: str, hours: np.ndarray) -> Grids:
    """Return one stage's sum and its counts of hours above THRESHOLDS_MM, under their names.

    `hours` holds one day's amounts of that stage in mm, as (hour, row, column).
    """
    total, above = _sum_and_count(hours, np.array(list(THRESHOLDS_MM.values()), np.float32))
    names = (f"above_{key}_{stage}" for key in THRESHOLDS_MM)
    return {f"sum_{stage}": total, **dict(zip(names, above, strict=True))}


@kernel
def _maxima_and_coverage(block: np.ndarray, minutes: np.ndarray) -> tuple:
    """Reduce a (frame, row, column) block of sums, whose frames end at `minutes`.

    Returns
    -------
    largest, time
        Each cell's maximum (NaN without a value), and its time (NO_TIME if the cell is never wet).
    valid, depth_mm
        The number of values and their sum, as (frame, column).
    """
    largest = np.full(block.shape[1:], -1, np.float32)
    time = np.full(block.shape[1:], NO_TIME, np.int32)
    valid = np.zeros((len(block), block.shape[2]), np.int32)
    depth_mm = np.zeros((len(block), block.shape[2]), np.float32)
    for row in range(block.shape[1]):
        row_largest = largest[row]
        row_time = time[row]
        for frame in range(len(block)):
            values = block[frame, row]
            minute = minutes[frame]
            frame_valid = valid[frame]
            frame_depth_mm = depth_mm[frame]
            for col in range(len(row_largest)):
                value = values[col]
                before = row_largest[col]
                row_time[col] = minute if (value > before) & (value > 0) else row_time[col]
                row_largest[col] = value if value > before else before
            for col in range(len(row_largest)):
                frame_valid[col] += np.int32(values[col] == values[col])  # not NaN
                frame_depth_mm[col] += values[col] if values[col] > 0 else np.float32(0)
        for col in range(len(row_largest)):
            row_largest[col] = row_largest[col] if row_largest[col] >= 0 else np.nan
    return largest, time, valid, depth_mm


def tile_partial(merged_mm: np.ndarray, earlier: Iterable[tuple[str, np.ndarray]]) -> Grids:
    """Return all the SUMS and COUNTS of one day, for one tile of the grid.

    `merged_mm` is the product, as (hour, row, column). `earlier` yields the name of each earlier
    stage with its amounts, in the same shape.
    """
    grids = {
        "hours": (merged_mm == merged_mm).sum(axis=0, dtype=np.int8)
    }  # NaN differs from itself
    grids |= stage_partial(MERGED, merged_mm)
    for stage, hours in earlier:
        grids |= stage_partial(stage, hours)
    return grids


class DayExtent:
    """One day's maxima and hourly coverage, gathered tile by tile on a grid of `shape`.

    Attributes
    ----------
    minutes
        The ends of the 24 hours, in minutes since 1970.
    cells
        The number of cells in the grid.
    maxima
        The grids `max_1h` and `max_24h` in mm, and their times, like `max_1h_time`.
    valid
        For each of DURATIONS, the number of cells with a value in each hour.
    depth_mm
        The sum of the 1-h amounts of all cells, in each hour.
    """

    def __init__(self, shape: tuple[int, int], minutes: np.ndarray) -> None:
        self.minutes = minutes
        self.cells = shape[0] * shape[1]
        self.maxima: Grids = {}
        for duration in DURATIONS:
            self.maxima[f"max_{duration}"] = np.full(shape, np.nan, np.float32)
        for duration in DURATIONS:
            self.maxima[f"max_{duration}_time"] = np.full(shape, NO_TIME, np.int32)
        self.valid = {duration: np.zeros(24) for duration in DURATIONS}
        self.depth_mm = np.zeros(24)

    def add(self, duration: str, tile: Window, block: np.ndarray) -> None:
        """Add a tile's sums of one of DURATIONS, given in mm as (hour, row, column)."""
        largest, time, valid, depth_mm = _maxima_and_coverage(block, self.minutes.astype(np.int32))
        self.maxima[f"max_{duration}"][tile] = largest
        self.maxima[f"max_{duration}_time"][tile] = time
        self.valid[duration] += valid.sum(axis=1)
        if duration == "1h":
            self.depth_mm += depth_mm.sum(axis=1, dtype=float)

    def coverage(self, radars: np.ndarray, gauge_pairs: np.ndarray) -> list[tuple]:
        """Return a row of COVERAGE for each hour, given its numbers of radars and gauge pairs."""
        valid_1h_pct = self.valid["1h"] * (100 / self.cells)
        valid_24h_pct = self.valid["24h"] * (100 / self.cells)
        mean_mm = self.depth_mm / self.valid["1h"].clip(1)
        columns = [self.minutes, radars, valid_1h_pct, valid_24h_pct, gauge_pairs, mean_mm]
        lists = [column.tolist() for column in columns]
        return list(zip(*lists, strict=True))


def merge_maximum(total: Grids, duration: str, later: Grids) -> None:
    """Update the maxima of one duration in `total`, and their times, with a later period's."""
    name = f"max_{duration}"
    higher = (later[name] > total[name]) | np.isnan(total[name])
    for key in (name, f"{name}_time"):
        np.copyto(total[key], later[key], where=higher)
