"""The uses of Snakemake's internals. tests/running/test_internals.py tests each by its effect.

The numbered comments give the reason for each. Most are methods of a subclass of this one run's DAG
(Snakemake's graph of jobs). They concern our own jobs only: a user's rules are left to Snakemake.
"""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Protocol

import snakemake
from snakemake.exceptions import RuleException, WorkflowError
from snakemake.jobs import Reason as SnakemakesReason
from snakemake.logging import logger

from euradclim.core.errors import InputError
from euradclim.planning.plan import prepared
from euradclim.record.reasons import Cause, Reason
from euradclim.running.pacing import Pace, QueuePosition

# A job of Snakemake's, or a group of them.
Task = Any
# Submitting jobs crashes on earlier versions of Snakemake. Local runs are not affected.
_OLDEST_FOR_CLUSTERS = "9.16.3"
# The name under which a profile's `group-components` sizes all bundles.
_BUNDLES = "month"
# Snakemake's search for cycles is skipped in a run with more bundles than this.
_CHECKED_BUNDLES = 16
# The SLURM resources that are names, even if they consist of digits.
_SLURM_NAMES = ("slurm_account", "slurm_partition", "clusters", "constraint", "qos", "reservation")
# The methods through which --summary and --list-changes ask, and the causes that count for each.
_CAUSES_BY_QUERY = {
    "params_changed": {Cause.SETTING},
    "input_changed": {Cause.INPUT_SET, Cause.UPSTREAM, Cause.RENEWED},
    "code_changed": {Cause.VERSION},
}


class JobDecider(Protocol):
    """Decides which of our jobs run. Snakemake's graph calls `examine`, `due` and `start` in turn.

    With `in_order`, early days are to run first; see `pacing.Pace`.
    """

    in_order: bool

    def owns(self, task: Task) -> bool:
        """Tell whether a task is of one of our rules."""

    def examine(self, tasks: list[Task], forced: set[Task]) -> None:
        """Take note of our unfinished tasks, which come after those that they depend on."""

    def due(self, targets: set[str], read: set[str], renewed: set[str]) -> Mapping[Task, Reason]:
        """Return our tasks that must run, given the paths that other rules read and write."""

    def start(self, running: list[Task], needed: set[str], others: list[Task]) -> Iterable[str]:
        """Prepare for the `running` tasks, and return the temporary files that must stay.

        `needed` are the paths that are targets or will be read. `others` are a user's own tasks.
        """

    def before_deleting(self, paths: list[str], dry: bool) -> None:
        """Check and prepare the deletion of these outputs by --delete-all-output or the like."""


class _Reason(SnakemakesReason):
    """One of our reasons, in the form in which Snakemake prints and counts them."""

    def __init__(self, why: Reason) -> None:
        super().__init__()
        self.why = why

    def __bool__(self) -> bool:
        return not self.finished

    def __str__(self) -> str:
        return self.why.words

    def get_names(self) -> list[str]:
        return [str(self.why.cause)]


def attach(workflow: Any, decider: JobDecider, before: Callable[[], None]) -> None:
    """Let `decider` decide about our jobs in this workflow.

    `before` is called once the command is known, and before Snakemake makes its graph. Raises
    InputError if Snakemake lacks the internals that this needs.
    """
    if not hasattr(workflow, "_prepare_dag"):
        raise InputError(_unknown_snakemake("Workflow._prepare_dag"))
    prepare = workflow._prepare_dag

    def prepare_and_attach(*arguments: Any, **options: Any) -> None:
        prepare(*arguments, **options)
        dag = workflow.dag
        for name in ("update_needrun", "_finished", "_needrun", "_n_until_ready", "_reason"):
            if not hasattr(dag, name):
                raise InputError(_unknown_snakemake(f"DAG.{name}"))
        dag.__class__ = _dag_subclass(type(dag), workflow, decider)
        _answer_from_the_record(workflow, decider)
        before()

    workflow._prepare_dag = prepare_and_attach


