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
from euradclim.record.specs import JobSpec, Recipe, describe_change, differences, split_share
from euradclim.record.stamps import FileStamp
from euradclim.record.versions import FIRST
from euradclim.store.layout import Layout, date_in

# What to say when a setting changes whose values are digests, which would tell a user nothing.
_DIGEST_CHANGE_TEXTS = {
    "radar.files": "the day's radar files have changed",
    "cloud.files": "the day's cloud files have changed",
    "gauges.readings": "the gauge readings have changed",
    "gauges.hours_around": "the gauge readings have changed",
    "run.config": "the config has changed",
    "run.input_files": "the list of input files has changed",
    OTHER_CONFIG: "it lies outside the period, and the config has changed since it was made",
}


class StateKind(StrEnum):
    """The states that a result can be in. docs/reruns.md says what a run does with each."""

    CURRENT = "current"
    STANDING = "standing without raw files"
    STALE = "stale"
    DAMAGED = "damaged"
    MISSING = "missing"
    UNRECORDED = "unrecorded"


class State(NamedTuple):
    """The verdict on one file. Every file that is not right has a `reason`."""

    kind: StateKind
    reason: Reason | None = None

    @property
    def cause(self) -> Cause | None:
        """The kind of reason why the file is not right, or None if it is right."""
        return self.reason.cause if self.reason else None

    @property
    def words(self) -> str:
        """The explanation for users of why the file is not right; empty if it is right."""
        return self.reason.words if self.reason else ""

    @property
    def is_right(self) -> bool:
        """Whether the file is what was requested, with or without its raw files."""
        return self.kind in (StateKind.CURRENT, StateKind.STANDING)

    @property
    def needs_no_job(self) -> bool:
        """Whether the file is right, or will be unless detected intervals turn out different."""
        return self.is_right or self.cause is Cause.UNDECIDED

    @property
    def may_be_read(self) -> bool:
        """Whether nothing is known against the file: it is right, or merely has no entry."""
        return self.is_right or self.cause is Cause.NO_ENTRY


_MISSING = State(StateKind.MISSING, Reason(Cause.MISSING, "it is not there"))
_UNDECIDED = Reason(
    Cause.UNDECIDED,
    "the gauges' measuring intervals are to be detected again, and it is made again if they change",
)


