"""The Parquet and Arrow tables that jobs pass on, stamped with the format version."""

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

_STAMP = {FORMAT_KEY: str(FORMAT_VERSION), "software_version": __version__}
_ROWS_A_GROUP = 100_000


def write_parquet(path: Path, table: "pd.DataFrame") -> None:
    write_parquet_parts(path, [table])


def write_parquet_parts(
    path: Path, parts: Iterable["pd.DataFrame"], searched_by: list[str] | None = None
) -> None:
    """One table from at least one part, holding no more than one at a time.

    Readers can skip row groups by the columns in `searched_by`, or else by any. Few write faster.
    """
    with replacing(path) as partial, ExitStack() as opened:
        writer = None
        for part in parts:
            content = pa.Table.from_pandas(part, preserve_index=False, nthreads=1)
            if writer is None:
                schema = pa.schema(map(_with_wide_codes, content.schema), _STAMP)
                writer = pq.ParquetWriter(partial, schema, write_statistics=searched_by or True)
                opened.enter_context(writer)
            writer.write_table(content.cast(schema), row_group_size=_ROWS_A_GROUP)


def write_arrays(path: Path, columns: dict[str, np.ndarray]) -> None:
    """Store long arrays in Arrow's own format, which is several times quicker than Parquet."""
    table = pa.table(columns).replace_schema_metadata(_STAMP)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        replacing(path) as partial,
        pa.ipc.new_file(partial, table.schema, options=options) as file,
    ):
        file.write_table(table)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """What `write_arrays` has stored. The arrays are read-only."""
    with pa.OSFile(str(path)) as file:
        table = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    check_format((table.schema.metadata or {}).get(FORMAT_KEY.encode()), path)
    return {name: table[name].to_numpy() for name in table.column_names}


def _with_wide_codes(column: Any) -> Any:
    """Parts may differ in their number of categories."""
    if not pa.types.is_dictionary(column.type):
        return column
    values = pa.string() if pa.types.is_null(column.type.value_type) else column.type.value_type
    return column.with_type(pa.dictionary(pa.int32(), values))


def parquet_parts(path: Path, columns: list[str] | None = None) -> Iterator["pd.DataFrame"]:
    """Half a million rows or so at a time; an empty table is one part."""
    file = pq.ParquetFile(path, pre_buffer=False)
    check_format((file.schema_arrow.metadata or {}).get(FORMAT_KEY.encode()), path)
    for first in range(0, max(file.num_row_groups, 1), 5):
        groups = range(first, min(first + 5, file.num_row_groups))
        yield file.read_row_groups(groups, columns, use_threads=False).to_pandas(use_threads=False)


def read_parquet(path: Path, **options: Any) -> "pd.DataFrame":
    check_format((pq.read_schema(path).metadata or {}).get(FORMAT_KEY.encode()), path)
    table = pq.read_table(path, use_threads=False, pre_buffer=False, partitioning=None, **options)
    return table.to_pandas(use_threads=False)


def column_names(path: Path) -> set[str]:
    return set(pq.read_schema(path).names)


def read_arrow(
    path: Path, columns: list[str], key: str, low: Any, high: Any
) -> dict[str, np.ndarray]:
    """Columns without gaps, from the row groups in which `key` reaches `low` to `high`."""

    def as_numpy(column: Any) -> np.ndarray:
        # Arrow's own conversion would import pandas.
        if pa.types.is_dictionary(column.type):
            return as_numpy(column.dictionary)[as_numpy(column.indices)]
        if pa.types.is_timestamp(column.type):
            return as_numpy(column.view(pa.int64())).astype(f"datetime64[{column.type.unit}]")
        if pa.types.is_primitive(column.type) and len(column):
            return np.from_dlpack(column)
        return np.array(column.to_pylist(), int if pa.types.is_primitive(column.type) else str)

    file = pq.ParquetFile(path)
    check_format((file.schema_arrow.metadata or {}).get(FORMAT_KEY.encode()), path)
    position = file.schema_arrow.get_field_index(key)
    ranges = [
        file.metadata.row_group(i).column(position).statistics for i in range(file.num_row_groups)
    ]
    groups = [
        i for i, r in enumerate(ranges) if r and r.has_min_max and r.max >= low and r.min <= high
    ]
    table = file.read_row_groups(groups, columns, use_threads=False)
    return {name: as_numpy(table[name].combine_chunks()) for name in columns}
