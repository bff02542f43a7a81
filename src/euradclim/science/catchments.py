"""Finding the grid cells under a point or a catchment, and each cell's share of it.

A catchment's mean rain is the mean of its cells, weighted by the exact area that it covers in each.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid

# A straight edge in degrees is curved in the grid's projection. So edges are cut into pieces of at
# most this length before they are projected.
_MAX_EDGE_DEGREES = 0.02


class Footprint(NamedTuple):
    """The cells under a point or a polygon.

    Attributes
    ----------
    row, col
        (cell,) indices on the grid; empty for a polygon that is off the grid.
    share
        (cell,) the fraction of the place that lies in each cell. The fractions add up to less than
        1 if a part of the polygon is off the grid.
    centre
        The latitude and longitude of the point, or of the polygon's centroid.
    area_km2
        The area of the whole polygon; 0 for a point, and for a polygon without cells.
    polygon
        The shapely geometry in degrees; None for a point.
    """

    name: str
    row: np.ndarray
    col: np.ndarray
    share: np.ndarray
    centre: tuple[float, float]
    area_km2: float = 0.0
    polygon: Any = None


def under_points(points: Sequence[tuple[str, float, float]], grid: Grid) -> list[Footprint]:
    """Return the cell under each point, which is given as (name, latitude, longitude).

    Raises InputError if a point is off the grid.
    """
    _, latitudes, longitudes = zip(*points, strict=True)
    x, y = grid.project(longitudes, latitudes)
    row, col, inside = grid.locate(x, y)
    if not inside.all():
        name, lat, lon = points[int(inside.argmin())]
        raise InputError(
            f"Point {name} ({lat} N, {lon} E) is off the grid. Check that its latitude and "
            "longitude are not swapped."
        )
    return [
        Footprint(name, row[k : k + 1], col[k : k + 1], np.ones(1), (lat, lon))
        for k, (name, lat, lon) in enumerate(points)
    ]


def _cut_at_grid_lines(
    start: np.ndarray, stop: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cut edges wherever they cross a whole number along `axis`.

    The edges, and the pieces returned, are given by their (edge, x or y) start and stop.
    """
    begin = start[:, axis]
    end = stop[:, axis]
    lowest_line = np.floor(np.minimum(begin, end))
    piece_counts = (np.abs(np.floor(end) - np.floor(begin)) + 1).astype(int)

    # Each piece belongs to an edge, and lies between one grid line and the next.
    edge = np.repeat(np.arange(len(begin)), piece_counts)
    first_piece = np.repeat(piece_counts.cumsum() - piece_counts, piece_counts)
    line = lowest_line[edge] + np.arange(len(edge)) - first_piece

    # Where each piece starts and stops, as (2, piece) fractions of the way along its edge.
    length = np.where(piece_counts > 1, end - begin, 1)[edge]
    crossings = (line + [[0], [1]] - begin[edge]) / length
    fractions = np.sort(np.clip(crossings, 0, 1), axis=0)
    fractions[:, piece_counts[edge] == 1] = [[0], [1]]
    piece_start, piece_stop = start[edge] + fractions[..., None] * (stop - start)[edge]
    return piece_start, piece_stop


def _covered_cells(shape: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, column and covered area of each cell under a shape whose unit is the cell.

    The outline is cut into pieces that lie in one cell each. Each piece adds the area to its
    right, or subtracts it, according to its direction (Green's theorem). That takes one pass over
    the vertices, where intersecting would take one for each cell on the outline.
    """
    # Twice, as a collection can hold multipolygons.
    polygons = shapely.orient_polygons(shapely.get_parts(shapely.get_parts(shape)))
    vertices, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    origin = np.floor(vertices.min(axis=0))
    vertices -= origin
    is_edge = ring[1:] == ring[:-1]
    start, stop = _cut_at_grid_lines(vertices[:-1][is_edge], vertices[1:][is_edge], axis=0)
    start, stop = _cut_at_grid_lines(start, stop, axis=1)

    middle = np.maximum((start + stop) / 2, 0)
    col, row = middle.astype(int).T
    signed_height = start[:, 1] - stop[:, 1]
    width_to_left = middle[:, 0] % 1
    # The sum along a row passes each piece's full height on to all the cells to its right.
    steps = np.zeros((row.max() + 1, col.max() + 2))
    np.add.at(steps, (row, col), signed_height * (1 - width_to_left))
    np.add.at(steps, (row, col + 1), signed_height * width_to_left)
    area = steps.cumsum(axis=1)
    row, col = np.nonzero(area > 1e-9 * min(shape.area, 1))
    return row + int(origin[1]), col + int(origin[0]), area[row, col]


def repaired(polygons: Any) -> Any:
    """Make shapely polygons valid. An outline that crosses itself keeps all that it encloses.

    Repair polygons before segmentizing them, which would drop a part of such an outline's area.
    """
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def under_polygons(names: Sequence[str], polygons: np.ndarray, grid: Grid) -> list[Footprint]:
    """Return the cells under each of some valid shapely polygons in longitude and latitude.

    A polygon that is off the grid gets no cells.
    """

    def to_cell_units(lonlat: np.ndarray) -> np.ndarray:
        x, y = grid.project(lonlat[:, 0], lonlat[:, 1])
        return np.column_stack([(x - grid.left) / grid.dx, (grid.top - y) / grid.dy])

    grid_box = shapely.box(0, 0, grid.cols, grid.rows)
    centres = shapely.get_coordinates(shapely.centroid(polygons))[:, ::-1].tolist()
    projected = shapely.transform(shapely.segmentize(polygons, _MAX_EDGE_DEGREES), to_cell_units)
    footprints = []
    for name, centre, polygon, shape in zip(names, centres, polygons, projected, strict=True):
        row = np.empty(0, int)
        col = np.empty(0, int)
        share = np.empty(0)
        if np.isfinite(shape.bounds).all():  # otherwise the projection cannot show it
            shape = repaired(shape)
            on_grid = shape if grid_box.contains(shape.envelope) else shape.intersection(grid_box)
            if on_grid.area:
                row, col, area = _covered_cells(on_grid)
                share = area / shape.area
        area_km2 = shape.area * grid.cell_km2 if len(row) else 0.0
        footprints.append(Footprint(name, row, col, share, tuple(centre), area_km2, polygon))
    return footprints
