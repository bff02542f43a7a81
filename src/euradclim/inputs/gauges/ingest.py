"""Parsing all gauge input, once, into a checked table a year in the cache.

This happens while the workflow is planned and not in a rule. Snakemake reruns everything below a
rule that runs, so only a table's content, known beforehand, can leave unchanged years alone.
"""

import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache as memoized
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from euradclim.config.gauges import Gauges
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges import guard
from euradclim.inputs.gauges.formats import FORMATS
from euradclim.inputs.gauges.intake import HEAD_BYTES, NO_POSITION, Intake, span
from euradclim.inputs.gauges.selection import require_rows
from euradclim.inputs.gauges.spill import Spill
from euradclim.inputs.gauges.year_table import STORED, YearTable, refusal
from euradclim.science.gauges import LATE, readings
from euradclim.store import cache
from euradclim.store.parquet import parquet_parts

_ENDINGS = re.compile(r"\.(csv|tsv|txt|dat|tab|dly|parquet|pq|xls[xmb]?|ods|nc4?)(\.gz)?$", re.I)
_OFF_GRID = "off the grid"


def entries(paths: list[str]) -> Iterator[Entry]:
    for path in paths:
        found, damage = (
            archive.members(path) if archive.is_archive(path) else ([archive.loose(path)], "")
        )
        if damage:
            raise InputError(f"{path}: {damage}. Download it again.")
        yield from found


def _may_be_table(intake: Intake, entry: Entry) -> bool:
    return bool(_ENDINGS.search(entry.name)) or str(entry) in intake.settings.paths


def _head(intake: Intake, entry: Entry) -> bytes:
    if not _may_be_table(intake, entry):
        return b""
    with intake.stream(entry) as stream:
        return stream.read(HEAD_BYTES)


def _format_number(intake: Intake, entry: Entry) -> int:
    head = memoized(partial(_head, intake, entry))
    return next(i for i, format in enumerate(FORMATS) if format.knows(entry.name, head))


def _read_lists_beside(paths: list[str], intake: Intake) -> None:
    """Nobody has named these files, so one that is no sound list is no reason to stop."""
    for entry in map(archive.loose, paths):
        intake.lists.unnamed.add(entry)
        with suppress(InputError):
            FORMATS[_format_number(intake, entry)].read_lists([entry], intake)


def _batches(paths: list[str], intake: Intake) -> Iterator[pd.DataFrame]:
    picked = defaultdict(list)
    for entry in entries(paths):
        number = _format_number(intake, entry)
        if number < len(FORMATS) - 1 or _may_be_table(intake, entry):
            picked[number].append(entry)
        else:
            packed = archive.is_archive(entry.name)
            remedy = (
                "Unpack the outer archive." if packed else "If it is a table, end its name in .csv."
            )
            intake.pass_over(entry, "its name is not that of a table", remedy)
    formats = [(FORMATS[i], files) for i, files in sorted(picked.items(), reverse=True)]
    for format, files in formats:
        format.read_lists(files, intake)
    everything = [entry for _, files in formats for entry in files]
    intake.lists.note_readings_in(entry for entry in everything if entry not in intake.lists.lists)
    intake.progress.total = len(everything)
    for format, files in formats:
        for batch in format.read(files, intake):
            if batch.empty:
                continue
            intake.progress.set_postfix_str(f"row {batch['row'].max():,}", refresh=False)
            intake.progress.update(0)
            yield batch
    intake.progress.close()
    require_rows(intake.chosen_rows)
    guard.require_days(intake)


class _Sorter:
    """Puts the readings that lie on the grid into their years."""

    def __init__(self, intake: Intake, domain: Domain, scratch: Path) -> None:
        self.intake, self.domain, self.any_on_grid = intake, domain, False
        self.spills = {year: Spill(scratch, year, domain.source.ground) for year in intake.years}

    def add(self, table: pd.DataFrame, years: list[int]) -> None:
        """Gauges on the grid but beyond a bounding box's reach go without a word."""
        if table.empty:
            return
        undated, cause = table[table["date"].isna()], "the date does not exist; left out"
        for problem in readings.problems_with(undated, "impossible", cause, "Correct it."):
            self.intake.report(problem)
        source, work = self.domain.source, self.domain.work
        site, places = readings.number_sites(table, ["lat", "lon"])
        x, y = source.project(places["lon"], places["lat"])
        on_grid, needed = source.locate(x, y)[2][site], work.locate(x, y)[2][site]
        table, self.any_on_grid = (
            table.assign(x=x[site], y=y[site]),
            self.any_on_grid or on_grid.any(),
        )
        cause = "the position is empty or off the radar grid; left out"
        remedy = "If it should be on it, check lat and lon and their order."
        for year in years:
            first, last = map(pd.Timestamp, span([year]))
            rows = table["date"].between(first, last).to_numpy()
            if (off := rows & ~on_grid & table["precip_mm"].notna().to_numpy()).any():
                for problem in readings.problems_with(table[off], _OFF_GRID, cause, remedy):
                    self.intake.report(problem, [year])
            if (rows := rows & needed).any():
                self.spills[year].add(table if rows.all() else table[rows])

    def require_gauges(self) -> None:
        intake, shown = self.intake, ", ".join(self.intake.settings.paths) or "gauges.download"
        problems = [problem for year in intake.years for problem in intake.problems[year]]
        if not intake.sources:
            detail = f" {problems[0]}" if problems else " Correct gauges.path."
            raise InputError(f"{shown}: no readable file of gauge readings was found.{detail}")
        unplaced = [problem for problem in problems if problem.kind in (_OFF_GRID, NO_POSITION)]
        if unplaced and not self.any_on_grid:
            raise InputError(f"{shown}: no station lies on the radar grid. {unplaced[0]}")

    def add_stored(self, year: int, carry: dict[str, Any], present: list[str]) -> None:
        """But for the readings of files that are still there, which have just been read again."""
        path, _, size = carry["table"][:3]
        if size <= 0:
            raise refusal(year, "its stored copies are gone or damaged", carry)
        for part in parquet_parts(path):
            part = part[~part["file"].isin(present)] if "file" in part else part
            if LATE in part:
                part = part.assign(
                    end_time=part["end_time"] + part[LATE].to_numpy().astype("m8[m]")
                )
            file = readings.constant(STORED, len(part))
            self.add(part.assign(file=file, row=0, source=0, midnight=False), [year])


def ingest(request: dict[str, Any]) -> None:
    """Cache a table and a summary for each year in `request["keys"]`."""
    settings, domain = Gauges(**request["settings"]), Domain.from_dict(request["domain"])
    keys = {int(year): key for year, key in request["keys"].items()}
    with (
        tempfile.TemporaryDirectory(dir=cache.FOLDER) as scratch,
        Intake(settings, list(keys)) as intake,
    ):
        sorter = _Sorter(intake, domain, Path(scratch))
        _read_lists_beside(beside := request.get("lists_beside", []), intake)
        for batch in _batches([path for path in request["files"] if path not in beside], intake):
            sorter.add(batch, intake.years)
        if not request.get("lost"):
            sorter.require_gauges()
        for year, key in keys.items():
            if carry := request.get("carry", {}).get(str(year)):
                sorter.add_stored(year, carry, request["files"])
            table = YearTable(
                sorter.spills[year], intake, carry, request.get("keeps_minutes", False)
            )
            cache.store("gauge_years", key, table.store())


def main(request: str) -> None:
    try:
        ingest(cache.load("requests", request))
    except (InputError, OSError) as failure:
        print(failure)
        sys.exit(3)
