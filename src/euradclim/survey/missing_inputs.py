"""Finished days stand when composites or cloud images that they were made from are gone."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from euradclim.core.digests import digest
from euradclim.inputs.files.slots import CandidateFile
from euradclim.record.raw_files import Changes, DayFiles, FileSet, Present, compare


class MissingInputs(NamedTuple):
    """What a finished day lacks. `gone` counts files by input, and `example` names one.

    The day `stands` as it is unless a file that is left has changed, or only some of its missing
    inputs are given up. `composites` has the quantity and step that it was made from.
    """

    gone: dict[str, int]
    example: str
    stands: bool
    new_files: int
    composites: dict[str, Any]

    def __str__(self) -> str:
        counts = " and ".join(f"{count} {kind} file(s)" for kind, count in self.gone.items())
        return counts + (f", such as {self.example}" if self.example else "")


def changes_in(recorded: FileSet, claims: Iterable[CandidateFile]) -> Changes:
    """How a day's files of one input differ from those that it was made from."""
    return compare(recorded.files, [Present(str(claim.slot), claim.entry) for claim in claims])


def key_of(claims: list[CandidateFile], recorded: FileSet | None) -> str:
    """What stands for these files in the day's settings. It stays while they are the same."""
    key = digest(sorted((c.slot, c.entry.name, c.entry.size, c.entry.stamp) for c in claims))
    if recorded and recorded.key and key != recorded.key and not changes_in(recorded, claims):
        return recorded.key
    return key


def find_loss(page: DayFiles, changes: Mapping[str, Changes]) -> MissingInputs | None:
    """`changes` has each input that is still configured. Files that were not used do not count."""
    missing = {kind: [f for f in own.missing if f.is_used] for kind, own in changes.items()}
    gone = {kind: files for kind, files in missing.items() if files}
    if not gone:
        return None
    return MissingInputs(
        {kind: len(files) for kind, files in gone.items()},
        example=next(iter(gone.values()))[0].name,
        stands=not any(file.is_used for own in changes.values() for file in own.changed),
        new_files=sum(file.entry.size > 0 for own in changes.values() for file in own.added),
        composites=page.composites,
    )


def in_words(days: list[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"


def giving_up(days: list[date], losses: Mapping[date, MissingInputs]) -> str:
    """The setting that gives up what these days lack."""
    inputs = ", ".join(sorted({kind for day in days for kind in losses[day].gone}))
    return f"accept_missing_inputs: {{start: {days[0]}, end: {days[-1]}, inputs: [{inputs}]}}"


def remarks(losses: Mapping[date, MissingInputs]) -> list[str]:
    days = sorted(day for day, loss in losses.items() if loss.stands)
    if not days:
        return []
    found = [
        f"Raw files of {in_words(days)} are gone ({days[0]} lacks {losses[days[0]]}). What was "
        f"made from them stands. To make it again without them, set {giving_up(days, losses)}"
    ]
    if grown := [day for day in days if losses[day].new_files]:
        found.append(f"New files of {in_words(grown)} are not used until the others are back.")
    return found
