"""Excel workbooks. Their times have no zone, so each cell's format shows its own."""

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
from euradclim.store.provenance import stamped

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384


def _require_room(path: Path, rows: int, columns: int) -> None:
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise InputError(
            f"{path}: Excel has no room for {rows:,} rows of {columns:,} columns. End the name in "
            ".csv or .parquet, or shorten the table, as --wide and --day-ends do for series."
        )


@contextmanager
def _new_workbook(path: Path) -> Iterator[Any]:
    """XlsxWriter keeps its rows in temporary files. They lie beside the workbook, so that the disk
    which a failure names is the one that is full."""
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
            cause = wrapped.args[0]
            traceback.clear_frames(cause.__traceback__)  # closes its zip while `zipped` is open
            raise cause from None
        partial.write_bytes(zipped.getbuffer())


def write_table(path: Path, table: pd.DataFrame) -> None:
    _require_room(path, *table.shape)
    with _new_workbook(path) as book:
        for key, value in stamped({}).items():
            book.set_custom_property(key, value)
        sheet = book.add_worksheet("euradclim")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, table.shape[1] - 1, 23)

        @cache
        def clock(offset: str) -> Any:
            return book.add_format({"num_format": f'yyyy-mm-dd hh:mm "UTC{offset}"'})

        def write(row: int, col: int, value: Any) -> None:
            if isinstance(value, str):  # never as a formula or a link
                sheet.write_string(row, col, value.encode(errors="backslashreplace").decode())
            elif pd.isna(value):
                return
            elif isinstance(value, datetime):
                offset = f"{value:%z}" if value.utcoffset() else ""
                sheet.write_datetime(row, col, value.replace(tzinfo=None), clock(offset))
            elif isinstance(value, bool | np.bool_):
                sheet.write_boolean(row, col, bool(value))
            else:
                sheet.write(row, col, value if math.isfinite(value) else str(value))

        for row, values in enumerate(chain([tuple(table)], table.itertuples(False, None))):
            for col, value in enumerate(values):
                write(row, col, value)


def write_series(path: Path, series: TimeSeries) -> None:
    if not series.form.wide:  # before a table is built that may not fit in memory
        _require_room(path, len(series.names) * len(series.ends), len(series.columns) + 2)
    write_table(path, series.table())
