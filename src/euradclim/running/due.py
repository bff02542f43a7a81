"""Which of a run's jobs must run, and why."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from euradclim.record.orders import Order
from euradclim.record.states import Change, Kind, States


@dataclass(eq=False, slots=True)
class Job:
    """One job of one of our rules. Files are named as the record names them."""

    order: Order
    wildcards: Mapping[str, str]
    inputs: list[str]
    outputs: list[str]
    temporary: list[str]
    logs: list[str]

    @property
    def day(self) -> date | None:
        return date.fromisoformat(self.wildcards["day"]) if "day" in self.wildcards else None


class Why(NamedTuple):
    """`change` is None for a job that would make the same as before."""

    heading: str
    words: str
    change: Change | None = None


FORCED = Why("forced", "Forced execution")


def _own_cause(job: Job, states: States) -> Why | None:
    """From the outputs that are there."""
    for name in job.outputs:
        state, path = states.of(name), states.record.path
        if state.change:
            return Why(state.change, f"Out of date: {state.cause}", state.change)
        if state.kind is Kind.DAMAGED:
            return Why("a file is damaged", f"{path(state.files[0])} is damaged: {state.cause}")
        if state.kind is Kind.MISSING and name not in state.files:
            return _missing([path(file) for file in state.files])
    return None


def _missing(paths: list[str]) -> Why:
    return Why("output files have to be generated", f"Missing output files: {', '.join(paths)}")


def due(
    jobs: Sequence[Job],
    states: States,
    forced: Mapping[Job, Why],
    wanted: Collection[str],
    renewed: Collection[str],
    is_there: Callable[[str], bool],
) -> dict[Job, Why]:
    """`jobs` come after those that they depend on. Other rules read `wanted` and write `renewed`.

    All that follows a forced job or a renewed file runs too. A missing file is made only if it is
    needed, and as it comes out the same, nothing runs for its sake.
    """
    found, new, path = dict[Job, Why](), set(renewed), states.record.path
    for job in jobs:
        why, cause = forced.get(job), _own_cause(job, states)
        if not why and not new.isdisjoint(job.order.inputs):
            first = path(next(name for name in job.order.inputs if name in new))
            why = Why(
                Change.UPSTREAM, f"Input file updated by another job: {first}", Change.UPSTREAM
            )
        if why:
            new.update(job.outputs)
        if why := why or cause:
            found[job] = why
    needed = set(wanted)
    for job in reversed(jobs):
        gone = [name for name in job.outputs if name in needed and not is_there(name)]
        if gone and job not in found:
            found[job] = _missing(list(map(path, gone)))
        if job in found:
            needed.update(job.inputs)
    return found
