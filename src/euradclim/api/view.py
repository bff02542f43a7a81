"""Gathering a period and a region for the interactive page."""

import math
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, Region, TimeLike, open_source, require_share
from euradclim.api.extract import series_of
from euradclim.api.places import ShapesOn, map_part
from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, window
from euradclim.core.timeline import HOUR
from euradclim.report.viewer.scene import Place, Readings, Scene
from euradclim.results.along_time import read_window
from euradclim.results.beside import before_merging, readings_in
from euradclim.results.finished import notices_of
from euradclim.results.source import Source
from euradclim.science.catchments import Shape, under_points
from euradclim.science.resampling import block_means
from euradclim.store.atomic import write_bytes

_MOST_HOURS, _MOST_MB = 31 * 24, 15
# Two days of a 200-km box of 1-km cells, before and after the merge, with room for a slanted grid.
_MOST_VALUES = 2 * 48 * 240**2
_READ_AT_ONCE = 1 << 25


class _Period:
    """Every hour from the source's first to its last, also those that it lacks."""

    def __init__(self, source: Source) -> None:
        self.start, self.end = source.span
        self.hours = (self.end - self.start) // HOUR

    def _places(self, source: Source) -> np.ndarray:
        return np.array([(frame.end - self.start) // HOUR - 1 for frame in source.frames])

    def fields(self, source: Source, part: Grid, block: int) -> np.ndarray:
        """As (hour, y, x), in means of `block` by `block` cells."""
        shape = [math.ceil(size / block) for size in part.shape]
        values = np.full((self.hours, *shape), np.nan, np.float32)
        step, places = max(_READ_AT_ONCE // math.prod(part.shape), 1), self._places(source)
        for own in (slice(first, first + step) for first in range(0, len(places), step)):
            read = read_window(source, source.frames[own], window(source.grid, part))
            values[places[own]] = list(map(partial(block_means, step=block), read))
        return values

    def series(self, source: Source, shapes: list[Shape], on: Grid, least: float) -> np.ndarray:
        """As (place, hour). The shapes are `on` a part of the source's grid."""
        rows, cols = window(source.grid, on)
        moved = [s._replace(row=s.row + rows.start, col=s.col + cols.start) for s in shapes]
        values = np.full((self.hours, len(shapes)), np.nan)
        if shapes:
            values[self._places(source)] = series_of(source, moved, least).columns["precip_mm"]
        return values.T


def _gauges(source: Source, part: Grid, period: _Period) -> list[tuple[Shape, Readings]]:
    tables = readings_in(source.states, part, period.start, period.end)
    sites = [(f"{own.station.iat[0]}", own.lat.iat[0], own.lon.iat[0]) for own in tables]

    def readings(own: pd.DataFrame) -> Readings:
        last = np.asarray((own["end_time"] - period.start) // HOUR)
        return Readings(last - own["hours"].to_numpy(int), last, own["precip_mm"].to_numpy(float))

    shapes = under_points(sites, source.grid) if sites else []
    return list(zip(shapes, map(readings, tables), strict=True))


def _scene(
    source: Source, part: Grid, shapes: list[Shape], min_coverage: float, min_fraction: float
) -> Scene:
    period, radar = _Period(source), before_merging(source)
    if period.hours > _MOST_HOURS:
        raise InputError(
            f"A page holds up to {_MOST_HOURS // 24} days, not {period.hours / 24:.0f}. Choose a "
            "period with --start and --end."
        )
    layers = [source, radar] if radar else [source]
    values = len(layers) * period.hours * math.prod(part.shape)
    block = math.ceil(math.sqrt(values / _MOST_VALUES))
    marked = [(shape, None) for shape in shapes] + _gauges(source, part, period)
    everywhere = [shape for shape, _ in marked]
    series = [period.series(layer, everywhere, source.grid, min_coverage) for layer in layers]
    notes = notices_of(source)
    if block > 1:
        notes.append(
            f"To keep the page small, the map shows means of {block} × {block} cells. Gauges, "
            "points and catchments use single cells. For all cells, choose a shorter period or a "
            "smaller region."
        )
    if not radar or len(radar.frames) < len(source.frames):
        hours = " for all of these hours" if radar else ""
        notes.append(f"The radar before merging is not stored{hours}.")
    return Scene(
        part,
        block,
        period.start,
        min_fraction,
        [period.fields(layer, part, block) for layer in layers],
        [Place(shape, own, mm) for (shape, own), *mm in zip(marked, *series, strict=True)],
        notes,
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
    return scene
