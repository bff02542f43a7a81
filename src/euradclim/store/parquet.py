"""Write and read the Parquet and Arrow tables that jobs pass to each other.

The callers decide the columns. Each file's metadata has the format version, which every reader
checks, and the software version. Arrow's threads are off, as jobs already run side by side.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from euradclim.core.version import __version__
from euradclim.store.atomic import replacing
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION, check_format

if TYPE_CHECKING:
    import pandas as pd

_METADATA = {FORMAT_KEY: str(FORMAT_VERSION), "software_version": __version__}
# The most rows in one row group, and the row groups that `parquet_parts` reads at a time.
_ROWS_PER_GROUP = 100_000
_GROUPS_PER_PART = 5


def _check_schema_format(schema: Any, path: Path) -> None:
    """Refuse a table that euradclim did not write, or whose format is too new."""
    metadata = schema.metadata or {}
    check_format(metadata.get(FORMAT_KEY.encode()), path)


def write_parquet(path: Path, table: "pd.DataFrame") -> None:
    """Write a DataFrame as a Parquet file, without its index."""
    write_parquet_parts(path, [table])


def write_parquet_parts(
    path: Path, parts: Iterable["pd.DataFrame"], searched_by: list[str] | None = None
) -> None:
    """Write one or more DataFrames as one Parquet file, with only one in memory at a time.

    `searched_by` names the columns that get statistics, by which readers can skip row groups. By
    default all columns get them; naming only a few makes writing faster.
    """
    with replacing(path) as partial, ExitStack() as opened:
        writer = None
        for part in parts:
            content = pa.Table.from_pandas(part, preserve_index=False, nthreads=1)
            if writer is None:
                schema = pa.schema(map(_with_wide_codes, content.schema), _METADATA)
                writer = pq.ParquetWriter(partial, schema, write_statistics=searched_by or True)
                opened.enter_context(writer)
            writer.write_table(content.cast(schema), row_group_size=_ROWS_PER_GROUP)


def write_arrays(path: Path, columns: dict[str, np.ndarray]) -> None:
    """Store equally long arrays in Arrow's own format, several times quicker than Parquet."""
    table = pa.table(columns).replace_schema_metadata(_METADATA)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        replacing(path) as partial,
        pa.ipc.new_file(partial, table.schema, options=options) as file,
    ):
        file.write_table(table)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read the columns that `write_arrays` has stored, as read-only arrays."""
    with pa.OSFile(str(path)) as file:
        table = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    _check_schema_format(table.schema, path)
    return {name: table[name].to_numpy() for name in table.column_names}


def _with_wide_codes(column: Any) -> Any:
    """Give a categorical column 32-bit codes, as later parts may have more categories."""
    if not pa.types.is_dictionary(column.type):
        return column
    values = pa.string() if pa.types.is_null(column.type.value_type) else column.type.value_type
    return column.with_type(pa.dictionary(pa.int32(), values))


def parquet_parts(path: Path, columns: list[str] | None = None) -> Iterator["pd.DataFrame"]:
    """Read a Parquet file in parts of up to half a million rows. An empty table is one part."""
    file = pq.ParquetFile(path, pre_buffer=False)
    _check_schema_format(file.schema_arrow, path)
    for first in range(0, max(file.num_row_groups, 1), _GROUPS_PER_PART):
        groups = range(first, min(first + _GROUPS_PER_PART, file.num_row_groups))
        yield file.read_row_groups(groups, columns, use_threads=False).to_pandas(use_threads=False)


def read_parquet(path: Path, **options: Any) -> "pd.DataFrame":
    """Read a Parquet file. `options`, such as `columns`, go to `pyarrow.parquet.read_table`."""
    _check_schema_format(pq.read_schema(path), path)
    table = pq.read_table(path, use_threads=False, pre_buffer=False, partitioning=None, **options)
    return table.to_pandas(use_threads=False)


def column_names(path: Path) -> set[str]:
    """Return the names of a Parquet file's columns, without reading its rows."""
    return set(pq.read_schema(path).names)


def _as_numpy(column: Any) -> np.ndarray:
    """Convert an Arrow array without nulls. Arrow's own conversion would import pandas."""
    if pa.types.is_dictionary(column.type):
        return _as_numpy(column.dictionary)[_as_numpy(column.indices)]
    if pa.types.is_timestamp(column.type):
        return _as_numpy(column.view(pa.int64())).astype(f"datetime64[{column.type.unit}]")
    if pa.types.is_primitive(column.type) and len(column):
        return np.from_dlpack(column)
    return np.array(column.to_pylist(), int if pa.types.is_primitive(column.type) else str)


def read_columns(
    path: Path, columns: list[str], key: str, low: Any, high: Any
) -> dict[str, np.ndarray]:
    """Read columns without missing values from a Parquet file, without importing pandas.

    Only the row groups in which the column `key` overlaps the range from `low` to `high` are read.
    They are read whole, so the result may also have rows outside that range.
    """
    file = pq.ParquetFile(path)
    _check_schema_format(file.schema_arrow, path)
    key_index = file.schema_arrow.get_field_index(key)
    groups = []
    for group in range(file.num_row_groups):
        extent = file.metadata.row_group(group).column(key_index).statistics
        if extent and extent.has_min_max and extent.max >= low and extent.min <= high:
            groups.append(group)
    table = file.read_row_groups(groups, columns, use_threads=False)
    return {name: _as_numpy(table[name].combine_chunks()) for name in columns}
