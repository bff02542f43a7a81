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

from euradclim.record.asked import Asked
from euradclim.record.entries import UNKNOWN_CODE, Entry, Record
from euradclim.record.orders import Order, Recipe, change_in_words, differences
from euradclim.record.stamps import Stamp
from euradclim.store.layout import Layout, date_in

# Settings that are keys into the cache, and what they stand for.
_KEYS = {
    "radar_listing": "the day's radar files have changed",
    "cloud_listing": "the day's cloud files have changed",
    "parsed": "the gauge readings have changed",
    "config": "it lies outside the period, and the config has changed since it was made",
    "survey": "the config or the list of input files has changed",
}


class Kind(StrEnum):
    CURRENT = "current"
    STANDING = "standing without raw files"
    STALE = "stale"
    DAMAGED = "damaged"
    MISSING = "missing"
    UNRECORDED = "unrecorded"


class Change(StrEnum):
    """Why a result is stale."""

    SETTING = "a setting or a raw file has changed"
    INPUTS = "the set of input files has changed"
    UPSTREAM = "an input file has changed"
    CODE = "the code has changed"


class State(NamedTuple):
    kind: Kind
    cause: str = ""
    change: Change | None = None

    @property
    def is_right(self) -> bool:
        return self.kind in (Kind.CURRENT, Kind.STANDING)

    @property
    def may_be_read(self) -> bool:
        """Nothing is known against it."""
        return self.is_right or self.kind is Kind.UNRECORDED


_MISSING = State(Kind.MISSING, "it is not there")


