"""From the readings around a year to its checked table."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from euradclim.config.model import Gauges
from euradclim.core.errors import Problem
from euradclim.core.grid import Domain
from euradclim.core.timeline import is_daily
from euradclim.science.gauges import readings
from euradclim.science.gauges.checks import Checks

COLUMNS = [*readings.SITE, "x", "y", "country", "element", "date", "end_time", "hours"]
COLUMNS += ["precip_mm", "interval", "interval_source"]


def _reaching(table: pd.DataFrame, year: int, settings: Gauges) -> pd.DataFrame:
    """Readings that overlap the year, or that detection might move into it."""
    start = table["end_time"] - pd.to_timedelta(table["hours"].fillna(1).clip(1, 99), unit="h")
    overlaps = (table["end_time"] > pd.Timestamp(year, 1, 1)) & (
        start < pd.Timestamp(year + 1, 1, 1)
    )
    return table[overlaps | ((table["interval_source"] == "default") & settings.detects)]


def not_among(stored: pd.DataFrame, table: pd.DataFrame, time: str) -> pd.DataFrame:
    """The stored readings whose station has no row in `table` at that date or end."""
    ours, theirs = (pd.MultiIndex.from_frame(t[["station", time]]) for t in (stored, table))
    return stored[~ours.isin(theirs)]


def joined(table: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    if stored.empty:
        return table
    stored = stored.assign(file="the stored table", row=0, source=0)[table.columns]
    kinds = {
        name: "category" if isinstance(kind, pd.CategoricalDtype) else kind
        for name, kind in table.dtypes.items()
    }
    return pd.concat([table, stored], ignore_index=True).astype(kinds)


def checked_year(
    table: pd.DataFrame, year: int, settings: Gauges, domain: Domain
) -> tuple[pd.DataFrame, list[Problem]]:
    """Of readings with their ends: the usable ones in order of time, and the others' faults."""
    checks = Checks(_reaching(table, year, settings))
    checks.values(settings.max_24h_mm)
    checks.positions(domain)
    checks.copies()
    checks.overlaps()
    table = checks.table[COLUMNS].sort_values(["end_time", *readings.SITE], ignore_index=True)
    for name in table.select_dtypes("category"):
        used = table[name].cat.remove_unused_categories()
        table[name] = used.cat.reorder_categories(used.cat.categories.sort_values())
    return table, checks.problems


def content_key(table: pd.DataFrame) -> str:
    content = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return hashlib.sha256(content.tobytes()).hexdigest()[:24]


def days_touched(table: pd.DataFrame) -> list[str]:
    last = table["end_time"].to_numpy() - np.timedelta64(1, "h")
    first = table["end_time"].to_numpy() - table["hours"].to_numpy().astype("timedelta64[h]")
    days = np.union1d(*(pd.unique(hours).astype("datetime64[D]") for hours in (first, last)))
    return days.astype(str).tolist()


def networks(table: pd.DataFrame) -> list[dict[str, Any]]:
    keys = ["network", "element", "interval", "interval_source", "hours", "hour"]
    plain = table["interval_source"] == "table"
    # Tables state their own ends; name the hour of those that are daily.
    hour = table["end_time"].dt.hour.where(plain & is_daily(table["hours"]), -1)
    groups = table.assign(hours=table["hours"].mask(is_daily(table["hours"]), 24), hour=hour)
    counts = groups.groupby(keys, observed=True)["station"].agg(stations="nunique", readings="size")
    rows: list[Any] = counts.reset_index().to_dict("records")
    for row in rows:
        if (hour := row.pop("hour")) >= 0:
            row["interval"] = f"D {hour:02}:00 UTC"
    return rows
