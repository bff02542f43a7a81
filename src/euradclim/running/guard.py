"""The guard of the results folder: nothing stale is kept, and nothing finished is lost.

It changes the folder only once the run is sure to start.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from euradclim.core.errors import InputError
from euradclim.planning.jobs import Graph, Job, Wildcards
from euradclim.planning.needs import FileTimes, behind_their_inputs, must_run
from euradclim.planning.plan import Plan
from euradclim.planning.staleness import Verdict, judge
from euradclim.record.history import History
from euradclim.running.engine import Engine, Goal
from euradclim.running.leftovers import Leftovers
from euradclim.store.layout import withdraw_series
from euradclim.store.lock import lock
from euradclim.store.odim import OdimFolder
from euradclim.store.provenance import Provenance, read_json
from euradclim.store.stack import open_stack
from euradclim.survey import gauges, losses

# The rules that read raw files, and which.
_RAW_INPUTS = {"filter": {"radar", "cloud"}, "radar_quality": {"radar"}}


class Decision(NamedTuple):
    """`running` are the `needed` jobs that the goal does not leave out, each after its inputs'."""

    graph: Graph
    needed: set[Job]
    running: list[Job]
    forced: list[str]


class Guard:
    def __init__(self, engine: Engine, plan: Plan, say: Callable[[str], None]) -> None:
        self.engine, self.plan, self.say = engine, plan, say
        self.history, self.verdict = History(plan.paths), Verdict()
        self.planned: set[str] = set()
        self.lock: int | None = None

    def _day(self, job: Job) -> date:
        return self.plan.day(job.wildcards)

    def _lacks_raw_files(self, job: Job) -> bool:
        loss = self.plan.losses.get(self._day(job)) if job.rule in _RAW_INPUTS else None
        return bool(loss and _RAW_INPUTS[job.rule] & loss.gone.keys())

    def _vouched_for(self, job: Job) -> bool:
        """Whether a standing day's file without an entry has the present grid and filters."""
        if job.rule not in (*_RAW_INPUTS, "hourly", "motion") or self.plan.domain is None:
            return False
        config, loss = self.plan.config, self.plan.losses.get(self._day(job))
        if not (loss and loss.listings):
            return False
        limit = config.improved.model_dump(include={"max_rate_mm_h"})
        filters = {
            "composites": self.plan.radar_reading.describe(self.plan.cadence),
            "gabella": config.gabella.model_dump(exclude={"enabled"})
            if config.gabella.enabled
            else None,
            "cloud_mask": config.cloud and config.cloud.model_dump(exclude={"path"}),
            "rate_limit": limit if config.uses("outliers") else None,
        }
        is_index = job.rule == "radar_quality"
        witness = (
            self.plan.paths.hourly.day(self._day(job)) if job.rule == "motion" else job.outputs[0]
        )
        if not os.path.exists(witness):
            return not os.path.exists(job.outputs[0])
        with open_stack(Path(witness)) as stack:
            if stack.grid != (self.plan.domain.product if is_index else self.plan.domain.work):
                return False
            return is_index or not stack.provenance.clash_with(Provenance(filters))

    def _readers_would_pass_over(self, job: Job) -> bool:
        """They go by the files' times, which a copy may not have kept."""
        from euradclim.results.along_time import files_digest
        from euradclim.results.finished import frames_of_days
        from euradclim.store.series import read_origin

        plan, block = self.plan, Path(job.outputs[0])
        days, netcdf = plan.days_of_block(job.wildcards), plan.config.products.netcdf
        files = files_digest(list(frames_of_days(plan.paths, days, netcdf)), 0)
        return not (origin := read_origin(block)) or origin.files != files

    def hold(self) -> None:
        """Take the results folder for a run."""
        if self.plan.failure:
            raise InputError(self.plan.failure)
        self.lock = lock(self.plan.paths)
        if self.lock is None:
            self.say(f"{self.plan.paths.root} cannot be locked there. Start no second run on it.")

    def _changed(self, graph: Graph, times: FileTimes, goal: Goal) -> Iterator[Job]:
        """Jobs whose outputs would not come out as they are, or that are forced."""
        plan, engine = self.plan, self.engine
        self.verdict = judge(
            graph.jobs,
            self.history.ledger,
            times.exists,
            self._lacks_raw_files,
            self._vouched_for,
            engine.follows_code,
        )
        doubted = self.verdict.stale | engine.unfinished(self.planned)
        again = goal.forced | set(filter(times.exists, doubted))
        for job in graph.jobs:
            retried = job.rule == "filter" and self._day(job) in plan.days_to_retry
            # An ODIM file's day may have written it since.
            if (
                retried
                or job.rule == "odim_file"
                or (job.rule == "series_block" and self._readers_would_pass_over(job))
                or job.rule in again
                or again.intersection(job.outputs)
            ):
                yield job

        def has_changed(job: Job, path: str) -> bool:
            """What was removed and made again is newer, but no different."""
            maker = graph.makers.get(path)
            remade = plan.config.keep == "products" and maker and "day" in maker.wildcards
            return not remade and engine.has_changed(job, path)

        yield from behind_their_inputs(graph, times, has_changed)

    def _lacking(self, graph: Graph, times: FileTimes, goal: Goal) -> Iterator[Job]:
        """Jobs of which a wanted file is missing."""
        yield from (
            graph.makers[p] for p in goal.targets if p in graph.makers and not times.exists(p)
        )
        odim = OdimFolder(self.plan.paths)
        for job in graph.jobs:
            if job.rule in ("product_1h", "product_24h") and self.plan.config.products.odim:
                yield from (job for _ in odim.incomplete_listings(job.outputs, self._day(job)))
            elif job.rule == "download" and Path(job.outputs[0]).with_suffix("").is_dir():
                yield from [job] * (not times.exists(job.outputs[0]))

    def _downloads_gone(self, graph: Graph, running: set[Job]) -> Iterator[Job]:
        """Downloads that a job is about to read, if their files have been deleted."""
        for listing in {p for job in running if job.rule in _RAW_INPUTS for p in job.inputs}:
            names = read_json(Path(listing))["files"] if os.path.exists(listing) else []
            if not all((Path(listing).parent / name).exists() for name in names):
                yield graph.makers[listing]

    def decide(self, goal: Goal) -> Decision:
        graph, times = Graph(self.engine.rules.values(), goal.targets), FileTimes()
        self.planned, spread = set(graph.makers), self.plan.config.keep == "all"
        changed, lacking = (
            set(self._changed(graph, times, goal)),
            set(self._lacking(graph, times, goal)),
        )
        needed = must_run(graph, times, changed, lacking, spread)
        if more := set(self._downloads_gone(graph, needed)):
            needed = must_run(graph, times, changed, lacking := lacking | more, spread)

        def named(names: set[str]) -> list[Job]:
            return [job for job in graph.jobs if names.intersection([job.rule, *job.outputs])]

        running = needed - graph.following(named(goal.omitted)) if goal.omitted else needed
        if goal.until:
            running = running & graph.preceding(named(goal.until), lambda _: True)
        forced = [
            p for job in (changed | lacking) & running for p in job.outputs if times.exists(p)
        ]
        return Decision(graph, needed, [job for job in graph.jobs if job in running], forced)

    def approve(self, running: list[Job]) -> None:
        """Raises InputError if the run would lose something. Otherwise it readies the folder."""
        self._refuse_losing_days(running)
        leftovers = Leftovers(self.plan, self.history)
        moved = [file for files in leftovers.outdated(self.planned).values() for file in files]
        logs = (path for job in running for path in job.logs)
        self._refuse_losing_inputs([*self.planned, *moved, *logs])
        self._tell(moved)
        self._tell_of_optional_targets(running)
        if self.engine.runs_jobs and self.plan.domain:
            self.history.note_run(self.plan.config, self.plan.domain.source)
            gauges.remember(self.history, self.plan.gauge_notes)
            leftovers.set_aside(self.planned)
            self._update_ledger()
            if any(job.rule == "series_block" for job in running):
                withdraw_series(self.plan.paths.series.path)
                self.engine.forget_files()

    def _refuse_losing_days(self, running: list[Job]) -> None:
        blocked = sorted(filter(self._lacks_raw_files, running), key=self._day)
        if not blocked:
            return
        days, first = sorted({self._day(job) for job in blocked}), blocked[0]
        gone = [path for path in first.outputs if not os.path.exists(path)]
        if self.verdict.changed.intersection(first.outputs):
            why = "a setting or another of its files has changed"
        elif gone:
            why = f"{gone[0]} is needed and is not there"
        elif self.verdict.stale.intersection(first.outputs):
            why = "it was made with other settings or files"
        else:
            why = "that is forced, or a run was killed while making it"
        raise InputError(
            f"{losses.in_words(days)} would be made again, though raw files are gone. {days[0]} "
            f"lacks {self.plan.losses[days[0]]}, and {why}. No job has run. Bring the files back, "
            "undo the change, or name another folder in results. To give up what was made from "
            f"the missing files, set\n  {losses.accepting(days)}"
        )

    def _refuse_losing_inputs(self, doomed: Iterable[str]) -> None:
        named = self.plan.config.input_paths() | {
            "--configfile": list(map(str, self.engine.config_files))
        }
        named["gauges.path"] = named.get("gauges.path", []) + self.plan.gauge_files
        # Each input and the folders above it, by links' names and by their targets.
        places: dict[Path, tuple[str, str]] = {}
        for key, path in ((key, path) for key, paths in named.items() for path in paths):
            link = Path(os.path.realpath(os.path.dirname(path) or "."), os.path.basename(path))
            for file in (link, Path(os.path.realpath(path))):
                places |= dict.fromkeys((file, *file.parents), (key, path))
        names = {place.name for place in places}
        for output in map(Path, (path for path in doomed if path.rpartition("/")[2] in names)):
            if (found := places.get(output.parent.resolve() / output.name)) and os.path.lexists(
                found[1]
            ):
                raise InputError(
                    f"{found[0]}: {found[1]} is an input, but the run would replace {output}. Copy "
                    f"it to a place outside {self.plan.paths.root}, and name the copy."
                )

    def _tell(self, moved: list[str]) -> None:
        plan, paths, gone = self.plan, self.plan.paths, set(moved)
        if kept := self.verdict.of_other_code:
            rules = ", ".join(sorted({job.rule for job in kept}))
            self.say(
                f"{len(kept)} result(s) of {rules} stand as another version of the code made them."
            )
        if moved:
            self.say(
                f"{len(moved)} file(s) like {moved[0]} are left from other settings, and "
                f"{'are' if self.engine.runs_jobs else 'would be'} moved to {paths.superseded}/."
            )
        daily = (paths.netcdf_1h, paths.odim_1h, paths.netcdf_24h, paths.odim_24h, paths.quality)
        behind = [
            path
            for path in (pattern.day(day) for pattern in daily for day in plan.days)
            if path not in self.planned and path not in gone and os.path.exists(path)
            if (entry := self.history.ledger.entry(path)) and entry.look != plan.look
        ]
        if behind:
            self.say(
                f"{len(behind)} file(s) like {behind[0]} were made with other settings, and this "
                "run does not make them again. The default target does."
            )

    def _tell_of_optional_targets(self, running: list[Job]) -> None:
        if any(job.rule == "product_1h" for job in running):
            behind = (path for path in self.plan.begun(Wildcards()) if path not in self.planned)
            folders = {
                path.removeprefix(f"{self.plan.paths.root}/").split("/")[0] for path in behind
            }
            for target in sorted(folders):
                self.say(
                    f"{self.plan.paths.root}/{target}/ will be out of date after this run. The "
                    f"target `{target}` brings it in line, as does the default one."
                )

    def _update_ledger(self) -> None:
        """What is current under the whole of the present config takes on its look."""
        whole_run = self.plan.paths.manifest in self.planned
        for path, entry in self.verdict.current.items():
            if path in self.verdict.adopted or (whole_run and entry.look != self.plan.look):
                self.history.ledger.enter(path, replace(entry, look=self.plan.look))
