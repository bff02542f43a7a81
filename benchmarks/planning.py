"""Planning eight years: the dry run, the run with nothing to do, and a cluster job's start-up.

Usage: planning.py FOLDER. The archive is stubs with real names, and one generated composite.
"""

import json
import os
import re
import shutil
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, measure, snakemake

from euradclim.config.load import load
from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS, days_between, hour_ends
from euradclim.demo.files import write_composite
from euradclim.inputs.files.slots import listed_candidates
from euradclim.record.entries import Record, RecordEntry
from euradclim.record.ledger import Ledger
from euradclim.record.raw_files import DAILY_INPUTS, DayFiles, FileSet, RawFile
from euradclim.running.launch import PLANS
from euradclim.store.layout import Layout, odim_name, odim_stamp
from euradclim.store.provenance import with_versions

DAYS = days_between(date(2013, 1, 1), date(2020, 12, 31))


def build(folder: Path) -> Path:
    shutil.rmtree(folder / "results", ignore_errors=True)
    shutil.rmtree(folder / ".snakemake", ignore_errors=True)
    for day in DAYS if not (folder / "config.json").exists() else ():
        radar, cloud = (folder / kind / f"{day:%Y/%m/%d}" for kind in ("radar", "cloud"))
        radar.mkdir(parents=True, exist_ok=True)
        cloud.mkdir(parents=True, exist_ok=True)
        for end in QUARTERS.ends(day):
            (radar / f"T_PAAH21_C_EUOC_{end:%Y%m%d%H%M%S}.hdf").write_text("0")
            (cloud / f"CMAin{end - QUARTERS.length:%Y%m%d%H%M}00305SVMSG01MD.nc").write_text("0")
    grid = Grid.opera()
    write_composite(folder / "grid.h5", np.zeros(grid.shape), grid, QUARTERS.ends(DAYS[0])[0])
    rows = "".join(f"A,52,5,{day}T06:00Z,1\n" for day in DAYS)
    (folder / "gauges.csv").write_text(f"station,lat,lon,end_time,precip_mm\n{rows}")
    config = {
        "period": {"start": str(DAYS[0]), "end": str(DAYS[-1])},
        "radar": {"path": "radar", "grid_from": "grid.h5"},
        "cloud": {"path": "cloud"},
        "gauges": {"path": "gauges.csv"},
    }
    (folder / "config.json").write_text(json.dumps(config))
    return folder / "config.json"


def pretend_finished() -> None:
    """Run Snakemake with a scheduler that leaves stubs for outputs, and the record's entries."""
    from snakemake import cli
    from snakemake.scheduling.job_scheduler import JobScheduler

    record, config = Record(Layout("results")), load(Path("config.json")).model_dump(mode="json")
    manifest = json.dumps(with_versions({"config": config, "notices": [], "problem_count": 0}))

    def write_ledger_page(job: Any) -> None:
        inputs = {}
        for kind in DAILY_INPUTS:
            files = [
                RawFile(
                    str(slot), entry.name, entry.size, entry.stamp, "0", record.place(entry.path)
                )
                for slot, entry, _ in listed_candidates(job.unrecorded_settings[f"{kind}.listing"])
            ]
            inputs[kind] = FileSet(job.spec.settings.get(f"{kind}.files"), files)
        Ledger(record).write_day(job.day, DayFiles(inputs, {}))

    def write_stub(name: str, day: Any) -> None:
        content, files = manifest if name == Layout.manifest else "{}", [name]
        for hours, listing in ((1, Layout.odim_1h), (24, Layout.odim_24h)):
            if listing.covers(name):
                listed = [odim_name(hours, odim_stamp(end)) for end in hour_ends(day)]
                content = json.dumps({"files": listed})
                files += [f"{Layout.odim}/{file}" for file in listed]
        for path in map(Path, map(record.path, files)):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content)

    def finish_all(scheduler: Any) -> bool:
        guard = scheduler.workflow.globals["launch"].guard
        for job in guard.jobs:
            if job.spec.step == "filter":
                write_ledger_page(job)
            inputs = guard.states.inputs_wanted(job.outputs[0], job.spec)
            entry = RecordEntry.of(job.spec, inputs, guard.plan.config_digest)
            for name in job.outputs:
                write_stub(name, job.day)
                record.enter(name, replace(entry, files=record.stamps(record.files_of(name))))
        return True

    JobScheduler.schedule = finish_all
    cli.main(["-s", str(ROOT / "Snakefile"), "--cores", "1", "--configfile", "config.json"])


def main(folder: Path) -> None:
    config = build(folder)

    def output() -> str:
        return (folder / "output.txt").read_text()

    cost = snakemake(folder, config, "-n")
    print(
        f"Dry run, cold cache, {re.findall(r'total +([0-9]+)', output())[-1]} jobs: {cost}",
        flush=True,
    )
    cost = snakemake(folder, config, "-n", "--profile", str(ROOT / "profiles/slurm"))
    groups = len(set(re.findall(r"Group job (\S+)", output())))
    single = len(re.findall(r"^rule ", output(), re.M))
    print(f"Dry run for SLURM, {groups} bundles and {single} single jobs: {cost}", flush=True)

    measure([sys.executable, __file__, "--pretend-finished"], folder)
    cost = snakemake(folder, config, "--cores", "2")
    print(f"Nothing to do ({'Nothing to be done' in output()}): {cost}", flush=True)
    month = [f"filter:year=2016,day=201607{day:02}" for day in range(1, 32)]
    words = ["--target-jobs", *month, "--allowed-rules", "filter", "--mode", "remote"]
    plan = next((folder / ".snakemake/euradclim/plans").iterdir())
    os.environ[PLANS] = json.dumps({"None": plan.stem})
    cost = snakemake(folder, config, "-n", "--force", *words)
    print(f"Snakemake start-up in a SLURM job: {cost}")


if __name__ == "__main__":
    pretend_finished() if sys.argv[1] == "--pretend-finished" else main(Path(sys.argv[1]).resolve())