def require_version_for_executor(workflow: Any) -> None:
    """Raise InputError if jobs are to be submitted with a Snakemake that is too old for that."""
    if workflow.local_exec:
        return
    installed = snakemake.__version__
    if _version_numbers(installed) < _version_numbers(_OLDEST_FOR_CLUSTERS):
        raise InputError(
            f"The executor {workflow.executor_plugin.name} needs Snakemake {_OLDEST_FOR_CLUSTERS} "
            f"or later, but {installed} is installed. No job has been submitted. Install the "
            "version in envs/requirements.txt, or run on this machine without that executor."
        )


def _version_numbers(version: str) -> list[int]:
    """Return the major, minor and patch numbers of a version like "9.16.3"."""
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _unknown_snakemake(name: str) -> str:
    return f"This Snakemake has no {name}. Install the version in envs/requirements.txt."


# 1. The record decides which jobs are due. Snakemake's triggers would miss a change behind a
# deleted file, and remake days whose raw files are gone for a new file time or its own metadata.


async def _update_needrun(dag: Any, decider: JobDecider, original: Callable[[], Any]) -> None:
    """Settle which jobs run, in place of Snakemake's `original` method of this name."""
    tasks = [task for level in dag.toposorted() for task in level if not dag.finished(task)]
    ours = dict.fromkeys(filter(decider.owns, tasks))  # an ordered set
    forced = {
        task
        for task in ours
        if task.rule in dag.forcerules or not dag.forcefiles.isdisjoint(task.output)
    }
    decider.examine(list(ours), forced)
    targets = _target_paths(dag, tasks)

    # Snakemake judges the other jobs while ours count as finished, until both sides agree.
    involved: set[Task] = set()
    dag._finished.update(ours)
    while True:
        await original()
        others = list(dag._needrun)
        readers = [task for task in others if task.output or not task.rule.norun]
        read = {file for task in readers for file in task.input}
        renewed = {file for task in others for file in task.output}
        due = decider.due(targets, read, renewed)
        neighbours = await _involve_neighbours(dag, due, ours)
        newly_involved = neighbours - involved - set(others)
        if not newly_involved:
            break
        involved |= newly_involved
    dag._finished.difference_update(ours)
    _enter_due(dag, due, ours)

    left_out = _left_out(dag, tasks)
    running = [task for task in ours if task in due and task not in left_out]
    needed = targets | read | {file for task in due for file in task.input}
    not_ours = [task for task in tasks if task not in ours]
    # Snakemake does not delete a temporary file that is a target.
    dag.derived_targetfiles.update(decider.start(running, needed, not_ours))
    if dag.workflow.executor_plugin and not dag.workflow.dryrun:
        dag.workflow.iocache.deactivate()  # files may have been moved or deleted


def _target_paths(dag: Any, tasks: list[Task]) -> set[str]:
    """Return the paths asked for: by name, as a named rule's outputs, or by a rule like `all`."""
    targets = set(dag.targetfiles)
    for task in dag.targetjobs:
        if task.rule in dag.targetrules:
            targets.update(task.output)
    for task in tasks:
        if not task.output:
            targets.update(task.input)
    return targets


def _enter_due(dag: Any, due: Mapping[Task, Reason], ours: Collection[Task]) -> None:
    """Enter our due jobs and their reasons in the graph, and update its counts."""
    dag._needrun.update(due)
    dag._reason.update({task: SnakemakesReason() for task in ours})
    dag._reason.update({task: _Reason(why) for task, why in due.items()})
    for task in dag._needrun:
        dag._n_until_ready[task] = len(dag._needrun.intersection(dag._dependencies[task]))
    dag._len = len(dag._finished | dag._needrun)


def _left_out(dag: Any, tasks: list[Task]) -> set[Task]:
    """Return the jobs that --omit-from and --until will take out of the graph."""
    left_out: set[Task] = set()
    if dag.omitrules or dag.omitfiles:
        left_out.update(dag.downstream_of_omitfrom())
    if dag.untilrules or dag.untilfiles:
        left_out |= set(tasks) - set(dag.until_jobs())
    return left_out


async def _involve_neighbours(dag: Any, due: Iterable[Task], ours: Collection[Task]) -> set[Task]:
    """Give a reason to run to the other jobs that read what ours make, or make what ours lack.

    Returns those jobs.
    """
    neighbours = set()
    for task in due:
        for other, files in dag.depending[task].items():
            if other in ours or dag.finished(other):
                continue
            if not all([file.is_ancient and await file.exists() for file in files]):
                dag.reason(other).updated_input_run.update(files)
                neighbours.add(other)
        for other, files in dag._dependencies[task].items():
            if other in ours:
                continue
            if gone := [file async for file in other.missing_output(files)]:
                dag.reason(other).missing_output.update(gone)
                neighbours.add(other)
    return neighbours


