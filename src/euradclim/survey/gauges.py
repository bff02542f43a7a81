"""Getting each year's gauge table from the cache, parsing the input first if it is new.

The results folder keeps each year's table and the names of its files. If one of those is gone,
the readings that no other file gives are carried over from that table.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from euradclim.config.gauges import Gauges
from euradclim.config.model import Config
from euradclim.core.digests import digest, file_checksum
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain, Grid
from euradclim.core.processes import run_module
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry
from euradclim.record.fingerprint import release_of
from euradclim.record.history import History
from euradclim.record.stamps import Stamp
from euradclim.store import cache
from euradclim.store.atomic import replacing
from euradclim.store.provenance import read_domain
from euradclim.store.superseded import set_aside
from euradclim.survey import losses, steady

_INGEST = "euradclim.inputs.gauges.ingest"
_EMPTY = hashlib.sha256().hexdigest()
_LIKE_A_LIST = re.compile(r"(?i)(?!\.).*(station|meta|maestro).*\.(csv|tsv|txt|xlsx|parquet)")
_LIST_BYTES = 20e6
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


def lists_beside(roots: Iterable[str], named: Iterable[str]) -> list[str]:
    """The files that lie beside those given by name, and are called like lists of stations."""
    folders = {os.path.dirname(root) for root in roots if os.path.isfile(root)}
    found = {
        os.path.join(folder, name)
        for folder in folders
        for name in filter(_LIKE_A_LIST.fullmatch, os.listdir(folder or "."))
    }
    known = set(map(os.path.realpath, named)) if found else ()
    return sorted(
        path
        for path in found
        if os.path.isfile(path)
        and 0 < os.path.getsize(path) < _LIST_BYTES
        and os.path.realpath(path) not in known
    )


def _kept_table(history: History, year: int) -> Path:
    return history.paths.record.path / "gauges" / f"{year}.parquet"


def _is_kept(note: dict[str, Any], table: Path) -> bool:
    """Whether the table is there, and whole."""
    if "kept" not in note:
        return table.exists()
    now = (was := Stamp(*note["kept"])).now(str(table))
    return bool(now and now.holds_the_same(was))


def _earlier(history: History, year: int) -> dict[str, Any] | None:
    """The year's note and table. `files` gives each place's path, size, stamp and checksum."""
    kept, published = _kept_table(history, year), history.paths.gauges.year(year)
    if not history.is_whole(published):
        published = ""
    if note := history.record.read(f"gauges/{year}", "files", "summary", "reading"):
        return note | {"path": str(kept) if _is_kept(note, kept) else published}
    if not (history.config and history.config.gauges):
        return None
    rows = history.checksums.get("gauges", ())
    domain, period = history.paths.domain, history.config.period
    if not period.start.year <= year <= period.end.year and not os.path.exists(published):
        return None
    return {
        "files": {history.place(r["file"]): [r["file"], 0, 0, r["sha256"]] for r in rows},
        "reading": history.is_whole(domain)
        and _reading(history.config.gauges, read_domain(domain.path).work),
        "path": published,
    }


def _is_cached(key: str) -> bool:
    summary = cache.find("gauge_years", key)
    table = summary and cache.path("gauge_tables", summary["table"], "parquet")
    return bool(table) and table.exists() and table.stat().st_size > 0


def _is_given_up(config: Config, year: int, others_are: bool) -> bool:
    """Without `inputs`, a whole year stands for its gauges, unless other files are gone too."""
    accepted, whole = config.accept_missing_inputs, [date(year, 1, 1), date(year, 12, 31)]
    if not (accepted and accepted.reaches(str(year))):
        return False
    if accepted.inputs is not None:
        return "gauges" in accepted.inputs
    if others_are and all(day in accepted for day in whole):
        raise InputError(
            f"accept_missing_inputs: both radar or cloud files and gauge files of {year} are gone. "
            "Name those to give up in its key `inputs`, like `inputs: [radar]`."
        )
    return all(day in accepted for day in whole)


def _steadied(history: History, paths: Iterable[str], earlier: Iterable[dict]) -> list[Entry]:
    rows = {place: row for note in earlier for place, row in note["files"].items()}
    entries = list(map(archive.loose, paths))
    known = ((entry, rows.get(history.place(entry.path))) for entry in entries)
    same = steady.steadied({e: (row[1] or None, row[2] or None, row[3]) for e, row in known if row})
    return [same.get(entry, entry) for entry in entries]


def _to_carry(history: History, year: int, note: dict, gone: list[str], files: list[Entry]) -> dict:
    known = {place: row[1:3] for place, row in note["files"].items()}
    return {
        "table": archive.loose(note["path"]),
        "gone": gone,
        "new": [e.path for e in files if known.get(history.place(e.path)) != [e.size, e.stamp]],
        "example": note["files"][gone[0]][0],
        "accepting": losses.accepting([date(year, 1, 1), date(year, 12, 31)], ["gauges"]),
    }


def _summaries(
    request: dict, files: list[Entry], carry: dict, years: list[int], parse: bool
) -> dict:
    base = digest([request | {"lost": None}, files, release_of(f"{_INGEST}.main")])
    keys = {year: f"{digest([base, carry.get(year)])}-{year}" for year in years}
    if missing := {year: key for year, key in keys.items() if not _is_cached(key)}:
        if not parse:
            return {}
        cache.store(
            "requests",
            name := digest(list(missing.values())),
            {**request, "keys": missing, "carry": carry},
        )
        run_module(_INGEST, name)
    return {year: cache.load("gauge_years", key) for year, key in keys.items()}


def _is_replaced(summary: dict, carry: dict, is_configured: bool) -> bool:
    """Whether a new file takes the place of those that are gone. Raises where that is unclear."""
    carried, repeated, amid = (summary[key] for key in ("carried", "repeated", "carried_amid"))
    if not amid or 10 * repeated < carried:
        return False
    if not is_configured and amid == carried <= repeated:
        return True
    raise InputError(
        f"{carry['new'][0]} gives {repeated} of the readings of {carry['example']}, which is gone, "
        f"but lacks {amid} others of the same days. No job has run. To keep those, bring the old "
        f"file back for one run. If the new file replaces it, set\n  {carry['accepting']}"
    )


def find_gauges(
    config: Config,
    domain: Domain,
    years: list[int],
    history: History,
    parse: bool = True,
    others_given_up: bool = False,
) -> GaugeInput:
    assert config.gauges
    settings = config.gauges
    earlier = {year: note for year in years if (note := _earlier(history, year))}
    known = {path for note in earlier.values() for path in note["files"]}
    lost = {path for path in known if archive.loose(history.path_at(path)).size <= 0}
    lost -= {p for n in earlier.values() for p, row in n["files"].items() if row[3] == _EMPTY}
    roots = settings.paths + [str(history.paths.ecad)] * bool(settings.download)
    stubs = set(map(history.path_at, lost))
    paths = archive.walk(filter(os.path.lexists, roots), skip=[config.results])
    named = list(paths)
    beside = lists_beside(settings.paths, named)
    paths = (path for path in named + beside if os.path.abspath(path) not in stubs)
    found = GaugeInput(files=_steadied(history, paths, earlier.values()))
    reading, carry = _reading(settings, domain.work), {}
    for year, note in earlier.items():
        gone = sorted(lost & note["files"].keys())
        if gone and not _is_given_up(config, year, others_given_up):
            carry[year] = _to_carry(history, year, note, gone, found.files)
            carry[year]["same_settings"] = note["reading"] == reading
    request = {
        "settings": settings.model_dump(exclude=_NOT_FOR_READING, exclude_unset=True),
        "lists_beside": beside,
        "domain": domain.to_dict(),
        "files": [entry.path for entry in found.files],
        "lost": bool(lost),
        "keeps_minutes": config.uses("merge") and config.improved.true_intervals is not False,
    }
    for year, summary in _summaries(request, found.files, carry, years, parse).items():
        places = (Path(history.path_at(p)) for p in carry.get(year, {}).get("gone", ()))
        is_configured = any(p.is_relative_to(os.path.abspath(r)) for p in places for r in roots)
        if year in carry and _is_replaced(summary, carry[year], is_configured):
            replaced = carry.pop(year)
            found.remarks.append(
                f"{replaced['new'][0]} takes the place of {replaced['example']} in {year}. The "
                f"{summary['carried']} reading(s) that only the old file had are dropped."
            )
    for year, summary in _summaries(request, found.files, carry, years, parse).items():
        _add_year(found, history, year, summary, earlier.get(year, {}), carry.get(year))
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
        before = history.record.read(f"gauges/{year}", "files", "summary") or {
            "files": {},
            "summary": {},
        }
        checksums |= {(path, *row[1:3]): row[3] for path, row in before["files"].items()}
        for path, row in note["files"].items():
            identity = path, *row[1:3]
            row[3] = checksums[identity] = (
                row[3] or checksums.get(identity) or file_checksum(row[0])
            )
        table, kept = note["summary"]["table"], _kept_table(history, year)
        is_other, is_kept = before["summary"].get("table") != table, _is_kept(before, kept)
        dropped = map(history.path_at, before["files"].keys() - note["files"].keys())
        if is_other and is_kept and not all(map(os.path.exists, dropped)):
            set_aside(history.paths, [str(kept)])  # the last copy of some readings
        if is_other or not is_kept or "kept" not in before or before["files"] != note["files"]:
            with replacing(kept) as partial:
                shutil.copyfile(cache.path("gauge_tables", table, "parquet"), partial)
            before["kept"] = Stamp.of(str(kept))
        history.record.update(f"gauges/{year}", note | {"kept": before["kept"]})
