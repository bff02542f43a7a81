"""The calendar. Times are naive UTC and label the end of an interval.

Day D is the 24 hours ending D 01:00 to D+1 00:00, and a month or year is its days.
"""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
EPOCH = datetime(1970, 1, 1)
SEASONS = ("DJF", "MAM", "JJA", "SON")
# The paper's share of a period that must have values: 20 of 24 hours, and as much of a year.
MIN_HOURS_FRACTION = 5 / 6
# The number of complete years that a fit of return periods needs.
MIN_RECORD_YEARS = 8
# A day between two readings of a local clock is an hour off when summer time starts or ends.
SHORTEST_DAY_H = 23
LONGEST_DAY_H = 25
# The series store holds its hours in blocks of this many days.
BLOCK_DAYS = 30
BLOCK_HOURS = 24 * BLOCK_DAYS


def midnight(day: date) -> datetime:
    """Return 00:00 at the start of a day."""
    return datetime.combine(day, time())


@dataclass(frozen=True)
class Cadence:
    """The time between composites, which divides a day into slots.

    Slot 0 of a day starts at its midnight, and the last slot ends at the next midnight.
    """

    minutes: int

    @property
    def length(self) -> timedelta:
        """The length of one slot."""
        return timedelta(minutes=self.minutes)

    @property
    def per_hour(self) -> int:
        """The number of slots in an hour."""
        return 60 // self.minutes

    @property
    def per_day(self) -> int:
        """The number of slots in a day."""
        return 24 * self.per_hour

    def ends(self, day: date) -> list[datetime]:
        """Return the end of each of the day's slots."""
        return [midnight(day) + self.length * (i + 1) for i in range(self.per_day)]

    def slot_ending(self, end: datetime) -> int | None:
        """Return the index in its day of the slot that ends at `end`; None if none ends then."""
        slot, rest = divmod(60 * end.hour + end.minute, self.minutes)
        return None if rest else (slot - 1) % self.per_day


QUARTERS = Cadence(15)
# The supported times between composites.
STEP_MINUTES = (5, 10, 15, 30, 60)


def hour_ends(day: date) -> list[datetime]:
    """Return the ends of the day's 24 hours, from 01:00 to the next midnight."""
    return [midnight(day) + HOUR * (i + 1) for i in range(24)]


def day_of(end: datetime) -> date:
    """Return the day of the interval that ends at `end`. Midnight ends the day before."""
    return (end - timedelta(seconds=1)).date()


def days_between(first: date, last: date) -> list[date]:
    """Return the days from `first` to `last`, both included."""
    return [first + DAY * i for i in range((last - first).days + 1)]


def days_of_year(year: int) -> list[date]:
    """Return all days of a calendar year."""
    return days_between(date(year, 1, 1), date(year, 12, 31))


def season_of(month: int) -> str:
    """Return the meteorological season of a month (1 to 12), such as "DJF" for December."""
    return SEASONS[month % 12 // 3]


def needed(total: float, fraction: float) -> int:
    """Return the smallest whole number that is at least `fraction` of `total`.

    Rounding errors do not count: 5/6 of 24 is 20, not 21.
    """
    return math.ceil(total * fraction - 1e-6)


def is_daily(hours: Any) -> Any:
    """Return whether readings of these lengths in hours, a number or an array, are daily."""
    return (hours >= SHORTEST_DAY_H) & (hours <= LONGEST_DAY_H)


def is_shorter_than_a_day(hours: Any) -> Any:
    """Return whether readings of these lengths in hours are shorter than daily ones.

    A length of 0 stands for no reading, and gives False.
    """
    return (hours > 0) & (hours < SHORTEST_DAY_H)
