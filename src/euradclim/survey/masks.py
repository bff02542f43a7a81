"""Which static mask each year gets.

A histogram of sums over a short record flags real rain, so a year with too few days gets no mask
of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from euradclim.core.errors import InputError
from euradclim.core.timeline import ENOUGH, days_of_year, needed

if TYPE_CHECKING:
    from euradclim.config.model import Config


@dataclass(frozen=True)
class MaskChoice:
    """`kind` is own, previous, file or empty. `source_year` is that of the annual sum used.

    With `short_record`, the user has allowed that sum to cover less than the paper's share.
    """

    kind: str
    source_year: int | None
    note: str
    short_record: bool = False


def choose(config: "Config", days: list[date]) -> dict[int, MaskChoice]:
    settings = config.static_mask
    choices: dict[int, MaskChoice] = {}
    for year, held in Counter(day.year for day in days).items():
        length = len(days_of_year(year))
        minimum = needed(length, settings.min_record_fraction)
        short = f"the period holds less than the {minimum} days of {year} that a mask needs"
        if not settings.enabled:
            choice = MaskChoice("empty", None, "switched off")
        elif settings.file:
            choice = MaskChoice("file", None, "from a given file")
        elif held >= minimum:
            lowered = held < needed(length, ENOUGH)
            choice = MaskChoice("own", year, f"from only {held} days" if lowered else "", lowered)
        elif settings.short_years == "empty":
            choice = MaskChoice("empty", None, short)
        elif year - 1 not in choices or choices[year - 1].kind == "own":
            choice = MaskChoice("previous", year - 1, f"from {year - 1}")
        else:
            choice = choices[year - 1]
        choices[year] = choice
    return choices


def require_previous(year: int, radar_days: Collection[date], config: "Config") -> None:
    days = days_of_year(year)
    held = sum(day in radar_days for day in days)
    if held < needed(len(days), config.sums.min_hours_fraction):
        raise InputError(
            f"static_mask.short_years asks for the mask of {year}, but radar.path has only {held} "
            "days of that year. Add them, or name a mask in static_mask.file."
        )


def notices(choices: dict[int, MaskChoice]) -> list[str]:
    """One notice for all years that share a fate."""
    years_by_fate = defaultdict(list)
    for year, choice in choices.items():
        if choice.kind == "empty":
            years_by_fate[f"empty: {choice.note}"].append(str(year))
        elif choice.note:
            years_by_fate[f"taken {choice.note}"].append(str(year))
    return [
        f"The static mask of {', '.join(years)} is {fate}." for fate, years in years_by_fate.items()
    ]
