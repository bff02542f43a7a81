"""All that touches Snakemake's internals. tests/planning/test_engine.py pins each use."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from euradclim.core.errors import InputError
from euradclim.planning.steps import Wildcards, prepared
from euradclim.store.ledger import UNKNOWN, Recipe

# The name under which a profile's `group-components` sizes all bundles.
_BUNDLES = "month"
_CHECKED_BUNDLES = 16
_SLURM_NAMES = ("slurm_account", "slurm_partition", "clusters", "constraint", "qos", "reservation")


class Request(NamedTuple):
    """What a rule's job asks for; each retry asks for as much again.

    On a cluster, a month's jobs of one `bundle` go together."""

    mem_mb: int
    minutes: int
    bundle: str | None = None
    priority: int = 0


class Job(NamedTuple):
    rule: str
    wildcards: Wildcards
    recipe: Recipe
    inputs: list[str]
    outputs: list[str]
    logs: list[str]


def _view(job: Any) -> Job:
    """The targets `all` and `products` have no recipe."""
    recipe = Recipe(*job.params.recipe.split()) if job.output else UNKNOWN
    files = ([str(file) for file in files] for files in (job.input, job.output, job.log))
    return Job(job.rule.name, job.wildcards, recipe, *files)


class Engine:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.root = Path(workflow.basedir)
        self.config_files = [Path(file) for file in workflow.overwrite_configfiles]
        # A cluster job starts Snakemake again, to run only that job.
        self.is_main_process: bool = workflow.is_main_process
        # False with a --rerun-triggers that leaves out `code`. Known when deciding starts.
        self.follows_code = True
        self._views: dict[Any, Job] = {}
        methods = workflow.deployment_settings.deployment_method
        self.uses_conda = any(method.name == "CONDA" for method in methods)

    @property
    def runs_jobs(self) -> bool:
        """Not in a dry run, nor for --dag and the like. Known once the rules have been read."""
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    @property
    def executes(self) -> bool:
        """In a run or a dry run."""
        return self._workflow.executor_plugin is not None

    @property
    def has_local_jobs(self) -> bool:
        """Whether this process is itself about to run jobs."""
        return self.runs_jobs and self._workflow.local_exec and len(self._workflow.dag) > 0

    def around_deciding(
        self,
        force: Callable[[list[Job]], Iterable[str]],
        force_more: Callable[[list[Job]], Iterable[str]],
    ) -> None:
        """Take part in deciding which jobs run. Snakemake then goes only by files and their times.

        `force` sees all planned jobs, each after those it depends on, and `force_more` those that
        then have to run. Both return outputs to make again.
        """
        from snakemake.settings.enums import RerunTrigger

        workflow, build = self._workflow, self._workflow._build_dag

        def build_with_hook() -> None:
            dag, settings = workflow.dag, workflow.dag_settings
            self.follows_code = RerunTrigger.CODE in settings.rerun_triggers
            settings.rerun_triggers = frozenset({RerunTrigger.MTIME})

            async def first_decision(**options: Any) -> None:
                del dag.update_needrun
                self._views = {job: _view(job) for level in dag.toposorted() for job in level}
                dag.forcefiles.update(force(list(self._views.values())))
                await dag.update_needrun(**options)
                if more := set(force_more(self.jobs_to_run())):
                    dag.forcefiles.update(more)
                    await dag.update_needrun()

            dag.update_needrun = first_decision
            build()

        workflow._build_dag = build_with_hook

    def before_planning_jobs(self, action: Callable[[], None]) -> None:
        """Call `action` once it is known whether this is a dry run."""
        build = self._workflow._build_dag

        def act_and_build() -> None:
            action()
            build()

        self._workflow._build_dag = act_and_build

    def after_deciding(self, action: Callable[[], None]) -> None:
        """Call `action` when it is settled which jobs run, and before any does."""
        build = self._workflow._build_dag

        def build_and_act() -> None:
            build()
            action()

        self._workflow._build_dag = build_and_act

    def jobs_to_run(self) -> list[Job]:
        return [self._views[job] for job in self._workflow.dag.needrun_jobs()]

    def hand_to_cluster_jobs(self, config_file: Path) -> None:
        """They read this file in place of the user's, which may be edited in the meantime."""
        self._workflow.config_settings.configfiles = [config_file]

    def prepare_slurm(self) -> None:
        """Let a submission's own Snakemake run its jobs side by side, and check the account.

        The plugin would start another Snakemake through `srun` for each job, one after the other.
        It also checks the account only in a thread whose failure leaves the run waiting for ever.
        """
        workflow = self._workflow
        if not self.runs_jobs or workflow.executor_plugin.name != "slurm":
            return
        from snakemake.logging import logger
        from snakemake_executor_plugin_slurm.accounts import validate_account
        from snakemake_interface_common.exceptions import WorkflowError

        if not workflow.executor_settings.array_jobs:
            workflow.executor_plugin.executor.additional_general_args = lambda _: ""
        first_jobs = {job.rule.name: job for job in workflow.dag.needrun_jobs() if not job.is_local}
        accounts = {job.resources.get("slurm_account") or "" for job in first_jobs.values()}
        for account in {name for names in accounts for name in re.findall(r"[^,\s]+", str(names))}:
            try:
                validate_account(account, logger)
            except (WorkflowError, OSError) as error:
                raise InputError(f"slurm_account: {error}\nCorrect it, or leave it out.") from None

    def equip(self, environment: str, requests: Mapping[str, Request]) -> None:
        """Give each rule its conda environment and its request. --set-resources still wins."""
        from snakemake.resources import Resources

        overrides = self._workflow.resource_settings._parsed_overwrite_resources
        for name, request in requests.items():
            rule = self._workflow.get_rule(name)
            rule.conda_env, rule.priority = environment, request.priority
            asked = {
                "mem_mb": _times_attempt(request.mem_mb),
                "runtime": _times_attempt(request.minutes),
            }
            rule.resources.update(Resources.from_mapping(asked))
            rule.resources.update(overrides.get(name, {}))
            # A bundle adds up its jobs' numbers, so a name like 4711 must be text.
            given = {key: str(rule.resources.get(key).raw) for key in _SLURM_NAMES}
            names = {key: value for key, value in given.items() if value.isdigit()}
            rule.resources.update(Resources.from_mapping(names))
            if request.bundle:
                rule.group = self._monthly_group(request.bundle)

    def _monthly_group(self, bundle: str) -> Callable[[Wildcards], str | None]:
        """The groups exist only if the profile sizes them."""
        workflow = self._workflow

        def group(wildcards: Wildcards) -> str | None:
            if _BUNDLES not in workflow.group_settings.group_components:
                return None
            name = f"{bundle}_{wildcards.get('month') or wildcards.day[:6]}"
            workflow.parent_groupids[name] = _BUNDLES
            if len(workflow.parent_groupids) > _CHECKED_BUNDLES:
                self._skip_search_for_group_cycles()
            return name

        return prepared(group)

    def _skip_search_for_group_cycles(self) -> None:
        """It takes quadratic time: many minutes for years of days. A bundle depends only on
        earlier stages, so there can be none."""
        self._workflow.dag.validate_group = self._workflow.dag._check_groups = lambda *_: None


def _times_attempt(amount: int) -> Callable[..., int]:
    return prepared(lambda wildcards, attempt: amount * attempt)
