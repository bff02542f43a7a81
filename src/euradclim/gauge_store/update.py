"""Updating the gauge store for a run: parse what is new, check what has changed, summarise.

This happens while the workflow is planned and not in a rule, because which days are due depends on
what the readings are. It has a process of its own, so that Snakemake's stays small.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pydantic import TypeAdapter

from euradclim.core.errors import InputError
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.checking import YearChecks, batch_blobs
from euradclim.gauge_store.compact import blob_names
from euradclim.gauge_store.parsing import OFF_GRID
from euradclim.gauge_store.request import StoreState, UpdateRequest, setting_to_give_up_years
from euradclim.gauge_store.sources import SourceUpdate
from euradclim.gauge_store.summary import summarise
from euradclim.inputs.gauges.read_context import NO_POSITION
from euradclim.inputs.gauges.selection import require_rows
from euradclim.store import cache


def update(request: UpdateRequest) -> StoreState:
    """Bring the store up to date with the gauge files, and return its new state.

    New files go to the cache; the results folder is not changed. Raises InputError for gauge input
    that must stop the run.
    """
    cache.FOLDER.mkdir(parents=True, exist_ok=True)
    blobs = Blobs(Path(request.kept_folder), set(request.sound_blobs))
    sources = SourceUpdate(request, blobs)
    sources.run()
    if not request.missing:
        _require_gauges(sources)

    catalogue = sources.catalogue
    statements = {}
    for source in catalogue.sources.values():
        statements.update(source.statements)
    catalogue_name = catalogue.store(blobs)
    parsed_blobs = [catalogue_name]
    for key in catalogue.partitions.values():
        parsed_blobs += blob_names(key)

    checked_blobs = []
    summaries = {}
    for year in request.years:
        batches = YearChecks(
            year,
            sources.partitions,
            blobs,
            sources.settings,
            statements,
            sources.domain.work,
            request.keeps_minutes,
            request.checks_version,
        ).run()
        summaries[year] = summarise(
            year, batches, blobs, catalogue, len(sources.settings.intervals)
        )
        checked_blobs.append(summaries[year].index)
        for key in batches:
            checked_blobs += batch_blobs(key)
    return StoreState(
        catalogue=catalogue_name,
        blobs=sorted({*parsed_blobs, *checked_blobs}),
        irreplaceable_blobs=sorted(parsed_blobs),
        paths={place: source.path for place, source in catalogue.sources.items()},
        stored_years=catalogue.years,
        years=summaries,
        standing=sorted(sources.missing),
        remarks=list(_remarks(sources)),
        news=sources.news,
        thinned_years=sorted(sources.thinned_years),
    )


def _require_gauges(update: SourceUpdate) -> None:
    """Stop if the input has no usable gauge at all, which is surely a mistake."""
    sources = [update.catalogue.sources[place] for place in sorted(update.present)]
    chosen_rows: Counter[str] = Counter()
    for source in sources:
        chosen_rows.update(source.chosen_rows)
    require_rows(chosen_rows)

    paths = ", ".join(update.settings.paths) or "gauges.download"
    problems = [
        problem
        for year in update.request.years
        for source in sources
        for problem in source.problems.get(year, ())
    ]
    if not any(source.statements for source in sources):
        detail = f" {problems[0]}" if problems else " Correct gauges.path."
        raise InputError(f"{paths}: no readable file of gauge readings was found.{detail}")
    unplaced = [problem for problem in problems if problem.kind in (OFF_GRID, NO_POSITION)]
    if unplaced and not any(source.is_on_grid for source in sources):
        raise InputError(f"{paths}: no station lies on the radar grid. {unplaced[0]}")


def _remarks(update: SourceUpdate) -> Iterator[str]:
    """Yield messages about the standing readings in or next to the run's years."""
    nearby_years = {year + shift for year in update.request.years for shift in (-1, 0, 1)}
    standing = {
        place: years for place, years in update.standing().items() if nearby_years & years.keys()
    }
    gone = sorted(standing.keys() & update.missing)
    rolled_on = sorted(standing.keys() - update.missing)
    for places, fate in ((gone, "are gone"), (rolled_on, "no longer span all the times they did")):
        if places:
            count = sum(standing[place].total() for place in places)
            years = [year for place in places for year in standing[place]]
            yield (
                f"{len(places)} gauge file(s) like {update.catalogue.sources[places[0]].path} "
                f"{fate}. {count} of their earlier readings stand, as the results folder keeps "
                f"them. To do without them, set {setting_to_give_up_years(years)}"
            )


def main(key: str) -> None:
    """Run the update whose request is cached under `key`, and cache the state under the same key.

    This is the entry point of the separate process. It prints a failure, and exits with status 3.
    """
    try:
        request = TypeAdapter(UpdateRequest).validate_python(cache.load("gauge_requests", key))
        state = update(request)
        cache.store("gauge_states", key, TypeAdapter(StoreState).dump_python(state, mode="json"))
    except (InputError, OSError) as failure:
        print(failure)
        sys.exit(3)
