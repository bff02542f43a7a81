"""Write the time series of points or catchments as CSV, Parquet or CF NetCDF.

A table is either *long*, with a row for each place and time, or *wide*, with a row for each time
and a column for each place. It may not fit in memory, so CSV and Parquet are written in parts.

The NetCDF file is a CF `timeSeries`. It has `precipitation_amount` (station, time) in mm, those
variables of `_EXTRA_ATTRS` that the series has, and `name`, `lat` and `lon` for each station.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.version import __version__
from euradclim.science.time_series import TimeSeries
from euradclim.store import atomic
from euradclim.store.parquet import write_parquet_parts
from euradclim.store.provenance import with_versions
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, TIME_UNITS
from euradclim.store.tables import csv_line

# About this many amounts are formatted or converted at a time.
_VALUES_PER_PART = 1_000_000
# The NetCDF attributes of the columns that a series can have beside its amounts.
_EXTRA_ATTRS = {
    "coverage": {"long_name": "share of the area that has data", "units": "1"},
    "hour_count": {"long_name": "hours in the sum", "units": "1"},
    "highest_mm": {"long_name": "precipitation in the highest cell", "units": "mm"},
    "adjusted": {"long_name": "1 if adjusted with gauges", "units": "1"},
    "doubted": {"long_name": "1 if doubted", "units": "1"},
}


def _format_numbers(values: np.ndarray) -> list[str]:
    """Format numbers as CSV cells. Most are 0 or 1, so each distinct value is formatted once."""
    distinct, index = np.unique(values, return_inverse=True)
    texts = ["" if math.isnan(value) else f"{value:.7g}" for value in distinct.tolist()]
    return np.array(texts, object)[index].tolist()


def _format_time(time: datetime) -> str:
    """Format a time in ISO 8601, with its offset. A time without a zone is UTC."""
    text = time.isoformat(timespec="minutes")
    return text if time.tzinfo else f"{text}Z"


def _long_lines(series: TimeSeries, times: list[str]) -> Iterator[str]:
    """Yield the header of the long table, and then all lines of each place as one text."""
    yield csv_line(["name", series.times.name, *series.columns])
    for place, name in enumerate(series.names):
        prefix = csv_line([name, ""])  # the name, quoted if need be, and a comma
        cells = [_format_numbers(column[:, place]) for column in series.columns.values()]
        rows = map(",".join, zip(times, *cells, strict=True))
        yield prefix + f"\n{prefix}".join(rows)


def _wide_lines(series: TimeSeries, times: list[str]) -> Iterator[str]:
    """Yield the header of the wide table, and then many lines at a time as one text."""
    titles, _, columns = zip(*series.wide_columns(), strict=True)
    yield csv_line([series.times.name, *titles])
    rows_per_part = max(_VALUES_PER_PART // len(columns), 1)
    for first in range(0, len(times), rows_per_part):
        part = slice(first, first + rows_per_part)
        cells = [_format_numbers(column[part]) for column in columns]
        yield "\n".join(map(",".join, zip(times[part], *cells, strict=True)))


def write_csv(path: Path, series: TimeSeries) -> None:
    """Write a series as a CSV table, long or wide as the series asks."""
    times = [_format_time(time) for time in series.times]
    lines = _wide_lines(series, times) if series.form.wide else _long_lines(series, times)
    with (
        atomic.replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines(f"{line}\n" for line in lines)


def write_parquet(path: Path, series: TimeSeries) -> None:
    """Write a series as a Parquet table: a long one some places at a time, a wide one at once."""
    place_count = len(series.names)
    step = place_count if series.form.wide else max(_VALUES_PER_PART // len(series.ends), 1)
    parts = (series.table(slice(first, first + step)) for first in range(0, place_count, step))
    write_parquet_parts(path, parts)


def _netcdf_variables(series: TimeSeries) -> dict[str, Any]:
    """Convert each column to a (station, time) variable, as xarray takes it."""
    long_name = f"precipitation in the interval {series.form.time_label}ing at time"
    amount_attrs = {"long_name": long_name, **AMOUNT_ATTRS}
    if "coverage" in series.columns:  # the places are catchments
        amount_attrs["cell_methods"] = "time: sum area: mean"
    variables = {}
    for name, values in series.columns.items():
        stored = values.T.astype(np.int8 if name == "hour_count" else np.float32)
        if name in _EXTRA_ATTRS:
            variables[name] = ("station", "time"), stored, _EXTRA_ATTRS[name]
        else:
            variables[AMOUNT] = ("station", "time"), stored, amount_attrs
    return variables


def _netcdf_coordinates(series: TimeSeries) -> dict[str, Any]:
    lat, lon = series.centres.T
    times = series.starts if series.form.time_label == "start" else series.ends
    return {
        "name": ("station", series.names, {"cf_role": "timeseries_id", "long_name": "name"}),
        "lat": ("station", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("station", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "time": ("time", times, {"standard_name": "time", "bounds": "time_bnds"}),
    }


def write_netcdf(path: Path, series: TimeSeries) -> None:
    """Write a series as CF NetCDF. Its times are UTC, whatever time zone defines its days."""
    import xarray as xr

    series.require_unique_names()
    variables = _netcdf_variables(series)
    bounds = ("time", "bnds"), np.column_stack([series.starts, series.ends])
    attrs = {
        "Conventions": "CF-1.8",
        "featureType": "timeSeries",
        "title": "Precipitation series",
        "history": f"written by euradclim {__version__}",
    }
    data = xr.Dataset(
        variables | {"time_bnds": bounds}, _netcdf_coordinates(series), with_versions(attrs)
    )
    encoding: dict[str, dict] = {name: {"zlib": True, "complevel": 1} for name in variables}
    encoding |= {name: {"units": TIME_UNITS, "dtype": "int32"} for name in ("time", "time_bnds")}
    encoding |= {name: {"_FillValue": None} for name in ("lat", "lon")}
    atomic.write_netcdf(path, data, encoding=encoding)
