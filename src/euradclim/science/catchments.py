"""The cells under a point or a catchment."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid


class Footprint(NamedTuple):
    """The cells under a point or polygon, and the share of it that each holds.

    `centre` is its latitude and longitude. `polygon` is in degrees; a point has none, and no area.
    """

    name: str
    row: np.ndarray
    col: np.ndarray
    share: np.ndarray
    centre: tuple[float, float]
    area_km2: float = 0.0
    polygon: Any = None


def under_points(points: Sequence[tuple[str, float, float]], grid: Grid) -> list[Footprint]:
    """Each is a name, a latitude and a longitude."""
    _, lat, lon = zip(*points, strict=True)
    row, col, inside = grid.locate(*grid.project(lon, lat))
    if not inside.all():
        name, north, east = points[int(inside.argmin())]
        raise InputError(f"Point {name} ({north} N, {east} E) is off the grid. Check their order.")
    return [
        Footprint(name, row[k : k + 1], col[k : k + 1], np.ones(1), (north, east))
        for k, (name, north, east) in enumerate(points)
    ]


def _cut_at_lines(start: np.ndarray, stop: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Edges, as (n, 2) ends, cut wherever they cross a whole number along `axis`."""
    a, b = start[:, axis], stop[:, axis]
    low, pieces = np.floor(np.minimum(a, b)), (np.abs(np.floor(b) - np.floor(a)) + 1).astype(int)
    edge = np.repeat(np.arange(len(a)), pieces)
    line = low[edge] + np.arange(len(edge)) - np.repeat(pieces.cumsum() - pieces, pieces)
    length = np.where(pieces > 1, b - a, 1)[edge]
    parts = np.sort(np.clip((line + [[0], [1]] - a[edge]) / length, 0, 1), axis=0)
    parts[:, pieces[edge] == 1] = [[0], [1]]
    first, last = start[edge] + parts[..., None] * (stop - start)[edge]
    return first, last


def _covered(shape: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, column and covered area of each cell under polygons whose unit is the cell.

    Each piece of the outline adds the area to its right (Green's theorem). That takes one pass
    over the vertices, where intersecting takes one for each cell on the rim.
    """
    polygons = shapely.orient_polygons(shapely.get_parts(shapely.get_parts(shape)))
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    corner, joined = np.floor(points.min(axis=0)), ring[1:] == ring[:-1]
    points -= corner
    start, stop = _cut_at_lines(*_cut_at_lines(points[:-1][joined], points[1:][joined], 0), 1)
    middle, height = np.maximum((start + stop) / 2, 0), start[:, 1] - stop[:, 1]
    (col, row), rest = middle.astype(int).T, middle[:, 0] % 1
    area = np.zeros((row.max() + 1, col.max() + 2))
    np.add.at(area, (row, col), height * (1 - rest))
    np.add.at(area, (row, col + 1), height * rest)
    area = area.cumsum(axis=1)
    row, col = np.nonzero(area > 1e-9 * min(shape.area, 1))
    return row + int(corner[1]), col + int(corner[0]), area[row, col]


def repaired(polygons: Any) -> Any:
    """Crossing outlines keep all that they enclose. Segmentizing would drop a part of it."""
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def under_polygons(names: Sequence[str], polygons: np.ndarray, grid: Grid) -> list[Footprint]:
    """The polygons are valid, and in degrees. One that is off the grid gets no cells."""

    def in_cells(lonlat: np.ndarray) -> np.ndarray:
        x, y = grid.project(lonlat[:, 0], lonlat[:, 1])
        return np.column_stack([(x - grid.left) / grid.dx, (grid.top - y) / grid.dy])

    whole, shapes = shapely.box(0, 0, grid.cols, grid.rows), []
    centres = shapely.get_coordinates(shapely.centroid(polygons))[:, ::-1].tolist()
    projected = shapely.transform(shapely.segmentize(polygons, 0.02), in_cells)
    for name, centre, polygon, shape in zip(names, centres, polygons, projected, strict=True):
        row, col, share = np.empty(0, int), np.empty(0, int), np.empty(0)
        if np.isfinite(shape.bounds).all():
            shape = repaired(shape)
            inside = shape if whole.contains(shape.envelope) else shape.intersection(whole)
            if inside.area:
                row, col, area = _covered(inside)
                share = area / shape.area
        area_km2 = shape.area * grid.cell_km2 if len(row) else 0.0
        shapes.append(Footprint(name, row, col, share, tuple(centre), area_km2, polygon))
    return shapes
