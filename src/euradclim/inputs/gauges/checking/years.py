"""From the readings around a year to its checked table."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from euradclim.config.gauges import Gauges
from euradclim.core.errors import Problem
from euradclim.core.timeline import is_daily
from euradclim.inputs.gauges.checking import steps
from euradclim.inputs.gauges.checking.checks import Checks
from euradclim.science.gauges import intervals
from euradclim.science.gauges.sites import SITE

COLUMNS = [*SITE, "x", "y", "country", "element", "date", "end_time", "hours"]
COLUMNS += ["precip_mm", "interval", "interval_source"]


def _reaching(table: pd.DataFrame, year: int, settings: Gauges) -> pd.DataFrame:
    """Readings that overlap the year, or that detection might move into it."""
    end = table["end_time"].to_numpy()
    hours_past_the_year = (end - np.datetime64(str(year + 1), "s")).view(np.int64) / 3600
    hours = np.nan_to_num(table["hours"].to_numpy(), nan=1).clip(1, 99)
    reaches = (end > np.datetime64(str(year), "s")) & (hours_past_the_year < hours)
    if settings.detects:
        reaches |= (table["interval_source"] == "default").to_numpy()
    return table if reaches.all() else table[reaches]


def with_lengths(
    table: pd.DataFrame, year: int, files_with_hours: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Problem]]:
    """A reader's rows, each with its length. See `steps.with_lengths`."""
    table, lone = steps.with_lengths(table, files_with_hours)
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
        else str(intervals.ReadingEnd(60 * key))
        for key in distinct.tolist()
    ]
    own, names = pd.factorize(np.array(words, object))
    return pd.Series(pd.Categorical.from_codes(own[codes], pd.Index(names)), table.index)


def networks(table: pd.DataFrame) -> list[dict[str, Any]]:
    keys = ["network", "element", "interval", "interval_source"]
    groups = table.assign(interval=ends_in_words(table)).groupby(keys, observed=True)
    rows: list[Any] = groups["station"].nunique().reset_index(name="stations").to_dict("records")
    return rows
