"""Points and catchments as callers give them, on a grid."""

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

Points = Mapping[str, tuple[float, float]] | PathLike
Catchments = Mapping[str, Any] | PathLike
ShapesOn = Callable[[Grid], list[Footprint]]
MIN_COVERAGE = 0.95
_MAP_MARGIN_M = 25_000


def point_shapes(points: Points, grid: Grid) -> list[Footprint]:
    if isinstance(points, Mapping):
        given = [(str(name), lat, lon) for name, (lat, lon) in points.items()]
    else:
        given = read_points(points)
    if not given:
        raise InputError("There are no points. Give at least one.")
    return under_points(given, grid)


def catchment_shapes(catchments: Catchments, grid: Grid, **options: Any) -> list[Footprint]:
    shapes = under_polygons(*read_polygons(catchments, **options), grid)
    off = [shape for shape in shapes if not len(shape.row)]
    if len(off) == len(shapes):
        north, east = off[0].centre
        raise InputError(
            f"Catchment {off[0].name} is off the grid, at {north:.1f} N, {east:.1f} E. Check its "
            "coordinate system; GeoJSON has longitude first."
        )
    if off:
        words = f"{len(off)} catchment(s) like {off[0].name} are off the grid, and have no values."
        warnings.warn(words, Caveat, stacklevel=3)
    return shapes


def shapes_of(
    grid: Grid, points: Points | None, catchments: Catchments | None, **options: Any
) -> list[Footprint]:
    """`options` are those of reading catchments."""
    if points is None and catchments is not None:
        return catchment_shapes(catchments, grid, **options)
    if points is None or catchments is not None:
        raise InputError("Give either points or catchments.")
    return point_shapes(points, grid)


def map_part(source: FinishedProduct, region: Region | None, shapes: list[Footprint]) -> Grid:
    """What a map shows: the region, or else the surroundings of the places, or else all."""
    if region is not None or not shapes:
        return part_of(source, region)[0]
    grid = source.grid
    row, col = (np.concatenate([getattr(s, axis) for s in shapes]) for axis in ("row", "col"))
    return grid.around(grid.x[col], grid.y[row], _MAP_MARGIN_M) or grid
