"""What is asked of a results folder.

A run notes this before its first job, so that a file which it leaves behind, or does not reach, is
known to be stale. The note holds only how the request differs from the record's entries.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from euradclim.record.entries import Record
from euradclim.record.specs import JobSpec

# The name of the note that holds the last run's request.
NOTE = "asked"
# The key in `RequestedState.raw_changes` for changes to the gauge files.
OF_GAUGES = "gauges"
# The setting that marks a result outside the period as being of another config.
OTHER_CONFIG = "config"


@dataclass(frozen=True)
class RequestedState:
    """The spec that each output should have, and what is known of the raw files.

    Attributes
    ----------
    specs
        The requested specs by output name. A run has these from its jobs.
    changes
        For outputs that are not in `specs`, how the requested spec differs from that in the entry.
        An output that is in neither is requested as it was made.
    lost_days
        The days whose raw files are gone, as YYYYMMDD.
    raw_changes
        Descriptions of the raw files that differ from those used, by day (YYYYMMDD) or under
        OF_GAUGES.
    """

    record: Record
    specs: Mapping[str, JobSpec] = field(default_factory=dict)
    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    lost_days: Collection[str] = frozenset()
    raw_changes: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, record: Record, note: Mapping[str, Any]) -> Self:
        """Read a request from what `to_json` gave for the same record."""
        return cls(record, {}, note["changes"], set(note["lost_days"]), note["raw_changes"])

    @classmethod
    def of_last_run(cls, record: Record) -> Self:
        """Read the last run's request. Without one, every output is requested as it was made."""
        note = record.read(NOTE)
        return cls.from_json(record, note) if note else cls(record)

    def spec(self, name: str) -> JobSpec | None:
        """Return the spec that an output should have, or None if that is unknown."""
        if name in self.specs:
            return self.specs[name]
        entry = self.record.entry(name)
        if not (entry and entry.spec):
            return None
        change = self.changes.get(name)
        if not change:
            return entry.spec
        settings = {**entry.spec.settings, **change.get("settings", {})}
        return JobSpec(
            entry.spec.step,
            {key: value for key, value in settings.items() if value is not None},
            tuple(change.get("inputs", entry.spec.inputs)),
            change.get("versions", entry.spec.versions),
        )

    def to_json(self) -> dict[str, Any]:
        """Return the request as its differences from the record's entries."""
        changes = dict(self.changes)
        for name, spec in self.specs.items():
            entry = self.record.entry(name)
            if not (entry and entry.spec):
                continue
            if change := _change(entry.spec, spec):
                changes[name] = change
        return {
            "changes": changes,
            "lost_days": sorted(self.lost_days),
            "raw_changes": self.raw_changes,
        }

    def note(self) -> None:
        """Write the request to the record, as that of the last run."""
        self.record.update(NOTE, self.to_json())


def _change(made: JobSpec, requested: JobSpec) -> dict[str, Any]:
    """Work out what `RequestedState.spec` needs to turn `made` into `requested`."""
    change: dict[str, Any] = {}
    old = made.settings
    new = requested.settings
    if old != new:
        keys = (key for key in {*old, *new} if old.get(key) != new.get(key))
        change["settings"] = {key: new.get(key) for key in sorted(keys)}
    if set(made.inputs) != set(requested.inputs):
        change["inputs"] = requested.inputs
    if made.raised_versions != requested.raised_versions:
        change["versions"] = requested.versions
    return change
