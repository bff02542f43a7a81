"""The guard of the results folder: nothing stale is kept, and nothing finished is lost.

It changes the folder only once the run is sure to start.
"""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.core.messages import say
from euradclim.planning import disk
from euradclim.planning.plan import Plan
from euradclim.record import upgrade
from euradclim.record.asked import Asked
from euradclim.record.entries import Entry, Record
from euradclim.record.history import History
from euradclim.record.stamps import UNREADABLE
from euradclim.record.states import Kind, States
from euradclim.running import refusals
from euradclim.running.due import FORCED, Job, Why, due
from euradclim.running.leftovers import Leftovers
from euradclim.store.layout import Layout, date_in, withdraw_series
from euradclim.store.lock import lock
from euradclim.store.superseded import set_aside
from euradclim.survey import gauges

_RETRY = Why("broken files are tried again", "This release tries the day's broken files again")


class Guard:
    def __init__(self, plan: Plan, config_files: list[str]) -> None:
        self.plan, self.config_files, self.history = plan, config_files, History(plan.paths)
        self.record = self.history.record
        self.lock: int | None = None
        self.makers: dict[str, Job] = {}

    def hold(self) -> None:
        """Take the results folder for a run."""
        if self.plan.failure:
            raise InputError(self.plan.failure)
        self.lock = lock(self.plan.paths)
        if self.lock is None:
            say(f"{self.plan.paths.root} cannot be locked there. Start no second run on it.")

    def examine(self, jobs: list[Job], forced: set[Job], follow_code: bool) -> None:
        """`jobs` come after those that they depend on."""
        plan, self.jobs = self.plan, jobs
        self.makers = {name: job for job in jobs for name in job.outputs}
        self.record.reread()
        planned = [(name, job.order, job.wildcards) for name, job in self.makers.items()]
        standing = [day for day, loss in plan.losses.items() if loss.listings]
        self._adopted = (
            upgrade.adopt(
                self.record, planned, plan.domain, standing, plan.filters, plan.was_misread_by_0_2
            )
            if plan.domain
            else []
        )
        orders = {name: order for name, order, _ in planned}
        asked = Asked(self.record, orders, {}, plan.lost_days, plan.changed_inputs())
        self.states = States(self.record, asked, follow_code)
        retried = (self.makers.get(Layout.filtered.day(day)) for day in plan.days_to_retry)
        self._forced = dict.fromkeys(filter(None, retried), _RETRY) | dict.fromkeys(forced, FORCED)

    def due(self, *paths: Iterable[str]) -> Mapping[Job, Why]:
        """For the targets, the files that other rules will read, and those that they will write."""
        targets, read, renewed = (set(map(self.record.name, each)) for each in paths)
        self._due = due(self.jobs, self.states, self._forced, targets, read, renewed)
        return self._due

    def take_as_current(self) -> None:
        """For --touch."""
        record, self._due, count = self.record, {}, 0
        for name, job in self.makers.items():
            exists = os.path.exists(record.path(name))
            if not self.states.serves(name) and (exists or record.entry(name)):
                inputs = self.states.inputs_wanted(name, job.order)
                entry = Entry.of(job.order, inputs, self.plan.config_digest)
                files = dict.fromkeys(record.files_of(name), UNREADABLE)
                record.enter(name, replace(entry, files=files | record.stamps(files)))
                count += exists
        self.states = States(record, self.states.asked)
        say(f"{count} file(s) are now recorded as current, as they are.")

    def approve(self, running: list[Job], dry: bool, on_cluster: bool) -> None:
        """Raises InputError if the run would lose something."""
        plan, path = self.plan, self.record.path
        refusals.keep_finished_days(plan, running, self._due, self.states)
        self._leftovers = Leftovers(plan, self.history, set(self.makers))
        moved = [file for files in self._leftovers.outdated.values() for file in files]
        written = [*self.makers, *(log for job in running for log in job.logs)]
        refusals.keep_inputs(plan, self.config_files, [*map(path, written), *moved])
        if running and (changes := self.history.changes_to(plan.config)):
            say(f"Since the last run, {'; '.join(changes)}.")
        self._tell(moved, dry)
        new = (job.outputs for job in running if not os.path.exists(path(job.outputs[0])))
        if warning := disk.warning(plan, [name for names in new for name in names], on_cluster):
            say(warning)

    def beside_the_graph(self) -> list[str]:
        """The paths of the period's other outputs that have been made."""
        self._others = [name for name in self.record.names() if name not in self.makers]
        within = (name for name in self._others if self.plan.config.period.reaches(date_in(name)))
        return list(map(self.record.path, within))

    def ready_folder(
        self, running: list[Job], needed: Iterable[str], foreign: list[str], beside: Iterable[Job]
    ) -> None:
        """`needed` are the paths that are targets or will be read. Other rules make `foreign`.
        `beside` are the jobs that would make what lies `beside_the_graph`."""
        plan, record = self.plan, self.record
        self._leftovers.set_aside()
        for name in map(record.name, foreign):
            record.forget(name)
        self._update_record()
        self._note_what_is_asked(beside)
        self._set_damage_aside(running)
        kept = {*map(record.name, needed), *map(record.name, self.irreplaceable())}
        for name in {name for job in self.jobs for name in job.temporary} - kept:
            Path(record.path(name)).unlink(missing_ok=True)
        if any(Layout.series_block.covers(job.outputs[0]) for job in running):
            withdraw_series(plan.paths.series.path)

    def _note_what_is_asked(self, beside: Iterable[Job]) -> None:
        """Of a file outside the period, it is only known whether the config was the same."""
        plan, record, asked = self.plan, self.record, self.states.asked
        orders = {name: job.order for job in beside for name in job.outputs} | dict(asked.orders)
        other_config = {
            name: {"config": plan.config_digest}
            for name in self._others
            if name not in orders
            and (entry := record.entry(name))
            and entry.config != plan.config_digest
        }
        replace(asked, orders=orders).with_settings(other_config).note()
        assert plan.domain
        files = {e.name: [e.size, e.stamp, sha256] for e, sha256 in plan.single_files.values()}
        self.history.note_run(plan.config, plan.domain.source, files)
        gauges.remember(self.history, plan.gauge_notes)
        for day, note in plan.rebuilt_notes.items():
            record.write(Record.day_note(day), note)

    def _set_damage_aside(self, running: list[Job]) -> None:
        """It may be a user's edit. Only an empty file is worth nothing."""
        files = (
            item
            for job in running
            for n in job.outputs
            for item in self.states.of_output(n).items()
        )
        paths = (self.record.path(file) for file, state in files if state.kind is Kind.DAMAGED)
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

    def _update_record(self) -> None:
        """What is current under the whole of the present config takes on its digest."""
        record, whole = self.record, Layout.manifest in self.makers
        changed = dict(self.states.retimed())
        self._adopted += upgrade.stamp_others(record, self._others)
        adopted = {name: entry for name in self._adopted if (entry := record.entry(name))}
        if adopted:
            say(f"Recording the checksums of {len(adopted)} results of an earlier release.")
        with ThreadPoolExecutor(8) as pool:
            stamped = pool.map(partial(upgrade.with_checksums, record), adopted.values())
            for name, entry in zip(adopted, stamped, strict=True):
                record.enter(name, entry)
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
        if kept := {self.makers[name] for name in self.states.of_other_code}:
            steps = ", ".join(sorted({job.order.script for job in kept}))
            say(f"{len(kept)} result(s) of {steps} stand as another version of the code made them.")
        if moved:
            say(
                f"{len(moved)} file(s) like {moved[0]} are left from other settings, and "
                f"{'would be' if dry else 'are'} moved to {paths.superseded}/."
            )
