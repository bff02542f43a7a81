"""When each daily reading ends, and on whose word.

In rising order: the default, the table or its element, and the user's overrides by country,
network and station. Detection may later replace the default, and only that.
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

SOURCES = ("table", "element", "override", "default", "detected")
_HOUR = np.timedelta64(3600, "s")


class ReadingEnd(NamedTuple):
    """Minutes from the start of the row's date, on the clock of `zone`."""

    minutes: int
    zone: str = "UTC"

    def __str__(self) -> str:
        days, rest = divmod(self.minutes, 1440)
        return f"D{f'{days:+}' if days else ''} {rest // 60:02}:{rest % 60:02} {self.zone}"

    def apply(self, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The end in UTC and the length in hours, which is 23 or 25 at a clock change."""
        codes, distinct = pd.factorize(dates)

        def in_utc(days_back: int) -> np.ndarray:
            local = pd.DatetimeIndex(distinct) + pd.Timedelta(
                minutes=self.minutes - 1440 * days_back
            )
            summer = np.ones(len(local), bool)
            zoned = local.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")
            return to_nearest_hour(zoned.tz_convert(None).to_numpy())

        end = in_utc(0)
        return end[codes], ((end - in_utc(1)) / _HOUR)[codes]


def end_at(day: int, hour: float, zone: str = "UTC") -> ReadingEnd:
    return ReadingEnd(round((24 * day + hour) * 60), zone)


DEFAULT = end_at(1, 6)
# In place of a zone: the clock of the gauge's country.
COUNTRY_TIME = "local"


class Element(NamedTuple):
    """When a kind of daily reading ends. An end that is not `stated` is only a default."""

    end: ReadingEnd
    stated: bool = True


Elements = Mapping[str, Element]

# Countries with several zones, of which tzdata does not list the main one first.
_MAIN_ZONES = {"RU": "Europe/Moscow", "UA": "Europe/Kyiv", "UK": "Europe/London"}


def to_nearest_hour(times: np.ndarray) -> np.ndarray:
    """Half past goes to the next hour."""
    return (times + np.timedelta64(30, "m")).astype("datetime64[h]").astype("datetime64[s]")


def on_the_clock(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest hours, and the minutes by which the times are later."""
    if times.dtype == "datetime64[s]" and not (times.view(np.int64) % 3600).any():
        return times.copy(), np.zeros(len(times), np.int8)
    ends = to_nearest_hour(times)
    return ends, np.nan_to_num((times - ends) / np.timedelta64(1, "m")).round().astype(np.int8)


@cache
def _zone_of(country: str) -> str | None:
    listing = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    found = re.search(rf"^{re.escape(country)}\t\S+\t(\S+)", listing, re.M)
    return _MAIN_ZONES.get(country) or (found[1] if found else None)


def _from_config(interval: Interval) -> ReadingEnd:
    day = ("previous", "same", "next").index(interval.day) - 1
    minutes = int(interval.end[:2]) * 60 + int(interval.end[3:])
    return ReadingEnd(1440 * day + minutes, interval.timezone)


def matches(table: pd.DataFrame, override: Override) -> np.ndarray:
    """Rows that an override names. An ECA&D station also goes by its bare number."""
    if override.station is not None:
        names = [prefix + override.station for prefix in ("", "STAID", "SOUID")]
        return table["station"].isin(names).to_numpy()
    if override.network is not None:
        return (table["network"] == override.network).to_numpy()
    return table["country"].isin([override.country, str(override.country).lower()]).to_numpy()


def _rules(
    table: pd.DataFrame, settings: Gauges, elements: Elements
) -> Iterator[tuple[np.ndarray, ReadingEnd, str]]:
    """Rows, their end and its source, the weakest first."""
    daily = is_daily(table["hours"].to_numpy())
    from_service = (table["element"] != "").to_numpy()
    default = _from_config(settings.default_interval) if settings.default_interval else None
    # A bare date in a user's table is too unclear for a default that the user did not ask for.
    allowed = from_service | bool(default or settings.detect_intervals)
    yield daily & allowed & table["end_time"].isna().to_numpy(), default or DEFAULT, "default"
    for name in sorted(elements.keys() & set(table["element"].cat.categories)):
        rows, (end, stated) = daily & (table["element"] == name).to_numpy(), elements[name]
        source = "element" if stated else "default"
        if end.zone != COUNTRY_TIME:
            yield rows, end, source
            continue
        for country in table["country"][rows].unique():
            if zone := _zone_of(country):
                yield (
                    rows & (table["country"] == country).to_numpy(),
                    ReadingEnd(end.minutes, zone),
                    source,
                )
    for override in sorted(settings.intervals, key=lambda o: (bool(o.station), bool(o.network))):
        yield daily & matches(table, override), _from_config(override), "override"


def assign(table: pd.DataFrame, settings: Gauges, elements: Elements) -> pd.DataFrame:
    """Set end_time and hours, and add LATE, `interval` (in words) and `interval_source`."""
    end, late = on_the_clock(table["end_time"].to_numpy())
    hours, dates = table["hours"].to_numpy().copy(), table["date"].to_numpy()
    words, word = {"as in the table": 0}, np.zeros(len(table), np.int16)
    source = np.zeros(len(table), np.int8)
    for rows, rule, name in _rules(table, settings, elements):
        if rows.any():
            end[rows], hours[rows] = rule.apply(dates[rows])
            late[rows] = (rule.minutes + 30) % 60 - 30
            word[rows], source[rows] = words.setdefault(str(rule), len(words)), SOURCES.index(name)
    if np.isnat(end).any():
        row = table[np.isnat(end)].iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: {row['date']:%Y-%m-%d} is a date with no end hour. "
            "If a column holds the time, name it: gauges.columns: {time: ...}. Otherwise say under "
            "gauges when daily readings end, and whether that is on the row's date or the day "
            "after; the service's description tells:\n"
            '  default_interval: {end: "HH:MM", day: same or next, timezone: UTC}'
        )
    return table.assign(
        end_time=end,
        hours=hours,
        **{LATE: late},
        interval=pd.Categorical.from_codes(word, pd.Index(list(words))),
        interval_source=pd.Categorical.from_codes(source, pd.Index(SOURCES)),
    )
