"""What a reader of gauge files must do, and what it is given."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from euradclim.config.gauges import Gauges
from euradclim.core.errors import BrokenFile, InputError, Problem
from euradclim.inputs.archive import Entry, Reader
from euradclim.inputs.gauges.station_lists import Numbering, StationLists
from euradclim.science.gauges.intervals import Elements

# Days on either side of a year whose readings can reach into it, wrong labels included.
_MARGIN = timedelta(days=4)
NO_POSITION = "no position"
HEAD_BYTES = 16384


def span(years: Iterable[int]) -> tuple[date, date]:
    """The first and last date of the rows that these years need."""
    ordered = sorted(years)
    return date(ordered[0], 1, 1) - _MARGIN, date(ordered[-1], 12, 31) + _MARGIN


class Source(NamedTuple):
    """How some files were read. `name` is the one file, or for a service the configured path."""

    name: str
    reader: str
    columns: str
    unit: str


class Intake(Reader):
    """Opens the files, and takes what a reader has to report about them."""

    def __init__(self, settings: Gauges, years: list[int]) -> None:
        super().__init__()
        self.settings, self.years, self.span = settings, years, span(years)
        self.problems: dict[int, list[Problem]] = defaultdict(list)
        self.suspect: Counter[int] = Counter()
        self.sources: dict[str, Source] = {}
        self.lists = StationLists()
        self.progress = tqdm(desc="Reading gauges", unit=" files", delay=3, mininterval=2)

    def each(self, files: Iterable[Entry]) -> Iterator[Entry]:
        for entry in files:
            yield entry
            self.progress.update()

    @contextmanager
    def stream(self, entry: Entry) -> Iterator[IO[bytes]]:
        """A file that cannot be decoded stops the run."""
        try:
            with self.open(entry, lazily=True) as stream:
                yield stream
        except BrokenFile as error:
            raise InputError(f"{entry}: {error.cause}. {error.remedy}") from None

    def read_as(self, entry: Entry, reader: str, columns: str, unit: str) -> None:
        """Note how one of a service's files is read."""
        configured = self.settings.of_file(entry.path).path
        self.sources[str(entry)] = Source(configured, reader, columns, unit)

    def report(self, problem: Problem, years: Iterable[int] | None = None) -> None:
        for year in self.years if years is None else years:
            self.problems[year].append(problem)

    def pass_over(self, file: object, cause: str, remedy: str) -> None:
        self.report(
            Problem("gauges", "not a table", str(file), "", f"{cause}; passed over", remedy)
        )

    def unsuspected(self, table: pd.DataFrame, suspect: np.ndarray) -> pd.DataFrame:
        """Without the values that their source doubts, unless the user keeps those."""
        suspect = suspect & table["precip_mm"].notna().to_numpy()
        if self.settings.keep_suspect or not suspect.any():
            return table
        self.suspect.update(table["date"][suspect].dt.year.value_counts().to_dict())
        return table.assign(precip_mm=table["precip_mm"].mask(suspect))

    def placed(self, table: pd.DataFrame, entry: Entry, numbering: Numbering) -> pd.DataFrame:
        """With positions from the station lists. Stations in none are reported and left out."""
        lat, lon = self.lists.locate(table, entry, numbering)
        cause = "no station list gives its position, so it is left out"
        remedy = "Put a table with the columns station, lat and lon beside it."
        for station in table["station"][np.isnan(lat)].unique():
            self.report(
                Problem("gauges", NO_POSITION, str(entry), f"station {station}", cause, remedy)
            )
        return table.assign(lat=lat, lon=lon)[~np.isnan(lat)]


class GaugeFormat(NamedTuple):
    """`knows(name, head)` picks a file by its name, or by its start, which `head()` gives.

    `read` gets all files picked. It yields their rows in pieces, as `science.gauges.readings`
    describes them, and enters each file in `Intake.sources`. `read_lists` comes before all
    reading, and adds to `Intake.lists`. `elements` says when a collection's daily readings end.
    """

    knows: Callable[[str, Callable[[], bytes]], bool]
    read: Callable[[Sequence[Entry], Intake], Iterator[pd.DataFrame]]
    read_lists: Callable[[Sequence[Entry], Intake], None] = lambda files, intake: None
    elements: Elements = {}
