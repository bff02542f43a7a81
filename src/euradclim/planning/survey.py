"""Surveying the inputs, and filling in the plan of a run from what is found.

`take_survey` shows the order of the steps. The package `euradclim.survey` looks at each input.
"""

import math
import os
from collections.abc import Iterable
from datetime import UTC, date, datetime
from itertools import islice
from pathlib import Path

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain, Grid
from euradclim.core.notices import Topic
from euradclim.core.timeline import DAY, days_between, days_of_year
from euradclim.inputs.files import archive
from euradclim.inputs.gauges import download
from euradclim.inputs.radar import eras
from euradclim.inputs.radar.composite import Overrides
from euradclim.planning.plan import Plan
from euradclim.record import raw_files, versions
from euradclim.record.history import History
from euradclim.record.raw_files import Changes, DayFiles
from euradclim.record.requested import OF_GAUGES
from euradclim.science.merge.methods import merge_method
from euradclim.store import cache
from euradclim.store.layout import Layout
from euradclim.survey import composite_kind, loose_files, masks, missing_inputs, sample
from euradclim.survey import domain as domains
from euradclim.survey.cloud_files import CloudFiles
from euradclim.survey.gauges import find_gauges
from euradclim.survey.radar_files import CompositeKind, RadarFiles, spread_out

# The kinds of problem with gauge files that get a notice of their own, and its text.
_GAUGE_PROBLEM_NOTICES = {
    "not a table": "passed over, as no gauge readings were recognised.",
    "unit": "no unit is stated, so amounts are read as mm. Set gauges.unit to confirm it.",
    "lone": "a station's only row is read as 24 hours. Set gauges.hours to confirm it.",
    "midnight": "days stamped 00:00 are taken to end then. If the stamp only labels the day, set "
    "gauges.default_interval.",
}


def take_survey(config: Config, parse_gauges: bool = True) -> Plan:
    """Make a run's plan. Raises InputError for whatever should stop it before its first job.

    Without `parse_gauges`, gauge sources that have not been parsed before are only listed.
    """
    cache.FOLDER.mkdir(parents=True, exist_ok=True)
    merge_method(config)  # refuses an unknown one
    _require_separate(config)
    history = History(Layout(config.results))
    _require_inputs(config, history)
    plan = Plan(config, days_between(config.period.start, config.period.end))
    plan.wants_extremes = any(plan.paths.extremes.path.parent.glob("*.nc"))
    _find_single_files(plan, history)

    plan.masks = masks.choose(config, plan.days)
    mask_years = {choice.source_year for choice in plan.masks.values() if choice.source_year}
    finished = _FinishedDays(plan, history)
    _find_radar(plan, finished, sorted(mask_years - set(plan.years)))
    plan.notices.add(
        Topic.INPUT, *composite_kind.notices(config, finished.radar, plan.form, bool(plan.losses))
    )
    grid = _find_grid(plan, history)
    if isinstance(grid, str):
        plan.failure = grid
        plan.notices.add(Topic.INPUT, grid)
        finished.settle_keys()
        return plan

    _take_sample(plan)
    plan.domain = domains.make_domain(config, grid, history.domain if plan.losses else None)
    _find_cloud(plan, finished, plan.domain)
    finished.settle_keys()
    _find_gauges(plan, history, plan.domain, parse_gauges, finished.has_given_up_files)
    plan.notices.add(Topic.SETUP, *masks.notices(plan.masks))
    if config.bbox and mask_years:
        plan.notices.add(
            Topic.SETUP, "With a bbox, a mask is made from the region alone, unlike a full run's."
        )
    plan.notices.add(Topic.GAPS, *eras.notices(grid, plan.days, mask_years))
    plan.remarks = missing_inputs.remarks(plan.losses) + plan.gauges.remarks
    if plan.awaits_download and config.gauges:
        plan.remarks.append(f"A run first downloads {config.gauges.url}. {download.TERMS}")
    broken = plan.radar.problems + plan.cloud.problems
    if config.strict and broken:
        raise InputError(f"{broken[0]} (strict is set)")
    return plan


def _find_single_files(plan: Plan, history: History) -> None:
    """Enter the inputs that are one file each, such as the mask, with their checksums."""
    paths = loose_files.single_files(plan.config)
    plan.watched += map(archive.loose, paths.values())
    plan.single_files = loose_files.compare_with_ledger(
        paths, history.ledger.single_files(), history.record
    )[0]


