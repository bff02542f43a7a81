"""Extracting time series of precipitation for points and catchments."""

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
from euradclim.api.series.flags import quality_columns
from euradclim.api.series.means import Weights, highest_cells, weighted_means
from euradclim.core.errors import Caveat, InputError
from euradclim.core.notices import Topic
from euradclim.core.timeline import HOUR
from euradclim.results.finished import find_source, notices_of
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint
from euradclim.science.time_series import TableLayout, TimeSeries, repeated_name_message


def series_of(
    source: FinishedProduct,
    shapes: list[Footprint],
    min_coverage: float | None,
    progress: bool = False,
) -> TimeSeries:
    """Compute the mean of each place in every frame of a product.

    `min_coverage` is the share of a place that must have data. For points it is None, and the
    series then has no column `coverage`.
    """
    needed_coverage = 1.0 if min_coverage is None else min_coverage
    require_share("min_coverage", needed_coverage)
    mean_mm, coverage = weighted_means(source, Weights(shapes), needed_coverage, progress)
    columns = {"precip_mm": mean_mm}
    if min_coverage is not None:
        columns["coverage"] = coverage
    names = [shape.name for shape in shapes]
    centres = np.array([shape.centre for shape in shapes], float)
    ends = pd.DatetimeIndex(source.times)
    return TimeSeries(names, centres, ends - source.length, ends, columns)


def _with_quality(
    path: PathLike, source: FinishedProduct, weights: Weights, series: TimeSeries
) -> TimeSeries:
    """Add the columns `adjusted` and `doubted`, which are always judged by the 1-h product."""
    if source.length == HOUR:
        return series.with_columns(quality_columns(source, weights, series))
    hours = find_source(os.fspath(path), "1h", series.starts[0], series.ends[-1].ceil("h"))
    columns = quality_columns(hours, weights, series)
    # A 24-h sum may start before the first hour that can be judged.
    starts_too_early = series.starts < pd.Timestamp(hours.span[0])
    for values in columns.values():
        values[starts_too_early] = np.nan
    return series.with_columns(columns)


def _summed_to_days(path: PathLike, hours: TimeSeries, day_ends: int) -> TimeSeries:
    """Sum hours to days. A period in which no day has enough hours for a sum is refused."""
    days = hours.by_day(day_ends)
    hours_per_day = np.bincount(days.ends.searchsorted(hours.ends))
    if (hours_per_day < days.hours_needed).all():
        start = hours.on_clock(hours.starts)[0]
        end = hours.on_clock(hours.ends)[-1]
        raise InputError(
            f"{path}: no day that ends at {day_ends:02}:00 has the {days.hours_needed[0]} hours "
            f"that it needs, as the hours run from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}. "
            "Run or choose a longer period, or leave out day_ends (--day-ends) to get the hours."
        )
    return days


