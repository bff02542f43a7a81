"""The plan that the rules consult: which days and files exist, and each job's settings.

The main Snakemake process makes it. The processes inside cluster jobs load it from the cache, so
they never list an archive.
"""

import inspect
import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache as memoized
from pathlib import Path
from typing import Any

from euradclim import cache
from euradclim.config.model import Config
from euradclim.errors import InputError
from euradclim.layout import Layout, odim_name, odim_stamp
from euradclim.timeline import DAY, day_of, days_between, days_of_year, hour_ends

Wildcards = Any
Paths = Callable[[Wildcards], list[str]]


def prepared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Snakemake inspects a rule's functions anew for every job, unless they bring a signature."""
    function.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return function


def _survey(config: Config, scripts: Path) -> dict[str, Any]:
    from euradclim.planning.settings import rule_settings
    from euradclim.planning.survey import take_survey

    survey = take_survey(config)
    cloud, days = survey.cloud, survey.radar_days
    return {
        "radar": {str(day): config.radar.path and survey.radar.store(day) for day in days},
        "cloud": {str(day): cloud.store(day) for day in days if day in cloud.days},
        "masks": {str(year): list(choice) for year, choice in survey.masks.items()},
        "gauges": {str(year): summary["table"] for year, summary in survey.gauges.items()},
        "settings": rule_settings(survey, scripts),
        "notices": survey.notices,
    }


