"""Series of places as CSV, Parquet or CF NetCDF. Their long table may not fit in memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.version import __version__
from euradclim.science.time_series import TimeSeries
from euradclim.store import atomic
from euradclim.store.parquet import write_parquet_parts
from euradclim.store.provenance import stamped
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, TIME_UNITS
from euradclim.store.tables import csv_line

_PART_ROWS = 1_000_000
_ABOUT = {
    "coverage": {"long_name": "share of the area that has data", "units": "1"},
    "hour_count": {"long_name": "hours in the sum", "units": "1"},
    "highest_mm": {"long_name": "precipitation in the highest cell", "units": "mm"},
    "adjusted": {"long_name": "1 if adjusted with gauges", "units": "1"},
    "doubted": {"long_name": "1 if doubted", "units": "1"},
}


def _texts(values: np.ndarray) -> list[str]:
    """Most are 0 or 1, so each value is formatted once."""
    known, places = np.unique(values, return_inverse=True)
    texts = [f"{value:.7g}" if value == value else "" for value in known.tolist()]
    return np.array(texts, object)[places].tolist()


def _long_lines(series: TimeSeries, times: list[str]) -> Iterator[str]:
    """A place's lines come as one."""
    yield csv_line(["name", series.times.name, *series.columns])
    for k, name in enumerate(series.names):
        start, cells = csv_line([name, ""]), (_texts(c[:, k]) for c in series.columns.values())
        yield start + f"\n{start}".join(map(",".join, zip(times, *cells, strict=True)))


def _wide_lines(series: TimeSeries, times: list[str]) -> Iterator[str]:
    titles, _, columns = zip(*series.wide_columns(), strict=True)
    yield csv_line([series.times.name, *titles])
    step = max(_PART_ROWS // len(columns), 1)
    for part in (slice(first, first + step) for first in range(0, len(times), step)):
        cells = (_texts(column[part]) for column in columns)
        yield "\n".join(map(",".join, zip(times[part], *cells, strict=True)))


def write_csv(path: Path, series: TimeSeries) -> None:
    times = [t.isoformat(timespec="minutes") + "Z" * (not t.tzinfo) for t in series.times]
    lines = (_wide_lines if series.form.wide else _long_lines)(series, times)
    with (
        atomic.replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines(f"{line}\n" for line in lines)


def write_parquet(path: Path, series: TimeSeries) -> None:
    step = len(series.names) if series.form.wide else max(_PART_ROWS // len(series.ends), 1)
    parts = (series.table(slice(k, k + step)) for k in range(0, len(series.names), step))
    write_parquet_parts(path, parts)


def write_netcdf(path: Path, series: TimeSeries) -> None:
    """Its times are UTC, whatever the zone of its days."""
    import xarray as xr

    series.require_unique_names()
    label = series.form.time_label
    about = {"long_name": f"precipitation in the interval {label}ing at time", **AMOUNT_ATTRS}
    if "coverage" in series.columns:
        about["cell_methods"] = "time: sum area: mean"
    fields: dict[str, Any] = {}
    for name, values in series.columns.items():
        stored = values.T.astype(np.int8 if name == "hour_count" else np.float32)
        fields[name if name in _ABOUT else AMOUNT] = (
            ("station", "time"),
            stored,
            _ABOUT.get(name, about),
        )
    (lat, lon), times = series.centres.T, series.starts if label == "start" else series.ends
    coords = {
        "name": ("station", series.names, {"cf_role": "timeseries_id", "long_name": "name"}),
        "lat": ("station", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("station", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "time": ("time", times, {"standard_name": "time", "bounds": "time_bnds"}),
    }
    own = {"Conventions": "CF-1.8", "featureType": "timeSeries", "title": "Precipitation series"}
    own["history"] = f"written by euradclim {__version__}"
    bounds = ("time", "bnds"), np.column_stack([series.starts, series.ends])
    data = xr.Dataset(fields | {"time_bnds": bounds}, coords, stamped(own))
    encoding: dict[str, dict] = {name: {"zlib": True, "complevel": 1} for name in fields}
    encoding |= {name: {"units": TIME_UNITS, "dtype": "int32"} for name in ("time", "time_bnds")}
    encoding |= {name: {"_FillValue": None} for name in ("lat", "lon")}
    atomic.write_netcdf(path, data, encoding=encoding)
