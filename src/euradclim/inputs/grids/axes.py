"""Georeferencing a field from its evenly spaced x and y axes.

A reader describes what its file states as `Axes`, and `place` turns that into a `Placement`.

- A projected field keeps its cells, and is only flipped to have north up and west on the left. If
  the file also has latitudes and longitudes, they must agree with its axes.
- A field in degrees, also about a rotated pole, is resampled to an equal-area grid of about its
  own cell size, because the filters and the merge measure in metres.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import in_metres, is_in_degrees
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.placement import Extent, Placement

# The coordinates of the centres of an axis's first and last cell, in the stored order.
AxisEnds = tuple[float, float]

_EXTENT_SETTING = "radar.extent: [left, bottom, right, top], the outer edges in that system"
_KM_PER_DEGREE = 111.2
# Axes that span more longitude than this, or reach a higher latitude, are no region in degrees.
_MAX_DEGREES = 100
# A file's own latitudes and longitudes may be off by this many cells plus this many metres, as
# they can be on a local datum.
_TOLERANCE_CELLS = 1.5
_TOLERANCE_M = 200.0


class ControlPoint(NamedTuple):
    """A stored cell with the position that its file gives it, in degrees. NaN is unknown."""

    row: int
    col: int
    lon: float
    lat: float


class Axes(NamedTuple):
    """What a file states about its grid. Whatever it does not state is None.

    Attributes
    ----------
    shape
        The numbers of stored rows and columns.
    crs
        The coordinate system, as a PROJ string, WKT or a code like "EPSG:4326".
    x, y
        The centres of the first and the last stored column, and row.
    unit_m
        The length of one unit of `x` and `y`. Without it they are in the unit of `crs`.
    control_points
        A few cells to check the axes against, if the file has latitudes and longitudes too.
    crs_remedy
        What to tell the user if `crs` is lacking, for a kind of file whose projection is known.
    """

    shape: tuple[int, int]
    crs: str | None = None
    x: AxisEnds | None = None
    y: AxisEnds | None = None
    unit_m: float | None = None
    control_points: tuple[ControlPoint, ...] = ()
    crs_remedy: str = ""


def end_centres(first_edge: float, step: float, count: int) -> AxisEnds:
    """Return the first and last centre of `count` cells, from the first one's outer edge.

    `step` is the distance from one cell to the next, and is negative along a falling axis.
    """
    return first_edge + step / 2, first_edge + step * (count - 0.5)


@lru_cache(16)
def place(axes: Axes, crs: str | None = None, extent: Extent | None = None) -> Placement:
    """Work out the grid of a field, and how its stored values get onto that grid.

    Parameters
    ----------
    axes
        What the file states.
    crs, extent
        The user's `radar.crs` and `radar.extent`, which overrule the file.

    Raises
    ------
    BrokenFile
        If the projection or the axes are lacking, impossible, or at odds with the control points.
    """
    placement.require_size(axes.shape)
    if extent:
        axes = _with_extent(axes, extent)
    crs = crs or axes.crs
    if not crs:
        and_extent = f", and {_EXTENT_SETTING}" if axes.x is None else ""
        raise BrokenFile(
            "it does not say which projection it is in",
            axes.crs_remedy or f"Set radar.crs, like EPSG:3035 or a PROJ string{and_extent}.",
        )
    if axes.x is None or axes.y is None:
        raise BrokenFile("it lacks the axes x and y", f"Set {_EXTENT_SETTING}.")
    if is_in_degrees(crs):
        return _place_by_resampling(axes, crs)
    placed = _place_projected(axes, crs)
    return _check_control_points(axes, placed, crs, has_extent=extent is not None)


def _with_extent(axes: Axes, extent: Extent) -> Axes:
    """Replace the axes by ones that fill `extent`.

    They keep their directions. If the file gives none, row 0 is north and column 0 is west.
    """
    left, bottom, right, top = extent
    rows, cols = axes.shape
    x = end_centres(left, (right - left) / cols, cols)
    y = end_centres(top, (bottom - top) / rows, rows)
    if axes.x and axes.x[0] > axes.x[1]:
        x = x[::-1]
    if axes.y and axes.y[0] < axes.y[1]:
        y = y[::-1]
    return axes._replace(x=x, y=y, unit_m=None)


def _place_projected(axes: Axes, crs: str) -> Placement:
    """Place a projected field on its own cells. The pairs in here are (x, y)."""
    projdef, crs_unit_m = in_metres(crs)
    ends_m = np.array([axes.x, axes.y]) * (axes.unit_m or crs_unit_m)
    counts = np.array(axes.shape[::-1])
    cell_m = (np.ptp(ends_m, axis=1) / np.maximum(counts - 1, 1)).round(4)
    # Axes in float32 miss a whole number of metres by a little. Round the cell size if that
    # changes it by under 2 cm, and moves the far edge by under a twentieth of a cell.
    is_whole = np.abs(cell_m - cell_m.round()) < np.minimum(0.02, 0.05 * cell_m / counts)
    cell_m = np.where(is_whole, cell_m.round(), cell_m)

    x_m, y_m = ends_m
    upper_left_m = np.array([x_m.min(), y_m.max()]) + cell_m * [-0.5, 0.5]
    row_step = -1 if y_m[0] < y_m[1] else 1
    col_step = 1 if x_m[0] < x_m[1] else -1
    grid = placement.grid_at(projdef, upper_left_m, cell_m, axes.shape)
    return Placement(grid, steps=(row_step, col_step))


def _place_by_resampling(axes: Axes, crs: str) -> Placement:
    """Place a field in degrees on an equal-area grid that covers it.

    Each new cell takes the value of the stored cell that holds its centre.
    """
    assert axes.x and axes.y
    rows, cols = axes.shape
    x0, x1 = axes.x
    y0, y1 = axes.y
    dx = (x1 - x0) / max(cols - 1, 1)
    dy = (y1 - y0) / max(rows - 1, 1)
    if dx == 0 or dy == 0 or max(abs(x1 - x0), abs(y0), abs(y1)) > _MAX_DEGREES:
        raise BrokenFile(
            f"its axes run from {x0:g} to {x1:g} and from {y0:g} to {y1:g}, which is no region in "
            "degrees",
            "If they are not in degrees, set radar.crs. Otherwise cut it to your region.",
        )
    grid = _equal_area_grid(crs, axes.x, axes.y, dx, dy)
    remark = (
        f"their {rows} x {cols} cells of {abs(dy):.3g} x {abs(dx):.3g} degrees are resampled to "
        "this equal-area grid, by the nearest cell"
    )
    resampling = partial(_nearest_cells, grid, crs, axes.shape, (x0, y0), (dx, dy))
    return Placement(grid, remark, resampling=resampling)


def _equal_area_grid(crs: str, x_ends: AxisEnds, y_ends: AxisEnds, dx: float, dy: float) -> Grid:
    """Build a Lambert azimuthal equal-area grid around axes in degrees, with steps `dx`, `dy`."""
    from pyproj import Transformer

    x0, x1 = x_ends
    y0, y1 = y_ends
    to_lonlat = Transformer.from_crs(crs, 4326, always_xy=True)
    lon0, lat0 = to_lonlat.transform((x0 + x1) / 2, (y0 + y1) / 2)
    projdef = f"+proj=laea +lat_0={lat0:.1f} +lon_0={(lon0 + 180) % 360 - 180:.1f} +ellps=WGS84"

    # Square cells with the area of the central stored cell, to two significant digits.
    area_degrees2 = abs(dx * dy) * math.cos(math.radians((y0 + y1) / 2))
    exact_cell_m = 1000 * _KM_PER_DEGREE * math.sqrt(area_degrees2)
    cell_m = float(f"{exact_cell_m:.2g}")

    # Project a lattice over the whole field, to find how many cells it reaches from the centre.
    lattice_x, lattice_y = np.meshgrid(
        np.linspace(x0 - dx / 2, x1 + dx / 2, 101), np.linspace(y0 - dy / 2, y1 + dy / 2, 101)
    )
    one_cell = placement.grid_at(f"{projdef} +units=m", np.zeros(2), np.full(2, cell_m), (1, 1))
    lon, lat = to_lonlat.transform(lattice_x, lattice_y)
    x_cells, y_cells = (metres / cell_m for metres in one_cell.project(lon, lat))
    left = math.floor(x_cells.min())
    top = math.ceil(y_cells.max())
    rows = top - math.floor(y_cells.min())
    cols = math.ceil(x_cells.max()) - left
    placement.require_size((rows, cols))
    return Grid.build(one_cell.projdef, left * cell_m, top * cell_m, cell_m, cell_m, rows, cols)


@lru_cache(2)
def _nearest_cells(
    grid: Grid,
    crs: str,
    stored_shape: tuple[int, int],
    first_centre: tuple[float, float],
    step: tuple[float, float],
) -> np.ndarray:
    """For each cell of `grid`, the flat index of the stored cell at its centre, or -1.

    `first_centre` and `step` are (x, y), in the degrees of `crs`.
    """
    from pyproj import Transformer

    lon, lat = grid.lonlat()
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    col = np.rint(((x - first_centre[0] + 180) % 360 - 180) / step[0])
    row = np.rint((y - first_centre[1]) / step[1])
    rows, cols = stored_shape
    inside = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
    return np.where(inside, row * cols + col, -1).astype(np.int32)


def _misfit_m(points: tuple[ControlPoint, ...], placed: Placement) -> float:
    """The largest distance from a control point to its cell, or 0 if that is within tolerance."""
    row, col, lon, lat = np.array(points).T
    grid = placed.grid
    row_step, col_step = placed.steps
    x = grid.x[::col_step][col.astype(int)]
    y = grid.y[::row_step][row.astype(int)]
    cell_lon, cell_lat = grid.unproject(x, y)
    east_degrees = ((lon - cell_lon + 180) % 360 - 180) * np.cos(np.radians(cell_lat))
    north_degrees = lat - cell_lat
    misfit_degrees = np.hypot(np.nan_to_num(east_degrees), np.nan_to_num(north_degrees)).max()
    misfit_m = 1000 * _KM_PER_DEGREE * misfit_degrees
    return misfit_m if misfit_m > _TOLERANCE_CELLS * grid.cell_m + _TOLERANCE_M else 0.0


def _check_control_points(axes: Axes, placed: Placement, crs: str, has_extent: bool) -> Placement:
    """Return the placement if the file's latitudes and longitudes agree with it, else refuse it.

    If the user has given the extent, they decide only whether the rows are flipped.
    """
    misfit_m = _misfit_m(axes.control_points, placed) if axes.control_points else 0.0
    if not misfit_m:
        return placed

    # A file can have its latitudes flipped and not its longitudes, so judge by the former alone.
    flipped = placed._replace(steps=(-placed.steps[0], placed.steps[1]))
    latitudes = tuple(point._replace(lon=math.nan) for point in axes.control_points)
    is_flipped = _misfit_m(latitudes, placed) > 0 and _misfit_m(latitudes, flipped) == 0
    if has_extent:
        remark = "its rows are in the order of its latitudes, against its y"
        return flipped._replace(remark=remark) if is_flipped else placed

    grid = placed.grid
    bottom = grid.top - grid.rows * grid.dy
    right = grid.left + grid.cols * grid.dx
    _, crs_unit_m = in_metres(crs)
    edges = np.array([grid.left, bottom, right, grid.top]) / crs_unit_m
    setting = placement.format_extent_setting(edges)
    cause = (
        f"its lat and lon are {misfit_m / grid.cell_m:.1f} cells from where its x, y and "
        "projection put them"
    )
    if is_flipped:
        raise BrokenFile(
            f"{cause}, as its latitudes run against its y",
            f"If the latitudes are right, set {setting}. If y is, drop the latitudes from the "
            "file.",
        )
    raise BrokenFile(
        cause, f"If the projection is wrong, set radar.crs. If lat and lon are, set {setting}."
    )
