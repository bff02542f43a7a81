"""After any run, each result is current or is named. All inputs are generated."""

import os
import re
import shutil
from datetime import date

import h5py
import pandas as pd
import pytest
from helpers import TINY, kill_during_a_job, move_away, period, sha256, small_inputs
from inprocess import QuickRun

import euradclim
from euradclim.api.status import status
from euradclim.cli import main
from euradclim.core.errors import Caveat
from euradclim.core.timeline import days_between

DAYS = days_between(date(2020, 1, 8), date(2020, 1, 12))
ALL = "--omit-from", "report_page"
HOURS = "netcdf/1h/2020/precipitation_1h_20200110.nc"
SUMS = "netcdf/24h/2020/precipitation_24h_20200110.nc"
MERGED = "intermediate/merged/2020/20200110.nc"
ODIM = "odim/1h/2020/01/RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_202001101200.h5"


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("states")
    small_inputs(folder, DAYS, TINY)
    inputs = {"radar": {"path": "radar"}, "gauges": {"path": "gauges.csv"}}
    return QuickRun(folder, {"period": period(DAYS[2]), **inputs})(*ALL)


@pytest.fixture
def copy(judged, tmp_path):
    run = judged.copy(tmp_path / "work")
    (run.results / HOURS).unlink()
    os.link(run.results / MERGED, run.results / HOURS)
    return run


def faults(run, verify=False):
    files = status(str(run.results), verify).files
    assert len(files) > 50
    return {file: str(state.kind) for file, state in files if not state.is_right}


def edit_gauges(run, change, name="gauges.csv"):
    change(pd.read_csv(run.folder / "gauges.csv")).to_csv(run.folder / name, index=False)


def test_status_reports_each_state_and_fails_on_damage(copy, capsys):
    assert faults(copy, verify=True) == {}
    move_away(copy.folder, "radar/*_2020011012*")
    states = dict(status(str(copy.results)).files)
    assert states[HOURS].kind == "standing without raw files"
    assert states["intermediate/hourly/2020/20200109.nc"].kind == "current"
    edit_gauges(copy, lambda table: table.assign(precip_mm=table.precip_mm + 1))
    assert faults(copy)[SUMS] == "stale" and main(["status", str(copy.results)]) == 0
    assert re.search(r"stale: .*gauges\.csv", capsys.readouterr().out)

    before = os.stat(path := copy.results / ODIM)
    path.write_bytes(path.read_bytes()[:-1] + b"!")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert main(["status", str(copy.results)]) == 0
    assert main(["status", str(copy.results), "--verify"]) == 1
    assert f"damaged: {path}:" in capsys.readouterr().out


def test_damage_is_refused_by_readers_and_repaired_and_an_edit_is_kept(copy, judged):
    (copy.results / ODIM).write_bytes(b"")
    os.truncate(copy.results / SUMS, 2000)
    with h5py.File(copy.results / HOURS, "r+") as file:
        file["precipitation_amount"][3] = 99
    edited = sha256(copy.results / HOURS)
    assert faults(copy) == dict.fromkeys([ODIM, SUMS, HOURS, MERGED], "damaged")
    for product, name in (("1h", HOURS), ("24h", SUMS)):
        with pytest.raises(euradclim.InputError, match=f"{name}.*damaged"):
            euradclim.open_run(copy.results, product)
    assert set(copy(*ALL).jobs()) == {"merge", "product_1h", "product_24h"}
    assert copy.checksums() == judged.checksums() and faults(copy) == {}
    assert sha256(next(copy.results.glob(f"superseded/*/{HOURS}"))) == edited


def test_damage_that_cannot_be_repaired_is_named_and_stops_only_what_reads_it(copy):
    move_away(copy.folder, "radar", "results/intermediate/filtered", "results/intermediate/hourly")
    os.truncate(cleaned := copy.results / "intermediate/cleaned/2020/20200110.nc", 100)
    assert copy("products").jobs() == {} and cleaned.exists()
    assert "damaged: results/intermediate/cleaned/2020/20200110.nc" in copy.output
    copy.config["merge"] = {"long_range_km": 5}
    output = copy.refuses("products")
    assert re.search(r"20200110\.nc.*damaged", output)
    assert output.index("Bring the files back") < output.rindex("accept_missing_inputs")


def test_what_a_narrow_run_leaves_behind_is_named(copy):
    edit_gauges(copy, lambda table: table.assign(precip_mm=table.precip_mm + 1))
    copy.config |= {"climatology": {"events": 3}}
    closing = copy("products").output.partition("Not current:")[2]
    for folder in ("climatology", "verification", "netcdf/quality"):
        assert f"stale: results/{folder}/" in closing
    assert "netcdf/1h" not in closing and "climatology/monthly/202001.nc" in faults(copy)
    assert "Not current" not in copy(*ALL).output and faults(copy) == {}


def test_a_longer_period_leaves_the_months_sum_stale(copy):
    copy.config["period"] = period(DAYS[1], DAYS[2])
    copy("results/intermediate/domain.json")
    assert faults(copy)["climatology/monthly/202001.nc"] == "stale" and HOURS not in faults(copy)


