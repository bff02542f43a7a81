"""Looking at the inputs and deciding what a run consists of."""

import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from itertools import islice
from pathlib import Path
from typing import Any

from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import InputError, Problem
from euradclim.core.grid import Domain, Grid
from euradclim.core.timeline import DAY, days_between, days_of_year
from euradclim.core.version import __version__
from euradclim.inputs import archive
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges import download
from euradclim.inputs.radar import eras
from euradclim.inputs.radar.composite import Overrides
from euradclim.inputs.slots import Claim
from euradclim.record.history import KINDS, History
from euradclim.science.gauges import DAYS_TO_DETECT
from euradclim.science.merge.methods import merge_method
from euradclim.store import cache
from euradclim.store.layout import Layout
from euradclim.survey import domain as domains
from euradclim.survey import losses, masks, radar_form, sample, steady
from euradclim.survey.cloud_files import CloudFiles
from euradclim.survey.gauges import GaugeInput, find_gauges
from euradclim.survey.inventory import Inventory
from euradclim.survey.losses import Loss
from euradclim.survey.masks import Choice
from euradclim.survey.radar_files import Form, RadarFiles, spread_out
from euradclim.survey.sample import Sampled

_TOLD_AT_ONCE = {
    "not a table": "passed over, as no gauge readings were recognised.",
    "unit": "no unit is stated, so amounts are read as mm. Set gauges.unit to confirm it.",
    "lone": "a station's only row is read as 24 hours. Set gauges.hours to confirm it.",
    "midnight": "days stamped 00:00 are taken to end then. If the stamp only labels the day, set "
    "gauges.default_interval.",
}


@dataclass
class Survey:
    """`radar_days` are the period's days and those around it that it needs and the archive has.

    `domain` is None if no composite is readable; `failure` then says why. `single_files` has the
    mask and the like by path, with their checksums.
    """

    config: Config
    days: list[date]
    form: Form = Form()
    radar_days: list[date] = field(default_factory=list)
    radar_files: RadarFiles | None = None
    sample: list[Sampled] = field(default_factory=list)
    radar: Inventory = field(default_factory=Inventory)
    cloud: Inventory = field(default_factory=Inventory)
    domain: Domain | None = None
    failure: str = ""
    awaits_download: bool = False
    masks: dict[int, Choice] = field(default_factory=dict)
    gauges: GaugeInput = field(default_factory=GaugeInput)
    losses: dict[date, Loss] = field(default_factory=dict)
    changed_files: dict[Any, str] = field(default_factory=dict)
    steady: dict[date, dict[Entry, Entry]] = field(default_factory=dict)
    rebuilt_notes: dict[date, dict[str, Any]] = field(default_factory=dict)
    single_files: dict[str, tuple[Entry, str]] = field(default_factory=dict)
    gives_up_files: bool = False
    days_to_retry: set[date] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def problems(self) -> list[Problem]:
        """What is known before any job has run."""
        rows = [Problem(*row) for year in self.gauges.years.values() for row in year["problems"]]
        return self.radar.problems + self.cloud.problems + list(dict.fromkeys(rows))

    def listings(self, day: date) -> dict[str, str | None]:
        """The keys of a day's files. A day that stands keeps those that it was made with."""
        same = self.steady.get(day, {})
        found = {
            "radar": self.radar.store(day, same) if self.config.radar.path else None,
            "cloud": self.cloud.store(day, same) if day in self.cloud.days else None,
        }
        loss = self.losses.get(day)
        return found | (loss.listings if loss and loss.listings else {})

    def years_to_detect(self) -> list[int]:
        """Years with open ends, and with enough days for evidence to be clear."""
        if not (self.config.gauges and self.config.gauges.detects):
            return []
        held, first = Counter(day.year for day in self.radar_days), self.days[0].year
        open_ = (year for year, summary in self.gauges.years.items() if summary["open_ends"])
        return [year for year in open_ if held[max(year, first)] >= DAYS_TO_DETECT]

    def store(self) -> str:
        """Cache what the manifest's job needs, and return its key."""
        others = [("gauges", entry) for entry in sorted([*self.gauges.files, *self.gauges.gone])]
        others += [
            (kind, self.single_files[path][0]) for kind, path in _single(self.config).items()
        ]
        content = {
            "problems": self.problems,
            "notices": self.notices,
            "other_files": [(kind, entry.path) for kind, entry in others],
            "stamps": digest(others),
            "suspect": sum(year["suspect"] for year in self.gauges.years.values()),
            "gauge_sources": {
                str(y): summary["stations"] for y, summary in self.gauges.years.items()
            },
            "config": self.config.model_dump(mode="json"),
            "composites": self.form.as_dict(),
            "masks_clouds": bool(
                self.config.cloud and not radar_form.against_cloud_mask(self.form)
            ),
        }
        gone = {entry.path: sha256 for entry, sha256 in self.gauges.gone.items()}
        cache.store("surveys", key := digest(content), content | {"checksums": gone})
        return key


