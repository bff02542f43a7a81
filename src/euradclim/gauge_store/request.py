"""What planning asks of the gauge store, and what it gets back. Both pass as JSON.

This module imports no pandas, because Snakemake's own process uses it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from euradclim.config.gauges import Gauges, TableSettings
from euradclim.core.digests import digest
from euradclim.core.errors import Problem
from euradclim.core.grid import Grid
from euradclim.core.timeline import DAY


@dataclass(frozen=True)
class SourceFile:
    """A file of gauge input.

    `place` identifies it in the results folder's ledger, and `path` is how the config spells it.
    `is_unnamed` marks a station list that only lies beside a file which the config names.
    """

    place: str
    path: str
    is_unnamed: bool = False


@dataclass(frozen=True)
class Recovery:
    """Yearly tables of checked readings, for a results folder that has no usable store.

    `tables` has each year's path. The rows of `sources` are taken from them, and stand like those
    of any source that is gone or has changed. Rows that do not name their file go to `holder`,
    which is one of the `sources`. `settings` is the `reading_settings` of each, by place.
    """

    tables: dict[int, str]
    sources: list[SourceFile]
    holder: SourceFile | None
    settings: dict[str, str]
    problems: dict[int, list[Problem]] = field(default_factory=dict)


@dataclass(frozen=True)
class UpdateRequest:
    """The gauge input as it is today, and how it differs from the store's last state.

    `changed`, `added` and `missing` hold places, from the ledger's comparison. `still_configured`
    are those of the missing sources that `gauges.path` still covers. Readings that stand without
    their file are given up in `given_up_years`. With `keeps_minutes`, it counts by how many
    minutes a reading ends off the clock hour.
    """

    settings: dict[str, Any]
    domain: dict[str, Any]
    years: list[int]
    keeps_minutes: bool
    present: list[SourceFile]
    kept_folder: str
    reader_version: int = 1
    checks_version: int = 1
    catalogue: str | None = None
    sound_blobs: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    still_configured: list[str] = field(default_factory=list)
    given_up_years: list[int] = field(default_factory=list)
    recovery: Recovery | None = None


@dataclass(frozen=True)
class YearSummary:
    """What planning must know of a year's checked readings.

    `index` names the file that `year.YearReadings` opens. `digests` is described in `digests`.
    `sources` has how files were read, their ends, their stations, and their total mm and hours.
    `stations` has each station's id, network and main source. `open_ends` counts the stations
    whose daily readings have only a default end, and `days` lists the days that a reading touches.
    """

    index: str
    digests: dict[str, str]
    is_late: bool
    open_ends: int
    problems: list[Problem]
    suspect: int
    networks: list[dict[str, Any]]
    sources: list[list[Any]]
    stations: list[list[str]]
    days: list[str]
    overrides_matched: list[bool]


@dataclass(frozen=True)
class StoreState:
    """The store after an update.

    `blobs` are all files that it needs. The `irreplaceable_blobs` among them hold the parsed rows,
    from which the others can be made again. `paths` says how the config spells each source, by its
    place. `standing` has the places of the sources that are gone but
    remembered. `remarks` hold for as long as the state does; `news` are about this update alone.
    `thinned_years` are those from which this update took readings that no file can give again.
    """

    catalogue: str
    blobs: list[str]
    irreplaceable_blobs: list[str]
    paths: dict[str, str]
    stored_years: list[int]
    years: dict[int, YearSummary]
    standing: list[str]
    remarks: list[str]
    news: list[str]
    thinned_years: list[int]


def reading_settings(settings: Gauges, path: str, work: Grid) -> str:
    """Two digests of what decides a source's rows: of its settings, a blank, and of the grid."""
    own = settings.of_file(path)
    for_tables = own.model_dump(include=set(TableSettings.model_fields), exclude_defaults=True)
    return f"{digest([for_tables, settings.keep_suspect])} {digest(work.definition())}"


def readings_under(digests: Mapping[str, str], label: str) -> str:
    """What stands for the readings of a day, a month or the year in a job's settings."""
    return digests.get(label, "none")


def hours_around(digests: Mapping[str, str], day: date) -> str:
    """The same for the hourly readings of the day before and the day after."""
    return " ".join(
        readings_under(digests, f"{other:%Y%m%d} hourly") for other in (day - DAY, day + DAY)
    )


def has_short_readings(digests: Mapping[str, str], day: date) -> bool:
    """Whether a reading that is shorter than a day overlaps this day."""
    return f"{day:%Y%m%d} short" in digests


def giving_up(years: list[int]) -> str:
    """The setting that gives up the readings of these years that stand without their file."""
    period = f"start: {min(years)}-01-01, end: {max(years)}-12-31"
    return f"accept_missing_inputs: {{{period}, inputs: [gauges]}}"
