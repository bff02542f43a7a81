"""The plan that the rules consult: which days and files a run has.

The main Snakemake process makes it. The processes inside cluster jobs load it from the cache, so
they never list an archive.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self

from euradclim.config.load import validate
from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.core.timeline import BLOCK_DAYS, DAY, ENOUGH, day_of, days_between, days_of_year
from euradclim.planning.jobs import Wildcards
from euradclim.planning.steps import prepared
from euradclim.record.history import look_of
from euradclim.science.motion import MotionCorrection
from euradclim.store import cache
from euradclim.store.layout import Layout, Pattern
from euradclim.survey import radar_form
from euradclim.survey.losses import Loss
from euradclim.survey.masks import Choice
from euradclim.survey.radar_files import Form

Paths = Callable[[Wildcards], list[str]]
Days = Callable[[Wildcards], list[date]]


# The one key of the config that cluster jobs get.
_FROZEN = "euradclim_plan"


class Plan:
    """Without a readable composite there is no `domain`, and `failure` says why.

    `notices` go into the manifest. `remarks` are about this run only.
    """

    @classmethod
    def surveyed(cls, config: Config) -> Self:
        from euradclim.survey.survey import take_survey

        survey = take_survey(config)
        content = {
            "domain": survey.domain and survey.domain.to_dict(),
            "failure": survey.failure,
            "composites": survey.form,
            "listings": {str(day): survey.listings(day) for day in survey.radar_days},
            "masks": {str(year): vars(choice) for year, choice in survey.masks.items()},
            "gauges": {
                str(year): summary["table"] for year, summary in survey.gauges.years.items()
            },
            "years_to_detect": survey.years_to_detect(),
            "survey": survey.store(),
            "notices": survey.notices,
        }
        plan = cls(config, content)
        plan.losses, plan.days_to_retry = survey.losses, survey.days_to_retry
        plan.remarks, plan.gauge_notes = survey.remarks, survey.gauges.notes
        plan.awaits_download = survey.awaits_download
        plan.gauge_files = [entry.path for entry in survey.gauges.files]
        return plan

    def survey_again(self) -> None:
        """After a download. The rules ask for all that can change only when jobs are planned."""
        vars(self).update(vars(self.surveyed(self.config)))

    def freeze(self) -> Path:
        """Store the plan, and return a config file that stands for it."""
        content = {
            "config": self.config.model_dump(mode="json", exclude_unset=True),
            **self._content,
        }
        cache.store("plans", key := digest(content), content)
        cache.store("configs", key, {_FROZEN: key})
        return cache.path("configs", key).resolve()

    @classmethod
    def frozen_in(cls, config: dict[str, Any]) -> Self | None:
        if _FROZEN not in config:
            return None
        content = cache.load("plans", config[_FROZEN])
        return cls(validate(content.pop("config")), content)

    def __init__(self, config: Config, content: dict[str, Any]) -> None:
        self._content = content
        self.config, self.paths, self.look = config, Layout(config.results), look_of(config)
        # For the guard, in the main process.
        self.losses: dict[date, Loss] = {}
        self.days_to_retry: set[date] = set()
        self.remarks: list[str] = []
        self.gauge_notes: dict[int, dict[str, Any]] = {}
        self.gauge_files: list[str] = []
        self.awaits_download = False
        # The files that this run makes or finds up to date.
        self.targeted: set[str] = set()
        self.domain: Domain | None = content["domain"] and Domain.from_dict(content["domain"])
        form = Form(*content["composites"])
        self.cadence, self.radar_reading = form.cadence, radar_form.reading(config, form)
        # Why a step that is asked for has no meaning with these composites.
        self.no_motion = radar_form.against_motion(form) if config.uses("motion") else None
        self.no_cloud_mask = radar_form.against_cloud_mask(form) if config.cloud else None
        moves = config.uses("motion") and not self.no_motion
        self.motion = MotionCorrection(form.cadence.per_hour) if moves else None
        self.failure: str = content["failure"]
        self.notices: list[str] = content["notices"]
        self.days = days_between(config.period.start, config.period.end)
        self.years = sorted({day.year for day in self.days})
        self.months: dict[str, list[date]] = defaultdict(list)
        for day in self.days:
            self.months[f"{day:%Y%m}"].append(day)
        self._radar_days = {date.fromisoformat(day) for day in content["listings"]}

    def day(self, wildcards: Wildcards) -> date:
        day = date.fromisoformat(wildcards.day)
        if day not in self._radar_days or str(day.year) != wildcards.year:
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
        return [pattern.day(day) for day in days if day in self._radar_days]

    # Settings that follow from the survey. Listings and tables are keys into the cache.

    def survey(self, wildcards: Wildcards) -> str:
        return self._content["survey"]

    def radar_listing(self, wildcards: Wildcards) -> str | None:
        return self._content["listings"][str(self.day(wildcards))]["radar"]

    def cloud_listing(self, wildcards: Wildcards) -> str | None:
        return self._content["listings"][str(self.day(wildcards))]["cloud"]

    def parsed_gauges(self, wildcards: Wildcards) -> str | None:
        return self._content["gauges"].get(wildcards.get("year") or wildcards.month[:4])

    def mask_choice(self, wildcards: Wildcards) -> Choice:
        if wildcards.year not in self._content["masks"]:
            raise InputError(f"{wildcards.year} is not a year of this run's period.")
        return Choice(**self._content["masks"][wildcards.year])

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

    def around_month(self, pattern: Pattern) -> Paths:
        """With three days on either side, within the same year."""

        def paths(wildcards: Wildcards) -> list[str]:
            days = self.months[wildcards.month]
            wide = days_between(days[0] - 3 * DAY, days[-1] + 3 * DAY)
            return self._of(pattern, [day for day in wide if day.year == days[0].year])

        return paths

    def days_of_block(self, wildcards: Wildcards) -> list[date]:
        first = BLOCK_DAYS * int(wildcards.number)
        return self._some(self.days[first : first + BLOCK_DAYS], f"Block {wildcards.number}")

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

    def span(self, days: Days) -> dict[str, Any]:
        """The settings of a job that reads these days of the 1-h product."""
        return {
            "first_day": lambda wildcards: str(days(wildcards)[0]),
            "last_day": lambda wildcards: str(days(wildcards)[-1]),
            "netcdf": self.config.products.netcdf,
        }

    def all_days(self, pattern: Pattern) -> Paths:
        """With the days around the period."""
        return lambda wildcards: self._of(pattern, sorted(self._radar_days))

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
        if int(wildcards.year) not in self._content["years_to_detect"]:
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

    def begun(self, wildcards: Wildcards) -> list[str]:
        """The optional targets that have been asked for before, and so are kept up to date."""
        series, extremes = self.paths.series.path, self.paths.extremes.path.parent
        years = self.yearly(self.paths.extremes) if any(extremes.glob("*.nc")) else []
        return [*[self.paths.series_root] * series.is_dir(), *years]

    def products(self, wildcards: Wildcards) -> list[str]:
        wanted, paths = self.config.products, self.paths
        patterns = [paths.netcdf_1h, paths.netcdf_24h] * wanted.netcdf
        patterns += [paths.odim_1h, paths.odim_24h] * wanted.odim
        patterns += [paths.netcdf_15min] * wanted.quarter_hourly
        days = [path for pattern in patterns for path in self._of(pattern, self.days)]
        return [*days, paths.coordinates, paths.manifest]
