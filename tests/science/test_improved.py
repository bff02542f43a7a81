"""The parts of the improved method, on generated fields."""

from datetime import datetime

import numpy as np
import pytest
from helpers import part

from euradclim.core.grid import OPERA_PROJDEF, Grid
from euradclim.demo.weather import smooth_noise
from euradclim.science import motion
from euradclim.science.clutter import rate_limit, static_mask
from euradclim.science.clutter.local_mask import LocalMask
from euradclim.science.gauges.hours import GaugeHours, Sites
from euradclim.science.merge import barnes, kriging, outliers
from euradclim.science.merge.day import DayMerge

GRID = Grid.build(OPERA_PROJDEF, 1e6, -2e6, 2000.0, 2000.0, 150, 150)
ROW, COL = np.mgrid[:150, :150]
END = datetime(2020, 7, 1, 12)
KRIGING, MOTION = part(kriging.Kriging, "improved"), motion.MotionCorrection(4)


def random_sites(count, seed=0, grid=GRID):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(grid.x[0], grid.x[-1], count), rng.uniform(grid.y[-1], grid.y[0], count)
    return Sites(x, y, *grid.locate(x, y)[:2])


def rain(seed=0):
    return np.maximum(2 * smooth_noise(GRID.shape, 10, seed) + 1, 0)


def test_kriging_leave_one_out_equals_a_rerun_without_the_gauge():
    radar, sites, rng = rain(), random_sites(40), np.random.default_rng(1)
    gauge = 1.6 * radar[sites.row, sites.col] * rng.lognormal(0, 0.3, 40)
    gauge[:3] = np.nan, 0, 5
    merged = KRIGING.merge(radar, GRID, sites, gauge, END)
    for k in range(40):
        rerun = KRIGING.merge(radar, GRID, sites, np.where(np.arange(40) == k, np.nan, gauge), END)
        fields = np.array([rerun.precip_mm, *rerun.range_mm])
        np.testing.assert_allclose(merged.loo_mm[:, k], fields[:, sites.row[k], sites.col[k]], 1e-5)


