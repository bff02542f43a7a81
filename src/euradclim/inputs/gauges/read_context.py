"""What a reader of gauge files must do, and what it is given."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from euradclim.config.gauges import GaugePath, Gauges
from euradclim.core.errors import BrokenFile, InputError, Problem
from euradclim.core.text import decode
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.gauges.selection import Selection
from euradclim.inputs.gauges.station_lists import Numbering, StationLists
from euradclim.inputs.gauges.times import Zone, zone_for, zone_named
from euradclim.inputs.tables.sheets import Sheet
from euradclim.science.gauges.intervals import Elements

# Days on either side of a year whose readings can reach into it, wrong labels included.
MARGIN = timedelta(days=4)
NO_POSITION = "no position"
HEAD_BYTES = 16384
_TIMES_NOTED = 60


def span(years: Iterable[int]) -> tuple[date, date]:
    """The first and last date of the rows that these years need."""
    ordered = sorted(years)
    return date(ordered[0], 1, 1) - MARGIN, date(ordered[-1], 12, 31) + MARGIN


class SourceDescription(NamedTuple):
    """How some files were read. `name` is the one file, or for a service the configured path."""

    name: str
    reader: str
    columns: str
    unit: str


class Declarations(NamedTuple):
    """What a file and the settings say of its readings, and what the user has confirmed.

    `path` is what an entry in gauges.path calls it, and `unit` is None if nothing states one.
    `zone_is_open` is whether its times are taken as UTC only for want of another word.
    """

    path: str
    unit: str | None
    counter: bool | None
    confirms_unit: bool
    confirms_zone: bool
    confirms_hours: bool
    zone_is_open: bool = False
    is_service: bool = False
    is_collection: bool = False


def advice(
    path: str, cure: str, overrule: str, unless: str, or_like: bool = False, only_here: bool = False
) -> str:
    """A remedy that shows the setting, for all tables or for one."""
    if only_here:
        return (
            f"List the file in gauges.path as {{path: {path}, {cure}}}. If {unless}, confirm that "
            f"with gauges.{overrule}."
        )
    return (
        f"Set gauges.{cure}{' or the like' * or_like}, or list the file in gauges.path as "
        f"{{path: {path}, {cure}}}. If {unless}, confirm that with gauges.{overrule}."
    )


def is_own(key: str, own: GaugePath, entry: InputFile) -> bool:
    """Whether a setting is given for this very file, and not for all or for a folder."""
    return key in own.model_fields_set and own.path == entry.path


@dataclass
class Findings:
    """What reading one source has shown, besides its rows. `read_as` and `statements` go by file.

    `dates` are the first and last of all its rows, if its reader has seen them all.
    """

    read_as: dict[str, SourceDescription] = field(default_factory=dict)
    statements: dict[str, Declarations] = field(default_factory=dict)
    problems: dict[int, list[Problem]] = field(default_factory=lambda: defaultdict(list))
    suspect: Counter[int] = field(default_factory=Counter)
    chosen_rows: Counter[str] = field(default_factory=Counter)
    dates: tuple[date, date] | None = None


class ReadContext(InputOpener):
    """Opens the files, and takes what a reader has to report about them.

    `findings` goes by the path of each source, and `current` has those of the one being read.
    """

    def __init__(self, settings: Gauges, years: list[int]) -> None:
        super().__init__()
        self.settings, self.years, self.span = settings, years, span(years)
        self.findings: dict[str, Findings] = defaultdict(Findings)
        self.current = Findings()
        self.statements: dict[str, Declarations] = {}
        self.first_times: dict[str, set[np.datetime64]] = defaultdict(set)
        self.lists = StationLists()
        # What a format has learnt from the files that come with its readings, by its own keys.
        self.notes: dict[tuple[str, str], Any] = {}
        # The paths of the sources whose notes may serve other sources.
        self.sources_of_notes: set[str] = set()
        self.progress = tqdm(desc="Reading gauges", unit=" files", delay=3, mininterval=2)

    def start_on(self, entry: InputFile) -> None:
        """What is reported from now on is about this file's source."""
        self.current = self.findings[entry.path]

    def each(self, files: Iterable[InputFile]) -> Iterator[InputFile]:
        for entry in files:
            self.start_on(entry)
            yield entry
            self.progress.update()

    @contextmanager
    def stream(self, entry: InputFile) -> Iterator[IO[bytes]]:
        """A file that cannot be decoded stops the run."""
        try:
            with self.open(entry, lazily=True) as stream:
                yield stream
        except BrokenFile as error:
            raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None

    def text(self, entry: InputFile) -> str:
        with self.stream(entry) as stream:
            return decode(stream)

    def note(
        self, file: str, entry: InputFile, source: SourceDescription, unit: str | None, **more: Any
    ) -> None:
        """How a file is read, which its rows need before they are checked."""
        own = self.settings.of_file(entry.path)
        said = Declarations(
            entry.path,
            unit,
            own.counter,
            confirms_unit=own.unit is not None and own.unit == unit,
            confirms_zone=self.settings.states_zone(own),
            confirms_hours=own.hours is not None,
        )
        findings = self.findings[entry.path]
        findings.read_as[file] = source
        findings.statements[file] = self.statements[file] = said._replace(**more)

    def read_as(self, entry: InputFile, reader: str, columns: str, unit: str, **more: bool) -> None:
        """Note a file of a known format. It is no running total only because tables are."""
        own = self.settings.of_file(entry.path)
        counter = None if own.counter and not is_own("counter", own, entry) else own.counter
        said = {"is_service": True, "counter": counter, **more}
        said |= {"confirms_unit": own.unit is not None} if said["is_service"] else {}
        self.note(
            str(entry), entry, SourceDescription(own.path, reader, columns, unit), unit, **said
        )

    def unit_of(self, file: str, entry: InputFile, name: str, stated: str | None) -> str | None:
        """The unit that a file states beats the settings, but for those of this very file."""
        own = self.settings.of_file(entry.path)
        if stated == "mm/h" and own.unit not in ("mm", "mm/h") and not is_own("unit", own, entry):
            raise InputError(
                f"{file}: {name} is a rate. It can be used if it is the mean over each row's "
                f"interval. {advice(entry.path, 'unit: mm/h', 'unit: mm', 'it holds amounts')}"
            )
        if stated in (None, "mm/h"):
            return own.unit
        if own.unit in (None, stated) or "unit" not in own.model_fields_set:
            return stated
        cause = f"its header gives the unit {stated}, but its entry in gauges.path gives {own.unit}"
        if own.path != entry.path:
            raise InputError(f"{file}: {cause}. Correct one of them.")
        remedy = "If the header is right, remove that setting."
        self.report(Problem("gauges", "unit", file, "", f"{cause}; read as that", remedy))
        return own.unit

    def zone_of(
        self, sheet: Sheet, entry: InputFile, names: Sequence[str], is_service: bool = False
    ) -> Zone:
        """Of the times in the columns with these names."""
        own = self.settings.of_file(entry.path)
        is_utc = is_service or any("utc" in name.lower() for name in names)
        named = zone_named(sheet, names, reads_preamble=not is_utc)
        if is_utc and not named:
            return Zone()
        if self.settings.states_zone(own):
            return Zone(own.timezone)
        if not named:
            return Zone(is_open=True)
        cure = f"timezone: {zone_for(named)}"
        remedy = advice(entry.path, cure, "timezone: UTC", "they are UTC after all", or_like=True)
        fixed = "An hour east of UTC all year is Etc/GMT-1."
        return Zone(refusal=f"{sheet.file}: it gives its times as {named}. {remedy} {fixed}")

    def selected(self, sheet: Sheet, entry: InputFile) -> Selection:
        where = self.settings.of_file(entry.path).where or {}
        return Selection(sheet, where, self.findings[entry.path].chosen_rows)

    def wanted(self, file: str, times: np.ndarray) -> np.ndarray:
        """Which rows the years need. The others still show how far apart a file's rows lie."""
        if len(seen := self.first_times[file]) < _TIMES_NOTED:
            seen.update(pd.unique(times)[:_TIMES_NOTED].astype("datetime64[s]"))
        if len(known := times[~np.isnat(times)]):
            # A day more on either side, as a row's date may be local and its time UTC.
            first, last = np.array([known.min(), known.max()]).astype("datetime64[D]") + [-1, 1]
            dates = [first.item(), last.item(), *(self.current.dates or ())]
            self.current.dates = min(dates), max(dates)
        return (times >= np.datetime64(self.span[0])) & (times < np.datetime64(self.span[1]) + 1)

    def report(self, problem: Problem, years: Iterable[int] | None = None) -> None:
        said = self.statements.get(problem.file)  # its rows may be reported on after it was read
        findings = self.findings[said.path] if said else self.current
        for year in self.years if years is None else years:
            findings.problems[year].append(problem)

    def pass_over(self, file: object, cause: str, remedy: str) -> None:
        self.report(
            Problem("gauges", "not a table", str(file), "", f"{cause}; passed over", remedy)
        )

    def unsuspected(self, table: pd.DataFrame, suspect: np.ndarray) -> pd.DataFrame:
        """Without the values that their source doubts, unless the user keeps those."""
        suspect = suspect & table["precip_mm"].notna().to_numpy()
        if self.settings.keep_suspect or not suspect.any():
            return table
        self.current.suspect.update(table["date"][suspect].dt.year.value_counts().to_dict())
        return table.assign(precip_mm=table["precip_mm"].mask(suspect))

    def placed(self, table: pd.DataFrame, entry: InputFile, numbering: Numbering) -> pd.DataFrame:
        """With positions from the station lists. Stations in none are reported and left out."""
        lat, lon = self.lists.locate(table, entry, numbering)
        if (one := self.settings.of_file(entry.path).station) and one.lat is not None:
            rows = (table["station"] == numbering.spell(one.id)).to_numpy()
            lat[rows], lon[rows] = one.lat, one.lon
        cause = "no station list gives its position, so it is left out"
        remedy = (
            "Put a table with the columns station, lat and lon beside it, or set gauges.station."
        )
        for station in table["station"][np.isnan(lat)].unique():
            self.report(
                Problem("gauges", NO_POSITION, str(entry), f"station {station}", cause, remedy)
            )
        return table.assign(lat=lat, lon=lon)[~np.isnan(lat)]


class GaugeFormat(NamedTuple):
    """`knows(name, head)` picks a file by its name, or by its start, which `head()` gives.

    `read` gets all files picked. It yields their rows in pieces, as `science.gauges.readings`
    describes them, and enters each file with `ReadContext.note`. `read_lists` comes before all
    reading, and adds to `ReadContext.lists`. `elements` says when a collection's daily readings end.
    """

    knows: Callable[[str, Callable[[], bytes]], bool]
    read: Callable[[Sequence[InputFile], ReadContext], Iterator[pd.DataFrame]]
    read_lists: Callable[[Sequence[InputFile], ReadContext], None] = lambda files, intake: None
    elements: Elements = {}
