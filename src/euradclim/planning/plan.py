"""The plan that the rules consult: which days and files a run has.

`survey.take_survey` makes it in the main Snakemake process. The processes inside cluster jobs load
it from the cache, so they never list an archive.

Snakemake lets a rule give a function of the job's wildcards in place of an input or a setting.
A method that takes `wildcards` is such a function. One that takes a `pattern` of `Layout` mostly
returns such a function, as in `input: plan.near(paths.hourly, -1, 0)`.
"""

import inspect
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from hashlib import sha256
from itertools import groupby
from typing import Any, Self

from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import InputError, Problem
from euradclim.core.grid import Domain
from euradclim.core.notices import Notices
from euradclim.core.timeline import (
    BLOCK_DAYS,
    DAY,
    MIN_HOURS_FRACTION,
    MIN_RECORD_YEARS,
    Cadence,
    day_of,
    days_between,
    days_of_year,
)
from euradclim.gauge_store.request import (
    YearSummary,
    digest_of_readings,
    has_short_readings,
    hours_around,
)
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.radar.day import RadarReading
from euradclim.record.published import config_digest, manifest_settings
from euradclim.record.raw_files import DayFiles, RawFile
from euradclim.science.gauges import DAYS_TO_DETECT
from euradclim.science.motion import MotionCorrection
from euradclim.store import cache
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout, Pattern
from euradclim.survey import composite_kind
from euradclim.survey.gauges import GaugeInput
from euradclim.survey.inventory import Inventory
from euradclim.survey.loose_files import single_files
from euradclim.survey.masks import MaskChoice
from euradclim.survey.missing_inputs import MissingInputs
from euradclim.survey.radar_files import CompositeKind
from euradclim.survey.sample import SampledComposite

# Snakemake's wildcards of one job. Their values are text, such as `day="20200131"`.
Wildcards = Any
# Functions that give a job's input paths, or its days.
Paths = Callable[[Wildcards], list[str]]
Days = Callable[[Wildcards], list[date]]


def prepared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Attach a function's signature to it, which spares Snakemake inspecting it for every job."""
    function.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return function