def _single(config: Config) -> dict[str, str]:
    named = {
        "static_mask": config.static_mask.file,
        "radar_sites": config.climatology.radar_sites,
        "eobs": config.climatology.eobs,
    }
    return {kind: path for kind, path in named.items() if path}


def _find_single_files(survey: Survey, history: History) -> None:
    for path in _single(survey.config).values():
        entry = archive.loose(path)
        size, stamp, sha256 = history.single_files.get(entry.name, (None, None, ""))
        if (size, stamp) != (entry.size, entry.stamp):
            same = steady.steadied({entry: (size, stamp, sha256)})
            sha256 = sha256 if same else steady.checksums([entry])[entry]
            entry = same.get(entry, entry)
        survey.single_files[path] = entry, sha256


def edge_days(config: Config) -> list[date]:
    """A 24-h sum reaches back a day, and a gauge's reading one more either way."""
    start, end = config.period.start, config.period.end
    return [start - DAY, start - 2 * DAY, end + DAY] if config.gauges else [start - DAY]


def _steady_files(
    history: History, day: date, note: dict[str, Any], claims: dict[str, list[Claim]]
) -> dict[Entry, Entry]:
    """The notes of version 0.2 have no checksums, but the day's list of its files has."""
    doubted = {
        e: was for k, own in claims.items() for e, was in losses.as_they_were(note[k], own).items()
    }
    if not all(was[2] for was in doubted.values()) and (files := history.files_used(day)):
        rows = (row for kind in claims for row in files[kind].values())
        listed = {file.replace("!", "/").rpartition("/")[2]: sha256 for file, sha256 in rows}
        doubted = {e: (*was[:2], was[2] or listed.get(e.name, "")) for e, was in doubted.items()}
    return steady.steadied(doubted)


def _with_stamps(note: dict[str, Any], same: dict[Entry, Entry]) -> dict[str, Any]:
    stamps, whole = (
        {entry.name: [entry.size, entry.stamp] for entry in same},
        dict(note, rebuilt=False),
    )
    for kind in KINDS:
        used = {
            s: [row[0], *stamps.get(row[0], row[1:3]), row[3]]
            for s, row in note[kind]["used"].items()
        }
        whole[kind] = note[kind] | {"used": used}
    return whole


