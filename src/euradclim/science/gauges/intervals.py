"""Setting the measuring interval of each daily reading (section 2.2 of the paper).

Networks read their daily gauges at different hours, and date a reading by either its first or its
last day. From the weakest to the strongest, a reading's end comes from the default, from its table
or its element (the provider's code for a kind of reading), and from the user's overrides by
country, network and station. `detection` may later replace a default, and nothing else.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.config.gauges import Gauges, Interval, Override
from euradclim.core.errors import InputError
from euradclim.core.timeline import is_daily
from euradclim.science.gauges import LATE

# The values of the column `interval_source`, which says where a reading's end comes from.
SOURCES = ("table", "element", "override", "default", "detected")
_HOUR = np.timedelta64(3600, "s")
_MINUTES_PER_DAY = 1440


class ReadingEnd(NamedTuple):
    """When a daily reading ends, in `minutes` after the start of its date on the clock of `zone`.

    It is formatted like "D+1 06:00 UTC", where D is the date in the reading's row.
    """

    minutes: int
    zone: str = "UTC"

    def __str__(self) -> str:
        days, minute_of_day = divmod(self.minutes, _MINUTES_PER_DAY)
        hour, minute = divmod(minute_of_day, 60)
        day = f"D{days:+}" if days else "D"
        return f"{day} {hour:02}:{minute:02} {self.zone}"

    def apply(self, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends and the lengths of the readings with these dates.

        The ends are in UTC, rounded to the nearest hour. The lengths are 24 hours, or 23 or 25 at a
        clock change.
        """
        codes, distinct = pd.factorize(dates)

        def in_utc(days_back: int) -> np.ndarray:
            offset = pd.Timedelta(minutes=self.minutes - _MINUTES_PER_DAY * days_back)
            local = pd.DatetimeIndex(distinct) + offset
            summer = np.ones(len(local), bool)  # a time that occurs twice counts as summer time
            zoned = local.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")
            return to_nearest_hour(zoned.tz_convert(None).to_numpy())

        end = in_utc(0)
        hours = (end - in_utc(1)) / _HOUR
        return end[codes], hours[codes]


def end_at(day: int, hour: float, zone: str = "UTC") -> ReadingEnd:
    """Return the end at `hour` on the day that comes `day` days after the reading's date."""
    return ReadingEnd(round((24 * day + hour) * 60), zone)


# The end of a daily reading of which nothing else is known: 06 UTC on the day after its date.
DEFAULT = end_at(1, 6)
# Used in place of a time zone, this stands for the zone of each gauge's country.
COUNTRY_TIME = "local"


class Element(NamedTuple):
    """The end of one kind of daily reading, such as ECA&D's RR9.

    If the provider has not `stated` it fully, the end is only a default that detection may replace.
    """

    end: ReadingEnd
    stated: bool = True


# By the code in a table's column `element`.
Elements = Mapping[str, Element]

# Countries with several zones, of which tzdata does not list the main one first.
_MAIN_ZONES = {"RU": "Europe/Moscow", "UA": "Europe/Kyiv", "UK": "Europe/London"}


def to_nearest_hour(times: np.ndarray) -> np.ndarray:
    """Round datetime64 values to the nearest hour. Half past goes to the next hour."""
    return (times + np.timedelta64(30, "m")).astype("datetime64[h]").astype("datetime64[s]")


