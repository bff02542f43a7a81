"""Find the finished days whose composites or cloud images have since been deleted.

Users often delete raw files to free space. The results of such a day are then kept as they are,
as making them again would lose data. The config key `accept_missing_inputs` gives the missing
files up, after which the day is made again from those that are left.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from euradclim.core.digests import digest
from euradclim.inputs.files.slots import CandidateFile
from euradclim.record.raw_files import Changes, DayFiles, FileSet, PresentFile, compare


class MissingInputs(NamedTuple):
    """The raw files that a finished day was made from, and that are gone.

    Attributes
    ----------
    gone
        The number of missing files, by input ("radar" or "cloud").
    example
        The name of one of them.
    stands
        Whether the day's results can be kept as they are. They cannot if a file that is left has
        changed, or if only some of its missing inputs are given up.
    new_files
        The number of files that have been added for the day since.
    composites
        The quantity and step that the day was made from, as in `CompositeKind.as_dict`.
    """

    gone: dict[str, int]
    example: str
    stands: bool
    new_files: int
    composites: dict[str, Any]

    def __str__(self) -> str:
        counts = " and ".join(f"{count} {name} file(s)" for name, count in self.gone.items())
        return f"{counts}, such as {self.example}" if self.example else counts


def changes_in(recorded: FileSet, candidates: Iterable[CandidateFile]) -> Changes:
    """Compare a day's present files of one input with those that the day was made from."""
    present = [PresentFile(str(candidate.slot), candidate.entry) for candidate in candidates]
    return compare(recorded.files, present)


def files_key(candidates: list[CandidateFile], recorded: FileSet | None) -> str:
    """Return the digest that stands for a day's files in the settings of its job.

    It covers their slots, names, sizes and times. If the files are the same as the `recorded` ones
    in all but their times, the recorded digest is kept, so that the day stays current.
    """
    identities = [
        (file.slot, file.entry.name, file.entry.size, file.entry.stamp) for file in candidates
    ]
    key = digest(sorted(identities))
    if recorded and recorded.key and key != recorded.key and not changes_in(recorded, candidates):
        return recorded.key
    return key


def find_missing_inputs(
    day_files: DayFiles, changes: Mapping[str, Changes]
) -> MissingInputs | None:
    """Describe the files that a finished day has lost, or return None if it has lost none.

    Files that the day's job listed but did not use do not count.

    Parameters
    ----------
    day_files
        The ledger's entry of the day.
    changes
        The result of `changes_in` for each input that is still configured.
    """
    gone = {}
    has_changed_file = False
    new_files = 0
    for input_name, input_changes in changes.items():
        if missing := [file for file in input_changes.missing if file.is_used]:
            gone[input_name] = missing
        has_changed_file |= any(file.is_used for file in input_changes.changed)
        new_files += sum(file.entry.size > 0 for file in input_changes.added)
    if not gone:
        return None
    return MissingInputs(
        gone={input_name: len(files) for input_name, files in gone.items()},
        example=next(iter(gone.values()))[0].name,
        stands=not has_changed_file,
        new_files=new_files,
        composites=day_files.composites,
    )


def format_days(days: list[date]) -> str:
    """Format sorted days for a message: a single date, or their number with the first and last."""
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"


def setting_to_give_up_days(days: list[date], losses: Mapping[date, MissingInputs]) -> str:
    """Write the line of config that gives up the missing files of these sorted days."""
    inputs = ", ".join(sorted({name for day in days for name in losses[day].gone}))
    return f"accept_missing_inputs: {{start: {days[0]}, end: {days[-1]}, inputs: [{inputs}]}}"


def remarks(losses: Mapping[date, MissingInputs]) -> list[str]:
    """Tell the user which days are kept without their raw files, and how to make them again."""
    days = sorted(day for day, loss in losses.items() if loss.stands)
    if not days:
        return []
    messages = [
        f"Raw files of {format_days(days)} are gone ({days[0]} lacks {losses[days[0]]}). What was "
        "made from them stands. To make it again without them, set "
        + setting_to_give_up_days(days, losses)
    ]
    if with_new_files := [day for day in days if losses[day].new_files]:
        messages.append(
            f"New files of {format_days(with_new_files)} are not used until the others are back."
        )
    return messages
