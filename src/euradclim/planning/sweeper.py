"""`keep: products`: removing each daily intermediate once the run's last job has read it."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from pathlib import Path

from euradclim.planning.jobs import Graph, Job
from euradclim.planning.plan import Plan

# No further day is begun while this many have intermediates. A year's mask needs all of its days
# at once, and the end of the year before waits for that mask.
MOST_DAYS = 380


class Sweeper:
    """Spares the `targets`, and days whose raw files are gone, which could not be made again."""

    def __init__(
        self, plan: Plan, graph: Graph, running: Collection[Job], targets: Collection[str]
    ) -> None:
        paths, self._plan = plan.paths, plan
        small = paths.files_used, paths.gauge_totals, paths.odim_1h, paths.odim_24h
        kept = tuple(pattern.partition("{")[0] for pattern in small)
        self._days = {
            path: job.wildcards["day"]
            for job in graph.jobs
            if "day" in job.wildcards
            and date.fromisoformat(job.wildcards["day"]) not in plan.losses
            for path in job.outputs
            if path.startswith(f"{paths.intermediate}/") and not path.startswith(kept)
            if path not in targets
        }
        self._users = Counter(path for job in running for path in self._used_by(job))
        self._present: dict[str, set[str]] = defaultdict(set)

    def _used_by(self, job: Job) -> Iterator[str]:
        """A month's grids also read the report's example hour, if its files are there."""
        extra = []
        if job.rule == "month_grids":
            days = self._plan.months[job.wildcards["month"]]
            extra = [stage.day(day) for stage in self._plan.paths.stages for day in days]
        return (path for path in {*job.inputs, *job.outputs, *extra} if path in self._days)

    def _remove(self, path: str) -> None:
        if path.startswith(self._plan.paths.downloads.partition("{")[0]):
            shutil.rmtree(Path(path).with_suffix(""), ignore_errors=True)  # its list stays
        else:
            Path(path).unlink(missing_ok=True)
        self._present[day := self._days[path]].discard(path)
        if not self._present[day]:
            del self._present[day]

    def start(self) -> None:
        for path, day in self._days.items():
            if not self._users[path]:
                self._remove(path)
            elif Path(path).exists() and not path.endswith(".json"):
                self._present[day].add(path)

    def after(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            for path in self._used_by(job):
                self._present[self._days[path]].add(path)
                self._users[path] -= 1
                if not self._users[path]:
                    self._remove(path)

    @property
    def days_held(self) -> Collection[str]:
        return self._present.keys()