def on_the_clock(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Round times to the nearest hour, and also return how many minutes after it each one is."""
    if times.dtype == "datetime64[s]" and not (times.view(np.int64) % 3600).any():
        return times.copy(), np.zeros(len(times), np.int8)
    ends = to_nearest_hour(times)
    late_minutes = np.nan_to_num((times - ends) / np.timedelta64(1, "m"))
    return ends, late_minutes.round().astype(np.int8)


@cache
def _zone_of(country: str) -> str | None:
    """Return the main time zone of a country with this two-letter code, if it is known."""
    listing = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    match = re.search(rf"^{re.escape(country)}\t\S+\t(\S+)", listing, re.M)
    return _MAIN_ZONES.get(country) or (match[1] if match else None)


def _from_config(interval: Interval) -> ReadingEnd:
    """Convert an interval of the config to the end that it describes."""
    day = ("previous", "same", "next").index(interval.day) - 1
    minutes = int(interval.end[:2]) * 60 + int(interval.end[3:])
    return ReadingEnd(_MINUTES_PER_DAY * day + minutes, interval.timezone)


def matches(table: pd.DataFrame, override: Override) -> np.ndarray:
    """Return a boolean mask of the rows to which an override applies.

    An ECA&D station also matches by its number alone, without STAID or SOUID.
    """
    if override.station is not None:
        names = [prefix + override.station for prefix in ("", "STAID", "SOUID")]
        return table["station"].isin(names).to_numpy()
    if override.network is not None:
        return (table["network"] == override.network).to_numpy()
    return table["country"].isin([override.country, str(override.country).lower()]).to_numpy()


class _Rule(NamedTuple):
    """An end, the boolean mask of the rows that get it, and which of SOURCES it comes from."""

    rows: np.ndarray
    end: ReadingEnd
    source: str


def _default_rule(table: pd.DataFrame, daily: np.ndarray, settings: Gauges) -> _Rule:
    """Return the rule for daily readings that have a date but no end time."""
    rows = daily & table["end_time"].isna().to_numpy()
    if settings.default_interval:
        return _Rule(rows, _from_config(settings.default_interval), "default")
    if not settings.detect_intervals:
        # A bare date in a user's table is too unclear for a default that the user did not ask for.
        from_service = (table["element"] != "").to_numpy()
        rows &= from_service
    return _Rule(rows, DEFAULT, "default")


def _element_rules(table: pd.DataFrame, daily: np.ndarray, elements: Elements) -> Iterator[_Rule]:
    """Yield a rule for each element in the table, or for each country if it ends in local time."""
    for name in sorted(elements.keys() & set(table["element"].cat.categories)):
        rows = daily & (table["element"] == name).to_numpy()
        end, stated = elements[name]
        source = "element" if stated else "default"
        if end.zone != COUNTRY_TIME:
            yield _Rule(rows, end, source)
            continue
        for country in table["country"][rows].unique():
            if zone := _zone_of(country):
                in_country = (table["country"] == country).to_numpy()
                yield _Rule(rows & in_country, ReadingEnd(end.minutes, zone), source)


def _precedence(override: Override) -> tuple[bool, bool]:
    """Sort overrides for a country first, then those for a network, then those for a station."""
    return bool(override.station), bool(override.network)


def _rules(table: pd.DataFrame, settings: Gauges, elements: Elements) -> Iterator[_Rule]:
    """Yield all rules for the daily readings in such an order that later ones take precedence."""
    daily = is_daily(table["hours"].to_numpy())
    yield _default_rule(table, daily, settings)
    yield from _element_rules(table, daily, elements)
    for override in sorted(settings.intervals, key=_precedence):
        yield _Rule(daily & matches(table, override), _from_config(override), "override")


def assign(table: pd.DataFrame, settings: Gauges, elements: Elements) -> pd.DataFrame:
    """Give every reading its end on a clock hour in UTC, and record where that end comes from.

    Parameters
    ----------
    table
        Readings. Those that have only a `date` have no `end_time` yet.
    settings
        The config's section `gauges`, for its default and its overrides.
    elements
        The ends of the kinds of reading that the table's column `element` may name.

    Returns
    -------
    The table with `end_time` and `hours` set, and with the new columns LATE, `interval` (the end as
    text) and `interval_source` (one of SOURCES).

    Raises
    ------
    InputError
        If nothing says when some reading ends.
    """
    end, late_minutes = on_the_clock(table["end_time"].to_numpy())
    hours = table["hours"].to_numpy().copy()
    dates = table["date"].to_numpy()
    # The two new text columns are built as codes, of which 0 means that the table gave the end.
    interval_codes = {"as in the table": 0}
    interval = np.zeros(len(table), np.int16)
    source = np.zeros(len(table), np.int8)
    for rows, reading_end, source_name in _rules(table, settings, elements):
        if rows.any():
            end[rows], hours[rows] = reading_end.apply(dates[rows])
            late_minutes[rows] = (reading_end.minutes + 30) % 60 - 30
            interval[rows] = interval_codes.setdefault(str(reading_end), len(interval_codes))
            source[rows] = SOURCES.index(source_name)
    if np.isnat(end).any():
        row = table[np.isnat(end)].iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: {row['date']:%Y-%m-%d} is a date with no end hour. "
            "If a column holds the time, name it: gauges.columns: {time: ...}. Otherwise say under "
            "gauges when daily readings end, and whether that is on the row's date or the day "
            "after; see the provider's description of the data:\n"
            '  default_interval: {end: "HH:MM", day: same or next, timezone: UTC}'
        )
    return table.assign(
        end_time=end,
        hours=hours,
        **{LATE: late_minutes},
        interval=pd.Categorical.from_codes(interval, pd.Index(list(interval_codes))),
        interval_source=pd.Categorical.from_codes(source, pd.Index(SOURCES)),
    )
