"""Finished days stand when composites or cloud images that they were made from are gone."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from euradclim.inputs.slots import Claim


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


def find_loss(note: Mapping[str, Any], claims: Mapping[str, list[Claim]]) -> Loss | None:
    """Compare a day's note with its files today, for each input that is still configured.

    An empty file or a link to nothing is what tape systems leave behind, and counts as gone.
    """
    gone, changed, new_files = {}, False, 0
    for kind, own in claims.items():
        present: dict[str, list[list]] = {}
        for slot, entry, _ in own:
            if entry.size > 0:
                present.setdefault(str(slot), []).append([entry.name, entry.size, entry.stamp])
        used = note[kind]["used"]
        if names := [was[0] for slot, was in used.items() if slot not in present]:
            gone[kind] = names
        for slot in used.keys() & present.keys():
            changed |= used[slot] not in [now[: len(used[slot])] for now in present[slot]]
        new_files += 0 if note[kind].get("broken") else len(present.keys() - used.keys())
    if not gone:
        return None
    listings = None if changed else {kind: note[kind]["listing"] for kind in claims}
    counts = {kind: len(names) for kind, names in gone.items()}
    return Loss(
        counts, next(iter(gone.values()))[0], listings, new_files, note.get("composites", {})
    )


def in_words(days: list[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"


def accepting(days: list[date]) -> str:
    return f"accept_missing_inputs: {{start: {days[0]}, end: {days[-1]}}}"


def remarks(losses: Mapping[date, Loss]) -> list[str]:
    days = sorted(day for day, loss in losses.items() if loss.listings)
    if not days:
        return []
    found = [
        f"Raw files of {in_words(days)} are gone ({days[0]} lacks {losses[days[0]]}). What was "
        f"made from them stands. To make it again without them, set {accepting(days)}"
    ]
    if grown := [day for day in days if losses[day].new_files]:
        found.append(f"New files of {in_words(grown)} are not used until the others are back.")
    return found
