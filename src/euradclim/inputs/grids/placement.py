"""Where a composite's cells lie, from what its file states."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import in_metres

MAX_CELLS = 64_000_000
# Each corner's side: 1 is east, and south.
CORNERS = {"UL": (0, 0), "UR": (1, 0), "LL": (0, 1), "LR": (1, 1)}
SAME_PLACE_M = 10.0
_CELL_M = (10.0, 50_000.0)
# How far the corners may span more or less than the shape: in cells, or as a share if that is more.
_MISFIT_CELLS, _MISFIT_SHARE = 1.5, 0.02
_SET_BOTH = "Set radar.crs, and radar.extent: [left, bottom, right, top] in that system."
# The outer edges: left, bottom, right and top.
Extent = tuple[float, float, float, float]


class Placement(NamedTuple):
    """`remark` tells what was not taken as it is stated.

    `steps` turn the stored rows and columns north up. For a grid that is not the stored one,
    `resampling()` gives each cell's position in the flat stored field, or -1.
    """

    grid: Grid
    remark: str = ""
    steps: tuple[int, int] = (1, 1)
    resampling: Callable[[], np.ndarray] | None = None

    @property
    def is_as_stored(self) -> bool:
        return self.steps == (1, 1) and self.resampling is None

    @property
    def turn(self) -> tuple[slice, slice]:
        return slice(None, None, self.steps[0]), slice(None, None, self.steps[1])

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        return stored.take(self.resampling()) if self.resampling else stored[self.turn]

    def blank_outside(self, values: np.ndarray) -> None:
        if self.resampling:
            values[self.resampling() < 0] = np.nan


def extent_in_words(edges: Iterable[float]) -> str:
    return f"radar.extent: [{', '.join(f'{round(edge, 3) + 0.0:.12g}' for edge in edges)}]"


def require_size(shape: tuple[int, ...], chunks: tuple[int, ...] | None = None) -> None:
    if max(math.prod(shape[-2:]), math.prod((chunks or ())[-2:])) > MAX_CELLS:
        raise BrokenFile(
            f"its grid of {shape[-2]} x {shape[-1]} cells is past the limit of {MAX_CELLS:,} cells",
            "Cut the composites to a smaller grid.",
        )


def require_same(own: Grid, grid: Grid) -> None:
    if not own.is_like(grid):
        place = " in another place" if str(own) == str(grid) else ""
        raise BrokenFile(
            f"its grid ({own}{place}) is not the run's ({grid})",
            "Keep each grid's files in a folder of their own.",
        )


def _tidy(edge: float, cell: float) -> float:
    """Edges that come from degrees wobble by metres; snap to whole cells where they agree."""
    whole = round(edge / cell) * cell
    return float(whole if abs(edge - whole) < SAME_PLACE_M else round(edge, 2)) + 0.0


def grid_at(projdef: str, corner: np.ndarray, cell: np.ndarray, shape: tuple[int, ...]) -> Grid:
    """From the upper left corner and the cell's size, each as x and y in metres."""
    dx, dy = (float(size) for size in cell)
    if not all(_CELL_M[0] <= size <= _CELL_M[1] for size in (dx, dy)):
        raise BrokenFile(
            f"its cells come out at {dx:.4g} x {dy:.4g} m, which no composite has",
            "Correct the units of its coordinates, or set radar.crs and radar.extent.",
        )
    grid = Grid.build(projdef, _tidy(corner[0], dx), _tidy(corner[1], dy), dx, dy, *shape)
    if not np.isfinite(grid.unproject(grid.x.mean(), grid.y.mean())).all():
        raise BrokenFile("its grid is not on the earth", "Set radar.crs or radar.extent.")
    return grid


def _likeliest(
    points: np.ndarray, sides: np.ndarray, count: np.ndarray, cell: np.ndarray, unit: float
) -> str:
    """The remedy for corners that do not fit: what three of them and the cell size agree on."""
    low, high, source = points.min(axis=0), points.max(axis=0), "its outermost corners"
    for inset, three in product((0.0, 0.5), map(list, combinations(range(len(points)), 3))):
        origins = (points - sides * (count - 2 * inset) * cell - inset * cell)[three]
        if (np.ptp(origins, axis=0) < cell / 20).all():
            low, high = origins[0], origins[0] + count * cell
            source = "three corners and its cell size"
    setting = extent_in_words(np.array([low[0], -high[1], high[0], -low[1]]) / unit)
    return f"By {source}, it needs {setting}. See that on a map: euradclim check --plot FILE."


def from_corners(
    projdef: str,
    corners: Mapping[str, tuple[float, float]],
    stated: tuple[float, float],
    shape: tuple[int, int],
) -> Placement:
    """The stated cell size is kept if the corners, in degrees, fit it. Otherwise they decide."""
    from pyproj import Proj

    projdef, unit = in_metres(projdef)
    # With y turned over, both axes rise from the upper left.
    points = np.array([Proj(projdef)(*lonlat) for lonlat in corners.values()]) * [1, -1]
    sides, count = np.array([CORNERS[name] for name in corners]), np.array(shape[::-1])
    if not (np.isfinite(points).all() and min(stated) > 0):
        raise BrokenFile("its corners or cell size are impossible in its projection", _SET_BOTH)
    spanned = np.ptp(sides, axis=0) > 0
    span = np.array(
        [np.polyfit(sides[:, i], points[:, i], 1)[0] if spanned[i] else np.nan for i in (0, 1)]
    )
    # ODIM asks for metres, but some give the projection's own unit.
    cell = np.array(stated) * (max(unit, 1000) if max(stated) < _CELL_M[0] else 1)
    remarks = ["its unit is the kilometre"] * (unit == 1000 or max(stated) < _CELL_M[0])
    remarks += [f"it has only the corners {' and '.join(corners)}"] * (len(corners) < 4)

    def placed(origin: np.ndarray, size: np.ndarray, *more: str) -> Placement:
        return Placement(
            grid_at(projdef, origin * [1, -1], size, shape), "; ".join([*remarks, *more])
        )

    for inset, words in ((0.0, []), (0.5, ["its corners are taken for cells' centres"])):
        origins = points - sides * (count - 2 * inset) * cell - inset * cell
        if (np.ptp(origins, axis=0) < cell / 2).all():
            return placed(origins[0], cell, *words)
    cells, ask = np.where(spanned, span / cell, count), _likeliest(points, sides, count, cell, unit)
    figures = (
        f"its corners span {cells[1]:.2f} x {cells[0]:.2f} of its stated cells of {cell[1]:.6g} x "
        f"{cell[0]:.6g} m, for a shape of {shape[0]} x {shape[1]}"
    )
    if (np.abs(cells - count) > np.maximum(_MISFIT_CELLS, _MISFIT_SHARE * count)).any():
        raise BrokenFile(f"{figures}, which is too far off to trust either", ask)
    origins = points - sides * cells * cell
    if (askew := np.ptp(origins, axis=0) / cell).max() >= 0.5:
        raise BrokenFile(
            f"its corners are {askew.max():.1f} cells off a rectangle in its projection", ask
        )
    size = (cells * cell / count).round(4)
    taken = f"{figures}, so cells of {size[1]:.6g} x {size[0]:.6g} m are taken"
    return placed(origins.mean(axis=0), size, taken)
