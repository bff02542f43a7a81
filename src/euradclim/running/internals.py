"""The uses of Snakemake's internals. tests/running/test_internals.py tests each by its effect.

Most are methods of a subclass of this one run's DAG. They concern our own jobs only:
a user's rules are left to Snakemake.
"""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Protocol

from snakemake.exceptions import RuleException, WorkflowError
from snakemake.jobs import Reason as SnakemakesReason
from snakemake.logging import logger

from euradclim.core.errors import InputError
from euradclim.planning.plan import prepared
from euradclim.record.reasons import Cause, Reason
from euradclim.running.pacing import Pace, QueuePosition

# A job of Snakemake's, or a group of them.
Task = Any
# The name under which a profile's `group-components` sizes all bundles.
_BUNDLES, _CHECKED_BUNDLES = "month", 16
_SLURM_NAMES = ("slurm_account", "slurm_partition", "clusters", "constraint", "qos", "reservation")
# What --summary and --list-changes ask.
_QUESTIONS = {
    "params_changed": {Cause.SETTING},
    "input_changed": {Cause.INPUT_SET, Cause.UPSTREAM, Cause.RENEWED},
    "code_changed": {Cause.VERSION},
}


class JobDecider(Protocol):
    """What decides about our jobs."""

    in_order: bool

    def owns(self, task: Task) -> bool: ...

    def examine(self, tasks: list[Task], forced: set[Task]) -> None: ...

    def due(
        self, targets: set[str], read: set[str], renewed: set[str]
    ) -> Mapping[Task, Reason]: ...

    def start(self, running: list[Task], needed: set[str], others: list[Task]) -> Iterable[str]:
        """Returns the temporary files to spare."""

    def before_deleting(self, paths: list[str], dry: bool) -> None: ...


class _Reason(SnakemakesReason):
    def __init__(self, why: Reason) -> None:
        super().__init__()
        self.why = why

    def __bool__(self) -> bool:
        return not self.finished

    def __str__(self) -> str:
        return self.why.words

    def get_names(self) -> list[str]:
        return [str(self.why.cause)]


def attach(workflow: Any, judge: JobDecider, before: Callable[[], None]) -> None:
    """`before` is called once the command is known, and before Snakemake makes its graph."""
    if not hasattr(workflow, "_prepare_dag"):
        raise InputError(_unknown_snakemake("Workflow._prepare_dag"))
    prepare = workflow._prepare_dag

    def prepare_and_attach(*arguments: Any, **options: Any) -> None:
        prepare(*arguments, **options)
        dag = workflow.dag
        for name in ("update_needrun", "_finished", "_needrun", "_n_until_ready", "_reason"):
            if not hasattr(dag, name):
                raise InputError(_unknown_snakemake(f"DAG.{name}"))
        dag.__class__ = _subclass(type(dag), workflow, judge)
        _answer_from_the_record(workflow, judge)
        before()

    workflow._prepare_dag = prepare_and_attach


def _unknown_snakemake(name: str) -> str:
    return f"This Snakemake has no {name}. Install the version in envs/requirements.txt."


# 1. The record decides which jobs are due. Snakemake's triggers would miss a change behind a
# deleted file, and remake days whose raw files are gone for a new file time or its own metadata.


