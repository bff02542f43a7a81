"""Finding which radar and cloud files exist for which slots.

Names are trusted here and checked by the jobs. Only archives and files whose names tell nothing
are opened, once; what they hold is cached until they change.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from euradclim.config.model import Cloud
from euradclim.core.digests import checksum, digest
from euradclim.core.errors import BrokenFile, Problem
from euradclim.core.grid import Grid
from euradclim.core.timeline import Cadence
from euradclim.inputs import archive, names
from euradclim.inputs.archive import Entry, Reader
from euradclim.inputs.cloud import formats as cloud_formats
from euradclim.inputs.radar import formats as radar_formats
from euradclim.inputs.radar.day import open_radar
from euradclim.inputs.slots import Claim
from euradclim.planning.fingerprint import release_of
from euradclim.store import cache


@dataclass
class Inventory:
    """`span` is the first and last day of all that was found, wanted or not."""

    days: dict[date, list[Claim]] = field(default_factory=lambda: defaultdict(list))
    problems: list[Problem] = field(default_factory=list)
    span: tuple[date, date] | None = None

    def store(self, day: date) -> str:
        """Cache the day's listing for its job. The key changes if and only if its files do."""
        claims = sorted(self.days.get(day, ()))
        identity = sorted((c.slot, c.entry.name, c.entry.size, c.entry.stamp) for c in claims)
        key = digest(identity)
        cache.store("listings", key, claims, durable=False)
        return key


class _Scan:
    def __init__(
        self, input: str, roots: list[str], results: str, wanted: set[date], cadence: Cadence
    ) -> None:
        self.cadence, self.code = cadence, release_of(f"{__name__}.scan_{input}")
        self.input, self.roots, self.results, self.wanted = input, roots, results, wanted
        self.inventory = Inventory()
        self.key = digest([input, roots, self.code])
        self.known: dict[str, Any] = cache.find("opened", self.key) or {}
        self.kept: dict[str, Any] = {}

    def report(self, file: object, cause: str, remedy: str) -> None:
        self.inventory.problems.append(Problem(self.input, "broken", str(file), "", cause, remedy))

    def files(self, relevant: Callable[[str], bool]) -> Iterator[Entry | str]:
        """Archive members, and the paths of loose files, which need not all be looked at."""
        for path in archive.walk(filter(os.path.lexists, self.roots), skip=[self.results]):
            name = path.rpartition("/")[2]
            if relevant(name):
                yield path
            elif archive.is_archive(name):
                yield from self._members(path, relevant)

    def _members(self, path: str, relevant: Callable[[str], bool]) -> Iterator[Entry]:
        key = digest([self.input, archive.loose(path)])
        listing = cache.find("archives", key)
        if listing is None or (listing[1] and listing[2:] != [self.code]):
            found, damage = archive.members(path)
            useful = [e[1:] for e in found if relevant(e.name) or archive.is_archive(e.name)]
            listing = [useful, damage, self.code]
            cache.store("archives", key, listing)
        if listing[1]:
            self.report(path, listing[1], "Files past the damage are missing; replace the archive.")
        for entry in (Entry(path, *row) for row in listing[0]):
            if archive.is_archive(entry.name):
                self.report(entry, "it is an archive inside an archive", "Unpack the outer one.")
            else:
                yield entry

    def add(self, file: Entry | str, start: datetime, sha256: str = "") -> None:
        """Claim the slot that starts at `start`. Times between slots are passed over."""
        if (slot := self.cadence.slot_starting(start)) is None:
            return
        day, span = start.date(), self.inventory.span
        if span is None or not span[0] <= day <= span[1]:
            self.inventory.span = (min(span[0], day), max(span[1], day)) if span else (day, day)
        if day in self.wanted:
            self.inventory.days[day].append(Claim(slot, _entry(file), sha256))

    def add_opened(
        self,
        file: Entry | str,
        reader: Reader,
        starts_in: Callable[[Entry], list[datetime]],
        depends_on: Any,
        lead: timedelta,
    ) -> None:
        entry = _entry(file)
        key = digest([entry, depends_on])
        if key not in self.known:
            try:
                starts = [start.isoformat() for start in starts_in(entry)]
                with reader.open(entry) as stream:
                    self.known[key] = {"starts": starts, "sha256": checksum(stream)}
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


def scan_radar(roots: list[str], results: str, wanted: set[date], cadence: Cadence) -> Inventory:
    def starts_in(entry: Entry) -> list[datetime]:
        with open_radar(reader, entry) as file:
            return [end - lead for end in file.ends()] if file.has_rates() else []

    scan, lead = _Scan("radar", roots, results, wanted, cadence), cadence.length
    with Reader() as reader:
        for file in scan.files(lambda name: bool(radar_formats.format_of(name))):
            if end := radar_formats.end_in(_name(file)):
                scan.add(file, end - lead)
            else:
                scan.add_opened(file, reader, starts_in, cadence.minutes, lead)
    return scan.finish()


def scan_cloud(
    cloud: Cloud, results: str, wanted: set[date], cadence: Cadence, grid: Grid
) -> Inventory:
    def starts_in(entry: Entry) -> list[datetime]:
        with reader.open(entry) as stream, cloud_formats.open_cloud(stream, grid, variable) as file:
            return file.starts

    scan, variable = _Scan("cloud", cloud.path, results, wanted, cadence), cloud.variable
    with Reader() as reader:
        for file in scan.files(cloud_formats.may_hold):
            if start := cloud_formats.start_in(_name(file)):
                scan.add(file, start)
            else:
                scan.add_opened(file, reader, starts_in, [repr(grid), variable], timedelta(0))
    return scan.finish()