def edge_days(config: Config) -> list[date]:
    """List the days outside the period whose composites the period's results need.

    A 24-h sum reaches back a day, and a gauge's reading one more either way.
    """
    start = config.period.start
    end = config.period.end
    return [start - DAY, start - 2 * DAY, end + DAY] if config.gauges else [start - DAY]


class _FinishedDays:
    """Compares the ledger's days with today's files, and enters the outcome in the plan.

    Attributes
    ----------
    radar
        Today's composites. None until they are listed, and if they are downloaded.
    has_given_up_files
        Whether `accept_missing_inputs` applies to any missing composite or cloud image.
    """

    def __init__(self, plan: Plan, history: History) -> None:
        self.plan = plan
        self.history = history
        self.radar: RadarFiles | None = None
        self.has_given_up_files = False
        self._pages: dict[date, DayFiles | None] = {}
        self._compared: set[str] = set()

    def _page(self, day: date) -> DayFiles | None:
        """Return a day's page of the ledger, rebuilt if it is lost; None for a new day."""
        if day not in self._pages:
            page = self.history.ledger.day(day)
            if page is None:
                has_composites = self.radar is None or bool(self.radar.claims(day, CompositeKind()))
                page = self.history.rebuilt_day(day, has_composites)
                if page:
                    self.plan.ledger_updates[day] = page
            self._pages[day] = page
        return self._pages[day]

    def compare(self, days: Iterable[date], cloud: CloudFiles | None = None) -> None:
        """Find the finished days whose files have changed or gone.

        This is called for the composites alone, and again once the `cloud` images are listed.
        """
        self.plan.losses = {}
        for day in days:
            if page := self._page(day):
                self._enter_changes(day, page, self._changes(day, page, cloud))

    def _changes(self, day: date, page: DayFiles, cloud: CloudFiles | None) -> dict[str, Changes]:
        """Compare a day's files by input, as composites of the kind that it was made from."""
        made_from = CompositeKind(**page.composites)
        candidates = {}
        if self.radar:
            candidates["radar"] = self.radar.candidates(day, made_from, page.inputs["radar"].used)
        if cloud:
            candidates["cloud"] = cloud.claims(day, made_from.cadence)
        self._compared.update(candidates)
        return {
            kind: missing_inputs.changes_in(page.inputs[kind], files)
            for kind, files in candidates.items()
        }

    def _enter_changes(self, day: date, page: DayFiles, changes: dict[str, Changes]) -> None:
        """Enter a day's changed, touched, missing and formerly broken files in the plan."""
        plan = self.plan
        if description := raw_files.describe_changes(changes.values()):
            plan.raw_changes[f"{day:%Y%m%d}"] = description
        retimed = {}
        for of_one_input in changes.values():
            retimed.update(of_one_input.retimed)
        if retimed:
            plan.ledger_updates[day] = self._pages[day] = page.with_new_times(retimed)

        plan.days_to_retry.discard(day)
        if loss := missing_inputs.find_missing_inputs(page, changes):
            self._enter_loss(day, loss)
        elif page.broken_for not in (None, versions.COMPOSITE_READERS):
            plan.days_to_retry.add(day)

    def _enter_loss(self, day: date, loss: missing_inputs.MissingInputs) -> None:
        """Enter a day's missing files in the plan, unless the config gives them all up."""
        accepted = self.plan.config.accept_missing_inputs
        if accepted and day in accepted:
            # Without `inputs` it is clear what is meant only if one input lacks files.
            given_up = {*(accepted.inputs or loss.gone)} & loss.gone.keys()
            self.has_given_up_files |= bool(given_up)
            if given_up == loss.gone.keys() and (accepted.inputs or len(given_up) == 1):
                return
            if given_up:
                loss = loss._replace(stands=False)
        self.plan.losses[day] = loss

    def settle_keys(self) -> None:
        """Give each day's files their key and their listing; see `Plan.file_keys`.

        A day that stands keeps the keys that it was made with, so that its jobs are not due.
        """
        plan = self.plan
        for day in plan.radar_days:
            page = self._pages.get(day)
            loss = plan.losses.get(day)
            keys: dict[str, str | None] = {}
            listings: dict[str, str | None] = {}
            for kind, inventory in (("radar", plan.radar), ("cloud", plan.cloud)):
                recorded = page.inputs[kind] if page else None
                is_listed = plan.config.radar.path if kind == "radar" else day in inventory.days
                listings[kind] = inventory.store(day) if is_listed else None
                if recorded and loss and loss.stands and kind in self._compared:
                    keys[kind] = recorded.key
                elif is_listed:
                    keys[kind] = missing_inputs.files_key(inventory.days.get(day, []), recorded)
                else:
                    keys[kind] = None
            plan.file_keys[day] = keys
            plan.listings[day] = listings


