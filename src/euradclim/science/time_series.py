"""Series of many places, side by side, and the tables that they make."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.timeline import DAY, ENOUGH, HOUR, needed

# Columns of 1 for yes, 0 for no, and NaN for not known.
VERDICTS = ("adjusted", "doubted")
_ON_REQUEST = ("highest_mm", *VERDICTS)


class TableLayout(NamedTuple):
    """How a table is laid out. Without a `zone`, its times are naive UTC."""

    wide: bool = False
    time_label: str = "end"
    zone: tzinfo | None = None


@dataclass(frozen=True)
class TimeSeries:
    """`centres` are (place, latitude or longitude), and each of `columns` is (time, place)."""

    names: list[str]
    centres: np.ndarray
    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex
    columns: dict[str, np.ndarray]
    form: TableLayout = TableLayout()

    def by_day(self, end_hour: int) -> "TimeSeries":
        """As in the 24-h product, a day needs 5/6 of its hours, and is not scaled up.

        An hour that is not in the sum counts as not covered.
        """
        edges = _day_edges(self.ends, end_hour, self.form.zone)
        day, first = np.unique(edges.searchsorted(self.ends), return_index=True)
        days = replace(self, starts=edges[day - 1], ends=edges[day])
        amounts, hours = self.columns["precip_mm"], days.hours[:, None]
        count = np.add.reduceat(counted := amounts == amounts, first, dtype=np.int8)
        total = np.array([np.nansum(own, axis=0) for own in np.split(amounts, first[1:])])
        columns = {"precip_mm": np.where(count >= days.hours_needed[:, None], total, np.nan)}
        if "coverage" in self.columns:
            covered = np.add.reduceat(self.columns["coverage"] * counted, first)
            columns["coverage"] = (covered / hours).round(6)
        return replace(days, columns=columns | {"hour_count": count})

    @property
    def hours(self) -> np.ndarray:
        return np.asarray((self.ends - self.starts) / HOUR)

    @property
    def hours_needed(self) -> np.ndarray:
        return np.array([needed(hours, ENOUGH) for hours in self.hours])

    def with_columns(self, columns: dict[str, np.ndarray]) -> "TimeSeries":
        """They say something of an amount, and so are empty where that is."""
        missing = np.isnan(self.columns["precip_mm"])
        added = {name: np.where(missing, np.nan, values) for name, values in columns.items()}
        return replace(self, columns=self.columns | added)

    def on_clock(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return times.tz_localize("UTC").tz_convert(self.form.zone) if self.form.zone else times

    @property
    def times(self) -> pd.DatetimeIndex:
        """The rows' labels, named as their column."""
        times = self.starts if self.form.time_label == "start" else self.ends
        return self.on_clock(times).rename(f"{self.form.time_label}_time")

    def table(self, places: slice = slice(None)) -> pd.DataFrame:
        """A row for each place and time; if it is wide, a column for each place."""
        names, times = pd.Index(self.names[places], dtype=str), self.times
        if self.form.wide:
            values = {title: _typed(kind, column) for title, kind, column in self.wide_columns()}
            return pd.DataFrame({times.name: times} | values, copy=False)
        each = np.tile(np.arange(len(times)), len(names))
        labels = {"name": names.repeat(len(times)), times.name: times[each]}
        values = {k: _typed(k, column[:, places].T.ravel()) for k, column in self.columns.items()}
        return pd.DataFrame(labels | values, copy=False)

    def wide_columns(self) -> list[tuple[str, str, np.ndarray]]:
        """Title, kind and values: the amounts, and all else only if more was asked for."""
        kinds = list(self.columns) if set(_ON_REQUEST) & set(self.columns) else ["precip_mm"]
        found = [
            (name if kind == "precip_mm" else f"{name}:{kind}", kind, self.columns[kind][:, k])
            for kind in kinds
            for k, name in enumerate(self.names)
        ]
        if words := repeated([str(self.times.name), *(title for title, _, _ in found)]):
            raise InputError(words)
        return found

    def require_unique_names(self) -> None:
        if words := repeated(self.names):
            raise InputError(words)


def repeated(names: list[str]) -> str | None:
    """What to tell a user whose places share a name."""
    name, count = Counter(names).most_common(1)[0]
    words = (
        f"{count} places are named {name!r}. Give each its own name; for catchments, "
        "name_property (--name-property) chooses the column."
    )
    return words if count > 1 else None


def _typed(kind: str, values: np.ndarray) -> Any:
    return pd.arrays.BooleanArray(values == 1, np.isnan(values)) if kind in VERDICTS else values


def _day_edges(ends: pd.DatetimeIndex, end_hour: int, zone: tzinfo | None) -> pd.DatetimeIndex:
    """In UTC: when the zone's clock first reaches that hour, on each day around `ends`."""
    dates = pd.date_range(ends[0] - 3 * DAY, ends[-1] + 3 * DAY, normalize=True, unit=ends.unit)
    local = (dates + end_hour * HOUR).tz_localize(
        zone or "UTC", ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"
    )
    edges = local.tz_convert(None)
    if edges.minute.any():
        raise InputError(f"Days in {zone} do not end at a whole hour of UTC. Choose another zone.")
    return edges
