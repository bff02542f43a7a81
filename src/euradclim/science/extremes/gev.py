"""The generalised extreme value distribution, fitted by L-moments (Hosking 1990).

`shape` has Hosking's sign: below 0 the tail is heavy.

A bootstrap from the fitted distribution gives intervals that are far too narrow for ten years. So
they are fiducial: each of many generated samples is given the parameters under which it would have
had the observed L-moments, and the interval holds most of the depths that those imply.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, isotonic_regression
from scipy.special import exprel, gamma

_SAMPLES = 2000
# The shapes that the intervals allow for. Rain's lie well within; beyond, there is no variance.
_SHAPES = np.linspace(-0.5, 0.5, 41)


class Gev(NamedTuple):
    location: float
    scale: float
    shape: float

    def depths(self, return_periods: np.ndarray) -> np.ndarray:
        return self.location + self.scale * _standard(1 - 1 / return_periods, self.shape)


def _standard(probability: np.ndarray, shape: np.ndarray | float) -> np.ndarray:
    """The quantile for location 0 and scale 1."""
    gumbel = -np.log(-np.log(probability))
    return gumbel * exprel(-shape * gumbel)


def _l_moments(ordered: np.ndarray) -> np.ndarray:
    """The first three, of samples that rise along the last axis."""
    n = ordered.shape[-1]
    once = np.arange(n) / (n - 1)
    twice = once * (np.arange(n) - 1) / (n - 2)
    weights = np.array([np.ones(n), 2 * once - 1, 6 * twice - 6 * once + 1]) / n
    return np.moveaxis(ordered @ weights.T, -1, 0)


def _skewness(shape: float) -> float:
    return 2 * np.log(3) * exprel(-shape * np.log(3)) / np.log(2) / exprel(-shape * np.log(2)) - 3


def fit(sample: np.ndarray) -> Gev | None:
    """None if no such distribution has the sample's L-moments, as when its values are alike."""
    mean, spread, third = _l_moments(np.sort(sample))
    if spread <= 1e-9 * abs(mean) or abs(third / spread) > 0.999:
        return None
    shape = brentq(lambda k: _skewness(k) - third / spread, -1, 20)
    scale = spread / (np.log(2) * exprel(-shape * np.log(2)) * gamma(1 + shape))
    offset = (1 - gamma(1 + shape)) / shape if abs(shape) > 1e-7 else np.euler_gamma
    return Gev(mean - scale * offset, scale, shape)


@cache
def _generated(n: int) -> np.ndarray:
    """Mean, L-scale and L-skewness, each as (shape, sample); the last falls with the shape."""
    chances = np.sort(np.random.default_rng(n).random((_SAMPLES, n)))
    mean, spread, third = np.stack([_l_moments(_standard(chances, k)) for k in _SHAPES], axis=1)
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
    standard = _standard(1 - 1 / return_periods[:, None], shapes)
    depths = mean + spread / spreads * (standard - means)
    return np.quantile(depths, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)


def never_falling(depths: np.ndarray) -> np.ndarray:
    """The nearest values that do not fall along the first axis, which is the duration.

    This keeps any order along the others.
    """
    pooled = np.apply_along_axis(lambda curve: isotonic_regression(curve).x, 0, depths)
    return np.where(np.isclose(pooled, depths, 1e-12, 0), depths, pooled)
