"""The real sample files through the workflow, against values from a plain implementation."""

import shutil
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import plainly
import pytest
import xarray as xr
from helpers import DATA, Run, composite_path, needs_data, period, read_odim
from inprocess import run_in

from euradclim.core.grid import Grid
from euradclim.demo.files import write_composite
from euradclim.inputs.cloud import classes
from euradclim.inputs.cloud.formats import open_cloud
from euradclim.inputs.grids import odim
from euradclim.science.clutter import cloud_mask
from euradclim.science.clutter.cloud_mask import RAINLESS, UNSEEN

pytestmark = needs_data
GOTHENBURG = {
    "period": period("2015-07-22", "2015-07-29"),
    "radar": {"path": DATA / "gothenburg/radar"},
    "gauges": {"path": DATA / "gothenburg/gauges_daily.csv"},
}
GERMANY = {
    "period": period("2021-08-23"),
    "radar": {"path": DATA / "germany/radar"},
    "gauges": {"path": DATA / "germany/gauges_hourly.csv"},
}
SCORES = "verification/scores.csv"


def assert_scores(found, bias_pct, rho, mae_mm, cv):
    assert found["bias_pct"] == pytest.approx(bias_pct, abs=0.051)
    assert [found[k] for k in ("rho", "mae_mm", "cv")] == pytest.approx([rho, mae_mm, cv], abs=6e-4)


def true_hourly_pairs(run):
    """Leave-one-out values beside the true hourly gauges, where a split value exists."""
    days = []
    for path in sorted(run.results.glob("intermediate/pairs/*/*.nc")):
        with xr.open_dataset(path) as day:
            names = ["station", "gauge_mm", "loo_mm", "loo_lower_mm", "loo_upper_mm"]
            days.append(day[names].to_dataframe().reset_index())
    truth = pd.read_csv(DATA / "gothenburg/gauges_hourly.csv")
    truth["time"] = pd.to_datetime(truth["end_time"]).dt.tz_localize(None)
    return pd.concat(days).dropna(subset="gauge_mm").merge(truth, on=["station", "time"])