class Plan:
    def __init__(self, config: Config, scripts: Path, fresh: bool = True) -> None:
        key = cache.digest(config.model_dump())
        content = None if fresh else cache.find("plans", key)
        if content is None:
            content = _survey(config, scripts)
            cache.store("plans", key, content)
        self._content = content
        self.config, self.out = config, Layout(config.results)
        self.notices: list[str] = content["notices"]
        self.days = days_between(config.period.start, config.period.end)
        self.years = sorted({day.year for day in self.days})
        self.months: dict[str, list[date]] = defaultdict(list)
        for day in self.days:
            self.months[f"{day:%Y%m}"].append(day)
        self._radar_days = {date.fromisoformat(day) for day in content["radar"]}
        self._listing = memoized(_listing)

    def day(self, wildcards: Wildcards) -> date:
        day = date.fromisoformat(wildcards.day)
        if day not in self._radar_days or str(day.year) != wildcards.year:
            raise InputError(f"{wildcards.year}/{wildcards.day} is not a day of this run's period.")
        return day

    def _nearest_year(self, year: int) -> int:
        return min(max(year, self.years[0]), self.years[-1])

    def _mask(self, wildcards: Wildcards) -> list[Any]:
        if wildcards.year not in self._content["masks"]:
            raise InputError(f"{wildcards.year} is not a year of this run's period.")
        return self._content["masks"][wildcards.year]

    def _record_lowered(self, year: str) -> bool:
        kind, _, note = self._content["masks"].get(year, ("", None, ""))
        return kind == "own" and bool(note)

    def _days_in(self, year: int) -> list[date]:
        """The period's days in a year; all of a year that only lends its mask."""
        days = days_of_year(year)
        if year in self.years:
            return [day for day in days if self.days[0] <= day <= self.days[-1]]
        return days

    def _of(self, name: str, days: Iterable[date]) -> list[str]:
        return [self.out.day(name, day) for day in days if day in self._radar_days]

    # Settings

    def settings(self, rule: str) -> Callable[[Wildcards], str]:
        """As JSON with sorted keys, with the keys of the cached inputs that the job reads."""
        common, content = self._content["settings"][rule], self._content
        own: dict[str, Callable[[Wildcards], dict[str, Any]]] = {
            "filter": lambda w: {
                "radar_files": content["radar"][str(self.day(w))],
                "cloud_files": content["cloud"].get(str(self.day(w))),
            },
            "radar_quality": lambda w: {"radar_files": content["radar"][str(self.day(w))]},
            "annual": lambda w: {"record_lowered": self._record_lowered(w.year)},
            "static_mask": lambda w: {"kind": self._mask(w)[0], "note": self._mask(w)[2]},
            "gauge_table": lambda w: {"table": content["gauges"].get(w.year)},
            "interval_evidence": lambda w: {"table": content["gauges"].get(w.month[:4])},
        }
        if rule in own:
            return prepared(lambda w: json.dumps(common | own[rule](w), sort_keys=True))
        text = json.dumps(common, sort_keys=True)
        return prepared(lambda wildcards: text)

    # Inputs

    def near(self, name: str, *offsets: int) -> Paths:
        """A stage's files for the days at these offsets, where the run has them."""
        return prepared(lambda w: self._of(name, [self.day(w) + DAY * i for i in offsets]))

    def merged_near(self, name: str, *offsets: int) -> Paths:
        """The same for stages after the merge, which start the day before the period."""
        first = self.days[0] - DAY

        def paths(wildcards: Wildcards) -> list[str]:
            days = [self.day(wildcards) + DAY * offset for offset in offsets]
            return self._of(name, [day for day in days if day >= first])

        return prepared(paths)

    def downloaded(self) -> Paths | list[str]:
        return [] if self.config.radar.path else self.near("download", 0)

    def in_year(self, name: str) -> Paths:
        return lambda w: self._of(name, self._days_in(int(w.year)))

    def in_month(self, name: str) -> Paths:
        return lambda w: self._of(name, self.months.get(w.month, []))

    def around_month(self, name: str) -> Paths:
        """With three days on either side, within the same year."""

        def paths(wildcards: Wildcards) -> list[str]:
            days = self.months[wildcards.month]
            first, last = days[0] - 3 * DAY, days[-1] + 3 * DAY
            return self._of(name, [d for d in days_between(first, last) if d.year == days[0].year])

        return paths

    def all_days(self, name: str) -> Paths:
        """With the days around the period."""
        return lambda wildcards: self._of(name, sorted(self._radar_days))

    def daily(self, name: str) -> Paths:
        return lambda wildcards: self._of(name, self.days)

    def monthly(self, name: str, year: int | None = None) -> list[str]:
        months = [month for month in self.months if year in (None, int(month[:4]))]
        return [self.out.month(name, month) for month in months]

    def yearly(self, name: str) -> list[str]:
        return [self.out.year(name, year) for year in self.years]

    def mask_source(self, wildcards: Wildcards) -> list[str]:
        year = self._mask(wildcards)[1]
        return [self.out.year("annual", year)] if year else []

    def mask_for(self) -> Paths:
        """Days around the period take the nearest year's mask."""
        return prepared(lambda w: self.out.year("static_mask", self._nearest_year(int(w.year))))

    def evidence_for(self, wildcards: Wildcards) -> list[str]:
        if not (self.config.gauges and self.config.gauges.detect_intervals):
            return []
        return self.monthly("interval_evidence", self._nearest_year(int(wildcards.year)))

    def odim_source(self, wildcards: Wildcards) -> str:
        day = day_of(datetime.strptime(wildcards.stamp, "%Y%m%d%H%M"))
        return self.out.day("merged" if wildcards.hours == "1" else self.stack_24h, day)

    def with_gauges(self, paths: Any) -> Any:
        return paths if self.config.gauges else []

    # Targets

    @property
    def stack_24h(self) -> str:
        """24-h sums are kept as an intermediate if they are not wanted as NetCDF."""
        return "netcdf_24h" if self.config.products.netcdf else "merged_24h"

    def products(self, wildcards: Wildcards) -> list[str]:
        wanted = self.config.products
        names = ["netcdf_1h", "netcdf_24h"] * wanted.netcdf + ["odim_1h", "odim_24h"] * wanted.odim
        names += ["netcdf_15min"] * wanted.quarter_hourly
        days = [path for name in names for path in self._of(name, self.days)]
        return [*days, self.out["coordinates"], self.out["manifest"]]

    def evaluation(self) -> list[str]:
        names = ["scores", "scores_season", "scores_network", "scores_station", "scores_withheld"]
        names += ["dry_days", "range_coverage", "density", "intervals", "interval_correlations"]
        names += ["climatology", "stages", "events", "coverage", "outliers", "distances"]
        names += ["problems"]
        periods = self.monthly("monthly_sums") + self.yearly("annual_sums")
        return [self.out[name] for name in names] + periods

    def lacks_odim(self, hours: int, day: date) -> bool:
        """Whether one of the day's ODIM files is gone. Each folder is listed once."""
        for end in hour_ends(day):
            folder, _, name = odim_name(hours, odim_stamp(end)).rpartition("/")
            if name not in self._listing(f"{self.out['odim']}/{folder}"):
                return True
        return False


def _listing(folder: str) -> set[str]:
    return set(os.listdir(folder)) if os.path.isdir(folder) else set()
