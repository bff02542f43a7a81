"""Write a table or a time series as an Excel workbook.

The workbook has one sheet with a header row, and the format version as a custom property. Excel's
times have no zone, so the number format of each time cell shows its offset from UTC.
"""

import io
import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from euradclim.core.errors import InputError
from euradclim.science.time_series import TimeSeries
from euradclim.store.atomic import replacing
from euradclim.store.provenance import with_versions

# The size of an Excel sheet, without the header row.
_MAX_ROWS = 1_048_575
_MAX_COLUMNS = 16_384


def _require_fits_sheet(path: Path, rows: int, columns: int) -> None:
    if rows > _MAX_ROWS or columns > _MAX_COLUMNS:
        raise InputError(
            f"{path}: an Excel sheet cannot hold {rows:,} rows of {columns:,} columns. End the "
            "name in .csv or .parquet, or shorten the table, as --wide and --day-ends do for "
            "series."
        )


@contextmanager
def _new_workbook(path: Path) -> Iterator[Any]:
    """Yield a new XlsxWriter workbook, and store it when the `with` block succeeds.

    XlsxWriter keeps its rows in temporary files. They are put beside the workbook, so that an error
    about a full disk names the right disk.
    """
    with (
        replacing(path) as partial,
        TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as scratch,
    ):
        zipped = io.BytesIO()
        book = xlsxwriter.Workbook(zipped, {"constant_memory": True, "tmpdir": scratch})
        yield book
        try:
            book.close()
        except FileCreateError as wrapped:
            # Raise the OSError inside it, for which `replacing` has a remedy. Clearing the frames
            # closes XlsxWriter's zip file now, while `zipped` is still open.
            cause = wrapped.args[0]
            traceback.clear_frames(cause.__traceback__)
            raise cause from None
        partial.write_bytes(zipped.getbuffer())


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a DataFrame as a workbook, without its index. Missing values are empty cells."""
    row_count, column_count = table.shape
    _require_fits_sheet(path, row_count, column_count)
    with _new_workbook(path) as book:
        for key, value in with_versions({}).items():
            book.set_custom_property(key, value)
        sheet = book.add_worksheet("euradclim")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, column_count - 1, width=23)

        @cache
        def time_format(offset: str) -> Any:
            return book.add_format({"num_format": f'yyyy-mm-dd hh:mm "UTC{offset}"'})

        def write_cell(row: int, col: int, value: Any) -> None:
            if isinstance(value, str):  # never as a formula or a link
                sheet.write_string(row, col, value.encode(errors="backslashreplace").decode())
            elif pd.isna(value):
                return
            elif isinstance(value, datetime):
                offset = f"{value:%z}" if value.utcoffset() else ""
                sheet.write_datetime(row, col, value.replace(tzinfo=None), time_format(offset))
            elif isinstance(value, bool | np.bool_):
                sheet.write_boolean(row, col, bool(value))
            else:
                sheet.write(row, col, value if math.isfinite(value) else str(value))

        rows = chain([tuple(table.columns)], table.itertuples(index=False, name=None))
        for row, values in enumerate(rows):
            for col, value in enumerate(values):
                write_cell(row, col, value)


def write_series(path: Path, series: TimeSeries) -> None:
    """Write a series as a workbook, long or wide as the series asks."""
    if not series.form.wide:
        # Check the size first, as the long table may not even fit in memory.
        row_count = len(series.names) * len(series.ends)
        column_count = len(series.columns) + 2  # with the name and the time
        _require_fits_sheet(path, row_count, column_count)
    write_table(path, series.table())
