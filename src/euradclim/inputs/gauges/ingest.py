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
from euradclim.store.parquet import read_parquet, write_parquet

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


def _require_files(intake: Intake) -> None:
    if not intake.files_read:
        problems = intake.problems[intake.years[0]]
        detail = f" {problems[0]}" if problems else " Correct gauges.path."
        shown = ", ".join(intake.settings.path)
        raise InputError(f"{shown}: no gauge table or ECA&D RR series was found.{detail}")


def _stored(year: int, table: pd.DataFrame, carry: dict[str, Any] | None) -> pd.DataFrame | None:
    """The year's earlier table, if files of it are gone and it can stand in for them."""
    if carry is None:
        return None
    path, size = carry["table"][0], carry["table"][2]
    stored = read_parquet(path) if size > 0 else None
    if stored is not None and carry["same_settings"]:
        return stored
    if stored is not None and not len(years.not_among(stored, table, "date")):
        return None
    why = f"{path} is gone too" if stored is None else "gauge settings or bbox have changed"
    raise InputError(
        f"The gauge table of {year} would be made again, as {why}, but it was made from "
        f"{carry['example']}, which is gone. No job has run. Bring the file back, or undo the "
        f"change. To give up its readings, set\n  {carry['accepting']}"
    )


def _finish_year(
    year: int, intake: Intake, scratch: Path, domain: Domain, carry: dict[str, Any] | None
) -> dict[str, Any]:
    settings = intake.settings
    table = readings.combine([pd.read_pickle(path) for path in sorted(scratch.glob(f"{year}-*"))])
    matched = [bool(intervals.matches(table, override).any()) for override in settings.intervals]
    stored, table = _stored(year, table, carry), intervals.assign(table, settings, ELEMENTS)
    carried = table[:0] if stored is None else years.not_among(stored, table, "end_time")
    table, problems = years.checked_year(years.joined(table, carried), year, settings, domain)
    key = years.content_key(table)
    write_parquet(cache.path("gauge_tables", key, "parquet"), table, shared=True)
    return {
        "table": key,
        "carried": len(carried),
        "open_ends": table["station"][table["interval_source"] == "default"].nunique(),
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
        if not request.get("lost"):
            _require_files(intake)
        for year, key in tqdm(keys.items(), "Checking gauges", unit=" years", delay=3):
            carry = request.get("carry", {}).get(str(year))
            cache.store(
                "gauge_years", key, _finish_year(year, intake, Path(scratch), domain, carry)
            )


def main(request: str) -> None:
    try:
        ingest(cache.load("requests", request))
    except (InputError, OSError) as failure:
        print(failure)
        sys.exit(3)
