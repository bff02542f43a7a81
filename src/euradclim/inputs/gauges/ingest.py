"""Parsing all gauge input, once, into a checked table a year in the cache.

This happens while the workflow is planned and not in a rule. Snakemake reruns everything below a
rule that runs, so only a table's content, known beforehand, can leave unchanged years alone.
"""

import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cache as memoized
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from euradclim.config.model import Gauges
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Domain
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges.formats import ELEMENTS, FORMATS
from euradclim.inputs.gauges.intake import Intake, span
from euradclim.science.gauges import intervals, readings, years
from euradclim.store import cache
from euradclim.store.parquet import write_parquet

_TABLES = re.compile(r"\.(csv|tsv|txt|dat|tab|parquet|pq|xlsx?)(\.gz)?$", re.I)


def entries(paths: list[str], named: list[str]) -> Iterator[Entry]:
    for path in paths:
        if archive.is_archive(path):
            found, damage = archive.members(path)
            if damage:
                raise InputError(f"{path}: {damage}. Download it again.")
            yield from (entry for entry in found if _TABLES.search(entry.name))
        elif path in named or _TABLES.search(path):
            yield archive.loose(path)


def _head(intake: Intake, entry: Entry) -> bytes:
    try:
        with intake.open(entry) as stream:
            return stream.read(8192)
    except BrokenFile as error:
        raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None


def _batches(paths: list[str], intake: Intake) -> Iterator[pd.DataFrame]:
    picked = defaultdict(list)
    for entry in entries(paths, intake.settings.path):
        head = memoized(partial(_head, intake, entry))
        picked[next(i for i, f in enumerate(FORMATS) if f.knows(entry.name, head))].append(entry)
    for i, files in sorted(picked.items(), reverse=True):
        yield from FORMATS[i].read(files, intake)
    if not intake.files_read:
        problems = intake.problems[intake.years[0]]
        detail = f" {problems[0]}" if problems else " Correct gauges.path."
        shown = ", ".join(intake.settings.path)
        raise InputError(f"{shown}: no gauge table or ECA&D RR series was found.{detail}")


def _spill(paths: list[str], intake: Intake, scratch: Path) -> None:
    """Rows go through temporary files by year, so that memory does not grow with the years."""
    for number, batch in enumerate(_batches(paths, intake)):
        undated, cause = batch[batch["date"].isna()], "the date does not exist; left out"
        for problem in readings.problems_with(undated, "impossible", cause, "Correct it."):
            intake.report(problem)
        for year in intake.years:
            first, last = map(pd.Timestamp, span([year]))
            rows = batch["date"].between(first, last)
            if rows.any():
                batch[rows].to_pickle(scratch / f"{year}-{number:06}")


def _finish_year(year: int, intake: Intake, scratch: Path, domain: Domain) -> dict[str, Any]:
    settings = intake.settings
    table = readings.combine([pd.read_pickle(path) for path in sorted(scratch.glob(f"{year}-*"))])
    matched = [bool(intervals.matches(table, override).any()) for override in settings.intervals]
    table, problems = years.checked_year(table, year, settings, ELEMENTS, domain)
    key = years.content_key(table)
    write_parquet(cache.path("gauge_tables", key, "parquet"), table, shared=True)
    return {
        "table": key,
        "problems": intake.problems[year] + problems,
        "suspect": intake.suspect[year],
        "networks": years.networks(table),
        "stations": list(table["station"].cat.categories),
        "days": years.days_touched(table),
        "overrides_matched": matched,
    }


def ingest(request: dict[str, Any]) -> None:
    """Cache a table and a summary for each year in `request["keys"]`."""
    settings, domain = Gauges(**request["settings"]), Domain.from_dict(request["domain"])
    keys = {int(year): key for year, key in request["keys"].items()}
    with (
        tempfile.TemporaryDirectory(dir=cache.FOLDER) as scratch,
        Intake(settings, list(keys)) as intake,
    ):
        _spill(request["files"], intake, Path(scratch))
        for year, key in tqdm(keys.items(), "Checking gauges", unit=" years", delay=3):
            cache.store("gauge_years", key, _finish_year(year, intake, Path(scratch), domain))


def main(request: str) -> None:
    try:
        ingest(cache.load("requests", request))
    except (InputError, OSError) as failure:
        print(failure)
        sys.exit(3)
