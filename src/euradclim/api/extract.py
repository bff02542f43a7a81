"""Time series for points and catchments."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from euradclim.api.source import PathLike, Source, TimeLike, open_source
from euradclim.errors import InputError
from euradclim.formats.text import read_text
from euradclim.formats.tiles import TILE
from euradclim.formats.user_table import POSITION, read_table
from euradclim.grid import Grid

_NAMES = ("name", "station", "id", "stationid", "site", "label")


class _Shape(NamedTuple):
    """The cells under a point or polygon, and the share of it that each holds."""

    name: str
    row: np.ndarray
    col: np.ndarray
    share: np.ndarray


def _series(
    source: Source, shapes: list[_Shape], min_coverage: float, progress: bool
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


def _read_points(path: PathLike) -> list[tuple[str, float, float]]:
    with open(path, "rb") as stream:
        table = read_table(stream, str(path), {"name": _NAMES, **POSITION}, ("lat", "lon"))
    names = table.columns["name"] if "name" in table else table.columns.index
    return list(zip(map(str, names), table.numbers("lat"), table.numbers("lon"), strict=True))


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
    source, shapes = open_source(path, product, start, end), []
    given = (
        [(str(k), *v) for k, v in points.items()]
        if isinstance(points, Mapping)
        else _read_points(points)
    )
    for name, lat, lon in given:
        row, col, inside = source.grid.locate(*source.grid.project([lon], [lat]))
        if not inside[0]:
            raise InputError(f"Point {name} ({lat} N, {lon} E) is off the grid. Check their order.")
        shapes.append(_Shape(name, row, col, np.ones(1)))
    if not shapes:
        raise InputError("There are no points. Give at least one.")
    return _series(source, shapes, 1.0, progress).drop(columns="coverage")


def _polygons(content: Any, origin: str, name_property: str | None) -> Iterator[tuple[str, Any]]:
    features = content.get("features", [content]) if isinstance(content, dict) else []
    if not features:
        raise InputError(f"{origin}: it holds no GeoJSON feature. Give polygons.")
    for number, feature in enumerate(features, 1):
        properties = {str(k).lower(): v for k, v in (feature.get("properties") or {}).items()}
        if name_property and name_property.lower() not in properties:
            raise InputError(
                f"{origin}: feature {number} has no {name_property}. It has {list(properties)}."
            )
        keys = (name_property.lower(),) if name_property else _NAMES
        name = str(
            next(
                (properties[k] for k in keys if properties.get(k) is not None),
                feature.get("id", number),
            )
        )
        try:
            polygon = shapely.from_geojson(json.dumps(feature.get("geometry", feature)))
        except shapely.errors.ShapelyError:
            polygon = None
        if (
            polygon is None
            or polygon.geom_type not in ("Polygon", "MultiPolygon")
            or polygon.is_empty
        ):
            raise InputError(f"{origin}: feature {name} is not a polygon. Remove it.")
        if np.abs(polygon.bounds).max() > 360:
            raise InputError(
                f"{origin}: feature {name} is not in degrees. Save it in WGS 84 (EPSG:4326)."
            )
        yield name, polygon


def _cover(name: str, polygon: Any, grid: Grid) -> _Shape:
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
    return _Shape(name, row[area > 0], col[area > 0], area[area > 0] / shape.area)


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
    if isinstance(geojson, Mapping):
        content, origin = dict(geojson), "The GeoJSON"
    else:
        try:
            content, origin = json.loads(read_text(Path(geojson))), str(geojson)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{geojson}: this is not JSON ({error}). Save it as GeoJSON."
            ) from None
    shapes = [_cover(*named, source.grid) for named in _polygons(content, origin, name_property)]
    return _series(source, shapes, min_coverage, progress)
