"""Which of a run's jobs must run, and why."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from euradclim.record.reasons import CHANGES, Cause, Reason
from euradclim.record.states import StateKind, States
from euradclim.running.graph import Job
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json

FORCED = Reason(Cause.FORCED, "Forced execution")


def _fault(states: States, names: Collection[str]) -> Reason | None:
    """The first that one of these outputs has. Missing files come last, all in one reason."""
    missing = []
    for name in names:
        for file, state in states.of_output(name).items():
            if state.needs_no_job or state.cause is None:
                continue
            if state.kind is StateKind.MISSING:
                missing.append(file)
            elif state.cause in CHANGES:
                return Reason(state.cause, f"Out of date: {state.words}", (file,))
            else:
                words = f"{states.record.path(file)} is {state.kind}: {state.words}"
                return Reason(state.cause, words, (file,))
    if not missing:
        return None
    paths = ", ".join(map(states.record.path, missing))
    return Reason(Cause.MISSING, f"Missing output files: {paths}", tuple(missing))


def _is_to_be_repaired(name: str, states: States) -> bool:
    """Damage that cannot be repaired stops only a run that would read the file."""
    kinds = {state.kind for state in states.of_output(name).values() if not state.needs_no_job}
    if kinds & {StateKind.STALE, StateKind.UNRECORDED}:
        return True
    return StateKind.DAMAGED in kinds and states.can_be_made(name)


def due(
    jobs: Sequence[Job],
    states: States,
    forced: Mapping[Job, Reason],
    targets: Collection[str],
    read: Collection[str],
    renewed: Collection[str],
) -> dict[Job, Reason]:
    """The jobs that must run. `jobs` come after those that they depend on.

    Other rules are about to `read` some files, and others will be `renewed` by them. All that
    follows a forced job or a renewed file runs too. A missing file is made only if it is needed,
    and as it comes out the same, nothing runs for its sake.
    """
    found: dict[Job, Reason] = {}
    new = set(renewed)
    for job in jobs:
        reason = forced.get(job)
        first_new = (
            next((name for name in job.spec.input_files if name in new), None) if new else None
        )
        if first_new and not reason:
            path = states.record.path(first_new)
            reason = Reason(Cause.RENEWED, f"Input file updated by another job: {path}")
        if reason:
            new.update(job.outputs)
        faulty = [name for name in job.outputs if _is_to_be_repaired(name, states)]
        if reason := reason or _fault(states, faulty):
            found[job] = reason

    # Backwards, each file that is needed, with the reason of the last job that it is needed for.
    needed: dict[str, Reason | None] = dict.fromkeys([*read, *states.deciding])
    for job in reversed(jobs):
        asked = [n for n in job.outputs if n in needed or n in targets and _lacks_a_file(n, states)]
        if job not in found and (reason := _fault(states, asked) or _lost_download(asked, states)):
            origin = next(filter(None, map(needed.get, asked)), None)
            found[job] = reason._replace(origin=origin) if reason.cause is Cause.MISSING else reason
        if reason := found.get(job):
            needed |= dict.fromkeys(job.inputs, reason.origin or reason)
    return found


def _lacks_a_file(name: str, states: States) -> bool:
    return any(state.kind is StateKind.MISSING for state in states.of_output(name).values())


def _lost_download(names: list[str], states: States) -> Reason | None:
    """A download's list stays when its files are deleted."""
    for name in filter(Layout.downloads.covers, names):
        listing = Path(states.record.path(name))
        if not all((listing.parent / file).exists() for file in read_json(listing)["files"]):
            return Reason(Cause.MISSING, f"Files of {listing} are missing", (name,))
    return None
