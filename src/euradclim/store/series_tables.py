"""Series of places as CSV, Parquet or CF NetCDF. Their long table may not fit in memory."""

from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.version import __version__
from euradclim.science.series import Series
from euradclim.store.atomic import replacing
from euradclim.store.parquet import write_parquet_parts
from euradclim.store.provenance import stamped
from euradclim.store.stack import AMOUNT, AMOUNT_ATTRS, TIME_UNITS
from euradclim.store.tables import csv_line

_PART_ROWS = 1_000_000
_WORDS = {"coverage": "share of the area that has data", "hour_count": "hours in the sum"}


def _texts(values: np.ndarray) -> list[str]:
    """Most are 0 or 1, so each value is formatted once."""
    known, places = np.unique(values, return_inverse=True)
    texts = [f"{value:.7g}" if value == value else "" for value in known.tolist()]
    return np.array(texts, object)[places].tolist()


def _write_csv(path: Path, series: Series) -> None:
    ends = series.ends.strftime("%Y-%m-%dT%H:%MZ").tolist()
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.write(csv_line(["name", "end_time", *series.columns]) + "\n")
        for k, name in enumerate(series.names):
            start, cells = csv_line([name, ""]), (_texts(c[:, k]) for c in series.columns.values())
            file.write(start + f"\n{start}".join(map(",".join, zip(ends, *cells, strict=True))))
            file.write("\n")


def _write_parquet(path: Path, series: Series) -> None:
    step = max(_PART_ROWS // len(series.ends), 1)
    parts = (series.table(slice(k, k + step)) for k in range(0, len(series.names), step))
    write_parquet_parts(path, parts)


def _write_netcdf(path: Path, series: Series) -> None:
    import xarray as xr

    series.require_unique_names()
    about = {"long_name": "precipitation in the interval ending at time", **AMOUNT_ATTRS}
    if "coverage" in series.columns:
        about["cell_methods"] = "time: sum area: mean"
    fields: dict[str, Any] = {}
    for name, values in series.columns.items():
        attrs = {"long_name": _WORDS[name], "units": "1"} if name in _WORDS else about
        stored = values.T.astype(np.int8 if name == "hour_count" else np.float32)
        fields[name if name in _WORDS else AMOUNT] = ("station", "time"), stored, attrs
    (lat, lon), ends = series.centres.T, series.ends
    coords = {
        "name": ("station", series.names, {"cf_role": "timeseries_id", "long_name": "name"}),
        "lat": ("station", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("station", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "time": ("time", ends, {"standard_name": "time", "bounds": "time_bnds"}),
    }
    own = {"Conventions": "CF-1.8", "featureType": "timeSeries", "title": "Precipitation series"}
    own["history"] = f"written by euradclim {__version__}"
    bounds = ("time", "bnds"), np.column_stack([ends - series.length, ends])
    data = xr.Dataset(fields | {"time_bnds": bounds}, coords, stamped(own))
    encoding: dict[str, dict] = {name: {"zlib": True, "complevel": 1} for name in fields}
    encoding |= {name: {"units": TIME_UNITS, "dtype": "int32"} for name in ("time", "time_bnds")}
    encoding |= {name: {"_FillValue": None} for name in ("lat", "lon")}
    with replacing(path) as partial:
        data.to_netcdf(partial, engine="netcdf4", encoding=encoding)


_WRITERS = {".parquet": _write_parquet, ".nc": _write_netcdf, ".nc4": _write_netcdf}


def write_series(path: Path, series: Series) -> None:
    """The format follows the name's ending; CSV is for all others."""
    _WRITERS.get(path.suffix.lower(), _write_csv)(path, series)
