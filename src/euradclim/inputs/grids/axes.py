"""Placing a field that has even axes. One in degrees gets an equal-area grid."""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import in_metres, is_in_degrees
from euradclim.inputs.grids import placement
from euradclim.inputs.grids.placement import Extent, Placement

Ends = tuple[float, float]
_SET_EXTENT = "radar.extent: [left, bottom, right, top], the outer edges in that system"
_KM_PER_DEGREE, _MOST_DEGREES = 111.2, 100
# How far a file's own latitudes and longitudes may be off. They can be on a local datum.
_OFF_CELLS, _OFF_M = 1.5, 200.0


class Axes(NamedTuple):
    """`x` and `y` are the first and last stored centres, in `unit_m` or the system's own unit.

    `marks` are the row, column, longitude and latitude of some cells, where the file has those
    too. `hint` gives the settings for a kind of file that is known to lack its system.
    """

    shape: tuple[int, int]
    crs: str | None = None
    x: Ends | None = None
    y: Ends | None = None
    unit_m: float | None = None
    marks: tuple[tuple[int, int, float, float], ...] = ()
    hint: str = ""


def centres(first_edge: float, step: float, count: int) -> Ends:
    return first_edge + step / 2, first_edge + step * (count - 0.5)


def _within(extent: Extent, axes: Axes) -> Axes:
    """The axes keep their directions. Without any, row 0 is north."""
    (left, bottom, right, top), (rows, cols) = extent, axes.shape
    x, y = centres(left, (right - left) / cols, cols), centres(top, (bottom - top) / rows, rows)
    x = x[::-1] if axes.x and axes.x[0] > axes.x[1] else x
    return axes._replace(x=x, y=y[::-1] if axes.y and axes.y[0] < axes.y[1] else y, unit_m=None)


def _projected(axes: Axes, crs: str) -> Placement:
    projdef, own_unit = in_metres(crs)
    ends, count = np.array([axes.x, axes.y]) * (axes.unit_m or own_unit), np.array(axes.shape[::-1])
    cell = (np.ptp(ends, axis=1) / np.maximum(count - 1, 1)).round(4)
    # Axes in float32 miss a whole number of metres by a little.
    is_whole = np.abs(cell - cell.round()) < np.minimum(0.02, 0.05 * cell / count)
    cell = np.where(is_whole, cell.round(), cell)
    corner = np.array([ends[0].min(), ends[1].max()]) + cell * [-0.5, 0.5]
    steps = (-1 if ends[1, 0] < ends[1, 1] else 1), (1 if ends[0, 0] < ends[0, 1] else -1)
    return Placement(placement.grid_at(projdef, corner, cell, axes.shape), steps=steps)


def _resampled(axes: Axes, crs: str) -> Placement:
    """Each cell takes the value of the stored cell that holds its centre."""
    from pyproj import Transformer

    assert axes.x and axes.y
    (rows, cols), (x0, x1), (y0, y1) = axes.shape, axes.x, axes.y
    dx, dy = (x1 - x0) / max(cols - 1, 1), (y1 - y0) / max(rows - 1, 1)
    if not (dx and dy) or max(abs(x1 - x0), abs(y0), abs(y1)) > _MOST_DEGREES:
        raise BrokenFile(
            f"its axes run from {x0:g} to {x1:g} and from {y0:g} to {y1:g}, which is no region in "
            "degrees",
            "If they are not in degrees, set radar.crs. Otherwise cut it to your region.",
        )
    degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    lon0, lat0 = degrees.transform((x0 + x1) / 2, (y0 + y1) / 2)
    size = 1000 * _KM_PER_DEGREE * math.sqrt(abs(dx * dy) * math.cos(math.radians((y0 + y1) / 2)))
    cell = float(f"{size:.2g}")
    projdef = f"+proj=laea +lat_0={lat0:.1f} +lon_0={(lon0 + 180) % 360 - 180:.1f} +ellps=WGS84"
    outline = np.meshgrid(
        np.linspace(x0 - dx / 2, x1 + dx / 2, 101), np.linspace(y0 - dy / 2, y1 + dy / 2, 101)
    )
    origin = placement.grid_at(f"{projdef} +units=m", np.zeros(2), np.full(2, cell), (1, 1))
    x, y = (values / cell for values in origin.project(*degrees.transform(*outline)))
    left, top = math.floor(x.min()), math.ceil(y.max())
    placement.require_size(shape := (top - math.floor(y.min()), math.ceil(x.max()) - left))
    grid = Grid.build(origin.projdef, left * cell, top * cell, cell, cell, *shape)
    remark = (
        f"their {rows} x {cols} cells of {abs(dy):.3g} x {abs(dx):.3g} degrees are resampled to "
        "this equal-area grid, by the nearest cell"
    )
    return Placement(
        grid, remark, resampling=partial(_nearest_cells, grid, crs, axes.shape, (x0, y0), (dx, dy))
    )


