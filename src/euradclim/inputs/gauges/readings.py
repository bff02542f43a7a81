"""The table that every gauge reader returns, a row a reading.

station, network, country, file: categorical text. element: the kind of series in a collection such
as ECA&D, else empty. lat, lon: degrees. date: the day that the row is labelled with. end_time: UTC,
or NaT until an interval is assigned. hours: NaN if the rows' spacing must tell. precip_mm: NaN if
missing. source: ECA&D's source id, or 0. row: the row's number in its file. midnight: the time is
00:00 under a name that does not say that it is the end.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import Problem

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
# In place of a row's number, for a row that is only context: it is checked, but not reported.
NOT_REPORTED = -1
_SHOWN_RANGES = 200


def constant(text: str, length: int) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(np.zeros(length, np.int8), pd.Index([text], dtype=str))


def new_table(length: int, **columns: Any) -> pd.DataFrame:
    """From arrays and single values. Text that is not given is empty, and numbers are unknown."""
    unknown = {"source": 0, "midnight": False, "end_time": "NaT", "date": "NaT", "row": 0}
    table: dict[str, Any] = {}
    for name in TEXT:
        value = columns.pop(name, "")
        table[name] = constant(value, length) if isinstance(value, str) else pd.Categorical(value)
    for name, dtype in NUMBERS.items():
        value = np.asarray(columns.pop(name, unknown.get(name, np.nan)), dtype)
        table[name] = value if value.ndim else np.full(length, value)
    return pd.DataFrame(table | columns, copy=False)


def _ranges(rows: np.ndarray) -> str:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_SHOWN_RANGES]]
    more = sum(map(len, runs[_SHOWN_RANGES:]))
    return f"row{'s' * (len(rows) > 1)} {', '.join(shown)}" + (f" and {more} more" if more else "")


def problems_with(rows: pd.DataFrame, kind: str, cause: str, remedy: str) -> Iterator[Problem]:
    """One problem for each station and file among `rows`, with the row numbers."""
    rows = rows[rows["row"] != NOT_REPORTED]
    for (file, station), numbers in rows.groupby(["file", "station"], observed=True)["row"]:
        where = f"station {station}, {_ranges(np.unique(numbers.to_numpy()))}"
        yield Problem("gauges", kind, str(file), where, cause, remedy)
