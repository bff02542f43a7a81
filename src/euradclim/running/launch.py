"""Starting and ending a run, for the Snakefile."""

import atexit
import gc
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from euradclim.config.load import read_yaml, validate
from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.core.messages import is_watched, report_progress, say
from euradclim.core.processes import RELAY, job_variables, python_command, run_module
from euradclim.inputs.gauges import download
from euradclim.planning import disk
from euradclim.planning.jobs import Job
from euradclim.planning.plan import Plan
from euradclim.planning.sweeper import Sweeper
from euradclim.running import forks
from euradclim.running.engine import Engine
from euradclim.running.guard import Guard
from euradclim.running.outcome import tell_outcome

# Every rule's command. `job` is the shell function below.
JOB = "job {log:q} {params.recipe:q} {params.call:q}"


@contextmanager
def _plain_failure() -> Iterator[None]:
    """End Snakemake with a message in place of a traceback."""
    try:
        yield
    except InputError as error:
        say(str(error))
        sys.exit(1)
    except OSError as error:
        say(f"Input/output error: {error}. Mend it and run again.")
        sys.exit(1)


def _config(engine: Engine, content: dict[str, Any]) -> Config:
    for file in engine.config_files:
        read_yaml(file)  # Snakemake's own reader lets a repeated key pass
    if engine.config_files or content.keys() & {"period", "radar", "cloud", "gauges"}:
        return validate(content, ", ".join(map(str, engine.config_files)) or "the config")
    demo = engine.root / "config" / "demo.yaml"
    if engine.is_main_process:
        say("No --configfile: running the demo, on generated data.")
        if not Path("demo-inputs").exists():
            run_module("euradclim.demo.generate", "demo-inputs")
    return validate(read_yaml(demo) | content, str(demo))


class _Run:
    """The main process's part, before and after Snakemake makes its graph of jobs."""

    def __init__(self, engine: Engine, plan: Plan) -> None:
        self.engine, self.plan, self.guard = engine, plan, Guard(engine, plan, say)

    def _fetch_gauges(self) -> None:
        plan, told = self.plan, self.plan.notices
        if plan.awaits_download and plan.config.gauges:
            download.fetch(plan.config.gauges, plan.paths, plan.config.radar.retries)
            plan.survey_again()
            for notice in (notice for notice in plan.notices if notice not in told):
                say(notice)

    @_plain_failure()
    def decide(self) -> None:
        if self.engine.runs_jobs:
            self.guard.hold()
            self._fetch_gauges()
        self.goal = self.engine.goal()
        self.decision = self.guard.decide(self.goal)
        self.engine.run_only(self.decision.running, self.decision.forced)

    @_plain_failure()
    def start(self) -> None:
        engine, plan, graph = self.engine, self.plan, self.decision.graph
        if not engine.executes:
            return
        to_make = engine.outputs_to_make()
        running = [job for job in graph.jobs if job.outputs[0] in to_make]
        left_out = self.decision.needed.difference(running)
        plan.targeted = graph.makers.keys() - {path for job in left_out for path in job.outputs}
        engine.prepare_slurm()
        self.guard.approve(running)
        engine.hand_to_cluster_jobs(plan.freeze())
        if warning := disk.warning(plan, running, engine.uses_cluster):
            say(warning)
        if engine.runs_jobs and not engine.only_touches:
            self._follow(running)
        _serve_local_jobs(engine, self.guard.lock)

    def _follow(self, running: list[Job]) -> None:
        graph, goal, sweeper = self.decision.graph, self.goal, None
        if self.plan.config.keep == "products" and goal.is_whole and not goal.until:
            sweeper = Sweeper(
                self.plan, graph, {*self.decision.needed, *running}, set(goal.targets)
            )
            sweeper.start()
        costs = {job: self.engine.requests[job.rule].cpu_s for job in running}
        total, done = sum(costs.values()), 0.0

        def note(outputs: list[str]) -> None:
            nonlocal done
            jobs = {graph.makers[path] for path in outputs}
            if sweeper:
                sweeper.after(jobs)
            done += sum(costs[job] for job in jobs)
            report_progress(done / total)

        self.engine.after_each_job(note)
        self.engine.pace(lambda: sweeper.days_held if sweeper else None)
        report_progress(0)
        if not running and is_watched():
            say("Nothing to do: all is up to date.")
            tell_outcome(self.plan)


def _serve_local_jobs(engine: Engine, lock: int | None = None) -> None:
    if engine.has_local_jobs and not engine.uses_conda:
        forks.start(lock)


def plan_run(engine: Engine, content: dict[str, Any]) -> Plan:
    # Planning makes millions of objects that all stay, so collecting often only costs time.
    gc.set_threshold(2_000_000, 20, 50)
    atexit.register(gc.freeze)
    with _plain_failure():
        plan = Plan.frozen_in(content) or Plan.surveyed(_config(engine, content))
        run = _Run(engine, plan) if engine.is_main_process else None
    if run:
        for notice in (*plan.notices, *plan.remarks):
            say(notice)
        engine.around_planning(run.decide, run.start)
    else:
        engine.around_planning(lambda: None, partial(_serve_local_jobs, engine))
    return plan


def shell_prefix(uses_conda: bool) -> str:
    """Defines `job`, which runs a rule's script on one thread.

    Neither the interpreter nor the checkout's place appears in a rule, so moving them reruns
    nothing. Under conda the environment's interpreter is used.
    """
    python = "python" if uses_conda else sys.executable
    exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in job_variables().items())
    alone = shlex.join(python_command("euradclim.planning.job", python=python))
    relayed = f'{shlex.join([python, "-I", "-S", RELAY])} "${forks.ADDRESS}"'
    choice = (
        f'if [ -S "${{{forks.ADDRESS}-}}" ]; then exec {relayed} "$1"; else exec {alone} "$1"; fi'
    )
    # Through standard input, as a year's paths are too long for a command line.
    function = f"""job() {{ {choice} < <(printf '%s\\n' "$2" "$3"); }}"""
    prefix = f"set -euo pipefail; export {exports}; {function}; "
    return prefix.replace("{", "{{").replace("}", "}}")