def _find_losses(
    survey: Survey, history: History, days: Iterable[date], cloud: CloudFiles | None = None
) -> None:
    """A day is judged by the form of composites that it was made from."""
    config, radar, survey.losses = survey.config, survey.radar_files, {}
    for day in days:
        note = history.day(day, radar is None or bool(radar.claims(day, Form())))
        if not note:
            continue
        form = Form(**note.get("composites", {}))
        claims = {"radar": radar.candidates(day, form, note["radar"]["used"])} if radar else {}
        claims |= {"cloud": cloud.claims(day, form.cadence)} if cloud else {}
        same = survey.steady[day] = _steady_files(history, day, note, claims)
        changes = {kind: losses.changes(note[kind], own, same) for kind, own in claims.items()}
        if words := losses.changes_in_words(changes.values()):
            survey.changed_files[day] = words
        if note.get("rebuilt") and not any(own.changed for own in changes.values()):
            survey.rebuilt_notes[day] = _with_stamps(note, same)
        loss, accepted = losses.find_loss(note, changes), config.accept_missing_inputs
        if loss and accepted and day in accepted:
            # Without `inputs` it is clear what is meant only if one input lacks files.
            given_up = {*(accepted.inputs or loss.gone)} & loss.gone.keys()
            survey.gives_up_files |= bool(given_up)
            if given_up == loss.gone.keys() and (accepted.inputs or len(given_up) == 1):
                continue
            loss = loss._replace(listings=None) if given_up else loss
        if loss:
            survey.losses[day] = loss
            survey.days_to_retry.discard(day)
        elif note.get("software_version") != __version__ and any(
            note[kind].get("broken") for kind in claims
        ):
            survey.days_to_retry.add(day)


def _find_radar(survey: Survey, history: History, previous_years: list[int]) -> None:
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
        survey.form = radar_form.choose(config, None)
        survey.radar_days = sorted({*days, *borrowed, *(day for day in edges if day <= latest)})
        survey.notices.append(f"No radar.path: composites are downloaded from {config.radar.url}.")
        return
    wanted = {*days, *borrowed, *edges}
    files = RadarFiles(
        config.radar.path,
        config.results,
        wanted,
        days,
        config.radar.quantity,
        Overrides.of(config.radar),
    )
    survey.radar_files = files
    _find_losses(survey, history, wanted)
    earlier = (Form(**survey.losses[day].composites) for day in days if day in survey.losses)
    survey.form = radar_form.choose(config, files, next(earlier, None))
    survey.radar = files.inventory(wanted, survey.form)
    held = {*survey.radar.days, *survey.losses}
    if not (files.ends(survey.form.quantity) or survey.losses.keys() & set(days)):
        raise InputError(
            f"No radar file for {days[0]} to {days[-1]} in {', '.join(config.radar.path)}. "
            f"{files.in_words()}"
        )
    for year in previous_years:
        masks.require_previous(year, held, config)
    survey.radar_days = sorted({*days, *borrowed, *(d for d in edges if d in held)})


def _find_cloud(survey: Survey, history: History, domain: Domain) -> None:
    cloud = survey.config.cloud
    if cloud is None:
        survey.notices.append("No cloud input: the cloud type mask is left out.")
        return
    if radar_form.against_cloud_mask(survey.form):
        return
    wanted = set(survey.radar_days)
    files = CloudFiles(cloud, survey.config.results, wanted, domain.source)
    survey.cloud = files.inventory(wanted, survey.form.cadence)
    _find_losses(survey, history, wanted, files)
    held = {*survey.cloud.days, *(d for d, loss in survey.losses.items() if "cloud" in loss.gone)}
    if not held.intersection(survey.days):
        survey.notices.append(
            f"{', '.join(cloud.path)} has no cloud image for the period: the cloud type mask is "
            f"left out.{files.in_words()}"
        )


def _find_grid(survey: Survey, history: History) -> Grid | str:
    entries = [claim.entry for day in survey.days for claim in survey.radar.days.get(day, ())]
    entries = [entry for entry in entries if entry.size >= 0 or not survey.losses]
    placed = domains.source_grid(survey.config, entries, survey.form.quantity)
    before = history.source_grid if survey.losses else None
    if isinstance(placed, str):
        return before or placed
    survey.notices += domains.notices(placed)
    grid = placed.grid
    if before and grid.is_like(before) and math.isclose(grid.cell_m, before.cell_m, rel_tol=0.01):
        return before  # the files that are left may spell their projection in another way
    return grid


def _take_sample(survey: Survey) -> None:
    cadence, frames = survey.form.cadence, []
    for day in islice(spread_out([day for day in survey.days if day in survey.radar.days], 3), 3):
        frames += [(cadence.ends(day)[c.slot], c.entry) for c in survey.radar.days[day]]
    reading = radar_form.reading(survey.config, survey.form)
    survey.sample = sample.take(sorted(frames), reading, cadence)
    sample.require_possible(survey.sample)


