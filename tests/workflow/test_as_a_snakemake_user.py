"""Snakemake's own options, and rules of one's own. All inputs are generated."""

import re
import subprocess
import zipfile
from datetime import date

import pytest
from helpers import ROOT, TINY, Run, content_hash, period, small_inputs

from euradclim.core.timeline import days_between

DAYS = days_between(date(2020, 1, 30), date(2020, 2, 1))
PRODUCT = "results/netcdf/1h/2020/precipitation_1h_20200131.nc"
INCLUDING = f'''
include: "{ROOT}/Snakefile"

rule threads_seen:
    input: "{PRODUCT}"
    output: "threads.txt"
    threads: 2
    shell: "echo $OMP_NUM_THREADS > {{output}}"

checkpoint days:
    output: "days.txt"
    shell: "echo 20200130 > {{output}}"

def chosen(wildcards):
    day = open(checkpoints.days.get().output[0]).read().strip()
    return f"results/netcdf/1h/2020/precipitation_1h_{{day}}.nc"

rule copy_of_chosen:
    input: chosen
    output: "chosen.nc"
    shell: "cp {{input}} {{output}}"
'''


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    small_inputs(folder, DAYS, TINY)
    inputs = {"radar": {"path": "radar"}, "gauges": {"path": "gauges.csv"}}
    return Run(folder, {"period": period(DAYS[1]), **inputs})("products")


@pytest.fixture
def copy(used, tmp_path):
    return used.copy(tmp_path / "work")


def with_snakefile(run, text):
    run.root = run.folder.parent / "mine"
    run.root.mkdir(exist_ok=True)
    (run.root / "Snakefile").write_text(text)
    return run


def documented():
    return re.search(r"```python\n(.*?)```", (ROOT / "docs/snakemake.md").read_text(), re.S)[1]


def test_the_documented_rule_follows_its_params_and_our_products(copy):
    ours, target = copy.config, "wet_hours/2020/20200131.txt"
    run = with_snakefile(copy, documented())
    run.config = {"euradclim": ours, "least_mm": 0.1}
    assert run(target).jobs() == {"wet_hours": ["20200131"]}
    wet = int((run.hours() >= 0.1).any(["y", "x"]).sum())
    assert int((run.folder / target).read_text()) == wet > 0
    assert run(target).jobs() == {}

    run.config["least_mm"] = 1000
    assert list(run(target).jobs()) == ["wet_hours"] and (run.folder / target).read_text() == "0\n"
    ours["merge"] = {"long_range_km": 5}
    assert set(run(target).jobs()) == {"radar_merge", "radar_product_1h", "wet_hours"}
    assert "radar_report_page" in run("radar_all", "-n").jobs()


def test_a_modules_prefix_is_refused(copy):
    run = with_snakefile(copy, documented().replace("    config:", '    prefix: "x"\n    config:'))
    run.config = {"euradclim": run.config, "least_mm": 1}
    assert "`prefix`" in run.refuses("radar_products")


def test_included_rules_get_their_threads_and_what_they_lack(copy):
    run = with_snakefile(copy, INCLUDING)
    (run.folder / PRODUCT).unlink()
    assert set(run("threads.txt").jobs()) == {"product_1h", "threads_seen"}
    assert (run.folder / "threads.txt").read_text() == "2\n"
    assert run("chosen.nc").jobs()["product_1h"] == ["20200130"]
    assert (run.folder / "chosen.nc").stat().st_size > 0


def summary(run):
    rows = (line.split("\t") for line in run("products", "--summary").output.splitlines())
    return {row[0]: tuple(row[-2:]) for row in rows if row[0].startswith("results/")}


def test_the_summary_is_true_and_touch_leaves_nothing_pending(copy):
    assert set(summary(copy).values()) == {("ok", "no update")}
    before, copy.config["merge"] = copy.checksums(), {"long_range_km": 5}
    rows = summary(copy)
    assert rows["results/intermediate/merged/2020/20200131.nc"] == (
        "params changed",
        "update pending",
    )
    assert rows[PRODUCT][1] == "update pending"
    assert rows["results/intermediate/cleaned/2020/20200131.nc"] == ("ok", "no update")
    copy("products", "--touch")
    assert copy("products").jobs() == {} and copy.checksums() == before


def test_a_printed_command_makes_its_file_again(copy):
    merged = copy.results / "intermediate/merged/2020/20200131.nc"
    output = copy(
        merged.relative_to(copy.folder), "-n", "-p", "--force", "--set-threads", "merge=2"
    ).output
    (command,) = re.findall(r"^Shell command: (.*)", output, re.M)
    assert "--threads 2" in command and '"long_range_km": 500.0' in command
    before = content_hash(merged)
    merged.unlink()
    subprocess.run(command, shell=True, cwd=copy.folder, check=True)
    assert content_hash(merged) == before and copy("products", "-n").jobs() == {}


def test_the_graph_shows_the_jobs_that_run(copy):
    copy.config["gabella"] = {"step_db": 5}
    planned = {rule: max(len(days), 1) for rule, days in copy("products", "-n").jobs().items()}
    drawn = re.findall(
        r'label = "(\w+)[^"]*", color = "[^"]*", style="rounded"', copy("products", "--dag").output
    )
    assert {rule: drawn.count(rule) for rule in drawn} == planned | {"products": 1}


def test_forcing_a_rule_reruns_what_follows(copy):
    assert set(copy("products", "-n", "--forcerun", "merge").jobs()) == {
        "merge",
        "product_1h",
        "product_24h",
        "manifest",
    }
    assert set(copy("products", "-n", "-R", "merge", "--until", "merge").jobs()) == {"merge"}


def test_snakemakes_report_holds_ours(demo, tmp_path):
    demo.bare("--report", tmp_path / "report.zip")
    assert any(
        name.endswith("scores.csv") for name in zipfile.ZipFile(tmp_path / "report.zip").namelist()
    )
