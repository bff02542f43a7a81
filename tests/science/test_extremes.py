"""Sliding maxima against brute force, and the GEV against lmoments3 and SciPy."""

import numpy as np
import pytest
from lmoments3 import distr, lmom_ratios
from plainly import sliding_maximum
from scipy.stats import genextreme

from euradclim.science.extremes import gev, sliding

PERIODS = np.array([2.0, 10, 100])


@pytest.mark.parametrize("seed", range(4))
def test_sliding_maxima_equal_brute_force(seed):
    rng, first = np.random.default_rng(seed), 30 * seed
    hours = (rng.integers(0, 9, (150, 70)) * (rng.random((150, 70)) < 0.2)).astype(np.float32)
    hours[rng.random(hours.shape) < 0.07 * seed] = hours[:, 3] = np.nan
    found = sliding.highest(hours, first, sliding.DURATIONS_H, 5 / 6)
    for duration, *ours in zip(sliding.DURATIONS_H, *found, strict=True):
        np.testing.assert_array_equal(ours, sliding_maximum(hours, duration, first))


def test_a_flag_counts_if_a_quarter_of_the_sum_fell_under_it():
    hours, flags = np.array([[6.0], [0], [2], [1]]), np.array([[128], [1], [4 | 16], [2 | 16]])
    found = sliding.highest(hours, 0, [1, 3, 4], 1)
    assert sliding.doubts(hours, flags, found, [1, 3, 4]).ravel().tolist() == [0, 4 | 16, 16]


@pytest.mark.parametrize("shape", [-0.3, -0.1, 0, 0.25])
@pytest.mark.parametrize("years", [8, 30, 500])
def test_the_fit_equals_lmoments3s_within_its_bounds(shape, years):
    sample = genextreme.rvs(shape, 30, 9, years, random_state=years)
    ours, theirs = gev.fit(sample), distr.gev.lmom_fit(sample)
    assert ours.shape == pytest.approx(np.clip(theirs["c"], -0.3, 0.1), abs=1e-5)
    kept = distr.gev.lmom_ratios(c=ours.shape, loc=ours.location, scale=ours.scale, nmom=2)
    assert kept == pytest.approx(lmom_ratios(sample, 2), 1e-5)
    depths = genextreme.isf(1 / PERIODS, ours.shape, ours.location, ours.scale)
    assert ours.depths(PERIODS) == pytest.approx(depths)
    assert ours.return_periods(depths) == pytest.approx(PERIODS)


def test_equal_values_have_no_fit():
    assert gev.fit(np.full(9, 0.1)) is gev.fit(np.zeros(9)) is gev.fit(np.eye(9)[0]) is None


@pytest.mark.parametrize("shape", [-0.25, -0.1, 0.1])
@pytest.mark.parametrize("years", [8, 30])
def test_the_intervals_hold_the_truth_as_often_as_they_say(shape, years):
    """In 600 generated records, whose own standard error is 1.2 points."""
    samples = genextreme.rvs(shape, 30, 9, (600, years), random_state=1)
    low, high = np.stack([gev.interval(sample, PERIODS, 0.9) for sample in samples], axis=1)
    truth = genextreme.isf(1 / PERIODS, shape, 30, 9)
    assert ((low <= truth) & (truth <= high)).mean(axis=0) == pytest.approx([0.9] * 3, abs=0.045)
