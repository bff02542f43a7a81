"""The calendar. Times are naive UTC and label the end of an interval.

Day D is the 24 hours ending D 01:00 to D+1 00:00, and a month or year is its days.
"""

import calendar
import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
SEASONS = ("DJF", "MAM", "JJA", "SON")
# The paper's share of a period that must have values: 20 of 24 hours, and as much of a year.
ENOUGH = 5 / 6
# The years that return periods need.
LEAST_YEARS = 8
# A day between two readings of a local clock is an hour off when summer time starts or ends.
SHORTEST_DAY_H, LONGEST_DAY_H = 23, 25
# The series store holds its hours in blocks of this many days.
BLOCK_DAYS = 30
BLOCK_HOURS = 24 * BLOCK_DAYS


def midnight(day: date) -> datetime:
    return datetime.combine(day, time())


@dataclass(frozen=True)
class Cadence:
    """The time between composites. Slot 0 of a day starts at its midnight."""

    minutes: int

    @property
    def length(self) -> timedelta:
        return timedelta(minutes=self.minutes)

    @property
    def per_hour(self) -> int:
        return 60 // self.minutes

    @property
    def per_day(self) -> int:
        return 24 * self.per_hour

    def ends(self, day: date) -> list[datetime]:
        return [midnight(day) + self.length * (i + 1) for i in range(self.per_day)]

    def slot_ending(self, end: datetime) -> int | None:
        """The slot's number in its day; None if no slot ends then."""
        slot, rest = divmod(60 * end.hour + end.minute, self.minutes)
        return None if rest else (slot - 1) % self.per_day


QUARTERS = Cadence(15)
STEP_MINUTES = (5, 10, 15, 30, 60)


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


def is_daily(hours: Any) -> Any:
    """Which readings of these lengths are a day's."""
    return (hours >= SHORTEST_DAY_H) & (hours <= LONGEST_DAY_H)


def is_shorter_than_a_day(hours: Any) -> Any:
    """Which readings of these lengths are shorter. A length of 0 stands for no reading."""
    return (hours > 0) & (hours < SHORTEST_DAY_H)
