"""Georeferencing a field from the longitudes and latitudes of its corners, as ODIM states them.

ODIM gives a projection, a cell size, a shape and four outer corners. That is more than is needed,
and in national composites the parts often disagree. These readings are tried in turn:

1. The corners are the outer edges of a grid with the stated cell size, as ODIM asks.
2. They are the centres of its corner cells, as in DMI's files.
3. They form a rectangle of about the right size, as in SMHI's and Curaçao's files. The corners
   are then trusted, and the cell size follows from them.

Anything else is refused, with the `radar.extent` that is most likely to be right.

Pairs in this module are (x, y). The sign of y is reversed, so that both rise from the upper left.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.projections import in_metres
from euradclim.inputs.grids.placement import MIN_CELL_M, Placement, format_extent_setting, grid_at

# ODIM's corners, from upper left to lower right. Each has a 1 if it is on the east side, and a 1
# if it is on the south side.
CORNERS = {"UL": (0, 0), "UR": (1, 0), "LL": (0, 1), "LR": (1, 1)}

# How far a stated corner lies inside the grid's outer edge, in cells.
_AT_OUTER_EDGE = 0.0
_AT_CELL_CENTRE = 0.5
# The corners may span more or less than the shape by this many cells, or by this share of the
# shape if that is more.
_MAX_MISFIT_CELLS = 1.5
_MAX_MISFIT_SHARE = 0.02


class _StatedGeometry(NamedTuple):
    """What a file states about its grid, projected to metres."""

    projdef: str  # in metres
    unit_m: float  # the length of one unit of the file's own projection
    shape: tuple[int, int]  # rows and columns
    points_m: np.ndarray  # (corners, 2), the projected corners
    sides: np.ndarray  # (corners, 2), their entries in `CORNERS`
    cell_m: np.ndarray  # (2,), the stated cell size

    @property
    def cell_counts(self) -> np.ndarray:
        """The numbers of cells along x and y."""
        return np.array(self.shape[::-1])

    def implied_origins(self, inset_cells: float) -> np.ndarray:
        """The grid's upper left corner according to each stated corner, as (corners, 2)."""
        spans_m = self.sides * (self.cell_counts - 2 * inset_cells) * self.cell_m
        return self.points_m - spans_m - inset_cells * self.cell_m

    def spanned_cells(self) -> np.ndarray:
        """How many cells of the stated size fit between the corners, along x and y.

        Along an axis where all the stated corners are on one side, the shape is taken as right.
        """
        has_both_sides = np.ptp(self.sides, axis=0) > 0
        span_m = np.full(2, np.nan)
        for axis in np.flatnonzero(has_both_sides):
            # The slope from side 0 to side 1 is the mean distance between the two.
            span_m[axis] = np.polyfit(self.sides[:, axis], self.points_m[:, axis], 1)[0]
        return np.where(has_both_sides, span_m / self.cell_m, self.cell_counts)

    def placement(self, origin_m: np.ndarray, cell_m: np.ndarray, remarks: list[str]) -> Placement:
        """The placement with this upper left corner and cell size."""
        grid = grid_at(self.projdef, origin_m * [1, -1], cell_m, self.shape)
        return Placement(grid, "; ".join(remarks))


