"""Deciding which of a run's jobs must run, and why, from the states of their outputs."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from euradclim.record.reasons import CHANGES, Cause, Reason
from euradclim.record.states import StateKind, States
from euradclim.running.graph import Job
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json

FORCED = Reason(Cause.FORCED, "Forced execution")


def _first_fault(states: States, names: Collection[str]) -> Reason | None:
    """Return the first reason why one of these outputs cannot be used, or None.

    Missing files come last, all in one reason.
    """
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
                explanation = f"{states.record.path(file)} is {state.kind}: {state.words}"
                return Reason(state.cause, explanation, (file,))
    if not missing:
        return None
    paths = ", ".join(map(states.record.path, missing))
    return Reason(Cause.MISSING, f"Missing output files: {paths}", tuple(missing))


def _is_to_be_repaired(name: str, states: States) -> bool:
    """Tell whether an output is to be made again, even if nothing needs it.

    That is so if it is stale or unrecorded, or damaged and can be made. Damage that cannot be
    repaired stops only a run that would read the file.
    """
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
    """Return the jobs that must run, each with its reason.

    All that follows a forced job or a renewed file runs too. A missing file is made only if it is
    needed, and as it comes out the same, the jobs that follow it do not run for its sake.

    Parameters
    ----------
    jobs
        The run's jobs, each after those that it depends on.
    forced
        The jobs that run whatever the state of their outputs.
    targets
        The names of the files that the user has asked for.
    read, renewed
        The names of the files that a user's own rules are about to read, and to write.
    """
    reasons = _outdated_jobs(jobs, states, forced, renewed)
    _add_needed_jobs(reasons, jobs, states, targets, read)
    return reasons


def _outdated_jobs(
    jobs: Sequence[Job], states: States, forced: Mapping[Job, Reason], renewed: Collection[str]
) -> dict[Job, Reason]:
    """Go forwards, and find the jobs that are forced, follow one that is, or have a bad output."""
    reasons: dict[Job, Reason] = {}
    rewritten = set(renewed)
    for job in jobs:
        reason = forced.get(job)
        if not reason and rewritten:
            reason = _renewed_input(job, rewritten, states)
        if reason:
            rewritten.update(job.outputs)
        faulty = [name for name in job.outputs if _is_to_be_repaired(name, states)]
        reason = reason or _first_fault(states, faulty)
        if reason:
            reasons[job] = reason
    return reasons


def _renewed_input(job: Job, rewritten: set[str], states: States) -> Reason | None:
    """Return a reason to run the job if one of its inputs is to be rewritten."""
    for name in job.spec.input_files:
        if name in rewritten:
            path = states.record.path(name)
            return Reason(Cause.RENEWED, f"Input file updated by another job: {path}")
    return None


def _add_needed_jobs(
    reasons: dict[Job, Reason],
    jobs: Sequence[Job],
    states: States,
    targets: Collection[str],
    read: Collection[str],
) -> None:
    """Go backwards, and add to `reasons` the jobs whose outputs are needed but unusable."""
    # Each file that is needed, with the reason of the last job that it is needed for.
    needed: dict[str, Reason | None] = dict.fromkeys([*read, *states.deciding])
    for job in reversed(jobs):
        needed_outputs = [
            name
            for name in job.outputs
            if name in needed or (name in targets and _lacks_a_file(name, states))
        ]
        reason = reasons.get(job)
        if not reason:
            reason = _first_fault(states, needed_outputs) or _lost_download(needed_outputs, states)
            if not reason:
                continue
            if reason.cause is Cause.MISSING:
                origin = next(filter(None, map(needed.get, needed_outputs)), None)
                reason = reason._replace(origin=origin)
            reasons[job] = reason
        needed |= dict.fromkeys(job.inputs, reason.origin or reason)


def _lacks_a_file(name: str, states: States) -> bool:
    return any(state.kind is StateKind.MISSING for state in states.of_output(name).values())


def _lost_download(names: list[str], states: States) -> Reason | None:
    """Return a reason to download again if one of these outputs lists deleted files.

    A download's declared output is only its list, which stays when the composites are deleted.
    """
    for name in filter(Layout.downloads.covers, names):
        listing = Path(states.record.path(name))
        if not all((listing.parent / file).exists() for file in read_json(listing)["files"]):
            return Reason(Cause.MISSING, f"Files of {listing} are missing", (name,))
    return None