class States:
    """By what is `asked`, which is what the last run asked unless a new one is being planned.

    What only other code would make differently stands if it cannot be made again, or without
    `follow_code`; `of_other_code` collects those. With `thorough`, every file is read.
    """

    def __init__(
        self,
        record: Record,
        asked: Asked | None = None,
        follow_code: bool = True,
        thorough: bool = False,
    ) -> None:
        self.record, self.asked = record, asked or Asked.of_last_run(record)
        self.follow_code, self.thorough = follow_code, thorough
        self.of_other_code: set[str] = set()
        self._retimed: dict[str, dict[str, Stamp]] = {}
        self._wanted: dict[str, Recipe] = {}
        self._outputs: dict[str, dict[str, State]] = {}
        self._makeable: dict[str, bool] = {}

    def of(self, file: str, output: str | None = None) -> State:
        """A file that comes with an `output`, as an ODIM file does with its list, goes by that."""
        return next(self._judged(output or file, [file]))[1]

    def of_output(self, name: str) -> dict[str, State]:
        """Each of its files."""
        if name not in self._outputs:
            entry = self.record.entry(name)
            self._outputs[name] = dict(
                self._judged(name, list(entry.files if entry else []) or [name])
            )
        return self._outputs[name]

    def serves(self, name: str) -> bool:
        return all(state.is_right for state in self.of_output(name).values())

    def retimed(self) -> Iterator[tuple[str, Entry]]:
        """Entries with the new times of files that have been found unchanged."""
        for name, stamps in self._retimed.items():
            if entry := self.record.entry(name):
                yield name, replace(entry, files={**entry.files, **stamps})

    def _judged(self, name: str, files: list[str]) -> Iterator[tuple[str, State]]:
        entry, if_whole = self.record.entry(name), None
        for file in files:
            path, was = self.record.path(file), entry.files.get(file) if entry else None
            now = was.now(path, self.thorough) if was else None
            if not (now or os.path.exists(path)):
                yield file, _MISSING
            elif was and now and not now.holds_the_same(was):
                yield file, State(Kind.DAMAGED, now.difference_from(was))
            else:
                if now and now != was:
                    self._retimed.setdefault(name, {})[file] = now
                yield file, (if_whole := if_whole or self._by_recipe(name, entry))

    def _by_recipe(self, name: str, entry: Entry | None) -> State:
        if not entry:
            damaged = self.record.damaged.get(f"made/{name}")
            cause = (
                f"its entry {damaged} is damaged" if damaged else "the record has no entry for it"
            )
            return State(Kind.UNRECORDED, cause)
        if not entry.order:
            if name in self.asked.orders:
                cause = "an earlier release made it from other settings or files"
                return State(Kind.STALE, cause, Change.SETTING)
            return State(Kind.UNRECORDED, "an earlier release made it, and no run has checked it")
        if not entry.files:
            return State(Kind.UNRECORDED, "a run was killed while making it")
        if entry.recipe != self.wanted(name):
            return State(Kind.STALE, *self._why_stale(name, entry, entry.order))
        return State(Kind.STANDING if date_in(name) in self.asked.lost else Kind.CURRENT)

    def inputs_wanted(self, name: str, order: Order) -> dict[str, Recipe]:
        """Where the record has lost an input's entry, the output's own entry knows its recipe."""
        entry, found = self.record.entry(name), {}
        for each in order.inputs:
            was = entry.inputs.get(each) if entry else None
            is_known = each in self.asked.orders or self.record.entry(each)
            found[each] = (
                self.wanted(each) if is_known or not was or was.code == UNKNOWN_CODE else was
            )
        return found

    def wanted(self, name: str) -> Recipe:
        if name not in self._wanted:
            order, entry = self.asked.order(name), self.record.entry(name)
            recipe = (
                order.recipe(self.inputs_wanted(name, order)) if order else self.record.recipe(name)
            )
            made = entry.recipe if entry else recipe
            only_code = made != recipe and made.data == recipe.data
            if only_code and not (self.follow_code and self.can_be_made(name)):
                recipe = made
                self.of_other_code.add(name)
            self._wanted[name] = recipe
        return self._wanted[name]

    def can_be_made(self, name: str) -> bool:
        if name not in self._makeable:
            order = self.asked.order(name)
            self._makeable[name] = (
                order is not None
                and not self.lacks_raw_files(name)
                and all(self.can_be_made(each) or self._is_at_hand(each) for each in order.inputs)
            )
        return self._makeable[name]

    def lacks_raw_files(self, name: str) -> bool:
        return date_in(name) in self.asked.lost and any(
            p.covers(name) for p in Layout.of_raw_files()
        )

    def _is_at_hand(self, name: str) -> bool:
        return (
            self.serves(name) if self.asked.order(name) else os.path.exists(self.record.path(name))
        )

    def _why_stale(self, name: str, entry: Entry, made: Order) -> tuple[str, Change]:
        order = self.asked.order(name) or made
        if changes := list(differences(made.settings, order.settings)):
            raw = self.asked.causes.get(name)
            words = (
                (raw or _KEYS[c[0]]) if c[0] in _KEYS else change_in_words(*c) for c in changes
            )
            return "; ".join(list(dict.fromkeys(words))[:3]), Change.SETTING
        if odd := sorted({*order.inputs} ^ {*made.inputs}):
            verb = "now" if odd[0] in order.inputs else "no longer"
            return f"it is {verb} made from {self.record.path(odd[0])}", Change.INPUTS
        for each, recipe in self.inputs_wanted(name, order).items():
            if recipe.data != entry.inputs[each].data:
                return self._upstream(each), Change.UPSTREAM
        if order.code != made.code:
            return f"the code behind {order.script}.py has changed", Change.CODE
        return "the code of an earlier step has changed", Change.CODE

    def _upstream(self, name: str) -> str:
        """The first cause, which may lie behind files that have been deleted."""
        entry = self.record.entry(name)
        if not (entry and entry.order) or entry.recipe.data == self.wanted(name).data:
            return f"{self.record.path(name)} has changed"
        cause, change = self._why_stale(name, entry, entry.order)
        return cause if change is Change.UPSTREAM else f"for {self.record.path(name)}, {cause}"
