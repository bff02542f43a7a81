"""Time series for points and catchments."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.api.means import Weights, weighted_means
from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR
from euradclim.inputs.points import read_points
from euradclim.inputs.polygons import read_polygons
from euradclim.results.source import Source
from euradclim.science.catchments import Shape, under_points, under_polygons
from euradclim.science.series import Series

Points = Mapping[str, tuple[float, float]] | PathLike
Catchments = Mapping[str, Any] | PathLike
MIN_COVERAGE = 0.95


def point_shapes(points: Points, grid: Grid) -> list[Shape]:
    if isinstance(points, Mapping):
        given = [(str(name), lat, lon) for name, (lat, lon) in points.items()]
    else:
        given = read_points(points)
    if not given:
        raise InputError("There are no points. Give at least one.")
    return under_points(given, grid)


def catchment_shapes(catchments: Catchments, grid: Grid, **options: Any) -> list[Shape]:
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
) -> list[Shape]:
    """`options` are those of reading catchments."""
    if points is None and catchments is not None:
        return catchment_shapes(catchments, grid, **options)
    if points is None or catchments is not None:
        raise InputError("Give either points or catchments.")
    return point_shapes(points, grid)


def series_of(
    source: Source,
    shapes: list[Shape],
    min_coverage: float | None,
    day_ends: int | None = None,
    progress: bool = False,
) -> Series:
    """Points have no `min_coverage`."""
    if day_ends is not None and (day_ends not in range(25) or source.length != HOUR):
        raise InputError("Days are summed from the product 1h, and end at an hour from 0 to 24.")
    if min_coverage is not None and not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is {min_coverage}. Give a share from 0 to 1.")
    least = 1.0 if min_coverage is None else min_coverage
    mean, coverage = weighted_means(source, Weights(shapes), least, progress)
    series = Series(
        [shape.name for shape in shapes],
        np.array([shape.centre for shape in shapes], float),
        pd.DatetimeIndex([frame.end for frame in source.frames]),
        source.length,
        {"precip_mm": mean} | ({} if min_coverage is None else {"coverage": coverage}),
    )
    return series if day_ends is None else series.by_day(day_ends)


def extract_points(
    path: PathLike,
    points: Points,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    day_ends: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The value of the cell under each point: columns name, end_time and precip_mm.

    `points` maps names to (lat, lon), or is a table with the columns name, lat and lon. With
    `day_ends`, the hours are summed to days that end at that hour (UTC), with their hour_count.
    """
    source = open_source(path, product, start, end)
    return series_of(source, point_shapes(points, source.grid), None, day_ends, progress).table()


def extract_catchments(
    path: PathLike,
    geojson: Catchments,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    min_coverage: float = MIN_COVERAGE,
    day_ends: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The area-weighted mean over each polygon: columns name, end_time, precip_mm and coverage.

    `geojson` may also be a Shapefile, a zip of one, or a GeoPackage. `coverage` is the share of
    the polygon that has data. Below `min_coverage` the mean is NaN.
    """
    source = open_source(path, product, start, end)
    options = {"name_property": name_property, "layer": layer, "crs": crs}
    shapes = catchment_shapes(geojson, source.grid, **options)
    return series_of(source, shapes, min_coverage, day_ends, progress).table()
