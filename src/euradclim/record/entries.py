"""A results folder's own record of what made each of its files, and of what they hold.

The record is a folder of JSON *notes*. Each output has one, its *entry*, under `made/`. Others
hold the ledger of raw files, the last run's config, and what that run asked for.
"""

import glob
import json
import os
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

from euradclim.core.digests import digest
from euradclim.core.timeline import hour_ends
from euradclim.core.version import __version__
from euradclim.record.specs import JobSpec, Recipe, split_share
from euradclim.record.stamps import FileStamp
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout, date_in, odim_name, odim_stamp
from euradclim.store.provenance import FORMAT_KEY, check_format

# The notes have a format version of their own. The results' is `provenance.FORMAT_VERSION`.
RECORD_FORMAT = 2
# Starts the recipe of an input that no job of ours has made.
FOREIGN = "foreign "
# The key of a note's checksum.
_CRC = "crc32"


def _crc_of(note: bytes) -> str:
    """Compute the CRC-32 of a note's bytes after its first field, which holds that checksum."""
    return f"{zlib.crc32(note.partition(b',')[2]):08x}"


@dataclass(frozen=True)
class RecordEntry:
    """What made one output.

    Attributes
    ----------
    recipe
        The digests of its job and of all jobs before it.
    config
        A digest of the run's config, as far as that decides the products' values.
    spec, inputs
        What its job was asked, and the recipe that each input then had. Without a `spec`, the
        entry vouches only for the config and for the files' bytes.
    files
        The stamps of the output and of the files that come with it. Empty while its job runs.
    shares
        By day, a digest of what the job has decided for that day; see `specs.share_of`.
    """

    recipe: Recipe
    config: str
    spec: JobSpec | None = None
    inputs: Mapping[str, Recipe] = field(default_factory=dict)
    files: Mapping[str, FileStamp] = field(default_factory=dict)
    shares: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: JobSpec, inputs: Mapping[str, Recipe], config: str) -> Self:
        """Make the entry, as yet without files, of a job whose inputs have these recipes."""
        return cls(spec.recipe(inputs), config, spec, inputs)

    @classmethod
    def from_json(cls, note: dict[str, Any]) -> Self:
        """Read an entry from the content of its note."""
        inputs = {name: Recipe(*pair) for name, pair in note["inputs"].items()}
        files = {name: FileStamp(*stamp) for name, stamp in note["files"].items()}
        spec = None
        if "step" in note:
            spec = JobSpec(note["step"], note["settings"], tuple(inputs), note["versions"])
        return cls(Recipe(*note["recipe"]), note["config"], spec, inputs, files, note["shares"])

    def to_json(self) -> dict[str, Any]:
        """Return the content of the entry's note, with the spec's fields at the top level."""
        note = {name: value for name, value in vars(self).items() if name != "spec"}
        if self.spec:
            spec = self.spec
            note |= {"step": spec.step, "versions": spec.versions, "settings": spec.settings}
        return note


