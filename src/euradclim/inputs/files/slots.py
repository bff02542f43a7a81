"""A day's input files, slot by slot, with a record of what was read.

Where several files claim a slot, a loose file beats one in an archive, then the later name wins,
then the later path. If that file is broken, the next is used.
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
    """A file that may fill a slot of a day. A file of many slots brings its checksum."""

    slot: int
    entry: InputFile
    sha256: str = ""


def listed_claims(key: str | None) -> list[CandidateFile]:
    """The day's files as the plan found them."""
    rows = cache.load("listings", key) if key else []
    return [CandidateFile(slot, InputFile(*entry), sha256) for slot, entry, sha256 in rows]


class Slots(InputOpener):
    """`used` maps each filled slot to its claim, with the checksum."""

    def __init__(
        self,
        input: str,
        day: date,
        cadence: Cadence,
        claims: Iterable[CandidateFile],
        strict: bool = False,
    ) -> None:
        ranked = sorted(claims, key=lambda c: (not c.entry.member, c.entry.name, str(c.entry)))
        super().__init__([claim.entry for claim in ranked])
        self.input, self.cadence, self.ends, self.strict = input, cadence, cadence.ends(day), strict
        self.claims: dict[int, list[CandidateFile]] = defaultdict(list)
        for claim in reversed(ranked):
            self.claims[claim.slot].append(claim)
        self.used: dict[int, CandidateFile] = {}
        self.problems: list[Problem] = []
        self._checksums: dict[InputFile, str] = {}

    def report(self, claim: CandidateFile, kind: str, cause: str, remedy: str) -> None:
        where = f"slot {self.ends[claim.slot]:%Y-%m-%d %H:%M}"
        self.problems.append(Problem(self.input, kind, str(claim.entry), where, cause, remedy))
        if self.strict and kind == "broken":
            raise InputError(f"{self.problems[-1]} (strict is set)") from None

    def fill(
        self,
        slot: int,
        fits: Callable[[CandidateFile], bool],
        decode: Callable[[CandidateFile], Decoded | None],
    ) -> Decoded | None:
        """What `decode` makes of the first file that serves; None stands for another product.

        The other files are only asked whether they would have served, to report them.
        """
        found = None
        for claim in self.claims[slot]:
            try:
                if found is None:
                    found = decode(claim)
                    if found is not None:
                        self.used[slot] = claim._replace(sha256=self._checksum(claim))
                elif fits(claim):
                    cause = f"it is a second file for its slot, and {self.used[slot].entry} is used"
                    self.report(claim, "duplicate", cause, "Remove one of the two.")
            except BrokenFile as error:
                found = found if slot in self.used else None
                self.report(claim, "broken", error.cause, error.remedy)
        return found

    def _checksum(self, claim: CandidateFile) -> str:
        if not claim.sha256 and claim.entry not in self._checksums:
            with self.open(claim.entry) as stream:
                self._checksums[claim.entry] = checksum(stream)
        return claim.sha256 or self._checksums[claim.entry]

    def all_claims(self) -> Iterator[tuple[CandidateFile, bool]]:
        """Each file that claimed a slot, with its checksum if any, and whether it was used."""
        for slot, claims in self.claims.items():
            used = self.used.get(slot)
            for claim in claims:
                if used and claim.entry == used.entry:
                    yield used, True
                    continue
                if claim.entry.size > 0:
                    with suppress(BrokenFile):
                        claim = claim._replace(sha256=self._checksum(claim))
                yield claim, False

    def files(self) -> dict[int, tuple[str, str]]:
        return {slot: (str(claim.entry), claim.sha256) for slot, claim in self.used.items()}


def misnamed(named: datetime, held: datetime, remedy: str) -> BrokenFile:
    return BrokenFile(
        f"its name says {named:%Y-%m-%d %H:%M} but its content says {held:%Y-%m-%d %H:%M}", remedy
    )
