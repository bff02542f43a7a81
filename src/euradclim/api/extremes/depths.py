"""Precipitation depths for return periods, fitted to a table of annual maxima.

The at-site method fits a generalised extreme value distribution (GEV) to each place and duration
alone. The regional method is the index-flood method, which pools a place with its surroundings. The
statistics are in `euradclim.science.extremes`; this module goes from a table to them and back.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import Proj

from euradclim.api.arguments import PathLike, require_share
from euradclim.api.extremes.maxima import NOT_CHECKED, ORIGIN
from euradclim.api.extremes.surroundings import Surroundings
from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import MIN_HOURS_FRACTION, MIN_RECORD_YEARS
from euradclim.science.extremes import gev
from euradclim.science.extremes.curves import (
    CONFIDENCE,
    RETURN_PERIODS,
    Curves,
    never_falling,
    reach_years,
    sliding_factor,
    too_short_message,
)
from euradclim.science.extremes.regional import PoolingRegion
from euradclim.science.extremes.screening import CLUTTER, MIN_PLACE_YEARS, REASONS, MaximaRecords

METHODS = ("at-site", "regional")
# The columns that identify a maximum.
_KEYS = ["name", "duration_h", "year"]


class _MaximaTable:
    """A caller's table of annual maxima, checked and rearranged as arrays.

    Attributes
    ----------
    names, durations_h, years
        The distinct values along the three axes: place, duration and year.
    precip_mm
        The maxima, as (place, duration, year). NaN if absent, or if the year is too incomplete.
    year_count
        The number of those that are not NaN, as (place, duration).
    has_row
        Whether the table has a row for each (place, duration, year).
    """

    def __init__(self, table: pd.DataFrame, min_completeness: float) -> None:
        lacks_columns = not {*_KEYS, "precip_mm"} <= set(table)
        if lacks_columns or table.empty or table.duplicated(_KEYS).any():
            raise InputError("Give a table with one precip_mm for each name, duration_h and year.")
        if (table["precip_mm"] < 0).any() or not (table["duration_h"] > 0).all():
            raise InputError(
                "The table has a negative precip_mm, or a duration_h that is not above 0. Leave a "
                "missing maximum empty."
            )
        self._table = table
        self._place, self.names = pd.factorize(table["name"], use_na_sentinel=False)
        self.durations_h, self._duration = np.unique(table["duration_h"], return_inverse=True)
        self.years, self._year = np.unique(table["year"], return_inverse=True)

        is_complete = table.get("completeness", 1.0) >= min_completeness - 1e-9
        is_usable = np.isfinite(table["precip_mm"]) & is_complete
        self.precip_mm = self._as_array(table["precip_mm"].where(is_usable), np.nan)
        self.year_count = np.isfinite(self.precip_mm).sum(axis=2)
        self.has_row = self._as_array(True, False)
        if "doubts" in table:
            self._doubts = table["doubts"].fillna("")
        else:
            self._doubts = pd.Series(NOT_CHECKED, table.index)

    def _as_array(self, column: Any, fill: Any) -> np.ndarray:
        """Rearrange a column as (place, duration, year), with `fill` where there is no row."""
        array = np.full((len(self.names), len(self.durations_h), len(self.years)), fill)
        array[self._place, self._duration, self._year] = column
        return array

    def doubts_match(self, pattern: str) -> np.ndarray:
        """Mark the usable maxima whose column `doubts` matches a regular expression."""
        matches = self._doubts.astype(str).str.contains(pattern)
        return self._as_array(matches, False) & np.isfinite(self.precip_mm)

    def doubted_years(self) -> np.ndarray:
        """Count the doubted maxima of each (place, duration); NaN if any was not checked."""
        is_unchecked = self.doubts_match(NOT_CHECKED).any(axis=2)
        return np.where(is_unchecked, np.nan, self.doubts_match(".").sum(axis=2))

    def by_place(self, column: str) -> np.ndarray:
        """Return each place's number in a column, or 0 if the table lacks that column."""
        values = np.zeros(len(self.names))
        values[self._place] = pd.to_numeric(self._table.get(column, 0), errors="coerce")
        return values

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each place's latitude and longitude, which the table must have."""
        lat = self.by_place("lat")
        lon = self.by_place("lon")
        has_columns = {"lat", "lon"} <= set(self._table)
        if not (has_columns and ((abs(lat) <= 90) & (abs(lon) <= 360)).all()):
            raise InputError(
                "A regional fit needs each place's lat and lon, in degrees. Add those columns, or "
                "make the table again with annual_maxima."
            )
        return lat, lon


