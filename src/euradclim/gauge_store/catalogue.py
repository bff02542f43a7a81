"""What the store knows of each source, and in which files the parsed rows lie."""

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
    settings
        The `reading_settings` that its rows were read with.
    parser
        A digest of all else that its parsing depended on. If that is today's and its bytes are
        unchanged, it need not be parsed again for the same `years`.
    dates
        The first and last date of all its rows. None if its reader skips other years unseen.
    read_as, statements
        By each of its files, that is, itself or its members or sheets.
    chosen_rows
        For each condition of `gauges.where`, how many of its rows met it.
    shares_lists
        Whether it holds a list of stations that other sources may use.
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
        """Whether parsing it for that year would add nothing."""
        if year in self.years:
            return True
        first, last = span([year])
        return self.dates is not None and (self.dates[1] < first or last < self.dates[0])


@dataclass
class Catalogue:
    """`sources` goes by place. `partitions` has the key of each partition's rows, by its label.

    `years` are all that any run has asked for. The store holds their rows and those of the margins.
    """

    years: list[int] = field(default_factory=list)
    sources: dict[str, ParsedSource] = field(default_factory=dict)
    partitions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, blobs: Blobs, name: str | None) -> Self:
        return TypeAdapter(cls).validate_python(blobs.load_json(name)) if name else cls()

    def store(self, blobs: Blobs) -> str:
        return blobs.store_json(TypeAdapter(Catalogue).dump_python(self, mode="json"))


def partition_starts(first_month: np.datetime64, last_month: np.datetime64) -> np.ndarray:
    """The first dates of the partitions that these months and their margins consist of.

    A month is three partitions: its first days, its middle and its last days. The outer two are as
    long as the margin that the checks need, so a month or a year with margins is whole partitions.
    """
    months = np.arange(first_month, last_month + 2).astype("datetime64[D]")
    margin = np.timedelta64(MARGIN.days, "D")
    return np.sort(np.concatenate([months - margin, months, months[:-1] + margin]))


def labels_of_months(first_month: np.datetime64, last_month: np.datetime64) -> list[str]:
    """A partition's label is its first date, as YYYY-MM-DD."""
    return partition_starts(first_month, last_month).astype(str).tolist()


def labels_of_year(year: int) -> list[str]:
    return labels_of_months(np.datetime64(f"{year}-01"), np.datetime64(f"{year}-12"))


def year_served(label: str, years: list[int]) -> int:
    """The one of `years` that a partition lies in, or else in whose margin it lies."""
    own = int(label[:4])
    if own in years:
        return own
    return own - 1 if label[5:7] == "01" else own + 1
