"""Finding which radar and cloud files exist for which slots.

Names are trusted here and checked by the jobs. Only archives and files whose names tell nothing
are opened, once; what they hold is cached until they change.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import IO, Any

import h5py

from euradclim import cache
from euradclim.errors import BrokenFile, Problem
from euradclim.formats import archive, names, odim
from euradclim.formats.archive import Entry, Reader
from euradclim.formats.cloud import open_cloud
from euradclim.formats.slots import Claim, checksum
from euradclim.grid import Grid
from euradclim.timeline import SLOT


@dataclass
class Inventory:
    """`span` is the first and last day of all that was found, wanted or not."""

    days: dict[date, list[Claim]] = field(default_factory=lambda: defaultdict(list))
    problems: list[Problem] = field(default_factory=list)
    span: tuple[date, date] | None = None

    def slots(self, day: date) -> set[int]:
        return {claim.slot for claim in self.days.get(day, ())}

    def store(self, day: date) -> str:
        """Cache the day's listing for its job. The key changes if and only if its files do."""
        claims = sorted(self.days.get(day, ()))
        identity = sorted((c.slot, c.entry.name, c.entry.size, c.entry.stamp) for c in claims)
        key = cache.digest(identity)
        cache.store("listings", key, claims, durable=False)
        return key


class _Scan:
    def __init__(self, input: str, roots: list[str], results: str, wanted: set[date]) -> None:
        self.input, self.roots, self.results, self.wanted = input, roots, results, wanted
        self.inventory = Inventory()
        self.key = cache.digest([input, roots])
        self.known: dict[str, Any] = cache.find("opened", self.key) or {}
        self.kept: dict[str, Any] = {}

    def report(self, file: object, cause: str, remedy: str) -> None:
        self.inventory.problems.append(Problem(self.input, "broken", str(file), "", cause, remedy))

    def files(self, relevant: Callable[[str], bool]) -> Iterator[Entry | str]:
        """Archive members, and the paths of loose files, which need not all be looked at."""
        for path in archive.walk(self.roots, skip=[self.results]):
            name = path.rpartition("/")[2]
            if relevant(name):
                yield path
            elif archive.is_archive(name):
                yield from self._members(path, relevant)

    def _members(self, path: str, relevant: Callable[[str], bool]) -> Iterator[Entry]:
        key = cache.digest([self.input, archive.loose(path)])
        listing = cache.find("archives", key)
        if listing is None:
            found, damage = archive.members(path)
            useful = [e[1:] for e in found if relevant(e.name) or archive.is_archive(e.name)]
            listing = [useful, damage]
            cache.store("archives", key, listing)
        if listing[1]:
            self.report(path, listing[1], "Files past the damage are missing; replace the archive.")
        for entry in (Entry(path, *row) for row in listing[0]):
            if archive.is_archive(entry.name):
                self.report(entry, "it is an archive inside an archive", "Unpack the outer one.")
            else:
                yield entry

    def add(self, file: Entry | str, start: datetime, sha256: str = "") -> None:
        """Claim the slot that starts at `start`. Times off the quarter are passed over."""
        if start.minute % 15:
            return
        day, span = start.date(), self.inventory.span
        if span is None or not span[0] <= day <= span[1]:
            self.inventory.span = (min(span[0], day), max(span[1], day)) if span else (day, day)
        if day in self.wanted:
            slot = start.hour * 4 + start.minute // 15
            self.inventory.days[day].append(Claim(slot, _entry(file), sha256))

    def add_opened(
        self,
        file: Entry | str,
        reader: Reader,
        starts_in: Callable[[IO[bytes]], list[datetime]],
        depends_on: Any,
        lead: timedelta,
    ) -> None:
        entry = _entry(file)
        key = cache.digest([entry, depends_on])
        if key not in self.known:
            try:
                with reader.open(entry) as stream:
                    sha256 = checksum(stream)
                    stream.seek(0)
                    starts = [start.isoformat() for start in starts_in(stream)]
                    self.known[key] = {"starts": starts, "sha256": sha256}
            except BrokenFile as error:
                self.known[key] = {"broken": [error.cause, error.remedy]}
        found = self.kept[key] = self.known[key]
        if "broken" not in found:
            for start in found["starts"]:
                self.add(entry, datetime.fromisoformat(start), found["sha256"])
        elif named := names.time_in(entry.name):
            self.add(entry, named - lead)  # its day's job reports it
        else:
            self.report(entry, *found["broken"])

    def finish(self) -> Inventory:
        cache.store("opened", self.key, self.kept)
        return self.inventory


def _entry(file: Entry | str) -> Entry:
    return archive.loose(file) if isinstance(file, str) else file


def _name(file: Entry | str) -> str:
    return file.rpartition("/")[2] if isinstance(file, str) else file.name


def _composite_starts(stream: IO[bytes]) -> list[datetime]:
    with h5py.File(stream, "r") as file:
        odim.require_odim(file)
        return [odim.nominal_time(file) - SLOT] if odim.find_layer(file, "RATE") else []


def scan_radar(roots: list[str], results: str, wanted: set[date]) -> Inventory:
    scan = _Scan("radar", roots, results, wanted)
    with Reader() as reader:
        for file in scan.files(names.may_be_rate):
            if end := names.time_in(_name(file)):
                scan.add(file, end - SLOT)
            else:
                scan.add_opened(file, reader, _composite_starts, None, SLOT)
    return scan.finish()


def scan_cloud(
    roots: list[str], results: str, wanted: set[date], grid: Grid, variable: str | None
) -> Inventory:
    def starts_in(stream: IO[bytes]) -> list[datetime]:
        with open_cloud(stream, grid, variable) as file:
            return file.starts

    scan = _Scan("cloud", roots, results, wanted)
    with Reader() as reader:
        for file in scan.files(names.may_be_cloud_type):
            name = _name(file)
            if names.is_one_cloud_slot(name) and (start := names.time_in(name)):
                scan.add(file, start)
            else:
                scan.add_opened(file, reader, starts_in, [repr(grid), variable], timedelta(0))
    return scan.finish()
