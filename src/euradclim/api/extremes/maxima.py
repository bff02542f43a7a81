"""Annual maxima of points and catchments."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from euradclim.api.arguments import PathLike, TimeLike, open_source
from euradclim.api.places import MIN_COVERAGE, Catchments, Points, shapes_of
from euradclim.api.series.extract import series_of
from euradclim.api.series.flags import current_layer, flags_in, rain_under
from euradclim.api.series.means import Weights
from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import ENOUGH, HOUR, day_of, days_between, days_of_year, hour_ends
from euradclim.results.source import FinishedProduct
from euradclim.science.catchments import Footprint
from euradclim.science.extremes.sliding import CAUTION, DOUBTED_SHARE, DOUBTS, DURATIONS_H, highest
from euradclim.science.time_series import TimeSeries

NOT_CHECKED = "not checked"
# The key in the table's `attrs` of the results that it was read from.
ORIGIN = "results"


def _year(series: TimeSeries, year: int, durations: list[int]) -> pd.DataFrame:
    """With each row's `place`, by its number."""
    lead, hours = max(durations) - 1, 24 * len(days_of_year(year))
    first_end = datetime(year, 1, 1, 1) - lead * HOUR
    at = np.asarray((series.ends - first_end) // HOUR)
    own, count = (at >= 0) & (at < lead + hours), len(series.names)
    values = np.full((lead + hours, count), np.nan, np.float32)
    values[at[own]] = series.columns["precip_mm"][own]
    found = highest(values, lead, durations, ENOUGH)
    ends = first_end + pd.to_timedelta(np.where(found.last < 0, np.nan, found.last).ravel(), "h")
    return pd.DataFrame(
        {
            "place": np.tile(np.arange(count), len(durations)),
            "name": series.names * len(durations),
            "year": year,
            "duration_h": np.repeat(durations, count),
            "precip_mm": found.precip_mm.ravel().astype(float),
            "end_time": ends,
            "completeness": np.tile(np.isfinite(values[lead:]).mean(axis=0), len(durations)),
        }
    )


def _doubts(source: FinishedProduct, shapes: list[Footprint], table: pd.DataFrame) -> list[str]:
    rows, checked = defaultdict(list), np.ones(len(table), bool)
    places, lengths = table["place"].to_numpy(), table["duration_h"].to_numpy()
    for i, (end, hours) in enumerate(zip(table["end_time"], lengths.tolist(), strict=True)):
        if end == end:
            first = max(end - (hours - 1) * HOUR, source.frames[0].end)
            for day in days_between(day_of(first), day_of(end)):
                rows[day].append((i, (end - hour_ends(day)[0]) // HOUR))
    sums = np.zeros((len(table), len(DOUBTS) + 1))
    for day, windows in rows.items():
        own, last = np.array(windows).T
        if layer := current_layer(source, day):
            wanted, which = np.unique(places[own], return_inverse=True)
            with flags_in(layer) as flags:
                weights = Weights([shapes[k] for k in wanted])
                flagged = rain_under(source, flags, day, weights, list(DOUBTS.values()))
            back = last - np.arange(24)[:, None]
            within = (back >= 0) & (back < lengths[own])
            sums[own] += (flagged[:, which] * within[..., None]).sum(axis=0)
        else:
            checked[own] = False
    doubted = (sums[:, :-1] >= DOUBTED_SHARE * sums[:, -1:]) & (sums[:, -1:] > 0)
    return [
        " ".join(np.compress(bits, list(DOUBTS))) if known else NOT_CHECKED
        for bits, known in zip(doubted, checked, strict=True)
    ]


def checked_durations(durations_h: Sequence[int]) -> list[int]:
    if not len(durations_h) or any(hours not in range(1, 8761) for hours in durations_h):
        raise InputError(f"The durations are {durations_h}. Give whole hours, up to a year.")
    return sorted(set(map(int, durations_h)))


def maxima_of(
    source: FinishedProduct,
    shapes: list[Footprint],
    durations_h: list[int],
    min_coverage: float,
    progress: bool = False,
) -> pd.DataFrame:
    """A row for each place, year and duration, in that order."""
    series = series_of(source, shapes, min_coverage, progress=progress)
    series.require_unique_names()
    years = (_year(series, year, durations_h) for year in source.years)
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
    """Each year's highest sum over sliding windows, for either `points` or `catchments`.

    The columns are name, year, duration_h, precip_mm, end_time, completeness, doubts, lat, lon and
    area_km2. `doubts` has the quality layer's flags under which a quarter of the sum fell, or "not
    checked" without a layer.
    """
    durations, source = checked_durations(durations_h), open_source(path, "1h", start, end)
    options = {"name_property": name_property, "layer": layer, "crs": crs}
    shapes = shapes_of(source.grid, points, catchments, **options)
    table = maxima_of(source, shapes, durations, min_coverage, progress)
    if any(0 < len(shape.row) <= 4 for shape in shapes):
        warnings.warn(CAUTION, Caveat, stacklevel=2)
    table["doubts"] = _doubts(source, shapes, table)
    places = table.pop("place")
    table[["lat", "lon"]] = np.array([shape.centre for shape in shapes], float)[places]
    table["area_km2"] = np.array([shape.area_km2 for shape in shapes])[places]
    table.attrs[ORIGIN] = os.path.abspath(path)
    return table
