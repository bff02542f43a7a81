"""Depth-duration-frequency curves of many places, with jackknife confidence intervals.

A depth is a place's mean annual maximum times a growth factor from a GEV (see `regional`). Each
parameter is estimated several times, along an axis called "sample": first from all years, and then
without each year in turn. The spread of those samples gives the sampling error. A year's storms are
left out at all places at once, so this allows for any dependence in space.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from euradclim.core.timeline import MIN_RECORD_YEARS
from euradclim.science.extremes.gev import SHAPE_BOUNDS, Gev

# The default return periods, in years, and the default level of the confidence intervals.
RETURN_PERIODS = (2, 5, 10, 20, 50, 100)
CONFIDENCE = 0.95
# A caveat that accompanies depths from radar cells.
CELL_MEAN_CAVEAT = (
    "Radar maxima are means over a cell, and so lower than a gauge's, above all in 1 to 3 hours."
)
# A record supports return periods of up to twice its length, and a pool of up to a fifth of its
# independent years.
_REACH_PER_RECORD_YEAR = 2
_REACH_PER_POOL_YEAR = 1 / 5
# A pool's shape is drawn towards the one usual for rain, which weighs as much as this many years:
# a fitted shape's variance is about 0.65 / years, and true ones are taken to vary by 0.04.
_USUAL_SHAPE = -0.1
_USUAL_YEARS = 400


def too_short_message(years: int) -> str:
    """Return the message for a record that has too few complete years for return periods."""
    return (
        f"The record is too short for return periods: it has {years} complete year(s), and a fit "
        f"needs {MIN_RECORD_YEARS}. Run a longer period, or use the annual maxima alone."
    )


def sliding_factor(durations_h: Any) -> np.ndarray:
    """Return the factor that corrects maxima of windows that slide by whole hours (Weiss 1964).

    Such windows miss a part of each shower that a freely sliding window would catch. The factor is
    1.143 for 1 hour and 1.005 for 24 hours.
    """
    return durations_h / (durations_h - 0.125)


def jackknife_variance(samples: np.ndarray) -> np.ndarray:
    """Return the variance of an estimate from its samples, which lie along the last axis.

    Sample 0 is from all n years and is ignored. The variance of the other n is multiplied by n - 1.
    """
    return samples[..., 1:].var(axis=-1) * (samples.shape[-1] - 2)


def reach_years(years: Any, pool_years: Any = 0) -> np.ndarray:
    """Return the longest return period, in years, that is not beyond the record.

    `years` is the length of the record, and `pool_years` the independent years of a regional pool.
    """
    return np.maximum(_REACH_PER_RECORD_YEAR * years, _REACH_PER_POOL_YEAR * pool_years)


@dataclass(frozen=True)
class Curves:
    """The fitted depth-duration-frequency curves of a number of places.

    Attributes
    ----------
    log_mean : (place, duration, sample)
        The natural logarithm of the mean annual maximum in mm.
    l_cv : (place, duration, sample)
        The L-CV, which is the L-scale over the mean.
    shape : (place, 1, sample)
        The pool's GEV shape, before it is drawn towards the usual one.
    extra_variance : (place, duration)
        The variance of `log_mean` that leaving out years does not show.
    years : (place)
        The mean length of the records in the place's pool.
    pool_years, pool_km : (place)
        The number of independent years in that pool, and its radius.
    left_out : (place)
        Why the place's own maxima were not used, as an index in `screening.REASONS`; 0 if they
        were.
    """

    log_mean: np.ndarray
    l_cv: np.ndarray
    shape: np.ndarray
    extra_variance: np.ndarray
    years: np.ndarray
    pool_years: np.ndarray
    pool_km: np.ndarray
    left_out: np.ndarray

    def _transformed(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Apply one function to each of the arrays."""
        arrays = {field.name: change(getattr(self, field.name)) for field in fields(self)}
        return type(self)(**arrays)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Concatenate the places of several sets of curves."""
        arrays = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(cls)
        }
        return cls(**arrays)

    def of(self, places: Any) -> Self:
        """Select places by a slice, a boolean mask or an array of indices."""
        return self._transformed(lambda array: array[places])

    def mean(self) -> Self:
        """Average all places into one."""
        return self._transformed(lambda array: array.mean(axis=0, keepdims=True))

    def scaled(self, log_factor: np.ndarray) -> Self:
        """Multiply the depths by exp(`log_factor`), which must broadcast against `log_mean`."""
        return replace(self, log_mean=self.log_mean + log_factor)

    def corrected(self, durations_h: np.ndarray) -> Self:
        """Apply `sliding_factor` to the depths, given the durations of these curves."""
        return self.scaled(np.log(sliding_factor(durations_h))[:, None])

    def mixed(self, weights: np.ndarray) -> Self:
        """Interpolate to other durations, with `weights` as (new duration, present duration)."""
        return replace(
            self,
            log_mean=weights @ self.log_mean,
            l_cv=weights @ self.l_cv,
            extra_variance=self.extra_variance @ weights.T,
        )

    @property
    def gev(self) -> Gev:
        """The distribution that is fitted to all years, with parameters as (place, duration)."""
        mean_mm = np.exp(self.log_mean[..., 0])
        pool_weight = 1 / (1 + _USUAL_YEARS / self.pool_years)
        shape = _USUAL_SHAPE + pool_weight[:, None] * (self.shape[..., 0] - _USUAL_SHAPE)
        shape = np.clip(shape, *SHAPE_BOUNDS)
        return Gev.with_moments(
            mean_mm, mean_mm * self.l_cv[..., 0], np.broadcast_to(shape, mean_mm.shape)
        )

    def depths(self, return_periods: np.ndarray, confidence: float) -> np.ndarray:
        """Compute the depths in mm for return periods in years, with their confidence intervals.

        The result is (3, place, duration, return period). Its first axis holds the depth, the lower
        end and the upper end. `confidence` is a fraction, such as 0.95.
        """
        fitted = self.gev
        # With mean 0 and L-scale 1, so that a growth factor is 1 + L-CV times its quantile.
        normalised = Gev.with_moments(0, 1, self.shape)
        student_t = stdtrit(np.maximum(self.years, 2) - 1, (1 + confidence) / 2)[:, None]
        by_period = []
        for period in return_periods:
            growth = np.maximum(1 + self.l_cv * normalised.depths(period).astype(np.float32), 1e-3)
            log_variance = jackknife_variance(self.log_mean + np.log(growth)) + self.extra_variance
            depth_mm = np.maximum(fitted.depths(period), 0)
            factor = np.exp(student_t * np.sqrt(log_variance))
            by_period.append([depth_mm, depth_mm / factor, depth_mm * factor])
        return np.moveaxis(np.array(by_period), 0, -1)


def never_falling(depths: np.ndarray) -> np.ndarray:
    """Raise each value from `Curves.depths` to at least those of the shorter durations."""
    return np.maximum.accumulate(depths, axis=2)
