"""A fast reader for long delimited files, which works for as long as their lines are regular.

PyArrow splits text several times faster than pandas, and gives each column as categories. But it
cannot handle short rows, stray quotes or notes between the rows. At the first block with any of
these, the general reader in `sheets` takes over, so both ways give the same cells.
"""

from collections.abc import Iterator
from typing import IO

import pandas as pd

_BYTES_AT_ONCE = 24 << 20
_MAX_LINE_BYTES = 1 << 20
# In a wider table, reading the columns as categories would gain nothing.
_MAX_COLUMNS = 100


def regular_pieces(
    stream: IO[bytes],
    skipped_lines: int,
    separator: str,
    column_count: int,
    wanted: list[int] | None,
) -> Iterator[pd.DataFrame | None]:
    """Yield the cells of a UTF-8 text file block by block, until a block is irregular.

    Parameters
    ----------
    skipped_lines
        The number of lines before the first row of values.
    column_count
        The number of values that every line must have.
    wanted
        The positions of the columns to return, or None for all.

    Yields
    ------
    Cells as `sheets.Sheet.pieces` gives them. A final None means that the remaining lines need
    the general reader.
    """
    stream.seek(0)
    head = b"".join(stream.readline(_MAX_LINE_BYTES) for _ in range(skipped_lines))
    # The counts differ if lines end in a bare carriage return.
    if len(head.splitlines()) != skipped_lines or column_count > _MAX_COLUMNS:
        yield None
        return
    next_row = skipped_lines + 1
    while block := stream.read(_BYTES_AT_ONCE):
        # The block is completed to the end of its last line.
        cells = _split_block(block + stream.readline(), separator, column_count, wanted)
        if cells is None:
            yield None
            return
        cells.index += next_row
        next_row += len(cells)
        yield cells


def _split_block(
    block: bytes, separator: str, column_count: int, wanted: list[int] | None
) -> pd.DataFrame | None:
    """Split whole lines into categorical columns, or return None if any line is irregular.

    A regular line is valid UTF-8 and has one value for each column. None of its values contains a
    quote, a line break or a NUL.
    """
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    names = [str(position) for position in range(column_count)]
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
    positions = wanted or range(column_count)
    return pd.DataFrame({i: table.column(i).to_pandas(use_threads=False) for i in positions})
