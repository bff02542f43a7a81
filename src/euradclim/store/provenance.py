"""The provenance that every stored file carries: its format, the software, settings and steps.

NetCDF, ODIM and Zarr files hold it as attributes; see `Provenance.to_attrs`. JSON files hold the
format version and the software version as their first keys; see `with_versions`.
"""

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

# The version of the stored formats, and the attribute or key under which a file states it.
FORMAT_VERSION = 1
FORMAT_KEY = "euradclim_format_version"
# The outcome of a step starts with one of these two, and details may follow.
APPLIED = "applied"
LEFT_OUT = "left out"


def check_format(version: Any, path: Path | str, newest: int = FORMAT_VERSION) -> None:
    """Raise `InputError` unless a file's format `version` is one that this release can read.

    `version` is None for a file that states none. `path` is for the message.
    """
    if version is None:
        raise InputError(f"{path}: this is not a file written by euradclim. Check the path.")
    if int(version) > newest:
        raise InputError(
            f"{path}: format version {int(version)} is newer than this euradclim reads "
            f"({newest}). Upgrade euradclim."
        )


@dataclass(frozen=True)
class Provenance:
    """The processing steps behind a result. Each job extends the provenance of its inputs.

    Attributes
    ----------
    settings
        The settings of each step, by the step's name.
    steps
        The outcome of each step, as text that starts with APPLIED or LEFT_OUT.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, str] = field(default_factory=dict)

    def then(self, step: str, settings: Any, outcome: str = APPLIED) -> "Provenance":
        """Return a copy with one more step, its settings and its outcome."""
        return Provenance({**self.settings, step: settings}, {**self.steps, step: outcome})

    def without(self, step: str, reason: str) -> "Provenance":
        """Return a copy which says that a step was left out, and why."""
        return Provenance(self.settings, {**self.steps, step: f"{LEFT_OUT}: {reason}"})

    def joined(self, other: "Provenance") -> "Provenance":
        """Combine the steps of two inputs. Where both have a step, `other` prevails."""
        return Provenance(self.settings | other.settings, self.steps | other.steps)

    def with_day_before(self, day_before: "Provenance") -> "Provenance":
        """Return the provenance of sums that begin on the day before this one.

        Where a step had another outcome on that day, its text mentions both.
        """
        steps = dict(self.steps)
        for step, outcome in day_before.steps.items():
            if steps.get(step, outcome) != outcome:
                steps[step] += f" (the day before: {outcome})"
        return Provenance(self.settings, steps)

    @classmethod
    def over_days(cls, days: Iterable["Provenance"]) -> "Provenance":
        """Combine the provenances of many days into that of the whole period.

        A step whose outcome varies counts as partly applied if any day applied it.
        """
        total = Provenance()
        for day in days:
            steps = dict(day.steps)
            for step, outcome in total.steps.items():
                day_outcome = steps.setdefault(step, outcome)
                was_applied = day_outcome.startswith(APPLIED) or outcome.startswith(APPLIED)
                if day_outcome != outcome and was_applied:
                    steps[step] = f"{APPLIED}, but not alike on all days"
            total = Provenance(total.settings | day.settings, steps)
        return total

    def first_differing_step(self, other: "Provenance") -> str | None:
        """Name the first step, alphabetically, whose settings differ between two days.

        Such days are not of one run. Return None if all settings agree.
        """
        for step in sorted(self.settings.keys() | other.settings.keys()):
            ours = self.settings.get(step)
            theirs = other.settings.get(step)
            if step == "static_mask" and ours and theirs and min(len(ours), len(theirs)) == 1:
                # A year too short for a mask names no method, so compare the other settings only.
                ours = [ours["donors"], ours.get("file")]
                theirs = [theirs["donors"], theirs.get("file")]
            if without_unset(ours) != without_unset(theirs):
                return step
        return None

    def to_attrs(self) -> dict[str, Any]:
        """Convert to the global attributes of a file.

        `settings` and `steps` are JSON. `steps_applied` and `steps_left_out` are for people.
        """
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
        """Read the provenance from attributes that `to_attrs` has made."""
        return cls(json.loads(attrs["settings"]), json.loads(attrs["steps"]))


def with_versions(content: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of `content` that starts with the format and software versions."""
    return {FORMAT_KEY: FORMAT_VERSION, "software_version": __version__, **content}


def write_json(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    """Write `content` as a JSON file, with the format and software versions."""
    write_bytes(path, json.dumps(with_versions(content), indent=indent).encode())


def read_json(path: Path) -> dict[str, Any]:
    """Read a file that `write_json` has written. Raise `DamagedFile` if it cannot be decoded."""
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
    """Read the grids of a run from `intermediate/domain.json`."""
    return Domain.from_dict(read_json(path))
