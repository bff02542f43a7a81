"""`keep: products`, through `euradclim run`. The tests follow each other in one folder."""

import json
import subprocess
import sys
from datetime import date

import pytest
from helpers import TINY, Run, move_away, period, small_inputs
from inprocess import run_in

from euradclim.core.timeline import days_between

DAYS = days_between(date(2020, 1, 27), date(2020, 2, 2))
SMALL_NOTES = {"inputs", "gauge_totals", "odim_1h", "odim_24h"}


def command(run, *words):
    (run.folder / "config.json").write_text(json.dumps(run.config, default=str))
    words = [sys.executable, "-m", "euradclim", "run", "config.json", *words]
    return subprocess.run(words, cwd=run.folder, capture_output=True, text=True)


def daily_folders(run):
    return {path.parts[-3] for path in run.results.glob("intermediate/*/*/*")}


def times(run):
    return {path: path.stat().st_mtime_ns for path in run.results.glob("netcdf/*/*/*.nc")}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keep")
    config = {"period": period(DAYS[1], DAYS[4]), "keep": "products"}
    run = Run(folder, config | small_inputs(folder, DAYS, TINY))
    run.first = command(run)
    return run


def test_a_run_ends_with_a_few_lines_and_no_daily_intermediates(kept):
    lines = (kept.first.stdout + kept.first.stderr).splitlines()
    assert kept.first.returncode == 0 and len(lines) < 20, lines
    for words in ("% done", "Products: results/netcdf/", "Report: ", "Leave-one-out, 24 h: bias"):
        assert any(words in line for line in lines), words
    assert " ".join(lines).count("cloud type mask is left out") == 1
    (log,) = kept.folder.glob(".snakemake/log/*.snakemake.log")
    assert "Finished job" in log.read_text()
    assert daily_folders(kept) == SMALL_NOTES
    assert (kept.results / "report/figures/steps.png").exists()
    assert (kept.results / "report/figures/events_1h.png").exists()
    assert kept().jobs() == {}


@pytest.mark.slow
def test_a_longer_period_makes_only_the_new_part(kept, tmp_path):
    before = times(kept)
    kept.config["period"] = period(DAYS[1], DAYS[5])
    assert kept("products", "-n").jobs()["filter"] == [
        "20200130",
        "20200131",
        "20200201",
        "20200202",
    ]
    jobs = kept("--omit-from", "report_page").jobs()
    assert jobs["product_1h"] == jobs["product_24h"] == jobs["day_summary"] == ["20200201"]
    assert {path: times(kept)[path] for path in before} == before
    assert daily_folders(kept) == SMALL_NOTES and set(kept("-n").jobs()) == {"report_page"}
    names = kept.checksums(["netcdf", "verification", "climatology"])
    alone = run_in(tmp_path, kept.config | {"keep": "all"}, *names)
    assert alone.checksums(["netcdf", "verification", "climatology"]) == names


def test_a_change_makes_again_what_it_needs_and_never_without_raw_files(kept, tmp_path):
    kept.config["period"] = period(DAYS[1], DAYS[4])
    (kept.results / "netcdf/24h/2020/precipitation_24h_20200128.nc").unlink()
    jobs = kept("products", "-n").jobs()
    assert jobs["product_24h"] == ["20200128"] and "product_1h" not in jobs
    assert jobs["filter"] == ["20200127", "20200128", "20200129"]
    kept.config["merge"] = {"long_range_km": 9}
    jobs = kept("products", "-n").jobs()
    assert len(jobs["filter"]) == 6 and len(jobs["product_1h"]) == 4 and "gauge_table" not in jobs
    move_away(kept.folder, "radar/*_20200129*")
    assert "end: 2020-01-29, inputs: [radar]" in kept.refuses("products")


def test_a_failure_is_shown_without_the_rest(tmp_path):
    run = Run(tmp_path, {"period": period(DAYS[0]), **small_inputs(tmp_path, DAYS[:1], TINY)})
    sorted(tmp_path.glob("radar/*"))[5].write_text("broken")
    run.config = {"period": period(DAYS[0]), "radar": {"path": "radar"}, "strict": True}
    done = command(run, "results/intermediate/hourly/2020/20200127.nc")
    assert done.returncode == 1 and "truncated or damaged" in done.stderr
    assert len(done.stderr.splitlines()) < 10 and "/.snakemake/log/" in done.stderr
