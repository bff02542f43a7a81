"""Stopping a run before it loses something."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.planning.plan import Plan
from euradclim.record.reasons import CHANGES, Cause, Reason
from euradclim.record.states import States
from euradclim.running.graph import Job
from euradclim.store.layout import Layout, date_in
from euradclim.survey import missing_inputs
from euradclim.survey.missing_inputs import MissingInputs


def _harmless_remedy(reason: Reason) -> str:
    """A remedy beside bringing the files back."""
    first = reason.origin or reason
    if first.cause in (Cause.NO_ENTRY, Cause.UNFINISHED):
        return "If you trust that file, name it as the target with --touch."
    if first.cause in CHANGES or reason.cause is Cause.RENEWED:
        return "Or undo the change, or name another folder in results."
    if reason.files and all(map(Layout.radar_quality.covers, reason.files)):
        return "Or do without the quality layer: set products.quality to false."
    return "Or ask only for what is finished, such as the target `products`, or another period."


def keep_finished_days(
    plan: Plan, running: list[Job], due: Mapping[Job, Reason], states: States
) -> None:
    """Stop if a job would have to read raw files that are gone."""
    blocked = {
        job.day: job for job in running if job.day and states.lacks_raw_files(job.outputs[0])
    }
    if not blocked:
        return
    days = sorted(blocked)
    reason = due[blocked[days[0]]]
    cause = reason.words
    if reason.origin:
        cause = f"{reason.origin.words}. That needs this day's first step. {reason.words}"
    raise InputError(
        f"{missing_inputs.in_words(days)} would be made again, though raw files are gone. {days[0]} lacks "
        f"{plan.losses[days[0]]}. The run stops here.\nThe cause: {cause}.\n"
        f"Bring the files back. {_harmless_remedy(reason)}\nAs a last resort, to give up what "
        f"was made from the missing files, set\n  {missing_inputs.giving_up(days, plan.losses)}"
    )


def keep_irreplaceable_leftovers(plan: Plan, lost: Mapping[date, MissingInputs]) -> None:
    """Stop before the products of these days, whose raw files are gone, are set aside."""
    if days := sorted(lost):
        raise InputError(
            f"The products of {missing_inputs.in_words(days)} are of other settings or input paths, and "
            f"would be moved to {plan.paths.superseded}/. But they could not be made again: "
            f"{days[0]} lacks {lost[days[0]]}. No job has run.\nName another folder in results, "
            "or undo the change. To set "
            f"those products aside all the same, set\n  {missing_inputs.giving_up(days, lost)}"
        )


def keep_what_cannot_be_made_again(plan: Plan, doomed: Iterable[str]) -> None:
    """Before Snakemake deletes these paths."""
    held = {date_in(path) for path in doomed if os.path.exists(path)}
    if days := sorted(day for day in plan.losses if f"{day:%Y%m%d}" in held):
        raise InputError(
            f"The results of {missing_inputs.in_words(days)} could not be made again, as raw files are "
            f"gone. {days[0]} lacks {plan.losses[days[0]]}. Nothing is deleted. Bring the files "
            "back, or shorten the period. To delete them all the same, set\n  "
            + missing_inputs.giving_up(days, plan.losses)
        )


def keep_inputs(plan: Plan, config_files: list[str], doomed: Iterable[str]) -> None:
    named = plan.config.input_paths() | {"--configfile": config_files}
    named["gauges.path"] = [*named.get("gauges.path", []), *plan.gauges.paths]
    # Each input and the folders above it, by links' names and by their targets.
    places: dict[Path, tuple[str, str]] = {}
    for key, path in ((key, path) for key, paths in named.items() for path in paths):
        link = Path(os.path.realpath(os.path.dirname(path) or "."), os.path.basename(path))
        for file in (link, Path(os.path.realpath(path))):
            places |= dict.fromkeys((file, *file.parents), (key, path))
    names = {place.name for place in places}
    for output in map(Path, (path for path in doomed if path.rpartition("/")[2] in names)):
        found = places.get(output.parent.resolve() / output.name)
        if found and os.path.lexists(found[1]):
            raise InputError(
                f"{found[0]}: {found[1]} is an input, but the run would replace {output}. Copy "
                f"it to a place outside {plan.paths.root}, and name the copy."
            )
