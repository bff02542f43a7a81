"""Merging at the gauges' own intervals, on three generated days."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, needs_data, part, period
from inprocess import run_in
from real_cases import gauge_file

from euradclim.core.grid import EVERYWHERE, OPERA_PROJDEF, Grid
from euradclim.core.timeline import DAY, QUARTERS, hour_ends
from euradclim.demo.weather import smooth_noise
from euradclim.science.gauges.disaggregate import TODAY, Readings, split_day
from euradclim.science.gauges.hours import GaugeHours, Sites
from euradclim.science.merge import sharing
from euradclim.science.merge.barnes import Barnes
from euradclim.science.merge.by_interval import ByInterval, IntervalMerge
from euradclim.science.merge.kriging import Kriging
from euradclim.science.merge.outliers import OutlierDefence
from euradclim.store.hours import read_shifts_mm
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, spans

GRID, COUNT = Grid.build(OPERA_PROJDEF, 1e6, -2e6, 4000.0, 4000.0, 50, 60), 36
KRIGING, ENDS = part(Kriging, "improved"), hour_ends(date(2020, 7, 1))
ROW, COL = np.random.default_rng(0).integers(0, GRID.shape, (COUNT, 2)).T
TRUTH = np.array(
    [
        np.maximum(smooth_noise(GRID.shape, 12, hour) + (1 if hour % 9 < 4 else -9), 0)
        for hour in range(72)
    ],
    np.float32,
)


def merged(radar, lasts, lengths, without=None, truth=TRUTH, defence=None, **options):
    """Each gauge reads over its length, up to its hour in `lasts` and every such length from it."""
    rows = [
        (k, last, lengths[k], truth[last - lengths[k] + 1 : last + 1, ROW[k], COL[k]].sum())
        for k in range(COUNT)
        for last in range(lasts[k] % lengths[k], 72, lengths[k])
        if lengths[k] == 1 or (last >= TODAY.start and last - lengths[k] + 1 < TODAY.stop)
    ]
    readings = Readings(*map(np.array, zip(*rows, strict=True)))
    values = split_day(radar[:, ROW, COL], readings, 5 / 6)
    series = GaugeHours(values | {"station": ROW, "site_x": GRID.x[COL], "site_y": GRID.y[ROW]})

    class Without:
        def withheld(self, series):
            return np.arange(COUNT) == without

    day = IntervalMerge(
        GRID, series, KRIGING, Without(), defence, readings, radar.__getitem__, **options
    )
    return [
        day.merge(hour, end, radar[24 + hour].copy())[0] for hour, end in enumerate(ENDS)
    ], series


def amounts(hours):
    return np.array([hour.precip_mm for hour in hours])


def test_the_hours_sum_to_the_merge_of_the_totals():
    radar = TRUTH * np.linspace(0, 1.2, 60, dtype=np.float32)
    hours, series = merged(radar, [23] * COUNT, [24] * COUNT)
    sites, gauge = series.sites_on(GRID)[0], TRUTH[TODAY, ROW, COL].sum(axis=0)
    totals = KRIGING.for_interval(24).merge(radar[TODAY].sum(axis=0), GRID, sites, gauge, ENDS[-1])
    np.testing.assert_allclose(amounts(hours).sum(axis=0), totals.precip_mm, 1e-3, 1e-4)


@pytest.mark.parametrize("defence", [None, OutlierDefence()])
def test_leave_one_out_equals_a_rerun_where_networks_and_hourly_gauges_mix(defence):
    lasts, lengths = np.where(COL < 30, 5, 17), np.where(np.arange(COUNT) % 6, 24, 1)
    radar = TRUTH * np.where(np.arange(50) < 20, 0, 0.7).astype(np.float32)[:, None]
    radar[30, 25:] = 60
    hours, series = merged(radar, lasts, lengths, defence=defence)
    assert amounts(hours).min() == 0 and series["used"].mean() > 0.9
    for k in range(0, COUNT, 5):
        rerun = merged(radar, lasts, lengths, k, defence=defence)[0]
        fields = np.array([[hour.precip_mm, *hour.range_mm] for hour in rerun])[..., ROW[k], COL[k]]
        names = ("loo_mm", "loo_lower_mm", "loo_upper_mm")
        np.testing.assert_allclose(
            np.transpose([series[n][:, k] for n in names]), fields, 1e-3, 1e-4
        )


def test_a_blind_area_gets_the_gauges_rain_in_the_hours_when_it_rained_around():
    blind = np.s_[:, 15:35, 20:40]
    (radar := TRUTH.copy())[blind] = 0
    hours = merged(radar, np.where(COL < 30, 5, 7), [24] * COUNT)[0]
    ours, truth = amounts(hours)[blind], TRUTH[TODAY][blind]
    assert 0.7 < ours.sum() / truth.sum() < 1.2
    assert not amounts(hours)[~TRUTH[TODAY].any(axis=(1, 2))].any()
    bits = np.array([hour.borrowed for hour in hours])[blind]
    assert (bits[ours > 0] == sharing.NO_ECHO | sharing.TIMED_AROUND).all() and not bits[
        ours == 0
    ].any()


def test_one_wet_gauge_spreads_no_drizzle():
    (truth := np.zeros_like(TRUTH))[30, ROW[3], COL[3]] = 12
    assert not amounts(merged(0 * TRUTH, [5] * COUNT, [24] * COUNT, truth=truth)[0]).any()


@needs_data
def test_hours_that_end_at_ten_to_gain_from_their_true_interval(tmp_path):
    """Gothenburg's one-minute gauges, summed as DWD's are, and scored against the clock hours."""
    minutes = xr.load_dataset(DATA / "services/opensense/openmrg_municp_gauge_8d.nc")
    rain = minutes["rainfall_amount"].transpose("time", "id").to_pandas()
    hours = rain.resample("1h", offset="50min", closed="right", label="right").sum()["2015-07-28":]
    table = hours.stack().rename_axis(["end_time", "station"]).reset_index(name="precip_mm")
    for name in ("lat", "lon"):
        table[name] = table["station"].map(minutes[name].to_pandas()).round(5)
    table.assign(hours=1).to_csv(tmp_path / "gauges.csv", index=False)
    truth = gauge_file(DATA / "gothenburg/gauges_hourly.csv").round({"lat": 3, "lon": 3})
    config = {"period": period("2015-07-29"), "radar": {"path": DATA / "gothenburg/radar"}}
    errors, name = {}, "intermediate/pairs/2015/20150729.nc"
    for allowed in (True, False):
        improved = {"merge": True, "true_intervals": allowed}
        run = run_in(
            tmp_path, config | {"gauges": {"path": "gauges.csv"}, "improved": improved}, name
        )
        pairs = xr.load_dataset(run.results / name)[["merged_mm", "loo_mm", "lat", "lon"]]
        found = pairs.to_dataframe().round({"lat": 3, "lon": 3}).reset_index()
        both = pd.merge(found, truth, on=["time", "lat", "lon"]).dropna(subset="loo_mm")
        errors[allowed] = both[["merged_mm", "loo_mm"]].sub(both["precip_mm"], axis=0).abs().mean()
        assert len(both) > 150
    assert errors[True]["merged_mm"] < errors[False]["merged_mm"]
    assert errors[True]["loo_mm"] < 1.01 * errors[False]["loo_mm"]


def test_the_rain_in_a_readings_odd_minutes(tmp_path):
    """The rate grows by 1 mm/h every hour, so an interval that is m minutes late gains m/60 mm for
    each of its hours."""
    day, path = date(2020, 7, 1), tmp_path / "filtered.nc"
    with new_stack(path, "Rates", GRID, spans(QUARTERS.ends(day), QUARTERS.length)) as stack:
        rate = stack.add_field("rate", "rate")
        for slot in range(96):
            rate.write(np.full(GRID.shape, slot / 4, np.float32), slot)
        stack.describe(Provenance())
    readings = Readings(
        np.arange(4), np.array([30, 40, 30, 47]), np.array([1, 6, 1, 1]), np.ones(4)
    )
    sites, late = Sites(GRID.x[COL], GRID.y[ROW], ROW, COL), np.array([-10, 20, 0, 20], np.int8)
    found = read_shifts_mm([path], sites, readings, late, ENDS[0] - DAY)
    np.testing.assert_allclose(found, [-1 / 6, 2, 0, 0], atol=1e-5)


def test_a_part_of_the_grid_gets_the_values_of_the_whole():
    lasts, lengths = np.where(COL < 30, 5, 17), np.where(np.arange(COUNT) % 6, 24, 1)
    given, box = (0.7 * TRUTH, lasts, lengths, None, TRUTH, OutlierDefence()), np.s_[10:30, 20:45]
    (whole, all_sites), (own, sites) = merged(*given), merged(*given, part=box)
    np.testing.assert_allclose(amounts(own)[:, *box], amounts(whole)[:, *box], 1e-5)
    inside = np.isin(ROW, np.r_[box[0]]) & np.isin(COL, np.r_[box[1]])
    np.testing.assert_allclose(sites["loo_mm"][:, inside], all_sites["loo_mm"][:, inside], 1e-5)
    assert inside.any() and np.isnan(sites["loo_mm"][:, ~inside]).all()


def test_a_method_for_hours_only_cannot_merge_by_interval():
    barnes = part(Barnes, "merge")
    with pytest.raises(TypeError, match="barnes.*IntervalMethod"):
        ByInterval(5 / 6).day(GRID, GaugeHours({}), barnes, None, None, None, None, part=EVERYWHERE)
