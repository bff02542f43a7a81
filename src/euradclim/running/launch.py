"""A run, as the Snakefile sees it: its plan, its rules' commands, and its start and end."""

import atexit
import gc
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from snakemake.io import temp
from snakemake.logging import logger

from euradclim.config.load import read_yaml, validate
from euradclim.config.model import Config
from euradclim.core.digests import file_checksum
from euradclim.core.errors import InputError
from euradclim.core.messages import say
from euradclim.core.processes import run_module
from euradclim.inputs.gauges import download
from euradclim.planning.plan import Plan
from euradclim.planning.survey import take_survey
from euradclim.record.reasons import Reason
from euradclim.running import first_pass, forks, internals
from euradclim.running.due import FORCED
from euradclim.running.folder_guard import FolderGuard
from euradclim.running.graph import Job, Rules
from euradclim.running.internals import Task
from euradclim.running.outcome import report_at_start, report_outcome
from euradclim.running.scripts import Script
from euradclim.store import cache
from euradclim.store.atomic import write_bytes

# This environment variable gives the Snakemake inside a cluster job the key of each results
# folder's stored plan, as JSON.
PLANS = "EURADCLIM_PLANS"
# A config with this entry has the key of a stored plan, and the rules are read without a survey.
STORED_PLAN = "euradclim_stored_plan"


@contextmanager
def _plain_failure() -> Iterator[None]:
    """End Snakemake with a message in place of a traceback."""
    try:
        yield
    except InputError as error:
        say(str(error))
        sys.exit(1)
    except OSError as error:
        say(f"Input/output error: {error}. Correct the cause and run again.")
        sys.exit(1)


class _Submitted:
    """The `JobDecider` inside a cluster job. It runs the jobs that it was submitted with."""

    in_order = False

    def __init__(self, launch: "Launch") -> None:
        self._launch = launch

    def owns(self, task: Task) -> bool:
        return self._launch.owns(task)

    def examine(self, tasks: list[Task], forced: set[Task]) -> None:
        self._forced = forced

    def due(self, targets: set[str], read: set[str], renewed: set[str]) -> Mapping[Task, Reason]:
        return dict.fromkeys(self._forced, FORCED)

    def start(self, running: list[Task], needed: set[str], others: list[Task]) -> Iterable[str]:
        self._launch.serve(running)
        return ()

    def before_deleting(self, paths: list[str], dry: bool) -> None:
        pass


