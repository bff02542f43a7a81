"""Choose which static clutter mask each year gets.

The mask comes from a histogram of annual sums. Over a short record that would flag real rain, so a
year with too few days gets no mask of its own. The config then chooses between an empty mask and
that of the year before.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from euradclim.core.errors import InputError
from euradclim.core.timeline import MIN_HOURS_FRACTION, days_of_year, needed

if TYPE_CHECKING:
    from euradclim.config.model import Config


@dataclass(frozen=True)
class MaskChoice:
    """Where one year's static mask comes from.

    Attributes
    ----------
    kind
        "own" for the year's own annual sum, "previous" for that of an earlier year, "file" for the
        user's file, or "empty" for no mask.
    source_year
        The year of the annual sum, if one is used.
    note
        Words on the choice for the provenance and the notices; "" for the usual one.
    short_record
        Whether the user has allowed that sum to cover less of its year than the paper does.
    """

    kind: str
    source_year: int | None
    note: str
    short_record: bool = False


def _choose_for_year(
    config: "Config", year: int, day_count: int, year_before: MaskChoice | None
) -> MaskChoice:
    """Choose for a year of which the period has `day_count` days."""
    settings = config.static_mask
    if not settings.enabled:
        return MaskChoice("empty", None, "switched off")
    if settings.file:
        return MaskChoice("file", None, "from a given file")

    days_in_year = len(days_of_year(year))
    min_days = needed(days_in_year, settings.min_record_fraction)
    if day_count >= min_days:
        if day_count < needed(days_in_year, MIN_HOURS_FRACTION):
            return MaskChoice("own", year, f"from only {day_count} days", short_record=True)
        return MaskChoice("own", year, "")
    if settings.short_years == "empty":
        note = f"the period holds less than the {min_days} days of {year} that a mask needs"
        return MaskChoice("empty", None, note)
    if year_before is None or year_before.kind == "own":
        return MaskChoice("previous", year - 1, f"from {year - 1}")
    return year_before  # which is short too, and has borrowed a mask itself


def choose(config: "Config", days: list[date]) -> dict[int, MaskChoice]:
    """Choose the mask of each year of the period, whose `days` are in order."""
    choices: dict[int, MaskChoice] = {}
    for year, day_count in Counter(day.year for day in days).items():
        choices[year] = _choose_for_year(config, year, day_count, choices.get(year - 1))
    return choices


def require_previous(year: int, radar_days: Collection[date], config: "Config") -> None:
    """Raise `InputError` unless `year`, whose mask is borrowed, has enough days with composites."""
    days = days_of_year(year)
    day_count = sum(day in radar_days for day in days)
    if day_count < needed(len(days), config.sums.min_hours_fraction):
        raise InputError(
            f"static_mask.short_years asks for the mask of {year}, but radar.path has only "
            f"{day_count} days of that year. Add them, or name a mask in static_mask.file."
        )


def notices(choices: dict[int, MaskChoice]) -> list[str]:
    """Word each unusual choice for the user, in one sentence for all years that share it."""
    years_by_outcome = defaultdict(list)
    for year, choice in choices.items():
        if choice.kind == "empty":
            years_by_outcome[f"empty: {choice.note}"].append(str(year))
        elif choice.note:
            years_by_outcome[f"taken {choice.note}"].append(str(year))
    return [
        f"The static mask of {', '.join(years)} is {outcome}."
        for outcome, years in years_by_outcome.items()
    ]
