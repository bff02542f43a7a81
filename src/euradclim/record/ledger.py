"""The ledger: the record's list of the raw files that results were made from.

It has a page for each day's composites and cloud images, one for the gauge sources, and one for
single files like the mask. `raw_files.compare` tells how today's files differ from a page.
The published lists of checksums stand in for a page that is lost.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from euradclim.inputs.files import archive
from euradclim.inputs.files.slots import Slots
from euradclim.record import versions
from euradclim.record.entries import Record
from euradclim.record.raw_files import DAILY_INPUTS, DayFiles, FileSet, RawFile, name_in
from euradclim.record.stamps import FileStamp
from euradclim.store.layout import Layout

_GAUGES = "ledger/gauges"
_SINGLE_FILES = "ledger/single_files"
_WATCHED = "ledger/watched"
# The key of a day's files if nothing tells which key its results were made with.
_UNKNOWN_KEY = "unrecorded"


@dataclass(frozen=True)
class GaugeFiles:
    """The ledger's page for the gauges.

    `state` is the gauge store's `StoreState` as JSON, and `stamps` has each of its files. That
    state holds for as long as the digest `situation` of the sources and the settings does.
    """

    files: list[RawFile]
    situation: str
    state: dict[str, Any]
    stamps: dict[str, FileStamp]


def day_note(day: date) -> str:
    return f"days/{day.year}/{day}"


class Ledger:
    def __init__(self, record: Record) -> None:
        self.record = record

    def check_pages(self) -> None:
        """Read all pages, so that `record.damaged` has those that are damaged."""
        for folder in ("days", "ledger"):
            for note in self.record.notes(folder):
                self.record.load(f"{folder}/{note}")

    # Days

    def day(self, day: date) -> DayFiles | None:
        note = self.record.read(day_note(day))
        return DayFiles.from_json(note) if note else None

    def rebuilt_day(self, day: date, listed: Mapping[str, Any]) -> DayFiles:
        """A page from a list like `intermediate/inputs`: by input and slot, a file and its hash."""
        entry = self.record.entry(Layout.files_used.day(day))
        inputs = {}
        for kind in DAILY_INPUTS:
            files = [
                RawFile(slot, name_in(file), None, None, sha256, self.place_of_listed(file))
                for slot, (file, sha256) in listed[kind].items()
            ]
            key = entry.spec.settings.get(f"{kind}.files") if entry and entry.spec else _UNKNOWN_KEY
            inputs[kind] = FileSet(key, files)
        return DayFiles(inputs, listed.get("composites", {}))

    def place_of_listed(self, file: str) -> str:
        return self.record.place(file.partition("!")[0]) if file else ""

    def write_day(self, day: date, files: DayFiles) -> None:
        self.record.write(day_note(day), files.to_json())

    def write_slots(
        self, day: date, read: Iterable[tuple[Slots, str | None]], composites: dict[str, Any]
    ) -> None:
        """Enter what a day's job has just read: each input's slots, with the key of their files."""
        inputs = {}
        broken_for = None
        for slots, key in read:
            files = [
                RawFile(
                    str(slot),
                    entry.name,
                    entry.size,
                    entry.stamp,
                    sha256,
                    self.record.place(entry.path),
                    is_used,
                )
                for (slot, entry, sha256), is_used in slots.all_claims()
            ]
            inputs[slots.input] = FileSet(key, files)
            if any(problem.kind == "broken" for problem in slots.problems):
                broken_for = versions.COMPOSITE_READERS
        self.write_day(day, DayFiles(inputs, composites, broken_for))

    # Gauges and single files

    def gauges(self) -> GaugeFiles | None:
        note = self.record.read(_GAUGES)
        if note is None:
            return None
        files = [RawFile(*row) for row in note["files"]]
        stamps = {name: FileStamp(*stamp) for name, stamp in note["stamps"].items()}
        return GaugeFiles(files, note["situation"], note["state"], stamps)

    @property
    def has_lost_gauges(self) -> bool:
        """Whether `gauges` has found its page damaged."""
        return _GAUGES in self.record.damaged

    def write_gauges(self, page: GaugeFiles) -> None:
        self.record.update(_GAUGES, vars(page))

    def single_files(self) -> list[RawFile]:
        note = self.record.read(_SINGLE_FILES)
        return [RawFile(*row) for row in note["files"]] if note else []

    def write_single_files(self, files: Iterable[RawFile]) -> None:
        self.record.update(_SINGLE_FILES, {"files": list(files)})

    # A quick look, for readers

    def write_watched(self, seen: Iterable[archive.InputFile]) -> None:
        """Note the input folders, archives and single files as planning has seen them."""
        watched = {self.record.place(entry.path): [entry.size, entry.stamp] for entry in seen}
        self.record.update(_WATCHED, {"watched": watched, "versions": versions.digest_of_all()})

    def has_todays_versions(self) -> bool:
        """Whether the last run had the step versions of this release."""
        return (self.record.read(_WATCHED) or {}).get("versions") == versions.digest_of_all()

    def signs_of_change(self, days: Iterable[date]) -> list[archive.InputFile]:
        """What has another size or time than planning saw: watched places, and these days' files.

        It takes no listing of the archives, as a file that comes or goes changes its folder's time.
        """
        note = self.record.read(_WATCHED)
        if note is None:
            return []
        now = {place: archive.watched(self.record.path_at(place)) for place in note["watched"]}
        found = [now[p] for p, was in note["watched"].items() if [now[p].size, now[p].stamp] != was]
        for page in filter(None, map(self.day, days)):
            for file in (file for own in page.inputs.values() for file in own.files):
                if os.path.basename(file.place) == file.name:  # not a member of an archive
                    entry = archive.loose(self.record.path_at(file.place))
                    if entry.size > 0 and (entry.size, entry.stamp) != (file.size, file.stamp):
                        found.append(entry)
        return found
