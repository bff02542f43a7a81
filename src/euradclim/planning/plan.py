"""The plan that the rules consult: which days and files a run has.

`survey.take_survey` makes it in the main Snakemake process. The processes inside cluster jobs load
it from the cache, so they never list an archive.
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
    ENOUGH,
    LEAST_YEARS,
    Cadence,
    day_of,
    days_between,
    days_of_year,
)
from euradclim.gauge_store.request import (
    YearSummary,
    has_short_readings,
    hours_around,
    readings_under,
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

# Snakemake's, whose attributes are text.
Wildcards = Any
Paths = Callable[[Wildcards], list[str]]
Days = Callable[[Wildcards], list[date]]


def prepared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Snakemake inspects a rule's functions anew for every job, unless they bring a signature."""
    function.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return function


@dataclass
class Plan:
    """What a config asks for, given the inputs as they are today.

    Attributes
    ----------
    days, radar_days
        The period's days; and with them, those around it that it needs and the archive has.
    domain, failure
        Without a readable composite there is no domain, and `failure` says why.
    radar, cloud, sample
        The files that may fill each day's slots, and a few composites that have been read.
    file_keys, listings
        By day and input: what stands for its files in the record, and their list in the cache.
    single_files
        The mask and the like, by the name of their input.
    losses, days_to_retry
        Finished days whose raw files are gone, and those whose broken files newer readers may read.
    raw_changes
        As in `RequestedState`.
    ledger_updates, watched
        What a run enters in the ledger as it starts: days with new file times or a rebuilt page,
        and the input folders as they were seen.
    notices, remarks
        Notices go into the manifest. Remarks are about this run only.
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
        """Take over a newer plan of the same config. The rules hold on to this very object."""
        vars(self).clear()
        vars(self).update(vars(other))

    def store(self) -> str:
        """Cache it without the lists of files, which no rule needs. Returns the key for `load`."""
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
    def cadence(self) -> Cadence:
        return self.form.cadence

    @property
    def radar_reading(self) -> RadarReading:
        return composite_kind.reading(self.config, self.form)

    @property
    def no_motion(self) -> str | None:
        """Why motion correction, though asked for, has no meaning with these composites."""
        return composite_kind.against_motion(self.form) if self.config.uses("motion") else None

    @property
    def no_cloud_mask(self) -> str | None:
        """The same for the cloud type mask."""
        return composite_kind.against_cloud_mask(self.form) if self.config.cloud else None

    @property
    def problems(self) -> list[Problem]:
        """Those that are known before any job has run."""
        of_gauges = (problem for year in self.gauges.years.values() for problem in year.problems)
        return [*self.radar.problems, *self.cloud.problems, *dict.fromkeys(of_gauges)]

    @cached_property
    def years_to_detect(self) -> list[int]:
        """Years with open ends, and with enough days for evidence to be clear."""
        if not (self.config.gauges and self.config.gauges.detects):
            return []
        held = Counter(day.year for day in self.radar_days)
        open_ended = (year for year, summary in self.gauges.years.items() if summary.open_ends)
        return [year for year in open_ended if held[max(year, self.years[0])] >= DAYS_TO_DETECT]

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

    # Settings that follow from the survey

    @property
    def grids(self) -> dict[str, Any] | None:
        if self.domain is None:
            return None
        return {key: grid.definition() for key, grid in vars(self.domain).items()}

    def given(self, kind: str) -> dict[str, str] | None:
        """What stands for a single file in the record. Its time and its folder do not count."""
        file = self.single_files.get(kind)
        return {"name": file.name, "sha256": file.sha256} if file else None

    def given_entry(self, kind: str) -> InputFile | None:
        file = self.single_files.get(kind)
        return file and InputFile(
            single_files(self.config)[kind], "", file.size or 0, file.stamp or 0
        )

    def file_key(self, kind: str) -> Callable[[Wildcards], str | None]:
        return lambda wildcards: self.file_keys[self.day(wildcards)][kind]

    def listing(self, kind: str) -> Callable[[Wildcards], str | None]:
        return lambda wildcards: self.listings[self.day(wildcards)][kind]

    def _other_files(self) -> list[tuple[str, str, str]]:
        """The input, path and checksum of each gauge source and single file."""
        paths = single_files(self.config)
        single = [(kind, paths[kind], file.sha256) for kind, file in self.single_files.items()]
        return [*(("gauges", *file) for file in self.gauges.checksums()), *single]

    def manifest_setting(self, key: str) -> Callable[[Wildcards], str]:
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
        return self.gauges.years.get(int(wildcards.get("year") or wildcards.month[:4]))

    def gauge_index(self, wildcards: Wildcards) -> str | None:
        """Where a job finds the year's readings in the gauge store."""
        summary = self._gauge_year(wildcards)
        return summary.index if summary else None

    def gauge_readings(self, wildcards: Wildcards) -> str | None:
        """What stands for the readings of a job's day, month or year in the record."""
        summary = self._gauge_year(wildcards)
        label = wildcards.get("day") or wildcards.get("month") or "year"
        return readings_under(summary.digests, label) if summary else None

    def gauge_hours_around(self, wildcards: Wildcards) -> str | None:
        summary = self._gauge_year(wildcards)
        return hours_around(summary.digests, self.day(wildcards)) if summary else None

    def has_short_readings(self, wildcards: Wildcards) -> bool | None:
        """True if a reading shorter than a day overlaps the job's day; as a setting, else None."""
        summary = self._gauge_year(wildcards)
        if summary and has_short_readings(summary.digests, self.day(wildcards)):
            return True
        return None

    def detection(self, wildcards: Wildcards) -> dict | None:
        """The settings of `DetectedEnds`, which has none, if the year is to use it."""
        return {} if int(wildcards.year) in self.years_to_detect else None

    def has_late_readings(self, wildcards: Wildcards) -> bool:
        """Whether the merge is to allow for readings that end off the clock hour."""
        summary = self._gauge_year(wildcards)
        return bool(summary and summary.is_late)

    def rates_for_late_readings(self, wildcards: Wildcards) -> list[str]:
        around = self.near(self.paths.filtered, -1, 0, 1)
        return around(wildcards) if self.has_late_readings(wildcards) else []

    def mask_choice(self, wildcards: Wildcards) -> MaskChoice:
        if int(wildcards.year) not in self.masks:
            raise InputError(f"{wildcards.year} is not a year of this run's period.")
        return self.masks[int(wildcards.year)]

    def mask_choice_recorded(self, wildcards: Wildcards) -> dict[str, Any]:
        """Without its note, whose words may change."""
        return {
            key: value for key, value in vars(self.mask_choice(wildcards)).items() if key != "note"
        }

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
