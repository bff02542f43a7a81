"""A results folder's own record of what made each of its files, and of what they hold."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from euradclim.core.digests import digest
from euradclim.record.orders import Order, Recipe
from euradclim.record.stamps import Stamp
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout
from euradclim.store.provenance import FORMAT_KEY, check_format, stamped

# The code behind a file that has been taken over from version 0.1.
UNKNOWN_CODE = ""


@dataclass(frozen=True)
class Entry:
    """`config` is a digest of the config as far as that decides the products' values.

    `inputs` has the data digest of each input. `files` has the output and the files that come with
    it; it is empty while the job runs. An entry of version 0.2 has neither, and no `order`.
    """

    recipe: Recipe
    config: str
    order: Order | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, Stamp] = field(default_factory=dict)

    @classmethod
    def of(cls, order: Order, inputs: Mapping[str, Recipe], config: str) -> "Entry":
        return cls(order.recipe(inputs), config, order, {n: r.data for n, r in inputs.items()})

    @classmethod
    def from_json(cls, found: dict[str, Any]) -> "Entry":
        recipe = Recipe(found["data"], found["code"])
        if "script" not in found:
            return cls(recipe, found["look"])
        order = Order(found["script"], found["settings"], tuple(found["inputs"]), found["own_code"])
        files = {name: Stamp(*stamp) for name, stamp in found["files"].items()}
        return cls(recipe, found["config"], order, found["inputs"], files)

    def to_json(self) -> dict[str, Any]:
        if not (order := self.order):
            return {**self.recipe._asdict(), "look": self.config}
        own = {"script": order.script, "settings": order.settings, "own_code": order.code}
        rest = {"config": self.config, "inputs": self.inputs, "files": self.files}
        return self.recipe._asdict() | own | rest


class Record:
    """It names a file by its path from the results folder, so that the folder can move."""

    def __init__(self, paths: Layout) -> None:
        self.paths, self._prefix = paths, f"{paths.root}/"
        self._entries: dict[str, Entry | None] = {}

    def name(self, path: str) -> str:
        if path.startswith(self._prefix):
            return path[len(self._prefix) :]
        return os.path.relpath(path, self.paths.root)

    def path(self, name: str) -> str:
        return os.path.normpath(self._prefix + name) if name[0] == "." else self._prefix + name

    def read(self, note: str) -> Any:
        """None if there is no such note, or it is damaged."""
        path = f"{self.paths.record}/{note}.json"
        try:
            with open(path, "rb") as file:
                content = json.loads(file.read())
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None
        check_format(content.get(FORMAT_KEY), path)
        return content

    def write(self, note: str, content: dict[str, Any], durable: bool = True) -> None:
        encoded = json.dumps(stamped(content)).encode()
        write_bytes(Path(f"{self.paths.record}/{note}.json"), encoded, durable=durable)

    def entry(self, name: str) -> Entry | None:
        """It outlives the file, so that deleting an intermediate makes nothing stale."""
        if name not in self._entries:
            found = None if name.startswith("..") else self.read(f"made/{name}")
            self._entries[name] = found and Entry.from_json(found)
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
        """An output's files: those in a folder, or the output and the ODIM files that it lists."""
        path = self.path(name)
        if os.path.isdir(path):
            return sorted(f"{name}/{file}" for file in os.listdir(path))
        if Layout.odim_1h.covers(name) or Layout.odim_24h.covers(name):
            with suppress(OSError, ValueError), open(path, "rb") as listing:
                return [name, *(f"{Layout.odim}/{file}" for file in json.load(listing)["files"])]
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
