"""What a user does over time with the real files of Gothenburg, and must never lose by it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Run, move_away, needs_data, period
from inprocess import QuickRun

import euradclim
from euradclim.api.status import status
from euradclim.cli import main
from euradclim.core.errors import Caveat

pytestmark = [needs_data, pytest.mark.xdist_group("sequences")]
POINT = {"centre": (57.7, 11.97)}
SUMS = "netcdf/24h/2015/precipitation_24h_20150723.nc"
HOURS = "netcdf/1h/2015/precipitation_1h_20150723.nc"


def hourly_readings():
    return pd.read_csv(DATA / "gothenburg/gauges_hourly.csv")


def write_readings(path, after="", until="3000"):
    table = hourly_readings()
    table[(table["end_time"] > after) & (table["end_time"] <= until)].to_csv(path, index=False)


def bring_composites(folder, *days):
    for day in days:
        shutil.copytree(DATA / f"gothenburg/radar/201507{day}", folder / f"radar/201507{day}")


def not_right(run):
    return {file: state for file, state in status(str(run.results)).files if not state.is_right}


def day_mean(run, hours=HOURS):
    return float(run.hours(hours).sum("time").mean())


@pytest.fixture(scope="module")
def july(tmp_path_factory):
    folder = tmp_path_factory.mktemp("july")
    bring_composites(folder, 22, 23, 24, 25)
    write_readings(folder / "gauges.csv")
    inputs = {"radar": {"path": "radar"}, "gauges": {"path": "gauges.csv"}}
    return QuickRun(folder, {"period": period("2015-07-23"), **inputs})("products")


@pytest.fixture
def copy(july, tmp_path):
    return july.copy(tmp_path / "work")


def test_a_day_stands_when_its_gauge_file_rolls_on_until_it_is_given_up(copy, july):
    assert day_mean(copy) == pytest.approx(1.93, abs=0.005)
    write_readings(copy.folder / "gauges.csv", after="2015-07-29")
    assert set(copy("products").jobs()) <= {"manifest", "gauge_table"}
    assert "no longer span" in copy.output and "accept_missing_inputs" in copy.output
    assert copy.checksums() == july.checksums() and not_right(copy) == {}
    copy.config["merge"] = {"long_range_km": 400}
    assert day_mean(copy("products")) == pytest.approx(1.93, abs=0.02)

    copy.config["accept_missing_inputs"] = period("2015-07-23") | {"inputs": ["gauges"]}
    assert day_mean(copy("products")) == pytest.approx(1.20, abs=0.005)
    assert "1 of 1 days" in copy.output and "unadjusted" in copy.output


def test_a_day_stands_when_a_historical_file_goes_and_a_rolling_one_moves_on(copy, july):
    (copy.folder / "gauges.csv").unlink()
    (copy.folder / "gauges").mkdir()
    write_readings(copy.folder / "gauges/historical.csv", until="2015-07-26")
    write_readings(copy.folder / "gauges/recent.csv", after="2015-07-23")
    copy.config["gauges"] = {"path": "gauges"}
    shutil.rmtree(copy.results)
    before = copy("products").hours()
    np.testing.assert_array_equal(before, july.hours())

    move_away(copy.folder, "gauges/historical.csv")
    write_readings(copy.folder / "gauges/recent.csv", after="2015-07-27")
    assert "merge" not in copy("products").jobs() and "stand" in copy.output
    assert copy.hours().equals(before) and not_right(copy) == {}


def test_a_new_reading_makes_only_the_days_due_that_it_touches(copy):
    table = hourly_readings()
    later = table.tail(1).assign(end_time="2015-11-01T06:00Z")
    pd.concat([table, later]).to_csv(copy.folder / "gauges.csv", index=False)
    assert set(copy("products").jobs()) <= {"manifest", "gauge_table"}
    table.loc[table["end_time"] == "2015-07-23T12:00Z", "precip_mm"] += 1
    pd.concat([table, later]).to_csv(copy.folder / "gauges.csv", index=False)
    assert copy("products").jobs()["merge"] == ["20150723"]


def test_an_irreplaceable_day_is_not_set_aside_for_another_radar_path(copy, july):
    copy.config["keep"] = "products"
    copy("products")
    shutil.rmtree(copy.folder / "radar")
    for day in (26, 27, 28):
        shutil.copytree(DATA / f"gothenburg/radar/201507{day}", copy.folder / f"other/{day}")
    copy.config |= {"period": period("2015-07-27"), "radar": {"path": "other"}}
    output = copy.refuses("products")
    assert "2015-07-23" in output and "superseded" in output and "accept_missing_inputs" in output

    copy.config["accept_missing_inputs"] = period("2015-07-23") | {"inputs": ["radar"]}
    copy("products")
    assert list(copy.results.glob(f"superseded/*/{HOURS}"))


def test_odim_files_of_a_rerun_that_was_killed_do_not_read_as_whole(copy, monkeypatch):
    copy.config["products"] = {"netcdf": False}
    copy("products")
    copy.config["merge"] = {"long_range_km": 5}
    replace, written = os.replace, []

    def replace_until_killed(source, target):
        if "HOURLY" in str(target):
            written.append(target)
        if len(written) > 12:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace_until_killed)
        copy("products")
    with pytest.raises(euradclim.InputError, match="stopped"):
        euradclim.extract_points(copy.results, POINT)
    assert len([file for file in not_right(copy) if "HOURLY" in file]) == 24
    assert len(euradclim.extract_points(copy("products").results, POINT)) == 24


def test_a_flipped_byte_that_verify_has_found_is_refused_and_then_mended(copy, july):
    path = copy.results / SUMS
    before, content = path.stat(), bytearray(path.read_bytes())
    content[-len(content) // 4] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert main(["status", str(copy.results), "--verify"]) == 1
    with pytest.raises(euradclim.InputError, match="20150723.nc.*damaged"):
        euradclim.open_run(copy.results, "24h")
    assert copy("products").jobs() == {"product_24h": ["20150723"]}
    assert copy.checksums() == july.checksums()


def test_the_next_days_composites_make_a_day_stale_for_all_who_ask(copy, here):
    shutil.rmtree(copy.results)
    shutil.copy(DATA / "gothenburg/gauges_daily.csv", copy.folder / "gauges.csv")
    copy.config["period"] = period("2015-07-25")
    hours = HOURS.replace("0723", "0725")
    before = day_mean(copy("products"), hours)
    assert not_right(copy) == {}

    bring_composites(copy.folder, 26)
    stored = copy.state()
    stale = not_right(copy)
    assert stale[hours].kind == "stale" and "is new" in stale[hours].words
    with pytest.warns(Caveat, match="stale"):
        euradclim.open_run(copy.results)
    assert copy.state() == stored

    old = copy.checksums()
    new = copy("products").checksums()
    assert {name for name in old if old[name] != new[name]} <= stale.keys()
    assert day_mean(copy, hours) != pytest.approx(before, rel=0.1)


def test_a_run_in_another_working_directory_ends_with_its_input_problems(copy, tmp_path):
    sorted(copy.folder.glob("radar/20150723/*"))[40].write_text("no composite")
    copy.command()  # writes the config
    elsewhere = Run(tmp_path / "elsewhere", copy.config)
    output = elsewhere("products", "-d", copy.folder).output
    assert "Traceback" not in output and "input_problems.csv" in output
    assert not (elsewhere.folder / "results").exists()
