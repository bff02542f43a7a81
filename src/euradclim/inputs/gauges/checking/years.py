"""The steps from the rows that were read in and around a year to its table of checked readings.

`with_lengths`, `with_ends` and `checked` are applied in that order. Each returns the readings that
remain, and the problems that it has found. `interval_labels` and `networks` describe the result.
"""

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

# The columns of a year's table of checked readings.
COLUMNS = [
    *SITE,
    "x",
    "y",
    "country",
    "element",
    "date",
    "end_time",
    "hours",
    "precip_mm",
    "interval",
    "interval_source",
]
# `interval_labels` packs three kinds of label into one integer key, in ranges this far apart.
_KEY_OFFSET = 1000


def with_lengths(
    table: pd.DataFrame, year: int, files_with_hours: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Problem]]:
    """Give each reading its length, and drop those for which none can be inferred.

    `steps.with_lengths` explains how, and what `files_with_hours` are. Only rows that are dated in
    `year` are reported.
    """
    table, is_lone = steps.with_lengths(table, files_with_hours)
    checks = Checks(table)
    if is_lone.any():
        checks.drop_unknown_lengths(is_lone & (table["date"].dt.year == year).to_numpy())
    return checks.table, checks.problems


def with_ends(
    table: pd.DataFrame, settings: Gauges, elements: intervals.Elements
) -> tuple[pd.DataFrame, list[Problem]]:
    """Sum readings of known length to hours where they are shorter, and give each its end.

    Missing and negative amounts are dropped on the way. `elements` says when the days of each
    element end. The result has the further columns `interval` and `interval_source`.
    """
    # Days that are all stamped 00:00 lose that stamp if an element or a setting can give the end.
    at_midnight = steps.all_at_midnight(table)
    has_other_end = (table["element"] != "").to_numpy() | bool(settings.default_interval)
    is_label = at_midnight & has_other_end
    if is_label.any():
        checks = Checks(table.assign(end_time=table["end_time"].mask(is_label)))
    else:
        checks = Checks(table)

    # The rest are taken to end at 00:00, with a notice, unless `gauges.intervals` moves them.
    for override in settings.intervals:
        is_label |= intervals.matches(table, override)
    cause = "its days are all stamped 00:00, and are taken to end then"
    remedy = "If that only labels the day, set gauges.default_interval; else name it end_time."
    for file in table["file"][at_midnight & ~is_label].unique():
        checks.problems.append(Problem("gauges", "midnight", file, "", cause, remedy))

    checks.drop_missing_and_negative()
    checks.sum_to_hours()
    return intervals.assign(checks.table, settings, elements), checks.problems


def _reaching_into(table: pd.DataFrame, year: int, settings: Gauges) -> pd.DataFrame:
    """Keep the readings that overlap the year, or that a detected end might move into it."""
    end = table["end_time"].to_numpy()
    hours_past_the_year = (end - np.datetime64(str(year + 1), "s")).view(np.int64) / 3600
    # The lengths are not checked yet, so a wild one must not pull its reading into the year.
    hours = np.nan_to_num(table["hours"].to_numpy(), nan=1).clip(1, 99)
    reaches = (end > np.datetime64(str(year), "s")) & (hours_past_the_year < hours)
    if settings.detects:
        reaches |= (table["interval_source"] == "default").to_numpy()
    return table if reaches.all() else table[reaches]


def checked(
    table: pd.DataFrame, year: int, settings: Gauges, ground: float
) -> tuple[pd.DataFrame, list[Problem]]:
    """Keep the readings that reach into the year and are not impossible, repeated or overlapping.

    `table` comes from `with_ends`, and has the projected `x` and `y` too. It must hold together all
    stations that may repeat each other's readings. `ground` is `Grid.ground`.
    """
    checks = Checks(_reaching_into(table, year, settings))
    checks.drop_impossible(settings.max_24h_mm)
    checks.drop_duplicates()
    checks.drop_overlaps()
    checks.drop_twins(ground)
    return checks.table, checks.problems


def _label_of_key(key: int, interval_names: pd.Index) -> str:
    """Unpack a key of `interval_labels`."""
    if key <= -_KEY_OFFSET:
        return f"{-_KEY_OFFSET - key} h"
    if key >= _KEY_OFFSET:
        return interval_names[key - _KEY_OFFSET]
    return str(intervals.ReadingEnd(minutes=60 * key))


def interval_labels(table: pd.DataFrame) -> pd.Series:
    """Label each daily reading with its end, and each other reading with its length.

    The result is categorical, with labels like "1 h" or "D+1 06:00 UTC". D is the row's date.
    """
    # Each row gets an integer key, so that only the few distinct labels need to be formatted.
    length_key = -_KEY_OFFSET - table["hours"].to_numpy(int)
    hours_after_date = ((table["end_time"] - table["date"]) // pd.Timedelta(hours=1)).to_numpy()
    interval_key = _KEY_OFFSET + table["interval"].cat.codes.to_numpy(int)
    is_day = is_daily(table["hours"].to_numpy())
    has_own_end = (table["interval_source"] == "table").to_numpy()
    keys = np.select([~is_day, has_own_end], [length_key, hours_after_date], default=interval_key)

    key_codes, distinct_keys = pd.factorize(keys)
    interval_names = table["interval"].cat.categories
    labels = [_label_of_key(key, interval_names) for key in distinct_keys.tolist()]
    # Two keys can have the same label.
    label_codes, categories = pd.factorize(np.array(labels, object))
    column = pd.Categorical.from_codes(label_codes[key_codes], pd.Index(categories))
    return pd.Series(column, table.index)


def networks(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Count the stations by network, element, interval and the interval's source.

    Returns a record for each combination, with the count under `stations`. Its `interval` is the
    label from `interval_labels`.
    """
    keys = ["network", "element", "interval", "interval_source"]
    groups = table.assign(interval=interval_labels(table)).groupby(keys, observed=True)
    rows: list[Any] = groups["station"].nunique().reset_index(name="stations").to_dict("records")
    return rows
