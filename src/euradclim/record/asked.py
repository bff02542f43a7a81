"""What is asked of a results folder. A run notes it before its first job, so that a file which it
leaves behind, or does not reach, is known to be stale."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from euradclim.record.entries import Record
from euradclim.record.orders import Order

_NOTE = "asked"


@dataclass(frozen=True)
class Asked:
    """An output's order is in `orders`, or else it is its entry's with the `changes`.

    `lost` has the days whose raw files are gone, as YYYYMMDD. `causes` says which raw files are new
    to an output.
    """

    record: Record
    orders: Mapping[str, Order] = field(default_factory=dict)
    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    lost: Collection[str] = frozenset()
    causes: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_last_run(cls, record: Record) -> Self:
        note = record.read(_NOTE, "changes", "lost", "causes")
        return (
            cls(record, {}, note["changes"], set(note["lost"]), note["causes"])
            if note
            else cls(record)
        )

    def order(self, name: str) -> Order | None:
        if order := self.orders.get(name):
            return order
        entry, change = self.record.entry(name), self.changes.get(name)
        if not (entry and entry.order and change):
            return entry.order if entry else None
        settings = {**entry.order.settings, **change.get("settings", {})}
        return Order(
            entry.order.script,
            {key: value for key, value in settings.items() if value is not None},
            tuple(change.get("inputs", entry.order.inputs)),
            change.get("code", entry.order.code),
        )

    def with_settings(self, settings: Mapping[str, Mapping[str, Any]]) -> Self:
        """`settings` has some of them, by output."""
        changes = {name: dict(change) for name, change in self.changes.items()}
        for name, own in settings.items():
            change = changes.setdefault(name, {})
            change["settings"] = {**change.get("settings", {}), **own}
        return replace(self, changes=changes)

    def note(self) -> None:
        changes = dict(self.changes)
        for name, order in self.orders.items():
            entry = self.record.entry(name)
            if entry and entry.order and (change := _change(entry.order, order)):
                changes[name] = change
        causes = {name: cause for name, cause in self.causes.items() if name in changes}
        self.record.update(_NOTE, {"changes": changes, "lost": sorted(self.lost), "causes": causes})


def _change(made: Order, asked: Order) -> dict[str, Any]:
    if made == asked:
        return {}
    old, new = made.settings, asked.settings
    change = {
        "settings": {key: new.get(key) for key in {*old, *new} if old.get(key) != new.get(key)},
        "inputs": asked.inputs != made.inputs and asked.inputs,
        "code": asked.code != made.code and asked.code,
    }
    return {key: value for key, value in change.items() if value not in (False, {})}
