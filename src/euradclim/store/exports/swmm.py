"""SWMM's user-prepared rain file: station, year, month, day, hour, minute and amount.

A time there is the start of an interval of fixed length, on a clock without summer time. SWMM
takes an interval that is not listed for dry.
"""

import re
import warnings
from pathlib import Path

import numpy as np

from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import HOUR
from euradclim.science.time_series import TimeSeries, repeated
from euradclim.store.atomic import replacing
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION


def _stations(path: Path, names: list[str]) -> list[str]:
    """SWMM splits at spaces, starts comments with a semicolon, and ignores letter case."""
    stations = [re.sub(r"[^\w.+-]+", "_", name) or "_" for name in names]
    if words := repeated([station.upper() for station in stations]):
        raise InputError(f"{path}: as SWMM reads them, {words}")
    if changed := [pair for pair in zip(names, stations, strict=True) if pair[0] != pair[1]]:
        name, station = changed[0]
        words = f"{path}: {len(changed)} name(s) are changed for SWMM, like {name!r} to {station}."
        warnings.warn(words, Caveat, stacklevel=1)
    return stations


def _require_steady(path: Path, series: TimeSeries) -> None:
    if (series.starts[1:] < series.ends[:-1]).any():
        raise InputError(f"{path}: the 24-h sums overlap. For days, use --day-ends.")
    edges = [*series.on_clock(series.starts), series.on_clock(series.ends)[-1]]
    if len(hours := {(time.utcoffset() or 0 * HOUR) // HOUR for time in edges}) > 1:
        raise InputError(
            f"{path}: SWMM has no summer time, and the clock changes in this period. Give a fixed "
            f"offset, like --timezone UTC{min(hours):+d}."
        )


def _require_no_gaps(path: Path, series: TimeSeries) -> None:
    missing = np.isnan(series.columns["precip_mm"])
    skipped = np.flatnonzero(series.starts[1:] > series.ends[:-1])
    if missing.any() or len(skipped):
        time, place = np.argwhere(missing)[0] if missing.any() else (skipped[0], 0)
        start = (series.starts if missing.any() else series.ends)[time]
        raise InputError(
            f"{path}: SWMM would take missing values for dry, first at {series.names[place]} from "
            f"{start:%Y-%m-%d %H:%M} UTC. Choose a period without gaps, or give --gaps-as-dry."
        )


def write_rain_file(path: Path, series: TimeSeries, gaps_as_dry: bool = False) -> None:
    _require_steady(path, series)
    if not gaps_as_dry:
        _require_no_gaps(path, series)
    stations, minutes = _stations(path, series.names), round(60 * series.hours[0])
    starts = series.on_clock(series.starts).strftime("%Y %m %d %H %M").tolist()
    gauge = f'VOLUME {minutes // 60}:{minutes % 60:02} 1 FILE "{path.name}" {stations[0]} MM'
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as file:
        # SWMM tells the format from the first five lines, so there must be fewer comments.
        file.write(f";{FORMAT_KEY} {FORMAT_VERSION}; starts in {series.form.zone or 'UTC'}\n")
        file.write(f";[RAINGAGES] {stations[0]} {gauge}\n")
        for station, amounts in zip(stations, series.columns["precip_mm"].T, strict=True):
            rows = zip(starts, amounts.tolist(), strict=True)
            file.writelines(f"{station} {start} {mm:.7g}\n" for start, mm in rows if mm == mm)
