"""Finding the gauge sources, and having the gauge store brought in line with them.

Planning only prepares the new state, in the cache. `keep` takes it into the results folder once a
run is sure to start.
"""

import os
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from pydantic import TypeAdapter

from euradclim.config.gauges import Gauges
from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.core.processes import run_module
from euradclim.gauge_store.blobs import Blobs, kept_folder
from euradclim.gauge_store.request import (
    Recovery,
    SourceFile,
    StoreState,
    UpdateRequest,
    YearSummary,
    giving_up,
    reading_settings,
)
from euradclim.inputs.files import archive
from euradclim.record import raw_files, upgrade, versions
from euradclim.record.history import History
from euradclim.record.ledger import GaugeFiles
from euradclim.record.raw_files import RawFile, name_in
from euradclim.record.stamps import FileStamp
from euradclim.record.upgrade import EarlierGauges
from euradclim.store import cache
from euradclim.store.atomic import replacing
from euradclim.store.superseded import set_aside
from euradclim.survey.loose_files import look_at

_LIKE_A_LIST = re.compile(r"(?i)(?!\.).*(station|meta|maestro).*\.(csv|tsv|txt|xlsx|parquet)")
_LIST_BYTES = 20e6
_NOT_FOR_READING = {"withhold", "min_hours_fraction", "url", "download_after"}
_STATE = TypeAdapter(StoreState)


@dataclass
class GaugeInput:
    """The gauge input of a run.

    Attributes
    ----------
    paths
        Of the sources that are there.
    files
        Those and the sources that are gone but remembered, as the ledger is to hold them.
    state
        None if the sources have not been parsed. It holds in the `situation`; see `GaugeFiles`.
    sound_blobs
        The store's files that the results folder already has whole, with their stamps.
    changes
        How the sources differ from the ledger's, in words.
    watched
        The folders and files as they were seen, for `Ledger.write_watched`.
    """

    paths: list[str] = field(default_factory=list)
    files: list[RawFile] = field(default_factory=list)
    state: StoreState | None = None
    situation: str = ""
    sound_blobs: dict[str, FileStamp] = field(default_factory=dict)
    changes: str = ""
    watched: list[archive.InputFile] = field(default_factory=list)

    @property
    def years(self) -> dict[int, YearSummary]:
        return self.state.years if self.state else {}

    @property
    def remarks(self) -> list[str]:
        return [*self.state.news, *self.state.remarks] if self.state else []

    def checksums(self) -> list[tuple[str, str]]:
        """Each source's path as the config spells it, and its SHA-256."""
        if self.state is None:
            return []
        return sorted((self.state.paths[file.place], file.sha256) for file in self.files)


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


