"""A regional fit of annual maxima, by the index-flood method (Hosking and Wallis 1997).

A few years at one place say little about rare depths, so each place borrows from a pool of its
neighbours. A depth is the place's mean maximum times a growth factor that it shares with its pool.
That factor is a GEV with one shape for all durations, and an L-CV that is linear in their
logarithm. The mean is the pool's, times as much of the place's own departure from it as is more
than chance.

Places within one square of 20 km count as one independent record, so a grid and gauges are treated
alike. A pool widens until it has enough such years, and its weights fall to 0 at its rim.

The axis "sample" of the arrays is that of the jackknife, which `curves` explains.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from euradclim.core.jit import kernel
from euradclim.core.timeline import MIN_RECORD_YEARS
from euradclim.science.extremes.curves import Curves, jackknife_variance, too_short_message
from euradclim.science.extremes.gev import shape_of
from euradclim.science.extremes.screening import (
    MIN_PLACE_YEARS,
    POOLED,
    TOO_SHORT,
    MaximaRecords,
    screen,
    squares,
)

# The number of sound places that a regional fit needs.
LEAST_PLACES = 5
# The side of the squares whose places together count as one independent record.
_SQUARE_KM = 20.0
# The years of independent records that a pool widens to. With the falling weights, these are worth
# more than the 500 that a 100-year depth needs.
_POOL_YEARS = 750
# The variance of the logarithm of the true means within a pool is taken to be at least this.
_MIN_TRUE_VARIANCE = 0.05**2
# A place that is left out takes its mean from this many of the nearest places that are not.
_SUBSTITUTE_PLACES = 4
# The number of places that are fitted together, which limits the memory needed.
_PLACES_AT_ONCE = 4096


@kernel
def _l_moments(maxima: np.ndarray) -> np.ndarray:
    """Compute the first three L-moments, from all years and without each year in turn.

    `maxima` is (place, duration, year), with NaN in years that do not count. The result is (place,
    moment, duration, sample).
    """
    places, durations, years = maxima.shape
    moments = np.empty((places, 3, durations, years + 1), np.float32)
    for place in range(places):
        for duration in range(durations):
            values = maxima[place, duration]
            order = np.argsort(values)[: np.isfinite(values).sum()]
            for sample in range(years + 1):
                # Sample s leaves out year s - 1. b0 to b2 are probability-weighted moments.
                n = len(order) - (sample > 0 and np.isfinite(values[sample - 1]))
                rank = 0
                b0 = 0.0
                b1 = 0.0
                b2 = 0.0
                for year in order:
                    if year != sample - 1:
                        b0 += values[year]
                        b1 += values[year] * rank
                        b2 += values[year] * rank * (rank - 1)
                        rank += 1
                b0 = b0 / n
                b1 = b1 / (n * (n - 1))
                b2 = b2 / (n * (n - 1) * (n - 2))
                moments[place, 0, duration, sample] = b0
                moments[place, 1, duration, sample] = 2 * b1 - b0
                moments[place, 2, duration, sample] = 6 * b2 - 6 * b1 + b0
    return moments


def log_means(maxima_mm: np.ndarray) -> np.ndarray:
    """Compute the logarithm of the mean maximum, from all years and without each year in turn.

    `maxima_mm` is (place, duration, year), with NaN in years that do not count. The result is
    (place, duration, sample).
    """
    # The value that each sample leaves out, which is none for sample 0.
    omitted = np.concatenate([np.full_like(maxima_mm[..., :1], np.nan), maxima_mm], axis=-1)
    total = np.nansum(omitted, -1, keepdims=True)
    count = np.isfinite(omitted).sum(-1, keepdims=True)
    means = (total - np.nan_to_num(omitted)) / np.maximum(count - np.isfinite(omitted), 1)
    return np.log(np.maximum(means, 1e-3), dtype=np.float32)


class _Summary(NamedTuple):
    """Statistics that are averaged over a square's places, and then over a pool's squares.

    The first axis of each array runs over the places, the squares or the pools.

    Attributes
    ----------
    xy_km, years
        The position, and the length of the record.
    moments, log_mean
        The results of `_l_moments` and `log_means`.
    squared_log_mean, sampling_variance
        For each duration, the square and the jackknife variance of `log_mean`, after that has
        been smoothed across durations.
    """

    xy_km: np.ndarray
    years: np.ndarray
    moments: np.ndarray
    log_mean: np.ndarray
    squared_log_mean: np.ndarray
    sampling_variance: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["_Summary"]) -> "_Summary":
        """Concatenate several summaries along their first axis."""
        return cls._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    def weighted(self, weights: sparse.csr_array) -> "_Summary":
        """Return weighted means along the first axis, one for each row of `weights`."""
        means = []
        for array in self:
            flat_mean = weights @ array.reshape(len(array), -1)
            means.append(flat_mean.reshape(-1, *array.shape[1:]))
        return _Summary._make(means)


def _averaging(groups: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """Return the (group, item) matrix that takes the weighted mean of each group's items."""
    shares = (weights / np.bincount(groups, weights)[groups]).astype(np.float32)
    return sparse.csr_array((shares, (groups, np.arange(len(groups)))))


