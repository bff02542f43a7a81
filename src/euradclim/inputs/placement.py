"""Where a composite's cells lie, from what its file states."""

import math
from collections.abc import Mapping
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
_ASK = "Ask its producer which is right, and correct /where."


class Placement(NamedTuple):
    """`remark` tells what was not taken as it is stated."""

    grid: Grid
    remark: str = ""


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
            "Correct the units of its coordinates.",
        )
    grid = Grid.build(projdef, _tidy(corner[0], dx), _tidy(corner[1], dy), dx, dy, *shape)
    if not np.isfinite(grid.unproject(grid.x.mean(), grid.y.mean())).all():
        raise BrokenFile("its grid is not on the earth", "Correct its projection or coordinates.")
    return grid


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
        raise BrokenFile("its corners or cell size are impossible in its projection", _ASK)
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
    cells = np.where(spanned, span / cell, count)
    figures = (
        f"its corners span {cells[1]:.2f} x {cells[0]:.2f} of its stated cells of {cell[1]:.6g} x "
        f"{cell[0]:.6g} m, for a shape of {shape[0]} x {shape[1]}"
    )
    if (np.abs(cells - count) > np.maximum(_MISFIT_CELLS, _MISFIT_SHARE * count)).any():
        raise BrokenFile(f"{figures}, which is too far off to trust either", _ASK)
    origins = points - sides * cells * cell
    if (askew := np.ptp(origins, axis=0) / cell).max() >= 0.5:
        raise BrokenFile(
            f"its corners are {askew.max():.1f} cells off a rectangle in its projection", _ASK
        )
    size = (cells * cell / count).round(4)
    taken = f"{figures}, so cells of {size[1]:.6g} x {size[0]:.6g} m are taken"
    return placed(origins.mean(axis=0), size, taken)
