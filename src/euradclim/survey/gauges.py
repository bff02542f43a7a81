"""Find the gauge sources, and bring the gauge store in line with them.

The gauge store is the results folder's copy of the parsed and checked readings; its files are
called blobs. A source is one file of readings or stations, and is known by its place: its path in
the form that the record stores (`Record.place`).

`find_gauges` only prepares the store's new state, in the cache, so that planning changes nothing.
`keep` takes that state into the results folder once a run is sure to start.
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
    SourceFile,
    StoreState,
    UpdateRequest,
    YearSummary,
)
from euradclim.inputs.files import archive
from euradclim.record import raw_files, versions
from euradclim.record.history import History
from euradclim.record.ledger import GaugeFiles
from euradclim.record.raw_files import RawFile, name_in
from euradclim.record.stamps import FileStamp
from euradclim.record.upgrade import EarlierGauges
from euradclim.store import cache
from euradclim.store.atomic import replacing
from euradclim.store.superseded import set_aside
from euradclim.survey.gauge_recovery import find_earlier_gauges, with_recovery
from euradclim.survey.loose_files import compare_with_ledger

# A file beside the named sources is taken for a list of stations by this name, up to this size.
_STATION_LIST_NAME = re.compile(r"(?i)(?!\.).*(station|meta|maestro).*\.(csv|tsv|txt|xlsx|parquet)")
_MAX_STATION_LIST_BYTES = 20e6
# The config keys under `gauges` that have no effect on what the store holds.
_KEYS_NOT_FOR_STORE = {"withhold", "min_hours_fraction", "url", "download_after"}
_STATE_ADAPTER = TypeAdapter(StoreState)


@dataclass
class GaugeInput:
    """The gauge input of a run.

    Attributes
    ----------
    paths
        The paths of the sources that are there.
    files
        Those sources, and the ones that are gone but remembered, as the ledger is to hold them.
    state
        The store's state for this run; None if the sources have not been parsed.
    situation
        A digest of the sources and settings. The state holds for as long as this stays the same.
    sound_blobs
        The store's files that the results folder already has undamaged, with their stamps.
    changes
        How the sources differ from those in the ledger, in words.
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
        """The store's summary of each year; empty if the sources have not been parsed."""
        return self.state.years if self.state else {}

    @property
    def remarks(self) -> list[str]:
        """What to tell the user: first about this update of the store, then about its state."""
        return [*self.state.news, *self.state.remarks] if self.state else []

    def checksums(self) -> list[tuple[str, str]]:
        """List each source's path, as the config gives it, with its SHA-256."""
        if self.state is None:
            return []
        return sorted((self.state.paths[file.place], file.sha256) for file in self.files)


@dataclass(frozen=True)
class _Sources:
    """The gauge sources that are on disk now.

    Attributes
    ----------
    roots
        The files and folders that the config names, and the folder of any download.
    path_by_place
        The path of each source.
    unnamed_lists
        The paths among those that the config does not name; see `station_lists_beside`.
    watched
        The folders and files as they were seen.
    """

    roots: list[str]
    path_by_place: dict[str, str]
    unnamed_lists: list[str]
    watched: list[archive.InputFile]

    def describe(self, place: str) -> SourceFile:
        """Describe one source for the store's update."""
        path = self.path_by_place[place]
        return SourceFile(place, path, path in self.unnamed_lists)

    def is_configured(self, path: str) -> bool:
        """Whether an absolute path lies under one of the roots, whether or not it exists."""
        return any(Path(path).is_relative_to(os.path.abspath(root)) for root in self.roots)


@dataclass(frozen=True)
class _PreviousStore:
    """What the results folder holds of the gauges of earlier runs.

    Attributes
    ----------
    files
        The sources that were read.
    state
        The store's state; None if there is no store, or if it is damaged beyond repair.
    situation
        The digest for which that state holds.
    sound_blobs
        The store's undamaged files, with their stamps.
    to_recover
        What is left of earlier runs, if there is no usable state.
    """

    files: list[RawFile]
    state: StoreState | None
    situation: str
    sound_blobs: dict[str, FileStamp]
    to_recover: EarlierGauges | None

    @property
    def years(self) -> Iterable[int]:
        """The years for which readings have been kept."""
        if self.state:
            return self.state.stored_years
        return self.to_recover.tables if self.to_recover else ()

    @property
    def is_whole(self) -> bool:
        """Whether there is a state, and all of its files are undamaged."""
        return self.state is not None and self.sound_blobs.keys() >= set(self.state.blobs)


