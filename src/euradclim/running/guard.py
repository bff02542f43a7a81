"""The guard of the results folder: nothing stale is kept, and nothing finished is lost.

It changes the folder only once the run is sure to start.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.core.messages import say
from euradclim.planning import disk
from euradclim.planning.plan import Plan
from euradclim.record import upgrade
from euradclim.record.entries import Entry
from euradclim.record.history import History
from euradclim.record.states import Change, Kind, States
from euradclim.running import refusals
from euradclim.running.due import FORCED, Job, Why, due
from euradclim.running.leftovers import Leftovers, set_aside
from euradclim.store.layout import Layout, withdraw_series
from euradclim.store.lock import lock
from euradclim.store.provenance import read_json
from euradclim.survey import gauges

_RETRY = Why("broken files are tried again", "This release tries the day's broken files again")
_OLD_BLOCK = Why(Change.UPSTREAM, "Its hours have new file times", Change.UPSTREAM)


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
            upgrade.adopt(self.record, planned, plan.domain, standing, plan.filters)
            if plan.domain
            else []
        )
        lost = {pattern.day(day) for day in plan.losses for pattern in Layout.of_raw_files()}
        orders = {name: order for name, order, _ in planned}
        self.states = States(self.record, orders, lost, follow_code, plan.changed_inputs())
        self._forced = dict(self._to_retry()) | dict.fromkeys(forced, FORCED)

    def _to_retry(self) -> Iterator[tuple[Job, Why]]:
        for day in self.plan.days_to_retry:
            if job := self.makers.get(Layout.filtered.day(day)):
                yield job, _RETRY
        for name in filter(Layout.series_block.covers, self.makers):
            if os.path.exists(self.record.path(name)) and self._readers_pass_over(name):
                yield self.makers[name], _OLD_BLOCK

    def _readers_pass_over(self, block: str) -> bool:
        """They go by the files' times, which a copy may not have kept."""
        from euradclim.results.along_time import files_digest
        from euradclim.results.finished import frames_of_days
        from euradclim.store.series import read_origin

        plan, origin = self.plan, read_origin(Path(self.record.path(block)))
        days = plan.block(int(self.makers[block].wildcards["number"]))
        frames = list(frames_of_days(plan.paths, days, plan.config.products.netcdf))
        return not origin or origin.files != files_digest(frames, 0)

    def _is_there(self, name: str) -> bool:
        """A download counts only with its files, which users may delete."""
        if self.states.of(name).kind is Kind.MISSING:
            return False
        listing = Path(self.record.path(name)) if Layout.downloads.covers(name) else None
        return not listing or all(
            (listing.parent / f).exists() for f in read_json(listing)["files"]
        )

    def due(self, wanted: Iterable[str], renewed: Iterable[str]) -> Mapping[Job, Why]:
        """Other rules read the paths `wanted`, and write those `renewed`."""
        names = [set(map(self.record.name, paths)) for paths in (wanted, renewed)]
        self._due = due(self.jobs, self.states, self._forced, names[0], names[1], self._is_there)
        return self._due

    def take_as_current(self) -> None:
        """For --touch."""
        record, self._due, count = self.record, {}, 0
        for name, job in self.makers.items():
            exists = os.path.exists(record.path(name))
            if self.states.of(name).kind is not Kind.CURRENT and (exists or record.entry(name)):
                inputs = self.states.inputs_wanted(job.order)
                entry = Entry.of(job.order, inputs, self.plan.config_digest)
                record.enter(name, replace(entry, files=record.stamps(record.files_of(name))))
                count += exists
        self.states = States(record, self.states.orders, self.states.lost)
        say(f"{count} file(s) are now recorded as current, as they are.")

    def approve(self, running: list[Job], dry: bool, on_cluster: bool) -> None:
        """Raises InputError if the run would lose something."""
        plan, path = self.plan, self.record.path
        refusals.keep_finished_days(plan, running, self._due, self.states.lost)
        self._leftovers = Leftovers(plan, self.history, set(self.makers))
        moved = [file for files in self._leftovers.outdated.values() for file in files]
        written = [*self.makers, *(log for job in running for log in job.logs)]
        refusals.keep_inputs(plan, self.config_files, [*map(path, written), *moved])
        if running and (changes := self.history.changes_to(plan.config)):
            say(f"Since the last run, {'; '.join(changes)}.")
        self._tell(moved, dry)
        self._tell_of_optional_targets(running)
        new = (job.outputs for job in running if not os.path.exists(path(job.outputs[0])))
        if warning := disk.warning(plan, [name for names in new for name in names], on_cluster):
            say(warning)

    def ready_folder(self, running: list[Job], needed: Iterable[str], foreign: list[str]) -> None:
        """`needed` are the paths that are targets or will be read. Other rules make `foreign`."""
        plan, record = self.plan, self.record
        assert plan.domain
        self.history.note_run(plan.config, plan.domain.source)
        gauges.remember(self.history, plan.gauge_notes)
        self._leftovers.set_aside()
        self._update_record()
        for name in map(record.name, foreign):
            record.forget(name)
        states = (self.states.of(name) for job in running for name in job.outputs)
        damaged = (state.files for state in states if state.kind is not Kind.MISSING)
        set_aside(plan.paths, [record.path(file) for files in damaged for file in files])
        kept = {*map(record.name, needed), *map(record.name, self.irreplaceable())}
        for name in {name for job in self.jobs for name in job.temporary} - kept:
            Path(record.path(name)).unlink(missing_ok=True)
        if any(Layout.series_block.covers(job.outputs[0]) for job in running):
            withdraw_series(plan.paths.series.path)

    def finished_by(self, running: Iterable[Job]) -> set[str]:
        """The outputs that are current once these jobs have run."""
        left_out = self._due.keys() - running
        return {name for name, job in self.makers.items() if job not in left_out}

    def irreplaceable(self) -> list[str]:
        """The temporary files of days whose raw files are gone."""
        jobs = (job for job in self.jobs if job.temporary and job.day in self.plan.losses)
        return [self.record.path(name) for job in jobs for name in job.temporary]

    def _update_record(self) -> None:
        """What is current under the whole of the present config takes on its digest."""
        record, whole = self.record, Layout.manifest in self.makers
        changed = self.states.retimed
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

    def _tell(self, moved: list[str], dry: bool) -> None:
        plan, paths, gone = self.plan, self.plan.paths, set(moved)
        if kept := {self.makers[name] for name in self.states.of_other_code}:
            steps = ", ".join(sorted({job.order.script for job in kept}))
            say(f"{len(kept)} result(s) of {steps} stand as another version of the code made them.")
        if moved:
            say(
                f"{len(moved)} file(s) like {moved[0]} are left from other settings, and "
                f"{'would be' if dry else 'are'} moved to {paths.superseded}/."
            )
        daily = (
            Layout.netcdf_1h,
            Layout.odim_1h,
            Layout.netcdf_24h,
            Layout.odim_24h,
            Layout.quality,
        )
        behind = [
            path
            for name in (pattern.day(day) for pattern in daily for day in plan.days)
            if name not in self.makers
            if (path := self.record.path(name)) not in gone and os.path.exists(path)
            if (entry := self.record.entry(name)) and entry.config != plan.config_digest
        ]
        if behind:
            say(
                f"{len(behind)} file(s) like {behind[0]} were made with other settings, and this "
                "run does not make them again. The default target does."
            )

    def _tell_of_optional_targets(self, running: list[Job]) -> None:
        hours = (Layout.netcdf_1h, Layout.odim_1h)
        if any(pattern.covers(job.outputs[0]) for job in running for pattern in hours):
            behind = set(map(self.record.name, self.plan.optional_targets())) - self.makers.keys()
            for target in sorted({name.split("/")[0] for name in behind}):
                say(
                    f"{self.plan.paths.root}/{target}/ will be out of date after this run. The "
                    f"target `{target}` brings it in line, as does the default one."
                )
