"""Parsing dates and times in the notations that people use.

A general parser decides for each value by itself whether 01/02/2024 is in January or February. Here
a whole column is read in one order of day, month and year, and only if the column proves that order
or the user states it.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple, cast

_MONTHS = "january february march april may june july august september october november december"
# Abbreviations of time zones, and their hours ahead of UTC.
_ZONE_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONE_OFFSETS_H |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
# A day, month or year: digits or the name of a month, with an optional ending as in "3rd".
_DATE_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
# Hour, minute and second; AM or PM (`half`); a zone; an offset's sign, hours and minutes.
_TIME = (
    r"(?P<h>\d{1,2})(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d)(?:[.,]\d+)?)?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[+-])(?P<oh>\d{1,2})(?::?(?P<om>\d\d))?)?"
)
# Compact dates like 20150723, and dates with separators. In both, groups 1, 3 and 4 are the date's
# parts in their written order, and group 2 is the first separator.
_NOTATIONS = (
    re.compile(rf"(\d{{4}})()(\d\d)(\d\d)(?:[t\s_-]?{_TIME})?"),
    re.compile(
        rf"{_WEEKDAY}{_DATE_PART}([-/.\s]+){_DATE_PART}[-/.,\s]+(\d{{1,4}})\.?"
        rf"(?:(?:[t_]|,?\s+(?:at )?){_TIME})?"
    ),
)


class ParsedTime(NamedTuple):
    """A date or time as it was written.

    Attributes
    ----------
    local
        The time on the writer's clock; midnight for a bare date.
    offset
        How far that clock is ahead of UTC, or None if the text does not say.
    has_clock
        Whether the text has a time of day.
    """

    local: datetime
    offset: timedelta | None
    has_clock: bool


class DateError(ValueError):
    """The text at index `position` of a column is invalid or ambiguous."""

    def __init__(self, position: int, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.position = position
        self.cause = cause
        self.remedy = remedy


def _month(word: str) -> int:
    """Return the number of a month that is given as digits or as the start of its English name."""
    if word.isdigit():
        return int(word)
    return [name.startswith(word) for name in _MONTHS.split()].index(True) + 1


def _evident_order(match: re.Match) -> str | None:
    """Return the order of day, month and year if the notation alone shows it."""
    first, second, third = match.group(1, 3, 4)
    if first.isalpha():
        return "mdy"
    if len(first) == 4:
        return "ymd"
    if len(third) == 4 and second.isalpha():
        return "dmy"
    return None


def _date_of(match: re.Match, order: str) -> datetime:
    """Return the midnight that starts the matched date, with its parts read in `order`."""
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    if len(parts["y"]) not in (2, 4):
        raise ValueError
    year = int(parts["y"])
    if year < 100:
        year += 1900 if year >= 69 else 2000
    if not 1700 < year < 2250:
        raise ValueError
    return datetime(year, _month(parts["m"]), int(parts["d"]))


def _time_of_day(match: re.Match) -> timedelta:
    """Return the matched time since midnight, which may be 24:00."""
    hour = int(match["h"])
    minute = int(match["m"] or 0)
    second = int(match["s"] or 0)
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour %= 12
        if match["half"].startswith("p"):
            hour += 12
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second > 59 or clock > timedelta(days=1):
        raise ValueError
    return clock


def _utc_offset(match: re.Match) -> timedelta | None:
    """Return the matched offset from UTC, if any. A number overrules the name of a zone."""
    named_offset = timedelta(hours=_ZONE_OFFSETS_H[match["zone"]]) if match["zone"] else None
    if not match["sign"]:
        return named_offset
    offset = timedelta(hours=int(match["oh"]), minutes=int(match["om"] or 0))
    if offset > timedelta(hours=14):
        raise ValueError
    return -offset if match["sign"] == "-" else offset


def _time_or_none(match: re.Match, order: str) -> ParsedTime | None:
    """Read a matched text with its date in `order`; None if that gives no valid time."""
    try:
        day = _date_of(match, order)
        if match["h"] is None:
            return ParsedTime(day, None, False)
        return ParsedTime(day + _time_of_day(match), _utc_offset(match), True)
    except (ValueError, KeyError, OverflowError):
        return None


def _proven_order(ambiguous: dict[int, re.Match], texts: Sequence[str]) -> str:
    """Return the one order of day, month and year that fits all the ambiguous values.

    `ambiguous` maps indices of `texts` to their matches. Dots mean that the day comes before the
    month. If two orders fit and give different dates, DateError is raised. If none fits, the one
    with the fewest failures is returned, so that the caller reports a value that is really wrong.
    """
    sample = next(iter(ambiguous.values()))
    orders = ["dmy"] if "." in sample[2] else ["dmy", "mdy"]
    if len(sample[4]) < 4:
        orders.append("ymd")
    times = {
        order: [_time_or_none(match, order) for match in ambiguous.values()] for order in orders
    }
    fitting = [order for order in orders if None not in times[order]]
    for order in fitting[1:]:
        for position, one, other in zip(ambiguous, times[fitting[0]], times[order], strict=True):
            if one and other and one != other:
                raise DateError(
                    position,
                    f"{texts[position]!r} is ambiguous in its order of day, month and year: "
                    f"{one.local:%d %B %Y} or {other.local:%d %B %Y}",
                    f"Set gauges.date_order to {fitting[0]} or {order}.",
                )
    if fitting:
        return fitting[0]
    return min(orders, key=lambda order: times[order].count(None))


@lru_cache(300_000)
def _parse_alone(text: str) -> ParsedTime | re.Match | None:
    """Parse one text as far as is possible without the rest of its column.

    Returns the time if the notation shows its order, the match if the order is open, and None if
    the text is not a valid date or time.
    """
    tidy = " ".join(text.lower().replace("\u2212", "-").split())
    if not tidy.isascii():
        return None
    match = _NOTATIONS[0].fullmatch(tidy) or _NOTATIONS[1].fullmatch(tidy)
    if match is None:
        return None
    order = _evident_order(match)
    return _time_or_none(match, order) if order else match


def parse_times(texts: Sequence[str], order: str | None = None) -> list[ParsedTime]:
    """Parse a column of dates or times.

    `order` is "dmy", "mdy" or "ymd", and applies only to texts whose notation leaves the order
    open. Without it, the column must prove the order. Raises DateError for a text that is invalid
    or stays ambiguous.
    """

    def unreadable(position: int) -> DateError:
        cause = f"{texts[position]!r} is not a valid date or time"
        return DateError(position, cause, "Write it like 2015-07-23T06:00Z.")

    parsed = list(map(_parse_alone, texts))
    if None in parsed:
        raise unreadable(parsed.index(None))
    ambiguous = {i: match for i, match in enumerate(parsed) if isinstance(match, re.Match)}
    if ambiguous:
        order = order or _proven_order(ambiguous, texts)
        for position, match in ambiguous.items():
            parsed[position] = _time_or_none(match, order)
            if parsed[position] is None:
                raise unreadable(position)
    return cast(list[ParsedTime], parsed)