def station_lists_beside(roots: Iterable[str], named: Iterable[str]) -> list[str]:
    """Find files that look like lists of stations, beside the gauge files that the config names.

    Parameters
    ----------
    roots
        The config's paths. Only the folders of those that are files are searched.
    named
        The sources that are already known, which are not returned.
    """
    folders = {os.path.dirname(root) for root in roots if os.path.isfile(root)}
    candidates = {
        os.path.join(folder, name)
        for folder in folders
        for name in os.listdir(folder or ".")
        if _STATION_LIST_NAME.fullmatch(name)
    }
    if not candidates:
        return []
    known = {os.path.realpath(path) for path in named}
    return sorted(
        path
        for path in candidates
        if os.path.isfile(path)
        and 0 < os.path.getsize(path) < _MAX_STATION_LIST_BYTES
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
    """Compare the gauge sources with the ledger, and work out the store's state for these years.

    Parameters
    ----------
    history
        What the results folder holds of earlier runs.
    parse
        Whether to parse the sources if need be. Otherwise there is a state only if it is known.
    others_given_up
        Whether `accept_missing_inputs` has been applied to radar or cloud files.
    """
    settings = config.gauges
    assert settings
    sources = _list_sources(config, settings, history)
    previous = _read_previous_store(history)
    present, changes = compare_with_ledger(sources.path_by_place, previous.files, history.record)

    # A file that is still there but no longer named is not missing: the user has taken it out.
    path_at = history.record.path_at
    missing = [file for file in changes.missing if archive.loose(path_at(file.place)).size <= 0]
    keeps_lost_readings = bool(missing or (previous.state and previous.state.remarks))
    request = UpdateRequest(
        settings=settings.model_dump(exclude=_KEYS_NOT_FOR_STORE, exclude_unset=True),
        domain=domain.to_dict(),
        years=years,
        keeps_minutes=config.uses("merge") and config.improved.true_intervals is not False,
        present=[sources.describe(place) for place in present],
        kept_folder=str(kept_folder(history.paths)),
        reader_version=versions.GAUGE_READERS,
        checks_version=versions.GAUGE_CHECKS,
        catalogue=previous.state.catalogue if previous.state else None,
        sound_blobs=sorted(previous.sound_blobs),
        changed=sorted({file.place for file in changes.changed}),
        added=[file.role for file in changes.added],
        missing=sorted({file.place for file in missing}),
        still_configured=[
            file.place for file in missing if sources.is_configured(path_at(file.place))
        ],
        given_up_years=_given_up_years(
            config, {*years, *previous.years}, others_given_up and keeps_lost_readings
        ),
    )
    if previous.to_recover:
        request = with_recovery(request, previous.to_recover, history, settings, domain)

    if previous.is_whole and previous.situation == _situation(request, present, request.missing):
        state = previous.state
    else:
        state = _updated_state(request, present, parse)

    gauges = GaugeInput(
        paths=[sources.path_by_place[place] for place in present],
        state=state,
        sound_blobs=previous.sound_blobs,
        changes=raw_files.describe_changes([changes]) if previous.files else "",
        watched=sources.watched,
    )
    if state:
        gauges.files = [*present.values(), *_remembered_files(state, previous.files)]
        gauges.situation = _situation(request, present, state.standing)
    return gauges


def _list_sources(config: Config, settings: Gauges, history: History) -> _Sources:
    roots = list(settings.paths)
    if settings.download:
        roots.append(str(history.paths.ecad))
    watched: list[archive.InputFile] = []
    named = list(archive.walk(filter(os.path.lexists, roots), [config.results], seen=watched))
    unnamed_lists = station_lists_beside(settings.paths, named)
    path_by_place = {history.record.place(path): path for path in named + unnamed_lists}
    watched += map(archive.watched, {*roots, *path_by_place.values()})
    return _Sources(roots, path_by_place, unnamed_lists, watched)


def _read_previous_store(history: History) -> _PreviousStore:
    """Read the store's state. It is usable if the blobs that cannot be made again are undamaged."""
    ledger_entry = history.ledger.gauges()
    state = None
    sound_blobs = {}
    if ledger_entry:
        state = _STATE_ADAPTER.validate_python(ledger_entry.state)
        sound_blobs = _sound_blobs(ledger_entry, kept_folder(history.paths))
        if sound_blobs.keys() >= set(state.irreplaceable_blobs):
            return _PreviousStore(
                ledger_entry.files, state, ledger_entry.situation, sound_blobs, to_recover=None
            )
    earlier = find_earlier_gauges(history, ledger_entry, state)
    return _PreviousStore(earlier.files, None, "", sound_blobs, to_recover=earlier)


def _sound_blobs(ledger_entry: GaugeFiles, folder: Path) -> dict[str, FileStamp]:
    """Return today's stamp of each of the store's files that still has its recorded content."""
    sound = {}
    for name, recorded in ledger_entry.stamps.items():
        current = recorded.now(str(folder / name))
        if current and current.holds_the_same(recorded):
            sound[name] = current
    return sound


def _remembered_files(state: StoreState, recorded: list[RawFile]) -> list[RawFile]:
    """List the sources that are gone, but whose readings the store keeps, for the ledger."""
    by_place = {file.place: file for file in recorded}
    return [
        by_place.get(place) or RawFile(place, name_in(place), None, None, "", place)
        for place in state.standing
    ]


def _situation(request: UpdateRequest, present: dict[str, RawFile], missing: list[str]) -> str:
    """Digest all that the store's state follows from, once it has been updated."""
    sources = [(vars(file), present[file.place].sha256) for file in request.present]
    configured = sorted(set(request.still_configured) & set(missing))
    choices = [request.years, request.keeps_minutes, request.given_up_years]
    software = [request.reader_version, request.checks_version]
    return digest(
        [request.settings, request.domain, sources, missing, configured, choices, software]
    )


def _given_up_years(config: Config, years: set[int], is_ambiguous: bool) -> list[int]:
    """List those `years` whose missing gauge files `accept_missing_inputs` gives up.

    If its key `inputs` is not set, it applies to the gauges of the years that it covers in full.
    That is refused if it `is_ambiguous`, as radar or cloud files are gone too.
    """
    accepted = config.accept_missing_inputs
    if accepted is None:
        return []
    if accepted.inputs is not None:
        if "gauges" not in accepted.inputs:
            return []
        return sorted(year for year in years if accepted.reaches(str(year)))
    whole_years = sorted(
        year for year in years if date(year, 1, 1) in accepted and date(year, 12, 31) in accepted
    )
    if whole_years and is_ambiguous:
        raise InputError(
            "accept_missing_inputs: both radar or cloud files and gauge files of "
            f"{whole_years[0]} are gone. Name those to give up in its key `inputs`, like "
            "`inputs: [radar]`."
        )
    return whole_years


def _updated_state(
    request: UpdateRequest, present: dict[str, RawFile], parse: bool
) -> StoreState | None:
    """Get the store's state after this request, by updating the store in another process.

    A dry run or `check` may have left that state in the cache. Without `parse`, only the cache is
    tried.
    """
    content = TypeAdapter(UpdateRequest).dump_python(request, mode="json")
    key = digest([content, [file.sha256 for file in present.values()]])
    if cached := cache.find("gauge_states", key):
        state = _STATE_ADAPTER.validate_python(cached)
        if Blobs(Path(request.kept_folder), set(request.sound_blobs)).has(*state.blobs):
            return state
    if not parse:
        return None
    cache.store("gauge_requests", key, content)
    run_module("euradclim.gauge_store.update", key)
    return _STATE_ADAPTER.validate_python(cache.load("gauge_states", key))


def keep(gauges: GaugeInput, history: History) -> None:
    """Take the prepared state into the results folder, and enter the sources in the ledger."""
    state = gauges.state
    if state is None:
        return
    paths = history.paths
    # The update drops readings from these years, and their present tables are the last copies.
    thinned_tables = [paths.gauges.year(year) for year in state.thinned_years]
    set_aside(paths, filter(os.path.exists, thinned_tables), keeps_originals=True)

    # New blobs come first and old ones go last, so that the ledger never names a missing one.
    folder = kept_folder(paths)
    staging = Blobs(folder, ()).staging
    stamps = {}
    for name in state.blobs:
        if name in gauges.sound_blobs:
            stamps[name] = gauges.sound_blobs[name]
        else:
            with replacing(folder / name) as partial:
                shutil.move(staging / name, partial)
            stamps[name] = FileStamp.of(str(folder / name))
    lasting_state = replace(state, news=[], thinned_years=[])  # those two are about this update
    state_json = _STATE_ADAPTER.dump_python(lasting_state, mode="json")
    history.ledger.write_gauges(GaugeFiles(gauges.files, gauges.situation, state_json, stamps))
    for name in set(os.listdir(folder)) - stamps.keys():
        (folder / name).unlink()
    history.record.gauge_tables.delete()  # the notes on an earlier release's tables are obsolete