def _answer_from_the_record(workflow: Any, decider: JobDecider) -> None:
    """Let --summary and --list-changes report the record's reasons for our jobs."""

    def answer(original: Callable[..., Any], causes: set[Cause]) -> Callable[..., Any]:
        def changed(job: Task, file: Any = None) -> Any:
            if not decider.owns(job):
                return original(job, file=file)
            why = getattr(workflow.dag.reason(job), "why", None)
            return list(job.output) if why and why.cause in causes else []

        return changed

    for name, causes in _CAUSES_BY_QUERY.items():
        if method := getattr(workflow.persistence, name, None):
            setattr(workflow.persistence, name, answer(method, causes))


def _dag_subclass(base: type, workflow: Any, decider: JobDecider) -> type:
    """Derive the class of this run's graph from `base`, which another module may have derived."""
    pace: Pace[Task] | None = None
    positions: dict[Task, QueuePosition | None] = {}

    def position(task: Task) -> QueuePosition | None:
        """Return where one of our jobs or bundles is in the queue; None for a user's own."""
        if task not in positions:
            members = _members(task)
            if all(map(decider.owns, members)):
                positions[task] = QueuePosition(task.priority, min(map(_day, members)))
            else:
                positions[task] = None
        return positions[task]

    class Dag(base):
        async def update_needrun(self, create_inventory: bool = False) -> None:
            nonlocal pace
            await _update_needrun(self, decider, super().update_needrun)
            pace = None

        # 2. Our outputs keep their times. A new time would have the next run read every byte to
        # see that it is the same, and the 1-h product is a hard link to its own input.
        async def check_and_touch_output(self, job: Task, **options: Any) -> None:
            if decider.owns(job):
                options |= {"no_touch": True, "check_output_mtime": False}
            await super().check_and_touch_output(job, **options)

        # 3. Pacing; `pacing` says why.
        @property
        def ready_jobs(self) -> Iterable[Task]:
            nonlocal pace
            ready = super().ready_jobs
            scheduler = workflow.scheduler
            if workflow.dryrun or not scheduler:
                return ready
            if pace is None:
                days = {task: _day(task) for task in self.needrun_jobs() if decider.owns(task)}
                limit = workflow.cores if workflow.local_exec else sys.maxsize
                pace = Pace(days, limit, decider.in_order)
            ours = {}
            for task in list(ready):
                if queued_at := position(task):
                    ours[task] = queued_at
            offered = pace.offered(ours, scheduler.running, self.finished)
            return offered + list(set(ready) - ours.keys())

        # 4. --delete-all-output knows neither what cannot be made again nor a day's ODIM files.
        async def clean(self, only_temp: bool = False, dryrun: bool = False) -> None:
            files = (file for task in filter(decider.owns, self.jobs) for file in task.output)
            outputs = [file for file in files if not only_temp or file.flags.get("temp")]
            decider.before_deleting(outputs, dryrun)
            await super().clean(only_temp=only_temp, dryrun=dryrun)

        # 5. The search for cycles among groups takes many minutes for years of days. A bundle
        # depends only on earlier stages, so there can be none. `bundle` is the other half.
        def validate_group(self, group: Task) -> None:
            if not _has_many_bundles(workflow):
                super().validate_group(group)

        def _check_groups(self) -> None:
            if not _has_many_bundles(workflow):
                super()._check_groups()

    return Dag


def _members(task: Task) -> list[Task]:
    """List the jobs of a group, or the single job itself."""
    return list(task) if task.is_group() else [task]


def _day(task: Task) -> int:
    """Return the ordinal of a job's day, or 0 for a job without one."""
    day = task.wildcards.get("day")
    return date.fromisoformat(day).toordinal() if day else 0


def _has_many_bundles(workflow: Any) -> bool:
    """Tell whether the run has so many bundles that the search for cycles is skipped."""
    return len(workflow.parent_groupids) > _CHECKED_BUNDLES


