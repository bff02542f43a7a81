"""The contract of a gauge reader: what it must do, and what it is given.

A reader is a `GaugeFormat`. It gets a `ReadContext`, which opens the files, applies the user's
settings in the same way for all formats, and collects what the reader has to report.

A *source* is one file on disk that `gauges.path` leads to. An archive is one source with many
files, its members.
"""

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
from euradclim.inputs.gauges.remedies import setting_advice
from euradclim.inputs.gauges.selection import Selection
from euradclim.inputs.gauges.station_lists import Numbering, StationLists
from euradclim.inputs.gauges.times import Zone, find_zone_mention, suggest_zone
from euradclim.inputs.tables.sheets import Sheet
from euradclim.science.gauges.intervals import Elements

# Days on either side of a year whose readings can reach into it, wrong labels included.
MARGIN = timedelta(days=4)
# The kind of problem for a station that no list places.
NO_POSITION = "no position"
# How much of a file's start a format gets to see, to recognise it.
HEAD_BYTES = 16384
# This many distinct times of a file are enough to see whether its rows lie months apart.
_SAMPLED_TIMES = 60


def span(years: Iterable[int]) -> tuple[date, date]:
    """Return the first and the last date of the rows that these years need, margins included."""
    ordered = sorted(years)
    return date(ordered[0], 1, 1) - MARGIN, date(ordered[-1], 12, 31) + MARGIN


class SourceDescription(NamedTuple):
    """How some files were read, in words for the user.

    Attributes
    ----------
    name
        The file of a plain table. For a known format it is the configured path, so that its many
        files are described together.
    reader
        The format, like "DWD hourly" or "table".
    columns
        The columns that were used.
    unit
        The unit in which the amounts were read.
    """

    name: str
    reader: str
    columns: str
    unit: str


