"""Looking at the inputs and deciding what a run consists of."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import InputError, Problem
from euradclim.core.grid import Domain
from euradclim.core.timeline import DAY, QUARTERS, Cadence, days_between, days_of_year
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry
from euradclim.planning import inventory, masks
from euradclim.planning.domain import make_domain, source_grid
from euradclim.planning.gauges import gauge_years
from euradclim.planning.inventory import Inventory
from euradclim.planning.masks import Choice
from euradclim.science.merge.methods import merge_method
from euradclim.store import cache


@dataclass
class Survey:
    """`radar_days` are the period's days and those around it that it needs and the archive has.

    `domain` is None if no composite is readable; `failure` then says why.
    """

    config: Config
    days: list[date]
    cadence: Cadence = QUARTERS
    radar_days: list[date] = field(default_factory=list)
    radar: Inventory = field(default_factory=Inventory)
    cloud: Inventory = field(default_factory=Inventory)
    domain: Domain | None = None
    failure: str = ""
    masks: dict[int, Choice] = field(default_factory=dict)
    gauges: dict[int, dict[str, Any]] = field(default_factory=dict)
    gauge_files: list[Entry] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def problems(self) -> list[Problem]:
        """What is known before any job has run."""
        rows = [Problem(*row) for year in self.gauges.values() for row in year["problems"]]
        return self.radar.problems + self.cloud.problems + list(dict.fromkeys(rows))

    def store(self) -> str:
        """Cache what the manifest's job needs, and return its key."""
        single = {
            "static_mask": self.config.static_mask.file,
            "radar_sites": self.config.climatology.radar_sites,
            "eobs": self.config.climatology.eobs,
        }
        others = [("gauges", entry) for entry in self.gauge_files]
        others += [(kind, archive.loose(path)) for kind, path in single.items() if path]
        content = {
            "problems": self.problems,
            "notices": self.notices,
            "other_files": [(kind, entry.path) for kind, entry in others],
            "stamps": digest(others),
            "suspect": sum(year["suspect"] for year in self.gauges.values()),
            "config": self.config.model_dump(mode="json"),
        }
        cache.store("surveys", key := digest(content), content)
        return key


def edge_days(config: Config) -> list[date]:
    """A 24-h sum reaches back a day, and a gauge's reading one more either way."""
    start, end = config.period.start, config.period.end
    return [start - DAY, start - 2 * DAY, end + DAY] if config.gauges else [start - DAY]


def _find_radar(survey: Survey, previous_years: list[int]) -> None:
    config, days = survey.config, survey.days
    borrowed = {day for year in previous_years for day in days_of_year(year)}
    edges = edge_days(config)
    if config.radar.path is None:
        # A day's last composite is that of the next midnight, and uploads take a while.
        latest = datetime.now(UTC).date() - 2 * DAY
        if days[-1] > latest:
            raise InputError(
                f"The open archive is not complete after {latest}. End the period on that day."
            )
        survey.radar_days = sorted({*days, *borrowed, *(day for day in edges if day <= latest)})
        survey.notices.append(f"No radar.path: composites are downloaded from {config.radar.url}.")
        return
    survey.radar = inventory.scan_radar(
        config.radar.path, config.results, {*days, *borrowed, *edges}, survey.cadence
    )
    if not any(day in survey.radar.days for day in days):
        span, problems = survey.radar.span, survey.radar.problems
        held = f"holds {span[0]} to {span[1]}" if span else "holds no ODIM rain rate composite"
        raise InputError(
            f"No radar file for {days[0]} to {days[-1]}: {', '.join(config.radar.path)} {held}. "
            f"Correct period or radar.path.{f' Also, {problems[0]}' if problems else ''}"
        )
    for year in previous_years:
        masks.require_previous(year, survey.radar.days, config)
    survey.radar_days = sorted({*days, *borrowed, *(d for d in edges if d in survey.radar.days)})


def _find_cloud(survey: Survey, domain: Domain) -> None:
    cloud = survey.config.cloud
    if cloud is None:
        survey.notices.append("No cloud input: the cloud type mask is left out.")
        return
    wanted = set(survey.radar_days)
    survey.cloud = inventory.scan_cloud(
        cloud, survey.config.results, wanted, survey.cadence, domain.source
    )
    if not any(day in survey.cloud.days for day in survey.days):
        survey.notices.append(
            f"{', '.join(cloud.path)} has no cloud image for the period: the cloud type mask is "
            "left out."
        )


def _find_gauges(survey: Survey, domain: Domain, parse: bool) -> None:
    settings = survey.config.gauges
    if settings is None:
        survey.notices.append("No gauge input: the merge is left out; the products are radar only.")
        return
    first = survey.days[0] - DAY
    years = sorted({day.year for day in [first] * (first in survey.radar_days) + survey.days})
    survey.gauges, survey.gauge_files = gauge_years(
        settings, domain, years, survey.config.results, parse
    )
    summaries = list(survey.gauges.values())
    if not summaries:
        return
    known = {
        "stations": {name for year in summaries for name in year["stations"]},
        "networks": {row["network"] for year in summaries for row in year["networks"]},
    }
    for kind, names in known.items():
        if unknown := sorted(set(getattr(settings.withhold, kind)) - names):
            raise InputError(
                f"gauges.withhold.{kind}: {', '.join(unknown)} is not in the gauge input of these "
                f"years. Use names like {', '.join(sorted(names)[:3]) or 'those in the input'}."
            )
    for i, override in enumerate(settings.intervals):
        if not any(year["overrides_matched"][i] for year in summaries):
            name = override.station or override.network or override.country
            survey.notices.append(f"gauges.intervals: no gauge of the period matches {name}.")
    covered = {day for year in summaries for day in year["days"]}
    if bare := sum(day.isoformat() not in covered for day in survey.days):
        survey.notices.append(
            f"No usable gauge reading touches {bare} of {len(survey.days)} days; hours without "
            "gauges are left unadjusted."
        )


def take_survey(config: Config, parse_gauges: bool = True) -> Survey:
    """Raises InputError for whatever should stop a run before its first job."""
    cache.FOLDER.mkdir(parents=True, exist_ok=True)
    merge_method(config)  # refuses an unknown one
    _require_separate(config)
    survey = Survey(config, days_between(config.period.start, config.period.end))
    survey.masks = masks.choose(config, survey.days)
    years = {day.year for day in survey.days}
    sources = {choice.source_year for choice in survey.masks.values()}
    _find_radar(survey, sorted(year for year in sources - years if year is not None))
    entries = [claim.entry for day in survey.days for claim in survey.radar.days.get(day, ())]
    grid = source_grid(config, entries)
    if isinstance(grid, str):
        survey.failure = grid
        survey.notices.append(grid)
        return survey
    survey.domain = make_domain(config, grid)
    _find_cloud(survey, survey.domain)
    _find_gauges(survey, survey.domain, parse_gauges)
    survey.notices += masks.notices(config, survey.masks)
    if config.strict and (broken := survey.radar.problems + survey.cloud.problems):
        raise InputError(f"{broken[0]} (strict is set)")
    return survey


def _require_separate(config: Config) -> None:
    results = Path(config.results).resolve()
    if results.exists() and not results.is_dir():
        raise InputError(f"results: {config.results} is a file. Name a folder.")
    for section in (config.radar, config.cloud, config.gauges):
        for path in (section.path if section else None) or ():
            if Path(path).resolve() == results:
                raise InputError(f"results: {path} is also an input. Name another folder.")
