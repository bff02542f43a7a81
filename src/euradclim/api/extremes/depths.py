"""Depths for return periods, from annual maxima."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Proj

from euradclim.api.arguments import PathLike, require_share
from euradclim.api.extremes.maxima import NOT_CHECKED, ORIGIN
from euradclim.api.extremes.surroundings import Surroundings
from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import ENOUGH, LEAST_YEARS
from euradclim.science.extremes import gev
from euradclim.science.extremes.curves import (
    CONFIDENCE,
    RETURN_PERIODS,
    Curves,
    never_falling,
    reach_years,
    sliding_factor,
    too_short,
)
from euradclim.science.extremes.regional import PoolingRegion
from euradclim.science.extremes.screening import CLUTTER, LEAST_OWN_YEARS, REASONS, MaximaRecords

METHODS = ("at-site", "regional")
_KEYS = ["name", "duration_h", "year"]


class _Maxima:
    """A checked table, as arrays of (place, duration, year)."""

    def __init__(self, table: pd.DataFrame, min_completeness: float) -> None:
        if {*_KEYS, "precip_mm"} - set(table) or table.empty or table.duplicated(_KEYS).any():
            raise InputError("Give a table with one precip_mm for each name, duration_h and year.")
        if (table["precip_mm"] < 0).any() or not (table["duration_h"] > 0).all():
            raise InputError(
                "The table has a negative precip_mm, or a duration_h that is not above 0. Leave a "
                "missing maximum empty."
            )
        self._table = table
        place, self.names = pd.factorize(table["name"], use_na_sentinel=False)
        self.durations_h, duration = np.unique(table["duration_h"], return_inverse=True)
        self.years, year = np.unique(table["year"], return_inverse=True)
        self._at = place, duration, year
        complete = table.get("completeness", 1.0) >= min_completeness - 1e-9
        counts = np.isfinite(table["precip_mm"]) & complete
        self.mm = self._spread(table["precip_mm"].where(counts), np.nan)
        self.count, self.is_given = np.isfinite(self.mm).sum(axis=2), self._spread(True, False)
        self._doubts = table.assign(doubts=table.get("doubts", NOT_CHECKED))["doubts"].fillna("")

    def _spread(self, values: Any, fill: Any) -> np.ndarray:
        whole = np.full((len(self.names), len(self.durations_h), len(self.years)), fill)
        whole[self._at] = values
        return whole

    def doubted(self, pattern: str) -> np.ndarray:
        matches = self._doubts.astype(str).str.contains(pattern)
        return self._spread(matches, False) & np.isfinite(self.mm)

    def by_place(self, column: str) -> np.ndarray:
        """0 without the column."""
        values = np.zeros(len(self.names))
        values[self._at[0]] = pd.to_numeric(self._table.get(column, 0), errors="coerce")
        return values

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        lat, lon = self.by_place("lat"), self.by_place("lon")
        if {"lat", "lon"} - set(self._table) or not ((abs(lat) <= 90) & (abs(lon) <= 360)).all():
            raise InputError(
                "A regional fit needs each place's lat and lon, in degrees. Add those columns, or "
                "make the table again with annual_maxima."
            )
        return lat, lon


def _at_site(maxima: _Maxima, periods: np.ndarray, confidence: float) -> tuple[np.ndarray, gev.Gev]:
    """They are NaN for a duration that cannot be fitted."""
    depths = np.full((3, *maxima.count.shape, len(periods)), np.nan)
    parameters = np.full((3, *maxima.count.shape), np.nan)
    for place, duration in np.argwhere(maxima.count >= LEAST_YEARS):
        sample = (own := maxima.mm[place, duration])[np.isfinite(own)]
        if fitted := gev.fit(sample):
            depth, (low, high) = fitted.depths(periods), gev.interval(sample, periods, confidence)
            depths[:, place, duration] = depth, np.minimum(low, depth), np.maximum(high, depth)
            parameters[:, place, duration] = fitted
    return np.maximum(depths, 0), gev.Gev(*parameters)


def _regional(maxima: _Maxima, results: PathLike | None, min_completeness: float) -> Curves:
    lat, lon = maxima.positions()
    if results:
        around = Surroundings(results, maxima.years.tolist(), min_completeness)
        area_km2 = np.nan_to_num(maxima.by_place("area_km2"))
        return around.fit_places(lat, lon, area_km2, maxima.durations_h, maxima.mm)
    plane = Proj(proj="laea", lat_0=np.median(lat), lon_0=np.median(lon), units="km")
    xy_km = np.array(plane(lon.tolist(), lat.tolist())).T
    doubted = maxima.doubted("|".join(CLUTTER))
    records = MaximaRecords(xy_km - xy_km.min(axis=0), maxima.mm.astype(np.float32), doubted)
    if (region := PoolingRegion(maxima.durations_h, [records])).lack:
        raise InputError(region.lack)
    return region.fit(records, np.arange(len(lat)))


def _crossing(depth: np.ndarray) -> np.ndarray:
    """Of (place, duration, return period): below a shorter duration's, or above a longer one's."""
    least_ahead = np.fmin.accumulate(depth[:, ::-1], axis=1)[:, ::-1]
    return (depth < np.fmax.accumulate(depth, axis=1)) | (depth > least_ahead)


def _warn(table: pd.DataFrame, is_regional: bool) -> None:
    least = f"{LEAST_OWN_YEARS} of each duration" if is_regional else LEAST_YEARS
    remedy = "Add years or places" if is_regional else "Use the method regional"
    known = table["depth_mm"].notna()
    for rows, words in (
        (~known, f"lack depths: they have fewer complete years than {least}, or equal maxima"),
        (
            known & table["beyond_record"],
            f"have a record that is too short for the longer return periods (see beyond_record). "
            f"{remedy}",
        ),
        (table["pooled"], f"have durations whose fits cross (see pooled). {remedy}"),
    ):
        if len(names := table["name"][rows].unique()):
            warnings.warn(f"{len(names)} place(s) like {names[0]} {words}.", Caveat, stacklevel=3)


def return_depths(
    maxima: pd.DataFrame,
    return_periods: Sequence[float] = RETURN_PERIODS,
    *,
    confidence: float = CONFIDENCE,
    min_completeness: float = ENOUGH,
    method: str = "at-site",
    sliding_correction: bool | None = None,
    results: PathLike | None = None,
) -> pd.DataFrame:
    """Depths for each place and duration in a table like that of `annual_maxima`.

    `regional` pools each place with the cells around it in `results`, which is by default where
    `annual_maxima` read the table, and otherwise with the table's other places. `at-site` fits each
    place and duration alone. Only the first makes the `sliding_correction` by default.

    Years below `min_completeness` are left out, and 8 must remain.
    """
    periods = np.unique(np.asarray(return_periods, float))
    if not (len(periods) and (periods > 1).all() and np.isfinite(periods).all()):
        raise InputError(f"The return periods are {return_periods}. Give years above 1.")
    require_share("confidence", confidence)
    require_share("min_completeness", min_completeness)
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method. Use {' or '.join(METHODS)}.")
    own, is_regional = _Maxima(maxima, min_completeness), method == "regional"
    if (longest := own.count.max()) < LEAST_YEARS:
        raise InputError(too_short(longest))
    factor = np.ones(len(own.durations_h))
    if is_regional if sliding_correction is None else sliding_correction:
        if (own.durations_h % 1).any():
            raise InputError("The sliding correction is for whole hours. Switch it off.")
        factor = sliding_factor(own.durations_h)
    years, pool = own.count, {}
    if is_regional:
        curves = _regional(own, results or maxima.attrs.get(ORIGIN), min_completeness)
        alone, fitted = curves.depths(periods, confidence) * factor[:, None], curves.gev
        depths, reach = never_falling(alone), reach_years(curves.years, curves.pool_years)[:, None]
        pool = {
            "pool_years": curves.pool_years.round().astype(int)[:, None],
            "pool_km": curves.pool_km.round(1)[:, None],
            "left_out": np.array(REASONS)[curves.left_out.astype(int)][:, None],
        }
    else:
        alone, fitted = _at_site(own, periods, confidence)
        depths = alone = alone * factor[:, None]
        reach = reach_years(years)
    doubted = np.where(own.doubted(NOT_CHECKED).any(axis=2), np.nan, own.doubted(".").sum(axis=2))
    labels = {"name": np.asarray(own.names)[:, None], "duration_h": own.durations_h}
    parameters = {"location": fitted.location * factor, "scale": fitted.scale * factor}
    facts = {"years": years, "doubted_years": doubted, **parameters, "shape": fitted.shape, **pool}
    columns = {
        **{name: values[..., None] for name, values in labels.items()},
        "return_period_years": periods,
        **dict(zip(("depth_mm", "lower_mm", "upper_mm"), depths, strict=True)),
        "beyond_record": periods > reach[..., None],
        "pooled": _crossing(alone[0]),
        **{name: values[..., None] for name, values in facts.items()},
    }
    given = np.broadcast_to(own.is_given.any(axis=2, keepdims=True), depths[0].shape)
    table = pd.DataFrame({k: np.broadcast_to(v, given.shape)[given] for k, v in columns.items()})
    _warn(table, is_regional)
    return table