class Launch:
    """One run of the workflow. The Snakefile makes it, and its rules consult it and its `plan`.

    It is also the `internals.JobDecider` that Snakemake asks what is due.

    Parameters
    ----------
    workflow
        Snakemake's workflow object.
    content
        Snakemake's `config`, not yet validated.
    root
        The folder of the Snakefile.
    """

    @_plain_failure()
    def __init__(self, workflow: Any, content: dict[str, Any], root: Path) -> None:
        self.workflow = workflow
        self.root = root
        self._results_name = str(content.get("results"))
        self._config_files = [str(file) for file in workflow.overwrite_configfiles]
        methods = workflow.deployment_settings.deployment_method
        self._uses_conda = any(method.name == "CONDA" for method in methods)
        self._scripts: dict[str, Script] = {}
        self._jobs: dict[Task, Job] = {}
        self._running: list[Task] = []
        self._has_started = False
        self._is_serving = False

        is_main = workflow.is_main_process
        plan_key = content.get(STORED_PLAN)
        if not plan_key:
            # Planning makes millions of objects that all stay, so collecting often only costs time.
            gc.set_threshold(2_000_000, 20, 50)
            atexit.register(gc.freeze)
        if not is_main:
            plan_key = json.loads(os.environ.get(PLANS, "{}")).get(self._results_name)
        self.plan = (
            Plan.load(plan_key) if plan_key else take_survey(self._validated_config(content))
        )
        self.in_order = self.plan.config.keep == "products"
        self._open_folder()
        if is_main:
            internals.attach(workflow, self, before=self._prepare)
        else:
            internals.attach(workflow, _Submitted(self), before=lambda: None)

    def _open_folder(self) -> None:
        """Open the results folder's record, at the start and again after a first pass."""
        self.guard = FolderGuard(self.plan, self._config_files)
        self.rules = Rules(self.workflow, self.guard.record, self._scripts)

    def _validated_config(self, content: dict[str, Any]) -> Config:
        """Validate the user's config. Without one, use the demo's and generate its inputs."""
        for file in self._config_files:
            read_yaml(Path(file))  # Snakemake's own reader lets a repeated key pass
        if self._config_files or content.keys() & {"period", "radar", "cloud", "gauges"}:
            return validate(content, ", ".join(self._config_files) or "the config")
        demo = self.root / "config" / "demo.yaml"
        say("No --configfile: running the demo, on generated data.")
        if not Path("demo-inputs").exists():
            run_module("euradclim.demo.generate", "demo-inputs")
        return validate(read_yaml(demo) | content, str(demo))

    # For the rules

    def script(self, name: str) -> str:
        """Return the shell command that runs `main` of workflow/scripts/<name>.py.

        A rule with that command counts as one of ours.
        """
        script = Script(self.root / "workflow" / "scripts" / f"{name}.py")
        python = "python" if self._uses_conda else sys.executable
        command = script.command(python, self.plan.paths.root)
        self._scripts[command] = script
        return command

    def intermediate(self, path: str) -> str:
        """Mark a daily output as one that `keep: products` removes after its last use."""
        return temp(path) if self.plan.config.keep == "products" else path

    def bundle(self, name: str) -> Callable[[Any], str | None]:
        """Return a rule's `group`, by which a month's jobs go to a cluster in one submission."""
        return internals.bundle(self.workflow, name)

    # For Snakemake

    @property
    def _runs_jobs(self) -> bool:
        """Whether jobs will run: not in a dry run, for --dag, or in another folder's first pass."""
        if first_pass.is_under_way() and not first_pass.is_for(self.plan):
            return False
        return self.workflow.executor_plugin is not None and not self.workflow.dryrun

    @property
    def _follows_versions(self) -> bool:
        """Whether new step versions make results stale, which `--rerun-triggers` can turn off."""
        return any(trigger.name == "CODE" for trigger in self.workflow.dag_settings.rerun_triggers)

    @_plain_failure()
    def _prepare(self) -> None:
        """Do what must wait until the command is known, but precede Snakemake's graph."""
        internals.require_version_for_executor(self.workflow)
        self._require_own_paths()
        if not first_pass.is_under_way():
            report_at_start(self.plan, has_an_end=self._runs_jobs)
        if self._runs_jobs:
            self._prepare_to_run()
        # A module's rules may have a prefix or a suffix.
        targets = map(str, self.workflow.dag_settings.targets)
        if any(re.fullmatch(r"(\w+_)?extremes(_\w+)?", target) for target in targets):
            self.plan.wants_extremes = True

    def _prepare_to_run(self) -> None:
        """Lock the folder, download the gauges if that is due, and run any first pass."""
        self.guard.hold()
        internals.keep_names_as_text(self.workflow)
        config = self.plan.config
        if self.plan.awaits_download and config.gauges:
            download.fetch(config.gauges, self.plan.paths, config.radar.retries)
            self.plan.become(take_survey(config))
        if not (self.workflow.touch or self.workflow.dag_settings.forceall):
            self._detect_intervals_first()

    def _detect_intervals_first(self) -> None:
        """Run a `first_pass` if detected intervals are outdated, and then plan again."""
        if not first_pass.is_possible():
            return
        tables = first_pass.tables_to_decide(self.guard, self.rules, self._follows_versions)
        if tables:
            self.guard.release()
            first_pass.run(self.plan, tables, self.workflow.workdir_init)
            internals.restore_lock_folder(self.workflow)
            self.plan.become(take_survey(self.plan.config))
            self._open_folder()
            self.guard.hold()

    def _require_own_paths(self) -> None:
        """Raise InputError if a workflow that uses ours as a module has moved our outputs."""
        root = f"{self.plan.paths.root}/"
        for rule in filter(self.rules.owns, self.workflow.rules):
            if moved := [path for path in rule.output if not path.startswith(root)]:
                raise InputError(
                    f"Rule {rule.name} would write {moved[0]}, outside {root}. Leave out the "
                    "module's `prefix` or `replace_prefix`, and set `results` in its config."
                )

    def owns(self, task: Task) -> bool:
        """Tell whether a task is of one of our rules."""
        return self.rules.owns(task.rule)

    @_plain_failure()
    def examine(self, tasks: list[Task], forced: set[Task]) -> None:
        """Give our tasks their specs, and have the guard examine them."""
        self._jobs = {task: self.rules.job(task) for task in tasks}
        self.guard.examine(
            list(self._jobs.values()),
            {self._jobs[task]: FORCED for task in forced},
            self._follows_versions,
        )
        if self.workflow.touch:
            self.guard.take_as_current()
        elif self._runs_jobs and not first_pass.is_under_way():
            self.guard.force_undecided()

    @_plain_failure()
    def due(self, targets: set[str], read: set[str], renewed: set[str]) -> Mapping[Task, Reason]:
        """Return the examined tasks that must run, each with its reason; none under --touch."""
        reasons = {} if self.workflow.touch else self.guard.due(targets, read, renewed)
        return {task: reasons[job] for task, job in self._jobs.items() if job in reasons}

    @_plain_failure()
    def start(self, running: list[Task], needed: set[str], others: list[Task]) -> Iterable[str]:
        """Approve the run and ready the folder. Return the temporary files that must stay.

        It is called again after each checkpoint in a user's own rules.
        """
        workflow = self.workflow
        guard = self.guard
        if workflow.executor_plugin is None:
            return ()
        jobs = [self._jobs[task] for task in running]
        guard.approve(jobs, dry=not self._runs_jobs, on_cluster=not workflow.local_exec)
        if self._runs_jobs:
            if not workflow.local_exec:
                internals.prepare_submissions(workflow, running, self._copied_config_files())
            foreign = [path for task in others for path in task.output]
            all_jobs = self.rules.with_recorded_jobs(self.plan, guard.jobs)
            guard.ready_folder(jobs, needed, foreign, all_jobs)
            self._running = running
            self._planned = guard.finished_by(jobs)
            self._announce(running)
            self.serve(running)
        return guard.irreplaceable()

    @_plain_failure()
    def before_deleting(self, paths: list[str], dry: bool) -> None:
        """Check that these outputs may be deleted, and delete the files that come with them."""
        self.guard.delete_with(paths, dry)

    def _announce(self, running: list[Task]) -> None:
        """Log what is due. The first time, also store the plan and arrange the last lines."""
        task_by_rule = {task.rule.name: task for task in running}
        cpu_s = {name: task.resources.get("cpu_s", 1) for name, task in task_by_rule.items()}
        logger.info(f"{len(running)} job(s) of euradclim are due.", extra={"cpu_s": cpu_s})
        if not self._has_started:
            self._has_started = True
            plans = json.loads(os.environ.get(PLANS, "{}"))
            os.environ[PLANS] = json.dumps(plans | {self._results_name: self.plan.store()})
            if not first_pass.is_under_way():
                atexit.register(self._report_outcome, self.workflow.dag, os.getcwd())

    def _report_outcome(self, dag: Any, workdir: str) -> None:
        """Print the run's last lines, as the process exits.

        By now Snakemake has left the working directory, if that was given with -d.
        """
        with chdir(workdir):
            report_outcome(self.plan, self._planned, all(map(dag.finished, self._running)))

    def _copied_config_files(self) -> list[str]:
        """Copy the config files to the cache for cluster jobs, and return the copies' paths."""
        copies = [cache.path("configs", file_checksum(f), "yaml") for f in self._config_files]
        for file, copy in zip(self._config_files, copies, strict=True):
            write_bytes(copy, Path(file).read_bytes(), shared=True)
        return [str(copy.resolve()) for copy in copies]

    def serve(self, running: list[Task]) -> None:
        """Start the server of `forks`, once, if jobs are to run here and without conda."""
        if running and self.workflow.local_exec and not (self._uses_conda or self._is_serving):
            self._is_serving = True
            forks.start(self.guard.lock)
