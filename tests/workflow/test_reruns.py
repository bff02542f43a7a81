"""What reruns after each kind of change, and that the result equals a run from scratch.

The tests follow each other in one working directory, as a user's changes would. One run
from scratch checks the sum of them; test_random_changes.py checks after every step.
"""

import os
import re
import shutil
from datetime import date, datetime

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import (
    SMALL,
    Run,
    composite_path,
    content_hash,
    copy_checkout,
    edit,
    period,
    sha256,
    small_inputs,
)
from inprocess import QuickRun

from euradclim.core.timeline import days_between
from euradclim.demo.files import write_composite
from euradclim.record import versions

DAYS = days_between(date(2019, 12, 30), date(2020, 1, 3))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    inputs = small_inputs(folder, DAYS)
    config = {"period": period("2019-12-30", "2020-01-01"), **inputs}
    return QuickRun(folder / "work", config)("products")


def assert_equals_scratch(run, folder):
    scratch = Run(folder, run.config)("products", "--cores", "3")
    assert run.checksums() == scratch.checksums()
    for name in ("manifest.json", "input_problems.csv"):
        assert sha256(run.results / name) == sha256(scratch.results / name)


def test_nothing_runs_if_nothing_has_changed(run):
    run.config = dict(reversed(run.config.items()))
    assert run("products").jobs() == {}


def test_no_edit_of_the_code_makes_anything_due_but_a_raised_version(run, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    edited = Run(run.folder, run.config, checkout)
    edit(
        checkout / "src/euradclim/inputs/files/archive.py",
        "truncated or damaged (no",
        "cut short (no",
    )
    for path in (p for p in checkout.rglob("*") if p.suffix in (".py", ".smk")):
        path.write_text(path.read_text().replace("RadarReading", "CompositeReading"))
    assert edited("products", "-n").jobs() == {}

    edit(checkout / "src/euradclim/record/versions.py", '"merge.barnes": ', '"merge.barnes": 1 + ')
    assert set(edited("products", "-n").jobs()) == {
        "merge",
        "product_1h",
        "product_24h",
        "manifest",
    }
    assert re.search("merge.barnes.*version", edited.reasons("merge")[0])
    assert edited("products", "-n", "--rerun-triggers", "mtime").jobs() == {}


@pytest.mark.parametrize(
    "table, name, first_step",
    [("STEPS", "clean", "clean"), ("PARTS", "gabella", "filter"), ("PARTS", "merge.kriging", None)],
)
def test_a_raised_version_reruns_its_step_and_what_follows(
    run, monkeypatch, table, name, first_step
):
    numbers = getattr(versions, table)
    monkeypatch.setitem(numbers, name, numbers[name] + 1)
    chain = ["filter", "hourly", "clean", "disaggregate", "merge", "product_1h", "product_24h"]
    expected = chain[chain.index(first_step) :] if first_step else []
    assert [step for step in chain if step in run("products", "-n").jobs()] == expected


def test_a_deleted_product_is_remade(run):
    before = run.checksums()
    (run.results / "netcdf/1h/2019/precipitation_1h_20191230.nc").unlink()
    next(run.results.glob("odim/24h/2020/01/*202001010000.h5")).unlink()
    assert run("products").jobs() == {"product_1h": ["20191230"], "product_24h": ["20191231"]}
    assert run.checksums() == before
    single = next(run.results.glob("odim/1h/2019/12/*201912301200.h5"))
    single.unlink()
    assert run(single.relative_to(run.folder)).jobs() == {"odim_file": ["2019"]}
    assert run.checksums() == before


def test_a_deleted_intermediate_is_made_only_if_needed_and_reruns_nothing_else(run, tmp_path):
    other = run.copy(tmp_path)
    for name in ("merged/2020/20200101", "cleaned/2020/20200101", "hourly/2019/20191230"):
        (other.results / f"intermediate/{name}.nc").unlink()
    assert other("products", "-n").jobs() == {}
    (other.results / "netcdf/24h/2020/precipitation_24h_20200101.nc").unlink()
    assert other("products").jobs() == {r: ["20200101"] for r in ("clean", "merge", "product_24h")}
    assert other("products", "-n").jobs() == {} and other.checksums() == run.checksums()


def test_a_stage_starts_from_the_file_before_it(run):
    before, hourly = run.checksums(), run.results / "intermediate/hourly/2019/20191230.nc"
    together = content_hash(hourly)
    hourly.unlink()
    assert run(hourly.relative_to(run.folder)).jobs() == {"hourly": ["20191230"]}
    assert content_hash(hourly) == together
    with h5py.File(hourly, "r+") as file:
        file.attrs["edited"] = 1
    assert run("products").jobs() == {"hourly": ["20191230"]} and run.checksums() == before
    assert content_hash(hourly) == together


def test_a_new_gauge_download_leaves_radar_and_unchanged_days_alone(run):
    table = pd.read_csv(run.config["gauges"]["path"])
    table.loc[table["end_time"].str.startswith("2020-01-02"), "precip_mm"] += 2
    run.config["gauges"] = {"path": run.folder.parent / "newer.csv"}
    table[::-1].to_csv(run.config["gauges"]["path"], index=False)
    before = run.checksums()
    assert run("products").jobs() == {
        "gauge_table": ["2020"],
        **{rule: ["20200101"] for rule in ("disaggregate", "merge", "product_1h", "product_24h")},
        "manifest": [],
    }
    assert run.checksums() != before and "newer.csv is new" in run.reasons("gauge_table")[0]


def test_a_merge_setting_reruns_no_radar_step(run):
    run.config["merge"] = {"long_range_km": 40}
    assert set(run("products").jobs()) == {"merge", "product_1h", "product_24h", "manifest"}
    assert re.search("merge.long_range_km.* 500.0 .* 40.0", run.output)
    for rule in ("merge", "product_24h"):
        assert all("long_range_km" in reason for reason in run.reasons(rule)) and run.reasons(rule)


@pytest.mark.parametrize("change", ["removed", "added", "replaced"])
def test_one_composite_refilters_one_day(run, change):
    end = datetime(2020, 1, 1, 3, 15)
    path, before = composite_path(run.config["radar"]["path"], end), run.checksums()
    if change == "removed":
        path.unlink()
        run.config["accept_missing_inputs"] = period("2020-01-01")
    else:
        write_composite(path, np.full(SMALL.shape, len(change)), SMALL, end)
        os.utime(path, (len(change), len(change)))  # older than every result
    assert run("products").jobs() == {
        **{rule: ["20200101"] for rule in ("filter", "hourly", "clean")},
        **{
            r: ["20191231", "20200101"]
            for r in ("disaggregate", "merge", "product_1h", "product_24h")
        },
        "manifest": [],
    }
    assert run.checksums() != before
    verb = {"removed": "is gone", "added": "is new", "replaced": "has changed"}[change]
    assert run.reasons("filter") == [f"Out of date: {path.name} {verb}"]


def test_extending_the_period_leaves_finished_days(run, tmp_path):
    run.config["period"] = period("2019-12-30", "2020-01-02")
    assert run("products").jobs() == {
        **{rule: ["20200103"] for rule in ("filter", "hourly", "clean")},
        **{rule: ["20200102"] for rule in ("disaggregate", "merge", "product_1h", "product_24h")},
        "manifest": [],
    }
    assert_equals_scratch(run, tmp_path)


def test_the_results_folder_needs_no_record_of_snakemakes(run):
    shutil.rmtree(run.folder / ".snakemake")
    assert Run(run.folder, run.config)("products").jobs() == {}
