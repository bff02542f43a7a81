"""Raw files as the ledger holds them, and the one comparison with the files that are there today.

The same types serve composites, cloud images, gauge sources and single files like the mask.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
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


class Present(NamedTuple):
    """A file that is there today."""

    role: str
    entry: InputFile


@dataclass
class Changes:
    """How today's files differ from the recorded ones.

    `changed` and `missing` are recorded files, and `added` are present ones in roles that no
    changed file had. `retimed` maps each recorded file that only has a new time to its new form.
    """

    changed: list[RawFile] = field(default_factory=list)
    added: list[Present] = field(default_factory=list)
    missing: list[RawFile] = field(default_factory=list)
    retimed: dict[RawFile, RawFile] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.changed or self.added or self.missing)

    def phrases(self) -> list[str]:
        return [
            *(f"{file.name} has changed" for file in self.changed),
            *(f"{file.entry.name} is new" for file in self.added),
            *(f"{file.name} is gone" for file in self.missing),
        ]


def in_words(changes: Iterable[Changes]) -> str:
    phrases = list(dict.fromkeys(phrase for each in changes for phrase in each.phrases()))
    more = f", and {len(phrases) - 2} more" if len(phrases) > 2 else ""
    return ", ".join(phrases[:2]) + more


def checksums(entries: Collection[InputFile]) -> dict[InputFile, str]:
    """The SHA-256 of each, or "" if it cannot be read. They are cached until the files change."""
    ordered = sorted(entries)
    if not ordered:
        return {}
    key = digest(ordered)
    found = cache.find("checksums", key)
    if found is None:
        found = [""] * len(ordered)
        with InputOpener(ordered) as reader:
            for i, entry in enumerate(ordered):
                with suppress(BrokenFile), reader.open(entry) as stream:
                    found[i] = checksum(stream)
        cache.store("checksums", key, found, durable=False)
    return dict(zip(ordered, found, strict=True))


def compare(
    recorded: Sequence[RawFile],
    present: Sequence[Present],
    read_checksums: Callable[[Collection[InputFile]], dict[InputFile, str]] = checksums,
) -> Changes:
    """Compare recorded files with today's. A file is read only if nothing but its time is new.

    An empty file or a link to nothing is what tape systems leave behind, and counts as missing.
    `read_checksums` must hash files as the recorded ones were hashed.
    """
    known = {(file.name, file.size, file.stamp) for file in recorded}
    today = {(file.entry.name, file.entry.size, file.entry.stamp) for file in present}
    unseen = [file for file in recorded if (file.name, file.size, file.stamp) not in today]
    unknown = [f for f in present if (f.entry.name, f.entry.size, f.entry.stamp) not in known]

    changes = Changes()
    same_name = defaultdict(list)
    for _, entry in unknown:
        same_name[entry.name].append(entry)
    candidates = {
        file: [entry for entry in same_name[file.name] if file.size in (None, entry.size)]
        for file in unseen
    }
    to_read = {entry for own in candidates.values() for entry in own if entry.size > 0}
    sha256_of = read_checksums(to_read)
    recognised = set()
    for file, own in candidates.items():
        for entry in own:
            is_empty_as_before = entry.size <= 0 and file.size == entry.size
            if is_empty_as_before or (file.sha256 and sha256_of.get(entry) == file.sha256):
                changes.retimed[file] = file._replace(size=entry.size, stamp=entry.stamp)
                recognised.add(entry)

    unknown = [file for file in unknown if file.entry not in recognised]
    filled_roles = {file.role for file in unknown if file.entry.size > 0}
    for file in unseen:
        if file not in changes.retimed:
            (changes.changed if file.role in filled_roles else changes.missing).append(file)
    changed_roles = {file.role for file in changes.changed}
    stubs = {file.name for file in changes.missing}
    changes.added = [
        file
        for file in unknown
        if file.role not in changed_roles and (file.entry.size > 0 or file.entry.name not in stubs)
    ]
    return changes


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
        inputs = {
            kind: FileSet(own["key"], [RawFile(*row) for row in own["files"]])
            for kind, own in note["inputs"].items()
        }
        return cls(inputs, note["composites"], note["broken_for"])

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"inputs": {kind: vars(own) for kind, own in self.inputs.items()}}

    def with_new_times(self, retimed: dict[RawFile, RawFile]) -> "DayFiles":
        inputs = {
            kind: FileSet(own.key, [retimed.get(file, file) for file in own.files])
            for kind, own in self.inputs.items()
        }
        return DayFiles(inputs, self.composites, self.broken_for)


def name_in(file: str) -> str:
    """The name of a file that is listed as its path, or as `archive!member`."""
    return file.replace("!", "/").rpartition("/")[2]
