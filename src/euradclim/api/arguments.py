"""Paths and times as callers give them."""

import os
from datetime import datetime

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.finished import Source, find_source

PathLike = str | os.PathLike[str]
TimeLike = str | datetime | np.datetime64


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
