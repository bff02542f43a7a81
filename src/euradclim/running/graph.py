"""Our rules' jobs, and what they ask of a results folder.

A run gets most jobs from Snakemake's graph. The others, and all that `status` needs, come from the
same rules here, so the two cannot disagree.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from euradclim.planning.plan import Plan
from euradclim.record import upgrade
from euradclim.record.entries import Record
from euradclim.record.requested import OTHER_CONFIG, RequestedState
from euradclim.record.specs import JobSpec
from euradclim.running import internals
from euradclim.running.scripts import Script, parse_settings
from euradclim.store.layout import date_in


@dataclass(eq=False, slots=True)
class Job:
    """One job of one of our rules. Files are named as the record names them.

    Attributes
    ----------
    unrecorded_settings
        The settings that its script gets but that are not part of its `spec`.
    inputs
        All files that it reads, also those that its `spec` does not count.
    temporary
        Those of its `outputs` that are removed after their last use.
    """

    spec: JobSpec
    unrecorded_settings: Mapping[str, Any]
    wildcards: Mapping[str, str]
    inputs: list[str]
    outputs: list[str]
    temporary: list[str]
    logs: list[str]

    @property
    def day(self) -> date | None:
        """The job's day, or None for a job of a month, a year or the whole period."""
        return date.fromisoformat(self.wildcards["day"]) if "day" in self.wildcards else None


class Rules:
    """Finds our rules among a workflow's, and makes their jobs.

    A rule is ours if its shell command is a key of `scripts`.
    """

    def __init__(self, workflow: Any, record: Record, scripts: Mapping[str, Script]) -> None:
        self._workflow = workflow
        self._record = record
        self._scripts = scripts

    def owns(self, rule: Any) -> bool:
        """Tell whether a rule of Snakemake's is one of ours, and not a user's own."""
        return rule.shellcmd in self._scripts

    def job(self, task: internals.Task) -> Job:
        """Make our job from a job of Snakemake's, or from what `internals.expanded` gives."""
        name = self._record.name
        recorded, unrecorded = parse_settings(task.params.get("settings"))
        wildcards = task.wildcards_dict
        script = self._scripts[task.rule.shellcmd]
        inputs = dict(task.input.items())
        return Job(
            script.spec(recorded, unrecorded, inputs, wildcards.get("day", ""), name),
            unrecorded,
            wildcards,
            inputs=list(map(name, task.input)),
            outputs=list(map(name, task.output)),
            temporary=[name(path) for path in task.output if path.flags.get("temp")],
            logs=list(map(name, task.log)),
        )

    def jobs_for(self, names: Iterable[str], known: Iterable[Job] = ()) -> list[Job]:
        """List the `known` jobs and those behind these outputs, each after those it depends on.

        An output that the config does not ask for has no job.
        """
        rules = [rule for rule in self._workflow.rules if self.owns(rule)]
        jobs = list(known)
        visited = {name for job in jobs for name in job.outputs}

        def visit(name: str) -> None:
            if name in visited:
                return
            visited.add(name)
            if task := internals.expanded(rules, self._record.path(name)):
                job = self.job(task)
                visited.update(job.outputs)
                for input_name in job.inputs:
                    visit(input_name)
                jobs.append(job)

        for name in names:
            visit(name)
        return jobs

    def with_recorded_jobs(self, plan: Plan, known: Iterable[Job] = ()) -> list[Job]:
        """List the `known` jobs and those of all the period's results that have an entry."""
        period = plan.config.period
        names = (name for name in self._record.names() if period.reaches(date_in(name)))
        return self.jobs_for(names, known)


def requested_by(jobs: Iterable[Job], plan: Plan, record: Record) -> RequestedState:
    """Return the state that these jobs ask for. Other results are requested as they are."""
    specs = {name: job.spec for job in jobs for name in job.outputs}
    return RequestedState(record, specs, {}, plan.lost_days, plan.raw_changes)


def requested_of_all(jobs: Iterable[Job], plan: Plan, record: Record) -> RequestedState:
    """Return the state that these jobs ask for, extended to the whole folder.

    A result without a job, such as one outside the period, is stale if its config was different.
    """
    of_jobs = requested_by(jobs, plan, record)
    changes = {}
    for name in record.names():
        entry = record.entry(name)
        if name not in of_jobs.specs and entry and entry.config != plan.config_digest:
            changes[name] = {"settings": {OTHER_CONFIG: plan.config_digest}}
    return RequestedState(record, of_jobs.specs, changes, of_jobs.lost_days, of_jobs.raw_changes)


def adopt_earlier_results(
    jobs: Iterable[Job], plan: Plan, record: upgrade.ConvertingRecord
) -> list[str]:
    """Adopt, in memory, the results of earlier releases that these jobs would make.

    Returns their names, for `upgrade.save_adoptions`.
    """
    if plan.domain is None:
        return []
    outputs = [
        upgrade.Planned(name, job.spec, job.wildcards, job.unrecorded_settings)
        for job in jobs
        for name in job.outputs
    ]
    return upgrade.adopt(
        record,
        outputs,
        plan.config,
        plan.domain,
        plan.cadence,
        plan.radar_reading,
        sample=[composite.entry for composite in plan.sample],
        lost_days=[day for day, loss in plan.losses.items() if loss.stands],
    )
