"""The state of each result: whether it would come out as it is, and still holds what it held.

Snakemake keeps a record too, but in the working directory, and it overlooks changes behind a
deleted intermediate. So the recipe that a file should have is traced back to the raw files, and
compared with its entry in the results folder's record. Runs, readers and `status` all ask here.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from euradclim.record.entries import FOREIGN, Record, RecordEntry
from euradclim.record.reasons import Cause, Reason
from euradclim.record.requested import OF_GAUGES, OTHER_CONFIG, RequestedState
from euradclim.record.specs import JobSpec, Recipe, change_in_words, differences, split_share
from euradclim.record.stamps import FileStamp
from euradclim.record.versions import FIRST
from euradclim.store.layout import Layout, date_in

# Settings whose values are digests, which would tell a user nothing.
_DIGESTS_IN_WORDS = {
    "radar.files": "the day's radar files have changed",
    "cloud.files": "the day's cloud files have changed",
    "gauges.readings": "the gauge readings have changed",
    "gauges.hours_around": "the gauge readings have changed",
    "run.config": "the config has changed",
    "run.input_files": "the list of input files has changed",
    OTHER_CONFIG: "it lies outside the period, and the config has changed since it was made",
}


class StateKind(StrEnum):
    CURRENT = "current"
    STANDING = "standing without raw files"
    STALE = "stale"
    DAMAGED = "damaged"
    MISSING = "missing"
    UNRECORDED = "unrecorded"


class State(NamedTuple):
    """A result that is not right has a `reason`."""

    kind: StateKind
    reason: Reason | None = None

    @property
    def cause(self) -> Cause | None:
        return self.reason.cause if self.reason else None

    @property
    def words(self) -> str:
        return self.reason.words if self.reason else ""

    @property
    def is_right(self) -> bool:
        return self.kind in (StateKind.CURRENT, StateKind.STANDING)

    @property
    def needs_no_job(self) -> bool:
        """It is right, or will be unless a job before it decides otherwise."""
        return self.is_right or self.cause is Cause.UNDECIDED

    @property
    def may_be_read(self) -> bool:
        """Nothing is known against it."""
        return self.is_right or self.cause is Cause.NO_ENTRY


_MISSING = State(StateKind.MISSING, Reason(Cause.MISSING, "it is not there"))
_UNDECIDED = Reason(
    Cause.UNDECIDED,
    "the gauges' measuring intervals are to be detected again, and it is made again if they change",
)


class States:
    """Judges results by what is `requested`, which by default is what the last run asked.

    A result that only a newer step version would change stands if it cannot be made again, or
    without `follow_versions`. With `thorough`, every file is read.

    Attributes
    ----------
    of_other_versions
        Collects the outputs that stand in that way.
    deciding
        Collects the outputs whose shares (`specs.share_of`) others wait for. Until their jobs have
        run, those others are stale with the cause UNDECIDED, and no job is due for them.
    """

    def __init__(
        self,
        record: Record,
        requested: RequestedState | None = None,
        follow_versions: bool = True,
        thorough: bool = False,
    ) -> None:
        self.record = record
        self.requested = requested or RequestedState.of_last_run(record)
        self.follow_versions = follow_versions
        self.thorough = thorough
        self.of_other_versions: set[str] = set()
        self.deciding: set[str] = set()
        self._undecided: set[str] = set()
        self._retimed: dict[str, dict[str, FileStamp]] = {}
        self._wanted: dict[str, Recipe] = {}
        self._outputs: dict[str, dict[str, State]] = {}
        self._makeable: dict[str, bool] = {}

    def of(self, file: str, output: str | None = None) -> State:
        """A file that comes with an `output`, as an ODIM file does with its list, goes by that."""
        return next(self._judged(output or file, [file]))[1]

    def of_output(self, name: str) -> dict[str, State]:
        """The state of each of its files."""
        if name not in self._outputs:
            entry = self.record.entry(name)
            files = list(entry.files) if entry and entry.files else [name]
            self._outputs[name] = dict(self._judged(name, files))
        return self._outputs[name]

    def serves(self, name: str) -> bool:
        return all(state.needs_no_job for state in self.of_output(name).values())

    def is_outdated(self, name: str) -> bool:
        """Whether it has been made, and would now come out differently. Its file may be gone."""
        entry = self.record.entry(name)
        return entry is not None and not (entry.files and entry.recipe == self.wanted(name))

    def retimed(self) -> Iterator[tuple[str, RecordEntry]]:
        """Entries with the new times of files that have been found unchanged."""
        for name, stamps in self._retimed.items():
            if entry := self.record.entry(name):
                yield name, replace(entry, files={**entry.files, **stamps})

    def _judged(self, name: str, files: list[str]) -> Iterator[tuple[str, State]]:
        entry = self.record.entry(name)
        if_whole = None
        for file in files:
            path = self.record.path(file)
            was = entry.files.get(file) if entry else None
            now = was.now(path, self.thorough) if was else None
            if not (now or os.path.exists(path)):
                yield file, _MISSING
            elif was and now and not now.holds_the_same(was):
                yield (
                    file,
                    State(StateKind.DAMAGED, Reason(Cause.DAMAGED, now.difference_from(was))),
                )
            else:
                if now and now != was:
                    self._retimed.setdefault(name, {})[file] = now
                if_whole = if_whole or self._by_recipe(name, entry)
                yield file, if_whole

    def _by_recipe(self, name: str, entry: RecordEntry | None) -> State:
        if not entry:
            damaged = self.record.damaged.get(f"made/{name}")
            words = (
                f"its entry {damaged} is damaged" if damaged else "the record has no entry for it"
            )
            return State(StateKind.UNRECORDED, Reason(Cause.NO_ENTRY, words))
        if not entry.spec and name in self.requested.specs:
            words = "an earlier release made it from other settings or files"
            return State(StateKind.STALE, Reason(Cause.SETTING, words))
        if not entry.spec:
            words = "an earlier release made it, and no run has checked it"
            return State(StateKind.UNRECORDED, Reason(Cause.NO_ENTRY, words))
        if not entry.files:
            words = "a run is making it, or was stopped while doing so"
            return State(StateKind.UNRECORDED, Reason(Cause.UNFINISHED, words))
        if entry.recipe != self.wanted(name):
            return State(StateKind.STALE, self._why_stale(name, entry, entry.spec))
        if name in self._undecided:
            return State(StateKind.STALE, _UNDECIDED)
        return State(
            StateKind.STANDING if date_in(name) in self.requested.lost_days else StateKind.CURRENT
        )

    # Recipes

    def wanted(self, name: str) -> Recipe:
        """The recipe that an output should have."""
        if name not in self._wanted:
            spec = self.requested.spec(name)
            recipe = (
                spec.recipe(self.inputs_wanted(name, spec)) if spec else self.record.recipe(name)
            )
            entry = self.record.entry(name)
            only_versions_differ = (
                entry and entry.recipe != recipe and entry.recipe.data == recipe.data
            )
            if (
                entry
                and only_versions_differ
                and not (self.follow_versions and self.can_be_made(name))
            ):
                recipe = entry.recipe
                self.of_other_versions.add(name)
            self._wanted[name] = recipe
        return self._wanted[name]

    def inputs_wanted(self, name: str, spec: JobSpec) -> dict[str, Recipe]:
        """Where the record has lost an input's entry, the output's own entry knows its recipe."""
        entry = self.record.entry(name)
        recipes = {}
        for each in spec.inputs:
            was = entry.inputs.get(each) if entry else None
            file, day = split_share(each)
            if day:
                recipes[each] = self._share_wanted(each, was)
            elif each in self.requested.specs or self.record.entry(each):
                recipes[each] = self.wanted(each)
            else:
                recipes[each] = (
                    was if was and not was.data.startswith(FOREIGN) else self.wanted(each)
                )
            if each in self._undecided or (day and file in self.deciding):
                self._undecided.add(name)
        return recipes

    def _share_wanted(self, share: str, was: Recipe | None) -> Recipe:
        """Until its job has run again, a share is taken to stay as it is."""
        file, _ = split_share(share)
        spec, entry = self.requested.spec(file), self.record.entry(file)
        if spec and not spec.inputs:
            return Recipe("")  # a job with nothing to judge by decides nothing
        if spec and (entry is None or self.is_outdated(file)):
            self.deciding.add(file)
        return was if was and not entry else self.record.recipe(share)

    def can_be_made(self, name: str) -> bool:
        if name not in self._makeable:
            spec = self.requested.spec(name)
            self._makeable[name] = (
                spec is not None
                and not self.lacks_raw_files(name)
                and all(
                    self.can_be_made(each) or self._is_at_hand(each) for each in spec.input_files
                )
            )
        return self._makeable[name]

    def lacks_raw_files(self, name: str) -> bool:
        is_of_raw_files = any(pattern.covers(name) for pattern in Layout.of_raw_files())
        return is_of_raw_files and date_in(name) in self.requested.lost_days

    def _is_at_hand(self, name: str) -> bool:
        if self.requested.spec(name):
            return self.serves(name)
        return os.path.exists(self.record.path(name))

    # Reasons

    def _why_stale(self, name: str, entry: RecordEntry, made: JobSpec) -> Reason:
        spec = self.requested.spec(name) or made
        changes = [
            self._in_words(name, *each) for each in differences(made.settings, spec.settings)
        ]
        if changes:
            return Reason(Cause.SETTING, "; ".join(list(dict.fromkeys(changes))[:3]))
        if odd := sorted({*spec.inputs} ^ {*made.inputs}):
            verb = "now" if odd[0] in spec.inputs else "no longer"
            path = self.record.path(split_share(odd[0])[0])
            return Reason(Cause.INPUT_SET, f"it is {verb} made from {path}")
        for each, recipe in self.inputs_wanted(name, spec).items():
            if recipe.data != entry.inputs[each].data:
                return Reason(Cause.UPSTREAM, self._upstream(each))
        for part, was, now in differences(made.raised_versions, spec.raised_versions):
            was, now = (FIRST if number is None else number for number in (was, now))
            return Reason(Cause.VERSION, f"the step {part} has version {now}, and had {was}")
        return Reason(Cause.VERSION, "an earlier step has a new version")

    def _in_words(self, name: str, key: str, old: object, new: object) -> str:
        if key not in _DIGESTS_IN_WORDS:
            return change_in_words(key, old, new)
        raw_changes = self.requested.raw_changes
        if key.endswith(".files"):
            return raw_changes.get(date_in(name), _DIGESTS_IN_WORDS[key])
        if key.startswith("gauges."):
            return raw_changes.get(OF_GAUGES, _DIGESTS_IN_WORDS[key])
        return _DIGESTS_IN_WORDS[key]

    def _upstream(self, name: str) -> str:
        """The first cause, which may lie behind files that have been deleted."""
        if split_share(name)[1]:
            return "the detected measuring intervals have changed"
        entry, path = self.record.entry(name), self.record.path(name)
        if not (entry and entry.spec) or entry.recipe.data == self.wanted(name).data:
            return f"{path} has changed"
        reason = self._why_stale(name, entry, entry.spec)
        return reason.words if reason.cause is Cause.UPSTREAM else f"for {path}, {reason.words}"
