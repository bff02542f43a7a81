"""Write time series as a user-prepared rain file for SWMM, the Storm Water Management Model.

Each line has the station, year, month, day, hour, minute and amount in mm. The time is the start of
an interval of fixed length, on a clock without summer time. SWMM takes an interval that is not
listed for dry. A comment at the top has the line to paste into the model's [RAINGAGES] section.
"""

import math
import re
import warnings
from datetime import timedelta
from pathlib import Path

import numpy as np

from euradclim.core.errors import Caveat, InputError
from euradclim.core.timeline import HOUR
from euradclim.science.time_series import TimeSeries, repeated_name_message
from euradclim.store.atomic import replacing
from euradclim.store.provenance import FORMAT_KEY, FORMAT_VERSION


def _station_ids(path: Path, names: list[str]) -> list[str]:
    """Convert the names of places to ids that SWMM can read, and warn if any changes.

    SWMM splits a line at spaces, starts comments with a semicolon, and ignores letter case. Names
    that it could not tell apart are refused.
    """
    stations = [re.sub(r"[^\w.+-]+", "_", name) or "_" for name in names]
    if problem := repeated_name_message([station.upper() for station in stations]):
        raise InputError(f"{path}: as SWMM reads them, {problem}")
    changed = [
        (name, station) for name, station in zip(names, stations, strict=True) if name != station
    ]
    if changed:
        name, station = changed[0]
        warnings.warn(
            f"{path}: {len(changed)} name(s) are changed for SWMM, like {name!r} to {station}.",
            Caveat,
            stacklevel=1,
        )
    return stations


def _require_regular_intervals(path: Path, series: TimeSeries) -> None:
    """Refuse intervals that overlap, and a clock whose offset from UTC changes."""
    if (series.starts[1:] < series.ends[:-1]).any():
        raise InputError(f"{path}: the 24-h sums overlap. For days, use --day-ends.")
    edges = [*series.on_clock(series.starts), series.on_clock(series.ends)[-1]]
    offsets_h = {(time.utcoffset() or timedelta(0)) // HOUR for time in edges}
    if len(offsets_h) > 1:
        raise InputError(
            f"{path}: SWMM has no summer time, and the clock changes in this period. Give a fixed "
            f"offset, like --timezone UTC{min(offsets_h):+d}."
        )


def _require_no_gaps(path: Path, series: TimeSeries) -> None:
    """Refuse a series with a missing value or a skipped interval."""
    is_missing = np.isnan(series.columns["precip_mm"])
    before_skips = np.flatnonzero(series.starts[1:] > series.ends[:-1])
    if is_missing.any():
        interval, place = np.argwhere(is_missing)[0]
        gap_start = series.starts[interval]
    elif len(before_skips):
        place = 0
        gap_start = series.ends[before_skips[0]]
    else:
        return
    raise InputError(
        f"{path}: SWMM would take missing values for dry, first at {series.names[place]} from "
        f"{gap_start:%Y-%m-%d %H:%M} UTC. Choose a period without gaps, or give --gaps-as-dry."
    )


def write_rain_file(path: Path, series: TimeSeries, gaps_as_dry: bool = False) -> None:
    """Write a series as a SWMM rain file, with a station for each place.

    A series with gaps raises `InputError`. With `gaps_as_dry`, its missing values are left out
    instead, so SWMM takes them for dry.
    """
    _require_regular_intervals(path, series)
    if not gaps_as_dry:
        _require_no_gaps(path, series)
    stations = _station_ids(path, series.names)
    hours, minutes = divmod(round(60 * series.hours[0]), 60)
    starts = series.on_clock(series.starts).strftime("%Y %m %d %H %M").tolist()
    rain_gage = f'VOLUME {hours}:{minutes:02} 1 FILE "{path.name}" {stations[0]} MM'
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as file:
        # SWMM detects the format from the first five lines, so there must be fewer comments.
        file.write(f";{FORMAT_KEY} {FORMAT_VERSION}; starts in {series.form.zone or 'UTC'}\n")
        file.write(f";[RAINGAGES] {stations[0]} {rain_gage}\n")
        for station, amounts_mm in zip(stations, series.columns["precip_mm"].T, strict=True):
            file.writelines(
                f"{station} {start} {amount_mm:.7g}\n"
                for start, amount_mm in zip(starts, amounts_mm.tolist(), strict=True)
                if not math.isnan(amount_mm)
            )
