"""Which of a run's jobs must run, and why."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from euradclim.record.orders import Order
from euradclim.record.states import Change, Kind, States
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json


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
    """`change` is None for a job that would make the same as before. One that only makes what
    another lacks has that one's reason as its `origin`."""

    heading: str
    words: str
    change: Change | None = None
    origin: str = ""


_TO_GENERATE = "output files have to be generated"
FORCED = Why("forced", "Forced execution")


def _fault(states: States, names: Collection[str]) -> Why | None:
    """The first that one of these outputs has."""
    found = [
        item for name in names for item in states.of_output(name).items() if not item[1].is_right
    ]
    for file, (kind, cause, change) in found:
        if change:
            return Why(change, f"Out of date: {cause}", change)
        if kind is not Kind.MISSING:
            return Why(f"a file is {kind}", f"{states.record.path(file)} is {kind}: {cause}")
    gone = ", ".join(states.record.path(file) for file, _ in found)
    return Why(_TO_GENERATE, f"Missing output files: {gone}") if gone else None


def _is_to_be_mended(name: str, states: States) -> bool:
    """Damage that cannot be mended stops only a run that would read the file."""
    kinds = {state.kind for state in states.of_output(name).values()}
    if kinds & {Kind.STALE, Kind.UNRECORDED}:
        return True
    return Kind.DAMAGED in kinds and states.can_be_made(name)


def due(
    jobs: Sequence[Job],
    states: States,
    forced: Mapping[Job, Why],
    targets: Collection[str],
    read: Collection[str],
    renewed: Collection[str],
) -> dict[Job, Why]:
    """`jobs` come after those that they depend on. Other rules are about to `read` some
    files, and others will be `renewed` by them.

    All that follows a forced job or a renewed file runs too. A missing file is made only if it is
    needed, and as it comes out the same, nothing runs for its sake.
    """
    found, new, path = dict[Job, Why](), set(renewed), states.record.path
    for job in jobs:
        why = forced.get(job)
        if not why and not new.isdisjoint(job.order.inputs):
            first = path(next(name for name in job.order.inputs if name in new))
            why = Why(
                Change.UPSTREAM, f"Input file updated by another job: {first}", Change.UPSTREAM
            )
        if why:
            new.update(job.outputs)
        faulty = [name for name in job.outputs if _is_to_be_mended(name, states)]
        if why := why or _fault(states, faulty):
            found[job] = why
    needed = dict.fromkeys(read, "")
    for job in reversed(jobs):
        asked = [n for n in job.outputs if n in needed or n in targets and _lacks_a_file(n, states)]
        if job not in found and (why := _fault(states, asked) or _lost_download(asked, states)):
            origin = next(filter(None, map(needed.get, asked)), "")
            found[job] = why._replace(origin=origin) if why.heading == _TO_GENERATE else why
        if why := found.get(job):
            needed |= dict.fromkeys(job.inputs, why.origin or why.words)
    return found


def _lacks_a_file(name: str, states: States) -> bool:
    return any(state.kind is Kind.MISSING for state in states.of_output(name).values())


def _lost_download(names: list[str], states: States) -> Why | None:
    """A download's list stays when its files are deleted."""
    for listing in (Path(states.record.path(n)) for n in names if Layout.downloads.covers(n)):
        if not all((listing.parent / file).exists() for file in read_json(listing)["files"]):
            return Why(_TO_GENERATE, f"Files of {listing} are missing")
    return None
