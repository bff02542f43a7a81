"""The CSV tables that euradclim writes for people."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from euradclim.store.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if value is None or value != value:
        return ""
    if hasattr(value, "hour"):
        return f"{value:%Y-%m-%dT%H:%MZ}"
    return f"{value:.7g}" if isinstance(value, float) else value


def csv_line(row: Sequence[Any]) -> str:
    """One row, without its end."""
    line = io.StringIO()
    # Python quotes a cell for those line breaks only that the row's own end holds.
    csv.writer(line, lineterminator="\r\n").writerow(map(_cell, row))
    return line.getvalue().removesuffix("\r\n")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines(f"{csv_line(row)}\n" for row in chain([header], rows))


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    write_rows(path, list(table.columns), table.itertuples(index=False, name=None))


def read_csv(path: Path) -> "pd.DataFrame":
    """Read back one of these CSV files, with its names as text."""
    import pandas as pd

    text = dict.fromkeys(("station", "network", "element", "file", "where"), str)
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    for column in text.keys() & set(table.columns):
        table[column] = table[column].fillna("").str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)
    return table
