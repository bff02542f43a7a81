"""All that touches Snakemake's internals. tests/planning/test_engine.py pins each use."""

import math
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from euradclim.core.errors import InputError
from euradclim.planning.chains import Chain, rule_names
from euradclim.planning.jobs import Job, Rule, Wildcards
from euradclim.planning.steps import prepared
from euradclim.running.pacing import Place, offered

# The name under which a profile's `group-components` sizes all bundles.
_BUNDLES = "month"
_CHECKED_BUNDLES = 16
_TIME_TO_SPARE = 6
# What a stage leaves in memory for the next.
_CHAIN_MB = 200
_SLURM_NAMES = ("slurm_account", "slurm_partition", "clusters", "constraint", "qos", "reservation")


class Request(NamedTuple):
    """A job's memory, and its CPU time on the full grid. It asks for a multiple of that time, and
    each retry for as much again. On a cluster, a month's jobs of one `bundle` go together."""

    mem_mb: int
    cpu_s: float
    bundle: str | None = None
    priority: int = 0

    @property
    def minutes(self) -> int:
        return 2 + math.ceil(_TIME_TO_SPARE * self.cpu_s / 60)


class Goal(NamedTuple):
    """What the command line asks for. Rules and files are named alike in the sets.

    `is_whole` if a target is one of the named ones.
    """

    targets: list[str]
    is_whole: bool
    forced: set[str]
    until: set[str]
    omitted: set[str]


def _parts(files: Any) -> dict[str, list[Any]]:
    def plain(item: Any) -> Any:
        return item if callable(item) else WILDCARD_REGEX.sub(r"{\g<name>}", str(item))

    from snakemake_interface_storage_plugins.io import WILDCARD_REGEX

    spans = {name: slice(i, i + 1 if j is None else j) for name, (i, j) in files._get_names()}
    return {
        name: list(map(plain, list(files)[span]))
        for name, span in (spans or {"": slice(None)}).items()
    }


def _described(rule: Any) -> Rule:
    outputs = _parts(rule.output)
    patterns = (pattern for own in outputs.values() for pattern in own)
    matchers = dict(zip(patterns, (output.regex() for output in rule.output), strict=True))
    recipe, call = (rule.params.get(name) for name in ("recipe", "call"))
    return Rule(
        rule.name, _parts(rule.input), outputs, matchers, _parts(rule.log)[""], recipe, call
    )


