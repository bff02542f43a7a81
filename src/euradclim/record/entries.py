"""A results folder's own record of what made each of its files, and of what they hold."""

import glob
import json
import os
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from euradclim.core.digests import digest
from euradclim.core.timeline import hour_ends
from euradclim.record.orders import Order, Recipe
from euradclim.record.stamps import Stamp
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout, date_in, odim_name, odim_stamp
from euradclim.store.provenance import FORMAT_KEY, check_format, stamped

# The code behind a file that has been taken over from version 0.1.
UNKNOWN_CODE = ""
_CRC = "crc32"


def _crc_of(note: bytes) -> str:
    return f"{zlib.crc32(note.partition(b',')[2]):08x}"


@dataclass(frozen=True)
class Entry:
    """`config` is a digest of the config as far as that decides the products' values.

    `inputs` has the recipe of each input. `files` has the output and the files that come with
    it; it is empty while the job runs. An entry of version 0.2 has no `order` or `inputs`.
    """

    recipe: Recipe
    config: str
    order: Order | None = None
    inputs: Mapping[str, Recipe] = field(default_factory=dict)
    files: Mapping[str, Stamp] = field(default_factory=dict)

    @classmethod
    def of(cls, order: Order, inputs: Mapping[str, Recipe], config: str) -> "Entry":
        return cls(order.recipe(inputs), config, order, inputs)

    @classmethod
    def from_json(cls, found: dict[str, Any]) -> "Entry":
        recipe = Recipe(found["data"], found["code"])
        files = {name: Stamp(*stamp) for name, stamp in found.get("files", {}).items()}
        if "script" not in found:
            return cls(recipe, found["look"], files=files)
        order = Order(found["script"], found["settings"], tuple(found["inputs"]), found["own_code"])
        inputs = {name: Recipe(*pair) for name, pair in found["inputs"].items()}
        return cls(recipe, found["config"], order, inputs, files)

    def to_json(self) -> dict[str, Any]:
        if not (order := self.order):
            return {**self.recipe._asdict(), "look": self.config, "files": self.files}
        own = {"script": order.script, "settings": order.settings, "own_code": order.code}
        rest = {"config": self.config, "inputs": self.inputs, "files": self.files}
        return self.recipe._asdict() | own | rest


class Record:
    """It names a file by its path from the results folder, so that the folder can move.

    `damaged` gains the path of each note that is found so.
    """

    def __init__(self, paths: Layout) -> None:
        self.paths, self._prefix = paths, f"{paths.root}/"
        self._entries: dict[str, Entry | None] = {}
        self.damaged: dict[str, str] = {}

    def name(self, path: str) -> str:
        if path.startswith(self._prefix):
            return path[len(self._prefix) :]
        return os.path.relpath(path, self.paths.root)

    def path(self, name: str) -> str:
        return os.path.normpath(self._prefix + name) if name[0] == "." else self._prefix + name

    def read(self, note: str, *keys: str) -> Any:
        """None if there is no such note, or it is damaged or lacks one of the keys."""
        path = f"{self.paths.record}/{note}.json"
        try:
            with open(path, "rb") as file:
                content = json.loads(raw := file.read())
            check_format(int(content[FORMAT_KEY]), path)
            if {*keys} <= content.keys() and content.get(_CRC) in (None, _crc_of(raw)):
                return content
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError):
            pass
        self.damaged[note] = path
        return None

    def write(self, note: str, content: dict[str, Any], durable: bool = True) -> None:
        """A note starts with the checksum of its other bytes."""
        rest = {key: value for key, value in content.items() if key != _CRC}
        raw = json.dumps({_CRC: 8 * "0"} | stamped(rest)).encode()
        raw = raw.replace(8 * b"0", _crc_of(raw).encode(), 1)
        write_bytes(Path(f"{self.paths.record}/{note}.json"), raw, durable=durable)
        self.damaged.pop(note, None)

    def update(self, note: str, content: dict[str, Any]) -> None:
        """Write it unless it is there already."""
        found = self.read(note) or {}
        if any(found.get(key) != value for key, value in json.loads(json.dumps(content)).items()):
            self.write(note, content)

    def _notes(self, below: str) -> list[str]:
        found = glob.glob("**/*.json", root_dir=f"{self.paths.record}/{below}", recursive=True)
        return [file.removesuffix(".json") for file in found]

    def names(self) -> list[str]:
        """Of all outputs that have an entry."""
        return self._notes("made")

    def check_notes(self) -> None:
        """Look for damage in all notes but the entries."""
        for below in ("days", "gauges"):
            for note in self._notes(below):
                self.read(f"{below}/{note}")

    def entry(self, name: str) -> Entry | None:
        """It outlives the file, so that deleting an intermediate makes nothing stale."""
        if name not in self._entries:
            found = None if name.startswith("..") else self.read(f"made/{name}", "data", "code")
            self._entries[name] = (
                Entry.from_json(found) if found and {"look", _CRC} & {*found} else None
            )
        return self._entries[name]

    def recipe(self, name: str) -> Recipe:
        """A file from a user's own rule has no entry, and goes by its size and time."""
        if entry := self.entry(name):
            return entry.recipe
        try:
            status = os.stat(self.path(name))
        except OSError:
            return Recipe("", UNKNOWN_CODE)
        return Recipe(digest([status.st_size, status.st_mtime_ns]), UNKNOWN_CODE)

    def reread(self) -> None:
        """After jobs have run."""
        self._entries.clear()

    def assume(self, name: str, entry: Entry | None) -> None:
        """For this process only."""
        self._entries[name] = entry

    def enter(self, name: str, entry: Entry) -> None:
        """If a power cut loses it, the file is only made again."""
        self.write(f"made/{name}", entry.to_json(), durable=False)
        self.assume(name, entry)

    def forget(self, name: str) -> None:
        if not name.startswith(".."):
            Path(f"{self.paths.record}/made/{name}.json").unlink(missing_ok=True)
        self.assume(name, None)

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

    def stamps(self, names: Iterable[str]) -> dict[str, Stamp]:
        """Of those that are there."""
        found = {}
        for name in names:
            with suppress(FileNotFoundError):
                found[name] = Stamp.of(self.path(name))
        return found

    @staticmethod
    def day_note(day: date) -> str:
        """The name of the note of which raw files a day was made from."""
        return f"days/{day.year}/{day}"
