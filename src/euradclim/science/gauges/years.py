"""From the readings around a year to its checked table."""

from typing import Any

import numpy as np
import pandas as pd

from euradclim.config.gauges import Gauges
from euradclim.core.errors import Problem
from euradclim.core.timeline import is_daily
from euradclim.science.gauges import intervals, readings, steps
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
    kinds = {
        name: "category" if isinstance(kind, pd.CategoricalDtype) else kind
        for name, kind in table.dtypes.items()
    }
    return pd.concat([table, stored[table.columns]], ignore_index=True).astype(kinds)


def with_lengths(table: pd.DataFrame, year: int) -> tuple[pd.DataFrame, list[Problem]]:
    """A reader's rows, each with its length."""
    table, lone = steps.with_lengths(table)
    checks = Checks(table)
    if lone.any():
        checks.lone_rows(lone & (table["date"].dt.year == year).to_numpy())
    return checks.table, checks.problems


def with_ends(
    table: pd.DataFrame, settings: Gauges, elements: intervals.Elements
) -> tuple[pd.DataFrame, list[Problem]]:
    """Readings of known length as whole hours or days, each with its end."""
    at_midnight = steps.all_at_midnight(table)
    labels = at_midnight & ((table["element"] != "").to_numpy() | bool(settings.default_interval))
    checks = Checks(
        table.assign(end_time=table["end_time"].mask(labels)) if labels.any() else table
    )
    for override in settings.intervals:
        labels |= intervals.matches(table, override)
    cause = "its days are all stamped 00:00, and are taken to end then"
    remedy = "If that only labels the day, set gauges.default_interval; else name it end_time."
    files = table["file"][at_midnight & ~labels].unique()
    checks.problems += [Problem("gauges", "midnight", file, "", cause, remedy) for file in files]
    checks.signs()
    checks.whole_hours()
    return intervals.assign(checks.table, settings, elements), checks.problems


def checked(
    table: pd.DataFrame, year: int, settings: Gauges, ground: float
) -> tuple[pd.DataFrame, list[Problem]]:
    """The usable readings of some stations, and what is wrong with the others."""
    checks = Checks(_reaching(table, year, settings))
    checks.values(settings.max_24h_mm)
    checks.copies()
    checks.overlaps()
    checks.twins(ground)
    return checks.table, checks.problems


def days_touched(table: pd.DataFrame) -> list[str]:
    last = table["end_time"].to_numpy() - np.timedelta64(1, "h")
    first = table["end_time"].to_numpy() - table["hours"].to_numpy().astype("timedelta64[h]")
    days = np.union1d(*(pd.unique(hours).astype("datetime64[D]") for hours in (first, last)))
    return days.astype(str).tolist()


def ends_in_words(table: pd.DataFrame) -> pd.Series:
    """Each reading's length, or for a daily one its end. D is the row's date."""
    late = ((table["end_time"] - table["date"]) // pd.Timedelta(hours=1)).to_numpy()
    stated, daily = (
        (table["interval_source"] == "table").to_numpy(),
        is_daily(table["hours"].to_numpy()),
    )
    keys = np.select(
        [~daily, stated],
        [-1000 - table["hours"].to_numpy(int), late],
        1000 + table["interval"].cat.codes.to_numpy(int),
    )
    codes, distinct = pd.factorize(keys)
    words = [
        f"{-1000 - key} h"
        if key <= -1000
        else table["interval"].cat.categories[key - 1000]
        if key >= 1000
        else str(intervals.End(60 * key))
        for key in distinct.tolist()
    ]
    own, names = pd.factorize(np.array(words, object))
    return pd.Series(pd.Categorical.from_codes(own[codes], pd.Index(names)), table.index)


def networks(table: pd.DataFrame) -> list[dict[str, Any]]:
    keys = ["network", "element", "interval", "interval_source"]
    groups = table.assign(interval=ends_in_words(table)).groupby(keys, observed=True)
    rows: list[Any] = groups["station"].nunique().reset_index(name="stations").to_dict("records")
    return rows
