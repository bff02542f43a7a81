"""The table that every gauge reader returns, with one row for each reading.

Columns
-------
station, network, country, file : categorical text
element : categorical text
    The kind of series in a collection such as ECA&D, which tells when its days end. A service
    whose days have no known end sets one too. Otherwise it is empty.
lat, lon : degrees
date
    The day with which the row is labelled.
end_time
    The end of the reading in UTC, or NaT until a measuring interval is assigned.
hours
    The length of the reading, or NaN if the spacing of the rows must tell.
precip_mm
    The amount, or NaN if it is missing.
source
    ECA&D's source id, or 0.
row
    The row's number in its file, for reports.
midnight
    Whether the time is 00:00 in a column whose name does not say that it is the end. Such a time
    may be only a label for the day.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import Problem

# The text columns, and the other columns with their dtypes.
TEXT = ("station", "network", "country", "element", "file")
NUMBERS = {
    "lat": "float64",
    "lon": "float64",
    "date": "datetime64[s]",
    "end_time": "datetime64[s]",
    "hours": "float32",
    "precip_mm": "float64",
    "source": "int32",
    "row": "int32",
    "midnight": "bool",
}
# The values of omitted columns that cannot hold NaN.
_UNKNOWN = {"source": 0, "midnight": False, "end_time": "NaT", "date": "NaT", "row": 0}
# In place of a row's number, for a row that is only context: it is checked, but not reported.
NOT_REPORTED = -1
# A problem lists at most this many ranges of row numbers.
_SHOWN_RANGES = 200


def constant(text: str, length: int) -> "pd.Categorical[str]":
    """Make a categorical column that has the same text in all its rows."""
    return pd.Categorical.from_codes(np.zeros(length, np.int8), pd.Index([text], dtype=str))


def new_table(length: int, **columns: Any) -> pd.DataFrame:
    """Build a table of `length` readings with all the standard columns and their dtypes.

    Each column can be given as an array or as one value for all rows. An omitted text column is
    empty, and any other is NaN, NaT, 0 or False. Columns with other names are added as they are.
    """
    table: dict[str, Any] = {}
    for name in TEXT:
        value = columns.pop(name, "")
        table[name] = constant(value, length) if isinstance(value, str) else pd.Categorical(value)
    for name, dtype in NUMBERS.items():
        value = np.asarray(columns.pop(name, _UNKNOWN.get(name, np.nan)), dtype)
        table[name] = value if value.ndim else np.full(length, value)
    return pd.DataFrame(table | columns, copy=False)


def _ranges(rows: np.ndarray) -> str:
    """Format sorted row numbers compactly, like "rows 5-7, 13"."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_SHOWN_RANGES]]
    noun = "rows" if len(rows) > 1 else "row"
    text = f"{noun} {', '.join(shown)}"
    not_shown = sum(map(len, runs[_SHOWN_RANGES:]))
    return f"{text} and {not_shown} more" if not_shown else text


def problems_with(rows: pd.DataFrame, kind: str, cause: str, remedy: str) -> Iterator[Problem]:
    """Yield one problem for each file and station among these readings, with the row numbers.

    Rows that are marked NOT_REPORTED are left out.
    """
    rows = rows[rows["row"] != NOT_REPORTED]
    for (file, station), numbers in rows.groupby(["file", "station"], observed=True)["row"]:
        where = f"station {station}, {_ranges(np.unique(numbers.to_numpy()))}"
        yield Problem("gauges", kind, str(file), where, cause, remedy)
