"""Depth-duration-frequency curves of many places, with intervals from leaving out whole years.

Each estimate comes as "samples": first from all years, and then without each year in turn. A storm
leaves all places at once, so their spread (the jackknife) allows for any dependence in space.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from euradclim.core.timeline import LEAST_YEARS
from euradclim.science.extremes.gev import SHAPE_BOUNDS, Gev

RETURN_PERIODS = (2, 5, 10, 20, 50, 100)
CONFIDENCE = 0.95
OF_CELLS = (
    "Radar maxima are means over a cell, and so lower than a gauge's, above all in 1 to 3 hours."
)
# A record tells of twice its length, and a pool of a fifth of its independent years.
_OWN_REACH, _POOL_REACH = 2, 1 / 5
# A pool's shape is drawn towards the one usual for rain, which weighs as much as this many years:
# a fitted shape's variance is about 0.65 / years, and true ones are taken to vary by 0.04.
_USUAL_SHAPE, _USUAL_YEARS = -0.1, 400


def too_short(years: int) -> str:
    return (
        f"The record is too short for return periods: it has {years} complete year(s), and a fit "
        f"needs {LEAST_YEARS}. Run a longer period, or use the annual maxima alone."
    )


def sliding_factor(durations_h: Any) -> np.ndarray:
    """From windows that slide by whole hours to those that slide freely (Weiss 1964)."""
    return durations_h / (durations_h - 0.125)


def jackknife_variance(samples: np.ndarray) -> np.ndarray:
    """The samples are along the last axis."""
    return samples[..., 1:].var(axis=-1) * (samples.shape[-1] - 2)


def reach_years(years: Any, pool_years: Any = 0) -> np.ndarray:
    """The longest return period that a record can tell of."""
    return np.maximum(_OWN_REACH * years, _POOL_REACH * pool_years)


@dataclass(frozen=True)
class Curves:
    """The arrays have the place first, and the samples last.

    `log_mean` and `l_cv` are (place, duration, sample), and `shape` is (place, 1, sample).
    `unseen` is the variance of `log_mean` that leaving out years does not show.
    """

    log_mean: np.ndarray
    l_cv: np.ndarray
    shape: np.ndarray
    unseen: np.ndarray
    years: np.ndarray
    pool_years: np.ndarray
    pool_km: np.ndarray
    left_out: np.ndarray

    def _parts(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part._parts() for part in parts), strict=True)))

    def of(self, places: Any) -> Self:
        return type(self)(*(part[places] for part in self._parts()))

    def mean(self) -> Self:
        """One place for all."""
        return type(self)(*(part.mean(axis=0, keepdims=True) for part in self._parts()))

    def scaled(self, log_factor: np.ndarray) -> Self:
        return replace(self, log_mean=self.log_mean + log_factor)

    def corrected(self, durations_h: np.ndarray) -> Self:
        return self.scaled(np.log(sliding_factor(durations_h))[:, None])

    def mixed(self, weights: np.ndarray) -> Self:
        """At other durations, each a weighted mean of these."""
        return replace(
            self,
            log_mean=weights @ self.log_mean,
            l_cv=weights @ self.l_cv,
            unseen=self.unseen @ weights.T,
        )

    @property
    def gev(self) -> Gev:
        """As (place, duration)."""
        mean, share = np.exp(self.log_mean[..., 0]), 1 / (1 + _USUAL_YEARS / self.pool_years)
        shape = _USUAL_SHAPE + share[:, None] * (self.shape[..., 0] - _USUAL_SHAPE)
        shape = np.clip(shape, *SHAPE_BOUNDS)
        return Gev.with_moments(mean, mean * self.l_cv[..., 0], np.broadcast_to(shape, mean.shape))

    def depths(self, return_periods: np.ndarray, confidence: float) -> np.ndarray:
        """The depth and the ends of its interval, as (3, place, duration, return period)."""
        fitted, unit = self.gev, Gev.with_moments(0, 1, self.shape)
        spread = stdtrit(np.maximum(self.years, 2) - 1, (1 + confidence) / 2)[:, None]
        found = []
        for period in return_periods:
            growth = np.maximum(1 + self.l_cv * unit.depths(period).astype(np.float32), 1e-3)
            variance = jackknife_variance(self.log_mean + np.log(growth)) + self.unseen
            depth, width = np.maximum(fitted.depths(period), 0), np.exp(spread * np.sqrt(variance))
            found.append([depth, depth / width, depth * width])
        return np.moveaxis(np.array(found), 0, -1)


def never_falling(depths: np.ndarray) -> np.ndarray:
    """Of `Curves.depths`: none is below that of a shorter duration."""
    return np.maximum.accumulate(depths, axis=2)
