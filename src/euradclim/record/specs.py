"""What a job is asked to make, and digests of all that lies behind it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from euradclim.core.digests import digest
from euradclim.record.versions import FIRST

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
        """Without those at the first version, so that declaring a new part changes nothing."""
        return {name: version for name, version in self.versions.items() if version != FIRST}

    @property
    def input_files(self) -> list[str]:
        return [split_share(name)[0] for name in self.inputs]

    @property
    def takes_share(self) -> bool:
        return any(split_share(name)[1] for name in self.inputs)

    def recipe(self, inputs: Mapping[str, Recipe]) -> Recipe:
        """The recipe of its outputs, from that of each input."""
        data = digest([self._settings_digest, {name: r.data for name, r in inputs.items()}])
        earlier = {name: recipe.versions for name, recipe in inputs.items() if recipe.versions}
        if not (self.raised_versions or earlier):
            return Recipe(data)
        return Recipe(data, digest([self.raised_versions, earlier]))


def share_of(file: str, day: str) -> str:
    """Name, as an input, what a file's job has decided for one day (YYYYMMDD).

    A job that depends on a share is due only if that share turns out different. The yearly gauge
    table has shares: how the detected measuring intervals move each day's readings.
    """
    return f"{file}{_SHARE_MARK}{day}"


def split_share(name: str) -> tuple[str, str]:
    """The file and the day of an input. The day is empty if it is the whole file."""
    file, mark, day = name.rpartition(_SHARE_MARK)
    return (file, day) if mark and day.isdigit() else (name, "")


def differences(old: Any, new: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    """The dotted name of each setting that differs, and its two values."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            yield from differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield name, old, new


def change_in_words(name: str, old: Any, new: Any) -> str:
    """Long values are not shown. A part's own settings are shown as "on"."""
    was, now = (
        "none" if value is None else "on" if isinstance(value, Mapping) else str(value)
        for value in (old, new)
    )
    values = f" from {was} to {now}" if len(was + now) < 80 else ""
    return f"{name} has changed{values}"
