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

    Attributes
    ----------
    place
        Identifies it in the results folder's ledger.
    path
        Its path, as the config gives it.
    is_unnamed
        Whether it is a station list that only lies beside a file which the config names.
    """

    place: str
    path: str
    is_unnamed: bool = False


@dataclass(frozen=True)
class Recovery:
    """How to refill the store from yearly tables of checked readings, if it is lost or damaged.

    Attributes
    ----------
    tables
        The path of each year's table.
    sources
        The sources whose rows are taken from the tables. Those rows then stand like the rows of any
        source that is gone or has changed.
    holder
        The one of `sources` that gets the rows which do not name their file.
    settings
        The `reading_settings` that each source was read with, by its place.
    problems
        The problems that were reported for each year.
    """

    tables: dict[int, str]
    sources: list[SourceFile]
    holder: SourceFile | None
    settings: dict[str, str]
    problems: dict[int, list[Problem]] = field(default_factory=dict)


@dataclass(frozen=True)
class UpdateRequest:
    """The gauge input as it is today, and how it differs from the store's last state.

    Attributes
    ----------
    settings, domain
        The config's `gauges` section and the run's `Domain`, as plain values.
    years
        The years to check and summarise.
    keeps_minutes
        Whether to keep the minutes by which a reading ends off the clock hour.
    present
        The sources that exist now.
    kept_folder, sound_blobs
        The store's folder within the results folder, and the names of its undamaged files.
    reader_version, checks_version
        The step versions of the readers and of the checks.
    catalogue
        The name of the catalogue's file; None for an empty store.
    changed, added, missing
        The places of the sources that differ from the ledger's.
    still_configured
        Those of the missing sources that `gauges.path` still covers.
    given_up_years
        The years in which readings that stand without their file are to be dropped.
    recovery
        How to refill the store first, if it is not usable.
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

    Attributes
    ----------
    index
        The name of the file that `year.YearReadings` opens.
    digests
        The digests of the readings, by the labels that the module `digests` describes.
    is_late
        Whether any reading ends off the clock hour.
    open_ends
        The number of stations whose daily readings have only a default end.
    problems, suspect
        The problems found by parsing and checking, and the number of readings left out as suspect.
    networks
        The number of stations for each network, element, interval and source of that interval.
    sources
        A row for each way in which files were read: the fields of its `SourceDescription`, the ends
        of its readings, its number of stations, and its total millimetres and hours.
    stations
        Each station's id, network and main source.
    days
        The days that a reading touches, as YYYY-MM-DD.
    overrides_matched
        For each entry of `gauges.intervals`, whether it matched a reading.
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

    Attributes
    ----------
    catalogue
        The name of the catalogue's file.
    blobs
        The names of all files that the store needs.
    irreplaceable_blobs
        Those that hold the catalogue and the parsed rows. The others can be made again from them.
    paths
        Each source's path as the config gives it, by its place.
    stored_years
        All years whose rows the store holds.
    years
        The summary of each requested year.
    standing
        The places of the sources that are gone but remembered.
    remarks, news
        Messages for the user. Remarks hold while the state does; news are of this update alone.
    thinned_years
        The years from which this update took readings that no file can give again.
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
    """Identify the settings that decide a source's rows.

    The result is two digests with a blank between them: of the gauge settings, and of the grid.
    """
    file_settings = settings.of_file(path)
    for_tables = file_settings.model_dump(
        include=set(TableSettings.model_fields), exclude_defaults=True
    )
    return f"{digest([for_tables, settings.keep_suspect])} {digest(work.definition())}"


def digest_of_readings(digests: Mapping[str, str], label: str) -> str:
    """Return the digest that represents a day's, month's or year's readings in a job's settings.

    `label` is a key of `YearSummary.digests`. A period without readings gives "none".
    """
    return digests.get(label, "none")


def hours_around(digests: Mapping[str, str], day: date) -> str:
    """Return the digests of the hourly readings of the day before `day` and of the day after."""
    return " ".join(
        digest_of_readings(digests, f"{other:%Y%m%d} hourly") for other in (day - DAY, day + DAY)
    )


def has_short_readings(digests: Mapping[str, str], day: date) -> bool:
    """Tell whether a reading that is shorter than a day overlaps this day."""
    return f"{day:%Y%m%d} short" in digests


def setting_to_give_up_years(years: list[int]) -> str:
    """Return the config line with which a user gives up the standing readings of these years."""
    period = f"start: {min(years)}-01-01, end: {max(years)}-12-31"
    return f"accept_missing_inputs: {{{period}, inputs: [gauges]}}"
