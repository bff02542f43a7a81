"""The annual maxima of a grid's cells, and their regional fit, a tile at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import BLOCK_HOURS, ENOUGH, HOUR, days_of_year
from euradclim.results.along_time import frames_between, read_window, split
from euradclim.results.source import FinishedProduct
from euradclim.science.extremes.curves import Curves
from euradclim.science.extremes.regional import PoolingRegion
from euradclim.science.extremes.screening import CLUTTER, MaximaRecords
from euradclim.science.extremes.sliding import DURATIONS_H, Maxima, highest
from euradclim.store.stack import open_stack
from euradclim.store.tiles import TILE

# Of a window: the maxima and whether they are doubted, as (duration, cell), and the completeness.
Year = Callable[[Window], tuple[np.ndarray, np.ndarray, np.ndarray]]
DURATIONS = np.array(DURATIONS_H)


def _stored(path: Path, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    with open_stack(path) as stack:
        completeness, *grids = (
            stack.field(name).read_block(window).ravel()
            for name in (
                "completeness",
                *(f"max_{hours}h{ending}" for hours in DURATIONS_H for ending in ("", "_doubts")),
            )
        )
    flags = np.maximum(grids[1::2], 0)
    return np.array(grids[::2]), flags & sum(CLUTTER.values()) > 0, completeness


def stored_year(path: Path) -> Year:
    return partial(_stored, path)


def highest_sums(
    source: FinishedProduct,
    window: Window,
    first_end: datetime,
    hours: int,
    lead: int,
    durations: Sequence[int],
) -> tuple[Maxima, np.ndarray]:
    """Of the sums that end in those hours, and start at most `lead` hours before them.

    With them comes each cell's count of hours that have a value.
    """
    cells, reach = (
        (window[0].stop - window[0].start) * (window[1].stop - window[1].start),
        max(durations) - 1,
    )
    best = np.full((len(durations), cells), np.nan, np.float32)
    last, count = np.full(best.shape, -1), np.zeros(cells, int)
    for offset in range(0, hours, BLOCK_HOURS):
        before, length = min(reach, lead + offset), min(BLOCK_HOURS, hours - offset)
        start = first_end + HOUR * (offset - before)
        values = np.full((before + length, cells), np.nan, np.float32)
        if frames := frames_between(source.frames, start, len(values)):
            places = [(frame.end - start) // HOUR for frame in frames]
            values[places] = read_window(source, frames, window).reshape(len(frames), -1)
        found = highest(values, before, durations, ENOUGH)
        higher = found.precip_mm > np.nan_to_num(best, nan=-1)
        best[higher], last[higher] = found.precip_mm[higher], found.last[higher] + offset - before
        count += np.isfinite(values[before:]).sum(axis=0)
    return Maxima(best, last), count


def summed_year(source: FinishedProduct, year: int) -> Year:
    """From the hours. It takes much longer, and nothing is known to be doubted."""
    hours, kept = 24 * len(days_of_year(year)), {}

    def read(window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if (key := str(window)) not in kept:
            first_end = datetime(year, 1, 1, 1)
            found, count = highest_sums(source, window, first_end, hours, hours, DURATIONS_H)
            kept[key] = found.precip_mm, np.zeros(found.last.shape, bool), count / hours
        return kept[key]

    return read


@dataclass(frozen=True)
class CellMaxima:
    """Only the cells in `windows` are known. Each of those lies within one tile."""

    grid: Grid
    years: Sequence[Year]
    windows: Sequence[Window]
    min_completeness: float = ENOUGH

    def records(self, window: Window) -> MaximaRecords:
        maxima, doubted, completeness = (
            np.array(part).T for part in zip(*(year(window) for year in self.years), strict=True)
        )
        counts = completeness[:, None] >= self.min_completeness - 1e-6
        rows, cols = np.mgrid[window].reshape(2, -1) + 0.5
        xy_km = (
            np.column_stack([cols * self.grid.dx, rows * self.grid.dy]) * self.grid.ground / 1000
        )
        return MaximaRecords(xy_km, np.ascontiguousarray(np.where(counts, maxima, np.nan)), doubted)

    @cached_property
    def region(self) -> PoolingRegion:
        return PoolingRegion(DURATIONS, map(self.records, self.windows))

    def fit(self, row: np.ndarray, col: np.ndarray) -> tuple[Curves, np.ndarray]:
        """Of these cells, with their maxima."""
        parts, maxima, order = [], [], []
        for rows, cols in self.windows:
            within = (
                (row >= rows.start) & (row < rows.stop) & (col >= cols.start) & (col < cols.stop)
            )
            if within.any():
                chosen = (
                    (row[within] - rows.start) * (cols.stop - cols.start) + col[within] - cols.start
                )
                records = self.records((rows, cols))
                parts.append(self.region.fit(records, chosen))
                maxima.append(records.maxima_mm[chosen])
                order.append(np.flatnonzero(within))
        back = np.argsort(np.concatenate(order))
        return Curves.joined(parts).of(back), np.concatenate(maxima)[back]

    def fit_all(self) -> Iterator[tuple[Window, np.ndarray, Curves]]:
        """Each window with data, the numbers of its cells that have some, and their curves."""
        for window in self.windows:
            records = self.records(window)
            if len(chosen := np.flatnonzero(records.years)):
                yield window, chosen, self.region.fit(records, chosen)


def windows_near(
    grid: Grid, row: np.ndarray, col: np.ndarray, margin_km: float, whole: bool
) -> list[Window]:
    """The tiles within a margin of some cells: `whole`, or their part that is."""
    margin, found = round(1000 * margin_km / grid.cell_m), []
    for tile in split((slice(0, grid.rows), slice(0, grid.cols)), TILE):
        axes = list(zip((row, col), tile, strict=True))
        near = np.all([(at >= s.start - margin) & (at < s.stop + margin) for at, s in axes], axis=0)
        if near.any():
            rows, cols = (
                slice(
                    max(s.start, at[near].min() - margin), min(s.stop, at[near].max() + margin + 1)
                )
                for at, s in axes
            )
            found.append(tile if whole else (rows, cols))
    return found