class _Fit(NamedTuple):
    """The outcome of either method.

    Attributes
    ----------
    depths_mm
        The depths and the lower and upper ends of their intervals, as (3, place, duration, period).
    crosses
        Where the fits of two durations cross, as (place, duration, period).
    distribution
        The GEV's parameters by (place, duration), without the sliding correction.
    reach_years
        The longest return period that the record supports. It broadcasts to (place, duration).
    pool_columns
        The table's columns about the regional pool, which broadcast to (place, duration).
    """

    depths_mm: np.ndarray
    crosses: np.ndarray
    distribution: gev.Gev
    reach_years: np.ndarray
    pool_columns: dict[str, np.ndarray]


def _crossings(depth_mm: np.ndarray) -> np.ndarray:
    """Mark depths that are below a shorter duration's or above a longer one's, along axis 1."""
    highest_so_far = np.fmax.accumulate(depth_mm, axis=1)
    lowest_ahead = np.fmin.accumulate(depth_mm[:, ::-1], axis=1)[:, ::-1]
    return (depth_mm < highest_so_far) | (depth_mm > lowest_ahead)


def _fit_at_site(
    maxima: _MaximaTable, periods: np.ndarray, confidence: float, correction: np.ndarray
) -> _Fit:
    """Fit each place and duration alone. One that cannot be fitted gets NaN."""
    depths_mm = np.full((3, *maxima.year_count.shape, len(periods)), np.nan)
    parameters = np.full((3, *maxima.year_count.shape), np.nan)
    for place, duration in np.argwhere(maxima.year_count >= MIN_RECORD_YEARS):
        by_year = maxima.precip_mm[place, duration]
        sample = by_year[np.isfinite(by_year)]
        if fitted := gev.fit(sample):
            depth = fitted.depths(periods)
            low, high = gev.interval(sample, periods, confidence)
            depths_mm[:, place, duration] = depth, np.minimum(low, depth), np.maximum(high, depth)
            parameters[:, place, duration] = fitted
    depths_mm = np.maximum(depths_mm, 0) * correction[:, None]
    reach = reach_years(maxima.year_count)
    return _Fit(depths_mm, _crossings(depths_mm[0]), gev.Gev(*parameters), reach, {})


def _regional_curves(
    maxima: _MaximaTable, results: PathLike | None, min_completeness: float
) -> Curves:
    """Pool each place with the cells around it in `results`, or else with the other places."""
    lat, lon = maxima.positions()
    if results:
        surroundings = Surroundings(results, maxima.years.tolist(), min_completeness)
        area_km2 = np.nan_to_num(maxima.by_place("area_km2"))
        return surroundings.fit_places(lat, lon, area_km2, maxima.durations_h, maxima.precip_mm)

    plane = Proj(proj="laea", lat_0=np.median(lat), lon_0=np.median(lon), units="km")
    xy_km = np.array(plane(lon.tolist(), lat.tolist())).T
    doubted = maxima.doubts_match("|".join(CLUTTER))
    records = MaximaRecords(xy_km - xy_km.min(axis=0), maxima.precip_mm.astype(np.float32), doubted)
    region = PoolingRegion(maxima.durations_h, [records])
    if region.lack:
        raise InputError(region.lack)
    return region.fit(records, np.arange(len(lat)))


