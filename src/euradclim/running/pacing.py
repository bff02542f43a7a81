"""Which of the jobs that are ready Snakemake gets to choose from.

It looks at every one of them whenever a job ends, which over years of days takes longer than the
jobs' own work on many cores. And it would filter a decade before it merges the first day, while
`keep: products` is to hold the intermediates of about a year.
"""

import heapq
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Generic, NamedTuple, TypeVar

from euradclim.planning.disk import DAYS_AHEAD

Task = TypeVar("Task")


class QueuePosition(NamedTuple):
    """`day` is the ordinal of the first day that a job works on; 0 for a month or a year."""

    priority: int
    day: int


class Pace(Generic[Task]):
    """At most `most` jobs are offered. With `in_order`, early days go first, and no day is begun
    that lies far ahead of the first unfinished one."""

    def __init__(self, days: Mapping[Task, int], most: int, in_order: bool) -> None:
        self.most, self.in_order = most, in_order
        self._open = deque(sorted(((d, t) for t, d in days.items() if d), key=lambda x: x[0]))

    def offered(
        self,
        ready: Mapping[Task, QueuePosition],
        running: Collection,
        is_done: Callable[[Task], bool],
    ) -> list[Task]:
        if not self.in_order:
            return heapq.nsmallest(self.most, ready, lambda t: (-ready[t].priority, ready[t].day))
        first = heapq.nsmallest(self.most, ready, lambda task: ready[task].day)
        # With nothing running, the days before the first that is ready wait for a failed job.
        given_up = ready[first[0]].day - DAYS_AHEAD if first and not running else 0
        while self._open and (self._open[0][0] <= given_up or is_done(self._open[0][1])):
            self._open.popleft()
        return [t for t in first if not self._open or ready[t].day < self._open[0][0] + DAYS_AHEAD]
