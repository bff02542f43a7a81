"""Finished days stand when composites or cloud images that they were made from are gone."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from euradclim.inputs.archive import Entry
from euradclim.inputs.slots import Claim
from euradclim.survey.steady import Was


class Loss(NamedTuple):
    """What a day lacks. `gone` counts files by input, and `example` names one.

    `listings` are the day's listings as they were, or None if a file that is left has changed.
    `composites` has the quantity and step that it was made from.
    """

    gone: dict[str, int]
    example: str
    listings: dict[str, str | None] | None
    new_files: int
    composites: dict[str, Any]

    def __str__(self) -> str:
        counts = " and ".join(f"{count} {kind} file(s)" for kind, count in self.gone.items())
        return counts + (f", such as {self.example}" if self.example else "")


class Changes(NamedTuple):
    """The names of a day's files of one input, against those that it was made from."""

    changed: list[str]
    new: list[str]
    gone: list[str]


def as_they_were(note: Mapping[str, Any], claims: list[Claim]) -> dict[Entry, Was]:
    """The files whose names the note has, with another time."""
    rows = {row[0]: row for row in (*note.get("others", ()), *note["used"].values())}
    found = ((claim.entry, rows.get(claim.entry.name)) for claim in claims)
    return {e: (row[1], row[2], "".join(row[3:])) for e, row in found if row and row[2] != e.stamp}


def changes(note: Mapping[str, Any], claims: list[Claim], steady: Collection[Entry]) -> Changes:
    """An empty file or a link to nothing is what tape systems leave behind, and counts as gone."""
    present: dict[str, list[Entry]] = {}
    for slot, entry, _ in claims:
        if entry.size > 0:
            present.setdefault(str(slot), []).append(entry)

    def is_same(entry: Entry, was: list) -> bool:
        return entry.name == was[0] and (was[1:3] == [entry.size, entry.stamp] or entry in steady)

    used = note["used"]
    both = ((was, present[slot]) for slot, was in used.items() if slot in present)
    return Changes(
        [now[0].name for was, now in both if not any(is_same(entry, was) for entry in now)],
        [] if note.get("broken") else [now[0].name for s, now in present.items() if s not in used],
        [was[0] for slot, was in used.items() if slot not in present],
    )


def changes_in_words(found: Iterable[Changes]) -> str:
    verbs = ("has changed", "is new", "is gone")
    told = [
        f"{name} {verb}"
        for each in found
        for verb, names in zip(verbs, each, strict=True)
        for name in names
    ]
    return ", ".join(told[:2]) + f", and {len(told) - 2} more" * (len(told) > 2)


def find_loss(note: Mapping[str, Any], found: Mapping[str, Changes]) -> Loss | None:
    """`found` has each input that is still configured."""
    if not (gone := {kind: own.gone for kind, own in found.items() if own.gone}):
        return None
    changed = any(own.changed for own in found.values())
    return Loss(
        {kind: len(names) for kind, names in gone.items()},
        next(iter(gone.values()))[0],
        None if changed else {kind: note[kind]["listing"] for kind in found},
        sum(len(own.new) for own in found.values()),
        note.get("composites", {}),
    )


def in_words(days: list[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"


def accepting(days: list[date], inputs: Iterable[str]) -> str:
    named = ", ".join(sorted(set(inputs)))
    return f"accept_missing_inputs: {{start: {days[0]}, end: {days[-1]}, inputs: [{named}]}}"


def giving_up(days: list[date], losses: Mapping[date, Loss]) -> str:
    return accepting(days, (kind for day in days for kind in losses[day].gone))


def remarks(losses: Mapping[date, Loss]) -> list[str]:
    days = sorted(day for day, loss in losses.items() if loss.listings)
    if not days:
        return []
    found = [
        f"Raw files of {in_words(days)} are gone ({days[0]} lacks {losses[days[0]]}). What was "
        f"made from them stands. To make it again without them, set {giving_up(days, losses)}"
    ]
    if grown := [day for day in days if losses[day].new_files]:
        found.append(f"New files of {in_words(grown)} are not used until the others are back.")
    return found
