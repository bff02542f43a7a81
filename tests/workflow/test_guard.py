"""Nothing finished is lost, and nothing stale passes for current. All inputs are generated."""

import os
import re
import shutil
from datetime import date

import numpy as np
import pytest
import xarray as xr
import yaml
from helpers import (
    TINY,
    Run,
    bring_back,
    composite_path,
    copy_checkout,
    edit,
    gauge_table,
    move_away,
    period,
    write_radar,
)
from inprocess import QuickRun

import euradclim
from euradclim.cli import main
from euradclim.core.timeline import QUARTERS, days_between
from euradclim.demo.files import Satellite
from euradclim.demo.weather import Weather
from euradclim.store.layout import Layout
from euradclim.store.lock import lock

DAYS = days_between(date(2019, 12, 29), date(2020, 1, 2))
EXTENDED = period("2019-12-30", "2020-01-01")
LAST_DAY = "results/netcdf/1h/2019/precipitation_1h_20191231.nc"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The end of 2019, with radar, clouds and gauges in files by year."""
    folder, weather = tmp_path_factory.mktemp("guard"), Weather(TINY, dry_level=0.0)
    for day in DAYS:
        write_radar(folder / f"radar/{day.year}", [day], weather)
        start = QUARTERS.ends(day)[47]
        Satellite(TINY).write_geo(folder / f"cloud/{day.year}", np.zeros(TINY.shape, bool), start)
    table = gauge_table(DAYS, weather)
    for year, rows in table.groupby(table["end_time"].str[:4]):
        rows.to_csv(folder / f"gauges-{year}.csv", index=False)
    config = {
        "period": period("2019-12-30", "2019-12-31"),
        "radar": {"path": ["radar/2019", "radar/2020"]},
        "cloud": {"path": "cloud"},
        "gauges": {"path": ["gauges-2019.csv", "gauges-2020.csv"]},
    }
    return QuickRun(folder, config)("products")


@pytest.fixture
def copy(finished, tmp_path):
    return finished.copy(tmp_path / "work")


def test_finished_days_stand_when_all_their_raw_files_are_gone(copy, finished):
    move_away(copy.folder, "radar/2019", "cloud/2019", "gauges-2019.csv")
    shutil.rmtree(copy.results / "intermediate/filtered")
    shutil.rmtree(copy.folder / ".snakemake")
    assert copy("products").jobs() == {}
    assert re.search("3 days from 2019-12-29 to 2019-12-31 .*gone", copy.output)
    assert re.search(r"gauges-2019\.csv .*gone", copy.output)

    copy.config["period"] = EXTENDED
    assert copy("products").jobs()["filter"] == ["20200102"]
    assert finished.checksums().items() < copy.checksums().items()
    assert copy.hours().notnull().all()
    assert "gauges-2019.csv" in (copy.results / "input_checksums.csv").read_text()
    bring_back(copy.folder)
    assert copy("products").jobs() == {}


def test_half_an_archive_and_the_stubs_of_a_tape_system_are_no_change(copy):
    paths = sorted(copy.folder.glob("radar/2019/*"))
    for path in paths[::2]:
        path.unlink()
    paths[1].write_bytes(b"")
    paths[0].symlink_to("unmounted")
    (copy.folder / "gauges-2020.csv").write_bytes(b"")
    assert copy("products").jobs() == {}


@pytest.mark.parametrize(
    "gone, change, words",
    [
        (
            "radar/2019/*_20191230*",
            {"gabella": {"step_db": 5}},
            "2 days from 2019-12-29 to 2019-12-30",
        ),
        ("cloud/2019/*20191231*", {"method": "improved"}, "2019-12-31 lacks 1 cloud file(s)"),
        (
            "gauges-2019.csv",
            {"gauges": {"path": ["gauges-2019.csv", "gauges-2020.csv"], "unit": "0.1 mm"}},
            "table of 2019",
        ),
    ],
)
def test_a_day_that_must_be_made_again_stops_the_run(copy, gone, change, words):
    move_away(copy.folder, gone)
    copy.config |= change
    assert words in (output := copy.refuses("products"))
    setting = output[output.rindex("accept_missing_inputs") :].splitlines()[0]
    copy.config |= yaml.safe_load(setting)
    assert "merge" in copy("products", "-n").jobs()


def test_a_deleted_intermediate_or_a_replaced_file_of_such_a_day_stops_it_too(copy):
    path = composite_path(copy.folder / "radar/2019", QUARTERS.ends(DAYS[1])[5])
    move_away(copy.folder, "radar/2019/*_2019123012*")
    assert "filter" not in copy("-n").jobs() and copy.jobs()["quality"] == ["20191230", "20191231"]
    (copy.results / "intermediate/radar_quality/2019/20191230.nc").unlink()
    assert "radar_quality/2019/20191230.nc" in copy.refuses()
    assert copy.output.index("products.quality to false") < copy.output.rindex("accept_missing")
    path.write_bytes(path.read_bytes() + b"0")
    assert re.search(f"{path.name} .*changed", copy.refuses("products"))


def test_new_versions_leave_such_days_and_try_broken_files_again(copy, tmp_path):
    composite_path(copy.folder / "radar/2020", QUARTERS.ends(DAYS[3])[5]).write_text("broken")
    copy("results/intermediate/filtered/2020/20200101.nc")
    copy.root, target = (
        copy_checkout(tmp_path / "checkout"),
        "results/intermediate/filtered/2020/20200101.nc",
    )
    assert copy(target, "-n").jobs() == {}
    versions = copy.root / "src/euradclim/record/versions.py"
    edit(versions, "COMPOSITE_READERS = 1", "COMPOSITE_READERS = 2")
    assert copy("products", "-n").jobs()["filter"] == ["20200101"]
    edit(versions, '"gabella": 1', '"gabella": 2')
    move_away(copy.folder, "radar/2019/*_2019123012*")
    assert copy("products", "-n").jobs()["filter"] == ["20191229", "20191231", "20200101"]
    assert "1 result(s) of filter stand" in copy.output


@pytest.mark.slow
def test_a_results_folder_knows_what_made_it(copy, finished, tmp_path):
    other = copy.copy(tmp_path / "other")
    other.config |= {"results": str(copy.results), "merge": {"long_range_km": 5}}
    assert set(other("products").jobs()) == {"merge", "product_1h", "product_24h", "manifest"}
    assert copy.checksums() != finished.checksums()
    assert copy("products").checksums() == finished.checksums()


def test_a_change_behind_a_deleted_intermediate_is_seen(copy):
    for name in ("filtered", "inputs", "hourly", "cleaned"):
        shutil.rmtree(copy.results / "intermediate" / name)
    assert copy(LAST_DAY, "-n").jobs() == {}
    copy.config["gabella"] = {"step_db": 5}
    assert copy(LAST_DAY, "-n").jobs()["product_1h"] == ["20191231"]


def test_a_second_run_on_a_folder_is_refused(copy):
    held = lock(Layout(str(copy.results)))
    assert f"process {os.getpid()}" in copy.refuses("products")
    os.close(held)
    assert copy("products").jobs() == {}


@pytest.mark.parametrize(
    "change, words",
    [
        ({"bbox": {"west": 5.2, "south": 52.0, "east": 9, "north": 54}}, "on another grid"),
        ({"merge": {"long_range_km": 5}}, "other settings of merge"),
    ],
)
def test_no_reader_mixes_grids_or_settings(copy, change, words):
    lon, lat = (float(v) for v in TINY.unproject(TINY.x[-1], TINY.y[8]))
    copy.config |= change
    if "bbox" in change:
        copy.config["bbox"]["west"] = lon - 0.2
    assert "stale: results/netcdf/1h/2019/" in copy(LAST_DAY).output
    with pytest.raises(euradclim.InputError, match="other settings.*target `products`"):
        euradclim.open_run(copy.results)
    shutil.rmtree(copy.results / ".euradclim")
    with pytest.raises(euradclim.InputError, match=words):
        euradclim.extract_points(copy.results, {"east": (lat, lon)})


def test_leftovers_stay_unless_they_are_of_other_settings(copy, finished):
    copy.config["period"] = period("2019-12-31")
    assert copy("products").checksums() == finished.checksums()
    copy.config |= {"merge": {"long_range_km": 5}, "products": {"odim": False}}
    assert re.search(r"98 file.*results/superseded/", copy("products", "-n").output)
    copy("products")
    with xr.open_mfdataset(f"{copy.results}/netcdf/1h/*/*.nc", data_vars="all") as hours:
        assert hours.sizes["time"] == 24
    (aside,) = (copy.results / "superseded").iterdir()
    moved = Run(aside, {"results": "."}).checksums()
    assert len(moved) == 98 and moved.items() < finished.checksums().items()
    assert not list(copy.results.glob("odim/**/*.h5"))


def test_no_run_replaces_one_of_its_inputs(copy):
    mask = "results/intermediate/static_mask/2019.nc"
    (copy.folder / "link.nc").symlink_to(mask)
    table = "results/intermediate/gauges/2019.parquet"
    for change, key, replaced in (
        ({"static_mask": {"file": "link.nc"}}, "static_mask.file", mask),
        ({"gauges": {"path": table}}, "gauges.path", table),
    ):
        run = QuickRun(copy.folder, copy.config | change)
        assert re.search(f"{key}: .* {replaced}", run.refuses("products"))
    copy.config |= {"static_mask": {"file": mask}, "period": period("2020-01-01")}
    assert copy("products", "-n").jobs()["static_mask"] == ["2020"]
    before = copy.state()
    words = [
        "sum",
        str(copy.results),
        "--end",
        "2019-12-31T06:00",
        "-o",
        str(copy.folder / LAST_DAY),
    ]
    assert main(words) == 1 and copy.state() == before