async def _decide(dag: Any, judge: JobDecider, snakemakes_own: Callable[[], Any]) -> None:
    """Snakemake judges the other jobs while ours count as finished, until both sides agree."""
    tasks = [task for level in dag.toposorted() for task in level if not dag.finished(task)]
    ours = dict.fromkeys(filter(judge.owns, tasks))
    forced = {
        t for t in ours if t.rule in dag.forcerules or not dag.forcefiles.isdisjoint(t.output)
    }
    judge.examine(list(ours), forced)
    targets = {
        *dag.targetfiles,
        *(f for t in dag.targetjobs if t.rule in dag.targetrules for f in t.output),
    }
    targets |= {file for task in tasks if not task.output for file in task.input}
    told: set[Task] = set()
    dag._finished.update(ours)
    while True:
        await snakemakes_own()
        others = list(dag._needrun)
        read = {
            file for task in others if task.output or not task.rule.norun for file in task.input
        }
        renewed = {file for task in others for file in task.output}
        due = judge.due(targets, read, renewed)
        if not (touched := await _tell_neighbours(dag, due, ours) - told - {*others}):
            break
        told |= touched
    dag._finished.difference_update(ours)
    dag._needrun.update(due)
    dag._reason.update({task: SnakemakesReason() for task in ours})
    dag._reason.update({task: _Reason(why) for task, why in due.items()})
    for task in dag._needrun:
        dag._n_until_ready[task] = len(dag._needrun.intersection(dag._dependencies[task]))
    dag._len = len(dag._finished | dag._needrun)

    left_out = set(dag.downstream_of_omitfrom()) if dag.omitrules or dag.omitfiles else set()
    if dag.untilrules or dag.untilfiles:
        left_out |= {*tasks} - {*dag.until_jobs()}
    running = [task for task in ours if task in due and task not in left_out]
    needed = targets | read | {file for task in due for file in task.input}
    rest = [task for task in tasks if task not in ours]
    dag.derived_targetfiles.update(judge.start(running, needed, rest))
    if dag.workflow.executor_plugin and not dag.workflow.dryrun:
        dag.workflow.iocache.deactivate()  # files may have been moved or deleted


async def _tell_neighbours(dag: Any, due: Iterable[Task], ours: Collection[Task]) -> set[Task]:
    """Give a reason to the other jobs that read what ours make, or make what ours lack."""
    found = set()
    for task in due:
        for other, files in dag.depending[task].items():
            if other in ours or dag.finished(other):
                continue
            if not all([file.is_ancient and await file.exists() for file in files]):
                dag.reason(other).updated_input_run.update(files)
                found.add(other)
        for other, files in dag._dependencies[task].items():
            if other not in ours and (gone := [file async for file in other.missing_output(files)]):
                dag.reason(other).missing_output.update(gone)
                found.add(other)
    return found


def _answer_from_the_record(workflow: Any, judge: JobDecider) -> None:
    def answer(snakemakes_own: Callable[..., Any], causes: set[Cause]) -> Callable[..., Any]:
        def changed(job: Task, file: Any = None) -> Any:
            if not judge.owns(job):
                return snakemakes_own(job, file=file)
            found = getattr(workflow.dag.reason(job), "why", None)
            return list(job.output) if found and found.cause in causes else []

        return changed

    for name, causes in _QUESTIONS.items():
        if own := getattr(workflow.persistence, name, None):
            setattr(workflow.persistence, name, answer(own, causes))