def extract_series(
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
    """Extract the series of any places, for the public functions and for `euradclim extract`.

    `shapes_on` gives the places on the product's grid, and `min_coverage` is None for points. The
    other arguments are those of `extract_catchments`.
    """
    if day_ends is not None and (day_ends not in range(25) or product != "1h"):
        raise InputError("Days are summed from the product 1h, and end at an hour from 0 to 24.")
    if time_label not in ("start", "end"):
        raise InputError(f"time_label is {time_label!r}. Give start or end.")
    table_layout = TableLayout(wide, time_label, as_zone(timezone))
    source = open_source(path, product, start, end, table_layout.zone)
    shapes = shapes_on(source.grid)
    if duplicate_message := repeated_name_message([shape.name for shape in shapes]):
        if wide:
            raise InputError(duplicate_message)
        warnings.warn(duplicate_message, Caveat, stacklevel=3)

    by_frame = replace(series_of(source, shapes, min_coverage, progress), form=table_layout)
    series = by_frame if day_ends is None else _summed_to_days(path, by_frame, day_ends)
    if np.isnan(series.columns["precip_mm"]).all():
        message = (
            f"Every amount is missing: {path} has too little data at these places and times. Look "
            "at `euradclim plot`; for a catchment, a lower min_coverage (--min-coverage) may help."
        )
        warnings.warn(message, Caveat, stacklevel=3)

    weights = Weights(shapes)
    if highest:
        row_of_frame = np.asarray(series.ends.searchsorted(by_frame.ends))
        frames_needed = np.ones(len(row_of_frame)) if day_ends is None else series.hours_needed
        highest_mm = highest_cells(source, weights, row_of_frame, frames_needed, progress)
        series = series.with_columns({"highest_mm": highest_mm})
    if quality:
        return _with_quality(path, source, weights, series)
    if notices := notices_of(source).about(Topic.UNADJUSTED):
        message = f"The run noted: {notices[0]} quality (--quality) marks such values."
        warnings.warn(message, Caveat, stacklevel=3)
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
    """Extract the precipitation of the cell under each point, as a table.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files.
    points
        A mapping from names to (latitude, longitude) in degrees, or the path of a table with the
        columns `name`, `lat` and `lon`.
    product
        "1h", "24h" or "15min".
    start, end
        The fields that end after `start` and up to `end` are used; by default, all. Text must be
        ISO 8601. A time without an offset is in `timezone`.
    day_ends
        An hour from 0 to 24. If given, the 1-h product is summed to days that end at that hour. A
        day needs 5/6 of its hours, and is not scaled up.
    wide
        Give each point a column of amounts, and each time one row. With `quality`, the other
        columns follow as `name:column`.
    time_label
        "end" or "start": label each value with the end or the start of its interval.
    timezone
        The clock of the table, of `start` and `end`, and of days, like "Europe/Berlin" or "UTC+1".
        By default it is UTC.
    quality
        Add the columns `adjusted` and `doubted`, from the run's quality layer.
    progress
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each point and time, unless `wide` is set. The columns are:

        - `name`: the point's name.
        - `end_time`, or `start_time`: the end or start of the interval.
        - `precip_mm`: the amount in mm, or NaN if it is missing.
        - `hour_count`, with `day_ends`: the hours in the day's sum.
        - `adjusted`, with `quality`: False if a quarter or more of the rain fell with no gauge
          used within reach.
        - `doubted`, with `quality`: True if a quarter or more fell under the flags 1 to 32.

    Raises
    ------
    InputError
        If a point is off the grid, if the period has no fields or no complete enough day, or if
        files are damaged or of mixed settings.

    Warns
    -----
    UserWarning
        If the period reaches beyond the results, if files are stale, if every amount is missing,
        or if the run has unadjusted hours and `quality` is not set.

    Examples
    --------
    >>> points = {"De Bilt": (52.10, 5.18)}
    >>> hours = euradclim.extract_points("results/demo", points)
    >>> list(hours.columns)
    ['name', 'end_time', 'precip_mm']

    Days that end at 08:00 local time, with their quality:

    >>> days = euradclim.extract_points(
    ...     "results/demo", points, day_ends=8, timezone="Europe/Amsterdam", quality=True
    ... )
    """
    series = extract_series(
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
    )
    return series.table()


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
    """Extract the area-weighted mean precipitation over each catchment, as a table.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files.
    geojson
        The catchments' polygons: a GeoJSON mapping, or the path of a GeoJSON file, a Shapefile or
        its zip, a GeoPackage, KML, KMZ, FlatGeobuf or GeoParquet, in any coordinate system.
    product
        "1h", "24h" or "15min".
    start, end
        The fields that end after `start` and up to `end` are used; by default, all. Text must be
        ISO 8601. A time without an offset is in `timezone`.
    name_property
        The column that holds the catchments' names. By default it is `name`, `station`, `id`,
        `site` or `label`.
    layer
        The layer to read, if the file has several.
    crs
        A coordinate system, like "EPSG:25832", that replaces the file's own. A Shapefile without a
        `.prj` needs one.
    min_coverage
        The share of a catchment's area, from 0 to 1, that must have data. Below it the mean is NaN.
    day_ends
        An hour from 0 to 24. If given, the 1-h product is summed to days that end at that hour. A
        day needs 5/6 of its hours, and is not scaled up.
    wide
        Give each catchment a column of amounts, and each time one row. With `highest` or `quality`,
        the other columns follow as `name:column`.
    time_label
        "end" or "start": label each value with the end or the start of its interval.
    timezone
        The clock of the table, of `start` and `end`, and of days, like "Europe/Berlin" or "UTC+1".
        By default it is UTC.
    quality
        Add the columns `adjusted` and `doubted`, from the run's quality layer.
    highest
        Add the column `highest_mm`.
    progress
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each catchment and time, unless `wide` is set. The columns are:

        - `name`: the catchment's name.
        - `end_time`, or `start_time`: the end or start of the interval.
        - `precip_mm`: the mean in mm over the part that has data.
        - `coverage`: that part's share of the area. For days, an hour outside the sum counts as 0.
        - `hour_count`, with `day_ends`: the hours in the day's sum.
        - `highest_mm`, with `highest`: the amount of the wettest cell that the catchment touches.
        - `adjusted` and `doubted`, with `quality`: as for `extract_points`.

    Raises
    ------
    InputError
        If the polygons cannot be read or are all off the grid, if the period has no fields or no
        complete enough day, or if files are damaged or of mixed settings.

    Warns
    -----
    UserWarning
        If catchments are off the grid, have no area, or lack or share names, and as for
        `extract_points`.

    Examples
    --------
    >>> ring = [[5.0, 52.0], [5.3, 52.0], [5.3, 52.2], [5.0, 52.2], [5.0, 52.0]]
    >>> basin = {
    ...     "type": "Feature",
    ...     "properties": {"name": "Utrecht"},
    ...     "geometry": {"type": "Polygon", "coordinates": [ring]},
    ... }
    >>> days = euradclim.extract_catchments("results/demo", basin, day_ends=0, highest=True)
    >>> list(days.columns)
    ['name', 'end_time', 'precip_mm', 'coverage', 'hour_count', 'highest_mm']
    """
    series = extract_series(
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
    )
    return series.table()