class Declarations(NamedTuple):
    """What a file and the settings declare about its readings. The checks go by this.

    Attributes
    ----------
    path
        What an entry in `gauges.path` calls the file: its own path, or that of its archive.
    unit
        The unit of the amounts, or None if nothing states one.
    counter
        Whether the amounts are a running total, or None if the user has not said.
    confirms_unit, confirms_zone
        Whether the user's settings state the unit and the time zone. That overrules the checks
        which would doubt them.
    confirms_hours
        Likewise for the length of the readings, which a table's own columns can state too.
    zone_is_open
        Whether the times are taken as UTC only because nothing states a zone.
    is_service
        Whether the file has a weather service's layout, which fixes its columns and its unit.
    is_collection
        Whether it is part of ECA&D or GHCN, where a bad series is left out and stops nothing.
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


def is_set_for_file(key: str, file_settings: GaugePath, file: InputFile) -> bool:
    """Tell whether a setting is given for this very file, and not for a folder or for all files."""
    return key in file_settings.model_fields_set and file_settings.path == file.path


@dataclass
class Findings:
    """What reading one source has shown, besides its rows.

    Attributes
    ----------
    read_as, statements
        The description and the declarations of each file of readings, by the file's name.
    problems
        What is reported to the user, by year.
    suspect
        The number of values left out as suspect, by year.
    chosen_rows
        The number of rows selected, for each condition of `gauges.where`.
    dates
        Bounds on the dates of all its rows, in any year. None if its reader has not seen them all.
    """

    read_as: dict[str, SourceDescription] = field(default_factory=dict)
    statements: dict[str, Declarations] = field(default_factory=dict)
    problems: dict[int, list[Problem]] = field(default_factory=lambda: defaultdict(list))
    suspect: Counter[int] = field(default_factory=Counter)
    chosen_rows: Counter[str] = field(default_factory=Counter)
    dates: tuple[date, date] | None = None


class ReadContext(InputOpener):
    """Opens gauge files for their readers, and collects what the readers find and report.

    Methods take the file as an `InputFile`. Some also take a `label`, which is the name under which
    its rows and problems go: `str(file)`, with the sheet's name for a workbook of several.

    Attributes
    ----------
    years, span
        The years that are asked for, and the first and last date of the rows that they need.
    findings
        The findings of each source, by its path.
    current
        The findings of the source that is being read.
    statements
        The declarations of all files read so far, by label.
    first_times
        A sample of each file's first distinct times, by label.
    lists
        The station lists, which give positions to files that have none.
    notes
        What a format has learnt from the files that accompany its readings, under its own keys.
    sources_of_notes
        The paths of the sources whose notes may serve other sources.
    """

    def __init__(self, settings: Gauges, years: list[int]) -> None:
        super().__init__()
        self.settings = settings
        self.years = years
        self.span = span(years)
        self.findings: dict[str, Findings] = defaultdict(Findings)
        self.current = Findings()
        self.statements: dict[str, Declarations] = {}
        self.first_times: dict[str, set[np.datetime64]] = defaultdict(set)
        self.lists = StationLists()
        self.notes: dict[tuple[str, str], Any] = {}
        self.sources_of_notes: set[str] = set()
        self.progress = tqdm(desc="Reading gauges", unit=" files", delay=3, mininterval=2)

    # Opening files

    def start_on(self, file: InputFile) -> None:
        """Attribute whatever is reported from now on to this file's source."""
        self.current = self.findings[file.path]

    def iterate(self, files: Iterable[InputFile]) -> Iterator[InputFile]:
        """Yield the files in turn, making each the current one and advancing the progress bar."""
        for file in files:
            self.start_on(file)
            yield file
            self.progress.update()

    @contextmanager
    def stream(self, file: InputFile) -> Iterator[IO[bytes]]:
        """Open a file as bytes. A BrokenFile within the block becomes an InputError naming it."""
        try:
            with self.open(file, lazily=True) as stream:
                yield stream
        except BrokenFile as error:
            raise InputError(f"{file}: {error.cause}. {error.remedy}") from None

    def text(self, file: InputFile) -> str:
        """Read a small file whole, in whichever encoding it has."""
        with self.stream(file) as stream:
            return decode(stream)

    # Recording and reporting

    def record_file(
        self,
        label: str,
        file: InputFile,
        description: SourceDescription,
        unit: str | None,
        **overrides: Any,
    ) -> None:
        """Record how a file was read. Its rows cannot be checked without that.

        Its `Declarations` follow from the settings, but for the fields given in `overrides`.
        """
        file_settings = self.settings.of_file(file.path)
        declarations = Declarations(
            file.path,
            unit,
            file_settings.counter,
            confirms_unit=file_settings.unit is not None and file_settings.unit == unit,
            confirms_zone=self.settings.states_zone(file_settings),
            confirms_hours=file_settings.hours is not None,
        )._replace(**overrides)
        findings = self.findings[file.path]
        findings.read_as[label] = description
        findings.statements[label] = declarations
        self.statements[label] = declarations

    def record_known_format(
        self,
        file: InputFile,
        reader: str,
        columns: str,
        unit: str,
        is_service: bool = True,
        is_collection: bool = False,
    ) -> None:
        """Record how a file was read that is not a plain table. See `record_file`.

        A `counter: true` for all files or for a folder applies to plain tables only. As a service
        fixes its unit, any `unit` in the settings counts as confirming it.
        """
        file_settings = self.settings.of_file(file.path)
        overrides: dict[str, Any] = {"is_service": is_service, "is_collection": is_collection}
        if file_settings.counter and not is_set_for_file("counter", file_settings, file):
            overrides["counter"] = None
        if is_service:
            overrides["confirms_unit"] = file_settings.unit is not None
        description = SourceDescription(file_settings.path, reader, columns, unit)
        self.record_file(str(file), file, description, unit, **overrides)

    def record_times(self, label: str, times: np.ndarray) -> np.ndarray:
        """Record the times of some of a file's rows, and return a mask of those within `span`.

        Pass all rows. Those of other years still show how far apart the file's rows lie, and which
        dates it covers.
        """
        sample = self.first_times[label]
        if len(sample) < _SAMPLED_TIMES:
            sample.update(pd.unique(times)[:_SAMPLED_TIMES].astype("datetime64[s]"))
        known = times[~np.isnat(times)]
        if len(known):
            # A day more on either side, as a row's date may be local and its time UTC.
            first, last = np.array([known.min(), known.max()]).astype("datetime64[D]") + [-1, 1]
            dates = [first.item(), last.item(), *(self.current.dates or ())]
            self.current.dates = min(dates), max(dates)
        first_day, last_day = self.span
        return (times >= np.datetime64(first_day)) & (times < np.datetime64(last_day) + 1)

    def report(self, problem: Problem, years: Iterable[int] | None = None) -> None:
        """Add a problem to the findings of its file's source, for these years or else for all."""
        # A file's rows may be reported on when another file is already being read.
        declarations = self.statements.get(problem.file)
        findings = self.findings[declarations.path] if declarations else self.current
        for year in self.years if years is None else years:
            findings.problems[year].append(problem)

    def report_skipped(self, file: InputFile | str, cause: str, remedy: str) -> None:
        """Report that a file is passed over because it is no table of readings."""
        self.report(
            Problem("gauges", "not a table", str(file), "", f"{cause}; passed over", remedy)
        )

    # Applying the settings

    def resolve_unit(
        self, label: str, file: InputFile, column: str, stated: str | None
    ) -> str | None:
        """Decide the unit of a column of amounts, or return None if nothing gives one.

        The unit `stated` in the file beats a setting for all files. A setting for this very file
        beats it in turn, with a notice. A folder's setting that contradicts it is an error, and so
        is a rate, unless a setting says how to take it.
        """
        file_settings = self.settings.of_file(file.path)
        configured = file_settings.unit
        if stated is None:
            return configured
        if stated == "mm/h":
            if configured in ("mm", "mm/h") or is_set_for_file("unit", file_settings, file):
                return configured
            remedy = setting_advice(file.path, "unit: mm/h", "unit: mm", "it holds amounts")
            raise InputError(
                f"{label}: {column} is a rate. It can be used if it is the mean over each row's "
                f"interval. {remedy}"
            )
        if configured in (None, stated) or "unit" not in file_settings.model_fields_set:
            return stated
        cause = (
            f"its header gives the unit {stated}, but its entry in gauges.path gives {configured}"
        )
        if file_settings.path != file.path:
            raise InputError(f"{label}: {cause}. Correct one of them.")
        remedy = "If the header is right, remove that setting."
        self.report(Problem("gauges", "unit", label, "", f"{cause}; read as that", remedy))
        return configured

    def resolve_zone(
        self, sheet: Sheet, file: InputFile, time_columns: Sequence[str], is_service: bool = False
    ) -> Zone:
        """Decide the zone of a sheet's times, given the titles of the columns that hold them.

        A service's times, and those under a title that says UTC, are UTC unless the sheet mentions
        another zone. Otherwise `gauges.timezone` decides. Without that setting, times are taken as
        UTC if the sheet mentions no zone, and are refused if it does.
        """
        file_settings = self.settings.of_file(file.path)
        is_utc = is_service or any("utc" in title.lower() for title in time_columns)
        mention = find_zone_mention(sheet, time_columns, search_preamble=not is_utc)
        if is_utc and not mention:
            return Zone()
        if self.settings.states_zone(file_settings):
            return Zone(file_settings.timezone)
        if not mention:
            return Zone(is_open=True)
        remedy = setting_advice(
            file.path,
            cure=f"timezone: {suggest_zone(mention)}",
            overrule="timezone: UTC",
            unless="they are UTC after all",
            is_example=True,
        )
        hint = "An hour east of UTC all year is Etc/GMT-1."
        return Zone(refusal=f"{sheet.file}: it gives its times as {mention}. {remedy} {hint}")

    def select_rows(self, sheet: Sheet, file: InputFile) -> Selection:
        """Apply the file's `gauges.where` to a sheet, counting the selected rows as findings."""
        where = self.settings.of_file(file.path).where or {}
        return Selection(sheet, where, self.findings[file.path].chosen_rows)

    def mask_suspect(self, readings: pd.DataFrame, is_suspect: np.ndarray) -> pd.DataFrame:
        """Set the amounts that their source doubts to NaN, and count them.

        With `gauges.keep_suspect`, the readings are returned as they are.
        """
        is_suspect = is_suspect & readings["precip_mm"].notna().to_numpy()
        if self.settings.keep_suspect or not is_suspect.any():
            return readings
        self.current.suspect.update(readings["date"][is_suspect].dt.year.value_counts().to_dict())
        return readings.assign(precip_mm=readings["precip_mm"].mask(is_suspect))

    def add_positions(
        self, readings: pd.DataFrame, file: InputFile, numbering: Numbering
    ) -> pd.DataFrame:
        """Give readings their positions from `gauges.station`, or else from the station lists.

        A station that gets no position is reported and left out.
        """
        lat, lon = self.lists.locate(readings, file, numbering)
        configured = self.settings.of_file(file.path).station
        if configured and configured.lat is not None:
            rows = (readings["station"] == numbering.normalise(configured.id)).to_numpy()
            lat[rows] = configured.lat
            lon[rows] = configured.lon
        cause = "no station list gives its position, so it is left out"
        remedy = (
            "Put a table with the columns station, lat and lon beside it, or set gauges.station."
        )
        for station in readings["station"][np.isnan(lat)].unique():
            self.report(
                Problem("gauges", NO_POSITION, str(file), f"station {station}", cause, remedy)
            )
        return readings.assign(lat=lat, lon=lon)[~np.isnan(lat)]


ListReader = Callable[[Sequence[InputFile], ReadContext], None]


def read_no_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    """Do nothing, as the `read_lists` of a format that has no lists of its own."""


class GaugeFormat(NamedTuple):
    """A reader of one kind of gauge file. `formats.FORMATS` lists them all.

    Attributes
    ----------
    knows
        `knows(name, head)` tells whether a file is of this format. It can go by the file's name, or
        call `head()` for its first HEAD_BYTES.
    read
        `read(files, context)` gets all files of this format. It yields their rows in pieces, as
        the module `readings` describes them. For each file of readings it calls the context's
        `record_file` or `record_known_format`.
    read_lists
        `read_lists(files, context)` is called for every format before any `read`. It adds the
        station lists among the files to `context.lists`, and other metadata to `context.notes`.
    elements
        When the daily readings of each of the format's elements end.
    """

    knows: Callable[[str, Callable[[], bytes]], bool]
    read: Callable[[Sequence[InputFile], ReadContext], Iterator[pd.DataFrame]]
    read_lists: ListReader = read_no_lists
    elements: Elements = {}