@lru_cache(2)
def _nearest_cells(
    grid: Grid, crs: str, shape: tuple[int, int], first: Ends, step: Ends
) -> np.ndarray:
    from pyproj import Transformer

    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(*grid.lonlat())
    col, row = (
        np.rint(((x - first[0] + 180) % 360 - 180) / step[0]),
        np.rint((y - first[1]) / step[1]),
    )
    inside = (row >= 0) & (row < shape[0]) & (col >= 0) & (col < shape[1])
    return np.where(inside, row * shape[1] + col, -1).astype(np.int32)


def _misfit_m(axes: Axes, placed: Placement) -> float:
    """How far the marks are from their cells, beyond what is tolerated."""
    (row, col, lon, lat), grid = np.array(axes.marks).T, placed.grid
    y, x = grid.y[:: placed.steps[0]][row.astype(int)], grid.x[:: placed.steps[1]][col.astype(int)]
    own_lon, own_lat = grid.unproject(x, y)
    east = ((lon - own_lon + 180) % 360 - 180) * np.cos(np.radians(own_lat))
    off_m = (
        1000 * _KM_PER_DEGREE * np.hypot(np.nan_to_num(east), np.nan_to_num(lat - own_lat)).max()
    )
    return off_m if off_m > _OFF_CELLS * grid.cell_m + _OFF_M else 0.0


def _agreeing(axes: Axes, placed: Placement, crs: str, has_extent: bool) -> Placement:
    """With an extent from the user, the file's degrees decide only which way up it is."""
    if not (axes.marks and (off_m := _misfit_m(axes, placed))):
        return placed
    turned = placed._replace(steps=(-placed.steps[0], placed.steps[1]))
    # A file can have its latitudes turned over, and not its longitudes.
    latitudes = tuple((row, col, math.nan, lat) for row, col, _, lat in axes.marks)
    fits = [not _misfit_m(axes._replace(marks=latitudes), each) for each in (placed, turned)]
    is_turned, grid = fits == [False, True], placed.grid
    if has_extent:
        words = "its rows are in the order of its latitudes, against its y"
        return turned._replace(remark=words) if is_turned else placed
    edges: Any = (
        np.array([0, -grid.rows * grid.dy, grid.cols * grid.dx, 0]) + [grid.left, grid.top] * 2
    )
    setting = placement.extent_in_words(edges / in_metres(crs)[1])
    raise BrokenFile(
        f"its lat and lon are {off_m / grid.cell_m:.1f} cells from where its x, y and projection "
        f"put them{', as its latitudes run against its y' * is_turned}",
        f"If the latitudes are right, set {setting}. If y is, drop the latitudes from the file."
        if is_turned
        else f"If the projection is wrong, set radar.crs. If lat and lon are, set {setting}.",
    )


@lru_cache(16)
def place(axes: Axes, crs: str | None = None, extent: Extent | None = None) -> Placement:
    """`crs` and `extent` overrule what the axes state."""
    placement.require_size(axes.shape)
    own = _within(extent, axes) if extent else axes
    if not (system := crs or axes.crs):
        more = f", and {_SET_EXTENT}" * (own.x is None)
        raise BrokenFile(
            "it does not say which projection it is in",
            axes.hint or f"Set radar.crs, like EPSG:3035 or a PROJ string{more}.",
        )
    if own.x is None or own.y is None:
        raise BrokenFile("it lacks the axes x and y", f"Set {_SET_EXTENT}.")
    if is_in_degrees(system):
        return _resampled(own, system)
    return _agreeing(own, _projected(own, system), system, extent is not None)
