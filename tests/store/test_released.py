"""Results that earlier releases stored.

tests/stored/v1 is a generated run of 6 x 6 cells. tests/stored/a7b3d79.tar.xz is that release's
default target for two days of generated weather on 12 x 12 cells, with five days of inputs and
without the report and the logs. tests/stored/aca7901.tar.xz is that release's working directory for
such inputs: `paper` is the default target but for the report, and `improved` the targets products,
series and extremes with `keep: products`. None of them must ever be written again.
"""

import json
import subprocess
import tarfile

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, Run, move_away, period
from inprocess import run_in

import euradclim


def test_results_of_format_version_1_still_open():
    """tests/stored/v1 is a generated run of 6 x 6 cells. It must never be written again."""
    stored = ROOT / "tests/stored/v1"
    hours = euradclim.open_run(stored)["precipitation_amount"]
    assert hours.shape == (24, 6, 6) and (hours == hours["time"].dt.hour).all()
    assert euradclim.open_run(stored, "24h")["precipitation_amount"][-1].mean() == sum(range(24))
    assert euradclim.compare(stored, stored / "odim")["largest_difference_mm"].tolist() == [0]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"euradclim_format_version": 2}')
    with pytest.raises(euradclim.InputError, match="Upgrade euradclim"):
        euradclim.open_run(tmp_path)


@pytest.fixture
def released(tmp_path):
    with tarfile.open(ROOT / "tests/stored/a7b3d79.tar.xz") as stored:
        stored.extractall(tmp_path, filter="data")
    return Run(tmp_path, json.loads((tmp_path / "config.json").read_text()))


def test_a_folder_of_a7b3d79_opens_and_is_extended(released):
    before = euradclim.open_run(released.results)["precipitation_amount"].load()
    assert before.shape == (48, 12, 12) and before.sum() > 0
    released.config["period"] = period("2019-12-30", "2020-01-01")
    after = euradclim.open_run(released("products").results)["precipitation_amount"]
    np.testing.assert_array_equal(after[:48], before)
    assert after.shape[0] == 72 and after[48:].notnull().all()


@pytest.mark.slow
def test_its_finished_days_stand_when_their_raw_files_are_gone(released):
    before = released.hours()
    move_away(released.folder, "radar/*_2019*", "gauges.csv")
    (released.results / "intermediate/filtered/2019/20191230.nc").unlink()
    changed = Run(released.folder, released.config | {"gabella": {"step_db": 5}})
    assert "3 days from 2019-12-29 to 2019-12-31 would be made" in changed.refuses("products")
    released.config["period"] = period("2019-12-30", "2020-01-01")
    assert released("products").jobs()["filter"] == ["20200101", "20200102"]
    np.testing.assert_array_equal(released.hours()[:48], before)
    assert released("products").jobs() == {}


@pytest.mark.parametrize("deleted", [["intermediate"], ["intermediate", "input_checksums.csv"]])
def test_its_products_alone_are_never_overwritten_with_nodata(released, deleted):
    move_away(
        released.folder,
        "radar/*_2019*",
        "radar/*_202001010000*",
        *(f"results/{name}" for name in deleted),
    )
    released.config["period"] = period("2019-12-30", "2020-01-01")
    assert "to 2019-12-31 would be made again" in released.refuses("products")


def test_its_leftovers_of_other_settings_move_aside(released):
    released.config["period"] = period("2019-12-31")
    assert "left from other settings" not in released("products", "-n").output
    released.config["merge"] = {"long_range_km": 5}
    assert "51 file(s)" in released("products", "-n").output


TARGETS = {"paper": ("--omit-from", "report_page"), "improved": ("products", "series", "extremes")}


def second_release(folder, name):
    """GNU tar restores the files' times to the nanosecond, as a move of the folder does."""
    subprocess.run(["tar", "-xf", ROOT / "tests/stored/aca7901.tar.xz", "-C", folder], check=True)
    return Run(folder, json.loads((folder / f"{name}.json").read_text()))


@pytest.mark.parametrize(
    "name, gone",
    [
        ("paper", []),
        ("improved", [".snakemake", "radar", "gauges.csv"]),
        pytest.param("paper", [".snakemake"], marks=pytest.mark.slow),
        pytest.param("paper", ["radar", "gauges.csv"], marks=pytest.mark.slow),
    ],
)
def test_a_folder_of_aca7901_needs_no_job(tmp_path, name, gone):
    run = second_release(tmp_path, name)
    before = euradclim.open_run(run.results)["precipitation_amount"].load()
    move_away(tmp_path, *gone)
    assert run(*TARGETS[name]).jobs() == {} and "Recording the checksums" in run.output
    assert run(*TARGETS[name]).jobs() == {} and "Recording the checksums" not in run.output
    assert before.sum() > 0 and before.equals(
        euradclim.open_run(run.results)["precipitation_amount"]
    )


def test_a_folder_of_aca7901_is_extended_without_its_raw_files(tmp_path):
    run = second_release(tmp_path, "paper")
    assert "changed" not in run("products", "--summary").output
    before = run.hours()
    move_away(tmp_path, "radar/*_2019*")
    run.config["period"] = period("2019-12-30", "2020-01-01")
    jobs = run("products").jobs()
    assert jobs["filter"] == ["20200102"] and "20191230" not in jobs["merge"]
    assert run.hours()[:48].equals(before) and len(run.hours()) == 72


def test_a_change_of_settings_is_seen_in_a_folder_of_aca7901(tmp_path):
    run = second_release(tmp_path, "paper")
    run.config["merge"] = {"long_range_km": 5}
    assert set(run("products", "-n").jobs()) == {"merge", "product_1h", "product_24h", "manifest"}


def test_the_kriging_of_aca7901_is_done_again_where_it_can_be(tmp_path):
    assert second_release(tmp_path, "improved")("products", "-n").jobs()["product_1h"] == [
        "20191231"
    ]


def test_what_is_taken_over_from_aca7901_is_what_would_be_made_today(tmp_path):
    """If a change of code fails this, `record/upgrade.py` must mark that step's old files."""
    stored = second_release(tmp_path, "paper")
    files = [
        str(path.relative_to(stored.results)) for path in stored.results.glob("netcdf/*/*/*.nc")
    ]
    today = run_in(tmp_path, stored.config | {"results": "results"}, *files)
    for file in files:
        xr.testing.assert_equal(*(xr.load_dataset(run.results / file) for run in (stored, today)))
    assert len(files) >= 4
