"""What every stored file says of itself: format, software, settings and steps."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from euradclim.core.digests import without_unset
from euradclim.core.errors import DamagedFile, InputError
from euradclim.core.grid import Domain
from euradclim.core.version import __version__
from euradclim.store.atomic import write_bytes

FORMAT_VERSION = 1
FORMAT_KEY = "euradclim_format_version"
APPLIED = "applied"
LEFT_OUT = "left out"


def check_format(version: Any, path: Path | str, newest: int = FORMAT_VERSION) -> None:
    if version is None:
        raise InputError(f"{path}: this is not a file written by euradclim. Check the path.")
    if int(version) > newest:
        raise InputError(
            f"{path}: format version {int(version)} is newer than this euradclim reads "
            f"({newest}). Upgrade euradclim."
        )


@dataclass(frozen=True)
class Provenance:
    """Settings and outcome of each step so far. An outcome starts with APPLIED or LEFT_OUT."""

    settings: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, str] = field(default_factory=dict)

    def then(self, step: str, settings: Any, outcome: str = APPLIED) -> "Provenance":
        return Provenance({**self.settings, step: settings}, {**self.steps, step: outcome})

    def without(self, step: str, reason: str) -> "Provenance":
        return Provenance(self.settings, {**self.steps, step: f"{LEFT_OUT}: {reason}"})

    def joined(self, other: "Provenance") -> "Provenance":
        return Provenance(self.settings | other.settings, self.steps | other.steps)

    def reaching_back(self, day_before: "Provenance") -> "Provenance":
        """For sums over two days: note each step that went otherwise on the first."""
        steps = dict(self.steps)
        for step, outcome in day_before.steps.items():
            if steps.get(step, outcome) != outcome:
                steps[step] += f" (the day before: {outcome})"
        return Provenance(self.settings, steps)

    @classmethod
    def over_days(cls, days: Iterable["Provenance"]) -> "Provenance":
        """For a longer period: a step whose outcome varies counts as applied in part."""
        total = Provenance()
        for day in days:
            steps = dict(day.steps)
            for step, outcome in total.steps.items():
                other = steps.setdefault(step, outcome)
                if other != outcome and APPLIED in (other[: len(APPLIED)], outcome[: len(APPLIED)]):
                    steps[step] = f"{APPLIED}, but not alike on all days"
            total = Provenance(total.settings | day.settings, steps)
        return total

    def clash_with(self, other: "Provenance") -> str | None:
        """The first step whose settings show that two days are not of one run."""
        for step in sorted(self.settings.keys() | other.settings.keys()):
            ours, theirs = self.settings.get(step), other.settings.get(step)
            if step == "static_mask" and ours and theirs and min(len(ours), len(theirs)) == 1:
                # A year too short for a mask names no method.
                ours, theirs = ([each["donors"], each.get("file")] for each in (ours, theirs))
            if without_unset(ours) != without_unset(theirs):
                return step
        return None

    def to_attrs(self) -> dict[str, Any]:
        left_out = [
            f"{step} ({outcome.removeprefix(f'{LEFT_OUT}: ')})"
            for step, outcome in self.steps.items()
            if outcome.startswith(LEFT_OUT)
        ]
        applied = [step for step, outcome in self.steps.items() if outcome.startswith(APPLIED)]
        return {
            FORMAT_KEY: FORMAT_VERSION,
            "software": "euradclim",
            "software_version": __version__,
            "settings": json.dumps(self.settings, sort_keys=True),
            "steps": json.dumps(self.steps),
            "steps_applied": ", ".join(applied) or "none",
            "steps_left_out": "; ".join(left_out) or "none",
        }

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> Self:
        return cls(json.loads(attrs["settings"]), json.loads(attrs["steps"]))


def stamped(content: dict[str, Any]) -> dict[str, Any]:
    return {FORMAT_KEY: FORMAT_VERSION, "software_version": __version__, **content}


def write_json(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    write_bytes(path, json.dumps(stamped(content), indent=indent).encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        version = int(content[FORMAT_KEY])
    except (ValueError, KeyError, TypeError):
        raise DamagedFile(
            f"{path} is damaged, or not written by euradclim. Run the workflow to make it again."
        ) from None
    check_format(version, path)
    return content


def read_domain(path: Path) -> Domain:
    return Domain.from_dict(read_json(path))
