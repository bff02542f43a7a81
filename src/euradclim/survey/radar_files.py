"""Find the radar composites: which quantities there are, and for which times.

An archive is too large to open every file. So files whose paths differ only in their numbers are
taken for one family, their times are read from their names, and a few of each family are opened.
That is enough to choose the quantity and the step. The jobs later check every file.

A generic format, like NetCDF, can hold anything and has no convention for names. Such files are all
opened, unless a sample shows that their names give their times.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from euradclim.core.errors import BrokenFile, Problem
from euradclim.core.timeline import DAY, Cadence, day_of
from euradclim.core.units import ACRR, QUANTITIES, RATE
from euradclim.inputs.files import names, zarr_archive
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.files.slots import CandidateFile
from euradclim.inputs.radar.composite import Overrides
from euradclim.inputs.radar.day import open_radar
from euradclim.inputs.radar.formats import format_of
from euradclim.inputs.radar.variable import RadarFormat
from euradclim.record.raw_files import RawFile
from euradclim.survey.inventory import (
    File,
    InputScan,
    Inventory,
    entry_of,
    format_day_span,
    name_of,
    progress,
)

# So many files of a family are opened. So many are tried at most, as some may be broken.
_SAMPLE_SIZE = 3
_MAX_TRIES = 20
# Only this many families are sampled: those with the most days.
_MAX_FAMILIES = 200
# Up to this many files of a generic format are all opened, whatever their names say.
_FEW_FILES = 24

Item = TypeVar("Item")
# A quantity, and the length of its sums in minutes. That is 0 if it is not stated, or for no sums.
Content = tuple[str, int]


class CompositeKind(NamedTuple):
    """The kind of composites that a run uses. The defaults are the paper's.

    Attributes
    ----------
    quantity
        RATE for rain rates, ACRR for sums, or DBZH for reflectivities.
    step_minutes
        The time between composites. For sums, it is their length too.
    late_minutes
        How long after the clock hour hourly sums end, from -30 to 29.
    """

    quantity: str = RATE
    step_minutes: int = 15
    late_minutes: int = 0

    def as_dict(self) -> dict[str, Any]:
        """Return the fields as they are stored, which is without a `late_minutes` of 0."""
        return {key: value for key, value in self._asdict().items() if value}

    @property
    def cadence(self) -> Cadence:
        """The division of a day into slots, one for each composite."""
        return Cadence(self.step_minutes)


class ListedComposite(NamedTuple):
    """A composite's time and its file. The file's `sha256` is "" unless it has been read."""

    end: datetime
    file: File
    sha256: str = ""


class _UnusableFiles(NamedTuple):
    """Sound files that hold no composite: their number, one of them, and what that holds."""

    file_count: int
    example: File
    description: str


def spread_out(items: Sequence[Item], count: int) -> Iterator[Item]:
    """Yield all items, starting with about `count` that are evenly spread over the sequence."""
    step = max(len(items) // count, 1)
    for first in range(step):
        yield from items[first::step]


@dataclass
class FileFamily:
    """Files that are taken to hold the same thing at different times.

    Attributes
    ----------
    lacks_rates
        Whether their names say that they hold something other than rain rates.
    contents
        What the opened files hold; None if none has been opened, and empty if they hold no
        composite.
    is_exact
        Whether the family was formed by content and not by name, so that it holds nothing else.
    description
        What an opened file holds, in words for a message.
    remarks
        What the readers have to tell the user about these files.
    all_days
        Every day for which the family has a composite.
    by_day
        The composites themselves, for the wanted days only.
    """

    lacks_rates: bool = False
    contents: set[Content] | None = None
    is_exact: bool = False
    description: str = ""
    remarks: set[str] = field(default_factory=set)
    all_days: set[date] = field(default_factory=set)
    by_day: dict[date, list[ListedComposite]] = field(default_factory=lambda: defaultdict(list))

    def seems_to_hold(self, quantity: str, minutes: int | None = None) -> bool:
        """Whether the sample has this quantity, as sums of this length if it states a length.

        A family without a sample is judged by its names.
        """
        if self.contents is None:
            return not self._names_rule_out(quantity)
        return any(
            held_quantity == quantity and (minutes is None or held_minutes in (0, minutes))
            for held_quantity, held_minutes in self.contents
        )

    def may_hold(self, quantity: str, minutes: int) -> bool:
        """Whether any file could hold this, also one that differs from the sample."""
        if self.seems_to_hold(quantity, minutes):
            return True
        return not (self.is_exact or self._names_rule_out(quantity))

    def _names_rule_out(self, quantity: str) -> bool:
        return self.lacks_rates and quantity == RATE

    def has_any_of(self, days: Iterable[date]) -> bool:
        """Whether the family has a composite on one of these wanted days."""
        return not self.by_day.keys().isdisjoint(days)

    def within(self, days: Iterable[date]) -> list[ListedComposite]:
        """List the composites of these wanted days."""
        return [composite for day in days for composite in self.by_day.get(day, ())]


class RadarFiles:
    """The composites under `radar.path`, which are listed when this is created.

    Parameters
    ----------
    roots
        The files, folders and archives to search.
    results
        The results folder, which is not searched.
    wanted
        The days whose composites are needed. The days next to them are kept too; of all others,
        only the dates are.
    period
        The run's own days, by which the families are judged.
    quantity
        The configured quantity, if any.
    overrides
        What the config states about the files, in place of their own metadata.

    Attributes
    ----------
    scan
        The finished walk over the paths, with its problems and the folders that it saw.
    """

    def __init__(
        self,
        roots: list[str],
        results: str,
        wanted: set[date],
        period: list[date],
        quantity: str | None,
        overrides: Overrides | None = None,
    ) -> None:
        self.period = period
        self._overrides = overrides
        self._wanted_days = {day + offset * DAY for day in wanted for offset in (-1, 0, 1)}
        # By the pattern of their paths or, for exact families, by their content.
        self._families: dict[Any, FileFamily] = {}
        self._candidate_cache: dict[tuple, list[CandidateFile]] = {}
        self._unusable: list[_UnusableFiles] = []
        # A broken file of a generic format may never have been a composite; see `inventory`.
        self._generic_problems: list[Problem] = []
        self._quantities_in_generic_files: set[str] = set()

        with InputScan("radar", roots, results) as self.scan:
            undated = self._add_dated_files()
            for (_, radar_format), files in undated.items():
                if not (radar_format.generic and self._try_adding_by_names(files, radar_format)):
                    self._add_by_content(files, radar_format.generic)
            self._sample_families(lacking_rates=False)
            if (quantity or RATE) != RATE or RATE not in self.quantities():
                self._sample_families(lacking_rates=True)

    # Listing the files

    def _add(self, family: FileFamily, composite: ListedComposite) -> None:
        day = day_of(composite.end)
        family.all_days.add(day)
        if day in self._wanted_days:
            family.by_day[day].append(composite)

    def _add_dated_files(self) -> dict[tuple[str, RadarFormat], list[File]]:
        """Walk the paths, and add Zarr stores and the files whose format has a time in its names.

        Returns the other files, by the pattern of their paths and their format.
        """
        undated: dict[tuple[str, RadarFormat], list[File]] = defaultdict(list)
        for file in self.scan.files(format_of, self._wanted_days):
            if isinstance(file, InputFile) and file.is_in_store:
                self._add_zarr_store(file)
                continue
            name = name_of(file)
            radar_format = format_of(name)
            assert radar_format
            pattern = names.pattern_of(str(file))
            end = None if radar_format.generic else radar_format.time_in(name)
            if end is None:
                undated[pattern, radar_format].append(file)
                continue
            if pattern not in self._families:
                self._families[pattern] = FileFamily(radar_format.lacks_rates(name))
            self._add(self._families[pattern], ListedComposite(end, file))
        return undated

    def _frames(self, entry: InputFile) -> dict[str, Any]:
        """Open a file and summarise it, in a form that can be cached as JSON.

        Returns
        -------
        frames
            For each composite in it: its quantity, its length in minutes, its end, and the time
            that the file labels it with. Both times are ISO text.
        contents
            What the file holds, in words for a message.
        remarks
            What the reader has to tell the user about it.
        """
        frames = []
        remarks: set[str] = set()
        with open_radar(self.scan, entry, self._overrides) as file:
            for quantity in QUANTITIES:
                for frame in file.frames(quantity):
                    frames.append(
                        (quantity, frame.minutes, frame.end.isoformat(), frame.label.isoformat())
                    )
                    remarks.update(frame.variable.remarks)
            return {"frames": frames, "contents": file.contents(), "remarks": sorted(remarks)}

    def _summarise(self, file: File) -> dict[str, Any]:
        """Return `_frames` of a file through the cache, or raise `BrokenFile`."""
        return self.scan.inspect(entry_of(file), self._frames, repr(self._overrides))

    def _exact_family(
        self, quantity: str, minutes: int, summary: dict[str, Any], is_generic: bool
    ) -> FileFamily:
        """Get the family of this content for a file with this summary, creating it if needed."""
        content = (quantity, minutes)
        if content not in self._families:
            self._families[content] = FileFamily(contents={content}, is_exact=True)
        family = self._families[content]
        family.remarks.update(summary["remarks"])
        if is_generic:
            self._quantities_in_generic_files.add(quantity)
        return family

    def _add_zarr_store(self, store_file: InputFile) -> None:
        """Add each time of a Zarr store as if it were a file."""
        try:
            summary = self._frames(store_file)
        except BrokenFile as error:
            self._generic_problems.append(self.scan.problem(store_file, error.cause, error.remedy))
            return
        store = self.scan.store(store_file.path)
        if not summary["frames"]:
            self._unusable.append(_UnusableFiles(1, store_file, summary["contents"]))
        for quantity, minutes, end_text, label_text in summary["frames"]:
            family = self._exact_family(quantity, minutes, summary, is_generic=True)
            end = datetime.fromisoformat(end_text)
            label = datetime.fromisoformat(label_text)
            if day_of(end) not in self._wanted_days:
                family.all_days.add(day_of(end))
            elif size_and_stamp := store.describe(label):
                size, stamp = size_and_stamp
                member = zarr_archive.member_at(label)
                entry = InputFile(store_file.path, member, size, stamp, store_file.offset)
                self._add(family, ListedComposite(end, entry))

    def _try_adding_by_names(self, files: list[File], radar_format: RadarFormat) -> bool:
        """Add files of a generic format without opening all of them, and return whether it worked.

        It works if each name has a time, and each file of a sample holds the same composites at
        the same lags after that time.
        """
        if len(files) <= _FEW_FILES:
            return False
        dated_files = []
        for file in files:
            time = radar_format.time_in(name_of(file))
            if time is None:
                return False
            dated_files.append((time, file))

        layouts: list[set[tuple[str, int, timedelta]]] = []  # of each sampled file
        for time, file in islice(spread_out(dated_files, _SAMPLE_SIZE), _MAX_TRIES):
            try:
                summary = self._summarise(file)
            except BrokenFile:
                continue
            layouts.append(
                {
                    (quantity, minutes, datetime.fromisoformat(end) - time)
                    for quantity, minutes, end, _ in summary["frames"]
                }
            )
            if len(layouts) == _SAMPLE_SIZE:
                break
        if len(layouts) < _SAMPLE_SIZE:
            return False
        layout = layouts[0]
        if not layout or any(other != layout for other in layouts):
            return False

        for quantity, minutes, lag in layout:
            family = self._exact_family(quantity, minutes, summary, is_generic=True)
            for time, file in dated_files:
                self._add(family, ListedComposite(time + lag, file))
        return True

    def _add_by_content(self, files: list[File], is_generic: bool) -> None:
        """Open each file to find its composites.

        Files in a generic format are left alone if the first few of them all hold something else.
        """
        problems = self._generic_problems if is_generic else self.scan.problems
        entries = map(entry_of, spread_out(files, _SAMPLE_SIZE))
        entries_shown = progress(entries, "Finding the composites' times", len(files))
        unusable_count = 0
        for tried_count, entry in enumerate(entries_shown, start=1):
            try:
                summary = self._summarise(entry)
                sha256 = self.scan.inspect(entry, self.scan.checksum) if summary["frames"] else ""
            except BrokenFile as error:
                problems.append(self.scan.problem(entry, error.cause, error.remedy))
                continue
            for quantity, minutes, end, _ in summary["frames"]:
                family = self._exact_family(quantity, minutes, summary, is_generic)
                self._add(family, ListedComposite(datetime.fromisoformat(end), entry, sha256))
            if not summary["frames"]:
                unusable_count += 1
                if unusable_count == 1:
                    self._unusable.append(_UnusableFiles(len(files), entry, summary["contents"]))
                if is_generic and unusable_count == tried_count == _SAMPLE_SIZE:
                    return

    # Sampling the families that were formed by name

    def _sample_families(self, lacking_rates: bool) -> None:
        """Sample the period's families: those whose names rule out rates, or else the others."""
        families = [
            family
            for family in self._families.values()
            if family.lacks_rates == lacking_rates
            and not family.is_exact
            and not family.all_days.isdisjoint(self.period)
        ]
        families.sort(key=lambda family: -len(family.all_days))
        for family in families[:_MAX_FAMILIES]:
            lags = self._sample(family)
            self._correct_if_named_by_start(family, lags)

    def _sample(self, family: FileFamily) -> list[set[timedelta]]:
        """Open a few of a family's files, and note in the family what they hold.

        Returns, for each opened file, how long after the time in its name its composites end.
        """
        composites = family.within(self.period)
        lags: list[set[timedelta]] = []
        for composite in islice(spread_out(composites, _SAMPLE_SIZE), _MAX_TRIES):
            try:
                summary = self._summarise(composite.file)
            except (BrokenFile, FileNotFoundError):
                continue  # its day's job reports it
            frames = summary["frames"]
            if family.contents is None:
                family.contents = set()
            family.contents.update((quantity, minutes) for quantity, minutes, _, _ in frames)
            family.description = summary["contents"]
            family.remarks.update(summary["remarks"])
            lags.append({datetime.fromisoformat(end) - composite.end for _, _, end, _ in frames})
            if len(lags) == _SAMPLE_SIZE:
                break
        if family.contents == set():
            example = composites[0].file
            self._unusable.append(_UnusableFiles(len(composites), example, family.description))
        return lags

    def _correct_if_named_by_start(self, family: FileFamily, lags: list[set[timedelta]]) -> None:
        """Move a family's times to the ends of their intervals, if its names give the starts.

        That is so if each sampled file ends one interval after the time in its name.
        """
        lengths_minutes = {
            minutes for quantity, minutes in family.contents or () if quantity == ACRR
        }
        if self._overrides and self._overrides.time_label == "start":
            lengths_minutes |= {lag // timedelta(minutes=1) for lag in chain.from_iterable(lags)}
        for minutes in lengths_minutes:
            length = timedelta(minutes=minutes)
            if all(file_lags == {length} for file_lags in lags):
                composites = family.within(list(family.by_day))
                family.by_day = defaultdict(list)
                for composite in composites:
                    self._add(family, composite._replace(end=composite.end + length))

    # What was found

    def _families_in_period(self) -> list[FileFamily]:
        return [family for family in self._families.values() if family.has_any_of(self.period)]

    def contents(self) -> set[Content]:
        """Return each quantity that the period is known to have, with the length of its sums."""
        contents: set[Content] = set()
        for family in self._families_in_period():
            contents.update(family.contents or ())
        return contents

    def quantities(self) -> list[str]:
        """List the quantities that the period is known to have, in the order of `QUANTITIES`."""
        available = {quantity for quantity, _ in self.contents()}
        return [quantity for quantity in QUANTITIES if quantity in available]

    def ends(self, quantity: str, minutes: int | None = None) -> set[datetime]:
        """Return the period's times with a composite of this quantity and, for sums, length."""
        ends: set[datetime] = set()
        for family in self._families.values():
            if family.seems_to_hold(quantity, minutes):
                ends.update(composite.end for composite in family.within(self.period))
        return ends

    def remarks(self, kind: CompositeKind) -> list[str]:
        """List what the readers have to tell the user about the period's composites of a kind."""
        remarks: set[str] = set()
        for family in self._families_in_period():
            if family.contents and family.seems_to_hold(kind.quantity, kind.step_minutes):
                remarks |= family.remarks
        return sorted(remarks)

    def claims(self, day: date, kind: CompositeKind, likely: bool = False) -> list[CandidateFile]:
        """List the files that could fill each of the day's slots with a composite of this kind.

        A family can change its content over time, so this includes families whose sample holds
        something else. With `likely`, it does not. The same list object is returned whenever the
        same families are involved.
        """
        lateness = timedelta(minutes=kind.late_minutes)
        # A late sum for the day's last hour ends on the next day.
        days = [day, day + DAY] if kind.late_minutes > 0 else [day]
        qualifies = FileFamily.seems_to_hold if likely else FileFamily.may_hold
        families = [
            family
            for family in self._families.values()
            if family.has_any_of(days) and qualifies(family, kind.quantity, kind.step_minutes)
        ]
        key = (day, kind.step_minutes, kind.late_minutes, *map(id, families))
        if key not in self._candidate_cache:
            slot_ending = kind.cadence.slot_ending
            candidates = []
            for family in families:
                for end, file, sha256 in family.within(days):
                    clock_end = end - lateness
                    slot = slot_ending(clock_end)
                    if slot is not None and (not lateness or day_of(clock_end) == day):
                        candidates.append(CandidateFile(slot, entry_of(file), sha256))
            self._candidate_cache[key] = candidates
        return self._candidate_cache[key]

    def candidates(
        self, day: date, kind: CompositeKind, used: Iterable[RawFile]
    ) -> list[CandidateFile]:
        """List the present files of a finished day, to compare with those that it has `used`.

        They are the used files that are still there, and the files likely to take their place.
        """
        likely = self.claims(day, kind, likely=True)
        possible = self.claims(day, kind)
        if likely is possible:
            return possible
        used_names = {(file.role, file.name) for file in used}  # a composite's role is its slot
        return likely + [
            candidate
            for candidate in possible
            if (str(candidate.slot), candidate.entry.name) in used_names
        ]

    def inventory(self, days: Iterable[date], kind: CompositeKind) -> Inventory:
        """Collect the candidate files of those `days` that have any, and the scan's problems.

        A broken file in a generic format is no problem if the composites are in another format.
        """
        by_day = {day: self.claims(day, kind) for day in days}
        by_day = {day: candidates for day, candidates in by_day.items() if candidates}
        problems = list(self.scan.problems)
        if kind.quantity in self._quantities_in_generic_files or not by_day:
            problems += self._generic_problems
        return Inventory(by_day, problems)

    def in_words(self) -> str:
        """For a period without composites, describe what `radar.path` holds, and a remedy."""
        other_days = set(self.scan.skipped_days)
        for family in self._families.values():
            if family.contents != set():
                other_days |= family.all_days

        sentences = []
        if other_days:
            sentences.append(
                f"It holds {format_day_span(other_days)}. Correct period or radar.path."
            )
        if self._unusable:
            most = max(self._unusable, key=lambda files: files.file_count)
            sentences.append(
                f"It holds {most.file_count} file(s) like {most.example}, with {most.description}. "
                "Use rates, sums or reflectivities. If that is one, set radar.unit: mm/h, mm, "
                "0.1 mm or dBZ, and among several variables choose it with radar.variable."
            )
        if problems := self.scan.problems + self._generic_problems:
            sentences.append(str(problems[0]))
        if unread := self.scan.describe_unread():
            sentences.append(
                f"It holds {unread}. docs/inputs.md lists the formats and their names, and shows "
                "how to convert others to CF NetCDF."
            )
        return " ".join(sentences) or "It holds no files. Correct radar.path."
