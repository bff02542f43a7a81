"""The cells under a point or a catchment."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid


class Shape(NamedTuple):
    """The cells under a point or polygon, and the share of it that each holds."""

    name: str
    row: np.ndarray
    col: np.ndarray
    share: np.ndarray


def under_point(name: str, lat: float, lon: float, grid: Grid) -> Shape:
    row, col, inside = grid.locate(*grid.project([lon], [lat]))
    if not inside[0]:
        raise InputError(f"Point {name} ({lat} N, {lon} E) is off the grid. Check their order.")
    return Shape(name, row, col, np.ones(1))


def under_polygon(name: str, polygon: Any, grid: Grid) -> Shape:
    def project(lonlat: np.ndarray) -> np.ndarray:
        return np.column_stack(grid.project(lonlat[:, 0], lonlat[:, 1]))

    shape = shapely.make_valid(shapely.transform(shapely.segmentize(polygon, 0.02), project))
    left, bottom, right, top = shape.bounds
    rows = np.flatnonzero((grid.y + grid.dy > bottom) & (grid.y - grid.dy < top))
    cols = np.flatnonzero((grid.x + grid.dx > left) & (grid.x - grid.dx < right))
    row, col = (index.ravel() for index in np.meshgrid(rows, cols, indexing="ij"))
    x, y = grid.x[col], grid.y[row]
    cells = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    shapely.prepare(shape)
    area = np.where(shapely.contains(shape, cells), grid.dx * grid.dy, 0.0)
    rim = shapely.intersects(shape, cells) & (area == 0)
    area[rim] = shapely.area(shapely.intersection(cells[rim], shape))
    if not area.any():
        raise InputError(
            f"Catchment {name} is off the grid. GeoJSON has longitude first; check that."
        )
    return Shape(name, row[area > 0], col[area > 0], area[area > 0] / shape.area)