class States:
    """Judges the results of one folder. Verdicts are cached, so make a new one after jobs ran.

    Parameters
    ----------
    requested
        What to judge by. The default is what the last run asked for.
    follow_versions
        Whether a new step version makes results stale. Even then, a result that only a new version
        would change stands if it cannot be made again.
    thorough
        Whether to read every file, and not only those with a new modification time.

    Attributes
    ----------
    of_other_versions
        Collects the outputs that stand although another version of a step made them.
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
        """Judge one file.

        A file without an entry of its own is judged by that of the `output` that it comes with, as
        an ODIM file comes with its day's list.
        """
        return next(self._judge_files(output or file, [file]))[1]

    def of_output(self, name: str) -> dict[str, State]:
        """Judge each file of an output, and return the states by file name."""
        if name not in self._outputs:
            entry = self.record.entry(name)
            files = list(entry.files) if entry and entry.files else [name]
            self._outputs[name] = dict(self._judge_files(name, files))
        return self._outputs[name]

    def serves(self, name: str) -> bool:
        """Tell whether an output can be used as it is, so that its job need not run."""
        return all(state.needs_no_job for state in self.of_output(name).values())

    def is_outdated(self, name: str) -> bool:
        """Tell whether an output has an entry that is unfinished, or not of the wanted recipe.

        It does not matter whether its file is still there.
        """
        entry = self.record.entry(name)
        return entry is not None and not (entry.files and entry.recipe == self.wanted(name))

    def retimed(self) -> Iterator[tuple[str, RecordEntry]]:
        """Yield updated entries for the outputs whose files were found touched but unchanged."""
        for name, stamps in self._retimed.items():
            if entry := self.record.entry(name):
                yield name, replace(entry, files={**entry.files, **stamps})

    def _judge_files(self, name: str, files: list[str]) -> Iterator[tuple[str, State]]:
        """Check each file of an output for presence and damage, and then for its recipe."""
        entry = self.record.entry(name)
        state_if_undamaged = None
        for file in files:
            path = self.record.path(file)
            recorded = entry.files.get(file) if entry else None
            current = recorded.now(path, self.thorough) if recorded else None
            if not (current or os.path.exists(path)):
                yield file, _MISSING
            elif recorded and current and not current.holds_the_same(recorded):
                reason = Reason(Cause.DAMAGED, current.difference_from(recorded))
                yield file, State(StateKind.DAMAGED, reason)
            else:
                if current and current != recorded:
                    self._retimed.setdefault(name, {})[file] = current
                if state_if_undamaged is None:
                    state_if_undamaged = self._judge_recipe(name, entry)
                yield file, state_if_undamaged

    def _judge_recipe(self, name: str, entry: RecordEntry | None) -> State:
        """Judge an output by its entry alone, given that its files are there and undamaged."""
        if not entry:
            damaged = self.record.damaged.get(f"made/{name}")
            explanation = (
                f"its entry {damaged} is damaged" if damaged else "the record has no entry for it"
            )
            return State(StateKind.UNRECORDED, Reason(Cause.NO_ENTRY, explanation))
        if not entry.spec and name in self.requested.specs:
            explanation = "an earlier release made it from other settings or files"
            return State(StateKind.STALE, Reason(Cause.SETTING, explanation))
        if not entry.spec:
            explanation = "an earlier release made it, and no run has checked it"
            return State(StateKind.UNRECORDED, Reason(Cause.NO_ENTRY, explanation))
        if not entry.files:
            explanation = "a run is making it, or was stopped while doing so"
            return State(StateKind.UNRECORDED, Reason(Cause.UNFINISHED, explanation))
        if entry.recipe != self.wanted(name):
            return State(StateKind.STALE, self._why_stale(name, entry, entry.spec))
        if name in self._undecided:
            return State(StateKind.STALE, _UNDECIDED)
        if date_in(name) in self.requested.lost_days:
            return State(StateKind.STANDING)
        return State(StateKind.CURRENT)

    # Recipes

    def wanted(self, name: str) -> Recipe:
        """Return the recipe that an output should have, traced back through all its inputs."""
        if name in self._wanted:
            return self._wanted[name]
        spec = self.requested.spec(name)
        recipe = spec.recipe(self.inputs_wanted(name, spec)) if spec else self.record.recipe(name)
        entry = self.record.entry(name)
        if entry and entry.recipe != recipe and entry.recipe.data == recipe.data:
            # Only step versions differ. The result stands unless it will be made again.
            is_to_be_remade = self.follow_versions and self.can_be_made(name)
            if not is_to_be_remade:
                recipe = entry.recipe
                self.of_other_versions.add(name)
        self._wanted[name] = recipe
        return recipe

    def inputs_wanted(self, name: str, spec: JobSpec) -> dict[str, Recipe]:
        """Return the recipe that each input of an output should have.

        Where the record has lost an input's entry, the output's own entry supplies its recipe.
        """
        entry = self.record.entry(name)
        recipes = {}
        for input_name in spec.inputs:
            recorded = entry.inputs.get(input_name) if entry else None
            file, day = split_share(input_name)
            if day:
                recipes[input_name] = self._share_wanted(input_name, recorded)
            elif input_name in self.requested.specs or self.record.entry(input_name):
                recipes[input_name] = self.wanted(input_name)
            elif recorded and not recorded.data.startswith(FOREIGN):
                recipes[input_name] = recorded
            else:
                recipes[input_name] = self.wanted(input_name)
            if input_name in self._undecided or (day and file in self.deciding):
                self._undecided.add(name)
        return recipes

    def _share_wanted(self, share: str, recorded: Recipe | None) -> Recipe:
        """Return a share's recipe, which is taken to stay as it is until its job has run again."""
        file, _ = split_share(share)
        spec = self.requested.spec(file)
        entry = self.record.entry(file)
        if spec and not spec.inputs:
            return Recipe("")  # a job with nothing to judge by decides nothing
        if spec and (entry is None or self.is_outdated(file)):
            self.deciding.add(file)
        return recorded if recorded and not entry else self.record.recipe(share)

    def can_be_made(self, name: str) -> bool:
        """Tell whether an output's job could run: each input is available or can be made too."""
        if name not in self._makeable:
            spec = self.requested.spec(name)
            self._makeable[name] = (
                spec is not None
                and not self.lacks_raw_files(name)
                and all(
                    self.can_be_made(file) or self._is_available(file) for file in spec.input_files
                )
            )
        return self._makeable[name]

    def lacks_raw_files(self, name: str) -> bool:
        """Tell whether an output is made directly from raw files, of which some are gone."""
        is_of_raw_files = any(pattern.covers(name) for pattern in Layout.of_raw_files())
        return is_of_raw_files and date_in(name) in self.requested.lost_days

    def _is_available(self, name: str) -> bool:
        """Tell whether an input can be read as it is. One without a spec only has to exist."""
        if self.requested.spec(name):
            return self.serves(name)
        return os.path.exists(self.record.path(name))

    # Reasons

    def _why_stale(self, name: str, entry: RecordEntry, made: JobSpec) -> Reason:
        """Find the first difference: in settings, the set of inputs, their data, or versions."""
        spec = self.requested.spec(name) or made
        changes = [
            self._describe_setting_change(name, key, old, new)
            for key, old, new in differences(made.settings, spec.settings)
        ]
        if changes:
            return Reason(Cause.SETTING, "; ".join(list(dict.fromkeys(changes))[:3]))
        if added_or_dropped := sorted(set(spec.inputs) ^ set(made.inputs)):
            first = added_or_dropped[0]
            when = "now" if first in spec.inputs else "no longer"
            path = self.record.path(split_share(first)[0])
            return Reason(Cause.INPUT_SET, f"it is {when} made from {path}")
        for input_name, recipe in self.inputs_wanted(name, spec).items():
            if recipe.data != entry.inputs[input_name].data:
                return Reason(Cause.UPSTREAM, self._describe_upstream_change(input_name))
        for part, old, new in differences(made.raised_versions, spec.raised_versions):
            old = FIRST if old is None else old
            new = FIRST if new is None else new
            return Reason(Cause.VERSION, f"the step {part} has version {new}, and had {old}")
        return Reason(Cause.VERSION, "an earlier step has a new version")

    def _describe_setting_change(self, name: str, key: str, old: object, new: object) -> str:
        """Describe a changed setting. For a digest of raw files, name the files if known."""
        if key not in _DIGEST_CHANGE_TEXTS:
            return describe_change(key, old, new)
        raw_changes = self.requested.raw_changes
        if key.endswith(".files"):
            return raw_changes.get(date_in(name), _DIGEST_CHANGE_TEXTS[key])
        if key.startswith("gauges."):
            return raw_changes.get(OF_GAUGES, _DIGEST_CHANGE_TEXTS[key])
        return _DIGEST_CHANGE_TEXTS[key]

    def _describe_upstream_change(self, name: str) -> str:
        """Describe the first cause of an input's change, which may lie behind deleted files."""
        if split_share(name)[1]:
            return "the detected measuring intervals have changed"
        entry = self.record.entry(name)
        path = self.record.path(name)
        if not (entry and entry.spec) or entry.recipe.data == self.wanted(name).data:
            return f"{path} has changed"
        reason = self._why_stale(name, entry, entry.spec)
        return reason.words if reason.cause is Cause.UPSTREAM else f"for {path}, {reason.words}"
