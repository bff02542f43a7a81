"""Finding the cells under the points and catchments that a caller names.

Points and catchments together are called places. The shape of a place is its `Footprint`: the cells
under it, and each cell's share of it.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from euradclim.api.arguments import PathLike, Region, part_of
from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Grid
from euradclim.inputs.places.points import read_points
from euradclim.inputs.places.polygons import read_polygons
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint, under_points, under_polygons

# Names mapped to (latitude, longitude), or the path of a table with name, lat and lon.
Points = Mapping[str, tuple[float, float]] | PathLike
# A GeoJSON mapping, or the path of a vector file.
Catchments = Mapping[str, Any] | PathLike
# Gives the shapes of a caller's places on a grid, which is known only once the product is open.
ShapesOn = Callable[[Grid], list[Footprint]]
# The share of a catchment that must have data, by default, for it to have a mean.
MIN_COVERAGE = 0.95
# How far a map reaches beyond the places on it.
_MAP_MARGIN_M = 25_000


def point_shapes(points: Points, grid: Grid) -> list[Footprint]:
    """Find the cell under each point."""
    if isinstance(points, Mapping):
        sites = [(str(name), lat, lon) for name, (lat, lon) in points.items()]
    else:
        sites = read_points(points)
    if not sites:
        raise InputError("There are no points. Give at least one.")
    return under_points(sites, grid)


def catchment_shapes(catchments: Catchments, grid: Grid, **read_options: Any) -> list[Footprint]:
    """Find the cells under each catchment. `read_options` are passed to `read_polygons`.

    Catchments off the grid give a warning, or an InputError if all of them are.
    """
    shapes = under_polygons(*read_polygons(catchments, **read_options), grid)
    off_grid = [shape for shape in shapes if not len(shape.row)]
    if len(off_grid) == len(shapes):
        lat, lon = off_grid[0].centre
        raise InputError(
            f"Catchment {off_grid[0].name} is off the grid, at {lat:.1f} N, {lon:.1f} E. Check its "
            "coordinate system; GeoJSON has longitude first."
        )
    if off_grid:
        message = (
            f"{len(off_grid)} catchment(s) like {off_grid[0].name} are off the grid, and have no "
            "values."
        )
        warnings.warn(message, Caveat, stacklevel=3)
    return shapes


def shapes_of(
    grid: Grid, points: Points | None, catchments: Catchments | None, **read_options: Any
) -> list[Footprint]:
    """Find the cells under either `points` or `catchments`; `read_options` are for the latter."""
    if points is None and catchments is not None:
        return catchment_shapes(catchments, grid, **read_options)
    if points is None or catchments is not None:
        raise InputError("Give either points or catchments.")
    return point_shapes(points, grid)


def map_part(source: FinishedProduct, region: Region | None, shapes: list[Footprint]) -> Grid:
    """Choose the cells that a map shows: the region, else the places' surroundings, else all."""
    if region is not None or not shapes:
        part, _ = part_of(source, region)
        return part
    grid = source.grid
    row = np.concatenate([shape.row for shape in shapes])
    col = np.concatenate([shape.col for shape in shapes])
    return grid.around(grid.x[col], grid.y[row], _MAP_MARGIN_M) or grid