def _subclass(base: type, workflow: Any, judge: JobDecider) -> type:
    pace: Pace[Task] | None = None
    places: dict[Task, QueuePosition | None] = {}

    def place(task: Task) -> QueuePosition | None:
        if task not in places:
            members = _members(task)
            ours = all(map(judge.owns, members))
            places[task] = QueuePosition(task.priority, min(map(_day, members))) if ours else None
        return places[task]

    class Dag(base):
        async def update_needrun(self, create_inventory: bool = False) -> None:
            nonlocal pace
            await _decide(self, judge, super().update_needrun)
            pace = None

        # 2. Our outputs keep their times. A new time would have the next run read every byte to
        # see that it is the same, and the 1-h product is a second name of its own input.
        async def check_and_touch_output(self, job: Task, **options: Any) -> None:
            if judge.owns(job):
                options |= {"no_touch": True, "check_output_mtime": False}
            await super().check_and_touch_output(job, **options)

        # 3. Pacing; `pacing` says why.
        @property
        def ready_jobs(self) -> Iterable[Task]:
            nonlocal pace
            ready, scheduler = super().ready_jobs, workflow.scheduler
            if workflow.dryrun or not scheduler:
                return ready
            if pace is None:
                days = {task: _day(task) for task in self.needrun_jobs() if judge.owns(task)}
                most = workflow.cores if workflow.local_exec else sys.maxsize
                pace = Pace(days, most, judge.in_order)
            ours = {task: found for task in list(ready) if (found := place(task))}
            return [*pace.offered(ours, scheduler.running, self.finished), *{*ready} - ours.keys()]

        # 4. --delete-all-output knows neither what cannot be made again nor a day's ODIM files.
        async def clean(self, only_temp: bool = False, dryrun: bool = False) -> None:
            files = (file for task in filter(judge.owns, self.jobs) for file in task.output)
            doomed = [file for file in files if not only_temp or file.flags.get("temp")]
            judge.before_deleting(doomed, dryrun)
            await super().clean(only_temp=only_temp, dryrun=dryrun)

        # 5. The search for cycles among groups takes many minutes for years of days. A bundle
        # depends only on earlier stages, so there can be none. `bundle` is the other half.
        def validate_group(self, group: Task) -> None:
            if not _has_only_many_bundles(workflow):
                super().validate_group(group)

        def _check_groups(self) -> None:
            if not _has_only_many_bundles(workflow):
                super()._check_groups()

    return Dag


def _members(task: Task) -> list[Task]:
    return list(task) if task.is_group() else [task]


def _day(task: Task) -> int:
    return date.fromisoformat(day).toordinal() if (day := task.wildcards.get("day")) else 0


def _has_only_many_bundles(workflow: Any) -> bool:
    return len(workflow.parent_groupids) > _CHECKED_BUNDLES


def bundle(workflow: Any, name: str) -> Callable[[Any], str | None]:
    """For a rule's `group`: one for each month, all sized by one entry of `group-components`."""

    @prepared
    def group(wildcards: Any) -> str | None:
        if _BUNDLES not in workflow.group_settings.group_components:  # unknown while rules are read
            return None
        own = f"{name}_{wildcards.get('month') or wildcards.day[:6]}"
        workflow.parent_groupids[own] = _BUNDLES
        return own

    return group


# 6. The rules are read and filled in without a graph, for results that a run does not reach and for
# `status`. Snakemake's interface offers a job's inputs and params only by running or printing it.


@contextmanager
def loaded_workflow(snakefile: str, config: dict[str, Any]) -> Iterator[Any]:
    """Snakemake's workflow object, with the rules read in this process."""
    from snakemake.api import ConfigSettings, OutputSettings, ResourceSettings, SnakemakeApi

    with SnakemakeApi(OutputSettings(dryrun=True)) as api:  # which writes no log file
        settings = ResourceSettings(cores=1), ConfigSettings(config=config)
        yield api.workflow(*settings, snakefile=Path(snakefile))._workflow


def expanded(rules: Iterable[Any], path: str) -> Task | None:
    """What the job for this output is filled with; None if the config asks for no such file."""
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
    Path(workflow.persistence.path, "locks").mkdir(exist_ok=True)


# 8. SLURM. Its plugin would start another Snakemake through `srun` for each job of a bundle, one
# after the other. It adds up an account like 4711 over a bundle's jobs, and checks the account only
# in a thread whose failure leaves the run waiting for ever.


def prepare_submissions(workflow: Any, tasks: Iterable[Task], config_files: list[str]) -> None:
    """They read `config_files` in place of the user's, which may be edited in the meantime."""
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
    """Before any job's resources are worked out."""
    if workflow.executor_plugin.name == "slurm":
        from snakemake.resources import Resources

        for rule in workflow.rules:
            given = {key: str(rule.resources.get(key).raw) for key in _SLURM_NAMES}
            names = {key: value for key, value in given.items() if value.isdigit()}
            rule.resources.update(Resources.from_mapping(names))
