"""Choose the writer for an exported table or time series from the ending of the file's name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from euradclim.core.errors import InputError
from euradclim.store.exports import series_files, swmm, workbook
from euradclim.store.parquet import write_parquet
from euradclim.store.tables import write_csv

# A writer takes the path and the data.
Writer = Callable[[Path, Any], None]
# The writers for a pandas DataFrame.
TABLES: Mapping[str, Writer] = {
    ".csv": write_csv,
    ".txt": write_csv,
    ".parquet": write_parquet,
    ".xlsx": workbook.write_table,
}
# The writers for a `TimeSeries`.
SERIES: Mapping[str, Writer] = {
    ".csv": series_files.write_csv,
    ".txt": series_files.write_csv,
    ".parquet": series_files.write_parquet,
    ".xlsx": workbook.write_series,
    ".nc": series_files.write_netcdf,
    ".nc4": series_files.write_netcdf,
    ".dat": swmm.write_rain_file,
}


def writer_for(path: Path, writers: Mapping[str, Writer]) -> Writer:
    """Pick the writer for `path` from TABLES or SERIES. Raise `InputError` if there is none."""
    ending = path.suffix.lower()
    if ending not in writers:
        raise InputError(
            f"{path}: the ending names no format for this table. End the name in one of "
            f"{', '.join(writers)}."
        )
    return writers[ending]
