"""The workflow's own rules and scripts, run in this process. Starting Snakemake takes seconds."""

import shlex
from contextlib import chdir
from pathlib import Path

import xarray as xr
from helpers import Run, expanded, loaded_workflow
from snakemake.utils import format as filled

from euradclim.running import job


def made(config, *targets):
    """Make files below results/ in the current folder, with all that they need."""
    with loaded_workflow(config) as workflow:
        done = set()

        def make(path):
            if path in done:
                return
            (rule,) = (rule for rule in workflow.rules if rule.is_producer(path))
            parts = expanded(rule, rule.get_wildcards(path))
            for each in parts["input"]:
                make(str(each))
            job.load(shlex.split(filled(rule.shellcmd, threads=1, log="-", **parts))[3:])()
            done.update(map(str, parts["output"]))

        for target in targets:
            make(f"results/{target}")
    return [Path("results", target) for target in targets]


def dataset(config, target):
    return xr.load_dataset(made(config, target)[0])


def run_in(folder, config, *targets):
    run = Run(folder, config)
    with chdir(folder):
        made(config, *targets)
    return run