def _find_gauges(survey: Survey, history: History, domain: Domain, parse: bool) -> None:
    settings = survey.config.gauges
    if settings is None:
        survey.notices.append("No gauge input: the merge is left out; the products are radar only.")
        return
    if download.is_due(settings, history.paths):
        survey.awaits_download = True
        return
    if settings.download and not history.paths.ecad.path.exists():
        survey.notices.append(
            f"{history.paths.ecad} is gone, so further years get no readings from it. To fetch a "
            "new one, set gauges.download_after to today."
        )
    first = survey.days[0] - DAY
    years = sorted({day.year for day in [first] * (first in survey.radar_days) + survey.days})
    survey.gauges = find_gauges(survey.config, domain, years, history, parse, survey.gives_up_files)
    summaries = list(survey.gauges.years.values())
    if not summaries:
        return
    known = {
        "stations": {name for year in summaries for name, _, _ in year["stations"]},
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
    if open_ends := max(year["open_ends"] for year in summaries):
        used = "a detected end where that is clear, else " * bool(survey.years_to_detect())
        survey.notices.append(
            f"The gauge input does not say when the days of {open_ends} station(s) end. They get "
            f"{used}the default; see verification/intervals.csv."
        )
    for kind, words in _TOLD_AT_ONCE.items():
        if files := sorted(
            {p.file for p in survey.problems if (p.input, p.kind) == ("gauges", kind)}
        ):
            more = f" and {len(files) - 3} more" * (len(files) > 3)
            survey.notices.append(f"{', '.join(files[:3])}{more}: {words}")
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
    history = History(Layout(config.results))
    _require_inputs(config, history)
    survey = Survey(config, days_between(config.period.start, config.period.end))
    _find_single_files(survey, history)
    survey.masks = masks.choose(config, survey.days)
    years = {day.year for day in survey.days}
    sources = {choice.source_year for choice in survey.masks.values()}
    _find_radar(survey, history, sorted(year for year in sources - years if year is not None))
    survey.notices += radar_form.notices(
        config, survey.radar_files, survey.form, bool(survey.losses)
    )
    if isinstance(grid := _find_grid(survey, history), str):
        survey.failure = grid
        survey.notices.append(grid)
        return survey
    _take_sample(survey)
    survey.domain = domains.make_domain(config, grid, history.domain if survey.losses else None)
    _find_cloud(survey, history, survey.domain)
    _find_gauges(survey, history, survey.domain, parse_gauges)
    survey.notices += masks.notices(config, survey.masks)
    mask_years = {year for year in sources if year is not None}
    survey.notices += eras.notices(grid, survey.days, mask_years)
    survey.remarks = losses.remarks(survey.losses) + survey.gauges.remarks
    if survey.awaits_download:
        survey.remarks.append(
            f"A run first downloads {config.gauges and config.gauges.url}. {download.TERMS}"
        )
    if config.strict and (broken := survey.radar.problems + survey.cloud.problems):
        raise InputError(f"{broken[0]} (strict is set)")
    return survey


def _require_inputs(config: Config, history: History) -> None:
    """An archive that earlier runs have read may be gone."""
    for key, paths in config.input_paths().items():
        for path in paths:
            if not os.path.exists(path) and not history.has_read_from(path):
                hint = "" if os.path.isabs(path) else f" (relative paths start at {os.getcwd()})"
                raise InputError(f"{key}: {path} does not exist{hint}. Correct the path.")


def _require_separate(config: Config) -> None:
    results = Path(config.results).resolve()
    if results.exists() and not results.is_dir():
        raise InputError(f"results: {config.results} is a file. Name a folder.")
    for paths in config.input_paths().values():
        for path in paths:
            if Path(path).resolve() == results:
                raise InputError(f"results: {path} is also an input. Name another folder.")
