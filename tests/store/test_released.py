"""Results that earlier releases stored.

tests/stored/v1 is a generated run of 6 x 6 cells. tests/stored/a7b3d79.tar.xz is that release's
default target for two days of generated weather on 12 x 12 cells, with five days of inputs and
without the report and the logs. tests/stored/aca7901.tar.xz is that release's working directory for
such inputs: `paper` is the default target but for the report, and `improved` the targets products,
series and extremes with `keep: products`. tests/stored/9eb2d06.tar.xz is that release's working
directory, with four results folders: `paper` and `tuned` (a box, a mask file, many settings) are
the default target but for the report, `improved` is as before, and `detected` is `products` for 15
days whose gauges have a detected end. None of them must ever be written again.
"""

import json
import os
import subprocess
import tarfile
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, Run, bring_back, move_away, period
from inprocess import QuickRun, run_in

import euradclim
from euradclim.api.status import status
from euradclim.core.errors import Caveat
from euradclim.record import versions
from euradclim.record.entries import Record


def test_results_of_format_version_1_still_open():
    """tests/stored/v1 is a generated run of 6 x 6 cells. It must never be written again."""
    stored = ROOT / "tests/stored/v1"
    hours = euradclim.open_run(stored)["precipitation_amount"]
    assert hours.shape == (24, 6, 6) and (hours == hours["time"].dt.hour).all()
    assert euradclim.open_run(stored, "24h")["precipitation_amount"][-1].mean() == sum(range(24))
    assert euradclim.compare(stored, stored / "odim")["largest_difference_mm"].tolist() == [0]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"euradclim_format_version": 2}')
    with pytest.raises(euradclim.InputError, match="manifest.json: format version 2"):
        euradclim.open_run(tmp_path)


@pytest.fixture
def released(tmp_path):
    with tarfile.open(ROOT / "tests/stored/a7b3d79.tar.xz") as stored:
        stored.extractall(tmp_path, filter="data")
    return QuickRun(tmp_path, json.loads((tmp_path / "config.json").read_text()))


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
    changed = QuickRun(released.folder, released.config | {"gabella": {"step_db": 5}})
    assert "accept_missing_inputs: {start: 2019-12-29, end: 2019-12-31" in changed.refuses(
        "products"
    )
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
    assert "end: 2019-12-31, inputs: [radar" in released.refuses("products")


def test_its_leftovers_of_other_settings_move_aside(released):
    released.config["period"] = period("2019-12-31")
    assert "superseded" not in released("products", "-n").output
    released.config["merge"] = {"long_range_km": 5}
    assert "51 file(s)" in released("products", "-n").output


TARGETS = {"paper": ("--omit-from", "report_page"), "improved": ("products", "series", "extremes")}


def second_release(folder, name):
    """GNU tar restores the files' times to the nanosecond, as a move of the folder does."""
    subprocess.run(["tar", "-xf", ROOT / "tests/stored/aca7901.tar.xz", "-C", folder], check=True)
    return QuickRun(folder, json.loads((folder / f"{name}.json").read_text()))


@pytest.mark.parametrize(
    "name, gone",
    [
        ("paper", []),
        ("improved", [".snakemake", "radar", "gauges.csv"]),
        pytest.param("paper", [".snakemake"], marks=pytest.mark.slow),
        pytest.param("paper", ["radar", "gauges.csv"], marks=pytest.mark.slow),
    ],
)
def test_a_folder_of_aca7901_needs_no_job_but_the_scores(tmp_path, name, gone):
    run = second_release(tmp_path, name)
    before = euradclim.open_run(run.results)["precipitation_amount"].load()
    move_away(tmp_path, *gone)
    assert set(run(*TARGETS[name]).jobs()) <= {"scores"} and "Recording the checksums" in run.output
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
    stored = second_release(tmp_path, "paper")
    files = [
        str(path.relative_to(stored.results)) for path in stored.results.glob("netcdf/*/*/*.nc")
    ]
    today = run_in(tmp_path, stored.config | {"results": "results"}, *files)
    for file in files:
        xr.testing.assert_equal(*(xr.load_dataset(run.results / file) for run in (stored, today)))
    assert len(files) >= 4


THIRD_TARGETS = TARGETS | {"tuned": TARGETS["paper"], "detected": ("products",)}
RAW_FILES = ["radar", "july", "cloud", "gauges", "ecad"]


def third_release(folder, name):
    subprocess.run(["tar", "-xf", ROOT / "tests/stored/9eb2d06.tar.xz", "-C", folder], check=True)
    return QuickRun(folder, json.loads((folder / f"{name}.json").read_text()))


def not_right(run):
    return {
        file: state.words for file, state in status(str(run.results)).files if not state.is_right
    }


@pytest.mark.parametrize("gone", [[], RAW_FILES])
@pytest.mark.parametrize("name", ["improved", "detected"])
def test_a_folder_of_9eb2d06_needs_no_job(tmp_path, name, gone):
    run = third_release(tmp_path, name)
    move_away(tmp_path, *gone)
    stored = run.state()
    with warnings.catch_warnings(action="error", category=Caveat):
        before = euradclim.open_run(run.results)["precipitation_amount"].load()
    assert not_right(run) == {}
    assert run(*THIRD_TARGETS[name], "-n").jobs() == {} and run.state() == stored
    for _ in range(2):
        assert run(*THIRD_TARGETS[name]).jobs() == {} and "Not current" not in run.output
    bring_back(tmp_path)
    assert run(*THIRD_TARGETS[name]).jobs() == {}
    after = euradclim.open_run(run.results)["precipitation_amount"]
    assert before.sum() > 0 and before.equals(after)


