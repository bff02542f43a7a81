"""Each use of Snakemake's internals, by its effect. They fail when a new Snakemake breaks one."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import nullcontext
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, SMALL, Run, composite_path, loaded_workflow, period

from euradclim.core.errors import InputError
from euradclim.core.timeline import QUARTERS
from euradclim.demo.files import write_composite
from euradclim.record.entries import Record
from euradclim.running import internals
from euradclim.store.layout import Layout

SLURM = "--profile", ROOT / "profiles/slurm"


@pytest.fixture
def config(here):
    noon = QUARTERS.ends(date(2020, 1, 31))[47]
    write_composite(composite_path(here / "radar", noon), np.ones(SMALL.shape), SMALL, noon)
    return {"period": period("2020-01-31"), "radar": {"path": "radar"}}


def test_every_rule_has_a_log_a_request_and_the_environment(config):
    with loaded_workflow(config) as workflow:
        rules = [rule for rule in workflow.rules if rule.output]
        assert len(rules) > 25 and workflow.get_rule("filter").priority == 3
        for rule in rules:
            assert rule.log and rule.conda_env == str(ROOT / "envs/euradclim.yaml"), rule.name
            first, second = (rule.expand_resources({}, [], attempt) for attempt in (1, 2))
            assert second.mem_mb == 2 * first.mem_mb > 0
            assert second.runtime == 2 * first.runtime > 0, rule.name


def test_the_users_resources_win(config, here):
    run = Run(here, config)("-n", "--set-resources", "filter:mem_mb=4321")
    asked = dict(re.findall(r"^(?:local)?rule (\w+):(?:\n .*)+?mem_mb=(\d+)", run.output, re.M))
    assert (asked["filter"], asked["clean"]) == ("4321", "600")


def test_a_month_is_four_bundles_also_where_cycles_are_not_looked_for(config, here):
    run = Run(here, config | {"period": period("2020-01-31", "2020-05-01")})("-n", *SLURM)
    stages = ("radar", "clean", "merge", "products")
    assert sorted(re.findall(r"Group job (\S+)", run.output)) == sorted(
        f"{stage}_2020{month:02}" for stage in stages for month in range(1, 6)
    )
    from snakemake import api  # noqa: F401  (the order of imports that works)
    from snakemake.dag import DAG

    searches = {"validate_group", "_check_groups"}
    assert searches <= set(DAG.update_groups.__code__.co_names)


def test_the_hook_before_deciding_stops_a_run_but_not_a_dry_run(config, here):
    next((here / "radar").iterdir()).write_text("no composite")
    run = Run(here, config)
    assert run("-n").jobs()["filter"] == ["20200131"]
    assert "No composite of the period is readable" in run(fails=True).output
    assert not run.jobs() and not (run.results / "intermediate").exists()


FAKE_SLURM = {
    "sbatch": 'echo "$@" >> "$(dirname "$0")/submitted"; exit 1',
    "sacctmgr": "echo 4711",
    "sinfo": "echo 'trial*'",
    "scontrol": "echo 'MinJobAge = 600 sec'",
    "squeue": "",
    "sacct": "",
}


@pytest.fixture
def submitted(here, monkeypatch):
    """Stand-ins for Slurm's commands. sbatch writes down what it is asked, and refuses."""
    (here / "bin").mkdir()
    for name, script in FAKE_SLURM.items():
        (here / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{here}/bin:{os.environ['PATH']}")
    return here / "bin/submitted"


def submit(run, account):
    options = (
        "--retries",
        1,
        "--seconds-between-status-checks",
        1,
        "--max-jobs-per-timespan",
        "99/1s",
    )
    target = (
        "results/intermediate/hourly/2020/20200131.nc",
        "results/intermediate/radar_quality/2020/20200131.nc",
    )
    return run(
        *target, *SLURM, *options, "--default-resources", f"slurm_account={account}", fails=True
    )


def test_what_a_bundle_is_submitted_with(config, here, submitted):
    run = submit(Run(here, config), 4711)
    first, second = submitted.read_text().splitlines()
    assert " -A 4711 " in first and " -A 4711 " in second
    minutes = [int(re.search(r" -t (\d+)", line)[1]) for line in (first, second)]
    assert minutes[1] == 2 * minutes[0]

    command = first.partition("--wrap=")[2]
    assert "slurm-jobstep" not in command and "filter:" in command
    (here / "config.json").write_text("edited: {in the meantime")
    words = shlex.split(command[command.index(" -m snakemake") :])
    for option in ("--wait-for-files", "--runtime-source-cache-path"):  # gone with that run
        words[words.index(option) + 1] = str(here)
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    planned = run("-n").jobs()
    assert "clean" in planned and not {"filter", "hourly"} & planned.keys()


def test_an_unknown_account_stops_the_run(config, here, submitted):
    assert re.search(r"euradclim: slurm_account: .*815", submit(Run(here, config), 815).output)
    assert not submitted.exists()


def on_snakemake(version, run, *words):
    """Run in a Snakemake that claims to be this version, and return its exit code and output."""
    start = (
        f"import snakemake; snakemake.__version__ = {version!r}; "
        "from snakemake.cli import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", start, *run.command(*words)[3:]],
        cwd=run.folder,
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stdout + done.stderr


def test_an_old_snakemake_refuses_to_submit_but_runs_locally(config, here, submitted):
    run = Run(here, config)
    code, output = on_snakemake("9.16.2", run, *SLURM)
    assert code == 1 and "Traceback" not in output
    assert re.search(r"euradclim: .*slurm.*9\.16\.3.*9\.16\.2", output)
    assert not submitted.exists() and not run.results.exists()

    target = Layout("results").domain
    code, output = on_snakemake("9.13.7", run, target)
    assert code == 0 and (here / target).exists(), output


@pytest.mark.parametrize(
    "version, is_refused",
    [("9.13.7", True), ("9.16.2", True), ("9.16.3", False), ("9.16.10", False), ("10.0.0", False)],
)
def test_the_oldest_snakemake_for_clusters(version, is_refused, monkeypatch):
    monkeypatch.setattr("snakemake.__version__", version)
    workflow = SimpleNamespace(local_exec=False, executor_plugin=SimpleNamespace(name="lsf"))
    with pytest.raises(InputError, match=version) if is_refused else nullcontext():
        internals.require_version_for_executor(workflow)


def test_our_outputs_keep_the_times_that_the_record_has(config, here):
    run, name = Run(here, config), "netcdf/1h/2020/precipitation_1h_20200131.nc"
    record = Record(Layout(str(run(f"results/{name}", "--until", "product_1h").results)))
    for each in (name, "intermediate/merged/2020/20200131.nc"):
        assert record.entry(each).files[each].mtime_ns == os.stat(record.path(each)).st_mtime_ns


def test_pacing_offers_early_days_first(config, here):
    days = [f"results/intermediate/hourly/2020/2020013{n}.nc" for n in (1, 0)]
    config |= {"period": period("2020-01-30", "2020-01-31"), "keep": "products"}
    order = re.findall(
        r"^localrule (\w+):(?:\n .*)+?day=(\d+)",
        Run(here, config)(*days, "--cores", 1).output,
        re.M,
    )
    assert order == [
        (rule, day) for day in ("20200130", "20200131") for rule in ("filter", "hourly")
    ]


def test_a_snakemake_without_what_we_rely_on_is_named():
    with pytest.raises(InputError, match="Workflow._prepare_dag"):
        internals.attach(object(), None, None)
