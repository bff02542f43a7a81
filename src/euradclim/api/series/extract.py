"""Time series for points and catchments."""

import os
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, TimeLike, as_zone, open_source, require_share
from euradclim.api.places import (
    MIN_COVERAGE,
    Catchments,
    Points,
    ShapesOn,
    catchment_shapes,
    point_shapes,
)
from euradclim.api.series.flags import verdicts
from euradclim.api.series.means import Weights, highest_cells, weighted_means
from euradclim.core.errors import Caveat, InputError
from euradclim.core.notices import Topic
from euradclim.core.timeline import HOUR
from euradclim.results.finished import find_source, notices_of
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint
from euradclim.science.time_series import TableLayout, TimeSeries, repeated


def series_of(
    source: FinishedProduct,
    shapes: list[Footprint],
    min_coverage: float | None,
    progress: bool = False,
) -> TimeSeries:
    """Points have no `min_coverage`."""
    least = 1.0 if min_coverage is None else min_coverage
    require_share("min_coverage", least)
    mean, coverage = weighted_means(source, Weights(shapes), least, progress)
    ends = pd.DatetimeIndex([frame.end for frame in source.frames])
    return TimeSeries(
        [shape.name for shape in shapes],
        np.array([shape.centre for shape in shapes], float),
        ends - source.length,
        ends,
        {"precip_mm": mean} | ({} if min_coverage is None else {"coverage": coverage}),
    )


def _judged(
    path: PathLike, source: FinishedProduct, weights: Weights, series: TimeSeries
) -> TimeSeries:
    """A sum of the 24-h product may reach back before the first hour that can be judged."""
    if source.length == HOUR:
        return series.with_columns(verdicts(source, weights, series))
    hours = find_source(os.fspath(path), "1h", series.starts[0], series.ends[-1].ceil("h"))
    found = verdicts(hours, weights, series)
    for values in found.values():
        values[series.starts < pd.Timestamp(hours.span[0])] = np.nan
    return series.with_columns(found)


def _by_day(path: PathLike, hours: TimeSeries, day_ends: int) -> TimeSeries:
    """Refuse a period in which no day can have a sum, whatever the data."""
    days = hours.by_day(day_ends)
    held = np.bincount(days.ends.searchsorted(hours.ends))
    if (held < days.hours_needed).all():
        start, end = hours.on_clock(hours.starts)[0], hours.on_clock(hours.ends)[-1]
        raise InputError(
            f"{path}: no day that ends at {day_ends:02}:00 has the {days.hours_needed[0]} hours "
            f"that it needs, as the hours run from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}. "
            "Run or choose a longer period, or leave out day_ends (--day-ends) to get the hours."
        )
    return days


def extracted(
    path: PathLike,
    shapes_on: ShapesOn,
    product: str,
    *,
    start: TimeLike | None,
    end: TimeLike | None,
    day_ends: int | None,
    wide: bool,
    time_label: str,
    timezone: str | None,
    quality: bool,
    progress: bool,
    min_coverage: float | None = None,
    highest: bool = False,
) -> TimeSeries:
    if day_ends is not None and (day_ends not in range(25) or product != "1h"):
        raise InputError("Days are summed from the product 1h, and end at an hour from 0 to 24.")
    if time_label not in ("start", "end"):
        raise InputError(f"time_label is {time_label!r}. Give start or end.")
    form = TableLayout(wide, time_label, as_zone(timezone))
    source = open_source(path, product, start, end, form.zone)
    shapes = shapes_on(source.grid)
    if twice := repeated([shape.name for shape in shapes]):
        if wide:
            raise InputError(twice)
        warnings.warn(twice, Caveat, stacklevel=3)
    frames = replace(series_of(source, shapes, min_coverage, progress), form=form)
    series = frames if day_ends is None else _by_day(path, frames, day_ends)
    if np.isnan(series.columns["precip_mm"]).all():
        words = (
            f"Every amount is missing: {path} has too little data at these places and times. Look "
            "at `euradclim plot`; for a catchment, a lower min_coverage (--min-coverage) may help."
        )
        warnings.warn(words, Caveat, stacklevel=3)
    weights = Weights(shapes)
    if highest:
        row = np.asarray(series.ends.searchsorted(frames.ends))
        least = np.ones(len(row)) if day_ends is None else series.hours_needed
        found = highest_cells(source, weights, row, least, progress)
        series = series.with_columns({"highest_mm": found})
    if quality:
        return _judged(path, source, weights, series)
    for notice in notices_of(source).about(Topic.UNADJUSTED)[:1]:
        words = f"The run noted: {notice} quality (--quality) marks such values."
        warnings.warn(words, Caveat, stacklevel=3)
    return series


def extract_points(
    path: PathLike,
    points: Points,
    product: str = "1h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    day_ends: int | None = None,
    wide: bool = False,
    time_label: str = "end",
    timezone: str | None = None,
    quality: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """The value of the cell under each point: columns name, end_time and precip_mm.

    `points` maps names to (lat, lon), or is a table with the columns name, lat and lon. With
    `day_ends`, the hours are summed to days that end at that hour, with their hour_count. Times,
    given or returned, are UTC or of the `timezone`. `wide` gives each point a column. `quality`
    adds the columns adjusted and doubted.
    """
    return extracted(
        path,
        partial(point_shapes, points),
        product,
        start=start,
        end=end,
        day_ends=day_ends,
        wide=wide,
        time_label=time_label,
        timezone=timezone,
        quality=quality,
        progress=progress,
    ).table()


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
    wide: bool = False,
    time_label: str = "end",
    timezone: str | None = None,
    quality: bool = False,
    highest: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """The area-weighted mean over each polygon: columns name, end_time, precip_mm and coverage.

    `geojson` may also be a file in another vector format. `coverage` is the share of the polygon
    that has data. Below `min_coverage` the mean is NaN. `highest` adds highest_mm, the value of the
    wettest cell. The other options are those of `extract_points`.
    """
    return extracted(
        path,
        partial(catchment_shapes, geojson, name_property=name_property, layer=layer, crs=crs),
        product,
        start=start,
        end=end,
        day_ends=day_ends,
        wide=wide,
        time_label=time_label,
        timezone=timezone,
        quality=quality,
        progress=progress,
        min_coverage=min_coverage,
        highest=highest,
    ).table()
