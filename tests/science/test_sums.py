"""Hourly and rolling sums against direct ones."""

import numpy as np

from euradclim.science import sums


def test_an_hour_needs_all_four_rates():
    rates = np.float32([[1, 1], [2, np.nan], [3, 1], [6, 1]])
    means = sums.HourlyMeans((1, 2), 4)
    *early, last = (means.add(slot, rate[None]) for slot, rate in enumerate(rates))
    assert early == [None] * 3
    np.testing.assert_array_equal(last, [[3, np.nan]])
    assert [means.add(slot, rates[:1]) for slot in (4, 6, 7, 9, 10, 11)] == [None] * 6


def test_rolling_sums_equal_direct_ones_and_dry_is_exactly_zero():
    rng = np.random.default_rng(0)
    hours = rng.gamma(0.3, 5, (48, 9, 9)).astype(np.float32)
    hours[rng.random(hours.shape) < 0.15] = np.nan
    hours[:, 0, 0] = [8000.1] * 5 + [0] * 43
    for i, (total, count) in enumerate(sums.rolling_24h(hours[:24], hours[24:], 20)):
        window = hours[i + 1 : i + 25].astype(float)
        np.testing.assert_array_equal(count, np.isfinite(window).sum(axis=0))
        np.testing.assert_allclose(total, np.where(count >= 20, np.nansum(window, 0), np.nan), 1e-7)
    assert total[0, 0] == 0 and np.isnan(total).any()
