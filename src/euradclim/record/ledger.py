"""The ledger: the record's list of the raw files that results were made from.

It has a page for each day's composites and cloud images, one for the gauge sources, and one for
single files like the mask. `raw_files.compare` tells how today's files differ from a page.
The published lists of checksums stand in for a page that is lost.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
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

# The names of the ledger's notes, other than those of the days.
_GAUGES = "ledger/gauges"
_SINGLE_FILES = "ledger/single_files"
_WATCHED = "ledger/watched"
# The key of a day's files if nothing tells which key its results were made with.
_UNKNOWN_KEY = "unrecorded"


@dataclass(frozen=True)
class GaugeFiles:
    """The ledger's page for the gauges.

    Attributes
    ----------
    files
        The gauge source files that were read.
    situation
        A digest of the sources and the settings. `state` is valid while this stays the same.
    state
        The gauge store's `StoreState`, as JSON.
    stamps
        The stamp of each file of the gauge store, by its name in the store.
    """

    files: list[RawFile]
    situation: str
    state: dict[str, Any]
    stamps: dict[str, FileStamp]


def day_note(day: date) -> str:
    """Name the note that holds a day's page."""
    return f"days/{day.year}/{day}"


class Ledger:
    """Reads and writes the ledger's pages in a record."""

    def __init__(self, record: Record) -> None:
        self.record = record

    def check_pages(self) -> None:
        """Read all pages, so that `record.damaged` has those that are damaged."""
        for folder in ("days", "ledger"):
            for note in self.record.notes(folder):
                self.record.load(f"{folder}/{note}")

    # Days

    def day(self, day: date) -> DayFiles | None:
        """Read a day's page. Return None if it is absent or damaged."""
        note = self.record.read(day_note(day))
        return DayFiles.from_json(note) if note else None

    def rebuilt_day(self, day: date, listed: Mapping[str, Any]) -> DayFiles:
        """Make a day's page from a list of its files, such as those in `intermediate/inputs`.

        `listed` has a path and a SHA-256 by input and slot. It lacks the files' sizes and times.
        """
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
        """Return the place of a file that is listed as its path, or as `archive!member`."""
        return self.record.place(file.partition("!")[0]) if file else ""

    def write_day(self, day: date, files: DayFiles) -> None:
        """Write a day's page."""
        self.record.write(day_note(day), files.to_json())

    def write_slots(
        self, day: date, read: Iterable[tuple[Slots, str | None]], composites: dict[str, Any]
    ) -> None:
        """Write a day's page from what its job has just read.

        Parameters
        ----------
        read
            For each daily input, its slots and the key of their files (see `FileSet`).
        composites
            The quantity and step of the composites.
        """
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
                for (slot, entry, sha256), is_used in slots.all_candidates()
            ]
            inputs[slots.input] = FileSet(key, files)
            if any(problem.kind == "broken" for problem in slots.problems):
                broken_for = versions.COMPOSITE_READERS
        self.write_day(day, DayFiles(inputs, composites, broken_for))

    # Gauges and single files

    def gauges(self) -> GaugeFiles | None:
        """Read the gauges' page. Return None if it is absent or damaged."""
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
        """Write the gauges' page, if it has changed."""
        self.record.update(_GAUGES, vars(page))

    def single_files(self) -> list[RawFile]:
        """Read the list of single input files, such as the mask."""
        note = self.record.read(_SINGLE_FILES)
        return [RawFile(*row) for row in note["files"]] if note else []

    def write_single_files(self, files: Iterable[RawFile]) -> None:
        """Write the list of single input files, if it has changed."""
        self.record.update(_SINGLE_FILES, {"files": list(files)})

    # A quick check for readers, which spares them planning the run again

    def write_watched(self, seen: Iterable[archive.InputFile]) -> None:
        """Note the sizes and times of input folders, archives and single files as planned."""
        watched = {self.record.place(entry.path): [entry.size, entry.stamp] for entry in seen}
        self.record.update(_WATCHED, {"watched": watched, "versions": versions.digest_of_all()})

    def has_todays_versions(self) -> bool:
        """Tell whether the last run had the step versions of this release."""
        return (self.record.read(_WATCHED) or {}).get("versions") == versions.digest_of_all()

    def signs_of_change(self, days: Iterable[date]) -> list[archive.InputFile]:
        """List the watched places, and the raw files of `days`, that have a new size or time.

        No archive is listed for this, as a file that comes or goes changes its folder's time.
        """
        note = self.record.read(_WATCHED)
        if note is None:
            return []
        changed = []
        for place, size_and_stamp in note["watched"].items():
            current = archive.watched(self.record.path_at(place))
            if [current.size, current.stamp] != size_and_stamp:
                changed.append(current)
        for page in filter(None, map(self.day, days)):
            for file_set in page.inputs.values():
                changed += self._overwritten(file_set)
        return changed

    def _overwritten(self, file_set: FileSet) -> Iterator[archive.InputFile]:
        """Yield the files, other than members of archives, that have a new size or time."""
        for file in file_set.files:
            if os.path.basename(file.place) == file.name:
                current = archive.loose(self.record.path_at(file.place))
                if current.size > 0 and (current.size, current.stamp) != (file.size, file.stamp):
                    yield current
