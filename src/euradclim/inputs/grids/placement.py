"""The placement of a stored field: its grid, and how to rearrange its values to lie on that grid.

A `Grid` has row 0 in the north, column 0 in the west, and lengths in metres. Files store their
fields in any order, and some in degrees. `axes` and `corners` work out a `Placement` from what a
file states. This module has that result, and the checks that they share.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid

# A larger field counts as broken, before its data are read. OPERA's has 4.2 million cells.
MAX_CELLS = 64_000_000
# Points closer than this count as the same. OPERA's corners differ by metres between its eras.
SAME_PLACE_M = 10.0
# A cell size outside this range points to a wrong unit.
MIN_CELL_M = 10.0
MAX_CELL_M = 50_000.0

# A grid's outer edges in its own coordinate system: left, bottom, right and top.
Extent = tuple[float, float, float, float]


class Placement(NamedTuple):
    """A stored field's grid, and the way from the stored order to that grid's.

    Attributes
    ----------
    grid
        The grid that the field lies on after `arrange`.
    remark
        A clause that tells the user what was not taken as the file states it, or "".
    steps
        For the rows and for the columns: 1 if they are stored in the grid's order, -1 if reversed.
    resampling
        Only for a field that is resampled to another grid. It returns an array of the grid's shape
        with each cell's index in the flattened stored field, or -1 for a cell outside that field.
    """

    grid: Grid
    remark: str = ""
    steps: tuple[int, int] = (1, 1)
    resampling: Callable[[], np.ndarray] | None = None

    @property
    def is_as_stored(self) -> bool:
        """Whether the stored field lies on the grid as it is."""
        return self.steps == (1, 1) and self.resampling is None

    @property
    def north_up_slices(self) -> tuple[slice, slice]:
        """The index that puts the stored rows and columns in the grid's order."""
        return slice(None, None, self.steps[0]), slice(None, None, self.steps[1])

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        """Return a stored field, of any type, on the grid.

        After resampling, the cells outside the stored field hold an arbitrary value. Call
        `blank_outside` once the field is decoded to floats.
        """
        if self.resampling:
            return stored.take(self.resampling())
        return stored[self.north_up_slices]

    def blank_outside(self, values: np.ndarray) -> None:
        """Set the cells that lie outside the stored field to NaN, in place."""
        if self.resampling:
            values[self.resampling() < 0] = np.nan


def format_extent_setting(edges: Iterable[float]) -> str:
    """Format the left, bottom, right and top edges as a setting that the user can copy."""
    # Adding 0.0 turns -0.0 into 0.0.
    numbers = ", ".join(f"{round(edge, 3) + 0.0:.12g}" for edge in edges)
    return f"radar.extent: [{numbers}]"


def require_size(shape: tuple[int, ...], chunks: tuple[int, ...] | None = None) -> None:
    """Raise `BrokenFile` if a field, or one of its chunks, has more than `MAX_CELLS` cells.

    Only the last two dimensions count. A damaged header could otherwise exhaust the memory.
    """
    field_cells = math.prod(shape[-2:])
    chunk_cells = math.prod((chunks or ())[-2:])
    if max(field_cells, chunk_cells) > MAX_CELLS:
        raise BrokenFile(
            f"its grid of {shape[-2]} x {shape[-1]} cells is past the limit of {MAX_CELLS:,} cells",
            "Cut the composites to a smaller grid.",
        )


def require_same(file_grid: Grid, run_grid: Grid) -> None:
    """Raise `BrokenFile` unless a file's grid has the same cells as the run's."""
    if not file_grid.is_like(run_grid):
        # A grid prints as its shape and cell size, which may be equal for both.
        elsewhere = " in another place" if str(file_grid) == str(run_grid) else ""
        raise BrokenFile(
            f"its grid ({file_grid}{elsewhere}) is not the run's ({run_grid})",
            "Keep each grid's files in a folder of their own.",
        )


def _snap_edge(edge_m: float, cell_m: float) -> float:
    """Move an edge to a whole number of cells if it is close to one, else round it to 1 cm.

    Edges that were projected from degrees are off by a few metres.
    """
    snapped_m = round(edge_m / cell_m) * cell_m
    is_close = abs(edge_m - snapped_m) < SAME_PLACE_M
    return float(snapped_m if is_close else round(edge_m, 2)) + 0.0  # never -0.0


def grid_at(
    projdef: str, upper_left_m: np.ndarray, cell_m: np.ndarray, shape: tuple[int, ...]
) -> Grid:
    """Build a grid from its upper left corner, and check that it is possible.

    Parameters
    ----------
    projdef
        A PROJ string in metres.
    upper_left_m
        The x and y of the grid's outer corner.
    cell_m
        A cell's size along x and y, both positive.
    shape
        The numbers of rows and columns.

    Raises
    ------
    BrokenFile
        If the cells have an impossible size, or the grid's centre is not on the earth.
    """
    dx, dy = (float(size) for size in cell_m)
    if not all(MIN_CELL_M <= size <= MAX_CELL_M for size in (dx, dy)):
        raise BrokenFile(
            f"its cells come out at {dx:.4g} x {dy:.4g} m, which no composite has",
            "Correct the units of its coordinates, or set radar.crs and radar.extent.",
        )
    left = _snap_edge(upper_left_m[0], dx)
    top = _snap_edge(upper_left_m[1], dy)
    rows, cols = shape
    grid = Grid.build(projdef, left, top, dx, dy, rows, cols)
    if not np.isfinite(grid.unproject(grid.x.mean(), grid.y.mean())).all():
        raise BrokenFile("its grid is not on the earth", "Set radar.crs or radar.extent.")
    return grid
