"""Gauge files that arrive late, change or go. All inputs are generated."""

import json
import os
import re
import shutil
import subprocess
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, TINY, Run, bring_back, move_away, period, small_inputs
from inprocess import QuickRun

import euradclim
from euradclim.api.status import status
from euradclim.core.errors import Caveat
from euradclim.core.timeline import days_between
from euradclim.inputs.gauges.sources import SourceReader

DAYS = days_between(date(2019, 12, 29), date(2020, 1, 2))
pytestmark = pytest.mark.xdist_group("late gauges")


def not_right(run):
    return {file: state for file, state in status(str(run.results)).files if not state.is_right}


@pytest.fixture(scope="module")
def old_year(tmp_path_factory):
    """One gauge file a year. The reading that ends on 1 January is in the old year's."""
    folder = tmp_path_factory.mktemp("late_gauges")
    small_inputs(folder, DAYS, TINY)
    table = pd.read_csv(folder / "gauges.csv")
    (folder / "gauges").mkdir()
    for is_new, rows in table.groupby(table["end_time"] > "2020-01-02"):
        rows.to_csv(folder / f"gauges/{2019 + is_new}.csv", index=False)
    inputs = {"radar": {"path": "radar"}, "gauges": {"path": "gauges"}}
    return QuickRun(folder, {"period": period("2019-12-31"), **inputs})("products")


@pytest.fixture
def copy(old_year, tmp_path):
    return old_year.copy(tmp_path / "work")


def test_the_old_years_file_still_gives_the_reading_of_1_january_when_it_is_gone(copy):
    copy.config["period"] = period("2019-12-31", "2020-01-01")
    scratch = QuickRun(copy.folder, copy.config | {"results": "scratch"})("products")
    move_away(copy.folder, "gauges/2019.csv")
    np.testing.assert_array_equal(copy("products").hours(), scratch.hours())
    assert (copy.open("netcdf/1h/2020/*.nc")["gauge_pairs"][:6] > 0).all()


def test_only_a_new_source_is_parsed(copy, monkeypatch):
    parsed, tables = [], SourceReader.tables

    def noting(self, paths):
        parsed.extend(paths)
        return tables(self, paths)

    monkeypatch.setattr(SourceReader, "tables", noting)
    row = pd.read_csv(copy.folder / "gauges/2019.csv").tail(2).assign(station="new", lat=52.05)
    row["lat"] = pd.read_csv(copy.folder / "gauges/2019.csv")["lat"].mean()
    row["end_time"] = ["2019-06-01T06:00Z", "2019-06-02T06:00Z"]
    row.to_csv(copy.folder / "gauges/june.csv", index=False)
    shutil.rmtree(copy.folder / ".snakemake")
    assert set(copy("products").jobs()) == {"gauge_table", "manifest"}
    assert parsed == ["gauges/june.csv"]


def test_readers_warn_as_soon_as_a_gauge_file_has_changed(copy):
    table = pd.read_csv(path := copy.folder / "gauges/2019.csv")
    table.assign(precip_mm=table["precip_mm"] + 1).to_csv(path, index=False)
    with pytest.warns(Caveat, match="stale.*2019.csv"):
        euradclim.open_run(copy.results)


@pytest.mark.parametrize("gone", [[], ["gauges/2019.csv"]])
def test_a_damaged_gauge_store_is_named_and_rebuilt(copy, old_year, gone):
    move_away(copy.folder, *gone)
    for path in (copy.results / ".euradclim/readings").iterdir():
        os.truncate(path, 10)
    assert "damaged" in {state.kind for state in not_right(copy).values()}
    assert "merge" not in copy("products").jobs()
    assert copy.checksums() == old_year.checksums() and not_right(copy) == {}
    bring_back(copy.folder)
    assert "merge" not in copy("products").jobs()


# Detected measuring intervals


@pytest.fixture
def detected(tmp_path):
    """Fifteen finished days, whose gauges' end has been detected."""
    subprocess.run(["tar", "-xf", ROOT / "tests/stored/9eb2d06.tar.xz", "-C", tmp_path], check=True)
    return Run(tmp_path, json.loads((tmp_path / "detected.json").read_text()))


def rewrite_amounts(path, change):
    """Of an ECA&D series. `change` takes and gives the list of its amounts."""
    pattern = re.compile(r"(?m)(?<=\d{8},) *\d+(?=, *0$)")
    amounts = iter(change([int(word) for word in pattern.findall(path.read_text())]))
    text, count = pattern.subn(lambda _: f"{next(amounts):5}", path.read_text())
    assert count > 10
    path.write_text(text)


def test_a_corrected_reading_that_leaves_the_detected_end_alone_redoes_only_its_days(detected):
    series = min(detected.folder.glob("ecad/RR_*"))
    rewrite_amounts(series, lambda amounts: [*amounts[:6], amounts[6] + 5, *amounts[7:]])
    assert "measuring intervals of 2020" in detected("products", "-n").output
    assert detected("products").jobs()["merge"] == ["20200707", "20200708"]
    assert detected.jobs()["gauge_table"] == ["2020"] and "Not current" not in detected.output
    assert detected("products").jobs() == {}


def test_a_changed_detected_end_redoes_all_days_as_a_run_from_scratch_would(detected):
    for series in detected.folder.glob("ecad/RR_*"):  # too few days are left to detect anything
        series.write_text(re.sub(r"(?m)^.*,2020070[1-9],.*\n", "", series.read_text()))
    quick = QuickRun(detected.folder, detected.config)
    quick.config["accept_missing_inputs"] = period("2020-07-01") | {"inputs": ["gauges"]}
    assert "20200714" in quick("products").jobs()["merge"]
    scratch = QuickRun(quick.folder, quick.config | {"results": "scratch"})("products")
    np.testing.assert_array_equal(quick.hours(), scratch.hours())
