"""The table that every gauge reader returns, a row a reading.

station, network, country, element, file: categorical text. lat, lon: degrees. date: the day that
the row is labelled with. end_time: UTC, or NaT until an interval is assigned. hours, precip_mm.
source: ECA&D's source id, or 0. row: the row's number in its file.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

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
}
SITE = ["station", "network", "lat", "lon"]
_SHOWN_RANGES = 200


def constant(text: str, length: int) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(np.zeros(length, np.int8), pd.Index([text], dtype=str))


def combine(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    if not parts:
        empty = {name: np.empty(0, dtype) for name, dtype in NUMBERS.items()}
        return pd.DataFrame({name: constant("", 0) for name in TEXT} | empty)
    text = {n: union_categoricals([p[n].array for p in parts], sort_categories=True) for n in TEXT}
    numbers = {
        name: np.concatenate([part[name].to_numpy(dtype) for part in parts])
        for name, dtype in NUMBERS.items()
    }
    return pd.DataFrame(text | numbers, copy=False)


def number_sites(table: pd.DataFrame, keys: list[str] = SITE) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's site number, and each site's first row."""
    site = table.groupby(keys, observed=True, dropna=False).ngroup().to_numpy(np.int32)
    return site, table.iloc[np.unique(site, return_index=True)[1]]


def _ranges(rows: np.ndarray) -> str:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_SHOWN_RANGES]]
    more = sum(map(len, runs[_SHOWN_RANGES:]))
    return f"row{'s' * (len(rows) > 1)} {', '.join(shown)}" + (f" and {more} more" if more else "")


def problems_with(rows: pd.DataFrame, kind: str, cause: str, remedy: str) -> Iterator[Problem]:
    """One problem for each station and file among `rows`, with the row numbers."""
    for (file, station), numbers in rows.groupby(["file", "station"], observed=True)["row"]:
        where = f"station {station}, {_ranges(np.unique(numbers.to_numpy()))}"
        yield Problem("gauges", kind, str(file), where, cause, remedy)