def find_gauges(
    config: Config,
    domain: Domain,
    years: list[int],
    history: History,
    parse: bool = True,
    others_given_up: bool = False,
) -> GaugeInput:
    """Compare the sources with the ledger, and work out the store's state for these years.

    Without `parse`, a state is given only if it is known already. `others_given_up` says that
    `accept_missing_inputs` has been applied to radar or cloud files.
    """
    settings, record = config.gauges, history.record
    assert settings
    found = GaugeInput()
    roots = [*settings.paths, *([str(history.paths.ecad)] if settings.download else [])]
    named = list(archive.walk(filter(os.path.lexists, roots), [config.results], seen=found.watched))
    unnamed = lists_beside(settings.paths, named)
    paths = {record.place(path): path for path in named + unnamed}
    found.watched += map(archive.watched, {*roots, *paths.values()})

    page = history.ledger.gauges()
    stored = _STATE.validate_python(page.state) if page else None
    found.sound_blobs = _sound_blobs(page, kept_folder(history.paths))
    earlier = None
    if page and stored and found.sound_blobs.keys() >= {*stored.irreplaceable_blobs}:
        recorded = page.files
    else:
        earlier = _earlier_gauges(history, page, stored)
        recorded, stored = earlier.files, None
    present, changes = look_at(paths, recorded, record)
    # A file that is only no longer named is not missing. The user has taken it out.
    missing = [f for f in changes.missing if archive.loose(record.path_at(f.place)).size <= 0]
    found.paths = [paths[place] for place in present]
    found.changes = raw_files.in_words([changes]) if recorded else ""

    stored_years = stored.stored_years if stored else earlier.tables if earlier else ()
    has_standing = bool(missing or (stored and stored.remarks))
    request = UpdateRequest(
        settings=settings.model_dump(exclude=_NOT_FOR_READING, exclude_unset=True),
        domain=domain.to_dict(),
        years=years,
        keeps_minutes=config.uses("merge") and config.improved.true_intervals is not False,
        present=[SourceFile(place, paths[place], paths[place] in unnamed) for place in present],
        kept_folder=str(kept_folder(history.paths)),
        reader_version=versions.GAUGE_READERS,
        checks_version=versions.GAUGE_CHECKS,
        catalogue=stored.catalogue if stored else None,
        sound_blobs=sorted(found.sound_blobs),
        changed=sorted({file.place for file in changes.changed}),
        added=[file.role for file in changes.added],
        missing=sorted({file.place for file in missing}),
        still_configured=[f.place for f in missing if _lies_in(record.path_at(f.place), roots)],
        given_up_years=_given_up_years(
            config, {*years, *stored_years}, others_given_up and has_standing
        ),
    )
    if earlier:
        request = _with_recovery(request, earlier, history, settings, domain)

    is_whole = stored and found.sound_blobs.keys() >= {*stored.blobs}
    if page and is_whole and page.situation == _situation(request, present, request.missing):
        found.state = stored
    else:
        found.state = _updated_state(request, present, parse)
    if found.state:
        gone = {file.place: file for file in recorded}
        standing = [
            gone.get(p) or RawFile(p, name_in(p), None, None, "", p) for p in found.state.standing
        ]
        found.files = [*present.values(), *standing]
        found.situation = _situation(request, present, found.state.standing)
    return found


def _lies_in(path: str, roots: list[str]) -> bool:
    return any(Path(path).is_relative_to(os.path.abspath(root)) for root in roots)


def _sound_blobs(page: GaugeFiles | None, folder: Path) -> dict[str, FileStamp]:
    sound = {}
    for name, was in page.stamps.items() if page else ():
        now = was.now(str(folder / name))
        if now and now.holds_the_same(was):
            sound[name] = now
    return sound


def _situation(request: UpdateRequest, present: dict[str, RawFile], missing: list[str]) -> str:
    """A digest of all that the store's state follows from, once it has been updated."""
    sources = [(vars(file), present[file.place].sha256) for file in request.present]
    configured = sorted({*request.still_configured} & {*missing})
    choices = [request.years, request.keeps_minutes, request.given_up_years]
    software = [request.reader_version, request.checks_version]
    return digest(
        [request.settings, request.domain, sources, missing, configured, choices, software]
    )


def _given_up_years(config: Config, years: set[int], is_ambiguous: bool) -> list[int]:
    """Without `inputs`, a whole year stands for its gauges, unless other files are gone too."""
    accepted = config.accept_missing_inputs
    if accepted is None:
        return []
    if accepted.inputs is not None:
        is_for_gauges = "gauges" in accepted.inputs
        return sorted(year for year in years if is_for_gauges and accepted.reaches(str(year)))
    whole = sorted(y for y in years if date(y, 1, 1) in accepted and date(y, 12, 31) in accepted)
    if whole and is_ambiguous:
        raise InputError(
            f"accept_missing_inputs: both radar or cloud files and gauge files of {whole[0]} are "
            "gone. Name those to give up in its key `inputs`, like `inputs: [radar]`."
        )
    return whole


def _updated_state(
    request: UpdateRequest, present: dict[str, RawFile], parse: bool
) -> StoreState | None:
    """From the cache, where a dry run or `check` may have left it, or else from the store."""
    content = TypeAdapter(UpdateRequest).dump_python(request, mode="json")
    key = digest([content, [file.sha256 for file in present.values()]])
    if known := cache.find("gauge_states", key):
        state = _STATE.validate_python(known)
        if Blobs(Path(request.kept_folder), set(request.sound_blobs)).has(*state.blobs):
            return state
    if not parse:
        return None
    cache.store("gauge_requests", key, content)
    run_module("euradclim.gauge_store.update", key)
    return _STATE.validate_python(cache.load("gauge_states", key))


