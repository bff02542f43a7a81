"""The workflow's own rules and scripts, run in this process. Starting Snakemake takes seconds."""

from contextlib import chdir
from pathlib import Path

import xarray as xr
from helpers import Run, loaded_workflow
from snakemake.iocontainers import Namedlist

from euradclim.planning import job


def made(config, *targets):
    """Make files below results/ in the current folder, with all that they need."""
    with loaded_workflow(config) as workflow:
        done = set()

        def make(path):
            if path in done:
                return
            (rule,) = (r for r in workflow.rules if r.is_producer(path) and "__" not in r.name)
            wildcards = rule.get_wildcards(path)
            inputs, outputs = rule.expand_input(wildcards)[0], rule.expand_output(wildcards)[0]
            for each in inputs:
                make(str(each))
            named = Namedlist(fromdict=wildcards)
            job.load(rule.params.recipe(named), rule.params.call(named, inputs, outputs))()
            done.update(map(str, outputs))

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
