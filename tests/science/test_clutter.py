"""Gabella, the cloud window and the static mask against independent implementations."""

import numpy as np
import plainly
import pytest
from helpers import SMALL, part
from scipy import ndimage

from euradclim.science.clutter import static_mask
from euradclim.science.clutter.cloud_mask import MAY_RAIN, RAINLESS, UNSEEN, CloudImage, CloudMask
from euradclim.science.clutter.gabella import GabellaFilter
from euradclim.science.clutter.static_mask import Donors, HistogramMask


def random_rain(rng, quantised):
    shape = rng.integers(5, 150, 2)
    dbz = 90 * ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.3, 3))
    dbz += rng.uniform(-10, 25) + rng.normal(0, 3, shape)
    if quantised:  # then neighbours differ by exactly 6 dB, and cells lie exactly on 0 dBZ
        dbz = np.round(dbz * 2) / 2
    rate = np.where(dbz > -12, (10 ** (dbz.clip(max=70) / 10) / 200) ** (1 / 1.6), 0)
    rate[rng.random(shape) < 0.02] = np.nan
    return rate


@pytest.mark.parametrize("quantised", [False, True])
def test_gabella_finds_wradlibs_wet_cells(quantised):
    rng, found = np.random.default_rng(quantised), 0
    for _ in range(80):
        rate = random_rain(rng, quantised)
        cells = part(GabellaFilter, "gabella").clutter_cells(rate.astype(np.float32), rate.copy)
        np.testing.assert_array_equal(cells, np.flatnonzero(plainly.gabella(rate)))
        found += len(cells)
        box = tuple(slice(size // 3, size - 2) for size in rate.shape)
        cells = part(GabellaFilter, "gabella").clutter_cells(
            rate.astype(np.float32), rate.copy, box
        )
        np.testing.assert_array_equal(cells, np.flatnonzero(plainly.gabella(rate)[box]))
    assert found > 10_000


@pytest.mark.parametrize("size, needed", [(3, 3), (7, 12), (7, 30)])
def test_gabella_with_other_settings(size, needed):
    rate = random_rain(np.random.default_rng(size), True)
    ours = {"step_db": 4, "echo_dbz": 5, "min_area_ratio": 1.6}
    cells = part(
        GabellaFilter, "gabella", window_cells=size, min_neighbours=needed, **ours
    ).clutter_cells(rate)
    theirs = plainly.gabella(rate, wsize=size, n_p=needed, tr1=4, thrsnorain=5, tr2=1.6)
    np.testing.assert_array_equal(cells, np.flatnonzero(theirs))


@pytest.mark.parametrize("value", [0.0, np.nan, 3.0])
def test_gabella_leaves_a_uniform_field_alone(value):
    assert len(part(GabellaFilter, "gabella").clutter_cells(np.full((20, 20), value))) == 0


@pytest.mark.parametrize("seed", range(5))
def test_cloud_window_equals_a_loop(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(8, 40, 2))
    clouds = rng.choice(np.uint8([UNSEEN, RAINLESS, MAY_RAIN]), shape, p=[0.2, 0.79, 0.01])
    rate = rng.choice(np.float32([0, 1, np.nan]), shape)
    expected = [
        r * shape[1] + c
        for r, c in np.argwhere((rate > 0) & (clouds == RAINLESS))
        if MAY_RAIN not in clouds[max(r - 3, 0) : r + 4, max(c - 3, 0) : c + 4]
    ]
    assert expected
    image = CloudImage(
        clouds,
        np.arange(256, dtype=np.uint8),
        np.arange(clouds.size, dtype=np.int32).reshape(shape),
    )
    assert CloudMask(7).masked_cells(rate, image).tolist() == expected


@pytest.mark.parametrize("seed", range(6))
def test_static_mask_step_equals_a_plain_one(seed):
    rng = np.random.default_rng(seed)
    mask = rng.choice(np.int8([0, 1, -1]), (22, 25), p=[0.7, 0.2, 0.1])
    mask[4:17, 5:18] = 1  # from its middle, many cells are equally near
    hour = rng.gamma(1, 2, mask.shape).astype(np.float32)
    hour[rng.random(mask.shape) < 0.3] = np.nan
    cleaned = hour.copy()
    cells, lost = static_mask.clean(cleaned, part(Donors, "static_mask").find(mask, SMALL, SMALL))
    np.testing.assert_allclose(cleaned, plainly.static_clean(hour, mask), rtol=1e-6)
    np.testing.assert_allclose(cleaned.flat[cells] + lost, hour.flat[cells], rtol=1e-6)
    assert len(cells) > 20


def test_histogram_mask_takes_both_tails_and_skips_nodata():
    annual = np.random.default_rng(1).normal(800, 60, (80, 80)).astype(np.float32)
    annual[0, :3] = 9000, 5, np.nan
    mask = part(HistogramMask, "static_mask").mask(annual, SMALL)
    assert mask[0, :3].tolist() == [1, 1, -1]
    assert (mask == 1).mean() < 0.05