def bundle(workflow: Any, name: str) -> Callable[[Any], str | None]:
    """Return a function for a rule's `group`, which names one group for each month.

    One entry of `group-components` sizes them all. Without that entry, jobs are not grouped.
    """

    @prepared
    def group(wildcards: Any) -> str | None:
        if _BUNDLES not in workflow.group_settings.group_components:  # unknown while rules are read
            return None
        group_id = f"{name}_{wildcards.get('month') or wildcards.day[:6]}"
        workflow.parent_groupids[group_id] = _BUNDLES
        return group_id

    return group


# 6. The rules are read and filled in without a graph, for results that a run does not reach and for
# `status`. Snakemake's interface offers a job's inputs and params only by running or printing it.


@contextmanager
def loaded_workflow(snakefile: str, config: dict[str, Any]) -> Iterator[Any]:
    """Read a Snakefile's rules in this process, and yield Snakemake's workflow object."""
    from snakemake.api import ConfigSettings, OutputSettings, ResourceSettings, SnakemakeApi

    with SnakemakeApi(OutputSettings(dryrun=True)) as api:  # which writes no log file
        workflow_api = api.workflow(
            ResourceSettings(cores=1), ConfigSettings(config=config), snakefile=Path(snakefile)
        )
        yield workflow_api._workflow


def expanded(rules: Iterable[Any], path: str) -> Task | None:
    """Fill in the rule that makes this path, and return a stand-in for Snakemake's job.

    Returns None if no rule makes it, or if the config asks for no such file.
    """
    rule = next((rule for rule in rules if rule.is_producer(path)), None)
    if rule is None:
        return None
    wildcards = rule.get_wildcards(path)
    try:
        inputs = rule.expand_input(wildcards)[0]
        outputs = rule.expand_output(wildcards)[0]
        params = rule.expand_params(wildcards, inputs, outputs, None)
    except (RuleException, WorkflowError):
        return None
    if isinstance(params, tuple):  # later versions also return those that count as changes
        params = params[0]
    log = rule.expand_log(wildcards)
    return SimpleNamespace(
        rule=rule, wildcards_dict=wildcards, input=inputs, output=outputs, params=params, log=log
    )


# 7. Snakemake makes the folder for its locks as it starts, and removes it as it ends. A first pass
# therefore removes the folder that the waiting run is about to use.


def restore_lock_folder(workflow: Any) -> None:
    """Make the folder for Snakemake's locks again, after a first pass."""
    Path(workflow.persistence.path, "locks").mkdir(exist_ok=True)


# 8. SLURM. Its plugin would start another Snakemake through `srun` for each job of a bundle, one
# after the other. It adds up an account like 4711 over a bundle's jobs, and checks the account only
# in a thread whose failure leaves the run waiting for ever.


def prepare_submissions(workflow: Any, tasks: Iterable[Task], config_files: list[str]) -> None:
    """Set up the submission of these jobs to a cluster, and check their SLURM account.

    They read `config_files` instead of the user's, which may be edited in the meantime.
    """
    workflow.config_settings.configfiles = config_files
    if workflow.executor_plugin.name != "slurm":
        return
    from snakemake_executor_plugin_slurm.accounts import validate_account

    if not workflow.executor_settings.array_jobs:
        workflow.executor_plugin.executor.additional_general_args = lambda _: ""
    first_jobs = {task.rule.name: task for task in tasks if not task.is_local}
    accounts = {str(task.resources.get("slurm_account") or "") for task in first_jobs.values()}
    for account in {name for names in accounts for name in re.findall(r"[^,\s]+", names)}:
        try:
            validate_account(account, logger)
        except (WorkflowError, OSError) as error:
            raise InputError(f"slurm_account: {error}\nCorrect it, or leave it out.") from None


def keep_names_as_text(workflow: Any) -> None:
    """Mark numeric SLURM names, such as an account 4711, as text, so that none is added up.

    Call this before any job's resources are worked out.
    """
    if workflow.executor_plugin.name == "slurm":
        from snakemake.resources import Resources

        for rule in workflow.rules:
            values = {key: str(rule.resources.get(key).raw) for key in _SLURM_NAMES}
            names = {key: value for key, value in values.items() if value.isdigit()}
            rule.resources.update(Resources.from_mapping(names))