class Engine:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.root = Path(workflow.basedir)
        self.config_files = [Path(file) for file in workflow.overwrite_configfiles]
        # A cluster job starts Snakemake again, to run only that job.
        self.is_main_process: bool = workflow.is_main_process
        self.requests: dict[str, Request] = {}
        self._chains: list[Chain] = []
        self._triggers: set[str] = set()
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

    @property
    def uses_cluster(self) -> bool:
        return not self._workflow.local_exec

    @property
    def only_touches(self) -> bool:
        return bool(self._workflow.touch)

    @property
    def follows_code(self) -> bool:
        """False with a --rerun-triggers that leaves out `code`."""
        return "CODE" in self._triggers

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """The stages. The first to ask is the first chain, which comes after all of them."""
        return {rule.name: _described(rule) for rule in self._workflow.rules}

    def chain(self, *names: str | None) -> list[Chain]:
        """For a rule of these stages, which is used before those that are defined later."""
        chain = Chain([self.rules[name] for name in names if name])
        if len(chain.stages) < 2 or chain.name in (known.name for known in self._chains):
            return []
        self._chains.append(chain)
        return [chain]

    def around_planning(self, before: Callable[[], None], after: Callable[[], None]) -> None:
        """`before` is called once the goal is known, and `after` once Snakemake has its jobs."""
        workflow, build = self._workflow, self._workflow._build_dag

        def build_with_hooks() -> None:
            from snakemake.settings.enums import RerunTrigger

            # The ledger stands in for the other triggers.
            self._triggers = {trigger.name for trigger in workflow.dag_settings.rerun_triggers}
            workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
            workflow.dag.check_directory_outputs = lambda: None  # no output lies inside another
            self._use_stages_or_given_jobs()
            self._leave_links_untouched()
            if self.executes:
                self._spare_unused_work()
            before()
            build()
            after()

        workflow._build_dag = build_with_hooks

    def _use_stages_or_given_jobs(self) -> None:
        """A file could come from a stage or from a chain. A cluster job has been told which."""
        index, given = self._workflow.dag.output_index, self._workflow.dag_settings.target_jobs
        jobs = {(job.rulename, frozenset(job.wildcards_dict.items())) for job in given}
        chains, match = {chain.name for chain in self._chains}, index.match_producers

        def serves(rule: Any, path: str) -> bool:
            if jobs:
                return (rule.name, frozenset(rule.get_wildcards(path).items())) in jobs
            return rule.name not in chains

        index.match_producers = lambda path: {rule for rule in match(path) if serves(rule, path)}

    def _leave_links_untouched(self) -> None:
        """The 1-h product is a link to `merged`, which must not seem newer than its users."""
        dag, check = self._workflow.dag, self._workflow.dag.check_and_touch_output

        def check_only(job: Any, **options: Any) -> Any:
            links = "product_1h" in job.rule.name.split("__") and not self.only_touches
            return check(
                job, **options | ({"no_touch": True, "check_output_mtime": False} if links else {})
            )

        dag.check_and_touch_output = check_only

    def _spare_unused_work(self) -> None:
        """For each job, Snakemake also works out what this run neither uses nor prints."""
        from snakemake.jobs import Job as Task

        workflow = self._workflow
        if workflow.dryrun and not workflow.output_settings.printshellcmds:
            Task.shellcmd = None
        if not self.uses_conda:
            workflow.dag.update_conda_envs = lambda: None
        for rule in workflow.rules:
            if workflow.storage_settings.default_storage_provider is None:
                rule.apply_path_modifier = lambda path, *_, **__: path
            varying = {name for name, asked in rule.resources.items() if asked.is_evaluable()}
            given = workflow.resource_settings.overwrite_resources
            if workflow.dryrun and not given and varying <= {"tmpdir", "mem_mb", "runtime"}:
                rule.expand_resources = _same_for_all_jobs(rule.expand_resources)

    def goal(self) -> Goal:
        dag = self._workflow.dag
        named = [_described(rule) for rule in dag.targetrules if not rule.output]
        files = [path for rule in named for path in rule.input_paths(Wildcards())]
        files += [
            *dag.targetfiles,
            *(f for r in dag.targetrules for f in r.output if not r.has_wildcards()),
        ]
        return Goal(
            list(map(str, files)),
            bool(named),
            {*(rule.name for rule in dag.forcerules), *map(str, dag.forcefiles)},
            {*dag.untilrules, *map(str, dag.untilfiles)},
            {*dag.omitrules, *map(str, dag.omitfiles)},
        )

    def unfinished(self, paths: Iterable[str]) -> set[str]:
        """Those that a killed run was making."""
        if self._workflow.dag.ignore_incomplete:
            return set()
        return self._workflow.persistence._filter_incomplete_keys(paths)

    def has_changed(self, job: Job, path: str) -> bool:
        """Snakemake keeps the checksums of small inputs, so a new time alone reruns nothing."""
        from snakemake.io import IOFile

        dag, file = self._workflow.dag, IOFile(path, rule=self._workflow.get_rule(job.rule))
        outputs = SimpleNamespace(output=[IOFile(each, rule=file.rule) for each in job.outputs])
        known = self._workflow.persistence.input_checksums(outputs, file)
        if len(known) != 1 or None in known:
            return True
        return not self._workflow.async_run(
            file.is_same_checksum(known.pop(), dag.max_checksum_file_size)
        )

    def run_only(self, jobs: Sequence[Job], forced: Iterable[str]) -> None:
        """Show Snakemake these jobs alone, and make it run those with `forced` outputs.

        Where it needs the whole graph, as for --dag, it only gets `forced`.
        """
        workflow, dag = self._workflow, self._workflow.dag
        dag.forcefiles.update(forced)
        settings = workflow.dag_settings
        if not self.executes or self.only_touches or settings.batch or settings.allowed_rules:
            return
        names = rule_names(jobs, () if dag.priorityrules else self._chains)
        rules = {path: {workflow.get_rule(names[job])} for job in jobs for path in job.outputs}
        dag.output_index.match_producers = lambda path: rules.get(path, ())
        if dag.untilrules or dag.untilfiles or dag.omitrules or dag.omitfiles or not jobs:
            last = rules.keys() - {path for job in jobs for path in job.inputs}
            dag.targetrules = set()
            dag.targetfiles = {job.outputs[0] for job in jobs if last.issuperset(job.outputs)}
            dag.forcefiles.update(dag.targetfiles)
            dag.untilrules, dag.untilfiles, dag.omitrules, dag.omitfiles = (set() for _ in range(4))
        else:  # files and rules that are targets, but not to be made
            dag.targetfiles = {f for f in dag.targetfiles if f in rules or not Path(f).exists()}
            dag.targetrules = {
                r for r in dag.targetrules if not r.output or rules.keys() & r.output
            }

    def forget_files(self) -> None:
        """After removing an output that Snakemake has seen."""
        self._workflow.iocache.clear()

    def outputs_to_make(self) -> set[str]:
        return {str(path) for job in self._workflow.dag.needrun_jobs() for path in job.output}

    def after_each_job(self, action: Callable[[list[str]], None]) -> None:
        """`action` gets the outputs of each job or bundle that has succeeded."""
        dag, finish = self._workflow.dag, self._workflow.dag.finish

        async def finish_and_act(job: Any, **options: Any) -> bool:
            more = await finish(job, **options)
            action([str(path) for each in _members(job) for path in each.output])
            return more

        dag.finish = finish_and_act

    def pace(self, days_held: Callable[[], Collection[str] | None]) -> None:
        from snakemake.scheduling.job_scheduler import JobScheduler

        workflow = self._workflow
        most = workflow.cores if workflow.local_exec else sys.maxsize

        @cache
        def place(task: Any) -> Place:
            days = {job.wildcards.get("day") for job in _members(task)} - {None}
            return Place(task.priority, tuple(sorted(days)))

        def open_jobs(scheduler: Any) -> list[Any]:
            ready = {task: place(task) for task in workflow.dag.ready_jobs}
            return offered(ready, list(map(place, scheduler.running)), most, days_held())

        JobScheduler.open_jobs = property(open_jobs)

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
        self.requests = dict(requests)
        for chain in self._chains:
            own = [requests[stage.name] for stage in chain.stages]
            totals = {
                "mem_mb": max(r.mem_mb for r in own) + _CHAIN_MB,
                "cpu_s": sum(r.cpu_s for r in own),
            }
            self.requests[chain.name] = own[0]._replace(**totals)  # type: ignore[arg-type]
        for name, request in self.requests.items():
            rule = self._workflow.get_rule(name)
            rule.conda_env, rule.priority = environment, request.priority
            asked = {
                "mem_mb": _times_attempt(request.mem_mb),
                "runtime": _times_attempt(request.minutes),
            }
            rule.resources.update(Resources.from_mapping(asked))
            for given_for in (*reversed(name.split("__")), name):  # a chain's first stage wins
                rule.resources.update(overrides.get(given_for, {}))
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


def _members(task: Any) -> list[Any]:
    return list(task) if task.is_group() else [task]


def _times_attempt(amount: int) -> Callable[..., int]:
    return prepared(lambda wildcards, attempt: amount * attempt)


def _same_for_all_jobs(expand: Callable[..., Any]) -> Callable[..., Any]:
    known: dict[Any, Any] = {}

    def resources(wildcards: Any, input: Any, attempt: int, skip_evaluation: Any = None) -> Any:
        if (key := (attempt, frozenset(skip_evaluation or ()))) not in known:
            known[key] = expand(wildcards, input, attempt, skip_evaluation)
        return known[key]

    return resources