def _fit_from_curves(
    curves: Curves, periods: np.ndarray, confidence: float, correction: np.ndarray
) -> _Fit:
    """Read depths off regional curves. A depth below a shorter duration's is raised to that."""
    depths_mm = curves.depths(periods, confidence) * correction[:, None]
    pool_columns = {
        "pool_years": curves.pool_years.round().astype(int)[:, None],
        "pool_km": curves.pool_km.round(1)[:, None],
        "left_out": np.array(REASONS)[curves.left_out.astype(int)][:, None],
    }
    reach = reach_years(curves.years, curves.pool_years)[:, None]
    return _Fit(never_falling(depths_mm), _crossings(depths_mm[0]), curves.gev, reach, pool_columns)


def _tabulate(
    maxima: _MaximaTable, fit: _Fit, periods: np.ndarray, correction: np.ndarray
) -> pd.DataFrame:
    """Make a row for each return period of each place and duration that the maxima have."""
    by_place_and_duration = {
        "years": maxima.year_count,
        "doubted_years": maxima.doubted_years(),
        "location": fit.distribution.location * correction,
        "scale": fit.distribution.scale * correction,
        "shape": fit.distribution.shape,
        **fit.pool_columns,
    }
    depth_mm, lower_mm, upper_mm = fit.depths_mm
    # Every column broadcasts to (place, duration, period).
    columns = {
        "name": np.asarray(maxima.names)[:, None, None],
        "duration_h": maxima.durations_h[:, None],
        "return_period_years": periods,
        "depth_mm": depth_mm,
        "lower_mm": lower_mm,
        "upper_mm": upper_mm,
        "beyond_record": periods > fit.reach_years[..., None],
        "pooled": fit.crosses,
    }
    for name, values in by_place_and_duration.items():
        columns[name] = values[..., None]
    is_wanted = np.broadcast_to(maxima.has_row.any(axis=2, keepdims=True), depth_mm.shape)
    return pd.DataFrame(
        {name: np.broadcast_to(v, is_wanted.shape)[is_wanted] for name, v in columns.items()}
    )


def _warn_of_weak_fits(table: pd.DataFrame, is_regional: bool) -> None:
    """Warn of places without depths, with too short a record, or with fits that cross."""
    years_needed = f"{MIN_PLACE_YEARS} of each duration" if is_regional else MIN_RECORD_YEARS
    remedy = "Add years or places" if is_regional else "Use the method regional"
    has_depth = table["depth_mm"].notna()
    problems = [
        (
            ~has_depth,
            f"lack depths: they have fewer complete years than {years_needed}, or equal maxima",
        ),
        (
            has_depth & table["beyond_record"],
            f"have a record that is too short for the longer return periods (see beyond_record). "
            f"{remedy}",
        ),
        (table["pooled"], f"have durations whose fits cross (see pooled). {remedy}"),
    ]
    for rows, problem in problems:
        names = table["name"][rows].unique()
        if len(names):
            warnings.warn(f"{len(names)} place(s) like {names[0]} {problem}.", Caveat, stacklevel=3)


