"""The generalised extreme value distribution, fitted by L-moments (Hosking 1990).

`shape` has Hosking's sign: below 0 the tail is heavy.

A bootstrap from the fitted distribution gives intervals that are far too narrow for ten years. So
they are fiducial: each of many generated samples is given the parameters under which it would have
had the observed L-moments, and the interval holds most of the depths that those imply.
"""

from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import exprel, gamma

# A few years easily suggest a shape beyond these: a ceiling just above them, or a wild tail.
SHAPE_BOUNDS = -0.3, 0.1
_SAMPLES = 2000
# The shapes that the intervals allow for.
_SHAPES = np.linspace(-0.4, 0.15, 23)
_TABLED = np.linspace(0.6, -0.6, 2401)


def standard(probability: Any, shape: Any) -> np.ndarray:
    """The quantile for location 0 and scale 1."""
    gumbel = -np.log(-np.log(probability))
    return gumbel * exprel(-shape * gumbel)


def _halving(shape: Any) -> np.ndarray:
    return np.log(2) * exprel(-shape * np.log(2))


def shape_of(l_skewness: Any) -> np.ndarray:
    tabled = 2 * np.log(3) * exprel(-_TABLED * np.log(3)) / _halving(_TABLED) - 3
    return np.interp(l_skewness, tabled, _TABLED)


class Gev(NamedTuple):
    """Numbers, or arrays that broadcast."""

    location: Any
    scale: Any
    shape: Any

    @classmethod
    def with_moments(cls, mean: Any, l_scale: Any, shape: Any) -> Self:
        nonzero = np.where(np.abs(shape) < 1e-7, 1e-7, shape)
        moment = gamma(1 + nonzero)
        scale = l_scale / (_halving(nonzero) * moment)
        return cls(mean - scale * (1 - moment) / nonzero, scale, shape)

    def depths(self, return_periods: Any) -> np.ndarray:
        return self.location + self.scale * standard(1 - 1 / return_periods, self.shape)

    def return_periods(self, depths_mm: Any) -> np.ndarray:
        """Infinite above a ceiling."""
        shape = np.where(np.abs(self.shape) < 1e-7, 1e-7, self.shape)
        base = np.maximum(1 - shape * (depths_mm - self.location) / self.scale, 0)
        with np.errstate(divide="ignore", over="ignore"):
            return -1 / np.expm1(-(base ** (1 / shape)))


def _l_moments(ordered: np.ndarray) -> np.ndarray:
    """The first three, of samples that rise along the last axis."""
    n = ordered.shape[-1]
    once = np.arange(n) / (n - 1)
    twice = once * (np.arange(n) - 1) / (n - 2)
    weights = np.array([np.ones(n), 2 * once - 1, 6 * twice - 6 * once + 1]) / n
    return np.moveaxis(ordered @ weights.T, -1, 0)


def fit(sample: np.ndarray) -> Gev | None:
    """None if all its values are alike, or all but one."""
    mean, spread, third = _l_moments(np.sort(sample))
    if spread <= 1e-9 * abs(mean) or abs(third / spread) > 0.999:
        return None
    return Gev.with_moments(mean, spread, np.clip(shape_of(third / spread), *SHAPE_BOUNDS))


@cache
def _generated(n: int) -> np.ndarray:
    """Mean, L-scale and L-skewness, each as (shape, sample); the last falls with the shape."""
    chances = np.sort(np.random.default_rng(n).random((_SAMPLES, n)))
    mean, spread, third = np.stack([_l_moments(standard(chances, k)) for k in _SHAPES], axis=1)
    return np.array([mean, spread, third / spread])


def interval(sample: np.ndarray, return_periods: np.ndarray, confidence: float) -> np.ndarray:
    """The lower and the upper ends."""
    (mean, spread, third), table = _l_moments(np.sort(sample)), _generated(len(sample))
    own, skewness = np.arange(_SAMPLES), third / spread
    below = np.clip((table[2] > skewness).sum(axis=0) - 1, 0, len(_SHAPES) - 2)
    low, high = table[:, below, own], table[:, below + 1, own]
    part = np.clip((skewness - low[2]) / (high[2] - low[2]), 0, 1)
    means, spreads, _ = low + part * (high - low)
    shapes = _SHAPES[below] + part * (_SHAPES[1] - _SHAPES[0])
    growth = standard(1 - 1 / return_periods[:, None], shapes)
    depths = mean + spread / spreads * (growth - means)
    return np.quantile(depths, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
