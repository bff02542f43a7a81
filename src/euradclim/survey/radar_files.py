"""Which composites there are: of which quantities, and for which times.

Files whose paths differ only in their numbers are taken for one product, and a few of each are
opened. That serves to choose the quantity and the step. The jobs check every file.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import islice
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
    name_of,
    progress,
    span_in_words,
)

# Files opened of each product, broken ones tried for them, and products looked at.
_SAMPLE, _TRIES, _PRODUCTS = 3, 20, 200
# So many files of a generic format are all opened, whatever their names say.
_FEW = 24
Item = TypeVar("Item")


class CompositeKind(NamedTuple):
    """The composites that a run uses. The defaults are the paper's.

    `late_minutes` is how long after the clock hour hourly sums end, from -30 to 29.
    """

    quantity: str = RATE
    step_minutes: int = 15
    late_minutes: int = 0

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value}

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.step_minutes)


class ListedComposite(NamedTuple):
    end: datetime
    file: File
    sha256: str = ""


def spread_out(items: Sequence[Item], count: int) -> Iterator[Item]:
    """All items, with `count` or so from all over them first."""
    step = max(len(items) // count, 1)
    for first in range(step):
        yield from items[first::step]


@dataclass
class FileFamily:
    """`kinds` are quantities, each with the length of its sums or 0; None if that is not known.

    They are `exact` if no file can hold others.
    """

    lacks_rates: bool = False
    kinds: set[tuple[str, int]] | None = None
    exact: bool = False
    contents: str = ""
    remarks: set[str] = field(default_factory=set)
    held: set[date] = field(default_factory=set)
    days: dict[date, list[ListedComposite]] = field(default_factory=lambda: defaultdict(list))

    def seems_to_hold(self, quantity: str, minutes: int | None = None) -> bool:
        if self.kinds is None:
            return not (self.lacks_rates and quantity == RATE)
        return any(q == quantity and (minutes is None or m in (0, minutes)) for q, m in self.kinds)

    def within(self, days: Iterable[date]) -> list[ListedComposite]:
        return [listed for day in days for listed in self.days.get(day, ())]


class RadarFiles:
    """Only the frames of the `wanted` days are kept, and products are judged by the `period`."""

    def __init__(
        self,
        roots: list[str],
        results: str,
        wanted: set[date],
        period: list[date],
        quantity: str | None,
        overrides: Overrides | None = None,
    ) -> None:
        self.period, self._overrides = period, overrides
        self._wanted = {day + i * DAY for day in wanted for i in (-1, 0, 1)}
        self._products: dict[Any, FileFamily] = {}
        self._claims: dict[tuple, list[CandidateFile]] = {}
        self._generic_problems: list[Problem] = []
        self._passed_over: list[tuple[int, File, str]] = []
        self._uses_generic: set[str] = set()
        with InputScan("radar", roots, results) as self.scan:
            unplaced: dict[tuple[str, RadarFormat], list[File]] = defaultdict(list)
            for file in self.scan.files(format_of, self._wanted):
                if isinstance(file, InputFile) and file.is_in_store:
                    self._add_store(file)
                    continue
                format = format_of(name := name_of(file))
                assert format
                pattern = names.pattern_of(str(file))
                if not format.generic and (end := format.time_in(name)):
                    if pattern not in self._products:
                        self._products[pattern] = FileFamily(format.lacks_rates(name))
                    self._add(self._products[pattern], ListedComposite(end, file))
                else:
                    unplaced[pattern, format].append(file)
            for (_, format), files in unplaced.items():
                if not (format.generic and self._add_by_names(files, format)):
                    self._open_all(files, format.generic)
            self._sample(with_other_products=False)
            if (quantity or RATE) != RATE or RATE not in self.quantities():
                self._sample(with_other_products=True)

    def _add(self, product: FileFamily, listed: ListedComposite) -> None:
        product.held.add(day := day_of(listed.end))
        if day in self._wanted:
            product.days[day].append(listed)

    def _frames(self, entry: InputFile) -> dict[str, Any]:
        """Each frame is its quantity, length, end and label."""
        with open_radar(self.scan, entry, self._overrides) as file:
            frames = [
                (quantity, frame) for quantity in QUANTITIES for frame in file.frames(quantity)
            ]
            return {
                "frames": [
                    (q, f.minutes, f.end.isoformat(), f.label.isoformat()) for q, f in frames
                ],
                "contents": file.contents(),
                "remarks": sorted(
                    {words for _, frame in frames for words in frame.variable.remarks}
                ),
            }

    def _inspect(self, file: File) -> dict[str, Any]:
        return self.scan.inspect(entry_of(file), self._frames, repr(self._overrides))

    def _exact(
        self, quantity: str, minutes: int, found: dict[str, Any], generic: bool
    ) -> FileFamily:
        if (kind := (quantity, minutes)) not in self._products:
            self._products[kind] = FileFamily(kinds={kind}, exact=True)
        self._products[kind].remarks.update(found["remarks"])
        self._uses_generic.update([quantity] * generic)
        return self._products[kind]

    def _add_store(self, whole: InputFile) -> None:
        """Each of its times counts as a file."""
        try:
            found = self._frames(whole)
        except BrokenFile as error:
            self._generic_problems.append(self.scan.problem(whole, error.cause, error.remedy))
            return
        store = self.scan.store(whole.path)
        self._passed_over += [(1, whole, found["contents"])] * (not found["frames"])
        for quantity, minutes, *times in found["frames"]:
            product, (end, label) = (
                self._exact(quantity, minutes, found, True),
                map(datetime.fromisoformat, times),
            )
            if day_of(end) not in self._wanted:
                product.held.add(day_of(end))
            elif there := store.describe(label):
                entry = InputFile(whole.path, zarr_archive.member_at(label), *there, whole.offset)
                self._add(product, ListedComposite(end, entry))

    def _add_by_names(self, files: list[File], format: RadarFormat) -> bool:
        """If the files of a sample all hold the same times, counted from those in their names."""
        times = [format.time_in(name_of(file)) for file in files]
        named = [(time, file) for time, file in zip(times, files, strict=True) if time]
        if len(named) < len(files) or len(files) <= _FEW:
            return False
        lags: list[set[tuple]] = []
        for time, file in islice(spread_out(named, _SAMPLE), _TRIES):
            with suppress(BrokenFile):
                found = self._inspect(file)
                lags.append(
                    {(q, m, datetime.fromisoformat(end) - time) for q, m, end, _ in found["frames"]}
                )
            if len(lags) == _SAMPLE:
                break
        if len(lags) < _SAMPLE or not lags[0] or any(own != lags[0] for own in lags):
            return False
        for quantity, minutes, lag in lags[0]:
            product = self._exact(quantity, minutes, found, True)
            for time, file in named:
                self._add(product, ListedComposite(time + lag, file))
        return True

    def _open_all(self, files: list[File], generic: bool) -> None:
        """Files in a generic format are left alone if the first few of them hold something else."""
        scan, others = self.scan, 0
        entries = map(entry_of, spread_out(files, _SAMPLE))
        for tried, entry in enumerate(
            progress(entries, "Finding the composites' times", len(files))
        ):
            try:
                found = self._inspect(entry)
                sha256 = scan.inspect(entry, scan.checksum) if found["frames"] else ""
            except BrokenFile as error:
                problems = self._generic_problems if generic else scan.problems
                problems.append(scan.problem(entry, error.cause, error.remedy))
                continue
            for quantity, minutes, end, _ in found["frames"]:
                product = self._exact(quantity, minutes, found, generic)
                self._add(product, ListedComposite(datetime.fromisoformat(end), entry, sha256))
            if not found["frames"]:
                others += 1
                self._passed_over += [(len(files), entry, found["contents"])] * (others == 1)
                if generic and others == tried + 1 == _SAMPLE:
                    return

    def _sample(self, with_other_products: bool) -> None:
        products = [p for p in self._products.values() if p.lacks_rates == with_other_products]
        products = sorted((p for p in products if not p.exact), key=lambda p: -len(p.held))
        for product in [p for p in products if p.held.intersection(self.period)][:_PRODUCTS]:
            lags: list[set[timedelta]] = []
            files = product.within(self.period)
            for _, listed in zip(range(_TRIES), spread_out(files, _SAMPLE), strict=False):
                try:
                    found = self._inspect(listed.file)
                except (BrokenFile, FileNotFoundError):
                    continue  # its day's job reports it
                frames = found["frames"]
                product.kinds = (product.kinds or set()) | {(q, m) for q, m, *_ in frames}
                product.contents = found["contents"]
                product.remarks.update(found["remarks"])
                lags.append({datetime.fromisoformat(row[2]) - listed.end for row in frames})
                if len(lags) == _SAMPLE:
                    break
            if product.kinds == set():
                self._passed_over.append((len(files), files[0].file, product.contents))
            lengths = {minutes for quantity, minutes in product.kinds or () if quantity == ACRR}
            if self._overrides and self._overrides.time_label == "start":
                lengths |= {lag // timedelta(minutes=1) for own in lags for lag in own}
            for length in (timedelta(minutes=minutes) for minutes in lengths):
                if all(lag == {length} for lag in lags):
                    self._move(product, length)

    def _move(self, product: FileFamily, length: timedelta) -> None:
        """For frames that are named by their start."""
        before, product.days = product.within(list(product.days)), defaultdict(list)
        for listed in before:
            self._add(product, listed._replace(end=listed.end + length))

    def kinds(self) -> set[tuple[str, int]]:
        present = (p for p in self._products.values() if p.days.keys() & set(self.period))
        return {kind for product in present for kind in product.kinds or ()}

    def quantities(self) -> list[str]:
        return [quantity for quantity in QUANTITIES if quantity in dict(self.kinds())]

    def ends(self, quantity: str, minutes: int | None = None) -> set[datetime]:
        """The period's times with a composite."""
        products = (p for p in self._products.values() if p.seems_to_hold(quantity, minutes))
        return {listed.end for product in products for listed in product.within(self.period)}

    def remarks(self, form: CompositeKind) -> list[str]:
        """What the readers say of the composites that the period uses."""
        used = (p for p in self._products.values() if p.kinds and p.seems_to_hold(*form[:2]))
        return sorted(
            {words for p in used if p.days.keys() & set(self.period) for words in p.remarks}
        )

    def claims(self, day: date, form: CompositeKind, likely: bool = False) -> list[CandidateFile]:
        """With `likely`, only of products whose sample has that form."""
        late, days = (
            timedelta(minutes=form.late_minutes),
            [day, day + DAY][: 1 + (form.late_minutes > 0)],
        )
        products = [
            product
            for product in self._products.values()
            if not product.days.keys().isdisjoint(days)
            and (
                product.seems_to_hold(*form[:2])
                or not (likely or product.exact or product.lacks_rates and form.quantity == RATE)
            )
        ]
        if (key := (day, *form[1:], *map(id, products))) not in self._claims:
            slot_ending = form.cadence.slot_ending
            self._claims[key] = [
                CandidateFile(slot, entry_of(listed.file), listed.sha256)
                for product in products
                for listed in product.within(days)
                if (slot := slot_ending(listed.end - late)) is not None
                and (not late or day_of(listed.end - late) == day)
            ]
        return self._claims[key]

    def candidates(
        self, day: date, form: CompositeKind, used: Iterable[RawFile]
    ) -> list[CandidateFile]:
        """The files that a finished day has `used`, and those that could take their place."""
        likely, every = self.claims(day, form, likely=True), self.claims(day, form)
        if likely is every:
            return every
        known = {(file.role, file.name) for file in used}
        return [
            *likely,
            *(claim for claim in every if (str(claim.slot), claim.entry.name) in known),
        ]

    def inventory(self, days: Iterable[date], form: CompositeKind) -> Inventory:
        """A damaged file in a generic format counts unless the composites are in another one."""
        found = {day: claims for day in days if (claims := self.claims(day, form))}
        counts = form.quantity in self._uses_generic or not found
        return Inventory(found, self.scan.problems + self._generic_problems * counts)

    def in_words(self) -> str:
        """What there is in place of the period's composites, and what to do about it."""
        found = []
        usable = (product for product in self._products.values() if product.kinds != set())
        if held := {day for product in usable for day in product.held} | self.scan.shut_days:
            found.append(f"It holds {span_in_words(held)}. Correct period or radar.path.")
        for count, file, contents in sorted(self._passed_over, key=lambda row: -row[0])[:1]:
            found.append(
                f"It holds {count} file(s) like {file}, with {contents}. Use rates, sums or "
                "reflectivities. If that is one, set radar.unit: mm/h, mm, 0.1 mm or dBZ, and "
                "among several variables choose it with radar.variable."
            )
        found += map(str, (self.scan.problems + self._generic_problems)[:1])
        if unread := self.scan.unread_in_words():
            found.append(
                f"It holds {unread}. docs/inputs.md lists the formats and their names, and shows "
                "how to convert others to CF NetCDF."
            )
        return " ".join(found) or "It holds no files. Correct radar.path."
