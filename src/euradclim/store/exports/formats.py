"""Which writer a file's ending asks for."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from euradclim.core.errors import InputError
from euradclim.store.exports import series_files, swmm, workbook
from euradclim.store.parquet import write_parquet
from euradclim.store.tables import write_csv

Writer = Callable[[Path, Any], None]
# For a DataFrame, and for a Series.
TABLES: Mapping[str, Writer] = {
    ".csv": write_csv,
    ".txt": write_csv,
    ".parquet": write_parquet,
    ".xlsx": workbook.write_table,
}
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
    if (ending := path.suffix.lower()) not in writers:
        raise InputError(
            f"{path}: this table is written in no such format. End the name in one of "
            f"{', '.join(writers)}."
        )
    return writers[ending]
