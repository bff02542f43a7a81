"""The kernels behind the quality layer and the climatology, and rounding, against plain NumPy."""

import numpy as np
import pytest
from helpers import SMALL

from euradclim.core.grid import Grid
from euradclim.science import quality
from euradclim.science.climatology import partials
from euradclim.science.gauges.hours import Sites
from euradclim.store.tiles import Rounding


@pytest.mark.parametrize("seed, count", list(enumerate([1, 2, 7, 60, 900])))
def test_distances_to_the_nearest_gauge(seed, count):
    rng, grid = np.random.default_rng(seed), Grid.build(SMALL.projdef, 0, 0, 2000, 1300, 37, 53)
    row, col = rng.integers(37, size=count), rng.integers(53, size=count)
    nearest = quality._NearestGauge(grid, Sites(grid.x[col], grid.y[row], row, col))
    down, across = np.mgrid[:37, :53][..., None]
    expected = np.hypot(1.3 * (down - row), 2 * (across - col)).min(axis=-1)
    np.testing.assert_allclose(nearest.distance_km(np.ones(count, bool)), expected, atol=1e-4)
    assert np.isnan(nearest.distance_km(np.zeros(count, bool))).all()


def test_a_days_partials():
    rng = np.random.default_rng(0)
    hours = rng.choice(np.float32([np.nan, 0, 0.1, 0.2, 5, 7, 25, 30]), (24, 9, 70))
    hours[:, 0, :3] = np.nan, 0, 30
    found, extent = (
        partials.stage_partial("s", hours),
        partials.DayExtent((9, 70), np.arange(24) * 60),
    )
    np.testing.assert_allclose(found["sum_s"], np.nansum(hours, axis=0), 1e-6)
    for key, threshold in partials.THRESHOLDS_MM.items():
        np.testing.assert_array_equal(
            found[f"above_{key}_s"], (hours > np.float32(threshold)).sum(0)
        )
    extent.add("1h", (slice(None), slice(None)), hours)
    largest, first = np.fmax.reduce(hours), np.nan_to_num(hours).argmax(axis=0) * 60
    np.testing.assert_array_equal(extent.maxima["max_1h"], largest)
    times = np.where(largest > 0, first, partials.NO_TIME)
    np.testing.assert_array_equal(extent.maxima["max_1h_time"], times)
    np.testing.assert_array_equal(extent.valid["1h"], np.isfinite(hours).sum(axis=(1, 2)))
    np.testing.assert_allclose(extent.depth_mm, np.nansum(hours, axis=(1, 2)), 1e-6)


@pytest.mark.parametrize("towards, low, high", [(0, -1, 1), (-1, -2, 0), (1, 0, 2)])
def test_rounding_keeps_its_stated_precision(towards, low, high):
    values = np.random.default_rng(0).lognormal(0, 5, 9999).astype(np.float32)
    rounded = np.r_[values, np.float32([np.nan, 0, 1])]
    Rounding(8, towards).apply(rounded)
    error = (rounded[:-3] / values.astype(float) - 1) * 512
    assert low <= error.min() and error.max() <= high and np.ptp(error) > 1.8
    np.testing.assert_array_equal(rounded[-3:], [np.nan, 0, 1])
    assert ("0.4 %" if towards else "0.2 %") in str(Rounding(8, towards))
