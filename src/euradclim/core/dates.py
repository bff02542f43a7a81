"""Dates and times as people spell them.

A general parser settles 01/02/2024 value by value. Here a whole column is read in one order, and
only if the column or the user proves it.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple, cast

_MONTHS = "january february march april may june july august september october november december"
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES_H |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_TIME = (
    r"(?P<h>\d{1,2})(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d)(?:[.,]\d+)?)?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[+-])(?P<oh>\d{1,2})(?::?(?P<om>\d\d))?)?"
)
_FORMS = (
    re.compile(rf"(\d{{4}})()(\d\d)(\d\d)(?:[t\s_-]?{_TIME})?"),
    re.compile(
        rf"{_WEEKDAY}{_PART}([-/.\s]+){_PART}[-/.,\s]+(\d{{1,4}})\.?"
        rf"(?:(?:[t_]|,?\s+(?:at )?){_TIME})?"
    ),
)


class ParsedTime(NamedTuple):
    """The time as written, the UTC offset if one is, and whether a time of day is."""

    local: datetime
    offset: timedelta | None
    has_clock: bool


class DateError(ValueError):
    def __init__(self, position: int, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.position, self.cause, self.remedy = position, cause, remedy


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    return [name.startswith(word) for name in _MONTHS.split()].index(True) + 1


def _own_order(match: re.Match) -> str | None:
    """The order that a value's spelling shows by itself."""
    first, second, third = match[1], match[3], match[4]
    if first.isalpha():
        return "mdy"
    if len(first) == 4:
        return "ymd"
    if len(third) == 4 and second.isalpha():
        return "dmy"
    return None


def _stamp(match: re.Match, order: str) -> ParsedTime:
    parts = dict(zip(order, (match[1], match[3], match[4]), strict=True))
    if len(parts["y"]) not in (2, 4):
        raise ValueError
    year = int(parts["y"])
    if year < 100:
        year += 1900 if year >= 69 else 2000
    if not 1700 < year < 2250:
        raise ValueError
    day = datetime(year, _month(parts["m"]), int(parts["d"]))
    if match["h"] is None:
        return ParsedTime(day, None, False)
    hour, minute, second = (int(match[key] or 0) for key in "hms")
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * match["half"].startswith("p")
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second > 59 or clock > timedelta(days=1):
        raise ValueError
    offset = timedelta(hours=_ZONES_H[match["zone"]]) if match["zone"] else None
    if match["sign"]:
        offset = timedelta(hours=int(match["oh"]), minutes=int(match["om"] or 0))
        if offset > timedelta(hours=14):
            raise ValueError
        offset *= -1 if match["sign"] == "-" else 1
    return ParsedTime(day + clock, offset, True)


def _try(match: re.Match, order: str) -> ParsedTime | None:
    try:
        return _stamp(match, order)
    except (ValueError, KeyError, OverflowError):
        return None


def _proven_order(unclear: dict[int, re.Match], texts: Sequence[str]) -> str:
    """The one order that fits every value. Dots mean that the day comes before the month."""
    sample = next(iter(unclear.values()))
    orders = ["dmy"] if "." in sample[2] else ["dmy", "mdy"]
    if len(sample[4]) < 4:
        orders.append("ymd")
    readings = {order: [_try(match, order) for match in unclear.values()] for order in orders}
    fitting = [order for order in orders if None not in readings[order]]
    for order in fitting[1:]:
        for position, one, other in zip(
            unclear, readings[fitting[0]], readings[order], strict=True
        ):
            if one and other and one != other:
                raise DateError(
                    position,
                    f"{texts[position]!r} is ambiguous in its order of day, month and year: "
                    f"{one.local:%d %B %Y} or {other.local:%d %B %Y}",
                    f"Set gauges.date_order to {fitting[0]} or {order}.",
                )
    return fitting[0] if fitting else min(orders, key=lambda order: readings[order].count(None))


@lru_cache(300_000)
def _look_at(text: str) -> ParsedTime | re.Match | None:
    """A stamp if the spelling shows its own order, its parts if not, None if it is no time."""
    tidy = " ".join(text.lower().replace("\u2212", "-").split())
    match = _FORMS[0].fullmatch(tidy) or _FORMS[1].fullmatch(tidy) if tidy.isascii() else None
    return _try(match, order) if match and (order := _own_order(match)) else match


def parse_times(texts: Sequence[str], order: str | None = None) -> list[ParsedTime]:
    """Read a column. `order` (dmy, mdy or ymd) applies where a spelling leaves it open."""

    def unreadable(position: int) -> DateError:
        cause = f"{texts[position]!r} is not a valid date or time"
        return DateError(position, cause, "Write it like 2015-07-23T06:00Z.")

    found = list(map(_look_at, texts))
    if None in found:
        raise unreadable(found.index(None))
    unclear = {i: match for i, match in enumerate(found) if isinstance(match, re.Match)}
    if unclear:
        order = order or _proven_order(unclear, texts)
        for position, match in unclear.items():
            found[position] = _try(match, order)
            if found[position] is None:
                raise unreadable(position)
    return cast(list[ParsedTime], found)
