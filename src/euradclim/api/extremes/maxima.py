"""Annual maxima of points and catchments: each year's highest sum over sliding windows."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.api.places import MIN_COVERAGE, Catchments, Points, shapes_of
from euradclim.api.series.extract import series_of
from euradclim.api.series.flags import current_layer, flagged_rain, open_flags
from euradclim.api.series.means import Weights
from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import (
    HOUR,
    MIN_HOURS_FRACTION,
    day_of,
    days_between,
    days_of_year,
    hour_ends,
)
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint
from euradclim.science.extremes.sliding import CAUTION, DOUBTED_SHARE, DOUBTS, DURATIONS_H, highest
from euradclim.science.time_series import TimeSeries

# The entry in the column `doubts` of a maximum for which a day has no current quality layer.
NOT_CHECKED = "not checked"
# The key under which a table's `attrs` name the results folder that it was read from.
ORIGIN = "results"
# The longest duration allowed: a year.
_LONGEST_H = 8760
# Places of up to this many cells get the warning that clutter spoils the maxima of single cells.
_FEW_CELLS = 4


def _maxima_of_year(series: TimeSeries, year: int, durations_h: list[int]) -> pd.DataFrame:
    """Tabulate one year's maxima of an hourly series. The column `place` numbers the places."""
    lead_h = max(durations_h) - 1  # A window may start in the year before.
    hours = lead_h + 24 * len(days_of_year(year))
    first_end = datetime(year, 1, 1, 1) - lead_h * HOUR
    place_count = len(series.names)

    hour_numbers = np.asarray((series.ends - first_end) // HOUR)
    is_needed = (hour_numbers >= 0) & (hour_numbers < hours)
    values = np.full((hours, place_count), np.nan, np.float32)
    values[hour_numbers[is_needed]] = series.columns["precip_mm"][is_needed]

    maxima = highest(values, lead_h, durations_h, MIN_HOURS_FRACTION)
    last_hours = np.where(maxima.last < 0, np.nan, maxima.last).ravel()
    completeness = np.isfinite(values[lead_h:]).mean(axis=0)
    return pd.DataFrame(
        {
            "place": np.tile(np.arange(place_count), len(durations_h)),
            "name": series.names * len(durations_h),
            "year": year,
            "duration_h": np.repeat(durations_h, place_count),
            "precip_mm": maxima.precip_mm.ravel().astype(float),
            "end_time": first_end + pd.to_timedelta(last_hours, "h"),
            "completeness": np.tile(completeness, len(durations_h)),
        }
    )


def _windows_by_day(
    source: FinishedProduct, table: pd.DataFrame
) -> dict[date, list[tuple[int, int]]]:
    """List, for each day, the maxima whose windows overlap it.

    Each is given as its row in the table, and the number of its last hour counted from the day's
    first. That number exceeds 23 if the window ends on a later day.
    """
    windows = defaultdict(list)
    durations_h = table["duration_h"].tolist()
    for row, (end, duration_h) in enumerate(zip(table["end_time"], durations_h, strict=True)):
        if pd.isna(end):
            continue
        first_end = max(end - (duration_h - 1) * HOUR, source.frames[0].end)
        for day in days_between(day_of(first_end), day_of(end)):
            windows[day].append((row, (end - hour_ends(day)[0]) // HOUR))
    return windows


def _doubts(source: FinishedProduct, shapes: list[Footprint], table: pd.DataFrame) -> list[str]:
    """Name, for each maximum, the quality flags under which at least a quarter of it fell."""
    places = table["place"].to_numpy()
    durations_h = table["duration_h"].to_numpy()
    is_checked = np.ones(len(table), bool)
    sums_mm = np.zeros((len(table), len(DOUBTS) + 1))  # The rain under each flag, then all rain.
    for day, windows in _windows_by_day(source, table).items():
        rows, last_hours = np.array(windows).T
        layer = current_layer(source, day)
        if not layer:
            is_checked[rows] = False
            continue
        day_places, place_of_row = np.unique(places[rows], return_inverse=True)
        weights = Weights([shapes[place] for place in day_places])
        with open_flags(layer) as read_flags:
            hourly_mm = flagged_rain(source, read_flags, day, weights, list(DOUBTS.values()))
        hours_before_end = last_hours - np.arange(24)[:, None]
        in_window = (hours_before_end >= 0) & (hours_before_end < durations_h[rows])
        sums_mm[rows] += (hourly_mm[:, place_of_row] * in_window[..., None]).sum(axis=0)

    all_mm = sums_mm[:, -1:]
    is_doubted = (sums_mm[:, :-1] >= DOUBTED_SHARE * all_mm) & (all_mm > 0)
    return [
        " ".join(np.compress(by_flag, list(DOUBTS))) if checked else NOT_CHECKED
        for by_flag, checked in zip(is_doubted, is_checked, strict=True)
    ]


def checked_durations(durations_h: Sequence[int]) -> list[int]:
    """Return the distinct durations, sorted. They must be whole hours, up to a year."""
    if not len(durations_h) or any(hours not in range(1, _LONGEST_H + 1) for hours in durations_h):
        raise InputError(f"The durations are {durations_h}. Give whole hours, up to a year.")
    return sorted(set(map(int, durations_h)))


def maxima_of(
    source: FinishedProduct,
    shapes: list[Footprint],
    durations_h: list[int],
    min_coverage: float,
    progress: bool = False,
) -> pd.DataFrame:
    """Tabulate the annual maxima of places, sorted by place, year and duration."""
    series = series_of(source, shapes, min_coverage, progress=progress)
    series.require_unique_names()
    years = [_maxima_of_year(series, year, durations_h) for year in source.years]
    return pd.concat(years).sort_values(["place", "year", "duration_h"], ignore_index=True)


def annual_maxima(
    path: PathLike,
    *,
    points: Points | None = None,
    catchments: Catchments | None = None,
    durations_h: Sequence[int] = DURATIONS_H,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    name_property: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    min_coverage: float = MIN_COVERAGE,
    progress: bool = False,
) -> pd.DataFrame:
    """Find each year's highest precipitation sums at points or over catchments.

    The windows slide by one hour. A window belongs to the year of its last hour, needs 5/6 of its
    hours, and is not scaled up. A catchment's maxima are those of its mean.

    Parameters
    ----------
    path
        A results folder, a series store, or a folder or zip of EURADCLIM's files.
    points, catchments
        The places, as for `extract_points` or `extract_catchments`. Give one of the two.
    durations_h
        The lengths of the windows, in whole hours. By default 1, 2, 3, 6, 12, 24, 48 and 72.
    start, end
        The hours that end after `start` and up to `end` are used; by default, all. Text must be
        ISO 8601; a time without an offset is in UTC.
    name_property, layer, crs
        How to read `catchments`, as for `extract_catchments`.
    min_coverage
        The share of a catchment's area, from 0 to 1, that must have data for an hour to count.
    progress
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each place, year and duration, ready for `return_depths`. The columns are:

        - `name`, `year`, `duration_h`: the place, the calendar year and the window's hours.
        - `precip_mm`, `end_time`: the highest sum, and its end in UTC.
        - `completeness`: the share of the year's hours that have a value.
        - `doubts`: the quality flags under which a quarter or more of the sum fell, or
          "not checked" without a current quality layer.
        - `lat`, `lon`, `area_km2`: the place's centre in degrees, and its area; 0 for a point.

    Raises
    ------
    InputError
        If both or neither of `points` and `catchments` are given, if places share a name, or if a
        duration is not a whole number of hours up to a year.

    Warns
    -----
    UserWarning
        For places of up to four cells, since leftover clutter can spoil their maxima.

    Examples
    --------
    >>> maxima = euradclim.annual_maxima(
    ...     "results/demo", points={"De Bilt": (52.10, 5.18)}, durations_h=[1, 24]
    ... )
    >>> maxima[["name", "year", "duration_h"]]
          name  year  duration_h
    0  De Bilt  2020           1
    1  De Bilt  2020          24
    """
    durations = checked_durations(durations_h)
    source = open_source(path, "1h", start, end)
    shapes = shapes_of(
        source.grid, points, catchments, name_property=name_property, layer=layer, crs=crs
    )
    table = maxima_of(source, shapes, durations, min_coverage, progress)
    if any(0 < len(shape.row) <= _FEW_CELLS for shape in shapes):
        warnings.warn(CAUTION, Caveat, stacklevel=2)
    table["doubts"] = _doubts(source, shapes, table)
    places = table.pop("place")
    table[["lat", "lon"]] = np.array([shape.centre for shape in shapes], float)[places]
    table["area_km2"] = np.array([shape.area_km2 for shape in shapes])[places]
    table.attrs[ORIGIN] = os.path.abspath(path)
    return table
