"""The guard of the results folder: nothing stale is kept, and nothing finished is lost.

It changes the folder only once the run is sure to start.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.core.messages import say
from euradclim.planning import disk
from euradclim.planning.plan import Plan
from euradclim.record import upgrade
from euradclim.record.entries import RecordEntry
from euradclim.record.history import History
from euradclim.record.reasons import Cause, Reason
from euradclim.record.stamps import UNREADABLE
from euradclim.record.states import StateKind, States
from euradclim.running import graph, refusals
from euradclim.running.due import due
from euradclim.running.graph import Job
from euradclim.running.leftovers import Leftovers
from euradclim.store.layout import Layout, withdraw_series
from euradclim.store.lock import lock
from euradclim.store.superseded import set_aside
from euradclim.survey import gauges

_RETRY = Reason(Cause.RETRY, "This release tries the day's broken files again")


class FolderGuard:
    """A run calls `hold`, then `examine`, `due`, `approve` and `ready_folder`.

    It goes through the last four again after each checkpoint in a user's own rules.
    """

    def __init__(self, plan: Plan, config_files: list[str]) -> None:
        self.plan = plan
        self.config_files = config_files
        self.history = History(plan.paths)
        self.record = self.history.record
        self.lock: int | None = None
        self.makers: dict[str, Job] = {}
        self._has_started = False

    def hold(self) -> None:
        """Take the results folder for a run."""
        if self.plan.failure:
            raise InputError(self.plan.failure)
        self.lock = lock(self.plan.paths)
        if self.lock is None:
            say(f"{self.plan.paths.root} cannot be locked there. Start no second run on it.")

    def release(self) -> None:
        if self.lock is not None:
            os.close(self.lock)
            self.lock = None

    def examine(self, jobs: list[Job], forced: Mapping[Job, Reason], follow_versions: bool) -> None:
        """Judge the outputs of `jobs`, which come after those that they depend on."""
        self.jobs = jobs
        self.makers = {name: job for job in jobs for name in job.outputs}
        self.record.reread()
        self._adopted = graph.adopt_earlier_results(jobs, self.plan, self.record)
        requested = graph.requested_by(jobs, self.plan, self.record)
        self.states = States(self.record, requested, follow_versions)
        to_retry = () if self._has_started else self.plan.days_to_retry
        retried = (self.makers.get(Layout.filtered.day(day)) for day in to_retry)
        self._forced = dict.fromkeys(filter(None, retried), _RETRY) | dict(forced)

    def due(self, *paths: Iterable[str]) -> Mapping[Job, Reason]:
        """For the targets, the files that other rules will read, and those that they will write."""
        targets, read, renewed = (set(map(self.record.name, each)) for each in paths)
        self._due = due(self.jobs, self.states, self._forced, targets, read, renewed)
        return self._due

    def _undecided(self) -> dict[Job, Reason]:
        """The jobs whose results are right only if an outdated job's shares stay the same."""
        found = {}
        for job in self.jobs:
            if job.spec.takes_share:
                state = self.states.of_output(job.outputs[0]).get(job.outputs[0])
                if state and state.reason and state.cause is Cause.UNDECIDED:
                    found[job] = state.reason
        return found

    def force_undecided(self) -> None:
        """After a first pass there are none. Without one, they must run to be safe."""
        self._forced = self._undecided() | self._forced

    def take_as_current(self) -> None:
        """For --touch."""
        record = self.record
        self._due = {}
        self._save_earlier_results()
        count = 0
        for name, job in self.makers.items():
            exists, earlier = os.path.exists(record.path(name)), record.entry(name)
            if not self.states.serves(name) and (exists or earlier):
                inputs = self.states.inputs_wanted(name, job.spec)
                entry = RecordEntry.of(job.spec, inputs, self.plan.config_digest)
                files = dict.fromkeys(record.files_of(name), UNREADABLE)
                shares = earlier.shares if earlier else {}
                record.enter(
                    name, replace(entry, files=files | record.stamps(files), shares=shares)
                )
                count += exists
        self.states = States(record, self.states.requested)
        say(f"{count} file(s) are now recorded as current, as they are.")

    def approve(self, running: list[Job], dry: bool, on_cluster: bool) -> None:
        """Raises InputError if the run would lose something."""
        plan, path = self.plan, self.record.path
        refusals.keep_finished_days(plan, running, self._due, self.states)
        if self._has_started:
            return
        self._leftovers = Leftovers(plan, self.history, set(self.makers))
        refusals.keep_irreplaceable_leftovers(plan, self._leftovers.irreplaceable())
        moved = [file for files in self._leftovers.outdated.values() for file in files]
        written = [*self.makers, *(log for job in running for log in job.logs)]
        refusals.keep_inputs(plan, self.config_files, [*map(path, written), *moved])
        if running and (changes := list(self.history.changes_to(plan.config))):
            say(f"Since the last run, {'; '.join(changes)}.")
        self._tell(moved, dry)
        new = (job.outputs for job in running if not os.path.exists(path(job.outputs[0])))
        if warning := disk.warning(plan, [name for names in new for name in names], on_cluster):
            say(warning)

    def ready_folder(
        self, running: list[Job], needed: Iterable[str], foreign: list[str], all_jobs: list[Job]
    ) -> None:
        """Bring the record up to date, and clear away what the `running` jobs must not find.

        `needed` are the paths that are targets or will be read. Other rules make `foreign`.
        `all_jobs` also has the jobs of the period's results that this run does not reach.
        """
        plan, record = self.plan, self.record
        self._save_earlier_results()
        if not self._has_started:
            self._leftovers.set_aside()
            self._enter_raw_files()
        for name in map(record.name, foreign):
            record.forget(name)
        self._update_entries()
        graph.requested_of_all(all_jobs, plan, record).note()
        assert plan.domain
        self.history.note_run(plan.config, plan.domain.source)
        self._has_started = True

        self._set_damage_aside(running)
        kept = {*map(record.name, needed), *map(record.name, self.irreplaceable())}
        for name in {name for job in self.jobs for name in job.temporary} - kept:
            Path(record.path(name)).unlink(missing_ok=True)
        if any(Layout.series_block.covers(job.outputs[0]) for job in running):
            withdraw_series(plan.paths.series.path)

    def _save_earlier_results(self) -> None:
        self.record.save_conversions()
        upgrade.save_adoptions(self.record, self._adopted)
        self._adopted = []

    def _enter_raw_files(self) -> None:
        plan, ledger = self.plan, self.history.ledger
        gauges.keep(plan.gauges, self.history)
        for day, page in plan.ledger_updates.items():
            ledger.write_day(day, page)
        ledger.write_single_files(plan.single_files.values())
        ledger.write_watched(plan.watched)

    def _set_damage_aside(self, running: list[Job]) -> None:
        """It may be a user's edit. Only an empty file is worth nothing."""
        files = (
            item
            for job in running
            for n in job.outputs
            for item in self.states.of_output(n).items()
        )
        paths = (self.record.path(file) for file, state in files if state.kind is StateKind.DAMAGED)
        if damaged := [path for path in dict.fromkeys(paths) if os.path.getsize(path)]:
            folder = set_aside(self.plan.paths, damaged)
            say(f"{len(damaged)} damaged or edited file(s) like {damaged[0]} move to {folder}/.")

    def delete_with(self, doomed: list[str], dry: bool) -> None:
        """Before Snakemake deletes these outputs: the files that come with them."""
        refusals.keep_what_cannot_be_made_again(self.plan, doomed)
        refusals.keep_inputs(self.plan, self.config_files, doomed)
        names = (file for path in doomed for file in self.record.files_of(self.record.name(path)))
        others = set(filter(os.path.isfile, map(self.record.path, names))) - {*doomed}
        if others:
            say(
                f"{'Would delete' if dry else 'Deleting'} {len(others)} file(s) like {min(others)}."
            )
        if not dry:
            self.lock = lock(self.plan.paths)
            for path in others:
                os.unlink(path)

    def finished_by(self, running: Iterable[Job]) -> set[str]:
        """The outputs that are current once these jobs have run."""
        made = {name for job in running for name in job.outputs}
        return made | set(filter(self.states.serves, self.makers))

    def irreplaceable(self) -> list[str]:
        """The temporary files of days whose raw files are gone."""
        jobs = (job for job in self.jobs if job.temporary and job.day in self.plan.losses)
        return [self.record.path(name) for job in jobs for name in job.temporary]

    def _update_entries(self) -> None:
        """Enter new file times. What is current under the whole present config takes its digest."""
        record, whole = self.record, Layout.manifest in self.makers
        changed = dict(self.states.retimed())
        for name in self.makers:
            entry = changed.get(name) or record.entry(name)
            if entry and entry.recipe == self.states.wanted(name):
                config = self.plan.config_digest if whole else entry.config
                if name in changed or entry.config != config:
                    record.enter(name, replace(entry, config=config))
        for name in (
            note.removeprefix("made/") for note in list(record.damaged) if "made/" in note
        ):
            if not os.path.exists(record.path(name)):
                record.forget(name)

    def _tell(self, moved: list[str], dry: bool) -> None:
        paths = self.plan.paths
        if kept := {self.makers[name] for name in self.states.of_other_versions}:
            steps = ", ".join(sorted({job.spec.step for job in kept}))
            say(f"{len(kept)} result(s) of {steps} stand as another version of the step made them.")
        if dry and (undecided := self._undecided()):
            years = ", ".join(sorted({job.wildcards["year"] for job in undecided}))
            say(
                f"The gauges' measuring intervals of {years} would be detected again first. If "
                "they change, further days are merged again."
            )
        if moved:
            say(
                f"{len(moved)} file(s) like {moved[0]} are left from other settings, and "
                f"{'would be' if dry else 'are'} moved to {paths.superseded}/."
            )