def test_the_day_before_is_named_when_it_is_merged_again(copy):
    edit_gauges(copy, lambda table: table.assign(precip_mm=table.precip_mm + 1))
    copy.config["period"] = period(DAYS[3])
    assert "20200110" in copy("products").jobs()["merge"]
    assert f"stale: results/{HOURS}" in copy.output and faults(copy)[ODIM] == "stale"


def test_readers_warn_after_a_killed_run(copy):
    copy.config["merge"] = {"long_range_km": 5}
    assert kill_during_a_job(copy, 0, 0)
    with pytest.warns(Caveat, match="stale.*long_range_km.* 500.0 .* 5.0"):
        euradclim.open_run(copy.results, "24h")


def test_new_file_times_change_nothing(copy, tmp_path):
    move_away(copy.folder, "radar/*_2020010[89]*")
    shutil.copytree(copy.folder, tmp_path / "disk", copy_function=shutil.copyfile)
    moved = QuickRun(tmp_path / "disk", copy.config)
    assert moved(*ALL).jobs() == {} and "Not current" not in moved.output and faults(moved) == {}


def test_a_damaged_record_is_rebuilt_or_named(copy, judged):
    move_away(copy.folder, "radar/*_20200110*", "gauges.csv")
    notes = ["days/2020/2020-01-10", "run", "asked", "ledger/gauges", f"made/{SUMS}"]
    for note, content in zip(notes, ["", "[]", "{}", '{"crc32": "0', "1"], strict=True):
        (copy.results / f".euradclim/{note}.json").write_text(content)
    found = faults(copy)
    assert (
        found[".euradclim/days/2020/2020-01-10.json"] == "damaged" and found[SUMS] == "unrecorded"
    )
    assert set(copy("products").jobs()) <= {"product_24h", "manifest"}
    (manifest := copy.results / "manifest.json").write_text(manifest.read_text()[:50])
    with pytest.raises(euradclim.InputError, match="manifest.json.*damaged"):
        euradclim.open_run(copy.results)
    assert set(copy(*ALL).jobs()) == {"manifest"}
    assert faults(copy) == {} and copy.checksums() == judged.checksums()


def test_giving_up_a_composite_keeps_the_gauges(copy):
    table = sha256(copy.results / "intermediate/gauges/2020.parquet")
    move_away(copy.folder, "gauges.csv", "radar/*_202001101200*")
    copy.config["accept_missing_inputs"] = period("2020-01-01", "2020-12-31")
    assert re.search("accept_missing_inputs.*`inputs`", copy.refuses("products"), re.S)
    copy.config["accept_missing_inputs"] = period(DAYS[2])
    assert copy("products").jobs()["filter"] == ["20200110"]
    assert sha256(copy.results / "intermediate/gauges/2020.parquet") == table
    assert copy.open(HOURS)["gauge_pairs"].sum() > 0


def test_a_corrected_gauge_file_replaces_the_old_one(copy):
    def corrected(table):
        table.loc[(table.station == "G1") & (table.end_time > "2020-01-11"), "precip_mm"] = None
        return table[table.station != "G0"]

    edit_gauges(copy, corrected, "better.csv")
    (copy.folder / "gauges.csv").unlink()
    copy.config["gauges"] = {"path": ["better.csv", "gauges.csv"]}
    target = "results/intermediate/gauges/2020.parquet"
    assert "If the new file replaces it" in copy.refuses(target)
    copy.config["gauges"] = {"path": "better.csv"}
    assert re.search(r"better\.csv .* gauges\.csv", copy(target).output)
    counts = pd.read_parquet(copy.folder / target)["station"].astype(str).value_counts()
    assert counts.to_dict() == {"G1": 3, **{f"G{k}": 5 for k in range(2, 6)}}
    assert len(pd.read_parquet(next(copy.results.glob("superseded/*/*/gauges/2020.parquet")))) == 30


def test_readings_removed_from_a_file_that_is_there_do_not_come_back(copy):
    target = "results/intermediate/gauges/2020.parquet"
    edit_gauges(copy, lambda table: table[table.station == "G5"], "more.csv")
    edit_gauges(copy, lambda table: table[table.station != "G5"])
    copy.config["gauges"] = {"path": ["gauges.csv", "more.csv"]}
    assert copy(target).jobs() == {}
    move_away(copy.folder, "more.csv")
    edit_gauges(copy, lambda table: table[table.station != "G0"])
    assert set(pd.read_parquet(copy(target).folder / target)["station"]) == {
        f"G{k}" for k in range(1, 6)
    }


def test_deleting_all_output_takes_the_odim_files_but_nothing_irreplaceable(copy):
    move_away(copy.folder, "radar/*_202001101200*")
    assert "accept_missing_inputs: {start: 2020-01-10, end: 2020-01-10" in copy.refuses(
        "--delete-all-output"
    )
    copy.config["accept_missing_inputs"] = period(DAYS[2])
    copy("--delete-all-output")
    assert not [path for end in ("nc", "h5") for path in copy.results.rglob(f"*.{end}")]
