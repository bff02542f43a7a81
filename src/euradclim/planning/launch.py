"""Starting and ending a run, for the Snakefile."""

import gc
import json
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from euradclim.config.load import read_yaml, validate
from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.inputs.gauges import download
from euradclim.planning import forks
from euradclim.planning.engine import Engine, Job
from euradclim.planning.guard import Guard
from euradclim.planning.plan import Plan
from euradclim.planning.processes import RELAY, job_variables, python_command, run_module

# Every rule's command. `job` is the shell function below.
JOB = "job {log:q} {params.recipe:q} {params.call:q}"
_SHOWN_PROBLEMS = 20


def say(message: str) -> None:
    print(f"euradclim: {message}", file=sys.stderr, flush=True)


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


def _checked(step: Callable[[list[Job]], Iterable[str]]) -> Callable[[list[Job]], list[str]]:
    def run(jobs: list[Job]) -> list[str]:
        with _plain_failure():
            return list(step(jobs))

    return run


def _prepare(engine: Engine, plan: Plan, guard: Guard) -> None:
    if not engine.runs_jobs:
        return
    with _plain_failure():
        guard.hold()
        if plan.awaits_download and plan.config.gauges:
            told = plan.notices
            download.fetch(plan.config.gauges, plan.paths, plan.config.radar.retries)
            plan.survey_again()
            for notice in (notice for notice in plan.notices if notice not in told):
                say(notice)


def _start(engine: Engine, plan: Plan, guard: Guard | None) -> None:
    with _plain_failure():
        if guard and engine.executes:
            engine.prepare_slurm()
            guard.approve(engine.jobs_to_run())
            engine.hand_to_cluster_jobs(plan.freeze())
        if engine.has_local_jobs and not engine.uses_conda:
            forks.start(guard.lock if guard else None)


def plan_run(engine: Engine, content: dict[str, Any]) -> Plan:
    # Planning makes millions of objects that all stay, so collecting often only costs time.
    gc.set_threshold(200_000, 20, 50)
    with _plain_failure():
        plan = Plan.frozen_in(content) or Plan.surveyed(_config(engine, content))
        guard = Guard(engine, plan, say) if engine.is_main_process else None
    if guard:
        for notice in (*plan.notices, *plan.remarks):
            say(notice)
        engine.around_deciding(_checked(guard.stale_outputs), _checked(guard.missing_downloads))
        engine.before_planning_jobs(partial(_prepare, engine, plan, guard))
    engine.after_deciding(partial(_start, engine, plan, guard))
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


def tell_outcome(plan: Plan) -> None:
    """Repeat at the end of a run what was left out, and name the inputs that had problems."""
    manifest = plan.paths.manifest.path
    content = json.loads(manifest.read_bytes()) if manifest.exists() else {}
    if content.get("config") != plan.config.model_dump(mode="json"):
        content = {"notices": plan.notices, "problem_count": 0}
    for notice in (*content["notices"], *plan.remarks):
        say(notice)
    if count := content["problem_count"]:
        shown = content["first_problems"][:_SHOWN_PROBLEMS]
        lines = "".join(f"\n  {line}" for line in shown)
        more = f"\n  and {count - len(shown)} more" if count > len(shown) else ""
        say(f"{count} input problem(s), listed in {plan.paths.problems}:{lines}{more}")