@pytest.mark.parametrize("name, gone", [("paper", []), ("paper", RAW_FILES), ("tuned", RAW_FILES)])
def test_days_of_9eb2d06_with_hourly_gauges_are_merged_again_with_the_bound(tmp_path, name, gone):
    run = third_release(tmp_path, name)
    scratch = QuickRun(tmp_path, run.config | {"results": "scratch"})("products")
    move_away(tmp_path, *gone)
    with pytest.warns(Caveat, match="stale.*version"):
        euradclim.open_run(run.results)
    assert "intermediate/merged/2019/20191231.nc" in not_right(run)
    jobs = run(*THIRD_TARGETS[name]).jobs()
    assert "merge" in jobs and not {"filter", "hourly", "clean", "disaggregate"} & set(jobs)
    hours = euradclim.compare(run.results, scratch.results)
    assert not hours["only_first"].any() and not hours["only_second"].any()
    has_values = hours["cells"] > 0  # one hour of the stored "paper" run is empty
    assert (~has_values).sum() <= 1 and (hours["largest_difference_mm"][has_values] == 0).all()
    assert not_right(run) == {}
    bring_back(tmp_path)
    assert run(*THIRD_TARGETS[name]).jobs() == {}


def test_such_days_stand_if_they_cannot_be_merged_again(tmp_path):
    run = third_release(tmp_path, "paper")
    before = run.hours()
    stages = "filtered", "hourly", "cleaned", "disaggregated"
    move_away(tmp_path, "radar/*_2019*", *(f"paper/intermediate/{stage}" for stage in stages))
    assert run("products").jobs() == {} and "another version" in run.output
    assert (
        euradclim.open_run(run.results)["precipitation_amount"].values.tobytes()
        == before.values.tobytes()
    )


def test_a_run_of_9eb2d06_without_gauges_needs_no_job(tmp_path):
    """Its manifest did not read the merge logs. Here they are taken out of a stored one's entry."""
    run = third_release(tmp_path, "detected")
    path = run.results / ".euradclim/made/manifest.json.json"
    note = json.loads(path.read_text())
    inputs = {name: recipe for name, recipe in note["inputs"].items() if "gauge_totals" not in name}
    assert len(inputs) < len(note["inputs"]) and note.pop("crc32")
    path.write_text(json.dumps(note | {"inputs": inputs}))
    assert run("products").jobs() == {}


def test_snakemake_takes_over_a_copy_of_a_folder_of_9eb2d06_with_new_times(tmp_path):
    stored = third_release(tmp_path, "improved")
    for path in tmp_path.rglob("*"):
        os.utime(path)
    run = Run(tmp_path, stored.config)
    assert run(*THIRD_TARGETS["improved"]).jobs() == {} and "Not current" not in run.output


def test_a_change_since_9eb2d06_redoes_only_its_own_days(tmp_path, monkeypatch):
    monkeypatch.setitem(versions.PARTS, "merge.default_bound", versions.FIRST)
    run = third_release(tmp_path, "paper")
    table = pd.read_csv(tmp_path / "gauges/hourly.csv")
    table.loc[table["end_time"] == "2019-12-31T12:00Z", "precip_mm"] += 3
    table.to_csv(tmp_path / "gauges/hourly.csv", index=False)
    jobs = run("products").jobs()
    assert jobs["merge"] == ["20191231"] and "filter" not in jobs


def test_a_folder_of_9eb2d06_is_extended_after_its_gauge_files_have_gone_or_rolled_on(tmp_path):
    run = third_release(tmp_path, "paper")
    run.config |= {"period": period("2019-12-30", "2020-01-01")}
    scratch = QuickRun(tmp_path, run.config | {"results": "scratch"})("products")
    move_away(tmp_path, "gauges/2019.csv")
    table = pd.read_csv(tmp_path / "gauges/hourly.csv")
    table[table["end_time"] > "2019-12-31T12"].to_csv(tmp_path / "gauges/hourly.csv", index=False)
    assert "20191230" not in run("products").jobs()["disaggregate"]
    assert run.checksums().keys() >= scratch.checksums().keys()
    np.testing.assert_array_equal(run.hours(), scratch.hours())


def test_an_interrupted_conversion_is_taken_up_again(tmp_path, monkeypatch):
    run = third_release(tmp_path, "detected")
    write, left = Record.write, iter(range(70))

    def write_until_killed(*arguments, **options):
        if next(left, None) is None:
            raise KeyboardInterrupt
        write(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Record, "write", write_until_killed)
        run("products")
    assert run("products").jobs() == {}


@pytest.mark.parametrize("name", ["paper", "improved", "detected"])
def test_what_is_taken_over_from_9eb2d06_is_what_would_be_made_today(tmp_path, name):
    stored = third_release(tmp_path, name)
    patterns = "netcdf/*/*/*.nc", "intermediate/gauges/*.parquet"
    files = [path.relative_to(stored.results) for p in patterns for path in stored.results.glob(p)]
    unbounded = {"merge": {"max_factor": 1e30}} if name == "paper" else {}  # it has hourly gauges
    today = run_in(tmp_path, stored.config | {"results": "results"} | unbounded, *files)
    for file in files:
        paths = stored.results / file, today.results / file
        if file.suffix == ".nc" and name == "improved":
            # Kriging's last bit depends on the processor, with the code of 9eb2d06 too.
            xr.testing.assert_allclose(*map(xr.load_dataset, paths), rtol=2e-6, atol=1e-6)
        elif file.suffix == ".nc":
            xr.testing.assert_equal(*map(xr.load_dataset, paths))
        else:
            pd.testing.assert_frame_equal(*map(pd.read_parquet, paths), check_categorical=False)
    assert len(files) >= 5
