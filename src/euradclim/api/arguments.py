"""Paths, times and regions as callers give them."""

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
# West, south, east and north, in degrees; or within the library, a part of the grid.
Region = Sequence[float] | Grid


def as_zone(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    if fixed := re.fullmatch(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{name!r} is no time zone. Give one like Europe/Berlin or UTC+1."
        ) from None


def as_time(value: TimeLike, zone: tzinfo | None = None) -> datetime:
    """Naive UTC. Text must be ISO 8601, which cannot be mistaken; `zone` is that of naive ones."""
    try:
        time = pd.Timestamp(datetime.fromisoformat(value) if isinstance(value, str) else value)
    except ValueError:
        raise InputError(f"{value!r} is not a time. Write it like 2021-07-14T06:00.") from None
    if zone and not time.tzinfo:
        try:
            time = time.tz_localize(zone)
        except ValueError:
            words = f"The clock of {zone} changes at {value}. Add an offset, like +01:00."
            raise InputError(words) from None
    return (time.tz_convert(None) if time.tzinfo else time).to_pydatetime()


def require_share(name: str, share: float) -> None:
    if not 0 <= share <= 1:
        raise InputError(f"{name} is {share}. Give a share from 0 to 1.")


def open_source(
    path: PathLike,
    product: str,
    start: TimeLike | None,
    end: TimeLike | None,
    zone: tzinfo | None = None,
) -> FinishedProduct:
    after = as_time(start, zone) if start else datetime.min
    until = as_time(end, zone) if end else datetime.max
    source = find_source(os.fspath(path), product, after, until)
    step, first, last = min(source.length, HOUR), source.frames[0].end, source.frames[-1].end
    if (start and after < first - step) or (end and until >= last + step):
        words = (
            f"The period reaches beyond what {path} has. It is cut to "
            f"{first - step:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC."
        )
        warnings.warn(words, Caveat, stacklevel=3)
    return source


def part_of(source: FinishedProduct, region: Region | None) -> tuple[Grid, Window]:
    """The rectangle of cells that holds the region."""
    if isinstance(region, Grid):
        return region, window(source.grid, region)
    if region is None:
        return source.grid, source.everything
    if len(region) != 4 or not (region[0] < region[2] and -90 <= region[1] < region[3] <= 90):
        raise InputError(f"{region} is no region. Give west, south, east and north, in degrees.")
    west, south, east, north = region
    part = part_within(source.grid, west, south, east, north, "The region")
    return part, window(source.grid, part)