@dataclass
class Plan:
    """What a config asks for, given the inputs as they are today.

    Attributes
    ----------
    days
        The days of the period.
    radar_days
        The days whose composites are processed: the period, the days around it that it needs and
        the archive has, and any earlier year that lends its static mask.
    form
        The quantity and time step of the composites.
    domain, failure
        Without a readable composite there is no domain, and `failure` says why.
    radar, cloud
        The files that may fill each day's slots.
    sample
        A few composites that have been read.
    file_keys
        By day and input, the key that identifies its files in the settings of the day's job.
    listings
        By day and input, the cache key of the list of those files, which the job loads.
    masks
        Where each year's static mask comes from.
    gauges, awaits_download
        The gauge input, and whether that has to be downloaded before it is known.
    single_files
        The mask and the like, by the name of their input.
    losses
        The finished days whose raw files are gone, with what each lacks.
    days_to_retry
        The finished days with broken files that this release's readers may be able to read.
    raw_changes
        As in `RequestedState`.
    ledger_updates, watched
        What a run enters in the ledger as it starts: days with new file times or a rebuilt page,
        and the input folders as they were seen.
    notices, remarks
        Notices go into the manifest. Remarks are about this run only.
    wants_extremes
        Whether annual maxima are a target now, or have been made before.
    """

    config: Config
    days: list[date]
    radar_days: list[date] = field(default_factory=list)
    form: CompositeKind = CompositeKind()
    domain: Domain | None = None
    failure: str = ""
    radar: Inventory = field(default_factory=Inventory)
    cloud: Inventory = field(default_factory=Inventory)
    sample: list[SampledComposite] = field(default_factory=list)
    file_keys: dict[date, dict[str, str | None]] = field(default_factory=dict)
    listings: dict[date, dict[str, str | None]] = field(default_factory=dict)
    masks: dict[int, MaskChoice] = field(default_factory=dict)
    gauges: GaugeInput = field(default_factory=GaugeInput)
    awaits_download: bool = False
    single_files: dict[str, RawFile] = field(default_factory=dict)
    losses: dict[date, MissingInputs] = field(default_factory=dict)
    days_to_retry: set[date] = field(default_factory=set)
    raw_changes: dict[str, str] = field(default_factory=dict)
    ledger_updates: dict[date, DayFiles] = field(default_factory=dict)
    watched: list[InputFile] = field(default_factory=list)
    notices: Notices = field(default_factory=Notices)
    remarks: list[str] = field(default_factory=list)
    wants_extremes: bool = False

    def become(self, other: "Plan") -> None:
        """Take over the content of a newer plan in place, as the rules refer to this object."""
        vars(self).clear()
        vars(self).update(vars(other))

    def store(self) -> str:
        """Cache the plan without its lists of files, which no rule needs. Return its key."""
        light = replace(
            self,
            radar=Inventory({}, self.radar.problems),
            cloud=Inventory({}, self.cloud.problems),
            ledger_updates={},
            watched=[],
        )
        content = pickle.dumps(light)
        key = sha256(content).hexdigest()
        write_bytes(cache.path("plans", key, "pickle"), content, shared=True)
        return key

    @classmethod
    def load(cls, key: str) -> Self:
        """Load the plan that `store` has cached under this key."""
        return pickle.loads(cache.path("plans", key, "pickle").read_bytes())

    @cached_property
    def paths(self) -> Layout:
        """The layout of the results folder."""
        return Layout(self.config.results)

    @cached_property
    def config_digest(self) -> str:
        """A digest of the settings that decide the products' values."""
        return config_digest(self.config)

    @cached_property
    def years(self) -> tuple[int, ...]:
        """The years that the period touches."""
        return tuple(range(self.days[0].year, self.days[-1].year + 1))

    @cached_property
    def months(self) -> Mapping[str, list[date]]:
        """The period's days by month, as YYYYMM."""
        return {month: list(days) for month, days in groupby(self.days, lambda d: f"{d:%Y%m}")}

    @cached_property
    def motion(self) -> MotionCorrection | None:
        """The motion correction, or None if it is off or has no meaning with these composites."""
        if self.config.uses("motion") and not self.no_motion:
            return MotionCorrection(self.cadence.per_hour)
        return None

    @property
    def cadence(self) -> Cadence:
        """The composites' time step."""
        return self.form.cadence

    @property
    def radar_reading(self) -> RadarReading:
        """The settings with which composites are read."""
        return composite_kind.reading(self.config, self.form)

    @property
    def no_motion(self) -> str | None:
        """Why motion correction, though asked for, does not suit these composites; or None."""
        return (
            composite_kind.why_no_motion_correction(self.form)
            if self.config.uses("motion")
            else None
        )

    @property
    def no_cloud_mask(self) -> str | None:
        """Why the cloud type mask, though asked for, does not suit these composites; or None."""
        return composite_kind.why_no_cloud_mask(self.form) if self.config.cloud else None

    @property
    def problems(self) -> list[Problem]:
        """The input problems that are known before any job has run."""
        of_gauges = (problem for year in self.gauges.years.values() for problem in year.problems)
        return [*self.radar.problems, *self.cloud.problems, *dict.fromkeys(of_gauges)]

    @cached_property
    def years_to_detect(self) -> list[int]:
        """The years in which the gauges' measuring intervals are to be detected.

        These have stations that do not say when their days end, and enough days with radar.
        """
        if not (self.config.gauges and self.config.gauges.detects):
            return []
        day_counts = Counter(day.year for day in self.radar_days)
        return [
            year
            for year, summary in self.gauges.years.items()
            if summary.open_ends and day_counts[max(year, self.years[0])] >= DAYS_TO_DETECT
        ]

    def day(self, wildcards: Wildcards) -> date:
        """Return a job's day. Raise InputError if the run has no such day."""
        day = date.fromisoformat(wildcards.day)
        if day not in self.listings or str(day.year) != wildcards.year:
            raise InputError(f"{wildcards.year}/{wildcards.day} is not a day of this run's period.")
        return day

    def _nearest_year(self, year: int) -> int:
        """Return the year of the period that is nearest to this one."""
        return min(max(year, self.years[0]), self.years[-1])

    def _days_in(self, year: int) -> list[date]:
        """List the period's days in a year, or all days of a year that only lends its mask."""
        days = days_of_year(year)
        if year in self.years:
            return [day for day in days if self.days[0] <= day <= self.days[-1]]
        return days

    def _day_paths(self, pattern: Pattern, days: Iterable[date]) -> list[str]:
        """Return a stage's paths for those of these days that the run has."""
        return [pattern.day(day) for day in days if day in self.listings]

    @cached_property
    def lost_days(self) -> frozenset[str]:
        """The days whose raw files are gone, as YYYYMMDD."""
        return frozenset(f"{day:%Y%m%d}" for day in self.losses)

    # Settings that follow from the survey

    @property
    def grids(self) -> dict[str, Any] | None:
        """The definition of each of the domain's grids, as a job's setting."""
        if self.domain is None:
            return None
        return {key: grid.definition() for key, grid in vars(self.domain).items()}

    def given(self, kind: str) -> dict[str, str] | None:
        """Identify a single input file, such as "eobs", by name and checksum; None if unset.

        This is a recorded setting, so the file's time and folder are left out.
        """
        file = self.single_files.get(kind)
        return {"name": file.name, "sha256": file.sha256} if file else None

    def given_entry(self, kind: str) -> InputFile | None:
        """Return where a job finds a single input file; None if the config names none."""
        file = self.single_files.get(kind)
        if file is None:
            return None
        return InputFile(single_files(self.config)[kind], "", file.size or 0, file.stamp or 0)

    def file_key(self, kind: str) -> Callable[[Wildcards], str | None]:
        """Return a function that gives the key of a job's "radar" or "cloud" files."""
        return lambda wildcards: self.file_keys[self.day(wildcards)][kind]

    def listing(self, kind: str) -> Callable[[Wildcards], str | None]:
        """Return a function that gives the cache key of a job's "radar" or "cloud" listing."""
        return lambda wildcards: self.listings[self.day(wildcards)][kind]

    def _other_files(self) -> list[tuple[str, str, str]]:
        """List the input, path and checksum of each gauge source and single file."""
        paths = single_files(self.config)
        files = [("gauges", path, sha256) for path, sha256 in self.gauges.checksums()]
        return files + [
            (kind, paths[kind], file.sha256) for kind, file in self.single_files.items()
        ]

    def manifest_setting(self, key: str) -> Callable[[Wildcards], str]:
        """Return a function that gives one of `record.published.manifest_settings`."""
        return lambda _: manifest_settings(self.config, self._other_files(), self.problems)[key]

    def findings(self, wildcards: Wildcards) -> str:
        """Cache what the manifest is to say of the survey, and return its key."""
        years = self.gauges.years
        content = {
            "problems": self.problems,
            "notices": self.notices.to_json(),
            "other_files": self._other_files(),
            "suspect": sum(summary.suspect for summary in years.values()),
            "gauge_sources": {str(year): summary.stations for year, summary in years.items()},
            "config": self.config.model_dump(mode="json"),
            "noted_masks": [year for year, choice in self.masks.items() if choice.note],
            "composites": self.form.as_dict(),
            "masks_clouds": bool(self.config.cloud and not self.no_cloud_mask),
        }
        key = digest(content)
        cache.store("surveys", key, content)
        return key

    def _gauge_year(self, wildcards: Wildcards) -> YearSummary | None:
        """Return the summary of the gauges in a job's year, or None without gauges."""
        return self.gauges.years.get(int(wildcards.get("year") or wildcards.month[:4]))

    def gauge_index(self, wildcards: Wildcards) -> str | None:
        """Return where a job finds its year's readings in the gauge store."""
        summary = self._gauge_year(wildcards)
        return summary.index if summary else None

    def gauge_readings(self, wildcards: Wildcards) -> str | None:
        """Return the digest of the gauge readings of a job's day, month or year."""
        summary = self._gauge_year(wildcards)
        label = wildcards.get("day") or wildcards.get("month") or "year"
        return digest_of_readings(summary.digests, label) if summary else None

    def gauge_hours_around(self, wildcards: Wildcards) -> str | None:
        """Return the digest of the hourly gauge readings on the days before and after a job's."""
        summary = self._gauge_year(wildcards)
        return hours_around(summary.digests, self.day(wildcards)) if summary else None

    def has_short_readings(self, wildcards: Wildcards) -> bool | None:
        """Return True if a reading shorter than a day overlaps the job's day, else None.

        It is None and not False, because a setting that is None is left out of a job's spec.
        """
        summary = self._gauge_year(wildcards)
        if summary and has_short_readings(summary.digests, self.day(wildcards)):
            return True
        return None

    def detection(self, wildcards: Wildcards) -> dict | None:
        """Return the (empty) settings of `DetectedEnds` if the job's year uses it, else None."""
        return {} if int(wildcards.year) in self.years_to_detect else None

    def has_late_readings(self, wildcards: Wildcards) -> bool:
        """Tell whether the merge is to allow for readings that end off the clock hour."""
        summary = self._gauge_year(wildcards)
        return bool(summary and summary.is_late)

    def rates_for_late_readings(self, wildcards: Wildcards) -> list[str]:
        """List the filtered composites around a job's day, if `has_late_readings`."""
        around = self.near(self.paths.filtered, -1, 0, 1)
        return around(wildcards) if self.has_late_readings(wildcards) else []

    def mask_choice(self, wildcards: Wildcards) -> MaskChoice:
        """Return where the static mask of a job's year comes from."""
        if int(wildcards.year) not in self.masks:
            raise InputError(f"{wildcards.year} is not a year of this run's period.")
        return self.masks[int(wildcards.year)]

    def mask_choice_recorded(self, wildcards: Wildcards) -> dict[str, Any]:
        """Return `mask_choice` as a recorded setting: without its note, whose text may change."""
        return {
            key: value for key, value in vars(self.mask_choice(wildcards)).items() if key != "note"
        }

    def record_is_short(self, wildcards: Wildcards) -> bool:
        """Tell whether the user allows the annual sum of a job's year to lack many days."""
        return int(wildcards.year) in self.years and self.mask_choice(wildcards).short_record

    @property
    def gauge_hours_fraction(self) -> float:
        """The fraction of a gauge reading's hours that must have radar."""
        return self.config.gauges.min_hours_fraction if self.config.gauges else MIN_HOURS_FRACTION

    # Inputs

    def near(self, pattern: Pattern, *offsets: int) -> Paths:
        """Select a stage's files at these offsets from a job's day, where the run has them."""

        def paths(wildcards: Wildcards) -> list[str]:
            return self._day_paths(
                pattern, [self.day(wildcards) + DAY * offset for offset in offsets]
            )

        return prepared(paths)

    def merged_near(self, pattern: Pattern, *offsets: int) -> Paths:
        """Select files as `near` does, for stages that begin the day before the period.

        These are the merge and what follows it.
        """
        first = self.days[0] - DAY

        def paths(wildcards: Wildcards) -> list[str]:
            days = [self.day(wildcards) + DAY * offset for offset in offsets]
            return self._day_paths(pattern, [day for day in days if day >= first])

        return prepared(paths)

    def in_year(self, pattern: Pattern) -> Paths:
        """Select a stage's daily files in a job's year."""
        return lambda wildcards: self._day_paths(pattern, self._days_in(int(wildcards.year)))

    def in_month(self, pattern: Pattern) -> Paths:
        """Select a stage's daily files in a job's month."""
        return lambda wildcards: self._day_paths(pattern, self.months.get(wildcards.month, []))

    def examples_in_month(self, wildcards: Wildcards) -> list[str]:
        """List a month's stages for the report's example, if `keep` would remove them too early."""
        stages = self.paths.stages if self.config.keep == "products" else ()
        return [path for stage in stages for path in self.in_month(stage)(wildcards)]

    def around_month(self, pattern: Pattern) -> Paths:
        """Select a stage's daily files in a job's month and three days either side, in its year."""

        def paths(wildcards: Wildcards) -> list[str]:
            days = self.months[wildcards.month]
            wide = days_between(days[0] - 3 * DAY, days[-1] + 3 * DAY)
            return self._day_paths(pattern, [day for day in wide if day.year == days[0].year])

        return paths

    def block(self, number: int) -> list[date]:
        """List the days in one block of the series store. Blocks are numbered from 0."""
        first = BLOCK_DAYS * number
        return self._require_days(list(self.days[first : first + BLOCK_DAYS]), f"Block {number}")

    def days_of_block(self, wildcards: Wildcards) -> list[date]:
        """List the days in a job's block of the series store."""
        return self.block(int(wildcards.number))

    def days_of_windows(self, wildcards: Wildcards) -> list[date]:
        """List a job's month, and the period's days before it that a 3-day window reaches."""
        days = self._require_days(self.months.get(wildcards.month, []), wildcards.month)
        return days_between(max(days[0] - 3 * DAY, self.days[0]), days[-1])

    def _require_days(self, days: list[date], name: str) -> list[date]:
        """Return the days, or raise InputError for the named block or month if there are none."""
        if not days:
            raise InputError(f"{name} is not in this run's period.")
        return days

    def over(self, pattern: Pattern, days: Days) -> Paths:
        """Select a stage's files for the days that a function such as `days_of_block` gives."""
        return lambda wildcards: self._day_paths(pattern, days(wildcards))

    def first_of(self, days: Days) -> Callable[[Wildcards], str]:
        """Return a function that gives the first of a job's `days`, as YYYY-MM-DD."""
        return lambda wildcards: str(days(wildcards)[0])

    def last_of(self, days: Days) -> Callable[[Wildcards], str]:
        """Return a function that gives the last of a job's `days`, as YYYY-MM-DD."""
        return lambda wildcards: str(days(wildcards)[-1])

    def all_days(self, pattern: Pattern) -> Paths:
        """Select a stage's files for all `radar_days`, and so also for days outside the period."""
        return lambda wildcards: self._day_paths(pattern, sorted(self.listings))

    def daily(self, pattern: Pattern) -> Paths:
        """Select a stage's files for the period's days."""
        return lambda wildcards: self._day_paths(pattern, self.days)

    def monthly(self, pattern: Pattern) -> list[str]:
        """List a stage's files for the period's months."""
        return [pattern.month(month) for month in self.months]

    def _months_of(self, pattern: Pattern, year: int | str) -> list[str]:
        return [pattern.month(month) for month in self.months if month.startswith(str(year))]

    def months_of_year(self, pattern: Pattern) -> Paths:
        """Select a stage's monthly files in a job's year."""
        return lambda wildcards: self._months_of(pattern, wildcards.year)

    def evidence_for(self, wildcards: Wildcards) -> list[str]:
        """List the monthly evidence from which a year's measuring intervals are detected.

        A year that only holds the day before the period uses that of the period's first year.
        """
        if int(wildcards.year) not in self.years_to_detect:
            return []
        return self._months_of(
            self.paths.interval_evidence, self._nearest_year(int(wildcards.year))
        )

    def yearly(self, pattern: Pattern) -> list[str]:
        """List a stage's files for the period's years."""
        return [pattern.year(year) for year in self.years]

    def mask_source(self, wildcards: Wildcards) -> list[str]:
        """List the annual sum that a year's static mask is made from, if it is made from one."""
        year = self.mask_choice(wildcards).source_year
        return [self.paths.filtered_year.year(year)] if year else []

    def of_nearest_year(self, pattern: Pattern) -> Callable[[Wildcards], str]:
        """Select a stage's file for a job's year, or else for the period's nearest year."""
        return prepared(lambda wildcards: pattern.year(self._nearest_year(int(wildcards.year))))

    def odim_source(self, wildcards: Wildcards) -> str:
        """Return the daily file that holds the field of one ODIM file."""
        day = day_of(datetime.strptime(wildcards.stamp, "%Y%m%d%H%M"))
        return (self.paths.merged if wildcards.hours == "1" else self.sums_24h).day(day)

    # Targets

    @property
    def sums_24h(self) -> Pattern:
        """Where the 24-h sums are: the NetCDF product, or an intermediate if NetCDF is off."""
        return self.paths.netcdf_24h if self.config.products.netcdf else self.paths.merged_24h

    @property
    def hours_1h(self) -> Pattern:
        """Where the 1-h product is: in NetCDF, or in the listed ODIM files if NetCDF is off."""
        return self.paths.netcdf_1h if self.config.products.netcdf else self.paths.odim_1h

    @property
    def series_blocks(self) -> list[str]:
        """The paths of the series store's blocks."""
        count = len(self.days[::BLOCK_DAYS])
        return [self.paths.series_block.replace("{number}", str(n)) for n in range(count)]

    @property
    def allows_depths(self) -> bool:
        """Whether the period has enough nearly whole years to give depths for return periods."""
        day_counts = Counter(day.year for day in self.days)
        whole_years = [
            year
            for year, count in day_counts.items()
            if count >= MIN_HOURS_FRACTION * len(days_of_year(year))
        ]
        return len(whole_years) >= MIN_RECORD_YEARS

    def depths(self, wildcards: Wildcards = None) -> list[str]:
        """List `depths.nc`, if extremes are requested and the period has enough years."""
        return [self.paths.depths] if self.wants_extremes and self.allows_depths else []

    def optional_targets(self) -> list[str]:
        """List the series store and the extremes, if once asked for, to keep them up to date."""
        targets: list[str] = []
        if self.paths.series.path.is_dir():
            targets.append(self.paths.series_root)
        if self.wants_extremes:
            targets += self.yearly(self.paths.extremes)
        return targets + self.depths()

    def products(self, wildcards: Wildcards) -> list[str]:
        """List the files of the target `products`: each day's, the coordinates and the manifest."""
        wanted = self.config.products
        paths = self.paths
        patterns = []
        if wanted.netcdf:
            patterns += [paths.netcdf_1h, paths.netcdf_24h]
        if wanted.odim:
            patterns += [paths.odim_1h, paths.odim_24h]
        if wanted.quarter_hourly:
            patterns.append(paths.netcdf_15min)
        daily_files = [path for pattern in patterns for path in self._day_paths(pattern, self.days)]
        return [*daily_files, paths.coordinates, paths.manifest]
