"""Readings in a compact form: what many rows share is stored once, in a table of series.

A year of 5,000 hourly gauges has 44 million rows. Without their texts and positions they are quick
to store, sort and compare, and they become an ordinary table only a batch at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from euradclim.gauge_store.blobs import Blobs
from euradclim.science.gauges.sites import number_sites
from euradclim.store.parquet import read_arrays, read_parquet, write_arrays, write_parquet

# The columns of some rows, by name.
Columns = dict[str, np.ndarray]


def blob_names(key: str) -> tuple[str, str]:
    """Return the names of the two files of a stored `CompactReadings`: its series and its rows."""
    return f"{key}.series.parquet", f"{key}.rows.arrow"


def read_series(blobs: Blobs, key: str) -> pd.DataFrame:
    """Read only the table of series of a stored `CompactReadings`, which is small."""
    return read_parquet(blobs.path(blob_names(key)[0]))


def with_plain_text(table: pd.DataFrame) -> pd.DataFrame:
    """Turn categories into text, so that tables from different files can be joined and sorted."""
    categorical = table.select_dtypes("category").columns
    return table.astype(dict.fromkeys(categorical, str)).reset_index(drop=True)


@dataclass(frozen=True)
class CompactReadings:
    """Gauge readings, split into what groups of rows share and what each row has for itself.

    Attributes
    ----------
    series
        A table with one line for each group of rows: its station, position and so on.
    rows
        (row,) arrays by name, such as times and amounts. `rows["series"]` is the position of each
        row's line in `series`.
    """

    series: pd.DataFrame
    rows: Columns

    def __len__(self) -> int:
        return len(self.rows["series"])

    @classmethod
    def from_table(cls, table: pd.DataFrame, shared: list[str], individual: Sequence[str]) -> Self:
        """Make a table compact. Rows that agree in the `shared` columns form a series.

        The `individual` columns are kept for each row, and all other columns are dropped.
        """
        number, firsts = number_sites(table, shared)
        rows = {"series": number, **{name: table[name].to_numpy() for name in individual}}
        return cls(with_plain_text(firsts[shared]), rows)

    def to_table(self, shared: Sequence[str]) -> pd.DataFrame:
        """Expand to a table with the `shared` columns of the series and all columns of the rows.

        Texts become categories.
        """
        columns: dict[str, object] = {}
        for name in shared:
            values = self.series[name]
            if pd.api.types.is_string_dtype(values):
                texts = pd.Categorical(values)
                codes = self.per_row(texts.codes)
                columns[name] = pd.Categorical.from_codes(codes, dtype=texts.dtype, validate=False)
            else:
                columns[name] = self.per_row(values)
        columns |= {name: values for name, values in self.rows.items() if name != "series"}
        return pd.DataFrame(columns, copy=False)

    def per_row(self, of_series: pd.Series | np.ndarray) -> np.ndarray:
        """Expand (series,) values to (row,) values: each row gets that of its series."""
        return np.asarray(of_series).take(self.rows["series"])

    def count(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """Count the rows of each series: all of them, or those in the mask `chosen`."""
        number = self.rows["series"] if chosen is None else self.rows["series"][chosen]
        return np.bincount(number, minlength=len(self.series))

    def take(self, chosen: np.ndarray) -> "CompactReadings":
        """Select rows by a mask or by an array of positions. All series stay listed."""
        picked: np.ndarray | slice = chosen
        if chosen.dtype == bool:
            count = np.count_nonzero(chosen)
            first = int(chosen.argmax()) if count else 0
            if chosen[first : first + count].all():
                picked = slice(first, first + count)  # one stretch of rows needs no copy
            else:
                picked = np.flatnonzero(chosen)
        return CompactReadings(
            self.series, {name: values[picked] for name, values in self.rows.items()}
        )

    def grouped_by(self, keys: list[str]) -> "CompactReadings":
        """Make one series of those that agree in `keys`, drop those without rows, and sort them.

        The rows keep their order.
        """
        is_used = self.count() > 0
        used = self.series[is_used]
        number, firsts = number_sites(used, keys)
        renumbered = np.zeros(len(self.series), np.int32)
        renumbered[is_used] = number
        rows = self.rows | {"series": self.per_row(renumbered)}
        return CompactReadings(firsts.reset_index(drop=True), rows)

    def in_order_of_series(self) -> "CompactReadings":
        """Sort the rows by series. Within a series they keep their order."""
        number = self.rows["series"]
        if (number[1:] >= number[:-1]).all():
            return self
        if len(self.series) <= np.iinfo(np.uint16).max:
            number = number.astype(np.uint16)  # NumPy sorts these several times faster
        return self.take(np.argsort(number, kind="stable"))

    @classmethod
    def joined(cls, parts: Sequence["CompactReadings"]) -> "CompactReadings":
        """Concatenate readings. A series that is in several parts is listed once for each."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0, *(len(part.series) for part in parts[:-1])], dtype=np.int32)
        renumbered = [
            part.rows | {"series": part.rows["series"] + offset}
            for part, offset in zip(parts, offsets, strict=True)
        ]
        rows = {name: np.concatenate([part[name] for part in renumbered]) for name in parts[0].rows}
        return cls(pd.concat([part.series for part in parts], ignore_index=True), rows)

    def write(self, blobs: Blobs, key: str) -> None:
        """Store the readings under `key`, unless their files are there already."""
        series_name, rows_name = blob_names(key)
        if not blobs.has(rows_name):
            write_arrays(blobs.path(rows_name), self.rows)
        if not blobs.has(series_name):
            write_parquet(blobs.path(series_name), self.series)

    @classmethod
    def read(cls, blobs: Blobs, key: str) -> Self:
        """Read the readings that are stored under `key`."""
        return cls(read_series(blobs, key), read_arrays(blobs.path(blob_names(key)[1])))