# Without a usable store


def _earlier_gauges(
    history: History, page: GaugeFiles | None, stored: StoreState | None
) -> EarlierGauges:
    """What is left of the gauges of earlier runs, if the store is damaged or was never made."""
    record = history.record
    kept = upgrade.earlier_gauges(record)
    if kept and page is None and not history.ledger.has_lost_gauges:
        return kept
    earlier = EarlierGauges()
    if page and stored:
        earlier.files, earlier.paths, years = page.files, stored.paths, set(stored.stored_years)
    else:
        for row in history.checksums.get("gauges", ()):
            place = record.place(row["file"])
            earlier.files.append(
                RawFile(place, name_in(row["file"]), None, None, row["sha256"], place)
            )
            earlier.paths[place] = row["file"]
        published = history.paths.gauges.path.parent.glob("[0-9]" * 4 + ".parquet")
        years = {int(path.stem) for path in published}
        if history.config and history.config.gauges:
            period = history.config.period
            years.update(range(period.start.year, period.end.year + 1))
    for year in sorted(years):
        path = history.paths.gauges.year(year)
        earlier.tables[year] = path if record.is_whole(path) else None
    earlier.may_have_stood = upgrade.has_had_gauge_store(history.manifest)
    return earlier


def _with_recovery(
    request: UpdateRequest,
    earlier: EarlierGauges,
    history: History,
    settings: Gauges,
    domain: Domain,
) -> UpdateRequest:
    """Ask for the readings that today's files may lack to be taken from the yearly tables."""
    lost = [year for year, table in earlier.tables.items() if table is None]
    lost = sorted({*lost} - {*request.given_up_years})
    if lost and request.missing:
        raise InputError(
            f"The gauge table of {lost[0]} would be made again, as its stored copies are gone or "
            f"damaged, but it was made from {earlier.paths[request.missing[0]]}, which is gone. No "
            f"job has run. Bring the file back. To give up its readings, set\n  {giving_up(lost)}"
        )
    tables = {year: table for year, table in earlier.tables.items() if table}
    sources = [SourceFile(p, earlier.paths[p]) for p in (*request.missing, *request.changed)]
    if earlier.may_have_stood and tables and not request.missing:
        # Files may have rolled on since. What none of them gives stands in the table's own name.
        path = min(tables.values())
        sources.insert(
            0, SourceFile(f"{history.record.place(path)} (recovered)", f"{path} (recovered)")
        )
        request = replace(request, missing=[sources[0].place])
    last = history.last_config or history.config
    settings_then = last.gauges if last and last.gauges else settings
    work_then = (history.domain or domain).work
    recovery = Recovery(
        tables,
        sources,
        holder=sources[0] if sources else None,
        settings={
            file.place: reading_settings(settings_then, file.path, work_then) for file in sources
        },
        problems=earlier.problems,
    )
    return replace(request, recovery=recovery)


def keep(found: GaugeInput, history: History) -> None:
    """Take the prepared state into the results folder, and enter the sources in the ledger."""
    state, paths = found.state, history.paths
    if state is None:
        return
    # These tables are the last copies of some readings.
    thinned = [paths.gauges.year(year) for year in state.thinned_years]
    set_aside(paths, filter(os.path.exists, thinned), keeps_originals=True)

    folder = kept_folder(paths)
    staging = Blobs(folder, ()).staging
    stamps = {}
    for name in state.blobs:
        if name not in found.sound_blobs:
            with replacing(folder / name) as partial:
                shutil.move(staging / name, partial)
        stamps[name] = found.sound_blobs.get(name) or FileStamp.of(str(folder / name))
    lasting = _STATE.dump_python(replace(state, news=[], thinned_years=[]), mode="json")
    history.ledger.write_gauges(GaugeFiles(found.files, found.situation, lasting, stamps))
    for name in set(os.listdir(folder)) - stamps.keys():
        (folder / name).unlink()
    history.record.gauge_tables.delete()
