"""Gathering the data of a period and a region for the interactive page.

The page has up to two layers: the product, and the radar before merging. This module reads them
into a `Scene`, which `euradclim.report.viewer` turns into HTML.
"""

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
from euradclim.core.timeline import HOUR, MIN_HOURS_FRACTION
from euradclim.report.viewer.scene import GaugeRecord, MapPlace, Scene
from euradclim.results.run_extras import before_merging, readings_in
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint, under_points
from euradclim.science.resampling import block_means
from euradclim.store.atomic import write_bytes
from euradclim.store.merge_log import describe_suspects

# The limits of a page: its period, and its size.
_MOST_HOURS = 31 * 24
_MOST_MB = 15
# Above this many values, the map is coarsened. It allows two days of a 200-km box of 1-km cells, in
# both layers, with a margin for a slanted grid.
_MOST_VALUES = 2 * 48 * 240**2
# The most values that are read at one time. It limits the memory used.
_MOST_VALUES_READ = 1 << 25


class _Period:
    """Every hour from a product's first to its last, including those that it lacks."""

    def __init__(self, source: FinishedProduct) -> None:
        self.start, self.end = source.span
        self.hours = (self.end - self.start) // HOUR

    def number_of(self, end: datetime) -> int:
        """Return the number, counted from 0, of the hour that ends at `end`."""
        return (end - self.start) // HOUR - 1

    def fields(
        self, source: FinishedProduct, part: Grid, block: int, screening: PartOfRun | None = None
    ) -> np.ndarray:
        """Read a layer's maps in mm as (hour, y, x), averaged over `block` by `block` cells.

        If `screening` is given, it checks each hour before that is averaged.
        """
        shape = [math.ceil(size / block) for size in part.shape]
        maps_mm = np.full((self.hours, *shape), np.nan, np.float32)
        step = max(_MOST_VALUES_READ // math.prod(part.shape), 1)
        for first in range(0, len(source.frames), step):
            frames = source.frames[first : first + step]
            fields_mm = source.read(frames, window(source.grid, part))
            for frame, field_mm in zip(frames, fields_mm, strict=True):
                maps_mm[self.number_of(frame.end)] = block_means(field_mm, block)
                if screening:
                    screening.screen(frame.end, field_mm)
        return maps_mm

    def series(
        self,
        source: FinishedProduct,
        shapes: list[Footprint],
        shapes_grid: Grid,
        min_coverage: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Read a layer's amounts in mm and their coverage, both as (place, hour).

        The shapes' cells are numbered on `shapes_grid`, which is a part of the layer's grid.
        """
        rows, cols = window(source.grid, shapes_grid)
        shifted = [
            shape._replace(row=shape.row + rows.start, col=shape.col + cols.start)
            for shape in shapes
        ]
        amounts_mm = np.full((self.hours, len(shapes)), np.nan)
        coverage = np.zeros(amounts_mm.shape)
        if shapes:
            hours = [self.number_of(end) for end in source.times]
            columns = series_of(source, shifted, min_coverage).columns
            amounts_mm[hours] = columns["precip_mm"]
            coverage[hours] = columns["coverage"]
        return amounts_mm.T, coverage.T


def _gauge_remark(is_withheld: bool, rejected_hours: list[int]) -> str:
    """Say what the merge did with a gauge, if it did not simply use it."""
    if is_withheld:
        return "It was withheld from the merge, so it is an independent check."
    if rejected_hours:
        return (
            f"The merge rejected it in {len(rejected_hours)} of these hours, as both the radar "
            "and its neighbours contradict it."
        )
    return ""


def _gauges(source: FinishedProduct, part: Grid, period: _Period, run: PartOfRun) -> list[MapPlace]:
    """List the gauges with a reading in the period, as places without the layers' series yet."""
    tables = readings_in(source.states, part, period.start, period.end)
    if not tables:
        return []
    sites = [(f"{table.station.iat[0]}", table.lat.iat[0], table.lon.iat[0]) for table in tables]
    places = []
    for shape, table in zip(under_points(sites, source.grid), tables, strict=True):
        end_h = np.asarray((table["end_time"] - period.start) // HOUR)
        start_h = end_h - table["hours"].to_numpy(int)
        readings = GaugeRecord(start_h, end_h, table["precip_mm"].to_numpy(float))
        gauge = shape.name, table.x.iat[0], table.y.iat[0]
        is_withheld = gauge in run.withheld
        rejected_hours = [period.number_of(end) for end in run.rejected.get(gauge, ())]
        remark = _gauge_remark(is_withheld, rejected_hours)
        places.append(MapPlace(shape, readings, [], remark, is_withheld, rejected_hours))
    return places


def _why_blank(shape: Footprint, best_coverage: float, min_coverage: float) -> str:
    """Explain why a point or catchment has no value in any hour."""
    if best_coverage < 0.01:
        return "The radar has no value here in these hours."
    share_on_grid = float(shape.share.sum())
    cause = f"At most {best_coverage:.0%} of it has data in any hour"
    if share_on_grid < min_coverage:
        cause = f"Only {share_on_grid:.0%} of it lies on the grid"
    return (
        f"{cause}, and a mean needs {min_coverage:.0%}. For the mean of the part that has data, "
        f"make the page with --min-coverage {math.floor(100 * best_coverage) / 100:g}."
    )


def _with_series(
    places: list[MapPlace], layers: list[FinishedProduct], period: _Period, min_coverage: float
) -> list[MapPlace]:
    """Give each place its hourly series in every layer, or a remark on why it has none."""
    shapes = [place.shape for place in places]
    series = [period.series(layer, shapes, layers[0].grid, min_coverage) for layer in layers]
    _, coverage = series[0]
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
    """Yield notes on what the page leaves out: catchments, cells, or the radar before merging."""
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
    """Read all that the page shows. The map is coarsened as far as its size requires."""
    period = _Period(source)
    if period.hours > _MOST_HOURS:
        raise InputError(
            f"A page holds up to {_MOST_HOURS // 24} days, not {period.hours / 24:.0f}. Choose a "
            "period with --start and --end."
        )
    radar = before_merging(source)
    layers = [source, radar] if radar else [source]
    value_count = len(layers) * period.hours * math.prod(part.shape)
    block = math.ceil(math.sqrt(value_count / _MOST_VALUES))

    run = PartOfRun(source, part)
    fields = [period.fields(source, part, block, screening=run)]
    if radar:
        fields.append(period.fields(radar, part, block))
    has_data = np.isfinite(fields[0]).any(axis=(1, 2))
    with_data = {end for end in source.times if has_data[period.number_of(end)]}
    places = [MapPlace(shape, None, []) for shape in shapes] + _gauges(source, part, period, run)
    return Scene(
        part,
        block,
        period.start,
        min_fraction,
        fields,
        _with_series(places, layers, period, min_coverage),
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
    """Write the page as `view` does, with the places that `shapes_on` gives. Returns its scene."""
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
    page = render(scene)
    size_mb = len(page) / 1e6
    if size_mb > _MOST_MB:
        raise InputError(
            f"With {len(scene.places):,} gauges and places, the page would take {size_mb:.0f} MB, "
            f"and {_MOST_MB} is the limit. Choose a shorter period, or a smaller --region."
        )
    write_bytes(out, page)
    for message in describe_suspects(scene.suspects[:1]):
        warnings.warn(message, Caveat, stacklevel=3)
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
    min_fraction: float = MIN_HOURS_FRACTION,
) -> None:
    """Write an interactive map of up to 31 days as one web page, which works offline.

    The page plays the hours, shows their total, and charts any cell, gauge or catchment. A large
    map is coarsened, and says so. Writing it needs the library Bokeh.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files.
    out
        The page to write. Its name ends in .html.
    start, end
        The page has the hours that end after `start` and up to `end`, in UTC. By default, all.
    region
        West, south, east and north, in degrees. By default the map shows the surroundings of the
        points and catchments, or else the whole grid.
    points, catchments
        Places to mark and chart, as for `extract_points` and `extract_catchments`.
    name_property, layer, crs
        How to read `catchments`, as for `extract_catchments`.
    min_coverage
        The share of a catchment's area, from 0 to 1, that must have data for it to have a mean.
    min_fraction
        The share of the hours with radar, from 0 to 1, that a cell needs to have a total.

    Raises
    ------
    InputError
        If the period is longer than 31 days or has no values, if the page would exceed 15 MB, or if
        Bokeh is not installed.

    Warns
    -----
    UserWarning
        If the page holds a suspect amount, if the period reaches beyond the results, or if files
        are stale.

    Examples
    --------
    >>> euradclim.view("results/demo", "page.html", region=(4, 51, 7, 53))
    """

    def shapes_on(grid: Grid) -> list[Footprint]:
        shapes = [] if points is None else point_shapes(points, grid)
        if catchments is not None:
            read_options = {"name_property": name_property, "layer": layer, "crs": crs}
            shapes += catchment_shapes(catchments, grid, **read_options)
        return shapes

    write_view(path, Path(out), start, end, region, shapes_on, min_coverage, min_fraction)
