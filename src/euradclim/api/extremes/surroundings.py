"""Frequency curves for points and catchments, from the cells of a results folder around them.

A few years of one place are too few for long return periods. So each place takes the regional fit
of the cells under it, which pools their surroundings, and scales that by its own annual maxima.
"""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from euradclim.api.arguments import PathLike, open_source
from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Grid
from euradclim.core.timeline import MIN_HOURS_FRACTION, MIN_RECORD_YEARS
from euradclim.results.cell_maxima import (
    DURATIONS,
    CellMaxima,
    stored_year,
    summed_year,
    windows_near,
)
from euradclim.results.finished import folder_of
from euradclim.results.source import FinishedProduct
from euradclim.science.extremes.curves import Curves, too_short_message
from euradclim.science.extremes.regional import log_means
from euradclim.science.extremes.screening import MIN_PLACE_YEARS, TOO_SHORT
from euradclim.store.layout import Layout

# Cells are read up to this far from a place. With eight years a pool reaches 110 km inland, and
# twice as far from a corner of the radar coverage.
_MARGIN_KM = 230
# A catchment is represented by a sample of cells, which is at most this many cells across.
_SAMPLE_WIDTH = 15


def _has_stored_maxima(source: FinishedProduct, file: Path, year: int) -> bool:
    """Tell whether a year's file of maxima exists, and the run's record allows reading it."""
    state = source.states.of(Layout.extremes.year(year)) if source.states else None
    return file.is_file() and (not state or state.may_be_read)


def duration_weights(durations_h: np.ndarray) -> np.ndarray:
    """Return weights that interpolate from the cells' durations to others, linearly in log time.

    The weights are (wanted duration, duration of the cells).
    """
    if durations_h.max() > DURATIONS[-1]:
        raise InputError(
            f"The cells' maxima reach {DURATIONS[-1]} hours, not {durations_h.max()}. Ask for "
            "shorter durations, or use the method at-site of `extremes`."
        )
    weights = [
        np.interp(np.log(durations_h), np.log(DURATIONS), unit_vector)
        for unit_vector in np.eye(len(DURATIONS))
    ]
    return np.array(weights).T


def _sample_of_disc(grid: Grid, row: int, col: int, area_km2: float) -> np.ndarray:
    """Spread cells over a disc of some area around a cell. Returns (row or column, cell)."""
    radius_cells = np.sqrt(area_km2 / np.pi / grid.cell_km2)
    steps = np.unique(np.linspace(-radius_cells, radius_cells, _SAMPLE_WIDTH).astype(int))
    down, right = np.meshgrid(steps, steps)
    cells = np.array([row + down, col + right])[:, np.hypot(down, right) <= radius_cells]
    return np.clip(cells, 0, np.array(grid.shape)[:, None] - 1)


def _log_ratio(place_mm: np.ndarray, cells_mm: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return, by duration, the log of the ratio of a place's mean maximum to that of some cells.

    `place_mm` is (duration, year), and `cells_mm` is (cell, duration of the cells, year). Only the
    years in which the place has all durations are used. With too few of them the result is NaN.
    """
    is_complete = np.isfinite(place_mm).all(axis=0)
    place_log_mean = log_means(np.where(is_complete, place_mm, np.nan))
    cell_log_means = log_means(np.where(is_complete, cells_mm, np.nan))
    ratio = place_log_mean - weights @ np.log(np.exp(cell_log_means).mean(axis=0))
    return ratio if is_complete.sum() >= MIN_PLACE_YEARS else ratio * np.nan


class Surroundings:
    """The long record of a results folder, from which the cells around any place can be fitted.

    Parameters
    ----------
    path
        A results folder, a series store, or EURADCLIM's files.
    years
        The years to use. By default, all that it has.
    min_completeness
        The share of a year's hours that a cell needs for that year to count.
    """

    def __init__(
        self,
        path: PathLike,
        years: Sequence[int] = (),
        min_completeness: float = MIN_HOURS_FRACTION,
    ) -> None:
        self.source = open_source(path, "1h", None, None)
        self.years = list(years) or self.source.years
        self._path = path
        self._min_completeness = min_completeness
        if len(self.years) < MIN_RECORD_YEARS:
            raise InputError(f"{path}: {too_short_message(len(self.years))}")

    def near(self, row: np.ndarray, col: np.ndarray) -> CellMaxima:
        """Gather the annual maxima of all cells that may be pooled with these cells."""
        paths = folder_of(os.fspath(self._path))
        year_readers = []
        summed_years = 0
        for year in dict.fromkeys(self.years):
            file = Path(paths.extremes.year(year))
            if _has_stored_maxima(self.source, file, year):
                year_readers.append(stored_year(file))
            else:
                year_readers.append(summed_year(self.source, year))
                summed_years += 1
        if summed_years:
            message = (
                f"{self._path} lacks current annual maxima for {summed_years} year(s), so they are "
                "summed from the hours. That is slow, and no cell is known to be doubted. In a "
                "results folder, the target `extremes` stores them."
            )
            warnings.warn(message, Caveat, stacklevel=3)

        grid = self.source.grid
        windows = windows_near(grid, row, col, _MARGIN_KM, whole_tiles=not summed_years)
        cells = CellMaxima(grid, year_readers, windows, self._min_completeness)
        if cells.region.lack:
            raise InputError(f"{self._path}: {cells.region.lack}")
        return cells

    def fit_places(
        self,
        lat: np.ndarray,
        lon: np.ndarray,
        area_km2: np.ndarray,
        durations_h: np.ndarray,
        maxima_mm: np.ndarray | None = None,
    ) -> Curves:
        """Give each place the mean curves of the cells in a disc of its area around its centre.

        Parameters
        ----------
        lat, lon
            The places' centres, in degrees.
        area_km2
            Their areas. That of a point is 0, and its disc is one cell.
        durations_h
            The durations for which curves are wanted.
        maxima_mm
            The places' own annual maxima, as (place, duration, year). If given, each place's curves
            are scaled by the ratio of its mean maximum to that of its cells.
        """
        grid = self.source.grid
        weights = duration_weights(durations_h)
        x, y = grid.project(lon, lat)
        centre_rows, centre_cols, is_on_grid = grid.locate(x, y)
        discs = [
            _sample_of_disc(grid, row, col, area)
            for row, col, area in zip(centre_rows, centre_cols, area_km2, strict=True)
        ]
        rows, cols = np.hstack(discs)
        cell_curves, cell_maxima_mm = self.near(rows, cols).fit(rows, cols)
        cell_curves = cell_curves.mixed(weights)

        disc_ends = np.cumsum([disc.shape[1] for disc in discs])
        cells_by_place = np.split(np.arange(disc_ends[-1]), disc_ends[:-1])
        place_curves = []
        for place, cells in enumerate(cells_by_place):
            # Use the soundest cells: `left_out` is 0 for those that passed the screening.
            left_out = cell_curves.left_out[cells]
            soundest = cells[left_out == left_out.min()]
            curves = cell_curves.of(soundest).mean()
            if maxima_mm is not None:
                log_ratio = _log_ratio(maxima_mm[place], cell_maxima_mm[soundest], weights)
                if area_km2[place]:  # Only clutter can raise an area's maxima above its cells'.
                    log_ratio = np.minimum(log_ratio, 0)
                curves = curves.scaled(log_ratio)
            if not is_on_grid[place] or np.isnan(curves.log_mean).any():
                curves = replace(curves.scaled(np.array(np.nan)), left_out=np.array([TOO_SHORT]))
            place_curves.append(curves)
        return Curves.joined(place_curves)
