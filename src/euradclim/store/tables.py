"""Write the CSV tables that are meant for people, and read them back.

The tables are UTF-8 with one header row. Times are UTC, as in `2020-01-09T13:00Z`, floats have
seven significant digits, and a missing value is an empty cell. Text that a spreadsheet would run
as a formula gets a leading apostrophe.
"""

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

# The start of text that a spreadsheet would run as a formula.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _format_cell(value: Any) -> Any:
    """Format one value as the module's docstring describes."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if value is None or value != value:  # NaN and NaT differ from themselves
        return ""
    if hasattr(value, "hour"):  # a datetime or a pandas Timestamp
        return f"{value:%Y-%m-%dT%H:%MZ}"
    return f"{value:.7g}" if isinstance(value, float) else value


def csv_line(row: Sequence[Any]) -> str:
    """Format one row as a line of CSV, without the line ending."""
    line = io.StringIO()
    # The writer quotes a cell for a line break only if that character is in `lineterminator`.
    csv.writer(line, lineterminator="\r\n").writerow(map(_format_cell, row))
    return line.getvalue().removesuffix("\r\n")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a header and rows of values as a CSV file."""
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines(f"{csv_line(row)}\n" for row in chain([header], rows))


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a DataFrame as a CSV file, without its index."""
    write_rows(path, list(table.columns), table.itertuples(index=False, name=None))


def read_csv(path: Path) -> "pd.DataFrame":
    """Read a CSV file that this module has written.

    Columns of names stay text, so that stations such as `007` and `NA` survive, and they lose the
    apostrophe that was put before a formula. Times stay text too.
    """
    import pandas as pd

    text_columns = dict.fromkeys(("station", "network", "element", "file", "where"), str)
    table = pd.read_csv(path, dtype=text_columns, keep_default_na=False, na_values=[""])
    for column in text_columns.keys() & set(table.columns):
        table[column] = table[column].fillna("").str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)
    return table
