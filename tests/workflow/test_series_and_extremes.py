"""The two optional targets, over the turn of a year."""

import re
import shutil
from datetime import date

import numpy as np
import pytest
import xarray as xr
from helpers import TINY, Run, composite_path, loaded_workflow, period, small_inputs
from inprocess import run_in
from plainly import sliding_maximum

import euradclim
from euradclim.core.timeline import QUARTERS, days_between
from euradclim.demo.files import write_composite
from euradclim.science.extremes.sliding import DURATIONS_H

STORE, AMOUNT = "series/precipitation_1h.zarr", "precipitation_amount"
DEPTHS = "results/extremes/depths.nc"
DAYS = days_between(date(2019, 12, 29), date(2020, 1, 2))


def check_maxima(results, hours):
    data = xr.open_mfdataset(sorted(results.glob("extremes/*.nc")), data_vars="all").load()
    values, ends = hours.to_numpy(), hours["time"].to_numpy()
    for year, (own, first) in enumerate(((values[:72], 0), (values, 72))):
        for duration in DURATIONS_H:
            best, last = sliding_maximum(own, duration, first)
            np.testing.assert_array_equal(data[f"max_{duration}h"][year], best)
            times = np.where(last < 0, np.datetime64("NaT"), ends[last])
            np.testing.assert_array_equal(data[f"max_{duration}h_time"][year], times)
        share = np.isfinite(own[first:]).sum(axis=0) / (8760, 8784)[year]
        np.testing.assert_allclose(data["completeness"][year], share, 1e-6)
    assert (data["max_72h"] > 0).all()
    return data


def test_they_follow_a_changed_composite(tmp_path):
    run = Run(tmp_path, small_inputs(tmp_path, DAYS, TINY) | {"period": period(DAYS[0], DAYS[-1])})
    hours = run("series", "extremes").hours()
    np.testing.assert_array_equal(xr.open_zarr(run.results / STORE)[AMOUNT], hours)
    data = check_maxima(run.results, hours)
    flags = run.open("netcdf/quality/*/*.nc")["flags"].sel(
        time=data["max_1h_time"].drop_vars("time").rename(time="year")
    )
    np.testing.assert_array_equal(data["max_1h_doubts"], flags.astype(int) & 127)

    noon = QUARTERS.ends(DAYS[-1])[47]
    write_composite(composite_path(tmp_path / "radar", noon), np.full(TINY.shape, 90), TINY, noon)
    assert "stale: results/series/" in run("products").output
    changed = run.hours()
    assert not changed.equals(hours)
    with pytest.warns(UserWarning, match="out of date"):
        np.testing.assert_array_equal(
            euradclim.open_run(run.results)[AMOUNT][:, 8, 8], changed[:, 8, 8]
        )
    assert {"series_block", "annual_maxima"} <= run("-n").jobs().keys()
    run("series", "extremes")
    np.testing.assert_array_equal(xr.open_zarr(run.results / STORE)[AMOUNT], changed)
    check_maxima(run.results, changed)
    assert not run("series", "extremes", "-n").jobs()


@pytest.mark.parametrize("last, count", [("2019-12-31", 1), ("2019-09-30", 0)])
def test_eight_years_of_extremes_bring_depths_to_the_report_and_the_catalogue(here, last, count):
    radar = small_inputs(here, [date(2019, 1, 1)], TINY)["radar"]
    (here / "results/extremes").mkdir(parents=True)
    (here / "results/extremes/2012.nc").touch()
    with loaded_workflow({"radar": radar, "period": period("2012-01-01", last)}) as workflow:
        assert list(workflow.get_rule("extremes").input).count(DEPTHS) == count
        for name in ("report_page", "climatology"):
            assert workflow.get_rule(name).input.depths(None) == [DEPTHS] * count


@pytest.mark.slow
def test_the_report_waits_for_depths_that_are_asked_for_in_the_same_command(here):
    radar = small_inputs(here, [date(2019, 1, 1)], TINY)["radar"]
    run = Run(here, {"radar": radar, "period": period("2012-01-01", "2019-12-31")})
    assert re.search(f"rule report_page:\n +input: .*{DEPTHS}", run("all", "extremes", "-n").output)


@pytest.mark.slow
def test_from_odim_alone_and_without_a_quality_layer(tmp_path):
    config = {
        "radar": small_inputs(tmp_path, DAYS, TINY)["radar"],
        "period": period(DAYS[0], DAYS[-1]),
        "products": {"netcdf": False, "quality": False},
    }
    run = run_in(tmp_path, config, f"{STORE}/zarr.json", "extremes/2019.nc", "extremes/2020.nc")
    hours = run.hours("intermediate/merged/*/*.nc")
    np.testing.assert_array_equal(xr.open_zarr(run.results / STORE)[AMOUNT], hours)
    assert check_maxima(run.results, hours)["max_24h_doubts"].isnull().all()


@pytest.mark.slow
def test_a_longer_period_leaves_finished_blocks_and_a_shorter_one_drops_them(tmp_path):
    days = days_between(date(2019, 11, 25), date(2020, 1, 30))
    config = {"radar": small_inputs(tmp_path, days, TINY)["radar"], "keep": "products"}
    run = Run(tmp_path, config | {"period": period(days[0], "2019-12-31")})("series")
    first = run.results / STORE / AMOUNT / "c.0.0.0"
    made = first.stat().st_mtime_ns
    for last, blocks in ((days[-1], 3), (days[31], 2)):
        run.config["period"] = period(days[0], last)
        stored = xr.open_zarr(run("series").results / STORE)[AMOUNT]
        np.testing.assert_array_equal(stored, euradclim.open_run(run.results)[AMOUNT])
        assert first.stat().st_mtime_ns == made and len(list(first.parent.glob("c.*"))) == blocks
    day = run.results / "netcdf/1h/2019/precipitation_1h_20191126.nc"
    shutil.move(shutil.copyfile(day, tmp_path / "copy"), day)
    assert run("series", "-n").jobs() == {}  # its time is new, but its bytes are not
