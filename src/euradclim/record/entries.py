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
_CRC = "crc32"


def _crc_of(note: bytes) -> str:
    return f"{zlib.crc32(note.partition(b',')[2]):08x}"


@dataclass(frozen=True)
class RecordEntry:
    """What made one output.

    Attributes
    ----------
    config
        A digest of the run's config, as far as that decides the products' values.
    spec, inputs
        What its job was asked, and the recipe that each input then had. Without a `spec`, the
        entry vouches only for the config and for the files' bytes.
    files
        The output and the files that come with it. Empty while its job runs.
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
        return cls(spec.recipe(inputs), config, spec, inputs)

    @classmethod
    def from_json(cls, note: dict[str, Any]) -> Self:
        inputs = {name: Recipe(*pair) for name, pair in note["inputs"].items()}
        files = {name: FileStamp(*stamp) for name, stamp in note["files"].items()}
        spec = None
        if "step" in note:
            spec = JobSpec(note["step"], note["settings"], tuple(inputs), note["versions"])
        return cls(Recipe(*note["recipe"]), note["config"], spec, inputs, files, note["shares"])

    def to_json(self) -> dict[str, Any]:
        note = {name: value for name, value in vars(self).items() if name != "spec"}
        if self.spec:
            spec = self.spec
            note |= {"step": spec.step, "versions": spec.versions, "settings": spec.settings}
        return note


class Record:
    """It names a file by its path from the results folder, so that the folder can move.

    `damaged` gains the path of each note that is found so. To open a folder that an earlier
    release may have written, use `upgrade.open_record`.
    """

    def __init__(self, paths: Layout) -> None:
        self.paths = paths
        self.damaged: dict[str, str] = {}
        self._prefix = f"{paths.root}/"
        self._entries: dict[str, RecordEntry | None] = {}

    def name(self, path: str) -> str:
        if path.startswith(self._prefix):
            return path[len(self._prefix) :]
        return os.path.relpath(path, self.paths.root)

    def path(self, name: str) -> str:
        return os.path.normpath(self._prefix + name) if name[0] == "." else self._prefix + name

    def place(self, path: str) -> str:
        """How the record names an input. A relative path counts from the results folder, so that
        both can be moved together."""
        return path if os.path.isabs(path) else os.path.relpath(path, self.paths.root)

    def path_at(self, place: str) -> str:
        return os.path.abspath(os.path.join(self.paths.root, place))

    # Notes

    def note_path(self, note: str) -> str:
        return f"{self.paths.record}/{note}.json"

    def load(self, note: str) -> dict[str, Any] | None:
        """A note in whichever format it has; None if there is none, or it is damaged."""
        path = self.note_path(note)
        try:
            with open(path, "rb") as file:
                content = json.loads(raw := file.read())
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
        """A note in today's format, or None."""
        content = self.load(note)
        return content if content and content[FORMAT_KEY] == RECORD_FORMAT else None

    def write(self, note: str, content: Mapping[str, Any], durable: bool = True) -> None:
        """A note starts with the checksum of its other bytes."""
        header = {_CRC: 8 * "0", FORMAT_KEY: RECORD_FORMAT, "software_version": __version__}
        rest = {key: value for key, value in content.items() if key not in header}
        raw = json.dumps(header | rest).encode()
        raw = raw.replace(8 * b"0", _crc_of(raw).encode(), 1)
        write_bytes(Path(self.note_path(note)), raw, durable=durable)
        self.damaged.pop(note, None)

    def update(self, note: str, content: Mapping[str, Any]) -> None:
        """Write it unless it is there already."""
        found = self.load(note) or {}
        wanted = json.loads(json.dumps(content)) | {FORMAT_KEY: RECORD_FORMAT}
        if any(found.get(key) != value for key, value in wanted.items()):
            self.write(note, content)

    def notes(self, below: str) -> list[str]:
        """The names of the notes in a folder of the record, counted from that folder."""
        found = glob.glob("**/*.json", root_dir=f"{self.paths.record}/{below}", recursive=True)
        return [file.removesuffix(".json") for file in found]

    # Entries

    def names(self) -> list[str]:
        """Of all outputs that have an entry."""
        return self.notes("made")

    def entry(self, name: str) -> RecordEntry | None:
        """It outlives the file, so that deleting an intermediate makes nothing stale."""
        if name not in self._entries:
            note = None if name.startswith("..") else self.read(f"made/{name}")
            self._entries[name] = RecordEntry.from_json(note) if note else None
        return self._entries[name]

    def recipe(self, name: str) -> Recipe:
        """Of an input as it is now. A file from a user's own rule goes by its size and time."""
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
        """After jobs have run."""
        self._entries.clear()

    def assume(self, name: str, entry: RecordEntry | None) -> None:
        """For this process only."""
        self._entries[name] = entry

    def enter(self, name: str, entry: RecordEntry) -> None:
        """If a power cut loses it, the file is only made again."""
        self.write(f"made/{name}", entry.to_json(), durable=False)
        self.assume(name, entry)

    def forget(self, name: str) -> None:
        if not name.startswith(".."):
            Path(self.note_path(f"made/{name}")).unlink(missing_ok=True)
        self.assume(name, None)

    # Files

    def is_whole(self, path: str) -> bool:
        """Whether a result is there and, as far as the record knows, holds what it held."""
        name = self.name(path)
        entry = self.entry(name)
        if entry and name in entry.files:
            return entry.files[name].fits(path)
        return os.path.isfile(path)

    def files_of(self, name: str) -> list[str]:
        """An output's files: those in its folder, or itself and those that come with it."""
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
        """Of those that are there."""
        found = {}
        for name in names:
            with suppress(FileNotFoundError):
                found[name] = FileStamp.of(self.path(name))
        return found
