"""Interpreting the arguments that the public functions share: paths, times, zones and regions."""

import os
import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from euradclim.core.errors import Caveat, InputError
from euradclim.core.grid import Grid, Window, part_within, window
from euradclim.core.timeline import HOUR
from euradclim.results.finished import find_source
from euradclim.results.source import FinishedProduct

PathLike = str | os.PathLike[str]
TimeLike = str | datetime | np.datetime64
# West, south, east and north, in degrees. Within the library it may also be a part of the grid.
Region = Sequence[float] | Grid

# A fixed offset from UTC, like "UTC+1" or "-03:30". The groups are its sign, hours and minutes.
_UTC_OFFSET = r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?"


def as_zone(name: str | None) -> tzinfo | None:
    """Parse the name of a time zone, like "Europe/Berlin", or a fixed offset, like "UTC+1"."""
    if name is None:
        return None
    if match := re.fullmatch(_UTC_OFFSET, name):
        sign, hours, minutes = match.groups()
        offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(-offset if sign == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{name!r} is no time zone. Give one like Europe/Berlin or UTC+1."
        ) from None


def as_time(value: TimeLike, zone: tzinfo | None = None) -> datetime:
    """Convert a time to a naive datetime in UTC.

    Text must be ISO 8601, in which day and month cannot be confused. A time without an offset is
    taken to be in `zone`, or else in UTC.
    """
    try:
        time = pd.Timestamp(datetime.fromisoformat(value) if isinstance(value, str) else value)
    except ValueError:
        raise InputError(f"{value!r} is not a time. Write it like 2021-07-14T06:00.") from None
    if zone and not time.tzinfo:
        try:
            time = time.tz_localize(zone)
        except ValueError:
            message = f"The clock of {zone} changes at {value}. Add an offset, like +01:00."
            raise InputError(message) from None
    if time.tzinfo:
        time = time.tz_convert(None)
    return time.to_pydatetime()


def require_share(name: str, share: float) -> None:
    """Raise InputError unless the argument called `name` lies from 0 to 1."""
    if not 0 <= share <= 1:
        raise InputError(f"{name} is {share}. Give a share from 0 to 1.")


def open_source(
    path: PathLike,
    product: str,
    start: TimeLike | None,
    end: TimeLike | None,
    zone: tzinfo | None = None,
) -> FinishedProduct:
    """Open the frames of a product that end after `start` and up to `end`.

    Without `start` or `end`, the period is open on that side. Times without an offset are in
    `zone`, or else in UTC. A period that reaches beyond the product gives a warning.
    """
    after = as_time(start, zone) if start else datetime.min
    until = as_time(end, zone) if end else datetime.max
    source = find_source(os.fspath(path), product, after, until)

    step = min(source.length, HOUR)  # A 24-h sum ends in every hour.
    first_end = source.frames[0].end
    last_end = source.frames[-1].end
    if (start and after < first_end - step) or (end and until >= last_end + step):
        message = (
            f"The period reaches beyond what {path} has. It is cut to "
            f"{first_end - step:%Y-%m-%d %H:%M} to {last_end:%Y-%m-%d %H:%M} UTC."
        )
        warnings.warn(message, Caveat, stacklevel=3)
    return source


def part_of(source: FinishedProduct, region: Region | None) -> tuple[Grid, Window]:
    """Find the rectangle of cells that holds a region; without a region, that is the whole grid.

    Returns the rectangle as a grid of its own, and as a window of the product's grid.
    """
    if isinstance(region, Grid):
        return region, window(source.grid, region)
    if region is None:
        return source.grid, source.whole_window
    if len(region) != 4 or not (region[0] < region[2] and -90 <= region[1] < region[3] <= 90):
        raise InputError(f"{region} is no region. Give west, south, east and north, in degrees.")
    west, south, east, north = region
    part = part_within(source.grid, west, south, east, north, "The region")
    return part, window(source.grid, part)