class PoolingRegion:
    """The pooled statistics of all sound places in a region, against which places are fitted.

    Parameters
    ----------
    durations_h
        The durations of the maxima, in hours.
    batches
        The region's records, in batches of neighbouring places. Only their means by square are
        kept, so a large grid need not fit in memory. Pass a batch to `fit` to get its curves.

    Attributes
    ----------
    longest
        The number of complete years in the longest record.
    places
        The number of places that passed the screening and are pooled.
    """

    def __init__(self, durations_h: np.ndarray, batches: Iterable[MaximaRecords]) -> None:
        self.durations_h = durations_h
        # This matrix replaces values by their least-squares line against the log of the duration.
        design = np.vander(np.log(durations_h), 2)
        self._onto_line = (design @ np.linalg.pinv(design)).astype(np.float32)
        self.longest = 0
        self.places = 0

        parts = []
        for records in batches:
            self.longest = max(self.longest, int(records.years.max(initial=0)))
            pooled = screen(records, durations_h) == POOLED
            if pooled.any():
                self.places += int(pooled.sum())
                parts.append(self._by_square(records, pooled))
        if parts:
            # A square may lie in several batches, whose means are weighted by their places.
            keys, counts, summaries = zip(*parts, strict=True)
            _, groups = np.unique(np.concatenate(keys), return_inverse=True)
            weights = _averaging(groups, np.concatenate(counts))
            self._squares = _Summary.joined(summaries).weighted(weights)
            self._tree = KDTree(self._squares.xy_km)

    def _by_square(
        self, records: MaximaRecords, pooled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, _Summary]:
        """Average the `pooled` places of a batch by square.

        Returns the number that identifies each square, its count of places, and their means.
        """
        xy_km = records.xy_km[pooled]
        maxima_mm = records.maxima_mm[pooled]
        log_mean = log_means(maxima_mm)
        smoothed = self._onto_line @ log_mean
        places = _Summary(
            xy_km=xy_km,
            years=records.years[pooled],
            moments=_l_moments(maxima_mm),
            log_mean=log_mean,
            squared_log_mean=smoothed[..., 0] ** 2,
            sampling_variance=jackknife_variance(smoothed),
        )
        keys, groups = np.unique(squares(xy_km, _SQUARE_KM), return_inverse=True)
        return keys, np.bincount(groups), places.weighted(_averaging(groups, np.ones(len(groups))))

    def _pools(self, xy_km: np.ndarray) -> tuple[_Summary, np.ndarray, np.ndarray]:
        """Return each place's pool: its mean statistics, independent years, and radius in km."""
        count = min(int(_POOL_YEARS / self._squares.years.min()) + 2, self._tree.n)
        distance_km, nearest = self._tree.query(xy_km, range(1, count + 1))
        years = self._squares.years[nearest]

        # The radius passes each square by as much of the way to the next as the pool needs of its
        # years. Where all squares together are too few, the rim lies well beyond the last.
        rims_km = np.column_stack([distance_km, 2 * distance_km[:, -1] + _SQUARE_KM])
        fraction_needed = np.clip((_POOL_YEARS - years.cumsum(axis=1)) / years + 1, 0, 1)
        radius_km = distance_km[:, 0] + (np.diff(rims_km) * fraction_needed).sum(axis=1)

        # A square's weight is its years times a taper that falls to 0 at the rim.
        taper = np.maximum(1 - (distance_km / radius_km[:, None]) ** 2, 0)
        total = (taper * years).sum(axis=1)
        shares = (taper * years / total[:, None]).astype(np.float32).ravel()
        row_starts = np.arange(0, shares.size + 1, count)
        weights = sparse.csr_array(
            (shares, nearest.ravel(), row_starts), (len(xy_km), self._tree.n)
        )
        weights.eliminate_zeros()

        independent_years = total**2 / (taper**2 * years).sum(axis=1)
        pool_km = np.minimum(radius_km, distance_km[:, -1])
        return self._squares.weighted(weights), independent_years, pool_km

    def _growth_parameters(self, pool: _Summary) -> tuple[np.ndarray, np.ndarray]:
        """Return the pools' L-CV, smoothed across durations, and their one shape for all."""
        mean, l_scale, l_third = np.moveaxis(pool.moments, 1, 0)
        mean = np.where(l_scale > 1e-6 * mean, mean, np.nan)  # maxima all alike have no fit
        l_cv = l_scale / mean
        l_skewness = (l_third / mean).sum(axis=1, keepdims=True) / l_cv.sum(axis=1, keepdims=True)
        return self._onto_line @ l_cv, shape_of(l_skewness)

    def _shrunk_log_means(
        self, pool: _Summary, log_mean: np.ndarray, left_out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Shrink each place's `log_mean` towards its pool's, as far as they may differ by chance.

        Returns the result, and the variance of its error that the jackknife does not show.
        """
        # Split the variance among the pool's places into chance and true differences.
        centre = self._onto_line @ pool.log_mean
        chance_variance = np.maximum(pool.sampling_variance - jackknife_variance(centre), 0)
        observed_variance = pool.squared_log_mean - centre[..., 0] ** 2
        true_variance = np.maximum(observed_variance - chance_variance, _MIN_TRUE_VARIANCE)
        place_weight = true_variance / (true_variance + chance_variance)

        departure = np.nan_to_num(self._onto_line @ log_mean - centre)
        # The logarithm of a mean of few years is too low by half its variance.
        pool_log_mean = pool.log_mean + (pool.sampling_variance / 2)[..., None]
        shrunk = pool_log_mean + place_weight[..., None] * departure
        shrunk[left_out == TOO_SHORT] = np.nan
        unexplained = np.where(left_out[:, None] == POOLED, (1 - place_weight) ** 2, 1)
        return shrunk, true_variance * unexplained

    def _curves(self, xy_km: np.ndarray, log_mean: np.ndarray, left_out: np.ndarray) -> Curves:
        """Fit places from their positions, their own `log_means`, and their screening."""
        pool, pool_years, pool_km = self._pools(xy_km)
        l_cv, shape = self._growth_parameters(pool)
        shrunk_log_mean, extra_variance = self._shrunk_log_means(pool, log_mean, left_out)
        return Curves(
            log_mean=shrunk_log_mean,
            l_cv=l_cv,
            shape=shape,
            extra_variance=extra_variance,
            years=pool.years,
            pool_years=pool_years,
            pool_km=pool_km,
            left_out=left_out,
        )

    def fit(self, records: MaximaRecords, chosen: np.ndarray) -> Curves:
        """Fit the curves of the places with the indices `chosen` in a batch of records.

        A doubted or discordant place takes the mean maximum of the nearest sound places in the
        batch. One with too few years gets NaN. Check `lack` before calling this.
        """
        left_out = screen(records, self.durations_h)
        log_mean = log_means(records.maxima_mm)
        pooled = left_out == POOLED
        log_mean[~pooled] = np.nan
        suspect = ~pooled & (left_out != TOO_SHORT)
        count = min(_SUBSTITUTE_PLACES, pooled.sum())
        if count and suspect.any():
            _, nearest = KDTree(records.xy_km[pooled]).query(
                records.xy_km[suspect], range(1, count + 1)
            )
            log_mean[suspect] = log_mean[pooled][nearest].mean(axis=1)
        parts = np.split(chosen, range(_PLACES_AT_ONCE, len(chosen), _PLACES_AT_ONCE))
        return Curves.joined(
            [self._curves(records.xy_km[part], log_mean[part], left_out[part]) for part in parts]
        )

    @property
    def lack(self) -> str:
        """A message that says why the region cannot be fitted; empty if it can."""
        if self.longest < MIN_RECORD_YEARS:
            return too_short_message(self.longest)
        if self.places < LEAST_PLACES:
            return (
                f"A regional fit needs {LEAST_PLACES} places with {MIN_PLACE_YEARS} complete years "
                f"of every duration that are neither doubted nor discordant, and there are "
                f"{self.places}. Add places, name a results folder, or use the method at-site."
            )
        return ""
