"""Splitting gauges, the Barnes merge and the scores against brute force."""

from datetime import datetime

import numpy as np
import pandas as pd
import plainly
import pytest
from helpers import part

from euradclim.core.grid import OPERA_PROJDEF, Grid
from euradclim.science import moments
from euradclim.science.gauges import disaggregate as split
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge import barnes
from euradclim.science.verification import scores

# Wider than the long range, and than one tile of the kernel.
WIDE = Grid.build(OPERA_PROJDEF, 1e6, -2e6, 8000.0, 7000.0, 40, 150)
END = datetime(2020, 1, 1, 5)


def case(seed, count=30):
    rng = np.random.default_rng(seed)
    radar = (rng.gamma(0.6, 2, WIDE.shape) * (rng.random(WIDE.shape) < 0.8)).astype(np.float32)
    radar[:18, :130][rng.random((18, 130)) < 0.1] = np.nan
    x = rng.uniform(WIDE.x[0], WIDE.x[100], count)
    y = rng.uniform(WIDE.y[-1], WIDE.y[0], count)
    x[1], y[1] = x[0] + 10, y[0]
    gauge = rng.choice([0, 0.25, np.nan, 0.3, 1, 4, 20], count)
    return radar, Sites(x, y, *WIDE.locate(x, y)[:2]), gauge


@pytest.mark.parametrize("seed, v", [(0, (1e5, 0)), (1, (1e5, 0)), (2, (1e5, 0)), (3, (0.5, 2))])
def test_barnes_and_leave_one_out_equal_brute_force_reruns(seed, v):
    radar, sites, gauge = case(seed)
    method = part(barnes.Barnes, "merge", first_pass_v=v[0], second_pass_v=v[1])
    merged = method.merge(radar, WIDE, sites, gauge, END)
    expected = plainly.barnes(radar, WIDE, sites.x, sites.y, gauge, END, v)
    np.testing.assert_allclose(merged.precip_mm, expected, rtol=2e-5)
    np.testing.assert_allclose(merged.precip_mm * merged.factor, radar, rtol=1e-6)
    for k in range(len(gauge)):
        others = np.where(np.arange(len(gauge)) == k, np.nan, gauge)
        rerun = plainly.barnes(radar, WIDE, sites.x, sites.y, others, END, v)
        # A gauge that is no pair has the product's own value, which is float32.
        within = 1e-9 if merged.used[k] else 2e-5
        np.testing.assert_allclose(merged.loo_mm[0, k], rerun[sites.row[k], sites.col[k]], within)
        alone = method.leave_out(
            k, radar[sites.row, sites.col].astype(float), WIDE, sites, others, END
        )
        np.testing.assert_allclose(alone, rerun[sites.row[k], sites.col[k]], 1e-9)


@pytest.mark.parametrize("seed, v", [(0, (1e5, 0)), (1, (1e5, 0)), (2, (0.5, 2))])
def test_a_part_of_the_grid_and_its_wet_cells_get_the_same_bits(seed, v):
    (radar, sites, gauge), box = case(seed, 120), np.s_[5:33, 41:70]
    method = part(barnes.Barnes, "merge", first_pass_v=v[0], second_pass_v=v[1])
    whole = method.merge(radar, WIDE, sites, gauge, END)
    own = method.within(box).merge(radar, WIDE, sites, gauge, END)
    np.testing.assert_array_equal(own.precip_mm[box], whole.precip_mm[box])
    inside = np.isin(sites.row, np.r_[box[0]]) & np.isin(sites.col, np.r_[box[1]])
    np.testing.assert_array_equal(own.loo_mm[:, inside], whole.loo_mm[:, inside])
    assert whole.used[inside].any() and (whole.factor[radar == 0] == 1).all()

    has_gauge = np.zeros(WIDE.shape, bool)
    has_gauge[sites.row, sites.col] = True
    showers = np.where(has_gauge, radar, 0 * radar)
    fewer = method.merge(showers, WIDE, sites, gauge, END)
    np.testing.assert_array_equal(fewer.precip_mm[has_gauge], whole.precip_mm[has_gauge])


def with_a_low_radar_at_the_gauges(seed):
    """Some hourly gauges are wet under a nearly dry radar, and all of them lie in the west."""
    radar, sites, gauge = case(seed)
    radar[sites.row, sites.col] *= 0.05
    return radar, sites, gauge, np.where(sites.col < 25, 1, 24)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("max_factor", [None, 3.0])
def test_the_bound_and_its_leave_one_out_equal_brute_force_reruns(seed, max_factor):
    radar, sites, gauge, hours = with_a_low_radar_at_the_gauges(seed)
    if seed == 3:  # without this one gauge, the hour has no bound
        hours = np.where(np.arange(len(gauge)) == np.nanargmax(gauge), 1, 24)
    method = part(barnes.Barnes, "merge", max_factor=max_factor).for_readings(hours)

    def rerun(values):
        published = plainly.barnes(radar, WIDE, sites.x, sites.y, values, END)
        if max_factor:
            return np.minimum(published, max_factor * radar.astype(float))
        return plainly.bounded(published, radar, WIDE, sites.x, sites.y, values, hours == 1, END)

    merged = method.merge(radar, WIDE, sites, gauge, END)
    np.testing.assert_allclose(merged.precip_mm, rerun(gauge), rtol=2e-4)
    np.testing.assert_allclose(merged.precip_mm * merged.factor, radar, rtol=1e-6)
    published = part(barnes.Barnes, "merge").merge(radar, WIDE, sites, gauge, END)
    np.testing.assert_array_equal(merged.bounded, merged.factor > published.factor)
    assert merged.bounded.sum() > 100
    at_sites = radar[sites.row, sites.col].astype(float)
    for k in range(len(gauge)):
        others = np.where(np.arange(len(gauge)) == k, np.nan, gauge)
        expected = rerun(others)[sites.row[k], sites.col[k]]
        np.testing.assert_allclose(merged.loo_mm[0, k], expected, 1e-9 if merged.used[k] else 2e-4)
        np.testing.assert_allclose(
            method.leave_out(k, at_sites, WIDE, sites, others, END), expected
        )


