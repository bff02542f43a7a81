"""A regional fit of annual maxima, by the index-flood method (Hosking and Wallis 1997).

A depth is the place's mean maximum times a growth factor that it shares with its pool: a GEV with
one shape for all durations, and an L-CV that is linear in their logarithm. The mean is the pool's,
times as much of the place's own departure from it as is more than chance.

Places within one square count as one independent record, so a grid and gauges are treated alike.
A pool widens until it has enough such years, and its weights fall to nothing at its rim.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from euradclim.core.jit import kernel
from euradclim.core.timeline import LEAST_YEARS
from euradclim.science.extremes.curves import Curves, jackknife_variance, too_short
from euradclim.science.extremes.gev import shape_of
from euradclim.science.extremes.screening import (
    LEAST_OWN_YEARS,
    POOLED,
    TOO_SHORT,
    MaximaRecords,
    screen,
    squares,
)

LEAST_PLACES = 5
_SQUARE_KM = 20.0
# With the falling weights, these are worth more than the 500 that a 100-year depth needs.
_POOL_YEARS = 750
# The variance of the logarithm of true means within a pool is taken to be no less.
_LEAST_CONTRAST = 0.05**2
# A place that is left out takes its mean from this many that are not.
_STAND_INS = 4
_AT_ONCE = 4096


@kernel
def _l_moments(maxima: np.ndarray) -> np.ndarray:
    """From (place, duration, year) to (place, moment, duration, sample)."""
    places, durations, years = maxima.shape
    found = np.empty((places, 3, durations, years + 1), np.float32)
    for place in range(places):
        for d in range(durations):
            values = maxima[place, d]
            order = np.argsort(values)[: np.isfinite(values).sum()]
            for sample in range(years + 1):
                n = len(order) - (sample > 0 and np.isfinite(values[sample - 1]))
                rank, b0, b1, b2 = 0, 0.0, 0.0, 0.0
                for year in order:
                    if year != sample - 1:
                        b0 += values[year]
                        b1 += values[year] * rank
                        b2 += values[year] * rank * (rank - 1)
                        rank += 1
                b0, b1, b2 = b0 / n, b1 / (n * (n - 1)), b2 / (n * (n - 1) * (n - 2))
                found[place, 0, d, sample] = b0
                found[place, 1, d, sample] = 2 * b1 - b0
                found[place, 2, d, sample] = 6 * b2 - 6 * b1 + b0
    return found


def log_means(maxima_mm: np.ndarray) -> np.ndarray:
    """From (place, duration, year) to (place, duration, sample)."""
    left = np.concatenate([np.full_like(maxima_mm[..., :1], np.nan), maxima_mm], axis=-1)
    total, count = np.nansum(left, -1, keepdims=True), np.isfinite(left).sum(-1, keepdims=True)
    means = (total - np.nan_to_num(left)) / np.maximum(count - np.isfinite(left), 1)
    return np.log(np.maximum(means, 1e-3), dtype=np.float32)


class _Summary(NamedTuple):
    """What is averaged over a square's places, and then over a pool's squares.

    `square` and `noise` are the square and the variance of the straightened `log_mean`.
    """

    xy_km: np.ndarray
    years: np.ndarray
    moments: np.ndarray
    log_mean: np.ndarray
    square: np.ndarray
    noise: np.ndarray

    def weighted(self, weights: sparse.csr_array) -> "_Summary":
        return _Summary(
            *((weights @ part.reshape(len(part), -1)).reshape(-1, *part.shape[1:]) for part in self)
        )


def _averaging(groups: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    shares = (weights / np.bincount(groups, weights)[groups]).astype(np.float32)
    return sparse.csr_array((shares, (groups, np.arange(len(groups)))))


class PoolingRegion:
    """Made of batches of neighbouring places, which can then be fitted one by one."""

    def __init__(self, durations_h: np.ndarray, batches: Iterable[MaximaRecords]) -> None:
        self.durations_h = durations_h
        line = np.vander(np.log(durations_h), 2)
        self._straighten = (line @ np.linalg.pinv(line)).astype(np.float32)
        self.longest = self.places = 0
        parts = [part for records in batches if (part := self._by_square(records))]
        if parts:  # a square may lie in several batches
            keys, counts, summaries = zip(*parts, strict=True)
            whole = _Summary(*map(np.concatenate, zip(*summaries, strict=True)))
            groups = np.unique(np.concatenate(keys), return_inverse=True)[1]
            self._squares = whole.weighted(_averaging(groups, np.concatenate(counts)))
            self._tree = KDTree(self._squares.xy_km)

    def _by_square(self, records: MaximaRecords) -> tuple[np.ndarray, np.ndarray, _Summary] | None:
        self.longest = max(self.longest, int(records.years.max(initial=0)))
        if not (pooled := screen(records, self.durations_h) == POOLED).any():
            return None
        self.places += int(pooled.sum())
        xy_km, maxima = records.xy_km[pooled], records.maxima_mm[pooled]
        straight = self._straighten @ (log_mean := log_means(maxima))
        own = _l_moments(maxima), log_mean, straight[..., 0] ** 2, jackknife_variance(straight)
        keys, groups = np.unique(squares(xy_km, _SQUARE_KM), return_inverse=True)
        places = _Summary(xy_km, records.years[pooled], *own)
        return keys, np.bincount(groups), places.weighted(_averaging(groups, np.ones(len(groups))))

    def _pools(self, xy_km: np.ndarray) -> tuple[_Summary, np.ndarray, np.ndarray]:
        """Each place's pool, its independent years, and its radius."""
        count = min(int(_POOL_YEARS / self._squares.years.min()) + 2, self._tree.n)
        km, near = self._tree.query(xy_km, range(1, count + 1))
        # Where all squares together are too few, the rim lies well beyond the last.
        rims = np.column_stack([km, 2 * km[:, -1] + _SQUARE_KM])
        years = self._squares.years[near]
        wanting = np.clip((_POOL_YEARS - years.cumsum(axis=1)) / years + 1, 0, 1)
        radius = km[:, 0] + (np.diff(rims) * wanting).sum(axis=1)
        taper = np.maximum(1 - (km / radius[:, None]) ** 2, 0)
        total = (taper * years).sum(axis=1)
        shares = (taper * years / total[:, None]).astype(np.float32).ravel()
        starts = np.arange(0, shares.size + 1, count)
        weights = sparse.csr_array((shares, near.ravel(), starts), (len(km), self._tree.n))
        weights.eliminate_zeros()
        independent = total**2 / (taper**2 * years).sum(axis=1)
        return self._squares.weighted(weights), independent, np.minimum(radius, km[:, -1])

    def _curves(self, xy_km: np.ndarray, log_mean: np.ndarray, left_out: np.ndarray) -> Curves:
        pool, pool_years, pool_km = self._pools(xy_km)
        mean, spread, third = np.moveaxis(pool.moments, 1, 0)
        mean = np.where(spread > 1e-6 * mean, mean, np.nan)  # maxima that are all alike have no fit
        l_cv, l_third = spread / mean, third / mean
        shape = shape_of(l_third.sum(axis=1, keepdims=True) / l_cv.sum(axis=1, keepdims=True))
        centre = self._straighten @ pool.log_mean
        chance = np.maximum(pool.noise - jackknife_variance(centre), 0)
        contrast = np.maximum(pool.square - centre[..., 0] ** 2 - chance, _LEAST_CONTRAST)
        own_share = contrast / (contrast + chance)
        departure = np.nan_to_num(self._straighten @ log_mean - centre)
        # The logarithm of a mean of few years is too low by half its variance.
        fitted = pool.log_mean + (pool.noise / 2)[..., None] + own_share[..., None] * departure
        unseen = contrast * np.where(left_out[:, None] == POOLED, (1 - own_share) ** 2, 1)
        fitted[left_out == TOO_SHORT] = np.nan
        l_cv = self._straighten @ l_cv
        return Curves(fitted, l_cv, shape, unseen, pool.years, pool_years, pool_km, left_out)

    def fit(self, records: MaximaRecords, chosen: np.ndarray) -> Curves:
        """Of the places with these numbers in a batch."""
        left_out, log_mean = screen(records, self.durations_h), log_means(records.maxima_mm)
        pooled = left_out == POOLED
        log_mean[~pooled] = np.nan
        rest, count = ~pooled & (left_out != TOO_SHORT), min(_STAND_INS, pooled.sum())
        if count and rest.any():
            _, near = KDTree(records.xy_km[pooled]).query(records.xy_km[rest], range(1, count + 1))
            log_mean[rest] = log_mean[pooled][near].mean(axis=1)
        parts = np.split(chosen, range(_AT_ONCE, len(chosen), _AT_ONCE))
        return Curves.joined(
            [self._curves(records.xy_km[own], log_mean[own], left_out[own]) for own in parts]
        )

    @property
    def lack(self) -> str:
        """Why no place can be fitted, if so."""
        if self.longest < LEAST_YEARS:
            return too_short(self.longest)
        if self.places < LEAST_PLACES:
            return (
                f"A regional fit needs {LEAST_PLACES} places with {LEAST_OWN_YEARS} complete years "
                f"of every duration that are neither doubted nor discordant, and there are "
                f"{self.places}. Add places, name a results folder, or use the method at-site."
            )
        return ""
