"""Raw files as the ledger holds them, and the one comparison with the files that are there today.

The same types serve composites, cloud images, gauge sources and single files like the mask.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from euradclim.core.digests import checksum, digest
from euradclim.core.errors import BrokenFile
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.store import cache

# The inputs that a day's first step reads.
DAILY_INPUTS = ("radar", "cloud")


class RawFile(NamedTuple):
    """A raw file as it was when it was read.

    Attributes
    ----------
    role
        What it was read for: a slot of its day, a gauge source's place, or a config key. A file
        in the role of one that has gone counts as its changed version.
    size, stamp
        As in `archive.InputFile`. None if the ledger was rebuilt from lists that lack them.
    place
        Of the file or of the archive that holds it, as `Record.place` gives it.
    is_used
        False for one that was looked at and passed over: a duplicate, broken, or another product.
    """

    role: str
    name: str
    size: int | None
    stamp: int | None
    sha256: str
    place: str
    is_used: bool = True


class PresentFile(NamedTuple):
    """A raw file that is there today, with its role as in `RawFile`."""

    role: str
    entry: InputFile


@dataclass
class Changes:
    """How today's files differ from the recorded ones. It is true if their content does.

    Attributes
    ----------
    changed
        Recorded files whose role is now filled by other content.
    added
        Present files that were not recorded, in roles that no changed file had.
    missing
        Recorded files that are gone or empty.
    retimed
        Maps each touched but unchanged file to the same file with its new modification time.
    """

    changed: list[RawFile] = field(default_factory=list)
    added: list[PresentFile] = field(default_factory=list)
    missing: list[RawFile] = field(default_factory=list)
    retimed: dict[RawFile, RawFile] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.changed or self.added or self.missing)

    def phrases(self) -> list[str]:
        """Describe each changed, added and missing file in a short phrase."""
        return [
            *(f"{file.name} has changed" for file in self.changed),
            *(f"{file.entry.name} is new" for file in self.added),
            *(f"{file.name} is gone" for file in self.missing),
        ]


def describe_changes(changes: Iterable[Changes]) -> str:
    """Describe the first two changes and count the rest. The text is empty if there are none."""
    all_phrases = (phrase for of_one_input in changes for phrase in of_one_input.phrases())
    phrases = list(dict.fromkeys(all_phrases))
    more = f", and {len(phrases) - 2} more" if len(phrases) > 2 else ""
    return ", ".join(phrases[:2]) + more


def checksums(entries: Collection[InputFile]) -> dict[InputFile, str]:
    """Compute each file's SHA-256, or "" if it cannot be read.

    The result is cached until one of the files gets a new size or time.
    """
    ordered = sorted(entries)
    if not ordered:
        return {}
    key = digest(ordered)
    sha256s = cache.find("checksums", key)
    if sha256s is None:
        sha256s = [""] * len(ordered)
        with InputOpener(ordered) as reader:
            for i, entry in enumerate(ordered):
                with suppress(BrokenFile), reader.open(entry) as stream:
                    sha256s[i] = checksum(stream)
        cache.store("checksums", key, sha256s, durable=False)
    return dict(zip(ordered, sha256s, strict=True))


ChecksumReader = Callable[[Collection[InputFile]], dict[InputFile, str]]


def compare(
    recorded: Sequence[RawFile],
    present: Sequence[PresentFile],
    read_checksums: ChecksumReader = checksums,
) -> Changes:
    """Compare recorded files with today's. A file is read only if nothing but its time is new.

    An empty file or a link to nothing is what tape systems leave behind, and counts as missing.
    `read_checksums` must hash files as the recorded ones were hashed.
    """
    # Files with the same name, size and time on both sides are taken to be unchanged.
    recorded_ids = {(file.name, file.size, file.stamp) for file in recorded}
    present_ids = {(file.entry.name, file.entry.size, file.entry.stamp) for file in present}
    unmatched_recorded = [
        file for file in recorded if (file.name, file.size, file.stamp) not in present_ids
    ]
    unmatched_present = [
        file
        for file in present
        if (file.entry.name, file.entry.size, file.entry.stamp) not in recorded_ids
    ]

    changes = Changes()
    touched = set()
    for file, entry in _same_content(unmatched_recorded, unmatched_present, read_checksums):
        changes.retimed[file] = file._replace(size=entry.size, stamp=entry.stamp)
        touched.add(entry)

    new_files = [file for file in unmatched_present if file.entry not in touched]
    filled_roles = {file.role for file in new_files if file.entry.size > 0}
    for file in unmatched_recorded:
        if file in changes.retimed:
            continue
        if file.role in filled_roles:
            changes.changed.append(file)
        else:
            changes.missing.append(file)

    changed_roles = {file.role for file in changes.changed}
    missing_names = {file.name for file in changes.missing}
    for new_file in new_files:
        is_stub = new_file.entry.size <= 0 and new_file.entry.name in missing_names
        if new_file.role not in changed_roles and not is_stub:
            changes.added.append(new_file)
    return changes


def _same_content(
    recorded: list[RawFile], present: list[PresentFile], read_checksums: ChecksumReader
) -> Iterator[tuple[RawFile, InputFile]]:
    """Pair recorded files with present files of the same name, size and content."""
    by_name = defaultdict(list)
    for _, entry in present:
        by_name[entry.name].append(entry)
    candidates = {
        file: [entry for entry in by_name[file.name] if file.size in (None, entry.size)]
        for file in recorded
    }
    to_read = {entry for entries in candidates.values() for entry in entries if entry.size > 0}
    sha256_of = read_checksums(to_read)
    for file, entries in candidates.items():
        for entry in entries:
            is_empty_as_before = entry.size <= 0 and file.size == entry.size
            if is_empty_as_before or (file.sha256 and sha256_of.get(entry) == file.sha256):
                yield file, entry


@dataclass(frozen=True)
class FileSet:
    """The files of one input that a day was made from.

    `key` stands for them in the settings of the day's job. It stays the same for as long as they
    do, whatever becomes of their times, and it is None if there were none.
    """

    key: str | None
    files: list[RawFile]

    @property
    def used(self) -> list[RawFile]:
        """The files whose values went into the day, without those that were passed over."""
        return [file for file in self.files if file.is_used]


@dataclass(frozen=True)
class DayFiles:
    """A day's page of the ledger.

    `inputs` has a set for each of DAILY_INPUTS. `composites` has their quantity and step. If any
    file was broken, `broken_for` is the version of the readers that found it so.
    """

    inputs: dict[str, FileSet]
    composites: dict[str, Any]
    broken_for: int | None = None

    @classmethod
    def from_json(cls, note: dict[str, Any]) -> Self:
        """Read a page from the content of its note."""
        inputs = {
            kind: FileSet(file_set["key"], [RawFile(*row) for row in file_set["files"]])
            for kind, file_set in note["inputs"].items()
        }
        return cls(inputs, note["composites"], note["broken_for"])

    def to_json(self) -> dict[str, Any]:
        """Return the content of the page's note."""
        return vars(self) | {
            "inputs": {kind: vars(file_set) for kind, file_set in self.inputs.items()}
        }

    def with_new_times(self, retimed: dict[RawFile, RawFile]) -> "DayFiles":
        """Copy the page, replacing files as in `Changes.retimed`. The keys stay."""
        inputs = {
            kind: FileSet(file_set.key, [retimed.get(file, file) for file in file_set.files])
            for kind, file_set in self.inputs.items()
        }
        return DayFiles(inputs, self.composites, self.broken_for)


def name_in(file: str) -> str:
    """Return the bare name of a file that is listed as its path, or as `archive!member`."""
    return file.replace("!", "/").rpartition("/")[2]