def at_a_node(node, cell, own, places, r, gauge):
    """A node's part in a cell, by NumPy and by really leaving each gauge out."""
    x, y, apart = r**0.7, gauge**0.7, np.linalg.norm(places[:, None] - places, axis=-1)
    km, to_cell = (np.linalg.norm(places - at, axis=1) for at in (node, cell))
    taper, part = 1 - (km / 500) ** 2, node % 24 / 24
    below, above = ((1 - ((node // 24 * 24 + s - places) / 500) ** 2) ** 2 for s in (0, 24))
    wide = np.prod(below * (1 - part) + above * part, axis=1) * np.minimum((r + gauge) / 2, 1)
    say = 0.2 * wide.sum()
    regional = np.clip((wide @ gauge + 0.25) / (wide @ r + 0.25), 1 / (1 + say), 1 + 3 * say)

    def with_radar(km, both):
        return 0.8 * both * np.exp(-((km / 80) ** 2)) + np.exp(-km / 35)

    def left_out(among, values):
        others = [np.arange(len(r)) != k for k in range(len(r))]
        return values - [
            among[k, o] @ np.linalg.solve(among[o][:, o], values[o]) for k, o in enumerate(others)
        ]

    first = with_radar(apart, np.outer(x, x)) + np.diag(0.3 * (1 + x) / taper)
    second = np.exp(-apart / 35) + 3 + np.diag(0.05 / taper)
    bias = bias_of(taper * np.exp(-km / 100), r, gauge, regional) ** 0.7
    one, other = left_out(first, y - bias * x), left_out(second, y)
    prior = 9 * (taper @ (one**2 + 0.6 * y**2) / taper.sum() + 0.02)
    doubt = np.clip(taper @ (one * (one - other)) / (taper @ (one - other) ** 2 + prior), 0, 1)
    doubt *= np.exp(-((km.min() / 80) ** 2))
    weights = np.linalg.solve(first, with_radar(to_cell, own**0.7 * x))
    alone = (np.exp(-to_cell / 35) + 3) @ np.linalg.solve(second, y)
    return [
        (1 - doubt) * (own**0.7 - weights @ x),
        (1 - doubt) * weights @ y + doubt * alone,
        regional,
        *taper,
    ]


def bias_of(weight, r, gauge, regional):
    ratio, limit = (weight @ gauge + 0.1 * regional) / (weight @ r + 0.1), 1 + 1.5 * weight.sum()
    return np.clip(ratio, regional / limit, regional * limit)


def test_kriging_equals_its_formula_solved_by_numpy():
    radar, sites = rain() + np.float32(0.1), random_sites(8)
    gauge, r = np.random.default_rng(2).gamma(2, 1, 8), radar[sites.row, sites.col].astype(float)
    merged, places = KRIGING.merge(radar, GRID, sites, gauge, END), np.c_[sites.x, sites.y] / 1000
    for row, col in np.random.default_rng(3).integers(0, 150, (20, 2)):
        cell, own = np.array([GRID.x[col], GRID.y[row]]) / 1000, float(radar[row, col])
        nodes = (cell // 8 + [(0, 0), (1, 0), (0, 1), (1, 1)]) * 8
        parts = [at_a_node(node, cell, own, places, r, gauge) for node in nodes]
        of_bias, rest, regional, *taper = np.prod(1 - np.abs(nodes - cell) / 8, axis=1) @ parts
        alike = (np.minimum(r, own) + 0.3) / (np.maximum(r, own) + 0.3)
        weight = np.exp(-np.linalg.norm(places - cell, axis=1) / 100) * taper * alike
        expected = max(bias_of(weight, r, gauge, regional) ** 0.7 * of_bias + rest, 0) ** (1 / 0.7)
        assert merged.precip_mm[row, col] == pytest.approx(expected, rel=1e-4)


def test_the_factor_has_no_steps_between_squares():
    sites, grid = (
        random_sites(150),
        Grid.build(OPERA_PROJDEF, 1.1e6, -2.1e6, 250.0, 250.0, 200, 200),
    )
    sites = sites._replace(row=sites.row * 0, col=sites.col * 0)
    gauge = np.random.default_rng(4).gamma(2, 2, 150)
    field = KRIGING.merge(np.full(grid.shape, 2, np.float32), grid, sites, gauge, END).precip_mm
    steps, is_border = np.abs(np.diff(np.log(field), axis=1)), np.diff(grid.x // 8000) > 0
    assert steps[:, is_border].mean() < 1.2 * steps[:, ~is_border].mean() and steps.max() < 0.06


def test_kriging_uses_dry_gauges_and_puts_rain_without_echo_only_where_gauges_agree():
    radar, sites, dry = rain(), random_sites(200), np.zeros(GRID.shape, np.float32)
    radar[:5] = np.nan

    def merged(radar, gauge):
        return KRIGING.merge(radar, GRID, sites, gauge, END).precip_mm

    assert np.nanmean(merged(radar, np.zeros(200))) < 0.1 * np.nanmean(radar)
    soaked = merged(radar, np.full(200, 9.0))
    assert np.median(soaked[radar == 0]) > 6 and np.array_equal(np.isnan(soaked), np.isnan(radar))
    np.testing.assert_allclose(merged(radar, np.full(200, np.nan)), radar, 1e-6)
    assert not merged(dry, np.where(np.arange(200) == 7, 30.0, 0)).any()


def test_kriging_fades_to_the_radar_away_from_a_lone_gauge():
    strip = Grid.build(OPERA_PROJDEF, 1e6, -2e6, 2000.0, 2000.0, 1, 300)
    site = Sites(strip.x[:1], strip.y, np.array([0]), np.array([0]))
    line = KRIGING.merge(
        np.ones(strip.shape, np.float32), strip, site, np.array([2.0]), END
    ).precip_mm[0]
    assert line[0] > 1.85 and line[-1] == 1
    assert np.diff(line).max() < 1e-3 and np.diff(line).min() > -0.04


def shower(slots):
    """It moves 8 cells east and 3 south in a slot: 68 km/h."""
    return (20 * np.exp(-((ROW - 60 - 3 * slots) ** 2 + (COL - 50 - 8 * slots) ** 2) / 14)).astype(
        np.float32
    )


def test_motion_turns_beads_into_a_track_and_keeps_the_rain():
    rates = np.array([shower(slot) for slot in range(4)])
    truth = np.mean([shower(t) for t in np.linspace(-0.5, 3.5, 81)], axis=0)
    plain = rates.mean(axis=0)
    corrected = MOTION.smear(plain, motion.estimate(rates, GRID), GRID)
    assert np.abs(corrected - truth).sum() < 0.4 * np.abs(plain - truth).sum()
    assert corrected.sum() == pytest.approx(plain.sum(), rel=0.03)


def test_motion_leaves_still_rain_and_nodata_as_they_are():
    still = rain()
    still[40:60, 40:60] = np.nan
    np.testing.assert_allclose(
        MOTION.smear(still, motion.estimate(np.array([still] * 4), GRID), GRID), still, atol=1e-3
    )
    moved = MOTION.smear(still, np.full((38, 38, 2), 5, np.float32), GRID)
    np.testing.assert_array_equal(np.isnan(moved), np.isnan(still))


def test_the_local_mask_keeps_a_wet_coast_but_cuts_spokes_and_spots():
    row, col = np.mgrid[:400, :400]
    coast = np.where(col < 50, np.exp(-(((col - 50) / 8) ** 2)), np.exp(-(((col - 50) / 20) ** 2)))
    annual = (600 + 1800 * coast) * np.exp(0.08 * smooth_noise((400, 400), 5, 0))
    clutter = (
        (np.abs(row - col) < 2) & (row > 200)
        | (np.hypot(row - 90, col - 300) < 4)
        | (np.hypot(row - 300, col - 55) < 3)
    )
    annual = np.where(row < 10, np.nan, annual * np.where(clutter, 2.5, 1))
    mask, wet_coast = LocalMask(20, 1.5).mask(annual, GRID), (coast > 0.5) & ~clutter & (row >= 10)
    assert (mask[clutter] == 1).all() and (mask[:10] == -1).all()
    assert mask[wet_coast].mean() < 0.01 and (mask[~clutter] == 1).mean() < 0.002
    assert part(static_mask.HistogramMask, "static_mask").mask(annual, GRID)[wet_coast].mean() > 0.9


def test_impossible_rates_take_their_neighbours_median():
    rate = np.full((20, 20), 200, np.float32)
    rate[3, 3], rate[10:, 10:] = 8000, 75000
    cells, replacement = rate_limit.RateLimit(400).impossible_rates(rate)
    assert len(cells) == 101 and (replacement[0], replacement[-1]) == (200, 0)


def merge_hour(radar, sites, gauge, hours=1, grid=GRID, method=KRIGING):
    """One hour of a day in which the same falls in each of the first `hours`."""
    wet = (np.arange(24) < hours)[:, None]
    at_sites = radar[sites.row, sites.col] * wet
    series = {
        "gauge_mm": gauge * wet,
        "total_mm": gauge * wet,
        "radar_mm": at_sites,
        "radar_total_mm": at_sites,
    }
    series |= {
        "hours": np.ones(at_sites.shape),
        "station": gauge,
        "site_x": sites.x,
        "site_y": sites.y,
    }
    day = DayMerge(grid, GaugeHours(series), method, None, outliers.OutlierDefence())
    result, lost = day.merge(0, END, radar.copy())
    return result, day.series["rejected"][0], lost[0]


def test_stuck_and_wild_gauges_are_rejected():
    radar, sites = rain() * 0.2 + 1, random_sites(80)
    gauge = 1.5 * radar[sites.row, sites.col].astype(float)
    gauge[:2] = 0, 40
    rejected = merge_hour(radar, sites, gauge, hours=8)[1]
    assert rejected.tolist() == [outliers.STUCK, outliers.FAR_OFF] + [0] * 78


def faulty_hour(count):
    truth, sites, disc = rain() * 0.3, random_sites(count), np.hypot(ROW - 70, COL - 70) < 50
    return (
        np.where(disc, np.float32(120), truth),
        sites,
        truth[sites.row, sites.col].astype(float),
        disc,
    )


def test_a_whole_radar_gone_wrong_is_lowered():
    radar, sites, gauge, disc = faulty_hour(20)
    result, _, changed = merge_hour(radar, sites, gauge)
    assert set(np.flatnonzero(disc)) <= set(changed.tolist())
    assert result.precip_mm[disc].max() < 2 and result.precip_mm[disc].mean() < 1


@pytest.mark.parametrize("level_mm, count", [(4, 30), (15, 20), (120, 16)])
def test_a_fault_is_caught_and_its_factor_gives_the_product(level_mm, count):
    radar, sites, gauge, disc = faulty_hour(count)
    radar[disc], gauge = level_mm, gauge / 3
    for method in (KRIGING, part(barnes.Barnes, "merge")):
        result, _, changed = merge_hour(radar, sites, gauge, method=method)
        assert len(changed) >= disc.sum() and result.precip_mm[disc].mean() < 0.1 * level_mm
        np.testing.assert_allclose(
            (radar / result.factor)[radar > 0], result.precip_mm[radar > 0], 1e-5, 1e-6
        )


BAND = Grid.build(OPERA_PROJDEF, 1e6, -2e6, 2000.0, 2000.0, 60, 500)


def front(gauges, at_tip_mm=3.0):
    """1,000 by 80 km of 3 mm with a core of 9 mm near its far end, and gauges under its tip."""
    radar = np.zeros(BAND.shape, np.float32)
    radar[10:50], radar[25:35, 445:455] = 3, 9
    radar[10:50, :12], row, col = at_tip_mm, 20 + 5 * np.arange(gauges), 2 + 2 * np.arange(gauges)
    return radar, Sites(BAND.x[col], BAND.y[row], row, col)


@pytest.mark.parametrize("gauges", [1, 2, 3, 5])
def test_dry_gauges_under_its_tip_leave_the_rest_of_a_front(gauges):
    radar, sites = front(gauges)
    result, _, changed = merge_hour(radar, sites, np.zeros(gauges), grid=BAND)
    line, km = result.precip_mm[30], 2 * np.arange(500)
    assert line[4] < 0.3 and line[450] == 9 and (line[km > 350] > 0.75 * 3).all()
    assert np.abs(np.diff(line[:440])).max() < 0.3 and result.precip_mm.sum() > 0.75 * radar.sum()
    assert bool(len(changed)) == (gauges > 2) and (changed % 500 < 90).all()


def test_a_downpour_that_the_radar_missed_does_not_multiply_far_rain():
    radar, sites = front(1, at_tip_mm=0.1)
    line = merge_hour(radar, sites, np.array([15.0]), grid=BAND)[0].precip_mm[30]
    assert line[2] > 4.5 and line[150:440].max() < 1.3 * 3


def test_the_margin_covers_every_verdict():
    """Nothing changes in the first 100 km when all beyond the margin is cut off."""
    rng, margin_km = np.random.default_rng(0), outliers.OUTLIERS_KM + KRIGING.margin_km
    long = Grid.build(OPERA_PROJDEF, 0.0, -2e6, 4000.0, 4000.0, 30, 500)
    radar, sites = np.full(long.shape, 60, np.float32), random_sites(60, 1, long)
    gauge = np.where(rng.random(60) < 0.85, 1.0, 50)
    cut = long.crop((slice(None), slice(0, int(100 + margin_km) // 4)))
    kept = np.flatnonzero(sites.col < cut.cols)
    whole, _, changed = merge_hour(radar, sites, gauge, 6, long)
    region = merge_hour(radar[:, : cut.cols], sites.take(kept), gauge[kept], 6, cut)[0]
    assert (changed % 500 < 25).any() and len(kept) < 50
    np.testing.assert_allclose(region.precip_mm[:, :25], whole.precip_mm[:, :25], 1e-5)


@pytest.mark.parametrize("count", [8, 10, 30])
def test_leave_one_out_is_exact_through_the_outlier_defence(count):
    radar, sites, gauge, disc = faulty_hour(count)
    gauge[np.flatnonzero(~disc[sites.row, sites.col])[:2]] = 30, 25  # each vouches for the other
    result = merge_hour(radar, sites, gauge, hours=6)[0]
    for k in range(count):
        rerun = merge_hour(radar, sites, np.where(np.arange(count) == k, np.nan, gauge), hours=6)[0]
        assert result.loo_mm[0, k] == pytest.approx(
            rerun.precip_mm[sites.row[k], sites.col[k]], rel=1e-4
        )


@pytest.mark.parametrize("radius", [5, 45])
@pytest.mark.parametrize("peak_mm, hours", [(80, 1), (350 / 24, 24), (70, 5)])
def test_a_real_extreme_passes(radius, peak_mm, hours):
    sites = random_sites(120)
    truth = peak_mm * np.exp(-((ROW - sites.row[0]) ** 2 + (COL - sites.col[0]) ** 2) / radius**2)
    radar = (0.5 * truth).astype(np.float32)
    result, rejected, changed = merge_hour(radar, sites, truth[sites.row, sites.col], hours)
    assert not rejected.any() and len(changed) == 0
    assert result.precip_mm.max() == pytest.approx(peak_mm, rel=0.1)
