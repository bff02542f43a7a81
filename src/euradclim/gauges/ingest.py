"""Parsing all gauge input, once, into a checked table a year in the cache.

This happens while the workflow is planned and not in a rule. Snakemake reruns everything below a
rule that runs, so only a table's content, known beforehand, can leave unchanged years alone.
"""

import hashlib
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from euradclim import cache
from euradclim.config.model import Gauges
from euradclim.errors import BrokenFile, InputError, Problem
from euradclim.formats import archive, text
from euradclim.formats.archive import Entry, Reader
from euradclim.formats.parquet import write_parquet
from euradclim.formats.user_table import NotThisTable
from euradclim.gauges import ecad, ecad_files, intervals, readings
from euradclim.gauges.checks import Checks
from euradclim.gauges.plain import read_plain
from euradclim.grid import Domain

_TABLES = re.compile(r"\.(csv|tsv|txt|dat|tab|parquet|pq|xlsx?)(\.gz)?$", re.I)
SERIES = re.compile(r"([A-Z]{2})_(STAID|SOUID)\d+", re.I)
_STORED = [*readings.SITE, "x", "y", "country", "element", "date", "end_time", "hours"]
_STORED += ["precip_mm", "interval", "interval_source"]


def entries(paths: list[str], named: list[str]) -> Iterator[Entry]:
    for path in paths:
        if archive.is_archive(path):
            found, damage = archive.members(path)
            if damage:
                raise InputError(f"{path}: {damage}. Download it again.")
            yield from (entry for entry in found if _TABLES.search(entry.name))
        elif path in named or _TABLES.search(path):
            yield archive.loose(path)


class _Sources:
    """All input, read: plain tables in memory, ECA&D series spilled by year."""

    def __init__(self, settings: Gauges, years: list[int], scratch: Path) -> None:
        self.settings, self.span = settings, ecad.span(years)
        self.download = ecad.Download(years, scratch, settings.keep_suspect)
        self.plain: list[pd.DataFrame] = []
        self.problems: list[Problem] = []

    def read(self, paths: list[str]) -> None:
        series = []
        with Reader() as reader:
            for entry in entries(paths, self.settings.path):
                if named := SERIES.match(entry.name):
                    series += [entry] * (named[1].upper() == "RR")
                elif self._read_other(reader, entry) == "series":
                    series.append(entry)
            for entry in tqdm(series, "Reading ECA&D", unit=" series", delay=3, mininterval=2):
                try:
                    with reader.open(entry) as stream:
                        found = ecad_files.read_series(stream.read(), entry.name, *self.span)
                    self.download.add_series(found, str(entry))
                except BrokenFile as error:
                    self._report("broken", entry, f"{error.cause}; left out", error.remedy)
        if not series and not self.plain:
            detail = f" {self.problems[0]}" if self.problems else " Correct gauges.path."
            shown = ", ".join(self.settings.path)
            raise InputError(f"{shown}: no gauge table or ECA&D RR series was found.{detail}")

    def _report(self, kind: str, entry: Entry, cause: str, remedy: str) -> None:
        self.problems.append(Problem("gauges", kind, str(entry), "", cause, remedy))

    def _read_other(self, reader: Reader, entry: Entry) -> str | None:
        try:
            with reader.open(entry) as stream:
                kind = ecad_files.kind_of(stream.read(8192))
                stream.seek(0)
                if kind == "list":
                    self.download.add_list(ecad_files.read_list(text.decode(stream)))
                elif kind is None:
                    table, problems = read_plain(stream, str(entry), self.settings)
                    self.plain.append(table)
                    self.problems += problems
                return kind
        except BrokenFile as error:
            raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None
        except NotThisTable as error:
            if str(entry) in self.settings.path:
                raise
            cause = "it is no gauge table and was passed over"
            self._report("not a table", entry, cause, str(error).removeprefix(f"{entry}: "))
            return None

    def year(self, year: int) -> pd.DataFrame:
        first, last = (pd.Timestamp(day) for day in ecad.span([year]))
        plain = [table[table["date"].between(first, last)] for table in self.plain]
        return readings.combine([*plain, self.download.year(year)])


