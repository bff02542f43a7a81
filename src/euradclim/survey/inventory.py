"""Walk the folders and archives of one input, radar or cloud, and list its files.

An input can have half a million files, so their names are trusted here and checked by the jobs.
Only archives and files whose names tell nothing are opened, once; what they hold is cached until
they change.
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

# A file outside an archive stays a plain path until it is needed, which spares a `stat` of each.
File = InputFile | str
# A part of each cache key for what the readers make of a file, so that newer ones read it again.
READER_VERSIONS = [__version__, versions.COMPOSITE_READERS]


def progress(files: Iterable[Any], label: str, total: int | None = None) -> Iterator[Any]:
    """Iterate over files, with a progress bar that appears once that has taken 3 seconds."""
    return iter(tqdm(files, label, total, leave=False, unit=" files", delay=3, mininterval=2))


def entry_of(file: File) -> InputFile:
    """Return the file as an `InputFile`, looking up the size and time of a plain path."""
    return archive.loose(file) if isinstance(file, str) else file


def name_of(file: File) -> str:
    """Return the file's name without its folders."""
    return file.rpartition("/")[2] if isinstance(file, str) else file.name


def format_day_span(days: set[date]) -> str:
    """Format the first and the last of these days for a message."""
    return f"{min(days)} to {max(days)}"


@dataclass
class Inventory:
    """The files of one input that a run may read.

    Attributes
    ----------
    days
        For each day, the files that may fill its slots. A slot is the place of one composite.
    problems
        The broken files that belong to no known day, and that no job would therefore report.
    """

    days: dict[date, list[CandidateFile]] = field(default_factory=lambda: defaultdict(list))
    problems: list[Problem] = field(default_factory=list)

    def store(self, day: date) -> str:
        """Cache the day's list of files for its job, and return its key in the cache."""
        candidates = sorted(self.days.get(day, ()))
        key = digest(candidates)
        cache.store("listings", key, candidates, durable=False)
        return key


