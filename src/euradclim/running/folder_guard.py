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
from euradclim.store.layout import Layout, invalidate_series
from euradclim.store.lock import lock
from euradclim.store.superseded import set_aside
from euradclim.survey import gauges

_RETRY = Reason(Cause.RETRY, "This release tries the day's broken files again")


class FolderGuard:
    """Decides what a run does to its results folder, and prepares the folder for it.

    A run calls `hold`, then `examine`, `due`, `approve` and `ready_folder`. It goes through the
    last four again after each checkpoint in a user's own rules.

    Attributes
    ----------
    lock
        The file descriptor that holds the folder's lock, or None.
    jobs, makers, states
        From `examine`: the run's jobs, the job of each output by name, and the outputs' states.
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
        """Lock the results folder. Raise InputError if it is in use, or the plan has failed."""
        if self.plan.failure:
            raise InputError(self.plan.failure)
        self.lock = lock(self.plan.paths)
        if self.lock is None:
            say(f"{self.plan.paths.root} cannot be locked there. Start no second run on it.")

    def release(self) -> None:
        """Unlock the results folder."""
        if self.lock is not None:
            os.close(self.lock)
            self.lock = None

    def examine(self, jobs: list[Job], forced: Mapping[Job, Reason], follow_versions: bool) -> None:
        """Prepare to judge the outputs of `jobs`, which come after those that they depend on.

        The `forced` jobs will be due in any case. `follow_versions` is as in `States`.
        """
        self.jobs = jobs
        self.makers = {name: job for job in jobs for name in job.outputs}
        self.record.reread()
        self._adopted = graph.adopt_earlier_results(jobs, self.plan, self.record)
        requested = graph.requested_by(jobs, self.plan, self.record)
        self.states = States(self.record, requested, follow_versions)
        to_retry = () if self._has_started else self.plan.days_to_retry
        retried = (self.makers.get(Layout.filtered.day(day)) for day in to_retry)
        self._forced = dict.fromkeys(filter(None, retried), _RETRY) | dict(forced)

    def due(
        self, targets: Iterable[str], read: Iterable[str], renewed: Iterable[str]
    ) -> Mapping[Job, Reason]:
        """Return the examined jobs that must run, each with its reason.

        The arguments are the paths of the targets, and of the files that a user's own rules are
        about to read and to write.
        """
        name = self.record.name
        self._due = due(
            self.jobs,
            self.states,
            self._forced,
            targets=set(map(name, targets)),
            read=set(map(name, read)),
            renewed=set(map(name, renewed)),
        )
        return self._due

    def _undecided(self) -> dict[Job, Reason]:
        """Find the jobs whose results are right only if the detected intervals stay the same."""
        reasons = {}
        for job in self.jobs:
            if job.spec.takes_share:
                state = self.states.of_output(job.outputs[0]).get(job.outputs[0])
                if state and state.reason and state.cause is Cause.UNDECIDED:
                    reasons[job] = state.reason
        return reasons

    def force_undecided(self) -> None:
        """Make the jobs due that depend on intervals which are yet to be detected again.

        After a first pass there are none. Without one, they must run to be safe.
        """
        self._forced = self._undecided() | self._forced

    def take_as_current(self) -> None:
        """Record the examined outputs as current without running their jobs, for --touch."""
        record = self.record
        self._due = {}
        self._save_earlier_results()
        count = 0
        for name, job in self.makers.items():
            exists = os.path.exists(record.path(name))
            earlier = record.entry(name)
            if not self.states.serves(name) and (exists or earlier):
                inputs = self.states.inputs_wanted(name, job.spec)
                entry = RecordEntry.of(job.spec, inputs, self.plan.config_digest)
                files = dict.fromkeys(record.files_of(name), UNREADABLE)
                files |= record.stamps(files)
                shares = earlier.shares if earlier else {}
                record.enter(name, replace(entry, files=files, shares=shares))
                if exists:
                    count += 1
        self.states = States(record, self.states.requested)
        say(f"{count} file(s) are now recorded as current, as they are.")

    def approve(self, running: list[Job], dry: bool, on_cluster: bool) -> None:
        """Raise InputError if the `running` jobs would lose something; else report the plan."""
        plan = self.plan
        path = self.record.path
        refusals.keep_finished_days(plan, running, self._due, self.states)
        if self._has_started:
            return
        self._leftovers = Leftovers(plan, self.history, set(self.makers))
        refusals.keep_irreplaceable_leftovers(plan, self._leftovers.irreplaceable())
        moved = [file for files in self._leftovers.outdated.values() for file in files]
        logs = [log for job in running for log in job.logs]
        written = [path(name) for name in (*self.makers, *logs)]
        refusals.keep_inputs(plan, self.config_files, written + moved)

        changes = list(self.history.changes_to(plan.config)) if running else []
        if changes:
            say(f"Since the last run, {'; '.join(changes)}.")
        self._report_side_effects(moved, dry)
        new_outputs = []
        for job in running:
            if not os.path.exists(path(job.outputs[0])):
                new_outputs += job.outputs
        if warning := disk.warning(plan, new_outputs, on_cluster):
            say(warning)

    def ready_folder(
        self, running: list[Job], needed: Iterable[str], foreign: list[str], all_jobs: list[Job]
    ) -> None:
        """Bring the record up to date, and clear away what the `running` jobs must not find.

        Parameters
        ----------
        needed
            The paths that are targets or will be read. Other temporary files are deleted.
        foreign
            The paths that a user's own rules make. Any entries of these are dropped.
        all_jobs
            The run's jobs, and those of the period's results that it does not reach.
        """
        plan = self.plan
        record = self.record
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
        temporary = {name for job in self.jobs for name in job.temporary}
        for name in temporary - kept:
            Path(record.path(name)).unlink(missing_ok=True)
        if any(Layout.series_block.covers(job.outputs[0]) for job in running):
            invalidate_series(plan.paths.series.path)

    def _save_earlier_results(self) -> None:
        """Write the notes that were converted or adopted from an earlier release."""
        self.record.save_conversions()
        upgrade.save_adoptions(self.record, self._adopted)
        self._adopted = []

    def _enter_raw_files(self) -> None:
        """Write what planning has found of the raw files to the ledger and the gauge store."""
        plan = self.plan
        ledger = self.history.ledger
        gauges.keep(plan.gauges, self.history)
        for day, page in plan.ledger_updates.items():
            ledger.write_day(day, page)
        ledger.write_single_files(plan.single_files.values())
        ledger.write_watched(plan.watched)

    def _set_damage_aside(self, running: list[Job]) -> None:
        """Move the damaged outputs of these jobs to `superseded/`, unless they are empty.

        What looks like damage may be a user's edit.
        """
        paths = []
        for job in running:
            for name in job.outputs:
                for file, state in self.states.of_output(name).items():
                    if state.kind is StateKind.DAMAGED:
                        paths.append(self.record.path(file))
        if damaged := [path for path in dict.fromkeys(paths) if os.path.getsize(path)]:
            folder = set_aside(self.plan.paths, damaged)
            say(f"{len(damaged)} damaged or edited file(s) like {damaged[0]} move to {folder}/.")

    def delete_with(self, outputs: list[str], dry: bool) -> None:
        """Delete the files that come with these outputs, before Snakemake deletes the outputs.

        Raises InputError if one of those paths could not be made again, or is an input.
        """
        refusals.keep_what_cannot_be_made_again(self.plan, outputs)
        refusals.keep_inputs(self.plan, self.config_files, outputs)
        record = self.record
        names = (file for path in outputs for file in record.files_of(record.name(path)))
        companions = set(filter(os.path.isfile, map(record.path, names))) - set(outputs)
        if companions:
            action = "Would delete" if dry else "Deleting"
            say(f"{action} {len(companions)} file(s) like {min(companions)}.")
        if not dry:
            self.lock = lock(self.plan.paths)
            for path in companions:
                os.unlink(path)

    def finished_by(self, running: Iterable[Job]) -> set[str]:
        """Name the outputs that will be current once these jobs have run."""
        made = {name for job in running for name in job.outputs}
        return made | set(filter(self.states.serves, self.makers))

    def irreplaceable(self) -> list[str]:
        """List the paths of temporary files that must stay, as their raw files are gone."""
        jobs = (job for job in self.jobs if job.temporary and job.day in self.plan.losses)
        return [self.record.path(name) for job in jobs for name in job.temporary]

    def _update_entries(self) -> None:
        """Enter new file times and the config's digest, and drop damaged entries without a file."""
        record = self.record
        # Only a run that reaches the manifest has checked results against the whole config.
        checks_whole_config = Layout.manifest in self.makers
        retimed = dict(self.states.retimed())
        for name in self.makers:
            entry = retimed.get(name) or record.entry(name)
            if entry and entry.recipe == self.states.wanted(name):
                config = self.plan.config_digest if checks_whole_config else entry.config
                if name in retimed or entry.config != config:
                    record.enter(name, replace(entry, config=config))
        damaged = [note.removeprefix("made/") for note in record.damaged if "made/" in note]
        for name in damaged:
            if not os.path.exists(record.path(name)):
                record.forget(name)

    def _report_side_effects(self, moved: list[str], dry: bool) -> None:
        """Report results of other versions that stand, pending detection, and `moved` leftovers."""
        paths = self.plan.paths
        if kept := {self.makers[name] for name in self.states.of_other_versions}:
            steps = ", ".join(sorted({job.spec.step for job in kept}))
            say(f"{len(kept)} result(s) of {steps} stand as another version of the step made them.")
        undecided = self._undecided() if dry else {}
        if undecided:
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
