"""Depths for return periods, from annual maxima."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from euradclim.api.maxima import NOT_CHECKED
from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import ENOUGH
from euradclim.science.extremes import gev

RETURN_PERIODS = (2, 5, 10, 20, 50, 100)
CONFIDENCE = 0.95
_LEAST_YEARS = 8
# A return period of more than this many times the record's length is far beyond it.
_FAR = 2
_KEYS = ["name", "duration_h", "year"]


def _of_place(maxima: pd.DataFrame, periods: np.ndarray, confidence: float) -> pd.DataFrame:
    """The depths are NaN for a duration that cannot be fitted."""
    rows, curves = [], []
    for duration, own in maxima.groupby("duration_h"):
        own = own[own["counts"]]
        sample, curve = own["precip_mm"].to_numpy(float), np.full((3, len(periods)), np.nan)
        fitted = gev.fit(sample) if len(sample) >= _LEAST_YEARS else None
        if fitted:
            depth, (low, high) = fitted.depths(periods), gev.interval(sample, periods, confidence)
            curve = np.maximum([depth, np.minimum(low, depth), np.maximum(high, depth)], 0)
        doubts = own["doubts"].fillna("")
        doubted = np.nan if (doubts == NOT_CHECKED).any() else (doubts != "").sum()
        rows.append((duration, len(sample), doubted, *(fitted or [np.nan] * 3)))
        curves.append(curve)
    alone = np.array(curves)
    joint, known = alone.copy(), np.isfinite(alone[:, 0, 0])
    if known.any():
        joint[known] = gev.never_falling(alone[known])
    hours, years, doubted_years, *parameters = np.repeat(np.array(rows), len(periods), axis=0).T
    return pd.DataFrame(
        {
            "name": maxima["name"].iloc[0],
            "duration_h": hours.astype(maxima["duration_h"].dtype),
            "return_period_years": (period := np.tile(periods, len(rows))),
            **{n: joint[:, i].ravel() for i, n in enumerate(("depth_mm", "lower_mm", "upper_mm"))},
            "beyond_record": period > _FAR * years,
            "pooled": (np.abs(joint - alone)[:, 0] > 0).ravel(),
            "years": years.astype(int),
            "doubted_years": doubted_years,
            **dict(zip(gev.Gev._fields, parameters, strict=True)),
        }
    )


def return_depths(
    maxima: pd.DataFrame,
    return_periods: Sequence[float] = RETURN_PERIODS,
    *,
    confidence: float = CONFIDENCE,
    min_completeness: float = ENOUGH,
) -> pd.DataFrame:
    """Fit a GEV to each place and duration in a table like that of `annual_maxima`.

    Years below `min_completeness` are left out, and 8 must remain.
    """
    periods = np.unique(np.asarray(return_periods, float))
    if not (len(periods) and (periods > 1).all() and np.isfinite(periods).all()):
        raise InputError(f"The return periods are {return_periods}. Give years above 1.")
    for name, share in (("confidence", confidence), ("min_completeness", min_completeness)):
        if not 0 <= share <= 1:
            raise InputError(f"{name} is {share}. Give a share from 0 to 1.")
    if {*_KEYS, "precip_mm"} - set(maxima) or maxima.empty or maxima.duplicated(_KEYS).any():
        raise InputError("Give a table with one precip_mm for each name, duration_h and year.")
    complete = maxima.get("completeness", 1.0) >= min_completeness - 1e-9
    maxima = maxima.assign(
        counts=np.isfinite(maxima["precip_mm"]) & complete, doubts=maxima.get("doubts", NOT_CHECKED)
    )
    places = (own for _, own in maxima.groupby("name", sort=False, dropna=False))
    table = pd.concat((_of_place(own, periods, confidence) for own in places), ignore_index=True)
    if (longest := table["years"].max()) < _LEAST_YEARS:
        raise InputError(
            f"The record is too short for return periods: it has {longest} year(s) with "
            f"{100 * min_completeness:.0f} % of their hours, and a fit needs {_LEAST_YEARS}. Run a "
            "longer period, or use the annual maxima alone."
        )
    if len(failed := table[table["depth_mm"].isna()]):
        words = (
            f"{failed['name'].nunique()} place(s) like {failed['name'].iloc[0]} lack depths: they "
            f"have fewer than {_LEAST_YEARS} complete years, or nearly all their maxima are equal."
        )
        warnings.warn(words, Caveat, stacklevel=2)
    return table