class Record:
    """Reads and writes the notes of one results folder.

    It names a file by its path from the results folder, so that the folder can move. To open a
    folder that an earlier release may have written, use `upgrade.open_record`.

    Attributes
    ----------
    paths
        The layout of the results folder.
    damaged
        The path of each note that has been found damaged so far, by the note's name.
    """

    def __init__(self, paths: Layout) -> None:
        self.paths = paths
        self.damaged: dict[str, str] = {}
        self._prefix = f"{paths.root}/"
        self._entries: dict[str, RecordEntry | None] = {}

    def name(self, path: str) -> str:
        """Convert the path of a result to its name, which counts from the results folder."""
        if path.startswith(self._prefix):
            return path[len(self._prefix) :]
        return os.path.relpath(path, self.paths.root)

    def path(self, name: str) -> str:
        """Convert the name of a result to its path; the reverse of `name`."""
        return os.path.normpath(self._prefix + name) if name[0] == "." else self._prefix + name

    def place(self, path: str) -> str:
        """Convert the path of a raw file to its *place*, the form in which the record stores it.

        An absolute path stays as it is. A relative one is made to count from the results folder,
        so that inputs and results can be moved together.
        """
        return path if os.path.isabs(path) else os.path.relpath(path, self.paths.root)

    def path_at(self, place: str) -> str:
        """Convert the place of a raw file to an absolute path; the reverse of `place`."""
        return os.path.abspath(os.path.join(self.paths.root, place))

    # Notes

    def note_path(self, note: str) -> str:
        """Return the path of a note's JSON file."""
        return f"{self.paths.record}/{note}.json"

    def load(self, note: str) -> dict[str, Any] | None:
        """Read a note in whichever format it has. Return None if it is absent or damaged.

        A damaged note is added to `damaged`. One of a later release's format is refused.
        """
        path = self.note_path(note)
        try:
            with open(path, "rb") as file:
                raw = file.read()
            content = json.loads(raw)
            if content.get(_CRC) in (None, _crc_of(raw)):
                check_format(int(content[FORMAT_KEY]), path, RECORD_FORMAT)
                return content
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        self.damaged[note] = path
        return None

    def read(self, note: str) -> dict[str, Any] | None:
        """Read a note. Return None if it is absent, damaged or of an earlier format."""
        content = self.load(note)
        return content if content and content[FORMAT_KEY] == RECORD_FORMAT else None

    def write(self, note: str, content: Mapping[str, Any], durable: bool = True) -> None:
        """Write a note atomically, starting with the checksum of its other bytes.

        With `durable`, it is flushed to the disk, and so survives a power cut.
        """
        header = {_CRC: 8 * "0", FORMAT_KEY: RECORD_FORMAT, "software_version": __version__}
        rest = {key: value for key, value in content.items() if key not in header}
        raw = json.dumps(header | rest).encode()
        raw = raw.replace(8 * b"0", _crc_of(raw).encode(), 1)
        write_bytes(Path(self.note_path(note)), raw, durable=durable)
        self.damaged.pop(note, None)

    def update(self, note: str, content: Mapping[str, Any]) -> None:
        """Write a note, unless it has this content already."""
        stored = self.load(note) or {}
        wanted = json.loads(json.dumps(content)) | {FORMAT_KEY: RECORD_FORMAT}
        if any(stored.get(key) != value for key, value in wanted.items()):
            self.write(note, content)

    def notes(self, below: str) -> list[str]:
        """List the notes in a folder of the record, by names that count from that folder."""
        files = glob.glob("**/*.json", root_dir=f"{self.paths.record}/{below}", recursive=True)
        return [file.removesuffix(".json") for file in files]

    # Entries

    def names(self) -> list[str]:
        """List the names of all outputs that have an entry."""
        return self.notes("made")

    def entry(self, name: str) -> RecordEntry | None:
        """Return an output's entry, or None if it has no readable one.

        An entry outlives its file, so that deleting an intermediate makes nothing stale.
        """
        if name not in self._entries:
            note = None if name.startswith("..") else self.read(f"made/{name}")
            self._entries[name] = RecordEntry.from_json(note) if note else None
        return self._entries[name]

    def recipe(self, name: str) -> Recipe:
        """Return the recipe that an input, or one day's share of it, has now.

        A file from a user's own rule has no entry, and is identified by its size and time.
        """
        file, day = split_share(name)
        entry = self.entry(file)
        if day:
            return Recipe(entry.shares.get(day, "") if entry else "")
        if entry:
            return entry.recipe
        try:
            status = os.stat(self.path(file))
        except OSError:
            return Recipe("")
        return Recipe(f"{FOREIGN}{digest([status.st_size, status.st_mtime_ns])}")

    def reread(self) -> None:
        """Drop the entries that are cached in memory, as jobs may have rewritten them."""
        self._entries.clear()

    def assume(self, name: str, entry: RecordEntry | None) -> None:
        """Set an output's entry for this process only, without writing it."""
        self._entries[name] = entry

    def enter(self, name: str, entry: RecordEntry) -> None:
        """Write an output's entry.

        It is not flushed to the disk: if a power cut loses it, the file is only made again.
        """
        self.write(f"made/{name}", entry.to_json(), durable=False)
        self.assume(name, entry)

    def forget(self, name: str) -> None:
        """Delete an output's entry, if it has one."""
        if not name.startswith(".."):
            Path(self.note_path(f"made/{name}")).unlink(missing_ok=True)
        self.assume(name, None)

    # Files

    def is_whole(self, path: str) -> bool:
        """Tell whether a result exists and, as far as the record knows, is undamaged."""
        name = self.name(path)
        entry = self.entry(name)
        if entry and name in entry.files:
            return entry.files[name].fits(path)
        return os.path.isfile(path)

    def files_of(self, name: str) -> list[str]:
        """Name the files that make up an output.

        For a folder these are the files in it. Otherwise the output itself comes first. The series
        store's root is followed by the store's files other than blocks, and a day's ODIM list by
        its 24 ODIM files.
        """
        path = self.path(name)
        if os.path.isdir(path):
            return sorted(f"{name}/{file}" for file in os.listdir(path) if file[0] != ".")
        if name == Layout.series_root:
            inside = glob.glob(f"{Layout.series}/*/**", root_dir=self.paths.root, recursive=True)
            files = (file for file in sorted(inside) if os.path.isfile(self.path(file)))
            return [name, *(file for file in files if not Layout.series_block.covers(file))]
        for hours, listing in ((1, Layout.odim_1h), (24, Layout.odim_24h)):
            if listing.covers(name):
                ends = map(odim_stamp, hour_ends(date.fromisoformat(date_in(name))))
                return [name, *(f"{Layout.odim}/{odim_name(hours, end)}" for end in ends)]
        return [name]

    def stamps(self, names: Iterable[str]) -> dict[str, FileStamp]:
        """Read the named files and return their stamps. Files that are absent are left out."""
        stamps = {}
        for name in names:
            with suppress(FileNotFoundError):
                stamps[name] = FileStamp.of(self.path(name))
        return stamps