@pytest.fixture(scope="module")
def gothenburg(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gothenburg")
    return run_in(folder, GOTHENBURG, SCORES, "verification/intervals.csv")


def test_gothenburg_scores(gothenburg):
    daily = gothenburg.scores(24)
    assert set(daily["n"]) == {77}
    assert_scores(daily.loc["raw"], -25.9, 0.887, 2.489, 0.748)
    assert_scores(daily.loc["gabella"], -36.2, 0.879, 2.779, 0.818)
    assert_scores(daily.loc["merged"], 1.8, 0.903, 2.174, 0.639)
    assert_scores(daily.loc["merged_loo"], 5.1, 0.867, 2.661, 0.765)
    pairs = true_hourly_pairs(gothenburg)
    assert len(pairs) == 1736
    assert_scores(plainly.scores(pairs["loo_mm"], pairs["precip_mm"]), 11.0, 0.538, 0.275, 3.859)


def test_a_week_is_too_short_to_trust_a_detected_interval(gothenburg):
    found = pd.read_csv(gothenburg.results / "verification/intervals.csv").iloc[0]
    assert found["detected"].startswith("D 0") and not found["clear"]


@pytest.mark.slow
def test_one_day_equals_that_day_of_the_eight(gothenburg, tmp_path):
    one = Run(tmp_path, GOTHENBURG | {"period": period("2015-07-26")})("products")
    ours, theirs = one.checksums(), gothenburg("products").checksums()
    assert len(ours) == 51
    assert ours == {name: theirs[name] for name in ours}
    assert float(one.hours().sum()) > 0


def test_germany_scores_of_the_published_formula(tmp_path):
    hourly = run_in(tmp_path, GERMANY | {"merge": {"max_factor": 1e30}}, SCORES).scores(1)
    assert set(hourly["n"]) == {825}
    assert_scores(hourly.loc["raw"], -9.3, 0.888, 0.141, 1.385)
    assert_scores(hourly.loc["gabella"], -11.2, 0.885, 0.142, 1.405)
    assert_scores(hourly.loc["merged"], -4.2, 0.962, 0.075, 0.795)
    assert_scores(hourly.loc["merged_loo"], -4.0, 0.912, 0.118, 1.241)


def assert_within(found, mae_mm, cv):
    assert found["mae_mm"] <= mae_mm and found["cv"] <= cv and abs(found["bias_pct"]) <= 5


def test_improved_on_germany(tmp_path):
    run = run_in(tmp_path, GERMANY | {"method": "improved"}, SCORES)
    assert_within(run.scores(1).loc["merged_loo"], 0.108, 1.17)
    coverage = pd.read_csv(run.results / "verification/range_coverage.csv")
    assert 70 < coverage["coverage_pct"][0] < 90


@pytest.mark.slow
def test_improved_on_gothenburg(gothenburg, tmp_path):
    run = run_in(tmp_path, GOTHENBURG | {"method": "improved"}, SCORES)
    assert_within(run.scores(24).loc["merged_loo"], 1.854, 0.65)
    pairs = true_hourly_pairs(run).merge(true_hourly_pairs(gothenburg)[["station", "time"]])
    assert len(pairs) == 1736
    assert_within(plainly.scores(pairs["loo_mm"], pairs["precip_mm"]), 0.235, 3.4)
    ranged = pairs[pairs["loo_upper_mm"] > 0]
    assert 0.7 < ranged["precip_mm"].between(ranged.loo_lower_mm, ranged.loo_upper_mm).mean() < 0.9


def test_odyssey(tmp_path):
    run = Run(tmp_path, {"period": period("2018-08-24"), "radar": {"path": DATA / "opera"}})
    run("products", "results/intermediate/radar_quality/2018/20180824.nc")
    assert "No cloud input" in run.output and "No gauge input" in run.output
    with run.open("intermediate/filtered/2018/*.nc") as filtered:
        removed = filtered["removed_gabella_count"].sel(time=slice("2018-08-24T18:15", None))
        assert removed.values[:8].tolist() == [
            22110,
            22861,
            21623,
            22212,
            20666,
            21462,
            21583,
            21490,
        ]
    with run.open("intermediate/hourly/2018/*.nc") as hourly:
        lost = np.split(
            hourly["removed_gabella"].values, hourly["removed_gabella_count"].values.cumsum()
        )
        cells = np.split(
            hourly["removed_gabella_cell"].values, hourly["removed_gabella_count"].values.cumsum()
        )
    for hour, valid, raw, clean in (
        (19, 2093946, 297341.5, 274374.3),
        (20, 2094066, 283427.7, 264263.7),
    ):
        name = f"odim/1h/2018/08/RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_20180824{hour}00.h5"
        field = read_odim(run.results / name)
        assert np.isfinite(field).sum() == valid
        assert np.nansum(field) == pytest.approx(clean, abs=0.06)
        restored = field.flat[cells[hour - 1]] * 0 + lost[hour - 1]
        assert np.nansum(field) + np.nansum(restored) == pytest.approx(raw, abs=0.06)
    with h5py.File(run.results / name) as file:
        assert b"merge (no gauge input)" in file["how"].attrs["steps_left_out"]
        assert b"cloud_mask (no cloud input)" in file["how"].attrs["steps_left_out"]
    with run.open("netcdf/grid.nc") as grid:
        assert float(grid.lon[0, 0]) == pytest.approx(-39.502484, abs=1e-5)
        assert float(grid.lat[0, 0]) == pytest.approx(67.022604, abs=1e-5)
    assert len(list(run.results.glob("odim/*/*/*/*.h5"))) == 48
    sources = [
        composite_path(
            DATA / "opera/odyssey", datetime(2018, 8, 24, 19) - timedelta(minutes=15 * i)
        )
        for i in range(4)
    ]
    with run.open("intermediate/radar_quality/2018/*.nc") as quality:
        np.testing.assert_allclose(
            quality["quality_index"][18], sum(read_odim(p, 2) for p in sources) / 4, 1e-6
        )


def test_nimbus_equals_operas_own_hour_and_other_products_are_passed_over(tmp_path):
    config = {"period": period("2024-11-26"), "radar": {"path": DATA / "opera"}}
    targets = "intermediate/hourly/2024/20241126.nc", "input_problems.csv"
    run = run_in(tmp_path, config | {"gabella": {"enabled": False}}, *targets)
    with run.open("intermediate/hourly/2024/*.nc") as hourly:
        ours = hourly["precipitation_amount"].sel(time="2024-11-26T02:00").values
    gap = np.abs(ours - read_odim(DATA / "opera/other-products/T_PASH22_C_EUOC_20241126020000.hdf"))
    assert np.isfinite(gap).sum() == 2146901
    assert np.nanmax(gap) < 0.00502
    assert pd.read_csv(run.results / "input_problems.csv").empty


def test_both_eras_are_one_grid():
    for era in ("odyssey", "nimbus"):
        with h5py.File(next((DATA / "opera" / era).iterdir())) as file:
            assert odim.place(odim.find_layer(file, "RATE"))[:2] == (Grid.opera(), "")


@pytest.mark.parametrize(
    "pattern, start, seen, rainless, masked",
    [
        ("SAFNWC*", datetime(2013, 4, 29, 4, 15), 898153, 348294, 177717),
        ("S_NWC*", datetime(2023, 3, 13, 9, 45), 4179643, 1398583, 699922),
    ],
)
def test_cloud_files(tmp_path, pattern, start, seen, rainless, masked):
    grid, path, end = (
        Grid.opera(),
        next((DATA / "cloud").glob(pattern)),
        start + timedelta(minutes=15),
    )
    for time in (start, end):
        write_composite(composite_path(tmp_path / "radar", time), np.ones(grid.shape), grid, time)
    (tmp_path / "cloud").mkdir()
    shutil.copy(path, tmp_path / "cloud")
    config = {
        "period": period(start.date()),
        "radar": {"path": "radar"},
        "cloud": {"path": "cloud"},
    }
    run = run_in(tmp_path, config, f"intermediate/filtered/{start:%Y/%Y%m%d}.nc")
    with run.open("intermediate/filtered/*/*.nc") as filtered:
        # The GEO file gives its pixels to 0.25 m, which leaves a few cells on an edge in doubt.
        assert int((filtered["rate"].sel(time=end) == 0).sum()) == pytest.approx(masked, abs=1)
        assert int((filtered["rate"].sel(time=start) == 0).sum()) == 0

    (index,) = (tmp_path / ".snakemake/euradclim/cloud_index").iterdir()
    with path.open("rb") as stream, open_cloud(path.name, stream, grid, None) as file:
        meaning = classes.establish(file.attrs, file.kind, None, path.name).table()
        clouds = cloud_mask.CloudImage(
            file.read(0, slice(None)), meaning, np.load(index)
        ).on_radar_grid()
    assert ((clouds != UNSEEN).sum(), (clouds == RAINLESS).sum()) == (seen, rainless)