def _find_radar(plan: Plan, finished: _FinishedDays, previous_years: list[int]) -> None:
    """Enter the composites, their kind, and the days for which they are processed.

    `previous_years` lie outside the period, and are processed only for their static masks.
    """
    config = plan.config
    days = plan.days
    mask_days = {day for year in previous_years for day in days_of_year(year)}
    if config.radar.path is None:
        _plan_downloads(plan, mask_days)
        return
    edges = edge_days(config)
    wanted = {*days, *mask_days, *edges}
    overrides = Overrides.of(config.radar)
    files = RadarFiles(
        config.radar.path, config.results, wanted, days, config.radar.quantity, overrides
    )
    plan.watched += files.scan.seen
    finished.radar = files
    finished.compare(wanted)
    earlier = (CompositeKind(**plan.losses[day].composites) for day in days if day in plan.losses)
    plan.form = composite_kind.choose(config, files, next(earlier, None))
    plan.radar = files.inventory(wanted, plan.form)
    if not (files.ends(plan.form.quantity) or plan.losses.keys() & set(days)):
        raise InputError(
            f"No radar file for {days[0]} to {days[-1]} in {', '.join(config.radar.path)}. "
            f"{files.in_words()}"
        )
    available = {*plan.radar.days, *plan.losses}
    for year in previous_years:
        masks.require_previous(year, available, config)
    plan.radar_days = sorted({*days, *mask_days, *available.intersection(edges)})


def _plan_downloads(plan: Plan, mask_days: set[date]) -> None:
    """Enter the days whose composites come from the open archive."""
    config = plan.config
    # A day's last composite is that of the next midnight, and uploads take a while.
    latest = datetime.now(UTC).date() - 2 * DAY
    if plan.days[-1] > latest:
        raise InputError(
            f"The open archive is not complete after {latest}. End the period on that day."
        )
    plan.form = composite_kind.choose(config, None)
    edges = [day for day in edge_days(config) if day <= latest]
    plan.radar_days = sorted({*plan.days, *mask_days, *edges})
    plan.notices.add(
        Topic.SETUP, f"No radar.path: composites are downloaded from {config.radar.url}."
    )


def _find_cloud(plan: Plan, finished: _FinishedDays, domain: Domain) -> None:
    """Enter the cloud images, or a notice of why the cloud type mask is left out."""
    cloud = plan.config.cloud
    if cloud is None:
        plan.notices.add(Topic.SETUP, "No cloud input: the cloud type mask is left out.")
        return
    if plan.no_cloud_mask:
        return
    wanted = set(plan.radar_days)
    files = CloudFiles(cloud, plan.config.results, wanted, domain.source)
    plan.watched += files.scan.seen
    plan.cloud = files.inventory(wanted, plan.cadence)
    finished.compare(wanted, files)
    had_images = {day for day, loss in plan.losses.items() if "cloud" in loss.gone}
    if had_images.union(plan.cloud.days).isdisjoint(plan.days):
        plan.notices.add(
            Topic.GAPS,
            f"{', '.join(cloud.path)} has no cloud image for the period: the cloud type mask is "
            f"left out.{files.in_words()}",
        )


def _find_grid(plan: Plan, history: History) -> Grid | str:
    """Return the composites' grid, or a message of why none can be read.

    Where days stand without their raw files, the last run's grid is preferred.
    """
    entries = [candidate.entry for day in plan.days for candidate in plan.radar.days.get(day, ())]
    entries = [entry for entry in entries if entry.size >= 0 or not plan.losses]
    placed = domains.source_grid(plan.config, entries, plan.form.quantity)
    recorded = history.source_grid if plan.losses else None
    if isinstance(placed, str):
        return recorded or placed
    plan.notices.add(Topic.INPUT, *domains.notices(placed))
    grid = placed.grid
    if (
        recorded
        and grid.is_like(recorded)
        and math.isclose(grid.cell_m, recorded.cell_m, rel_tol=0.01)
    ):
        return recorded  # the files that are left may state their projection in another way
    return grid


def _take_sample(plan: Plan) -> None:
    """Read a few composites from up to three days, and stop if their values are impossible."""
    days_with_files = [day for day in plan.days if day in plan.radar.days]
    frames = []
    for day in islice(spread_out(days_with_files, 3), 3):
        ends = plan.cadence.ends(day)
        frames += [(ends[candidate.slot], candidate.entry) for candidate in plan.radar.days[day]]
    plan.sample = sample.take(sorted(frames), plan.radar_reading, plan.cadence)
    sample.refuse_undeclared_nodata(plan.sample)