def test_daily_gauges_or_a_huge_max_factor_give_the_published_bits():
    radar, sites, gauge, hours = with_a_low_radar_at_the_gauges(0)
    method = part(barnes.Barnes, "merge")
    published = method.merge(radar, WIDE, sites, gauge, END)
    unbounded = part(barnes.Barnes, "merge", max_factor=1e30).for_readings(hours)
    for other in (method.for_readings(np.resize([23, 24, 25], len(gauge))), unbounded):
        merged = other.merge(radar, WIDE, sites, gauge, END)
        np.testing.assert_array_equal(merged.precip_mm, published.precip_mm)
        np.testing.assert_array_equal(merged.loo_mm, published.loo_mm)


def test_a_box_gets_the_same_bound_as_the_whole_grid():
    radar, sites, gauge, hours = with_a_low_radar_at_the_gauges(1)
    method, box = part(barnes.Barnes, "merge"), np.s_[5:33, 41:70]
    whole = method.for_readings(hours).merge(radar, WIDE, sites, gauge, END)
    own = method.within(box).for_readings(hours).merge(radar, WIDE, sites, gauge, END)
    np.testing.assert_array_equal(own.precip_mm[box], whole.precip_mm[box])
    assert own.bounded[box].any()


def test_without_a_pair_the_product_is_the_radar():
    radar, sites, gauge = case(0)
    merged = part(barnes.Barnes, "merge").merge(radar, WIDE, sites, np.full_like(gauge, 0.25), END)
    np.testing.assert_array_equal(merged.precip_mm, radar)
    assert not merged.used.any()


@pytest.mark.parametrize("gauge_mm, is_pair", [(0.25 + 3e-8, False), (0.25002, True)])
def test_rounding_makes_no_pair(gauge_mm, is_pair):
    radar, sites, gauge = case(0)
    merged = part(barnes.Barnes, "merge").merge(
        radar, WIDE, sites, np.full_like(gauge, gauge_mm), END
    )
    assert merged.used.any() == is_pair


def test_seasonal_range():
    assert barnes.seasonal_range_m(datetime(2018, 1, 1)) == pytest.approx(95031, abs=1)
    assert barnes.seasonal_range_m(datetime(2018, 8, 24)) == pytest.approx(39146, abs=1)


def split_one(radar, total):
    arrays = (np.array([v]) for v in (0, len(radar) - 1, len(radar), total))
    values, status = split.disaggregate(
        np.array(radar, float)[:, None], split.Readings(*arrays), 5 / 6
    )
    return values[:, 0], status[:, 0]


@pytest.mark.parametrize("hours, may_miss", [(24, 4), (25, 4), (23, 3), (12, 2), (6, 1)])
def test_a_total_is_split_over_the_hours_that_have_radar(hours, may_miss):
    radar = np.arange(1.0, hours + 1)
    radar[:may_miss] = np.nan
    np.testing.assert_allclose(split_one(radar, 7.0)[0], 7 * radar / np.nansum(radar))
    radar[may_miss] = np.nan
    values, status = split_one(radar, 7.0)
    assert np.isnan(values).all() and (status == split.TOO_FEW_HOURS).all()


def test_dry_radar_dry_gauges_and_hourly_gauges():
    assert split_one([0] * 24, 0.0)[0].tolist() == [0] * 24
    values, status = split_one([0] * 24, 3.0)
    assert np.isnan(values).all() and (status == split.RADAR_DRY).all()
    assert split_one([0], 3.0)[0].tolist() == [3.0]


def test_scores_from_merged_parts_equal_direct_ones():
    rng = np.random.default_rng(0)
    gauge = rng.gamma(0.5, 10, 600).round(0)
    pairs = pd.DataFrame(
        {stage: gauge * rng.lognormal(0, 0.5, 600) + 0.1 for stage in scores.STAGES}
    )
    pairs = pairs.assign(station=rng.choice(list("abc"), 600), network="", lat=1.0, lon=1.0)
    pairs = pairs.assign(withheld=False, duration_h=24, gauge_mm=gauge)
    pairs = pairs.assign(loo_lower_mm=np.nan, loo_upper_mm=np.nan)
    parts = (scores.accumulate(pairs[i : i + 100], {24: [10.0]}) for i in range(0, 600, 100))
    sums = moments.merge(parts, [*scores.SITE, *scores.CASE])
    for row in scores.compute(sums).to_dict("records"):
        chosen = pairs[gauge > 10] if row["threshold_mm"] == 10 else pairs
        expected = plainly.scores(chosen[row["stage"]], chosen["gauge_mm"])
        assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert scores.dry_days(sums)["mean_radar_mm"].tolist() == pytest.approx([0.1] * 6)
