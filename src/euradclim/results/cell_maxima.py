"""The annual maxima of a grid's cells, and their regional fit, one tile at a time.

The maxima of a year come from the file that the target `extremes` stores, or else are summed from
the hours. The fit itself is in `euradclim.science.extremes.regional`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import BLOCK_HOURS, HOUR, MIN_HOURS_FRACTION, days_of_year
from euradclim.results.frames import frames_between
from euradclim.results.source import FinishedProduct
from euradclim.results.windows import split, window_shape
from euradclim.science.extremes.curves import Curves
from euradclim.science.extremes.regional import PoolingRegion
from euradclim.science.extremes.screening import CLUTTER, MaximaRecords
from euradclim.science.extremes.sliding import DURATIONS_H, Maxima, highest
from euradclim.store.stack import open_stack
from euradclim.store.tiles import TILE

# The durations for which cells have maxima, in hours.
DURATIONS = np.array(DURATIONS_H)


class YearMaxima(NamedTuple):
    """One year's maxima in a window, whose cells are numbered row by row.

    Attributes
    ----------
    precip_mm
        The highest sums, as (duration, cell).
    doubted
        Whether a clutter flag doubts each of them.
    completeness
        For each cell, the share of the year's hours that have a value.
    """

    precip_mm: np.ndarray
    doubted: np.ndarray
    completeness: np.ndarray


# Gives one year's maxima in any window.
YearReader = Callable[[Window], YearMaxima]


def _read_stored_year(path: Path, window: Window) -> YearMaxima:
    with open_stack(path) as stack:

        def read(name: str) -> np.ndarray:
            return stack.field(name).read_block(window).ravel()

        completeness = read("completeness")
        precip_mm = np.array([read(f"max_{hours}h") for hours in DURATIONS_H])
        flags = np.array([read(f"max_{hours}h_doubts") for hours in DURATIONS_H])
    # Flags are negative where they are not known.
    clutter_flags = np.maximum(flags, 0) & sum(CLUTTER.values())
    return YearMaxima(precip_mm, clutter_flags > 0, completeness)


def stored_year(path: Path) -> YearReader:
    """Make a reader of the annual maxima in a file `extremes/YYYY.nc`."""
    return partial(_read_stored_year, path)


def highest_sums(
    source: FinishedProduct,
    window: Window,
    first_end: datetime,
    hours: int,
    lead_h: int,
    durations_h: Sequence[int],
) -> tuple[Maxima, np.ndarray]:
    """Find each cell's highest sliding sums that end within a period, reading 30 days at a time.

    Parameters
    ----------
    source, window
        The 1-h product, and the cells to read.
    first_end, hours
        The end of the period's first hour, and its number of hours.
    lead_h
        How many hours before the period a sum may start.
    durations_h
        The lengths of the sums.

    Returns
    -------
    maxima
        The sums in mm, and the number of the hour in which each ends, as (duration, cell).
    hour_count
        For each cell, the hours of the period that have a value.
    """
    rows, cols = window_shape(window)
    cells = rows * cols
    best_mm = np.full((len(durations_h), cells), np.nan, np.float32)
    last_hour = np.full(best_mm.shape, -1)
    hour_count = np.zeros(cells, int)
    for offset in range(0, hours, BLOCK_HOURS):
        hours_before = min(max(durations_h) - 1, lead_h + offset)
        block_hours = min(BLOCK_HOURS, hours - offset)
        first_end_read = first_end + HOUR * (offset - hours_before)
        values = np.full((hours_before + block_hours, cells), np.nan, np.float32)
        if frames := frames_between(source.frames, first_end_read, len(values)):
            positions = [(frame.end - first_end_read) // HOUR for frame in frames]
            values[positions] = source.read(frames, window).reshape(len(frames), -1)

        block_maxima = highest(values, hours_before, durations_h, MIN_HOURS_FRACTION)
        is_higher = block_maxima.precip_mm > np.nan_to_num(best_mm, nan=-1)
        best_mm[is_higher] = block_maxima.precip_mm[is_higher]
        last_hour[is_higher] = block_maxima.last[is_higher] + offset - hours_before
        hour_count += np.isfinite(values[hours_before:]).sum(axis=0)
    return Maxima(best_mm, last_hour), hour_count


def summed_year(source: FinishedProduct, year: int) -> YearReader:
    """Make a reader that sums a year's maxima from the 1-h product, once for each window.

    This takes much longer than reading stored maxima, and no maximum is marked as doubted.
    """
    hours = 24 * len(days_of_year(year))
    first_end = datetime(year, 1, 1, 1)
    cache: dict[str, YearMaxima] = {}

    def read(window: Window) -> YearMaxima:
        key = str(window)
        if key not in cache:
            maxima, hour_count = highest_sums(source, window, first_end, hours, hours, DURATIONS_H)
            doubted = np.zeros(maxima.last.shape, bool)
            cache[key] = YearMaxima(maxima.precip_mm, doubted, hour_count / hours)
        return cache[key]

    return read


@dataclass(frozen=True)
class CellMaxima:
    """The annual maxima of the cells in some windows, which are pooled for a regional fit.

    Attributes
    ----------
    grid
        The whole grid.
    years
        A reader for each year.
    windows
        The cells that take part. Each window lies within one tile.
    min_completeness
        The share of a year's hours that a cell needs for that year to count.
    """

    grid: Grid
    years: Sequence[YearReader]
    windows: Sequence[Window]
    min_completeness: float = MIN_HOURS_FRACTION

    def records(self, window: Window) -> MaximaRecords:
        """Read a window's maxima as (cell, duration, year), with NaN for incomplete years."""
        years = [read_year(window) for read_year in self.years]
        maxima_mm = np.array([year.precip_mm for year in years]).T
        doubted = np.array([year.doubted for year in years]).T
        completeness = np.array([year.completeness for year in years]).T
        is_complete = completeness[:, None] >= self.min_completeness - 1e-6
        complete_mm = np.ascontiguousarray(np.where(is_complete, maxima_mm, np.nan))

        rows, cols = np.mgrid[window].reshape(2, -1) + 0.5
        projected_m = np.column_stack([cols * self.grid.dx, rows * self.grid.dy])
        xy_km = projected_m * self.grid.ground / 1000
        return MaximaRecords(xy_km, complete_mm, doubted)

    @cached_property
    def region(self) -> PoolingRegion:
        """The pooled statistics of all windows."""
        return PoolingRegion(DURATIONS, map(self.records, self.windows))

    def fit(self, row: np.ndarray, col: np.ndarray) -> tuple[Curves, np.ndarray]:
        """Fit the cells at these rows and columns, which must lie in the windows.

        Returns their curves, and their maxima in mm as (cell, duration, year), in the order given.
        """
        curves = []
        maxima_mm = []
        positions = []
        for rows, cols in self.windows:
            in_rows = (row >= rows.start) & (row < rows.stop)
            inside = in_rows & (col >= cols.start) & (col < cols.stop)
            if inside.any():
                width = cols.stop - cols.start
                cells = (row[inside] - rows.start) * width + col[inside] - cols.start
                records = self.records((rows, cols))
                curves.append(self.region.fit(records, cells))
                maxima_mm.append(records.maxima_mm[cells])
                positions.append(np.flatnonzero(inside))
        given_order = np.argsort(np.concatenate(positions))
        return Curves.joined(curves).of(given_order), np.concatenate(maxima_mm)[given_order]

    def fit_all(self) -> Iterator[tuple[Window, np.ndarray, Curves]]:
        """Yield each window with data, the numbers of its cells with data, and their curves."""
        for window in self.windows:
            records = self.records(window)
            cells = np.flatnonzero(records.years)
            if len(cells):
                yield window, cells, self.region.fit(records, cells)


def _narrowed(axis: slice, indices: np.ndarray, margin: int) -> slice:
    """Narrow a slice to the range of some indices plus a margin."""
    start = max(axis.start, indices.min() - margin)
    stop = min(axis.stop, indices.max() + margin + 1)
    return slice(start, stop)


def windows_near(
    grid: Grid, row: np.ndarray, col: np.ndarray, margin_km: float, whole_tiles: bool
) -> list[Window]:
    """List the tiles within a margin of the cells at these rows and columns.

    Without `whole_tiles`, each is cut down to its part within the margin.
    """
    margin = round(1000 * margin_km / grid.cell_m)
    windows = []
    for rows, cols in split((slice(0, grid.rows), slice(0, grid.cols)), TILE):
        near_rows = (row >= rows.start - margin) & (row < rows.stop + margin)
        near = near_rows & (col >= cols.start - margin) & (col < cols.stop + margin)
        if not near.any():
            continue
        if whole_tiles:
            windows.append((rows, cols))
        else:
            windows.append((_narrowed(rows, row[near], margin), _narrowed(cols, col[near], margin)))
    return windows
