"""Which of a run's jobs must run."""

import math
import os
from collections.abc import Callable, Collection, Iterator

from euradclim.planning.jobs import Graph, Job


class FileTimes(dict[str, float | None]):
    """Each file's time, looked up once; None if it is not there."""

    def __missing__(self, path: str) -> float | None:
        try:
            self[path] = os.stat(path).st_mtime
        except (FileNotFoundError, NotADirectoryError):
            self[path] = None
        return self[path]

    def exists(self, path: str) -> bool:
        return self[path] is not None


def behind_their_inputs(
    graph: Graph, times: FileTimes, has_changed: Callable[[Job, str], bool]
) -> Iterator[Job]:
    """Jobs with an input that is newer than their outputs, and that `has_changed`.

    For outputs that have been deleted, those made from them stand in.
    """
    made_from: dict[str, float] = {}
    for job in reversed(graph.jobs):
        own = [time for path in job.outputs if (time := times[path]) is not None]
        oldest = min(own or [made_from.get(path, math.inf) for path in job.outputs])
        if oldest == math.inf:
            continue
        if any((times[path] or 0) > oldest and has_changed(job, path) for path in job.inputs):
            yield job
        for path in job.inputs:
            made_from[path] = min(oldest, made_from.get(path, math.inf))


def must_run(
    graph: Graph, times: FileTimes, changed: Collection[Job], lacking: Collection[Job], spread: bool
) -> set[Job]:
    """The `changed` jobs and all after them, those `lacking` a file, and what makes missing inputs.

    With `spread`, all that follows any of those runs too, so that no file is older than its inputs.
    """
    running = graph.following(changed) | set(lacking)
    while True:
        running = graph.preceding(running, lambda path: not times.exists(path))
        if not spread or len(more := graph.following(running)) == len(running):
            return running
        running = more
