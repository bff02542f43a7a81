"""Stopping a run before it loses something. Each check raises InputError with a remedy."""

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
    """Suggest a remedy that fits the reason and needs neither the raw files nor any loss."""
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
        f"{missing_inputs.format_days(days)} would be made again, though raw files are gone. "
        f"{days[0]} lacks {plan.losses[days[0]]}. The run stops here.\n"
        f"The cause: {cause}.\n"
        f"Bring the files back. {_harmless_remedy(reason)}\nAs a last resort, to give up what "
        f"was made from the missing files, set\n  "
        + missing_inputs.setting_to_give_up_days(days, plan.losses)
    )


def keep_irreplaceable_leftovers(plan: Plan, lost: Mapping[date, MissingInputs]) -> None:
    """Stop before the products of these days, whose raw files are gone, are set aside."""
    if days := sorted(lost):
        raise InputError(
            f"The products of {missing_inputs.format_days(days)} are of other settings or input "
            f"paths, and would be moved to {plan.paths.superseded}/. But they could not be made "
            f"again: {days[0]} lacks {lost[days[0]]}. No job has run.\n"
            "Name another folder in results, or undo the change. To set those products aside all "
            f"the same, set\n  {missing_inputs.setting_to_give_up_days(days, lost)}"
        )


def keep_what_cannot_be_made_again(plan: Plan, paths: Iterable[str]) -> None:
    """Stop if any of these paths, which are to be deleted, is of a day whose raw files are gone."""
    days_with_files = {date_in(path) for path in paths if os.path.exists(path)}
    if days := sorted(day for day in plan.losses if f"{day:%Y%m%d}" in days_with_files):
        raise InputError(
            f"The results of {missing_inputs.format_days(days)} could not be made again, as raw "
            f"files are gone. {days[0]} lacks {plan.losses[days[0]]}. Nothing is deleted. "
            "Bring the "
            "files back, or shorten the period. To delete them all the same, set\n"
            f"  {missing_inputs.setting_to_give_up_days(days, plan.losses)}"
        )


def _input_locations(plan: Plan, config_files: list[str]) -> dict[Path, tuple[str, str]]:
    """Map each input, and each folder above it, to its config key and its path as given.

    A symbolic link is entered both under its own name and under its target's.
    """
    paths_by_key = plan.config.input_paths() | {"--configfile": config_files}
    paths_by_key["gauges.path"] = [*paths_by_key.get("gauges.path", []), *plan.gauges.paths]
    locations: dict[Path, tuple[str, str]] = {}
    for key, paths in paths_by_key.items():
        for path in paths:
            link = Path(os.path.realpath(os.path.dirname(path) or "."), os.path.basename(path))
            for file in (link, Path(os.path.realpath(path))):
                locations |= dict.fromkeys((file, *file.parents), (key, path))
    return locations


def keep_inputs(plan: Plan, config_files: list[str], paths: Iterable[str]) -> None:
    """Stop if any of these paths, which are to be replaced or removed, is or holds an input."""
    locations = _input_locations(plan, config_files)
    names = {location.name for location in locations}
    for path in paths:
        if path.rpartition("/")[2] not in names:  # spares resolving every output of the run
            continue
        output = Path(path)
        location = output.parent.resolve() / output.name
        if location not in locations:
            continue
        key, input_path = locations[location]
        if os.path.lexists(input_path):
            raise InputError(
                f"{key}: {input_path} is an input, but the run would replace {output}. Copy "
                f"it to a place outside {plan.paths.root}, and name the copy."
            )
