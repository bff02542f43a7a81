"""All that touches Snakemake's internals. tests/planning/test_engine.py pins each use."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from euradclim.planning.steps import Wildcards, prepared

# The name under which a profile's `group-components` sizes all bundles.
_BUNDLES = "month"
_CHECKED_BUNDLES = 16


class Request(NamedTuple):
    """What a rule's job asks for. On a cluster, a month's jobs of one `bundle` go together."""

    mem_mb: int
    minutes: int
    bundle: str | None = None
    priority: int = 0


class Job(NamedTuple):
    rule: str
    wildcards: Wildcards
    outputs: list[str]


class Engine:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.root = Path(workflow.basedir)
        self.config_files = [Path(file) for file in workflow.overwrite_configfiles]
        # A cluster job starts Snakemake again, to run only that job.
        self.is_main_process: bool = workflow.is_main_process
        methods = workflow.deployment_settings.deployment_method
        self.uses_conda = any(method.name == "CONDA" for method in methods)

    @property
    def runs_jobs(self) -> bool:
        """Not in a dry run, nor for --dag and the like. Known once the rules have been read."""
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    def has_record(self, output: str) -> bool:
        """Whether Snakemake knows how a planned job's output was made."""
        planned = next(f for job in self._workflow.dag.jobs for f in job.output if f == output)
        record = self._workflow.persistence.metadata(planned)
        return record is not None and record.params is not None

    def before_deciding(self, force: Callable[[list[Job]], Iterable[str]]) -> None:
        """Show `force` all planned jobs before Snakemake decides which run; it returns outputs."""
        workflow, build = self._workflow, self._workflow._build_dag

        def build_with_hook() -> None:
            dag = workflow.dag

            async def first_decision(**options: Any) -> None:
                del dag.update_needrun
                jobs = [Job(job.rule.name, job.wildcards, job.output) for job in dag.jobs]
                dag.forcefiles.update(force(jobs))
                await dag.update_needrun(**options)

            dag.update_needrun = first_decision
            build()

        workflow._build_dag = build_with_hook

    def before_local_jobs(self, prepare: Callable[[], None]) -> None:
        """Call `prepare` if this process is itself about to run jobs."""
        workflow, build = self._workflow, self._workflow._build_dag

        def build_and_prepare() -> None:
            build()
            if self.runs_jobs and workflow.local_exec and len(workflow.dag):
                prepare()

        workflow._build_dag = build_and_prepare

    def equip(self, environment: str, requests: Mapping[str, Request]) -> None:
        """Give each rule its conda environment and its request. --set-resources still wins."""
        from snakemake.resources import Resources

        overrides = self._workflow.resource_settings._parsed_overwrite_resources
        for name, request in requests.items():
            rule = self._workflow.get_rule(name)
            rule.conda_env, rule.priority = environment, request.priority
            asked = {"mem_mb": _times_attempt(request.mem_mb), "runtime": request.minutes}
            rule.resources.update(Resources.from_mapping(asked))
            rule.resources.update(overrides.get(name, {}))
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
