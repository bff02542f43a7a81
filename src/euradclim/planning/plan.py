"""The plan that the rules consult: which days and files a run has.

The main Snakemake process makes it. The processes inside cluster jobs load it from the cache, so
they never list an archive.
"""

import inspect
import json
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from hashlib import sha256
from itertools import groupby
from typing import Any, Self

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.core.timeline import (
    BLOCK_DAYS,
    DAY,
    ENOUGH,
    LEAST_YEARS,
    Cadence,
    day_of,
    days_between,
    days_of_year,
)
from euradclim.inputs.archive import Entry, GivenFile
from euradclim.inputs.radar.day import RadarReading
from euradclim.record.history import config_digest
from euradclim.science.gauges.detection import DetectedEnds
from euradclim.science.motion import MotionCorrection
from euradclim.store import cache
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout, Pattern
from euradclim.survey import radar_form
from euradclim.survey.losses import Loss
from euradclim.survey.masks import Choice
from euradclim.survey.survey import take_survey

# Snakemake's, whose attributes are text.
Wildcards = Any
Paths = Callable[[Wildcards], list[str]]
Days = Callable[[Wildcards], list[date]]


def prepared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Snakemake inspects a rule's functions anew for every job, unless they bring a signature."""
    function.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Plan:
    """Without a readable composite there is no `domain`, and `failure` says why.

    `notices` go into the manifest. `remarks` are about this run only. `no_motion` and
    `no_cloud_mask` say why a step that is asked for has no meaning with these composites.
    `listings`, `gauge_tables` and `survey_key` hold keys into the cache.
    """

    config: Config
    days: tuple[date, ...]
    domain: Domain | None
    failure: str
    cadence: Cadence
    radar_reading: RadarReading
    was_misread_by_0_2: bool
    no_motion: str | None
    no_cloud_mask: str | None
    listings: Mapping[date, Mapping[str, str | None]]
    masks: Mapping[int, Choice]
    gauge_tables: Mapping[int, str]
    years_to_detect: tuple[int, ...]
    late_years: frozenset[int]
    survey_key: str
    notices: tuple[str, ...]
    remarks: tuple[str, ...]
    losses: Mapping[date, Loss]
    changed_files: Mapping[Any, str]
    days_to_retry: frozenset[date]
    rebuilt_notes: Mapping[date, dict[str, Any]]
    single_files: Mapping[str, tuple[Entry, str]]
    gauge_notes: Mapping[int, dict[str, Any]]
    gauge_files: tuple[str, ...]
    awaits_download: bool
    wants_extremes: bool

    @classmethod
    def surveyed(cls, config: Config) -> Self:
        extremes = Layout(config.results).extremes.path.parent
        survey = take_survey(config)
        form, gauges = survey.form, survey.gauges
        return cls(
            config=config,
            days=tuple(survey.days),
            domain=survey.domain,
            failure=survey.failure,
            cadence=form.cadence,
            radar_reading=radar_form.reading(config, form),
            was_misread_by_0_2=any(each.was_misread_by_0_2 for each in survey.sample),
            no_motion=radar_form.against_motion(form) if config.uses("motion") else None,
            no_cloud_mask=radar_form.against_cloud_mask(form) if config.cloud else None,
            listings={day: survey.listings(day) for day in survey.radar_days},
            masks=survey.masks,
            gauge_tables={year: summary["table"] for year, summary in gauges.years.items()},
            years_to_detect=tuple(survey.years_to_detect()),
            late_years=frozenset(
                y for y, summary in gauges.years.items() if summary.get("is_late")
            ),
            survey_key=survey.store(),
            notices=tuple(survey.notices),
            remarks=tuple(survey.remarks),
            losses=survey.losses,
            changed_files=survey.changed_files | gauges.changed_files,
            days_to_retry=frozenset(survey.days_to_retry),
            rebuilt_notes=survey.rebuilt_notes,
            single_files=survey.single_files,
            gauge_notes=gauges.notes,
            gauge_files=tuple(entry.path for entry in gauges.files),
            awaits_download=survey.awaits_download,
            wants_extremes=any(extremes.glob("*.nc")),
        )

    def store(self) -> str:
        """Returns the key for `load`."""
        content = pickle.dumps(self)
        write_bytes(
            cache.path("plans", key := sha256(content).hexdigest(), "pickle"), content, True
        )
        return key

    @classmethod
    def load(cls, key: str) -> Self:
        return pickle.loads(cache.path("plans", key, "pickle").read_bytes())

    @cached_property
    def paths(self) -> Layout:
        return Layout(self.config.results)

    @cached_property
    def config_digest(self) -> str:
        return config_digest(self.config)

    @cached_property
    def years(self) -> tuple[int, ...]:
        return tuple(range(self.days[0].year, self.days[-1].year + 1))

    @cached_property
    def months(self) -> Mapping[str, list[date]]:
        return {month: list(days) for month, days in groupby(self.days, lambda d: f"{d:%Y%m}")}

    @cached_property
    def motion(self) -> MotionCorrection | None:
        moves = self.config.uses("motion") and not self.no_motion
        return MotionCorrection(self.cadence.per_hour) if moves else None

    @property
    def filters(self) -> dict[str, Any]:
        """The settings that a filtered day's provenance must show."""
        config = self.config
        gabella = config.gabella.model_dump(exclude={"enabled"})
        limit = config.improved.model_dump(include={"max_rate_mm_h"})
        return {
            "composites": self.radar_reading.describe(self.cadence),
            "gabella": gabella if config.gabella.enabled else None,
            "cloud_mask": config.cloud and config.cloud.model_dump(exclude={"path"}),
            "rate_limit": limit if config.uses("outliers") else None,
        }

    def day(self, wildcards: Wildcards) -> date:
        day = date.fromisoformat(wildcards.day)
        if day not in self.listings or str(day.year) != wildcards.year:
            raise InputError(f"{wildcards.year}/{wildcards.day} is not a day of this run's period.")
        return day

    def _nearest_year(self, year: int) -> int:
        return min(max(year, self.years[0]), self.years[-1])

    def _days_in(self, year: int) -> list[date]:
        """The period's days in a year; all of a year that only lends its mask."""
        days = days_of_year(year)
        if year in self.years:
            return [day for day in days if self.days[0] <= day <= self.days[-1]]
        return days

    def _of(self, pattern: Pattern, days: Iterable[date]) -> list[str]:
        return [pattern.day(day) for day in days if day in self.listings]

    @cached_property
    def lost_days(self) -> frozenset[str]:
        return frozenset(f"{day:%Y%m%d}" for day in self.losses)

    def raw_settings(self) -> dict[str, dict[str, Any]]:
        """By the record's name of an output, the settings that stand for its raw files."""
        found = {
            pattern.day(day): {f"{kind}_listing": key for kind, key in listings.items()}
            for day, listings in self.listings.items()
            for pattern in Layout.of_raw_files()
        }
        return found | {
            Layout.gauges.year(y): {"parsed": key} for y, key in self.gauge_tables.items()
        }

    def changed_inputs(self) -> dict[str, str]:
        """By the record's name of an output, which of its raw files differ from last time."""
        days = {key: words for key, words in self.changed_files.items() if isinstance(key, date)}
        found = {p.day(day): words for day, words in days.items() for p in Layout.of_raw_files()}
        years = self.changed_files.keys() - days.keys()
        return found | {Layout.gauges.year(year): self.changed_files[year] for year in years}

    # Settings that follow from the survey

    def given(self, path: str | None) -> GivenFile | None:
        entry = self.single_files[path][0] if path else None
        return entry and GivenFile(entry.path, entry.name, entry.size, entry.stamp)

    def domain_as_json(self, wildcards: Wildcards) -> str:
        return json.dumps(self.domain and self.domain.to_dict())

    def survey(self, wildcards: Wildcards) -> str:
        return self.survey_key

    def listing(self, kind: str) -> Callable[[Wildcards], str | None]:
        return prepared(lambda wildcards: self.listings[self.day(wildcards)][kind])

    def parsed_gauges(self, wildcards: Wildcards) -> str | None:
        return self.gauge_tables.get(int(wildcards.get("year") or wildcards.month[:4]))

    def detected_ends(self, wildcards: Wildcards) -> DetectedEnds | None:
        return DetectedEnds() if self.evidence_for(wildcards) else None

    def has_late_readings(self, wildcards: Wildcards) -> bool | None:
        """Whether the merge is to allow for readings that end off the clock hour."""
        return int(wildcards.year) in self.late_years or None

    def rates_for_late_readings(self, wildcards: Wildcards) -> list[str]:
        around = self.near(self.paths.filtered, -1, 0, 1)
        return around(wildcards) if self.has_late_readings(wildcards) else []

    def mask_choice(self, wildcards: Wildcards) -> Choice:
        if int(wildcards.year) not in self.masks:
            raise InputError(f"{wildcards.year} is not a year of this run's period.")
        return self.masks[int(wildcards.year)]

    def record_is_short(self, wildcards: Wildcards) -> bool:
        return int(wildcards.year) in self.years and self.mask_choice(wildcards).short_record

    @property
    def gauge_hours_fraction(self) -> float:
        return self.config.gauges.min_hours_fraction if self.config.gauges else ENOUGH

    # Inputs

    def near(self, pattern: Pattern, *offsets: int) -> Paths:
        """A stage's files for the days at these offsets, where the run has them."""
        return prepared(lambda w: self._of(pattern, [self.day(w) + DAY * i for i in offsets]))

    def merged_near(self, pattern: Pattern, *offsets: int) -> Paths:
        """The same for stages after the merge, which start the day before the period."""
        first = self.days[0] - DAY

        def paths(wildcards: Wildcards) -> list[str]:
            days = [self.day(wildcards) + DAY * offset for offset in offsets]
            return self._of(pattern, [day for day in days if day >= first])

        return prepared(paths)

    def in_year(self, pattern: Pattern) -> Paths:
        return lambda w: self._of(pattern, self._days_in(int(w.year)))

    def in_month(self, pattern: Pattern) -> Paths:
        return lambda w: self._of(pattern, self.months.get(w.month, []))

    def examples_in_month(self, wildcards: Wildcards) -> list[str]:
        """The stages for the report's example, if they would otherwise be gone too early."""
        stages = self.paths.stages if self.config.keep == "products" else ()
        return [path for stage in stages for path in self.in_month(stage)(wildcards)]

    def around_month(self, pattern: Pattern) -> Paths:
        """With three days on either side, within the same year."""

        def paths(wildcards: Wildcards) -> list[str]:
            days = self.months[wildcards.month]
            wide = days_between(days[0] - 3 * DAY, days[-1] + 3 * DAY)
            return self._of(pattern, [day for day in wide if day.year == days[0].year])

        return paths

    def block(self, number: int) -> list[date]:
        first = BLOCK_DAYS * number
        return self._some(list(self.days[first : first + BLOCK_DAYS]), f"Block {number}")

    def days_of_block(self, wildcards: Wildcards) -> list[date]:
        return self.block(int(wildcards.number))

    def days_of_windows(self, wildcards: Wildcards) -> list[date]:
        """A month, and the period's days before it that a window of three days reaches."""
        days = self._some(self.months.get(wildcards.month, []), wildcards.month)
        return days_between(max(days[0] - 3 * DAY, self.days[0]), days[-1])

    def _some(self, days: list[date], name: str) -> list[date]:
        if not days:
            raise InputError(f"{name} is not in this run's period.")
        return days

    def over(self, pattern: Pattern, days: Days) -> Paths:
        return lambda wildcards: self._of(pattern, days(wildcards))

    def first_of(self, days: Days) -> Callable[[Wildcards], str]:
        return lambda wildcards: str(days(wildcards)[0])

    def last_of(self, days: Days) -> Callable[[Wildcards], str]:
        return lambda wildcards: str(days(wildcards)[-1])

    def all_days(self, pattern: Pattern) -> Paths:
        """With the days around the period."""
        return lambda wildcards: self._of(pattern, sorted(self.listings))

    def daily(self, pattern: Pattern) -> Paths:
        return lambda wildcards: self._of(pattern, self.days)

    def monthly(self, pattern: Pattern) -> list[str]:
        return [pattern.month(month) for month in self.months]

    def _months_of(self, pattern: Pattern, year: int | str) -> list[str]:
        return [pattern.month(month) for month in self.months if month.startswith(str(year))]

    def months_of_year(self, pattern: Pattern) -> Paths:
        return lambda wildcards: self._months_of(pattern, wildcards.year)

    def evidence_for(self, wildcards: Wildcards) -> list[str]:
        """A year that only holds the day before the period goes by the period's first."""
        if int(wildcards.year) not in self.years_to_detect:
            return []
        return self._months_of(
            self.paths.interval_evidence, self._nearest_year(int(wildcards.year))
        )

    def yearly(self, pattern: Pattern) -> list[str]:
        return [pattern.year(year) for year in self.years]

    def mask_source(self, wildcards: Wildcards) -> list[str]:
        year = self.mask_choice(wildcards).source_year
        return [self.paths.filtered_year.year(year)] if year else []

    def of_nearest_year(self, pattern: Pattern) -> Callable[[Wildcards], str]:
        return prepared(lambda w: pattern.year(self._nearest_year(int(w.year))))

    def odim_source(self, wildcards: Wildcards) -> str:
        day = day_of(datetime.strptime(wildcards.stamp, "%Y%m%d%H%M"))
        return (self.paths.merged if wildcards.hours == "1" else self.sums_24h).day(day)

    # Targets

    @property
    def sums_24h(self) -> Pattern:
        """24-h sums are kept as an intermediate if they are not wanted as NetCDF."""
        return self.paths.netcdf_24h if self.config.products.netcdf else self.paths.merged_24h

    @property
    def hours_1h(self) -> Pattern:
        return self.paths.netcdf_1h if self.config.products.netcdf else self.paths.odim_1h

    @property
    def series_blocks(self) -> list[str]:
        count = len(self.days[::BLOCK_DAYS])
        return [self.paths.series_block.replace("{number}", str(n)) for n in range(count)]

    @property
    def allows_depths(self) -> bool:
        days = Counter(day.year for day in self.days)
        return sum(n >= ENOUGH * len(days_of_year(year)) for year, n in days.items()) >= LEAST_YEARS

    def depths(self, wildcards: Wildcards = None) -> list[str]:
        """Their file, if it is to be there."""
        return [self.paths.depths] * (self.wants_extremes and self.allows_depths)

    def optional_targets(self) -> list[str]:
        """Those that have been asked for before, and so are kept up to date."""
        series = [self.paths.series_root] * self.paths.series.path.is_dir()
        return [*series, *self.yearly(self.paths.extremes) * self.wants_extremes, *self.depths()]

    def products(self, wildcards: Wildcards) -> list[str]:
        wanted, paths = self.config.products, self.paths
        patterns = [paths.netcdf_1h, paths.netcdf_24h] * wanted.netcdf
        patterns += [paths.odim_1h, paths.odim_24h] * wanted.odim
        patterns += [paths.netcdf_15min] * wanted.quarter_hourly
        days = [path for pattern in patterns for path in self._of(pattern, self.days)]
        return [*days, paths.coordinates, paths.manifest]
