"""A quick way through long delimited files, for as long as their lines are regular.

PyArrow splits text several times faster than pandas, and gives each column as categories. But it
knows no short rows, stray quotes or notes between the rows. At the first block with any such thing,
the caller's general reader takes over, so both give the same cells.
"""

from collections.abc import Iterator
from typing import IO

import pandas as pd

_BYTES_AT_ONCE = 24 << 20
_MOST_COLUMNS = 100


def regular_pieces(
    stream: IO[bytes], skipped_lines: int, separator: str, columns: int, wanted: list[int] | None
) -> Iterator[pd.DataFrame | None]:
    """Yield the cells of UTF-8 text as `sheets.Sheet.pieces` does, or last None to hand over."""
    stream.seek(0)
    head = b"".join(stream.readline(1 << 20) for _ in range(skipped_lines))
    if len(head.splitlines()) != skipped_lines or columns > _MOST_COLUMNS:
        yield None  # lines end in a bare carriage return, or categories would gain nothing
        return
    next_row = skipped_lines + 1
    while block := stream.read(_BYTES_AT_ONCE):
        cells = _cells(block + stream.readline(), separator, columns, wanted)
        if cells is None:
            yield None
            return
        cells.index += next_row
        next_row += len(cells)
        yield cells


def _cells(
    block: bytes, separator: str, columns: int, wanted: list[int] | None
) -> pd.DataFrame | None:
    """None unless every line is valid UTF-8 with one value for each column, and no odd quote."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    names = [str(position) for position in range(columns)]
    as_categories = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=as_categories),
        )
    except pa.ArrowInvalid:
        return None
    for column in table.columns:
        for chunk in column.chunks:
            if pc.any(pc.match_substring_regex(chunk.dictionary, r'["\r\n\x00]')).as_py():
                return None
    positions = wanted or range(columns)
    return pd.DataFrame({i: table.column(i).to_pandas(use_threads=False) for i in positions})
