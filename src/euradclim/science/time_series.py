"""Precipitation series of many places side by side: their daily sums, and their tables."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.timeline import DAY, HOUR, MIN_HOURS_FRACTION, needed

# The columns that hold 1 for yes, 0 for no and NaN for unknown. A table shows them as booleans.
VERDICTS = ("adjusted", "doubted")
# The columns that a series has only if the user asked for more than amounts.
_ON_REQUEST = ("highest_mm", *VERDICTS)


class TableLayout(NamedTuple):
    """How a series is laid out as a table.

    Attributes
    ----------
    wide
        Whether each place has its own column. Otherwise there is a row for each place and time.
    time_label
        Whether a row is labelled with the "start" or the "end" of its interval.
    zone
        The time zone of the labels, and of the days in `TimeSeries.by_day`. None is naive UTC.
    """

    wide: bool = False
    time_label: str = "end"
    zone: tzinfo | None = None


@dataclass(frozen=True)
class TimeSeries:
    """The precipitation at some points or catchments, over the same intervals.

    Attributes
    ----------
    names
        The places' names.
    centres
        (place, latitude or longitude) in degrees.
    starts, ends
        The bounds of each interval, in naive UTC.
    columns
        (time, place) values by name. There is always `precip_mm`.
    form
        The layout of the table.
    """

    names: list[str]
    centres: np.ndarray
    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex
    columns: dict[str, np.ndarray]
    form: TableLayout = TableLayout()

    def by_day(self, end_hour: int) -> "TimeSeries":
        """Sum an hourly series to days that end at `end_hour` on the clock of the layout's zone.

        As in the 24-h product, a day needs 5/6 of its hours, and is not scaled up. The column
        `hour_count` says how many it has. In `coverage`, an hour that is not in the sum counts as
        not covered. Other columns are dropped.
        """
        edges = _day_edges(self.ends, end_hour, self.form.zone)
        day, first_hours = np.unique(edges.searchsorted(self.ends), return_index=True)
        days = replace(self, starts=edges[day - 1], ends=edges[day])

        hourly_mm = self.columns["precip_mm"]
        has_value = ~np.isnan(hourly_mm)
        count = np.add.reduceat(has_value, first_hours, dtype=np.int8)
        hours_by_day = np.split(hourly_mm, first_hours[1:])
        total_mm = np.array([np.nansum(hours_mm, axis=0) for hours_mm in hours_by_day])
        columns = {"precip_mm": np.where(count >= days.hours_needed[:, None], total_mm, np.nan)}
        if "coverage" in self.columns:
            covered_hours = np.add.reduceat(self.columns["coverage"] * has_value, first_hours)
            columns["coverage"] = (covered_hours / days.hours[:, None]).round(6)
        columns["hour_count"] = count
        return replace(days, columns=columns)

    @property
    def hours(self) -> np.ndarray:
        """The length of each interval in hours. A day has 23 or 25 when the clocks change."""
        return np.asarray((self.ends - self.starts) / HOUR)

    @property
    def hours_needed(self) -> np.ndarray:
        """The number of hours with a value that each interval needs to have a sum."""
        return np.array([needed(hours, MIN_HOURS_FRACTION) for hours in self.hours])

    def with_columns(self, columns: dict[str, np.ndarray]) -> "TimeSeries":
        """Return the series with more columns. They describe amounts, so are NaN without one."""
        is_missing = np.isnan(self.columns["precip_mm"])
        added = {name: np.where(is_missing, np.nan, values) for name, values in columns.items()}
        return replace(self, columns=self.columns | added)

    def on_clock(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Convert naive UTC times to the layout's time zone, if it has one."""
        return times.tz_localize("UTC").tz_convert(self.form.zone) if self.form.zone else times

    @property
    def times(self) -> pd.DatetimeIndex:
        """The time labels of the table's rows, named `start_time` or `end_time`."""
        times = self.starts if self.form.time_label == "start" else self.ends
        return self.on_clock(times).rename(f"{self.form.time_label}_time")

    def table(self, places: slice = slice(None)) -> pd.DataFrame:
        """Return the series as a table in its layout.

        `places` selects a part of a long table. A wide table always has all places.
        """
        times = self.times
        data: dict[Any, Any] = {}
        if self.form.wide:
            data[times.name] = times
            for title, kind, values in self.wide_columns():
                data[title] = _as_table_column(kind, values)
        else:
            names = pd.Index(self.names[places], dtype=str)
            data["name"] = names.repeat(len(times))
            data[times.name] = times[np.tile(np.arange(len(times)), len(names))]
            for kind, values in self.columns.items():
                data[kind] = _as_table_column(kind, values[:, places].T.ravel())
        return pd.DataFrame(data, copy=False)

    def wide_columns(self) -> list[tuple[str, str, np.ndarray]]:
        """List the columns of the wide table, each as its title, its kind and its (time,) values.

        The kind is a key of `columns`. Amounts have the place's name as their title. The other
        kinds, titled `name:kind`, appear only if the user asked for more than amounts. Raises
        InputError if two titles are the same.
        """
        has_extras = any(kind in self.columns for kind in _ON_REQUEST)
        kinds = list(self.columns) if has_extras else ["precip_mm"]
        columns = []
        for kind in kinds:
            for place, name in enumerate(self.names):
                title = name if kind == "precip_mm" else f"{name}:{kind}"
                columns.append((title, kind, self.columns[kind][:, place]))
        titles = [title for title, _, _ in columns]
        if message := repeated_name_message([str(self.times.name), *titles]):
            raise InputError(message)
        return columns

    def require_unique_names(self) -> None:
        """Raise InputError if two places have the same name."""
        if message := repeated_name_message(self.names):
            raise InputError(message)


def repeated_name_message(names: list[str]) -> str | None:
    """Return the message for a user whose places share a name, or None if all names differ."""
    name, count = Counter(names).most_common(1)[0]
    if count == 1:
        return None
    return (
        f"{count} places are named {name!r}. Give each its own name; for catchments, "
        "name_property (--name-property) chooses the column."
    )


def _as_table_column(kind: str, values: np.ndarray) -> Any:
    """Turn the values of VERDICTS into nullable booleans, and leave all others as they are."""
    if kind in VERDICTS:
        return pd.arrays.BooleanArray(values == 1, np.isnan(values))
    return values


def _day_edges(ends: pd.DatetimeIndex, end_hour: int, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Return the UTC time when the zone's clock first reaches `end_hour`, daily around `ends`."""
    dates = pd.date_range(ends[0] - 3 * DAY, ends[-1] + 3 * DAY, normalize=True, unit=ends.unit)
    local = (dates + end_hour * HOUR).tz_localize(
        zone or "UTC", ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"
    )
    edges = local.tz_convert(None)
    if edges.minute.any():
        raise InputError(f"Days in {zone} do not end at a whole hour of UTC. Choose another zone.")
    return edges
