"""Choosing which of the jobs that are ready Snakemake's scheduler gets to see.

The scheduler looks at every ready job whenever one ends. With years of days on many cores, that
takes longer than the jobs' own work. It would also filter a decade before it merges the first day,
while `keep: products` is to hold the intermediates of only about a year.
"""

import heapq
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Generic, NamedTuple, TypeVar

from euradclim.planning.disk import DAYS_AHEAD

Task = TypeVar("Task")


class QueuePosition(NamedTuple):
    """What orders a ready job: its rule's priority, and the ordinal of its first day.

    `day` is 0 for a job of a month or a year.
    """

    priority: int
    day: int


class Pace(Generic[Task]):
    """Selects the ready jobs to offer to the scheduler.

    Parameters
    ----------
    days
        Each job that is to run, with its day as in `QueuePosition`.
    limit
        The most jobs that are offered at a time.
    in_order
        If true, early days go first, and no day is begun that lies DAYS_AHEAD or more after the
        first unfinished one. Otherwise jobs of high priority go first.
    """

    def __init__(self, days: Mapping[Task, int], limit: int, in_order: bool) -> None:
        self.limit = limit
        self.in_order = in_order
        self._days = days
        daily_tasks = [task for task, day in days.items() if day]
        self._unfinished = deque(sorted(daily_tasks, key=days.__getitem__))

    def offered(
        self,
        ready: Mapping[Task, QueuePosition],
        running: Collection,
        is_done: Callable[[Task], bool],
    ) -> list[Task]:
        """Return those of the `ready` jobs that may start now, the most urgent first."""
        if not self.in_order:
            return heapq.nsmallest(
                self.limit, ready, lambda task: (-ready[task].priority, ready[task].day)
            )
        earliest = heapq.nsmallest(self.limit, ready, lambda task: ready[task].day)
        # With nothing running, the days before the first that is ready wait for a failed job.
        given_up_until = ready[earliest[0]].day - DAYS_AHEAD if earliest and not running else 0
        while self._unfinished:
            task = self._unfinished[0]
            if self._days[task] > given_up_until and not is_done(task):
                horizon = self._days[task] + DAYS_AHEAD
                return [candidate for candidate in earliest if ready[candidate].day < horizon]
            self._unfinished.popleft()
        return earliest
