"""Choosing the input file for each time step of a day, with a record of what was read.

A *slot* is one time step, numbered from 0 within its day: at 15 minutes, slot 0 ends at 00:15 and
slot 95 at midnight. A *candidate* is a file that may hold a slot's composite or cloud image.

Where a slot has several candidates, a loose file beats one in an archive, then the later name in
alphabetical order wins, then the later path. If that file is broken, the next is used.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple, TypeVar

from euradclim.core.digests import checksum
from euradclim.core.errors import BrokenFile, InputError, Problem
from euradclim.core.timeline import Cadence
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.store import cache

Decoded = TypeVar("Decoded")


class CandidateFile(NamedTuple):
    """A file that may fill a slot of a day.

    Attributes
    ----------
    slot
        The slot's number within the day.
    entry
        Where the file is.
    sha256
        Its checksum, or "" if that is not known yet. Planning gives it for the files that it had
        to open to find their times, such as a file of many slots.
    """

    slot: int
    entry: InputFile
    sha256: str = ""


def listed_candidates(key: str | None) -> list[CandidateFile]:
    """Load a day's candidates, which planning has cached under `key`. Without a key, none."""
    rows = cache.load("listings", key) if key else []
    return [CandidateFile(slot, InputFile(*entry), sha256) for slot, entry, sha256 in rows]


def _preference(candidate: CandidateFile) -> tuple[bool, str, str]:
    """A sort key that is highest for the candidate to try first."""
    is_loose = not candidate.entry.member
    return is_loose, candidate.entry.name, str(candidate.entry)


class Slots(InputOpener):
    """An opener for one day's radar or cloud files, which records how each slot was filled.

    Parameters
    ----------
    input
        The input's name in the table of problems: "radar" or "cloud".
    day, cadence
        The day, and the length of its slots.
    candidates
        The files that may fill the slots.
    strict
        Whether a broken file stops the run, instead of only being reported.

    Attributes
    ----------
    ends
        The time at which each slot ends, in UTC.
    candidates
        Each slot's candidates, the preferred one first.
    used
        For each slot that has been filled, the file that filled it, with its checksum.
    problems
        What has been reported so far.
    """

    def __init__(
        self,
        input: str,
        day: date,
        cadence: Cadence,
        candidates: Iterable[CandidateFile],
        strict: bool = False,
    ) -> None:
        ranked = sorted(candidates, key=_preference)
        super().__init__(wanted=[candidate.entry for candidate in ranked])
        self.input = input
        self.cadence = cadence
        self.ends = cadence.ends(day)
        self.strict = strict
        self.candidates: dict[int, list[CandidateFile]] = defaultdict(list)
        for candidate in reversed(ranked):
            self.candidates[candidate.slot].append(candidate)
        self.used: dict[int, CandidateFile] = {}
        self.problems: list[Problem] = []
        self._checksums: dict[InputFile, str] = {}

    def report(self, candidate: CandidateFile, kind: str, cause: str, remedy: str) -> None:
        """Add a problem with a file. In strict mode, the kind "broken" raises `InputError`."""
        where = f"slot {self.ends[candidate.slot]:%Y-%m-%d %H:%M}"
        problem = Problem(self.input, kind, str(candidate.entry), where, cause, remedy)
        self.problems.append(problem)
        if self.strict and kind == "broken":
            raise InputError(f"{problem} (strict is set)") from None

    def fill(
        self,
        slot: int,
        is_usable: Callable[[CandidateFile], bool],
        decode: Callable[[CandidateFile], Decoded | None],
    ) -> Decoded | None:
        """Decode the first usable candidate of a slot, and report broken and duplicate ones.

        Parameters
        ----------
        slot
            The slot's number.
        is_usable
            Tells whether a candidate could have filled the slot. It is asked of those that come
            after the one that is used, only in order to report them.
        decode
            Reads a candidate. It returns None for a file of another product, and raises
            `BrokenFile` for a broken one.

        Returns
        -------
        What `decode` returned, or None if no candidate is usable.
        """
        decoded = None
        for candidate in self.candidates[slot]:
            try:
                if decoded is None:
                    decoded = decode(candidate)
                    if decoded is not None:
                        self.used[slot] = candidate._replace(sha256=self._checksum(candidate))
                elif is_usable(candidate):
                    cause = f"it is a second file for its slot, and {self.used[slot].entry} is used"
                    self.report(candidate, "duplicate", cause, "Remove one of the two.")
            except BrokenFile as error:
                if slot not in self.used:  # the damage may have shown only in the checksum
                    decoded = None
                self.report(candidate, "broken", error.cause, error.remedy)
        return decoded

    def _checksum(self, candidate: CandidateFile) -> str:
        if candidate.sha256:
            return candidate.sha256
        if candidate.entry not in self._checksums:
            with self.open(candidate.entry) as stream:
                self._checksums[candidate.entry] = checksum(stream)
        return self._checksums[candidate.entry]

    def all_candidates(self) -> Iterator[tuple[CandidateFile, bool]]:
        """Yield every candidate, with its checksum if it can be read, and whether it was used."""
        for slot, candidates in self.candidates.items():
            used = self.used.get(slot)
            for candidate in candidates:
                if used and candidate.entry == used.entry:
                    yield used, True
                    continue
                if candidate.entry.size > 0:
                    with suppress(BrokenFile):
                        candidate = candidate._replace(sha256=self._checksum(candidate))
                yield candidate, False

    def files(self) -> dict[int, tuple[str, str]]:
        """Map each filled slot to the location and the checksum of the file that filled it."""
        return {slot: (str(used.entry), used.sha256) for slot, used in self.used.items()}


def misnamed(named: datetime, held: datetime, remedy: str) -> BrokenFile:
    """Build the error for a file whose name gives the time `named` but whose content is `held`."""
    return BrokenFile(
        f"its name says {named:%Y-%m-%d %H:%M} but its content says {held:%Y-%m-%d %H:%M}", remedy
    )
