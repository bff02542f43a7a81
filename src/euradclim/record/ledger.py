"""A results folder's own record of what made each of its files."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from euradclim.core.digests import digest
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout
from euradclim.store.provenance import FORMAT_KEY, check_format, stamped


class Recipe(NamedTuple):
    """Digests of the settings and raw files, and of the code, behind a job and all before it."""

    data: str
    code: str

    def after(self, inputs: Iterable["Recipe"]) -> "Recipe":
        """A job's own recipe joined to those of its inputs."""
        known = set(inputs)
        data, code = (sorted({recipe[i] for recipe in known}) for i in (0, 1))
        return Recipe(digest([self.data, data]), digest([self.code, code]))


UNKNOWN = Recipe("", "")


@dataclass(frozen=True)
class Entry:
    """`look` stands for the whole config, as far as that decides the products' values."""

    recipe: Recipe
    look: str


class Ledger:
    def __init__(self, paths: Layout) -> None:
        self.paths = paths

    def read(self, name: str) -> Any:
        """None if there is no such note, or it is damaged."""
        path = f"{self.paths.ledger}/{name}.json"
        try:
            with open(path, "rb") as file:
                content = json.load(file)
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None
        check_format(content.get(FORMAT_KEY), Path(path))
        return content

    def write(self, name: str, content: dict[str, Any], durable: bool = True) -> None:
        encoded = json.dumps(stamped(content)).encode()
        write_bytes(self.paths.ledger.path / f"{name}.json", encoded, durable=durable)

    def _name(self, output: str) -> str:
        return f"made{output[len(self.paths.root) :]}"

    def entry(self, output: str) -> Entry | None:
        """It outlives the file, so that deleting an intermediate makes nothing stale."""
        found = self.read(self._name(output))
        return found and Entry(Recipe(found["data"], found["code"]), found["look"])

    def recipe(self, output: str) -> Recipe:
        entry = self.entry(output)
        return entry.recipe if entry else UNKNOWN

    def enter(self, output: str, entry: Entry) -> None:
        """If a power cut loses it, the file is only made again."""
        self.write(
            self._name(output), {**entry.recipe._asdict(), "look": entry.look}, durable=False
        )

    def forget(self, output: str) -> None:
        (self.paths.ledger.path / f"{self._name(output)}.json").unlink(missing_ok=True)

    @staticmethod
    def day_note(day: date) -> str:
        """The name of the note of which raw files a day was made from."""
        return f"days/{day.year}/{day}"
