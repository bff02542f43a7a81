"""The curves of points and catchments, from the cells of a results folder around them."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from euradclim.api.arguments import PathLike, open_source
from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Grid
from euradclim.core.timeline import ENOUGH, LEAST_YEARS
from euradclim.results.cell_maxima import (
    DURATIONS,
    CellMaxima,
    stored_year,
    summed_year,
    windows_near,
)
from euradclim.results.finished import folder_of
from euradclim.results.source import FinishedProduct
from euradclim.science.extremes.curves import Curves, too_short
from euradclim.science.extremes.regional import log_means
from euradclim.science.extremes.screening import LEAST_OWN_YEARS, TOO_SHORT
from euradclim.store.layout import Layout

# A pool reaches 110 km inland with eight years, and twice as far from a corner of the coverage.
_MARGIN_KM = 230
# A catchment is compared with up to this many cells across.
_ACROSS = 15


def _is_usable(source: FinishedProduct, file: Path, year: int) -> bool:
    state = source.states and source.states.of(Layout.extremes.year(year))
    return file.is_file() and (not state or state.may_be_read)


def between(durations_h: np.ndarray) -> np.ndarray:
    """Weights that interpolate from the cells' durations, by their logarithm."""
    if durations_h.max() > DURATIONS[-1]:
        raise InputError(
            f"The cells' maxima reach {DURATIONS[-1]} hours, not {durations_h.max()}. Ask for "
            "shorter durations, or use the method at-site of `extremes`."
        )
    units = np.eye(len(DURATIONS))
    return np.array([np.interp(np.log(durations_h), np.log(DURATIONS), u) for u in units]).T


def _disc(grid: Grid, row: int, col: int, area_km2: float) -> np.ndarray:
    """Rows and columns spread over a disc of that area."""
    radius = np.sqrt(area_km2 / np.pi / grid.cell_km2)
    steps = np.unique(np.linspace(-radius, radius, _ACROSS).astype(int))
    down, right = np.meshgrid(steps, steps)
    cells = np.array([row + down, col + right])[:, np.hypot(down, right) <= radius]
    return np.clip(cells, 0, np.array(grid.shape)[:, None] - 1)


def _log_ratio(own_mm: np.ndarray, cells_mm: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of the mean maxima of a place and of some cells, over the years that the place has."""
    counted = np.isfinite(own_mm).all(axis=0)
    own, cells = (log_means(np.where(counted, mm, np.nan)) for mm in (own_mm, cells_mm))
    ratio = own - weights @ np.log(np.exp(cells).mean(axis=0))
    return ratio if counted.sum() >= LEAST_OWN_YEARS else ratio * np.nan


class Surroundings:
    """`years` are all that the folder has, unless they are given."""

    def __init__(
        self, path: PathLike, years: Sequence[int] = (), min_completeness: float = ENOUGH
    ) -> None:
        self.source, self._min_completeness = open_source(path, "1h", None, None), min_completeness
        self.years, self._path = list(years) or self.source.years, path
        if len(self.years) < LEAST_YEARS:
            raise InputError(f"{path}: {too_short(len(self.years))}")

    def near(self, row: np.ndarray, col: np.ndarray) -> CellMaxima:
        source, paths = self.source, folder_of(os.fspath(self._path))
        files = {year: Path(paths.extremes.year(year)) for year in self.years}
        stored = {year for year, file in files.items() if _is_usable(source, file, year)}
        if lacking := len(files) - len(stored):
            words = (
                f"{self._path} lacks current annual maxima for {lacking} year(s), so they are "
                "summed from the hours. That is slow, and no cell is known to be doubted. In a "
                "results folder, the target `extremes` stores them."
            )
            warnings.warn(words, Caveat, stacklevel=3)
        years = [stored_year(files[y]) if y in stored else summed_year(source, y) for y in files]
        windows = windows_near(source.grid, row, col, _MARGIN_KM, whole=not lacking)
        cells = CellMaxima(source.grid, years, windows, self._min_completeness)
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
        """Each has the mean curves of the cells in a disc of its size, which for a point is one.

        With its own maxima, as (place, duration, year), those are scaled by how they compare.
        """
        grid, weights = self.source.grid, between(durations_h)
        row, col, inside = grid.locate(*grid.project(lon, lat))
        discs = [_disc(grid, *place) for place in zip(row, col, area_km2, strict=True)]
        row, col = np.hstack(discs)
        curves, of_cells = self.near(row, col).fit(row, col)
        curves, found = curves.mixed(weights), []
        ends = np.cumsum([disc.shape[1] for disc in discs])
        for place, cells in enumerate(np.split(np.arange(ends[-1]), ends[:-1])):
            best = cells[curves.left_out[cells] == curves.left_out[cells].min()]
            own = curves.of(best).mean()
            if maxima_mm is not None:
                ratio = _log_ratio(maxima_mm[place], of_cells[best], weights)
                # An area's maxima are above its cells' only through clutter.
                own = own.scaled(np.minimum(ratio, 0) if area_km2[place] else ratio)
            if not inside[place] or np.isnan(own.log_mean).any():
                own = replace(own.scaled(np.array(np.nan)), left_out=np.array([TOO_SHORT]))
            found.append(own)
        return Curves.joined(found)
