"""The generalised extreme value (GEV) distribution, fitted by L-moments (Hosking 1990).

`shape` has Hosking's sign: below 0 the tail is heavy, and above 0 the distribution has a ceiling.

A bootstrap from the fitted distribution gives confidence intervals that are far too narrow for ten
years. So they are fiducial: each of many generated samples is given the parameters under which it
would have had the observed L-moments, and the interval holds most of the depths that those
parameters imply.
"""

from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import exprel, gamma

# Fitted shapes are kept within these. A few years easily suggest a shape beyond them, which would
# put a ceiling just above the observed maxima, or give a wildly heavy tail.
SHAPE_BOUNDS = -0.3, 0.1
# The number of generated samples behind an interval, and the shapes that it allows for.
_SAMPLES = 2000
_SHAPES = np.linspace(-0.4, 0.15, 23)
# The shapes among which `shape_of` interpolates. They fall, so that their L-skewness rises.
_LOOKUP_SHAPES = np.linspace(0.6, -0.6, 2401)


def standard_quantile(probability: Any, shape: Any) -> np.ndarray:
    """Return the GEV's quantile for a non-exceedance probability, with location 0 and scale 1."""
    gumbel = -np.log(-np.log(probability))
    return gumbel * exprel(-shape * gumbel)


def _l_scale_term(shape: Any) -> np.ndarray:
    """Return (1 - 2**-shape) / shape, in a form that also holds at a shape of 0."""
    return np.log(2) * exprel(-shape * np.log(2))


def shape_of(l_skewness: Any) -> np.ndarray:
    """Return the shape, within -0.6 to 0.6, of the GEV that has this L-skewness."""
    lookup_skewness = (
        2 * np.log(3) * exprel(-_LOOKUP_SHAPES * np.log(3)) / _l_scale_term(_LOOKUP_SHAPES) - 3
    )
    return np.interp(l_skewness, lookup_skewness, _LOOKUP_SHAPES)


class Gev(NamedTuple):
    """A GEV distribution of annual maxima, with `location` and `scale` in mm.

    The parameters are numbers, or arrays that broadcast against each other.
    """

    location: Any
    scale: Any
    shape: Any

    @classmethod
    def with_moments(cls, mean: Any, l_scale: Any, shape: Any) -> Self:
        """Return the GEV of this shape that has this mean and L-scale (the second L-moment)."""
        nonzero_shape = np.where(np.abs(shape) < 1e-7, 1e-7, shape)
        gamma_term = gamma(1 + nonzero_shape)
        scale = l_scale / (_l_scale_term(nonzero_shape) * gamma_term)
        return cls(mean - scale * (1 - gamma_term) / nonzero_shape, scale, shape)

    def depths(self, return_periods: Any) -> np.ndarray:
        """Return the depths in mm that a year exceeds with a chance of 1 in `return_periods`."""
        return self.location + self.scale * standard_quantile(1 - 1 / return_periods, self.shape)

    def return_periods(self, depths_mm: Any) -> np.ndarray:
        """Return the return periods of depths, in years; infinite above the ceiling, if any."""
        shape = np.where(np.abs(self.shape) < 1e-7, 1e-7, self.shape)
        base = np.maximum(1 - shape * (depths_mm - self.location) / self.scale, 0)
        with np.errstate(divide="ignore", over="ignore"):
            # The probability of a year below the depth is exp(-base ** (1 / shape)).
            return -1 / np.expm1(-(base ** (1 / shape)))


def _l_moments(ordered: np.ndarray) -> np.ndarray:
    """Return the first three L-moments of samples that are sorted along the last axis.

    The moments lie along the first axis of the result.
    """
    n = ordered.shape[-1]
    # The weights of the probability-weighted moments b1 and b2.
    b1_weights = np.arange(n) / (n - 1)
    b2_weights = b1_weights * (np.arange(n) - 1) / (n - 2)
    weights = np.array([np.ones(n), 2 * b1_weights - 1, 6 * b2_weights - 6 * b1_weights + 1]) / n
    return np.moveaxis(ordered @ weights.T, -1, 0)


def fit(sample: np.ndarray) -> Gev | None:
    """Fit a GEV to one place's annual maxima, keeping its shape within SHAPE_BOUNDS.

    Returns None if all the values are alike, or all but one.
    """
    mean, l_scale, l_third = _l_moments(np.sort(sample))
    if l_scale <= 1e-9 * abs(mean) or abs(l_third / l_scale) > 0.999:
        return None
    return Gev.with_moments(mean, l_scale, np.clip(shape_of(l_third / l_scale), *SHAPE_BOUNDS))


@cache
def _generated_moments(n: int) -> np.ndarray:
    """Generate samples of `n` years from standard GEVs, and return their L-moments.

    The result is (3, shape, sample), with the mean, the L-scale and the L-skewness. All _SHAPES use
    the same random numbers, so each sample's L-skewness falls as the shape rises.
    """
    probabilities = np.sort(np.random.default_rng(n).random((_SAMPLES, n)))
    by_shape = [_l_moments(standard_quantile(probabilities, shape)) for shape in _SHAPES]
    mean, l_scale, l_third = np.stack(by_shape, axis=1)
    return np.array([mean, l_scale, l_third / l_scale])


def interval(sample: np.ndarray, return_periods: np.ndarray, confidence: float) -> np.ndarray:
    """Return the fiducial confidence intervals of the depths that `fit` gives for `sample`.

    `return_periods` are in years, and `confidence` is a fraction, such as 0.95. The result is in
    mm, as (2, return period): the lower ends and the upper ends.
    """
    mean, l_scale, l_third = _l_moments(np.sort(sample))
    skewness = l_third / l_scale
    generated = _generated_moments(len(sample))

    # For each generated sample, interpolate to the shape that gives it the observed L-skewness.
    samples = np.arange(_SAMPLES)
    below = np.clip((generated[2] > skewness).sum(axis=0) - 1, 0, len(_SHAPES) - 2)
    low = generated[:, below, samples]
    high = generated[:, below + 1, samples]
    fraction = np.clip((skewness - low[2]) / (high[2] - low[2]), 0, 1)
    generated_means, generated_l_scales, _ = low + fraction * (high - low)
    shapes = _SHAPES[below] + fraction * (_SHAPES[1] - _SHAPES[0])

    # Shift and stretch each sample's distribution to the observed mean and L-scale.
    quantiles = standard_quantile(1 - 1 / return_periods[:, None], shapes)
    depths = mean + l_scale / generated_l_scales * (quantiles - generated_means)
    return np.quantile(depths, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
