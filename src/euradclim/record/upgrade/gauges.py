"""The yearly gauge tables of releases 0.2 and 0.3.

They kept each year's checked readings in `.euradclim/gauges/YYYY.parquet`, before any detected
measuring interval was applied, with a note beside it of the files that those came from.
"""

import shutil
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from euradclim.core.errors import Problem
from euradclim.record.entries import Record
from euradclim.record.raw_files import RawFile, name_in
from euradclim.record.stamps import FileStamp

_FOLDER = "gauges"
_RELEASES_WITHOUT_STORE = ("0.1.0", "0.2.0", "0.3.0")


@dataclass
class EarlierGauges:
    """What a folder without a usable gauge store knows of its gauges.

    Attributes
    ----------
    files
        The gauge source files that were read.
    paths
        The path that the config gave for each of those files, by its place.
    tables
        The path of each year's table of checked readings, or None if that is lost.
    problems
        The input problems that were found in each year.
    may_have_stood
        Whether the tables may hold readings that their source files no longer held, as happens
        with files that cover only the latest months.
    """

    files: list[RawFile] = field(default_factory=list)
    paths: dict[str, str] = field(default_factory=dict)
    tables: dict[int, str | None] = field(default_factory=dict)
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    may_have_stood: bool = False


def has_had_gauge_store(manifest: Mapping[str, Any]) -> bool:
    """Tell whether a manifest is of a release with a gauge store.

    Such a store may have held readings that no list of files accounts for.
    """
    return manifest.get("software_version") not in _RELEASES_WITHOUT_STORE


class YearlyTables:
    """Reads the yearly gauge tables of an earlier release, and their notes.

    `note`, `sums` and `shares` are the cached forms of `_note`, `_sums` and `_shares`. The last two
    read a year's whole table.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.note = cache(self._note)
        self.sums = cache(self._sums)
        self.shares = cache(self._shares)

    def __reduce__(self) -> tuple[type, tuple[Record]]:
        """Pickle it without its caches, as a lazy field takes its record to other processes."""
        return YearlyTables, (self.record,)

    def years(self) -> list[int]:
        """List the years that have a note."""
        return sorted(int(note) for note in self.record.notes(_FOLDER) if note.isdigit())

    def _note(self, year: int) -> dict[str, Any] | None:
        """Read a year's note. Return None if it is absent or incomplete."""
        note = self.record.load(f"{_FOLDER}/{year}")
        return note if note and {"files", "summary"} <= note.keys() else None

    def key(self, year: int) -> str | None:
        """Return the key that identified the year's readings in the settings of its jobs."""
        note = self.note(year)
        return note["summary"]["table"] if note else None

    def _published(self, year: int) -> str | None:
        """Return the path of the year's published table, if that is undamaged.

        This reads the table's entry unconverted, because converting it calls this method.
        """
        path = self.record.paths.gauges.year(year)
        name = self.record.name(path)
        stamp = (self.record.load(f"made/{name}") or {}).get("files", {}).get(name)
        return path if (FileStamp(*stamp).fits(path) if stamp else Path(path).exists()) else None

    def table(self, year: int) -> str | None:
        """Return the path of the kept table if it is undamaged, or else the published one's."""
        kept = f"{self.record.paths.record}/{_FOLDER}/{year}.parquet"
        stamp = (self.note(year) or {}).get("kept")
        is_whole = FileStamp(*stamp).fits(kept) if stamp else Path(kept).exists()
        return kept if is_whole else self._published(year)

    def _sums(self, year: int) -> Counter[str] | None:
        """Return the hash sums of the year's readings, or None if its table is lost."""
        table = self.table(year)
        return _hash_sums(table) if table else None

    def digests(self, year: int) -> dict[str, str] | None:
        """Digest the year's readings as `gauge_store.digests` would today."""
        from euradclim.gauge_store.digests import as_digests

        sums = self.sums(year)
        return None if sums is None else as_digests(sums)

    def _shares(self, year: int) -> dict[str, str] | None:
        """Digest, by day, how detected intervals have moved readings in the published table."""
        from euradclim.gauge_store.digests import changes_by_day

        sums = self.sums(year)
        published = self._published(year)
        if sums is None or published is None:
            return None
        return changes_by_day(sums, _hash_sums(published))

    def delete(self) -> None:
        """Delete the tables, now in the gauge store, unless results still wait for adoption."""
        entries = map(self.record.entry, self.record.names())
        if self.years() and all(entry is None or entry.spec for entry in entries):
            shutil.rmtree(f"{self.record.paths.record}/{_FOLDER}")


def _hash_sums(path: str) -> Counter[str]:
    # These import pandas, which a run needs in its own process only this once.
    from euradclim.gauge_store.digests import hash_sums_of_tables
    from euradclim.store.parquet import parquet_parts

    return hash_sums_of_tables(parquet_parts(Path(path)))


def earlier_gauges(record: Record) -> EarlierGauges | None:
    """Collect what the notes of 0.2 or 0.3 say of the gauges. Return None without such notes."""
    tables = YearlyTables(record)
    gauges = EarlierGauges()
    for year in tables.years():
        gauges.tables[year] = tables.table(year)
        if note := tables.note(year):
            gauges.problems[year] = [Problem(*row) for row in note["summary"]["problems"]]
            for place, (path, size, stamp, sha256) in note["files"].items():
                gauges.files.append(
                    RawFile(place, name_in(path), size or None, stamp or None, sha256, place)
                )
                gauges.paths[place] = path
    gauges.files = list(dict.fromkeys(gauges.files))
    return gauges if gauges.files else None
