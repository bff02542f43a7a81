"""Walking an input's folders and archives.

Names are trusted here and checked by the jobs. Only archives and files whose names tell nothing
are opened, once; what they hold is cached until they change.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from tqdm import tqdm

from euradclim.core.digests import checksum, digest
from euradclim.core.errors import BrokenFile, Problem
from euradclim.core.timeline import DAY
from euradclim.core.version import __version__
from euradclim.inputs.files import archive, names
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.files.slots import CandidateFile
from euradclim.record import versions
from euradclim.store import cache

# A loose file is only a path until it is needed.
File = InputFile | str
# What the readers make of a file is cached under this, so that newer ones look at it again.
READERS = [__version__, versions.COMPOSITE_READERS]


def progress(files: Iterable[Any], words: str, total: int | None = None) -> Iterator[Any]:
    return iter(tqdm(files, words, total, leave=False, unit=" files", delay=3, mininterval=2))


def entry_of(file: File) -> InputFile:
    return archive.loose(file) if isinstance(file, str) else file


def name_of(file: File) -> str:
    return file.rpartition("/")[2] if isinstance(file, str) else file.name


@dataclass
class Inventory:
    """The files that may fill each day's slots."""

    days: dict[date, list[CandidateFile]] = field(default_factory=lambda: defaultdict(list))
    problems: list[Problem] = field(default_factory=list)

    def store(self, day: date) -> str:
        """Cache the day's listing for its job, and return its key."""
        claims = sorted(self.days.get(day, ()))
        key = digest(claims)
        cache.store("listings", key, claims, durable=False)
        return key


class InputScan(InputOpener):
    """One walk over an input's paths.

    `unread` counts the other files by their kind. `seen` has the folders and archives as they were.
    """

    def __init__(self, input: str, roots: list[str], results: str) -> None:
        super().__init__()
        self.input, self.roots, self.results = input, roots, results
        self.seen = [archive.watched(root) for root in roots]
        self.problems: list[Problem] = []
        self.unread: Counter[str] = Counter()
        self.shut_days: set[date] = set()
        key = digest([input, roots, READERS])
        self._known: dict[str, Any] = cache.find("opened", key) or {}
        self._in_use: dict[str, Any] = {}
        self.callback(cache.store, "opened", key, self._in_use)

    def problem(self, file: object, cause: str, remedy: str) -> Problem:
        return Problem(self.input, "broken", str(file), "", cause, remedy)

    def files(
        self, relevant: Callable[[str], Any], days: Collection[date] | None = None
    ) -> Iterator[File]:
        """With `days`, a Zarr store counts as a file, and daily archives of others stay shut."""
        roots, met = filter(os.path.lexists, self.roots), list[str]()
        for path in archive.walk(roots, [self.results], days is not None, self.seen):
            name = name_of(path)
            if not name:
                yield InputFile(path[:-1], "", 1, 0, archive.IN_STORE)
            elif relevant(name):
                yield path
            elif archive.is_archive(name):
                met.append(path)
            else:
                self.unread[names.unread_kind(name)] += 1
        for path in progress(met, f"Listing {self.input} archives"):
            self.seen.append(packed := archive.loose(path))
            yield from self._members(packed, relevant, days)

    def _listing(self, packed: InputFile, relevant: Callable[[str], Any]) -> list[InputFile]:
        key = digest([self.input, packed, READERS])
        if (listing := cache.find("archives", key)) is None:
            found, damage = (
                self.members_of(packed) if packed.member else archive.members(packed.path)
            )
            useful = {e for e in found if relevant(e.name) or archive.is_archive(e.name)}
            others = Counter(names.unread_kind(e.name) for e in found if e not in useful)
            listing = [[e[1:] for e in found if e in useful], damage, others]
            cache.store("archives", key, listing)
        rows, damage, others = listing
        self.unread.update(others)
        if damage:
            remedy = "Files past the damage are missing; replace the archive."
            self.problems.append(self.problem(packed, damage, remedy))
        return [InputFile(packed.path, *row) for row in rows]

    def _members(
        self, packed: InputFile, relevant: Callable[[str], Any], days: Collection[date] | None
    ) -> Iterator[InputFile]:
        found = self._listing(packed, relevant)
        inner = {e: names.day_in(e.name) for e in found if archive.is_archive(e.name)}
        yield from (entry for entry in found if entry not in inner)
        dated = set(inner.values())
        are_daily = any(day and day + DAY in dated for day in dated)
        for entry, day in inner.items():
            if packed.member:
                cause = "it is an archive two levels deep in archives"
                self.problems.append(self.problem(entry, cause, "Unpack the outer one."))
            elif are_daily and day and days and not any(day + i * DAY in days for i in (-1, 0, 1)):
                self.shut_days.add(day)
            else:
                yield from self._members(entry, relevant, days)

    def inspect(
        self, entry: InputFile, read: Callable[[InputFile], Any], depends_on: Any = None
    ) -> Any:
        """What `read` finds in a file, as JSON can hold it. Raises its `BrokenFile`."""
        key = digest([entry, read.__name__, depends_on])
        if key not in self._known:
            try:
                self._known[key] = {"found": read(entry)}
            except BrokenFile as error:
                self._known[key] = {"broken": [error.cause, error.remedy]}
        known = self._in_use[key] = self._known[key]
        if "broken" in known:
            raise BrokenFile(*known["broken"])
        return known["found"]

    def checksum(self, entry: InputFile) -> str:
        with self.open(entry) as stream:
            return checksum(stream)

    def unread_in_words(self) -> str:
        kinds = [f"{n} {kind} file{'s' * (n > 1)}" for kind, n in self.unread.most_common(4)]
        one = self.unread.total() == 1
        return f"{', '.join(kinds)}, which {'is' if one else 'are'} not read" if kinds else ""


def span_in_words(days: set[date]) -> str:
    return f"{min(days)} to {max(days)}"
