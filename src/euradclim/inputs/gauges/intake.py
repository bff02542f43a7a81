"""What a reader of gauge files must do, and what it is given."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd

from euradclim.config.model import Gauges
from euradclim.core.errors import Problem
from euradclim.inputs.archive import Entry, Reader
from euradclim.science.gauges.intervals import Elements

# Days on either side of a year whose readings can reach into it, wrong labels included.
_MARGIN = timedelta(days=4)


def span(years: Iterable[int]) -> tuple[date, date]:
    """The first and last date of the rows that these years need."""
    ordered = sorted(years)
    return date(ordered[0], 1, 1) - _MARGIN, date(ordered[-1], 12, 31) + _MARGIN


class Intake(Reader):
    """Opens the files, and takes what a reader has to report about them."""

    def __init__(self, settings: Gauges, years: list[int]) -> None:
        super().__init__()
        self.settings, self.years, self.span = settings, years, span(years)
        self.problems: dict[int, list[Problem]] = defaultdict(list)
        self.suspect: Counter[int] = Counter()
        self.files_read = 0

    def report(self, problem: Problem, years: Iterable[int] | None = None) -> None:
        for year in self.years if years is None else years:
            self.problems[year].append(problem)


class GaugeFormat(NamedTuple):
    """`knows(name, head)` picks a file by its name, or by its first bytes, which `head()` gives.

    `read` gets all files picked, and yields their rows in tables of any size, as
    `science.gauges.readings` describes them. It counts each file in `Intake.files_read`.
    `elements` says when its daily readings end.
    """

    knows: Callable[[str, Callable[[], bytes]], bool]
    read: Callable[[Sequence[Entry], Intake], Iterator[pd.DataFrame]]
    elements: Elements = {}
