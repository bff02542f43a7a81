"""Opening a table as people save it: delimited text, a workbook, or Parquet.

Text may come in any encoding, with commas, semicolons, tabs, bars or spaces between the values, and
with a title or notes above the header. The caller says what a header looks like by scoring
candidate rows, and the best row also decides the separator.

Text and Parquet are read in pieces, so that their size does not matter. Cells stay as they are
written; `text_table` interprets them.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.text import find_encoding
from euradclim.inputs.tables.regular_text import regular_pieces

# What is stripped from both ends of a cell: white space, and invisible marks that editors leave.
BLANKS = " \t\r\n\xa0\ufeff\u200b\u202f\x1a\0"
# The header is looked for in this many lines from the top.
_HEADER_LINES = 200
_MAX_LINE_LENGTH = 1 << 20
_CELLS_AT_ONCE = 4_000_000
# Columns read beyond the header's, to notice extra values while allowing trailing separators.
_SPARE_COLUMNS = 2
# The first bytes of a zip (.xlsx, .ods), of an old Excel file (.xls), and of a Parquet file.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_SIGNATURE = b"PAR1"
_TWO_LETTERS = re.compile(r"[^\W\d_]{2}")

# Rates a row of cells as a header. The higher the score, the more of the expected names it has.
HeaderScore = Callable[[list[str]], float]


@dataclass
class Sheet:
    """One table of a file, whose header has been found and whose rows are read on demand.

    Attributes
    ----------
    file
        The name for messages. It includes the sheet's name if a workbook has several.
    header
        The names of the columns, as written.
    pieces
        `pieces(wanted)` yields the cells below the header as DataFrames. Their columns are labelled
        by position, and their index is the row number in the file, from 1. They have at least the
        columns at the positions `wanted`. With None they have all columns, and a row with more
        values than the header is refused.
    preamble
        The lines above the header of a text file.
    second_row
        The cells just below the header, which may hold units. Parquet files have none.
    encoding
        The encoding in which a text file is read.
    """

    file: str
    header: list[str]
    pieces: Callable[[list[int] | None], Iterator[pd.DataFrame]]
    preamble: Sequence[str] = ()
    second_row: Sequence[str] = ()
    encoding: str = "utf-8"


def open_sheets(
    stream: IO[bytes],
    file: str,
    score: HeaderScore,
    fallback_encoding: str | None = None,
    names: Sequence[str] | None = None,
) -> Iterator[Sheet]:
    """Yield the one sheet of a text or Parquet file, or each sheet of a workbook that has cells.

    Parameters
    ----------
    stream
        The file's content. It must stay open while the sheets are read.
    file
        The file's name, for messages.
    score
        The row that scores best is the header.
    fallback_encoding
        The encoding of text that is not Unicode.
    names
        The names of the first columns, for a file without a header: one where no row scores 2.
    """
    signature = stream.read(4)
    stream.seek(0)
    if signature in _WORKBOOK_SIGNATURES:
        yield from _workbook_sheets(stream, file, score, names)
    elif signature == _PARQUET_SIGNATURE:
        yield _parquet_sheet(stream, file)
    else:
        yield _text_sheet(stream, file, score, fallback_encoding, names)


def cell_text(value: Any) -> str:
    """Format a cell of any type as text, without blanks around it.

    Whole floats lose their decimal point. Pass a float32 as a NumPy scalar, so that it keeps its
    short form: 3.4, not 3.4000001.
    """
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    return str(value).strip(BLANKS)


def find_header(lines: Sequence[str], score: HeaderScore) -> tuple[int, str, list[str]]:
    """Find the line and the separator that score best as a header. The first of equals wins.

    Returns the line's index, the separator, and the line's cells.
    """
    candidates = []
    for index, line in enumerate(lines or [""]):
        if index > 0 and not _TWO_LETTERS.search(line):
            continue  # a row of numbers
        for separator in ",;\t| ":
            if separator in line or separator == ",":
                candidates.append((index, separator, _split(line, separator)))
    return max(candidates, key=lambda candidate: score(candidate[2]))


def _split(line: str, separator: str) -> list[str]:
    """Split one line into stripped cells. A line that is no valid CSV has none."""
    if separator == " ":
        line = line.strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(BLANKS) for cell in cells]


def _is_header(cells: list[str], score: HeaderScore) -> bool:
    """Whether a file has a header of its own, as a station list beside headerless files may."""
    return score(cells) >= 2


def _header_from_names(names: Sequence[str], first_row: Sequence[str], file: str) -> list[str]:
    """Make a header of the user's names, with empty names for the row's further columns."""
    if len(first_row) < len(names):
        raise InputError(
            f"{file}: its first row has {len(first_row)} values, but gauges.header has "
            f"{len(names)} names. Correct gauges.header."
        )
    return [*names, *[""] * (len(first_row) - len(names))]


def _first_data_line(lines: Sequence[str]) -> int:
    """Return the index of the first line that is neither blank nor a comment, or else 0."""
    for index, line in enumerate(lines):
        text = line.strip(BLANKS)
        if text and not text.startswith("#"):
            return index
    return 0


def _text_sheet(
    stream: IO[bytes],
    file: str,
    score: HeaderScore,
    fallback_encoding: str | None,
    names: Sequence[str] | None,
) -> Sheet:
    """Find the encoding, the header and the separator of a text file."""
    encoding = find_encoding(stream, fallback_encoding)
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    read_line = partial(text.readline, _MAX_LINE_LENGTH)
    lines = list(islice(iter(read_line, ""), _HEADER_LINES))
    text.detach()  # or it would close the stream

    preamble_lines, separator, header = find_header(lines, score)
    lines_before_data = preamble_lines + 1
    if names and lines and not _is_header(header, score):
        preamble_lines = lines_before_data = _first_data_line(lines)
        first_row = lines[lines_before_data]
        # Take the first separator that gives a value for every name.
        separator = max(";\t|, ", key=lambda sep: min(len(_split(first_row, sep)), len(names)))
        header = _header_from_names(names, _split(first_row, separator), file)

    body = _TextBody(
        stream,
        file,
        encoding,
        separator,
        column_count=len(header),
        preamble_lines=preamble_lines,
        lines_before_data=lines_before_data,
        is_long=len(lines) == _HEADER_LINES,
    )
    has_data = lines_before_data < len(lines)
    second_row = _split(lines[lines_before_data], separator) if has_data else []
    return Sheet(file, header, body.pieces, lines[:preamble_lines], second_row, encoding)


@dataclass
class _TextBody:
    """The rows of a delimited text file whose layout is known.

    `lines_before_data` counts the preamble, and the header if there is one. Only a file that
    `is_long` is worth starting the fast reader for.
    """

    stream: IO[bytes]
    file: str
    encoding: str
    separator: str
    column_count: int
    preamble_lines: int
    lines_before_data: int
    is_long: bool

    def pieces(self, wanted: list[int] | None) -> Iterator[pd.DataFrame]:
        """Yield the cells from the fast reader as far as it gets, and the rest from pandas."""
        last_row = self.lines_before_data
        if self.is_long and self.encoding.startswith("utf-8") and self.separator != " ":
            for cells in regular_pieces(
                self.stream, self.lines_before_data, self.separator, self.column_count, wanted
            ):
                if cells is None:
                    break
                last_row = cells.index[-1]
                yield cells
            else:
                return  # every line was regular
        yield from self._general_pieces(wanted, after_row=last_row)

    def _general_pieces(self, wanted: list[int] | None, after_row: int) -> Iterator[pd.DataFrame]:
        """Yield the cells after a given row with pandas, which accepts irregular lines."""
        self.stream.seek(0)
        text = io.TextIOWrapper(self.stream, self.encoding, errors="replace")
        for _ in range(self.preamble_lines):
            text.readline()
        padded_count = self.column_count + _SPARE_COLUMNS
        try:
            chunks = pd.read_csv(
                text,
                sep=r"\s+" if self.separator == " " else self.separator,
                names=range(self.column_count if wanted else padded_count),
                usecols=wanted,
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=max(_CELLS_AT_ONCE // padded_count, 2),
                low_memory=False,
            )
            while True:
                with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                    cells = next(chunks, None)
                if cells is None:
                    return
                cells.index += self.preamble_lines + 1
                if not wanted:
                    self._refuse_extra_values(cells)
                yield cells.loc[after_row + 1 :]
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            number = re.search(r"(?:line|row) (\d+)", str(error))
            row = self.preamble_lines + (int(number[1]) if number else 2)
            if "EOF" in str(error):
                raise self._row_error(row, "a quote is never closed") from None
            raise self._row_error(row) from None
        finally:
            if not self.stream.closed:
                text.detach()

    def _refuse_extra_values(self, cells: pd.DataFrame) -> None:
        """Raise InputError if a row that is no comment has a value in a spare column."""
        for spare in range(self.column_count, self.column_count + _SPARE_COLUMNS):
            filled = cells[cells[spare].to_numpy() != ""]
            for row, first_cell, value in zip(filled.index, filled[0], filled[spare], strict=True):
                if value.strip(BLANKS) and not first_cell.startswith("#"):
                    raise self._row_error(row)

    def _row_error(
        self, row: int, cause: str = "it has more values than the header has columns"
    ) -> InputError:
        remedy = "Put values that contain the separator, like decimal commas, in quotes."
        return InputError(f"{self.file}, row {row}: {cause}. {remedy}")


def _parquet_sheet(stream: IO[bytes], file: str) -> Sheet:
    """Open a Parquet file. Its cells keep their types, and its rows are numbered from 1."""
    import pyarrow.parquet as pq

    content = pq.ParquetFile(stream, pre_buffer=False)
    header = content.schema_arrow.names

    def pieces(wanted: list[int] | None) -> Iterator[pd.DataFrame]:
        positions = wanted or range(len(header))
        names = [header[i] for i in positions]
        rows_at_once = max(_CELLS_AT_ONCE // len(header), 1)
        next_row = 1
        for batch in content.iter_batches(rows_at_once, columns=names, use_threads=False):
            columns = {
                i: batch.column(header[i]).to_pandas(integer_object_nulls=True) for i in positions
            }
            yield pd.DataFrame(columns).set_axis(range(next_row, next_row + len(batch)))
            next_row += len(batch)

    return Sheet(file, header, pieces)


def _workbook_sheets(
    stream: IO[bytes], file: str, score: HeaderScore, names: Sequence[str] | None
) -> Iterator[Sheet]:
    """Yield the sheets of a workbook. Each is read whole, and has its own header."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(stream)
    for sheet_name in book.sheet_names:
        rows = book.get_sheet_by_name(sheet_name).to_python(skip_empty_area=False)
        if not rows:
            continue
        top_rows = [list(map(cell_text, row)) for row in rows[:_HEADER_LINES]]
        header_index = max(range(len(top_rows)), key=lambda i: score(top_rows[i]))
        header = top_rows[header_index]
        data_index = header_index + 1
        if names and not _is_header(header, score):
            header = _header_from_names(names, top_rows[0], file)
            data_index = 0
        cells = pd.DataFrame(rows[data_index:], columns=range(len(header)), dtype=object)
        cells.index += data_index + 1
        _restore_midnights(cells)
        label = f"{file}, sheet {sheet_name}" if len(book.sheet_names) > 1 else file
        second_row = top_rows[data_index] if data_index < len(top_rows) else []
        yield Sheet(label, header, partial(_single_piece, cells), second_row=second_row)


def _single_piece(cells: pd.DataFrame, wanted: list[int] | None) -> Iterator[pd.DataFrame]:
    yield cells


def _restore_midnights(cells: pd.DataFrame) -> None:
    """Give bare dates the time 00:00, in place, in columns that also hold times of day.

    The workbook library returns midnight as a bare date.
    """
    for i in cells:
        if {date, datetime} <= set(map(type, cells[i])):
            times = [
                datetime.combine(value, time()) if type(value) is date else value
                for value in cells[i]
            ]
            cells[i] = pd.Series(times, cells.index, object)
