"""Tables as people save them: text in any encoding and dialect, workbooks, or Parquet.

A sheet is read in pieces, so that its size does not matter. Cells stay as they are written.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.text import find_encoding
from euradclim.inputs.tables.regular_text import regular_pieces

BLANKS = " \t\r\n\xa0\ufeff\u200b\u202f\x1a\0"
_HEADER_LINES = 200
_CELLS_AT_ONCE = 4_000_000
_SPARE = 2
Score = Callable[[list[str]], float]


@dataclass
class Sheet:
    """`pieces(wanted)` yields cells by column position, indexed by row number in the file.

    With `wanted` None it has all columns, and a row with more values than those is refused.
    """

    file: str
    header: list[str]
    pieces: Callable[[list[int] | None], Iterator[pd.DataFrame]]
    preamble: Sequence[str] = ()
    second_row: Sequence[str] = ()
    encoding: str = "utf-8"


def _split(line: str, separator: str) -> list[str]:
    try:
        line = line.strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(BLANKS) for cell in cells]


def find_header(lines: Sequence[str], score: Score) -> tuple[int, str, list[str]]:
    """The first line that scores best, with its separator and its cells."""
    found = [
        (i, separator, _split(line, separator))
        for i, line in enumerate(lines or [""])
        if i == 0 or re.search(r"[^\W\d_]{2}", line)
        for separator in ",;\t| "
        if separator in line or separator == ","
    ]
    return max(found, key=lambda candidate: score(candidate[2]))


def _lacks_header(best: list[str], score: Score, names: Sequence[str] | None) -> bool:
    """Names that are given serve only a file that has none, and not a list beside it."""
    return bool(names) and score(best) < 2


def _padded(names: Sequence[str], row: Sequence[str], file: str) -> list[str]:
    if len(row) < len(names):
        raise InputError(
            f"{file}: its first row has {len(row)} values, but gauges.header has {len(names)} "
            "names. Correct gauges.header."
        )
    return [*names, *[""] * (len(row) - len(names))]


def _text_sheet(
    stream: IO[bytes], file: str, score: Score, fallback: str | None, names: Sequence[str] | None
) -> Sheet:
    encoding = find_encoding(stream, fallback)
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    lines = list(islice(iter(lambda: text.readline(1 << 20), ""), _HEADER_LINES))
    text.detach()
    line, separator, header = find_header(lines, score)
    first = line + 1
    if names and lines and _lacks_header(header, score, names):
        first = line = next(
            (i for i, each in enumerate(lines) if each.strip(BLANKS)[:1] not in "#"), 0
        )
        separator = max(";\t|, ", key=lambda s: min(len(_split(lines[line], s)), len(names)))
        header = _padded(names, _split(lines[line], separator), file)

    def refusal(
        row: int, cause: str = "it has more values than the header has columns"
    ) -> InputError:
        remedy = "Put values that contain the separator, like decimal commas, in quotes."
        return InputError(f"{file}, row {row}: {cause}. {remedy}")

    def pieces(wanted: list[int] | None) -> Iterator[pd.DataFrame]:
        last_row = first
        is_long = len(lines) == _HEADER_LINES
        if is_long and encoding.startswith("utf-8") and separator != " ":
            for cells in regular_pieces(stream, first, separator, len(header), wanted):
                if cells is None:
                    break
                last_row = cells.index[-1]
                yield cells
            else:
                return
        yield from any_pieces(wanted, last_row)

    def any_pieces(wanted: list[int] | None, after_row: int) -> Iterator[pd.DataFrame]:
        stream.seek(0)
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        for _ in range(line):
            text.readline()
        try:
            parts = pd.read_csv(
                text,
                sep=r"\s+" if separator == " " else separator,
                names=range(len(header) + (0 if wanted else _SPARE)),
                usecols=wanted,
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=max(_CELLS_AT_ONCE // (len(header) + _SPARE), 2),
                low_memory=False,
            )
            while True:
                with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                    cells = next(parts, None)
                if cells is None:
                    return
                cells.index += line + 1
                for spare in () if wanted else range(len(header), len(header) + _SPARE):
                    filled = cells[cells[spare].to_numpy() != ""]
                    for row, lead, value in zip(
                        filled.index, filled[0], filled[spare], strict=True
                    ):
                        if value.strip(BLANKS) and not lead.startswith("#"):
                            raise refusal(row)
                yield cells.loc[after_row + 1 :]
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            number = re.search(r"(?:line|row) (\d+)", str(error))
            row = line + (int(number[1]) if number else 2)
            raise (
                refusal(row, "a quote is never closed") if "EOF" in str(error) else refusal(row)
            ) from None
        finally:
            if not stream.closed:
                text.detach()

    second = _split(lines[first], separator) if first < len(lines) else []
    return Sheet(file, header, pieces, lines[:line], second, encoding)


def _parquet_sheet(stream: IO[bytes], file: str) -> Sheet:
    import pyarrow.parquet as pq

    content = pq.ParquetFile(stream, pre_buffer=False)
    header = content.schema_arrow.names

    def pieces(wanted: list[int] | None) -> Iterator[pd.DataFrame]:
        positions, first = wanted or range(len(header)), 1
        size, names = max(_CELLS_AT_ONCE // len(header), 1), [header[i] for i in positions]
        for batch in content.iter_batches(size, columns=names, use_threads=False):
            columns = {
                i: batch.column(header[i]).to_pandas(integer_object_nulls=True) for i in positions
            }
            yield pd.DataFrame(columns).set_axis(range(first, first := first + len(batch)))

    return Sheet(file, header, pieces)


def _workbook_sheets(
    stream: IO[bytes], file: str, score: Score, names: Sequence[str] | None
) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(stream)
    for name in book.sheet_names:
        if not (rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False)):
            continue
        top = [list(map(spell, row)) for row in rows[:_HEADER_LINES]]
        line = max(range(len(top)), key=lambda i: score(top[i]))
        header = top[line]
        if names and _lacks_header(header, score, names):
            line, header = -1, _padded(names, top[0], file)
        cells = pd.DataFrame(rows[line + 1 :], columns=range(len(header)), dtype=object)
        cells.index += line + 2
        for i in cells:
            # Midnight comes as a bare date, also among times of day.
            if {date, datetime} <= set(map(type, cells[i])):
                timed = [datetime.combine(v, time()) if type(v) is date else v for v in cells[i]]
                cells[i] = pd.Series(timed, cells.index, object)
        label = f"{file}, sheet {name}" if len(book.sheet_names) > 1 else file
        second = top[line + 1] if line + 1 < len(top) else []
        yield Sheet(label, header, lambda _, cells=cells: iter([cells]), (), second)  # type: ignore[misc]


def spell(value: Any) -> str:
    """A typed cell as text. As NumPy scalars, floats keep their short form: 3.4, not 3.4000001."""
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    return str(value).strip(BLANKS)


def open_sheets(
    stream: IO[bytes],
    file: str,
    score: Score,
    fallback_encoding: str | None = None,
    names: Sequence[str] | None = None,
) -> Iterator[Sheet]:
    """A file's one sheet, or a workbook's several.

    The header is the row that scores best. If none scores 2, it is `names`, where those are given.
    """
    head = stream.read(4)
    stream.seek(0)
    if head in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        yield from _workbook_sheets(stream, file, score, names)
    elif head == b"PAR1":
        yield _parquet_sheet(stream, file)
    else:
        yield _text_sheet(stream, file, score, fallback_encoding, names)