class InputScan(InputOpener):
    """One walk over an input's paths. Use it in a `with` block, whose end saves its cache.

    Parameters
    ----------
    input_name
        "radar" or "cloud".
    roots
        The files, folders and archives that the config names.
    results
        The results folder, which is not searched.

    Attributes
    ----------
    seen
        The folders and archives as they were at the walk, to tell later if they have changed.
    problems
        The broken files and archives.
    unread
        The number of files in no known format, by their kind.
    skipped_days
        The days whose daily archives were not opened, as they lie outside the period.
    """

    def __init__(self, input_name: str, roots: list[str], results: str) -> None:
        super().__init__()
        self.input_name = input_name
        self.roots = roots
        self.results = results
        self.seen = [archive.watched(root) for root in roots]
        self.problems: list[Problem] = []
        self.unread: Counter[str] = Counter()
        self.skipped_days: set[date] = set()
        # The results of `inspect`. Only those that this walk uses are saved for the next.
        key = digest([input_name, roots, READER_VERSIONS])
        self._inspections: dict[str, Any] = cache.find("opened", key) or {}
        self._inspections_used: dict[str, Any] = {}
        self.callback(cache.store, "opened", key, self._inspections_used)

    def problem(self, file: object, cause: str, remedy: str) -> Problem:
        """Describe a broken file of this input."""
        return Problem(self.input_name, "broken", str(file), "", cause, remedy)

    def files(
        self, is_relevant: Callable[[str], Any], days: Collection[date] | None = None
    ) -> Iterator[File]:
        """Yield the input's files: first the loose ones, and then those in archives.

        Parameters
        ----------
        is_relevant
            Tells from a file's name whether to yield it. The others are counted in `unread`.
        days
            The days of interest. If they are given, daily archives of other days within an archive
            are not opened, and a Zarr store is yielded as one file.
        """
        existing_roots = filter(os.path.lexists, self.roots)
        archive_paths = []
        for path in archive.walk(existing_roots, [self.results], days is not None, self.seen):
            name = name_of(path)
            if not name:  # the path of a Zarr store ends in a slash
                yield InputFile(path[:-1], "", 1, 0, archive.IN_STORE)
            elif is_relevant(name):
                yield path
            elif archive.is_archive(name):
                archive_paths.append(path)
            else:
                self.unread[names.unread_kind(name)] += 1
        for path in progress(archive_paths, f"Listing {self.input_name} archives"):
            container = archive.loose(path)
            self.seen.append(container)
            yield from self._files_in_archive(container, is_relevant, days)

    def _read_archive(self, container: InputFile, is_relevant: Callable[[str], Any]) -> list[Any]:
        """List an archive in the form in which it is cached.

        That is the relevant members and inner archives (each without the archive's path), the
        archive's damage if it has any, and the number of other members by their kind.
        """
        if container.member:
            members, damage = self.members_of(container)
        else:
            members, damage = archive.members(container.path)
        rows = []
        unread: Counter[str] = Counter()
        for member in members:
            if is_relevant(member.name) or archive.is_archive(member.name):
                rows.append(member[1:])
            else:
                unread[names.unread_kind(member.name)] += 1
        return [rows, damage, unread]

    def _list_archive(
        self, container: InputFile, is_relevant: Callable[[str], Any]
    ) -> list[InputFile]:
        """List an archive's relevant members and inner archives, from the cache if possible."""
        key = digest([self.input_name, container, READER_VERSIONS])
        listing = cache.find("archives", key)
        if listing is None:
            listing = self._read_archive(container, is_relevant)
            cache.store("archives", key, listing)
        rows, damage, unread = listing
        self.unread.update(unread)
        if damage:
            remedy = "Files past the damage are missing; replace the archive."
            self.problems.append(self.problem(container, damage, remedy))
        return [InputFile(container.path, *row) for row in rows]

    def _files_in_archive(
        self,
        container: InputFile,
        is_relevant: Callable[[str], Any],
        days: Collection[date] | None,
    ) -> Iterator[InputFile]:
        """Yield an archive's relevant files, and those of the archives directly within it."""
        inner_archives: dict[InputFile, date | None] = {}  # with the day in their name
        for member in self._list_archive(container, is_relevant):
            if archive.is_archive(member.name):
                inner_archives[member] = names.day_in(member.name)
            else:
                yield member

        # A date in a name may also be the first of a month, unless some dates follow one another.
        named_days = {day for day in inner_archives.values() if day}
        are_daily = any(day + DAY in named_days for day in named_days)
        for inner, day in inner_archives.items():
            if container.member:
                cause = "it is an archive two levels deep in archives"
                self.problems.append(self.problem(inner, cause, "Unpack the outer one."))
            elif are_daily and day and days and not _is_in_or_next_to(day, days):
                self.skipped_days.add(day)
            else:
                yield from self._files_in_archive(inner, is_relevant, days)

    def inspect(
        self, entry: InputFile, read: Callable[[InputFile], Any], depends_on: Any = None
    ) -> Any:
        """Return `read(entry)`, from the cache if the file has not changed.

        Parameters
        ----------
        read
            Must return what JSON can hold. Its name is a part of the cache key.
        depends_on
            Anything else that its result depends on.

        Raises
        ------
        BrokenFile
            If `read` does, or did when it was cached.
        """
        key = digest([entry, read.__name__, depends_on])
        if key not in self._inspections:
            try:
                self._inspections[key] = {"found": read(entry)}
            except BrokenFile as error:
                self._inspections[key] = {"broken": [error.cause, error.remedy]}
        inspection = self._inspections[key]
        self._inspections_used[key] = inspection
        if "broken" in inspection:
            cause, remedy = inspection["broken"]
            raise BrokenFile(cause, remedy)
        return inspection["found"]

    def checksum(self, entry: InputFile) -> str:
        """Compute the SHA-256 of a file's content."""
        with self.open(entry) as stream:
            return checksum(stream)

    def describe_unread(self) -> str:
        """Name the commonest unread files, like "12 GRIB files, which are not read", or give ""."""
        if not self.unread:
            return ""
        kinds = [
            f"{count} {kind} {'files' if count > 1 else 'file'}"
            for kind, count in self.unread.most_common(4)
        ]
        verb = "is" if self.unread.total() == 1 else "are"
        return f"{', '.join(kinds)}, which {verb} not read"


def _is_in_or_next_to(day: date, days: Collection[date]) -> bool:
    return day - DAY in days or day in days or day + DAY in days
