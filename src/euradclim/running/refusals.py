"""Stopping a run before it loses something."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.planning.plan import Plan
from euradclim.running.due import Job, Why
from euradclim.survey import losses


def keep_finished_days(
    plan: Plan, running: list[Job], why: Mapping[Job, Why], lost: Collection[str]
) -> None:
    blocked = {job.day: job for job in running if job.day and job.outputs[0] in lost}
    if not blocked:
        return
    days = sorted(blocked)
    raise InputError(
        f"{losses.in_words(days)} would be made again, though raw files are gone. {days[0]} "
        f"lacks {plan.losses[days[0]]}. Why it is due: {why[blocked[days[0]]].words}. No job has "
        "run. Bring the files back, undo the change, or name another folder in results. To give up "
        f"what was made from the missing files, set\n  {losses.accepting(days)}"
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
