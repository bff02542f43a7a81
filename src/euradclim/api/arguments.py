"""Paths, times and regions as callers give them."""

import os
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, Window, part_within, window
from euradclim.results.finished import find_source
from euradclim.results.source import Source

PathLike = str | os.PathLike[str]
TimeLike = str | datetime | np.datetime64
# West, south, east and north, in degrees.
Region = Sequence[float]


def as_time(value: TimeLike) -> datetime:
    """Naive UTC. Text must be ISO 8601, which cannot be mistaken."""
    try:
        time = pd.Timestamp(datetime.fromisoformat(value) if isinstance(value, str) else value)
    except ValueError:
        raise InputError(f"{value!r} is not a time. Write it like 2021-07-14T06:00.") from None
    return (time.tz_convert(None) if time.tzinfo else time).to_pydatetime()


def open_source(
    path: PathLike, product: str, start: TimeLike | None, end: TimeLike | None
) -> Source:
    after, until = as_time(start) if start else datetime.min, as_time(end) if end else datetime.max
    return find_source(os.fspath(path), product, after, until)


def part_of(source: Source, region: Region | None) -> tuple[Grid, Window]:
    """The rectangle of cells that holds the region."""
    if region is None:
        return source.grid, source.everything
    if len(region) != 4 or not (region[0] < region[2] and -90 <= region[1] < region[3] <= 90):
        raise InputError(f"{region} is no region. Give west, south, east and north, in degrees.")
    west, south, east, north = region
    part = part_within(source.grid, west, south, east, north, "The region")
    return part, window(source.grid, part)
