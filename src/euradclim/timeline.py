"""The calendar. Times are naive UTC and label the end of an interval.

Day D is the 24 hours ending D 01:00 to D+1 00:00, and a month or year is its days.
"""

import calendar
import math
from datetime import date, datetime, time, timedelta

SLOT = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
SLOTS_PER_HOUR = 4
SLOTS_PER_DAY = 96
SEASONS = ("DJF", "MAM", "JJA", "SON")


def midnight(day: date) -> datetime:
    return datetime.combine(day, time())


def slot_ends(day: date) -> list[datetime]:
    return [midnight(day) + SLOT * (i + 1) for i in range(SLOTS_PER_DAY)]


def hour_ends(day: date) -> list[datetime]:
    return [midnight(day) + HOUR * (i + 1) for i in range(24)]


def day_of(end: datetime) -> date:
    """The day that the interval ending at `end` belongs to."""
    return (end - timedelta(seconds=1)).date()


def days_between(first: date, last: date) -> list[date]:
    return [first + DAY * i for i in range((last - first).days + 1)]


def days_of_year(year: int) -> list[date]:
    return days_between(date(year, 1, 1), date(year, 12, 31))


def days_of_month(year: int, month: int) -> list[date]:
    return [date(year, month, d + 1) for d in range(calendar.monthrange(year, month)[1])]


def season_of(month: int) -> str:
    return SEASONS[month % 12 // 3]


def needed(total: float, fraction: float) -> int:
    """The smallest count that is at least `fraction` of `total`; 5/6 of 24 is 20, not 21."""
    return math.ceil(total * fraction - 1e-6)