def return_depths(
    maxima: pd.DataFrame,
    return_periods: Sequence[float] = RETURN_PERIODS,
    *,
    confidence: float = CONFIDENCE,
    min_completeness: float = MIN_HOURS_FRACTION,
    method: str = "at-site",
    sliding_correction: bool | None = None,
    results: PathLike | None = None,
) -> pd.DataFrame:
    """Estimate the precipitation depths of return periods from annual maxima.

    Parameters
    ----------
    maxima
        A table from `annual_maxima`, or any with the columns `name`, `duration_h`, `year` and
        `precip_mm`. The columns `completeness`, `doubts` and `area_km2` are used if present. The
        regional method also needs `lat` and `lon`, in degrees.
    return_periods
        In years, each above 1. By default 2, 5, 10, 20, 50 and 100.
    confidence
        The level of the confidence intervals, from 0 to 1; by default 0.95.
    min_completeness
        Years with less than this share of their hours are left out; by default 5/6. Eight years
        must remain.
    method
        "at-site" fits a GEV to each place and duration alone, and suits long records only.
        "regional" pools each place with its surroundings, by the index-flood method.
    sliding_correction
        Multiply a depth of n hours by n / (n - 0.125), after Weiss (1964), because windows of whole
        clock hours miss a part of each shower. By default only the regional method does.
    results
        For the regional method, the results whose cells are pooled with each place, for durations
        up to 72 hours. By default it is where `annual_maxima` read the table. For any other table,
        its places are then pooled with each other.

    Returns
    -------
    pandas.DataFrame
        A row for each place, duration and return period. The columns are:

        - `name`, `duration_h`, `return_period_years`: what the row is for.
        - `depth_mm`: the depth that a year exceeds with a chance of one in the return period.
        - `lower_mm`, `upper_mm`: its confidence interval, which covers the sampling error only.
        - `beyond_record`: whether the record is too short for this return period.
        - `pooled`: whether the fits of two durations cross here. A regional depth is then raised
          to the shorter duration's.
        - `years`, `doubted_years`: the place's complete years, and how many of them are doubted.
        - `location`, `scale`, `shape`: the GEV, in mm but for the shape. Below 0 is a heavy tail.
        - `pool_years`, `pool_km` (regional): the pool's independent years, and its radius.
        - `left_out` (regional): "doubted" or "discordant" if the place's own maxima are not used,
          or "too_few_years" if it has no depths.

    Raises
    ------
    InputError
        If no place has eight complete years, or if the table lacks columns or repeats a row.

    Warns
    -----
    UserWarning
        If places lack depths, if return periods are beyond the record, or if fits cross.

    Examples
    --------
    Depths need eight years and the demo has four days, so these maxima are made up:

    >>> import pandas as pd
    >>> maxima = pd.DataFrame({"name": "gauge", "duration_h": 1, "year": range(2013, 2023)})
    >>> maxima["precip_mm"] = [14, 22, 17, 31, 12, 19, 25, 16, 38, 20]
    >>> depths = euradclim.return_depths(maxima, [2, 10])
    >>> depths["return_period_years"].tolist()
    [2.0, 10.0]

    With a run of eight years or more in `results`:

    >>> maxima = euradclim.annual_maxima("results", catchments="basins.gpkg")  # doctest: +SKIP
    >>> depths = euradclim.return_depths(maxima, [2, 10, 100], method="regional")  # doctest: +SKIP
    """
    periods = np.unique(np.asarray(return_periods, float))
    if not (len(periods) and (periods > 1).all() and np.isfinite(periods).all()):
        raise InputError(f"The return periods are {return_periods}. Give years above 1.")
    require_share("confidence", confidence)
    require_share("min_completeness", min_completeness)
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method. Use {' or '.join(METHODS)}.")
    checked = _MaximaTable(maxima, min_completeness)
    longest_record = checked.year_count.max()
    if longest_record < MIN_RECORD_YEARS:
        raise InputError(too_short_message(longest_record))

    is_regional = method == "regional"
    if sliding_correction is None:
        sliding_correction = is_regional
    correction = np.ones(len(checked.durations_h))
    if sliding_correction:
        if (checked.durations_h % 1).any():
            raise InputError("The sliding correction is for whole hours. Switch it off.")
        correction = sliding_factor(checked.durations_h)

    if is_regional:
        curves = _regional_curves(checked, results or maxima.attrs.get(ORIGIN), min_completeness)
        fit = _fit_from_curves(curves, periods, confidence, correction)
    else:
        fit = _fit_at_site(checked, periods, confidence, correction)
    table = _tabulate(checked, fit, periods, correction)
    _warn_of_weak_fits(table, is_regional)
    return table
