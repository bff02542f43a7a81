"""What the Snakefile needs from the library. The only module that touches Snakemake's objects."""

import gc
import json
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from euradclim.config.load import load, read_yaml, validate
from euradclim.config.model import Config
from euradclim.errors import InputError
from euradclim.planning.plan import Plan, Wildcards, prepared
from euradclim.planning.processes import job_variables, run_module

_SHOWN_PROBLEMS = 20
_CHECKED_BUNDLES = 16


def say(message: str) -> None:
    print(f"euradclim: {message}", file=sys.stderr, flush=True)


def _stop(message: str) -> NoReturn:
    say(message)
    sys.exit(1)


def _config(workflow: Any, content: dict[str, Any], root: Path) -> Config:
    files = [Path(file) for file in workflow.overwrite_configfiles]
    for file in files:
        read_yaml(file)  # Snakemake's own reader lets a repeated key pass
    if files or content.keys() & {"period", "radar", "cloud", "gauges"}:
        return validate(content, ", ".join(map(str, files)) or "the config")
    demo = root / "config" / "demo.yaml"
    if workflow.is_main_process:
        say("No --configfile: running the demo, on generated data.")
        if not Path("demo-inputs").exists():
            run_module("euradclim.demo.generate", "demo-inputs")
    return validate(read_yaml(demo) | content, str(demo)) if content else load(demo)


def make_plan(workflow: Any, content: dict[str, Any]) -> Plan:
    """Plan the run, or end it with a plain message."""
    # Planning makes millions of objects that all stay, so collecting often only costs time.
    gc.set_threshold(200_000, 20, 50)
    root = Path(workflow.basedir)
    try:
        config = _config(workflow, content, root)
        plan = Plan(config, root / "workflow" / "scripts", fresh=workflow.is_main_process)
    except InputError as error:
        _stop(str(error))
    except OSError as error:
        _stop(f"Input/output error: {error}. Mend it and run again.")
    if workflow.is_main_process:
        for notice in plan.notices:
            say(notice)
    return plan


def shell_prefix(workflow: Any) -> str:
    """Defines `job NAME`, which runs a rule's script on one thread.

    Neither the interpreter nor the checkout's place appears in a rule, so moving them reruns
    nothing. Under conda the environment's interpreter is used.
    """
    conda = any(m.name == "CONDA" for m in workflow.deployment_settings.deployment_method)
    python = "python" if conda else shlex.quote(sys.executable)
    scripts = shlex.quote(str(Path(workflow.basedir) / "workflow" / "scripts"))
    exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in job_variables().items())
    function = f'job() {{ exec {python} -P {scripts}/"$1".py "${{@:2}}"; }}'
    prefix = f"set -euo pipefail; export {exports}; {function}; "
    return prefix.replace("{", "{{").replace("}", "}}")


def remade_if_incomplete(workflow: Any, plan: Plan, hours: int) -> Callable[[Wildcards], list]:
    """An input function that forces a day's ODIM job if one of its 24 files is gone.

    The job's declared output is one list of those files. Declaring each would give Snakemake
    five times as many files to plan, and the last lies under another date than the rest.
    """

    def check(wildcards: Wildcards) -> list[str]:
        day = plan.day(wildcards)
        if workflow.is_main_process and plan.config.products.odim:
            listing = plan.out.day(f"odim_{hours}h", day)
            if Path(listing).exists() and plan.lacks_odim(hours, day):
                workflow.dag.forcefiles.add(listing)
        return []

    return prepared(check)


def _spare_dry_run(workflow: Any) -> None:
    """Snakemake spells out every job's command twice, even if a dry run will not show it."""
    if workflow.dryrun and not workflow.output_settings.printshellcmds:
        from snakemake.jobs import Job

        Job.shellcmd = None


def remade_if_untracked(workflow: Any, path: str) -> Callable[[Wildcards], list]:
    """An input function that forces a job if Snakemake has lost its record of the output.

    Without that record Snakemake would take old results as current whatever has changed.
    """

    def check(wildcards: Wildcards) -> list[str]:
        _spare_dry_run(workflow)  # here, as the executor is not known while the rules are read
        if workflow.is_main_process and Path(path).exists() and path not in workflow.dag.forcefiles:
            record = workflow.persistence.metadata(next(iter(workflow.get_rule("domain").output)))
            if record is None or record.params is None:
                say(f"This working directory has no record of how {path} was made: remaking all.")
                workflow.dag.forcefiles.add(path)
        return []

    return check


def untracked(value: Any) -> Callable[..., Any]:
    """A parameter whose change reruns nothing: Snakemake takes it as derived from the output."""
    return prepared(lambda wildcards, output: value)


def growing(base: int) -> Callable[..., int]:
    """A resource of which each retry gets `base` more."""
    return prepared(lambda wildcards, attempt: base * attempt)


def bundle(workflow: Any, stage: str) -> Callable[[Wildcards], str | None]:
    """A group for a stage's jobs of one month, which a cluster runs as one submission.

    It exists only if the profile sizes the groups, which all go by the one name `month`.
    """

    def group(wildcards: Wildcards) -> str | None:
        if "month" not in workflow.group_settings.group_components:
            return None
        name = f"{stage}_{wildcards.get('month') or wildcards.day[:6]}"
        workflow.parent_groupids[name] = "month"
        if len(workflow.parent_groupids) > _CHECKED_BUNDLES:
            # Snakemake's search for cycles among groups takes quadratic time: many minutes for
            # years of days. A bundle depends only on earlier stages, so there can be none.
            workflow.dag.validate_group = workflow.dag._check_groups = lambda *_: None
        return name

    return prepared(group)


def tell_outcome(plan: Plan) -> None:
    """Repeat at the end of a run what was left out, and name the inputs that had problems."""
    manifest = Path(plan.out["manifest"])
    content = json.loads(manifest.read_bytes()) if manifest.exists() else {}
    if content.get("config") != plan.config.model_dump(mode="json"):
        content = {"notices": plan.notices, "problem_count": 0}
    for notice in content["notices"]:
        say(notice)
    if count := content["problem_count"]:
        shown = content["first_problems"][:_SHOWN_PROBLEMS]
        lines = "".join(f"\n  {line}" for line in shown)
        more = f"\n  and {count - len(shown)} more" if count > len(shown) else ""
        say(f"{count} input problem(s), listed in {plan.out['problems']}:{lines}{more}")