def _reaching(table: pd.DataFrame, year: int, settings: Gauges) -> pd.DataFrame:
    """Readings that overlap the year, or that detection might move into it."""
    start = table["end_time"] - pd.to_timedelta(table["hours"].fillna(1).clip(1, 99), unit="h")
    overlaps = (table["end_time"] > pd.Timestamp(year, 1, 1)) & (
        start < pd.Timestamp(year + 1, 1, 1)
    )
    return table[overlaps | ((table["interval_source"] == "default") & settings.detect_intervals)]


def networks(table: pd.DataFrame) -> list[dict[str, Any]]:
    keys = ["network", "element", "interval", "interval_source", "hours", "hour"]
    plain = table["interval_source"] == "table"
    # Tables state their own ends; name the hour of those that are daily.
    hour = table["end_time"].dt.hour.where(plain & (table["hours"] >= 23), -1)
    groups = table.assign(hours=table["hours"].where(table["hours"] < 23, 24), hour=hour)
    counts = groups.groupby(keys, observed=True)["station"].agg(stations="nunique", readings="size")
    rows: list[Any] = counts.reset_index().to_dict("records")
    for row in rows:
        if (hour := row.pop("hour")) >= 0:
            row["interval"] = f"D {hour:02}:00 UTC"
    return rows


def _finish_year(sources: _Sources, year: int, domain: Domain) -> dict[str, Any]:
    settings = sources.settings
    checks = Checks(sources.year(year))
    checks.drop(checks.table["date"].isna(), "impossible", "the date does not exist", "Correct it.")
    matched = [bool(intervals.matches(checks.table, o).any()) for o in settings.intervals]
    checks.table = _reaching(intervals.assign(checks.table, settings), year, settings)
    checks.values(settings.max_24h_mm)
    checks.positions(domain)
    checks.copies()
    checks.overlaps()
    table = checks.table[_STORED].sort_values(["end_time", *readings.SITE], ignore_index=True)
    for name in table.select_dtypes("category"):
        used = table[name].cat.remove_unused_categories()
        table[name] = used.cat.reorder_categories(used.cat.categories.sort_values())
    content = pd.util.hash_pandas_object(table, index=False).to_numpy()
    key = hashlib.sha256(content.tobytes()).hexdigest()[:24]
    write_parquet(cache.path("gauge_tables", key, "parquet"), table, shared=True)
    last = table["end_time"].to_numpy() - np.timedelta64(1, "h")
    first = table["end_time"].to_numpy() - table["hours"].to_numpy().astype("timedelta64[h]")
    days = np.union1d(*(pd.unique(hours).astype("datetime64[D]") for hours in (first, last)))
    return {
        "table": key,
        "problems": sources.problems + sources.download.problems[year] + checks.problems,
        "suspect": sources.download.suspect[year],
        "networks": networks(table),
        "stations": list(table["station"].cat.categories),
        "days": days.astype(str).tolist(),
        "overrides_matched": matched,
    }


def ingest(request: dict[str, Any]) -> None:
    """Cache a table and a summary for each year in `request["keys"]`."""
    settings, domain = Gauges(**request["settings"]), Domain.from_dict(request["domain"])
    keys = {int(year): key for year, key in request["keys"].items()}
    with tempfile.TemporaryDirectory(dir=cache.FOLDER) as scratch:
        sources = _Sources(settings, list(keys), Path(scratch))
        sources.read(request["files"])
        for year, key in tqdm(keys.items(), "Checking gauges", unit=" years", delay=3):
            cache.store("gauge_years", key, _finish_year(sources, year, domain))


if __name__ == "__main__":
    try:
        ingest(cache.load("requests", sys.argv[1]))
    except (InputError, OSError) as failure:
        print(failure)
        sys.exit(3)
