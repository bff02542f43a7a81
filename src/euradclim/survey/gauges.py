"""Getting each year's gauge table from the cache, parsing the input first if it is new.

The results folder keeps each year's table and the names of its files. If one of those is gone,
the readings that no other file gives are carried over from that table.
"""

import hashlib
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from euradclim.config.gauges import Gauges
from euradclim.config.model import Config
from euradclim.core.digests import digest, file_checksum
from euradclim.core.grid import Domain, Grid
from euradclim.core.processes import run_module
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry
from euradclim.record.fingerprint import release_of
from euradclim.record.history import History
from euradclim.store import cache
from euradclim.store.atomic import replacing
from euradclim.store.provenance import read_domain
from euradclim.survey import losses

_INGEST = "euradclim.inputs.gauges.ingest"
_EMPTY = hashlib.sha256().hexdigest()
_NOT_FOR_READING = {"withhold", "min_hours_fraction", "url", "download_after"}


@dataclass
class GaugeInput:
    """`years` holds summaries as `ingest` makes them, and `notes` what the record is to keep.

    `gone` has the files whose readings are carried over, with their checksums.
    """

    years: dict[int, dict[str, Any]] = field(default_factory=dict)
    files: list[Entry] = field(default_factory=list)
    gone: dict[Entry, str] = field(default_factory=dict)
    notes: dict[int, dict[str, Any]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    changed_files: dict[int, str] = field(default_factory=dict)


def _reading(settings: Gauges, work: Grid) -> str:
    """What a stored table depends on besides its files."""
    others = {"path", "download", "detect_intervals", *_NOT_FOR_READING}
    shared = settings.model_dump(exclude=others, exclude_defaults=True)
    own = [e.model_dump(exclude={"path"}, exclude_unset=True) for e in settings.path]
    return digest([shared, repr(work), *filter(None, own)])


def _kept_table(history: History, year: int) -> Path:
    return history.paths.record.path / "gauges" / f"{year}.parquet"


def _earlier(history: History, year: int) -> dict[str, Any] | None:
    """The year's note and table. `files` gives each place's path, size, stamp and checksum."""
    kept, published = _kept_table(history, year), history.paths.gauges.year(year)
    if note := history.record.read(f"gauges/{year}"):
        return note | {"path": str(kept) if kept.exists() else published}
    if not (history.config and history.config.gauges):
        return None
    rows = history.checksums.get("gauges", ())
    domain, period = history.paths.domain.path, history.config.period
    if not period.start.year <= year <= period.end.year and not os.path.exists(published):
        return None
    return {
        "files": {history.place(r["file"]): [r["file"], 0, 0, r["sha256"]] for r in rows},
        "reading": domain.exists() and _reading(history.config.gauges, read_domain(domain).work),
        "path": published,
    }


def _is_cached(key: str) -> bool:
    summary = cache.find("gauge_years", key)
    table = summary and cache.path("gauge_tables", summary["table"], "parquet")
    return bool(table) and table.exists() and table.stat().st_size > 0


def find_gauges(
    config: Config, domain: Domain, years: list[int], history: History, parse: bool = True
) -> GaugeInput:
    assert config.gauges
    settings, accepted = config.gauges, config.accept_missing_inputs
    earlier = {year: note for year in years if (note := _earlier(history, year))}
    known = {path for note in earlier.values() for path in note["files"]}
    lost = {path for path in known if archive.loose(history.path_at(path)).size <= 0}
    lost -= {p for n in earlier.values() for p, row in n["files"].items() if row[3] == _EMPTY}
    roots = settings.paths + [str(history.paths.ecad)] * bool(settings.download)
    stubs = set(map(history.path_at, lost))
    paths = archive.walk(filter(os.path.lexists, roots), skip=[config.results])
    found = GaugeInput(files=[archive.loose(p) for p in paths if os.path.abspath(p) not in stubs])
    reading, carry = _reading(settings, domain.work), {}
    for year, note in earlier.items():
        if (gone := sorted(lost & note["files"].keys())) and not (
            accepted and accepted.start.year <= year <= accepted.end.year
        ):
            carry[year] = {
                "table": archive.loose(note["path"]),
                "same_settings": note["reading"] == reading,
                "gone": gone,
                "example": note["files"][gone[0]][0],
                "accepting": losses.accepting([date(year, 1, 1), date(year, 12, 31)]),
            }
    request = {
        "settings": settings.model_dump(exclude=_NOT_FOR_READING),
        "domain": domain.to_dict(),
        "files": [entry.path for entry in found.files],
    }
    base = digest([request, found.files, release_of(f"{_INGEST}.main")])
    keys = {year: f"{digest([base, carry.get(year)])}-{year}" for year in years}
    if missing := {year: key for year, key in keys.items() if not _is_cached(key)}:
        if not parse:
            return found
        name = digest(list(missing.values()))
        cache.store(
            "requests", name, {**request, "keys": missing, "carry": carry, "lost": bool(lost)}
        )
        run_module(_INGEST, name)
    for year, key in keys.items():
        _add_year(
            found,
            history,
            year,
            cache.load("gauge_years", key),
            earlier.get(year, {}),
            carry.get(year),
        )
        found.notes[year]["reading"] = reading
    return found


def _add_year(
    found: GaugeInput, history: History, year: int, summary: dict, earlier: dict, carry: Any
) -> None:
    files: dict[str, list] = {
        history.place(e.path): [e.path, e.size, e.stamp, ""] for e in found.files
    }
    before = earlier.get("files", {})
    changes = losses.Changes(
        [row[0] for place, row in files.items() if before.get(place, row)[1:3] != row[1:3]],
        [row[0] for place, row in files.items() if place not in before],
        [row[0] for place, row in before.items() if place not in files],
    )
    if before and (words := losses.changes_in_words([changes])):
        found.changed_files[year] = words
    if count := summary["carried"]:
        gone = {path: earlier["files"][path] for path in carry["gone"]}
        found.gone |= {Entry(row[0], "", row[1], row[2]): row[3] for row in gone.values()}
        found.remarks.append(
            f"{len(gone)} gauge file(s) like {carry['example']} are gone. "
            f"{count} of their readings in {year} stand, from the stored table. "
            f"To do without them, set {carry['accepting']}"
        )
        files |= gone
        if earlier.get("summary", {}).get("table") == summary["table"]:
            summary = earlier["summary"]  # with what was reported of those files
    found.years[year], found.notes[year] = summary, {"summary": summary, "files": files}


def remember(history: History, notes: Mapping[int, dict[str, Any]]) -> None:
    """Keep each year's table in the results folder, and note the files that it is from."""
    checksums: dict[tuple, str] = {}
    for year, note in notes.items():
        before = history.record.read(f"gauges/{year}") or {"files": {}, "summary": {}}
        checksums |= {(path, *row[1:3]): row[3] for path, row in before["files"].items()}
        for path, row in note["files"].items():
            identity = path, *row[1:3]
            row[3] = checksums[identity] = (
                row[3] or checksums.get(identity) or file_checksum(row[0])
            )
        table, kept = note["summary"]["table"], _kept_table(history, year)
        if before["summary"].get("table") != table or not kept.exists():
            with replacing(kept) as partial:
                shutil.copyfile(cache.path("gauge_tables", table, "parquet"), partial)
        if any(before.get(key) != value for key, value in note.items()):
            history.record.write(f"gauges/{year}", note)
