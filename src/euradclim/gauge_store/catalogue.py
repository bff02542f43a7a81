"""The gauge store's catalogue: what is known of each source, and where the parsed rows lie."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from euradclim.core.errors import Problem
from euradclim.gauge_store.blobs import Blobs
from euradclim.inputs.gauges.read_context import MARGIN, Declarations, SourceDescription, span


@dataclass
class ParsedSource:
    """What parsing one source has shown, besides its rows.

    Attributes
    ----------
    path
        Its path, as the config gives it.
    settings
        The `reading_settings` that its rows were read with.
    parser
        A digest of everything but its bytes that its parsing depended on. If both are unchanged, it
        need not be parsed again for the same `years`. An empty text forces a new parse.
    years
        The years whose rows were kept.
    dates
        The first and last date of all its rows. None if its reader skips other years unseen.
    read_as, statements
        How each of its files was read, and what is declared about that file's readings. Its files
        are the source itself, or its members or sheets.
    problems, suspect
        By year, the problems found in it, and the number of readings left out as suspect.
    chosen_rows
        For each condition of `gauges.where`, how many of its rows met it.
    shares_lists
        Whether it holds a list of stations that other sources may use.
    is_on_grid
        Whether any of its gauges lies on the radar grid.
    """

    path: str
    settings: str
    parser: str = ""
    years: list[int] = field(default_factory=list)
    dates: tuple[date, date] | None = None
    read_as: dict[str, SourceDescription] = field(default_factory=dict)
    statements: dict[str, Declarations] = field(default_factory=dict)
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    suspect: dict[int, int] = field(default_factory=dict)
    chosen_rows: dict[str, int] = field(default_factory=dict)
    shares_lists: bool = False
    is_on_grid: bool = False

    def covers(self, year: int) -> bool:
        """Tell whether the store lacks none of its rows of a year: they are parsed, or absent."""
        if year in self.years:
            return True
        first, last = span([year])
        return self.dates is not None and (self.dates[1] < first or last < self.dates[0])


@dataclass
class Catalogue:
    """The table of contents of the parsed rows.

    Attributes
    ----------
    years
        All years that any run has asked for. The store holds their rows and those of their margins.
    sources
        What is known of each source, by its place.
    partitions
        The key under which each partition's rows are stored, by the partition's label.
    """

    years: list[int] = field(default_factory=list)
    sources: dict[str, ParsedSource] = field(default_factory=dict)
    partitions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, blobs: Blobs, name: str | None) -> Self:
        """Read the catalogue that is stored under `name`. Without a name, return an empty one."""
        if not name:
            return cls()
        return TypeAdapter(cls).validate_python(blobs.load_json(name))

    def store(self, blobs: Blobs) -> str:
        """Store the catalogue, and return the name of its file."""
        return blobs.store_json(TypeAdapter(Catalogue).dump_python(self, mode="json"))


def partition_starts(first_month: np.datetime64, last_month: np.datetime64) -> np.ndarray:
    """Return the first dates of the partitions that make up some months and their margins.

    A month is three partitions: its first days, its middle and its last days. The outer two are as
    long as the margin that the checks need, so a month or a year with margins is whole partitions.
    """
    months = np.arange(first_month, last_month + 2).astype("datetime64[D]")
    margin = np.timedelta64(MARGIN.days, "D")
    return np.sort(np.concatenate([months - margin, months, months[:-1] + margin]))


def labels_of_months(first_month: np.datetime64, last_month: np.datetime64) -> list[str]:
    """Return the labels of the partitions of some months and their margins.

    A partition's label is its first date, as YYYY-MM-DD.
    """
    return partition_starts(first_month, last_month).astype(str).tolist()


def labels_of_year(year: int) -> list[str]:
    """Return the labels of the partitions of a year and its margins."""
    return labels_of_months(np.datetime64(f"{year}-01"), np.datetime64(f"{year}-12"))


def year_served(label: str, years: list[int]) -> int:
    """Return the one of `years` that a partition lies in, or else in whose margin it lies."""
    year = int(label[:4])
    if year in years:
        return year
    is_in_january = label[5:7] == "01"
    return year - 1 if is_in_january else year + 1
