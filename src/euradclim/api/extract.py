"""Time series for points and catchments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.core.errors import InputError
from euradclim.inputs.finished import Source
from euradclim.inputs.places import read_points, read_polygons
from euradclim.science.catchments import Shape, under_point, under_polygon
from euradclim.store.tiles import TILE


def _series(
    source: Source, shapes: list[Shape], min_coverage: float, progress: bool
) -> pd.DataFrame:
    owner = np.repeat(np.arange(len(shapes)), [len(shape.row) for shape in shapes])
    row, col, share = (np.concatenate([shape[i] for shape in shapes]) for i in (1, 2, 3))
    # Only the tiles under the shapes are read; an ODIM file is opened once for all of them.
    tile = (row // TILE * 1000 + col // TILE) * (source.frames[0].position is not None)
    parts = [np.flatnonzero(tile == number) for number in np.unique(tile)]
    means, coverages = [], []
    for frame in source.each("Extracting", progress):
        values = np.empty(len(row))
        for part in parts:
            r, c = row[part], col[part]
            block = source.read(frame, (slice(r.min(), r.max() + 1), slice(c.min(), c.max() + 1)))
            values[part] = block[r - r.min(), c - c.min()]
        coverage = np.bincount(owner, share * np.isfinite(values), len(shapes))
        enough = coverage >= max(min_coverage - 1e-9, 1e-12)
        total = np.bincount(owner, share * np.nan_to_num(values), len(shapes))
        means.append(total / np.where(enough, coverage, np.nan))
        coverages.append(coverage.round(6))
    return pd.DataFrame(
        {
            "name": np.repeat([shape.name for shape in shapes], len(source.frames)),
            "end_time": np.tile(
                pd.DatetimeIndex([frame.end for frame in source.frames]), len(shapes)
            ),
            "precip_mm": np.transpose(means).ravel(),
            "coverage": np.transpose(coverages).ravel(),
        }
    )


def extract_points(
    path: PathLike,
    points: Mapping[str, tuple[float, float]] | PathLike,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The value of the cell under each point: columns name, end_time and precip_mm.

    `points` maps names to (lat, lon), or is a table with the columns name, lat and lon.
    """
    source = open_source(path, product, start, end)
    given = (
        [(str(k), *v) for k, v in points.items()]
        if isinstance(points, Mapping)
        else read_points(points)
    )
    shapes = [under_point(*point, source.grid) for point in given]
    if not shapes:
        raise InputError("There are no points. Give at least one.")
    return _series(source, shapes, 1.0, progress).drop(columns="coverage")


def extract_catchments(
    path: PathLike,
    geojson: Mapping[str, Any] | PathLike,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    name_property: str | None = None,
    min_coverage: float = 0.95,
    progress: bool = False,
) -> pd.DataFrame:
    """The area-weighted mean over each polygon: columns name, end_time, precip_mm and coverage.

    `coverage` is the share of the polygon that has data. Below `min_coverage` the mean is NaN.
    """
    source = open_source(path, product, start, end)
    shapes = [under_polygon(*named, source.grid) for named in read_polygons(geojson, name_property)]
    return _series(source, shapes, min_coverage, progress)
