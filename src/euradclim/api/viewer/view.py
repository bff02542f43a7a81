"""Gathering a period and a region for the interactive page."""

import math
import warnings
from collections.abc import Iterator
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.api.arguments import PathLike, Region, TimeLike, open_source, require_share
from euradclim.api.places import (
    MIN_COVERAGE,
    Catchments,
    Points,
    ShapesOn,
    catchment_shapes,
    map_part,
    point_shapes,
)
from euradclim.api.series.extract import series_of
from euradclim.api.viewer.notes import PartOfRun
from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Grid, window
from euradclim.core.timeline import ENOUGH, HOUR
from euradclim.report.viewer.scene import GaugeRecord, MapPlace, Scene
from euradclim.results.along_time import read_window
from euradclim.results.run_extras import before_merging, readings_in
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint, under_points
from euradclim.science.resampling import block_means
from euradclim.store.atomic import write_bytes
from euradclim.store.merge_log import describe_suspects

_MOST_HOURS, _MOST_MB = 31 * 24, 15
# Two days of a 200-km box of 1-km cells, before and after the merge, with room for a slanted grid.
_MOST_VALUES = 2 * 48 * 240**2
_READ_AT_ONCE = 1 << 25


class _Period:
    """Every hour from the source's first to its last, also those that it lacks."""

    def __init__(self, source: FinishedProduct) -> None:
        self.start, self.end = source.span
        self.hours = (self.end - self.start) // HOUR

    def number_of(self, end: datetime) -> int:
        """Of the hour that ends then, counted from 0."""
        return (end - self.start) // HOUR - 1

    def fields(
        self, source: FinishedProduct, part: Grid, block: int, screening: PartOfRun | None = None
    ) -> np.ndarray:
        """As (hour, y, x), in means of `block` by `block` cells. `screening` sees every cell."""
        shape = [math.ceil(size / block) for size in part.shape]
        values = np.full((self.hours, *shape), np.nan, np.float32)
        step = max(_READ_AT_ONCE // math.prod(part.shape), 1)
        for first in range(0, len(source.frames), step):
            frames = source.frames[first : first + step]
            read = read_window(source, frames, window(source.grid, part))
            for frame, field in zip(frames, read, strict=True):
                values[self.number_of(frame.end)] = block_means(field, block)
                if screening:
                    screening.screen(frame.end, field)
        return values

    def series(
        self, source: FinishedProduct, shapes: list[Footprint], on: Grid, min_coverage: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Amounts and coverage, as (place, hour). The shapes are `on` a part of its grid."""
        rows, cols = window(source.grid, on)
        moved = [s._replace(row=s.row + rows.start, col=s.col + cols.start) for s in shapes]
        amounts_mm = np.full((self.hours, len(shapes)), np.nan)
        coverage = np.zeros(amounts_mm.shape)
        if shapes:
            hours = [self.number_of(frame.end) for frame in source.frames]
            columns = series_of(source, moved, min_coverage).columns
            amounts_mm[hours] = columns["precip_mm"]
            coverage[hours] = columns["coverage"]
        return amounts_mm.T, coverage.T


def _gauges(source: FinishedProduct, part: Grid, period: _Period, run: PartOfRun) -> list[MapPlace]:
    """The gauges with a reading in the period, as places that have no hours yet."""
    tables = readings_in(source.states, part, period.start, period.end)
    sites = [(f"{own.station.iat[0]}", own.lat.iat[0], own.lon.iat[0]) for own in tables]
    places = []
    for shape, own in zip(under_points(sites, source.grid) if sites else [], tables, strict=True):
        last = np.asarray((own["end_time"] - period.start) // HOUR)
        readings = GaugeRecord(
            last - own["hours"].to_numpy(int), last, own["precip_mm"].to_numpy(float)
        )
        gauge = shape.name, own.x.iat[0], own.y.iat[0]
        rejected_hours = list(map(period.number_of, run.rejected.get(gauge, ())))
        remark = ""
        if gauge in run.withheld:
            remark = "It was withheld from the merge, so it is an independent check."
        elif rejected_hours:
            remark = (
                f"The merge rejected it in {len(rejected_hours)} of these hours, as both the radar "
                "and its neighbours contradict it."
            )
        places.append(MapPlace(shape, readings, [], remark, gauge in run.withheld, rejected_hours))
    return places


def _why_blank(shape: Footprint, best_coverage: float, min_coverage: float) -> str:
    """For a point or catchment that has no value in any hour."""
    if best_coverage < 0.01:
        return "The radar has no value here in these hours."
    on_grid = float(shape.share.sum())
    cause = f"At most {best_coverage:.0%} of it has data in any hour"
    if on_grid < min_coverage:
        cause = f"Only {on_grid:.0%} of it lies on the grid"
    return (
        f"{cause}, and a mean needs {min_coverage:.0%}. For the mean of the part that has data, "
        f"make the page with --min-coverage {math.floor(100 * best_coverage) / 100:g}."
    )


def _with_hours(
    places: list[MapPlace], layers: list[FinishedProduct], period: _Period, min_coverage: float
) -> list[MapPlace]:
    shapes = [place.shape for place in places]
    series = [period.series(layer, shapes, layers[0].grid, min_coverage) for layer in layers]
    coverage = series[0][1]
    filled = []
    for k, place in enumerate(places):
        hours_mm = [amounts_mm[k] for amounts_mm, _ in series]
        remark = place.remark
        if not remark and np.isnan(hours_mm[0]).all():
            remark = _why_blank(place.shape, coverage[k].max(), min_coverage)
        filled.append(place._replace(hours_mm=hours_mm, remark=remark))
    return filled


def _notes_on_the_page(
    source: FinishedProduct, radar: FinishedProduct | None, block: int, shapes: list[Footprint]
) -> Iterator[str]:
    if off_grid := [shape.name for shape in shapes if not len(shape.row)]:
        yield f"{len(off_grid)} catchment(s) like {off_grid[0]} are off the grid, and not shown."
    if block > 1:
        yield (
            f"To keep the page small, the map shows means of {block} × {block} cells. Gauges, "
            "points and catchments use single cells. For all cells, choose a shorter period or a "
            "smaller region."
        )
    if not radar or len(radar.frames) < len(source.frames):
        hours = " for all of these hours" if radar else ""
        yield f"The radar before merging is not stored{hours}."


def _scene(
    source: FinishedProduct,
    part: Grid,
    shapes: list[Footprint],
    min_coverage: float,
    min_fraction: float,
) -> Scene:
    period = _Period(source)
    if period.hours > _MOST_HOURS:
        raise InputError(
            f"A page holds up to {_MOST_HOURS // 24} days, not {period.hours / 24:.0f}. Choose a "
            "period with --start and --end."
        )
    radar = before_merging(source)
    layers = [source, radar] if radar else [source]
    values = len(layers) * period.hours * math.prod(part.shape)
    block = math.ceil(math.sqrt(values / _MOST_VALUES))

    run = PartOfRun(source, part)
    fields = [period.fields(source, part, block, screening=run)]
    if radar:
        fields.append(period.fields(radar, part, block))
    has_data = np.isfinite(fields[0]).any(axis=(1, 2))
    with_data = {frame.end for frame in source.frames if has_data[period.number_of(frame.end)]}
    places = [MapPlace(shape, None, []) for shape in shapes] + _gauges(source, part, period, run)
    return Scene(
        part,
        block,
        period.start,
        min_fraction,
        fields,
        _with_hours(places, layers, period, min_coverage),
        notes=[
            *run.notices(period.hours, with_data),
            *_notes_on_the_page(source, radar, block, shapes),
        ],
        suspects=run.suspects,
        unadjusted_hours=sorted(map(period.number_of, run.unadjusted & with_data)),
    )


def write_view(
    path: PathLike,
    out: Path,
    start: TimeLike | None,
    end: TimeLike | None,
    region: Region | None,
    shapes_on: ShapesOn,
    min_coverage: float,
    min_fraction: float,
) -> Scene:
    """Without a region, the map is of the places."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: this is a web page. End the name in .html.")
    require_share("min_fraction", min_fraction)
    if not find_spec("bokeh"):
        raise InputError("The viewer needs the library Bokeh. Install it: pip install bokeh")
    from euradclim.report.viewer.page import render

    source = open_source(path, "1h", start, end)
    shapes = shapes_on(source.grid)
    part = map_part(source, region, shapes)
    scene = _scene(source, part, shapes, min_coverage, min_fraction)
    if np.isnan(scene.fields[0]).all():
        raise InputError(f"{path} has no values in that period and region. Choose others.")
    if (size_mb := len(page := render(scene)) / 1e6) > _MOST_MB:
        raise InputError(
            f"With {len(scene.places):,} gauges and places, the page would take {size_mb:.0f} MB, "
            f"and {_MOST_MB} is the limit. Choose a shorter period, or a smaller --region."
        )
    write_bytes(out, page)
    for words in describe_suspects(scene.suspects[:1]):
        warnings.warn(words, Caveat, stacklevel=3)
    return scene


def view(
    path: PathLike,
    out: PathLike,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: Region | None = None,
    points: Points | None = None,
    catchments: Catchments | None = None,
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    min_coverage: float = MIN_COVERAGE,
    min_fraction: float = ENOUGH,
) -> None:
    """Write an interactive map of up to 31 days as one web page, which works offline.

    Parameters
    ----------
    path
        A results folder, a series store, or EURADCLIM's files.
    out
        The page to write. Its name ends in .html.
    start, end
        The page has the hours that end after `start` and up to `end`, in UTC. By default, all.
    region
        West, south, east and north, in degrees. By default the map shows the surroundings of the
        points and catchments, or else the whole grid.
    points, catchments, name_property, layer, crs, min_coverage
        Places to mark and chart, as for `extract_points` and `extract_catchments`.
    min_fraction
        The share of the hours with radar that a cell needs for its total.

    Examples
    --------
    >>> euradclim.view("results/demo", "page.html", region=(4, 51, 7, 53))
    """

    def shapes_on(grid: Grid) -> list[Footprint]:
        shapes = [] if points is None else point_shapes(points, grid)
        if catchments is not None:
            reading = {"name_property": name_property, "layer": layer, "crs": crs}
            shapes += catchment_shapes(catchments, grid, **reading)
        return shapes

    write_view(path, Path(out), start, end, region, shapes_on, min_coverage, min_fraction)
