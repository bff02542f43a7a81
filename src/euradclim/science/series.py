"""Series of many places, side by side."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.timeline import DAY, ENOUGH, HOUR, needed


@dataclass(frozen=True)
class Series:
    """`centres` are (place, latitude or longitude), and each of `columns` is (time, place)."""

    names: list[str]
    centres: np.ndarray
    ends: pd.DatetimeIndex
    length: timedelta
    columns: dict[str, np.ndarray]

    def by_day(self, end_hour: int) -> "Series":
        """As in the 24-h product, a day needs 20 hours, and is not scaled up."""
        shift = end_hour * HOUR
        days = (self.ends - shift).ceil("D") + shift
        starts, amounts = np.flatnonzero(~days.duplicated()), self.columns["precip_mm"]
        count = np.add.reduceat(amounts == amounts, starts, dtype=np.int8)
        total = np.array([np.nansum(day, axis=0) for day in np.split(amounts, starts[1:])])
        columns = {"precip_mm": np.where(count >= needed(24, ENOUGH), total, np.nan)}
        if "coverage" in self.columns:
            columns["coverage"] = (np.add.reduceat(self.columns["coverage"], starts) / 24).round(6)
        return replace(self, ends=days[starts], length=DAY, columns=columns | {"hour_count": count})

    def table(self, places: slice = slice(None)) -> pd.DataFrame:
        """A row for each place and time."""
        names = pd.Index(self.names[places], dtype=str)
        labels = {"name": names.repeat(len(self.ends)), "end_time": np.tile(self.ends, len(names))}
        values = {name: column[:, places].T.ravel() for name, column in self.columns.items()}
        return pd.DataFrame(labels | values, copy=False)

    def require_unique_names(self) -> None:
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{count} places are named {name!r}. Give each its own name; for catchments, "
                "name_property (--name-property) chooses the column."
            )
