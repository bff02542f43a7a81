"""Which of the jobs that are ready Snakemake gets to choose from.

It looks at every one of them whenever a job ends, which over years of days takes longer than the
jobs' own work on many cores.
"""

import heapq
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeVar

from euradclim.planning.sweeper import MOST_DAYS

Task = TypeVar("Task")


class Place(NamedTuple):
    """`days` are those that a job works on, as YYYYMMDD; a monthly or yearly one has none."""

    priority: int
    days: tuple[str, ...]


def offered(
    ready: Mapping[Task, Place], running: Collection[Place], most: int, held: Collection[str] | None
) -> list[Task]:
    """`held` are the days with intermediates, if those are removed; then early days go first."""
    if held is None:
        return heapq.nsmallest(most, ready, lambda t: (-ready[t].priority, ready[t].days))
    begun, chosen = {*held, *(day for place in running for day in place.days)}, []
    full = len(begun) >= MOST_DAYS
    wanted = [t for t, place in ready.items() if not full or begun.issuperset(place.days)]
    for task in heapq.nsmallest(most, wanted, lambda t: ready[t].days):
        if len(begun) < MOST_DAYS or begun.issuperset(ready[task].days):
            begun.update(ready[task].days)
            chosen.append(task)
    if ready and not (chosen or running):  # such as after failures, whose days stay
        return [min(ready, key=lambda t: ready[t].days)]
    return chosen
