"""What a job is asked to make, and digests of all that lies behind it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from euradclim.core.digests import digest


class Recipe(NamedTuple):
    """Digests of the settings and raw files, and of the code, behind a job and all before it."""

    data: str
    code: str


@dataclass(frozen=True)
class Order:
    """`settings` are as `essence` gives them, and `inputs` are named as the record names files."""

    script: str
    settings: Mapping[str, Any]
    inputs: tuple[str, ...]
    code: str

    @cached_property
    def own(self) -> str:
        return digest([self.script, self.settings])

    def recipe(self, inputs: Mapping[str, Recipe]) -> Recipe:
        data = {name: recipe.data for name, recipe in inputs.items()}
        code = sorted({recipe.code for recipe in inputs.values()})
        return Recipe(digest([self.own, data]), digest([self.code, code]))


def essence(value: Any) -> Any:
    """A setting as JSON holds it. None counts as absent, so a later release can add a setting
    without making finished days stale."""
    if isinstance(value, str | int | float | None):
        return value
    if is_dataclass(value):
        compared = {f.name: getattr(value, f.name) for f in fields(value) if f.compare}
        return [type(value).__name__, essence(compared)]
    if isinstance(value, Mapping):
        return {key: essence(item) for key, item in value.items() if item is not None}
    return str(value) if isinstance(value, date) else [essence(item) for item in value]


def _is_part(value: Any) -> bool:
    return isinstance(value, list) and [*map(type, value)] == [str, dict]


def differences(old: Any, new: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    """The dotted name of each setting that differs, and its two values."""
    if _is_part(old) and _is_part(new) and old[0] == new[0]:
        old, new = old[1], new[1]
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield name, old, new


def change_in_words(name: str, old: Any, new: Any) -> str:
    was, now = ("none" if v is None else str(v[0] if _is_part(v) else v) for v in (old, new))
    return f"{name} has changed" + f" from {was} to {now}" * (len(was + now) < 80)