def from_corners(
    projdef: str,
    corners: Mapping[str, tuple[float, float]],
    stated_cell_size: tuple[float, float],
    shape: tuple[int, int],
) -> Placement:
    """Place a field by its corners, keeping the stated cell size if the corners fit it.

    Parameters
    ----------
    projdef
        The file's PROJ string, in any unit.
    corners
        The longitude and latitude, in degrees, of some or all of the `CORNERS`.
    stated_cell_size
        Along x and y. It is taken for metres, or for kilometres if it is too small for that.
    shape
        The numbers of rows and columns.

    Raises
    ------
    BrokenFile
        If the corners and the cell size are too far apart to trust either.
    """
    from pyproj import Proj

    projdef, unit_m = in_metres(projdef)
    points_m = np.array([Proj(projdef)(lon, lat) for lon, lat in corners.values()]) * [1, -1]
    if not (np.isfinite(points_m).all() and min(stated_cell_size) > 0):
        raise BrokenFile(
            "its corners or cell size are impossible in its projection",
            "Set radar.crs, and radar.extent: [left, bottom, right, top] in that system.",
        )
    # ODIM asks for the cell size in metres, but some give it in the projection's own unit.
    is_too_small_for_metres = max(stated_cell_size) < MIN_CELL_M
    cell_m = np.array(stated_cell_size) * (max(unit_m, 1000) if is_too_small_for_metres else 1)
    sides = np.array([CORNERS[name] for name in corners])
    stated = _StatedGeometry(projdef, unit_m, shape, points_m, sides, cell_m)

    remarks = []
    if unit_m == 1000 or is_too_small_for_metres:
        remarks.append("its unit is the kilometre")
    if len(corners) < 4:
        remarks.append(f"it has only the corners {' and '.join(corners)}")

    for inset_cells in (_AT_OUTER_EDGE, _AT_CELL_CENTRE):
        origins_m = stated.implied_origins(inset_cells)
        if (np.ptp(origins_m, axis=0) < cell_m / 2).all():
            if inset_cells == _AT_CELL_CENTRE:
                remarks.append("its corners are taken for cells' centres")
            return stated.placement(origins_m[0], cell_m, remarks)
    return _fit_cells_to_corners(stated, remarks)


def _fit_cells_to_corners(stated: _StatedGeometry, remarks: list[str]) -> Placement:
    """Trust the corners over the cell size, if they form a rectangle of about the right size."""
    spanned = stated.spanned_cells()
    counts = stated.cell_counts
    cell_m = stated.cell_m
    misfit = (
        f"its corners span {spanned[1]:.2f} x {spanned[0]:.2f} of its stated cells of "
        f"{cell_m[1]:.6g} x {cell_m[0]:.6g} m, for a shape of {stated.shape[0]} x {stated.shape[1]}"
    )
    if (np.abs(spanned - counts) > np.maximum(_MAX_MISFIT_CELLS, _MAX_MISFIT_SHARE * counts)).any():
        raise BrokenFile(f"{misfit}, which is too far off to trust either", _suggest_extent(stated))

    origins_m = stated.points_m - stated.sides * spanned * cell_m
    skew_cells = (np.ptp(origins_m, axis=0) / cell_m).max()
    if skew_cells >= 0.5:
        raise BrokenFile(
            f"its corners are {skew_cells:.1f} cells off a rectangle in its projection",
            _suggest_extent(stated),
        )
    fitted_m = (spanned * cell_m / counts).round(4)
    remark = f"{misfit}, so cells of {fitted_m[1]:.6g} x {fitted_m[0]:.6g} m are taken"
    return stated.placement(origins_m.mean(axis=0), fitted_m, [*remarks, remark])


def _suggest_extent(stated: _StatedGeometry) -> str:
    """Word the remedy for corners that do not fit, with the likeliest extent.

    One corner may be wrong, so look for three that agree with the cell size. Failing that, take
    the box around all of them.
    """
    upper_left = stated.points_m.min(axis=0)
    lower_right = stated.points_m.max(axis=0)
    evidence = "its outermost corners"
    for inset_cells in (_AT_OUTER_EDGE, _AT_CELL_CENTRE):
        for three in combinations(range(len(stated.points_m)), 3):
            origins_m = stated.implied_origins(inset_cells)[list(three)]
            if (np.ptp(origins_m, axis=0) < stated.cell_m / 20).all():
                upper_left = origins_m[0]
                lower_right = upper_left + stated.cell_counts * stated.cell_m
                evidence = "three corners and its cell size"
    edges_m = np.array([upper_left[0], -lower_right[1], lower_right[0], -upper_left[1]])
    setting = format_extent_setting(edges_m / stated.unit_m)
    return f"By {evidence}, it needs {setting}. See that on a map: euradclim check --plot FILE."
