"""Specs and recipes: what a job is asked to make, and digests of all that lies behind it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from euradclim.core.digests import digest
from euradclim.record.versions import FIRST

# Separates the file from the day in the name of a share.
_SHARE_MARK = "#"


class Recipe(NamedTuple):
    """Two digests of a job and of all jobs before it.

    `data` covers their settings and raw files. `versions` covers their step versions, and is empty
    while all are the first. They are apart because a result of older versions may stand where it
    cannot be made again, but one of other data may not.
    """

    data: str
    versions: str = ""


@dataclass(frozen=True)
class JobSpec:
    """All that decides a job's result.

    Attributes
    ----------
    step
        The name of its script.
    settings
        Plain values under stable keys. One that is unset is absent, so that a later release can
        add a setting without making finished days stale.
    inputs
        The record's names of the files that it reads, or of one day's share of one (`share_of`).
    versions
        See `versions.versions_of`.
    """

    step: str
    settings: Mapping[str, Any]
    inputs: tuple[str, ...]
    versions: Mapping[str, int]

    @cached_property
    def _settings_digest(self) -> str:
        return digest(self.settings)

    @cached_property
    def raised_versions(self) -> dict[str, int]:
        """The versions other than the first. Only these count, so a new part changes nothing."""
        return {name: version for name, version in self.versions.items() if version != FIRST}

    @property
    def input_files(self) -> list[str]:
        """The names of the inputs, with each share replaced by its file."""
        return [split_share(name)[0] for name in self.inputs]

    @property
    def takes_share(self) -> bool:
        """Whether any input is one day's share of a file."""
        return any(split_share(name)[1] for name in self.inputs)

    def recipe(self, inputs: Mapping[str, Recipe]) -> Recipe:
        """Compute the recipe of the job's outputs from the recipe of each input."""
        input_data = {name: recipe.data for name, recipe in inputs.items()}
        input_versions = {
            name: recipe.versions for name, recipe in inputs.items() if recipe.versions
        }
        data = digest([self._settings_digest, input_data])
        if not (self.raised_versions or input_versions):
            return Recipe(data)
        return Recipe(data, digest([self.raised_versions, input_versions]))


def share_of(file: str, day: str) -> str:
    """Name, as an input, what a file's job has decided for one day (YYYYMMDD).

    A job that depends on a share is due only if that share turns out different. The yearly gauge
    table has shares: how the detected measuring intervals move each day's readings.
    """
    return f"{file}{_SHARE_MARK}{day}"


def split_share(name: str) -> tuple[str, str]:
    """Split an input's name into its file and its day. The day is empty for a whole file."""
    file, mark, day = name.rpartition(_SHARE_MARK)
    return (file, day) if mark and day.isdigit() else (name, "")


def differences(old: Any, new: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield the dotted name, old value and new value of each nested setting that differs."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            yield from differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield name, old, new


def _format_value(value: Any) -> str:
    """Format a setting's value. The settings of a whole part are shown as "on"."""
    if value is None:
        return "none"
    return "on" if isinstance(value, Mapping) else str(value)


def describe_change(name: str, old: Any, new: Any) -> str:
    """Say that a setting has changed, with both values unless they are long."""
    old_text = _format_value(old)
    new_text = _format_value(new)
    if len(old_text + new_text) < 80:
        return f"{name} has changed from {old_text} to {new_text}"
    return f"{name} has changed"