def _find_gauges(
    plan: Plan, history: History, domain: Domain, parse: bool, others_given_up: bool
) -> None:
    """Enter the gauge readings of the period's years, and of the day before it.

    `others_given_up` says whether `accept_missing_inputs` applies to composites or cloud images.
    """
    settings = plan.config.gauges
    if settings is None:
        plan.notices.add(
            Topic.UNADJUSTED, "No gauge input: the merge is left out; the products are radar only."
        )
        return
    if download.is_due(settings, history.paths):
        plan.awaits_download = True
        return
    if settings.download and not history.paths.ecad.path.exists():
        plan.notices.add(
            Topic.GAPS,
            f"{history.paths.ecad} is gone, so further years get no readings from it. To fetch a "
            "new one, set gauges.download_after to today.",
        )
    day_before = plan.days[0] - DAY
    years = set(plan.years)
    if day_before in plan.radar_days:
        years.add(day_before.year)
    plan.gauges = find_gauges(plan.config, domain, sorted(years), history, parse, others_given_up)
    plan.watched += plan.gauges.watched
    if plan.gauges.changes:
        plan.raw_changes[OF_GAUGES] = plan.gauges.changes
    if plan.gauges.years:
        _require_withheld(plan)
        _note_gauges(plan)


def _require_withheld(plan: Plan) -> None:
    """Raise InputError if `gauges.withhold` names a station or network that is unknown."""
    assert plan.config.gauges
    summaries = plan.gauges.years.values()
    known = {
        "stations": {name for year in summaries for name, _, _ in year.stations},
        "networks": {row["network"] for year in summaries for row in year.networks},
    }
    for kind, names in known.items():
        if unknown := sorted(set(getattr(plan.config.gauges.withhold, kind)) - names):
            raise InputError(
                f"gauges.withhold.{kind}: {', '.join(unknown)} is not in the gauge input of these "
                f"years. Use names like {', '.join(sorted(names)[:3]) or 'those in the input'}."
            )


def _note_gauges(plan: Plan) -> None:
    """Add notices of unused overrides, assumed intervals and units, and days without gauges."""
    assert plan.config.gauges
    summaries = plan.gauges.years.values()
    for i, override in enumerate(plan.config.gauges.intervals):
        if not any(year.overrides_matched[i] for year in summaries):
            name = override.station or override.network or override.country
            plan.notices.add(
                Topic.INPUT, f"gauges.intervals: no gauge of the period matches {name}."
            )
    if open_ends := max(year.open_ends for year in summaries):
        detected = "a detected end where that is clear, else " if plan.years_to_detect else ""
        plan.notices.add(
            Topic.INPUT,
            f"The gauge input does not say when the days of {open_ends} station(s) end. They get "
            f"{detected}the default; see verification/intervals.csv.",
        )
    problems = [problem for problem in plan.problems if problem.input == "gauges"]
    for kind, text in _GAUGE_PROBLEM_NOTICES.items():
        if files := sorted({problem.file for problem in problems if problem.kind == kind}):
            more = f" and {len(files) - 3} more" if len(files) > 3 else ""
            plan.notices.add(Topic.INPUT, f"{', '.join(files[:3])}{more}: {text}")
    covered = {day for year in summaries for day in year.days}
    if uncovered := sum(day.isoformat() not in covered for day in plan.days):
        plan.notices.add(
            Topic.UNADJUSTED,
            f"No usable gauge reading touches {uncovered} of {len(plan.days)} days; hours without "
            "gauges are left unadjusted.",
        )


def _require_inputs(config: Config, history: History) -> None:
    """Raise InputError for an input path that does not exist, unless earlier runs read it."""
    for key, paths in config.input_paths().items():
        for path in paths:
            if not os.path.exists(path) and not history.has_read_from(path):
                hint = "" if os.path.isabs(path) else f" (relative paths start at {os.getcwd()})"
                raise InputError(f"{key}: {path} does not exist{hint}. Correct the path.")


def _require_separate(config: Config) -> None:
    """Raise InputError if the results folder is a file, or is also an input."""
    results = Path(config.results).resolve()
    if results.exists() and not results.is_dir():
        raise InputError(f"results: {config.results} is a file. Name a folder.")
    for paths in config.input_paths().values():
        for path in paths:
            if Path(path).resolve() == results:
                raise InputError(f"results: {path} is also an input. Name another folder.")
