"""The state of each result: whether it would come out as it is, and still holds what it held.

Snakemake keeps a record too, but in the working directory, and it overlooks changes behind a
deleted intermediate. So the recipe that a file should have is traced back to the raw files, and
compared with its entry in the results folder's record.
"""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from euradclim.record.entries import Entry, Record
from euradclim.record.orders import Order, Recipe, change_in_words, differences

# Settings that are keys into the cache, and what they stand for.
_KEYS = {
    "radar_listing": "the day's radar files have changed",
    "cloud_listing": "the day's cloud files have changed",
    "parsed": "the gauge readings have changed",
    "survey": "the config or the list of input files has changed",
}


class Kind(StrEnum):
    CURRENT = "current"
    STALE = "stale"
    DAMAGED = "damaged"
    MISSING = "missing"


class Change(StrEnum):
    """Why a result is stale."""

    SETTING = "a setting or a raw file has changed"
    INPUTS = "the set of input files has changed"
    UPSTREAM = "an input file has changed"
    CODE = "the code has changed"
    NO_ENTRY = "the record does not vouch for the file"


class State(NamedTuple):
    """`files` are those that are damaged or missing."""

    kind: Kind
    cause: str = ""
    change: Change | None = None
    files: tuple[str, ...] = ()


CURRENT = State(Kind.CURRENT)


class States:
    """`orders` are a run's, by output. `lost` are the outputs whose raw files are gone, and
    `changed_files` names the raw files that are new to an output.

    What only other code would make differently stands if it cannot be made again, or without
    `follow_code`. `of_other_code` collects those, and `retimed` the entries of files that only
    have a new time.
    """

    def __init__(
        self,
        record: Record,
        orders: Mapping[str, Order],
        lost: Collection[str] = (),
        follow_code: bool = True,
        changed_files: Mapping[str, str] | None = None,
    ) -> None:
        self.record, self.orders, self.lost, self.follow_code = record, orders, lost, follow_code
        self._changed_files = changed_files or {}
        self.of_other_code: set[str] = set()
        self.retimed: dict[str, Entry] = {}
        self._wanted: dict[str, Recipe] = {}
        self._states: dict[str, State] = {}
        self._makeable: dict[str, bool] = {}

    def inputs_wanted(self, order: Order) -> dict[str, Recipe]:
        return {name: self.wanted(name) for name in order.inputs}

    def wanted(self, name: str) -> Recipe:
        if name not in self._wanted:
            order, entry = self.orders.get(name), self.record.entry(name)
            recipe = order.recipe(self.inputs_wanted(order)) if order else self.record.recipe(name)
            made = entry.recipe if entry else recipe
            only_code = made != recipe and made.data == recipe.data
            if only_code and not (self.follow_code and self.can_be_made(name)):
                recipe = made
                self.of_other_code.add(name)
            self._wanted[name] = recipe
        return self._wanted[name]

    def can_be_made(self, name: str) -> bool:
        if name not in self._makeable:
            order = self.orders.get(name)
            self._makeable[name] = (
                order is not None
                and name not in self.lost
                and all(self.can_be_made(each) or self._serves(each) for each in order.inputs)
            )
        return self._makeable[name]

    def _serves(self, name: str) -> bool:
        if name in self.orders:
            return self.of(name).kind is Kind.CURRENT
        return os.path.exists(self.record.path(name))

    def of(self, name: str) -> State:
        if name not in self._states:
            self._states[name] = self._judge(name)
        return self._states[name]

    def _judge(self, name: str) -> State:
        if not os.path.exists(self.record.path(name)):
            return State(Kind.MISSING, "it is not there", files=(name,))
        entry = self.record.entry(name)
        if not (entry and entry.order):
            cause = "an earlier release made it from other settings or files"
            return State(Kind.STALE, cause if entry else "the record lacks it", Change.NO_ENTRY)
        if not entry.files:
            return State(Kind.STALE, "a run was killed while making it", Change.NO_ENTRY)
        content = self._content(name, entry)
        if entry.recipe == self.wanted(name):
            return content
        damaged = content.files if content.kind is Kind.DAMAGED else ()
        return State(Kind.STALE, *self._why_stale(name, entry, entry.order), damaged)

    def _content(self, name: str, entry: Entry) -> State:
        now = {file: stamp.now(self.record.path(file)) for file, stamp in entry.files.items()}
        if now == entry.files:
            return CURRENT
        there = {file: stamp for file, stamp in now.items() if stamp}
        if damaged := [f for f, stamp in there.items() if not stamp.holds_the_same(entry.files[f])]:
            was, size = entry.files[damaged[0]].size, there[damaged[0]].size
            cause = f"it has {size} bytes, not {was}" if size != was else "its bytes have changed"
            return State(Kind.DAMAGED, cause, files=tuple(damaged))
        if gone := now.keys() - there.keys():
            return State(Kind.MISSING, "it is not there", files=tuple(sorted(gone)))
        self.retimed[name] = replace(entry, files=there)
        return CURRENT

    def _why_stale(self, name: str, entry: Entry, made: Order) -> tuple[str, Change]:
        order = self.orders.get(name, made)
        if changes := list(differences(made.settings, order.settings)):
            raw = self._changed_files.get(name)
            words = (
                (raw or _KEYS[c[0]]) if c[0] in _KEYS else change_in_words(*c) for c in changes
            )
            return "; ".join(list(dict.fromkeys(words))[:3]), Change.SETTING
        if odd := sorted({*order.inputs} ^ {*made.inputs}):
            verb = "now" if odd[0] in order.inputs else "no longer"
            return f"it is {verb} made from {self.record.path(odd[0])}", Change.INPUTS
        for each in order.inputs:
            if self.wanted(each).data != entry.inputs[each]:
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
