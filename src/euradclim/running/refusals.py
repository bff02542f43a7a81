"""Stopping a run before it loses something."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.planning.plan import Plan
from euradclim.record.states import States
from euradclim.running.due import Job, Why
from euradclim.store.layout import date_in
from euradclim.survey import losses


def _harmless(plan: Plan, why: Why) -> str:
    """A remedy beside bringing the files back, if there is one."""
    words = why.origin or why.words
    if "is unrecorded" in words:
        return " If you trust that file, name it as the target with --touch."
    if why.change or "Out of date" in words:
        return " Or undo the change, or name another folder in results."
    if plan.paths.radar_quality.partition("{")[0] in why.words and "filtered" not in why.words:
        return " Or do without the quality layer: set products.quality to false."
    return " Or ask only for what is finished, such as the target `products`, or another period."


def keep_finished_days(
    plan: Plan, running: list[Job], due: Mapping[Job, Why], states: States
) -> None:
    blocked = {
        job.day: job for job in running if job.day and states.lacks_raw_files(job.outputs[0])
    }
    if not blocked:
        return
    days = sorted(blocked)
    why = due[blocked[days[0]]]
    raise InputError(
        f"{losses.in_words(days)} would be made again, though raw files are gone. {days[0]} lacks "
        f"{plan.losses[days[0]]}. No job has run.\nThe cause: {why.origin or why.words}"
        + f". That needs this day's first step. {why.words}"
        * bool(why.origin)
        + f".\nBring the files back.{_harmless(plan, why)}\nAs a last resort, to give up what was "
        f"made from the missing files, set\n  {losses.giving_up(days, plan.losses)}"
    )


def keep_what_cannot_be_made_again(plan: Plan, doomed: Iterable[str]) -> None:
    """Before Snakemake deletes these paths."""
    held = {date_in(path) for path in doomed if os.path.exists(path)}
    if days := sorted(day for day in plan.losses if f"{day:%Y%m%d}" in held):
        raise InputError(
            f"The results of {losses.in_words(days)} could not be made again, as raw files are "
            f"gone. {days[0]} lacks {plan.losses[days[0]]}. Nothing is deleted. Bring the files "
            "back, or shorten the period. To delete them all the same, set\n  "
            + losses.giving_up(days, plan.losses)
        )


def keep_inputs(plan: Plan, config_files: list[str], doomed: Iterable[str]) -> None:
    named = plan.config.input_paths() | {"--configfile": config_files}
    named["gauges.path"] = [*named.get("gauges.path", []), *plan.gauge_files]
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
