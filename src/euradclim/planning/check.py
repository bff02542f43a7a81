"""`euradclim check`: what a run would find and do, without doing any of it."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from tabulate import tabulate

from euradclim.config.model import Config
from euradclim.core.errors import BrokenFile, InputError, Problem
from euradclim.core.grid import Domain, Grid
from euradclim.core.notices import Topic
from euradclim.core.timeline import MIN_HOURS_FRACTION
from euradclim.inputs.cloud.classes import CLEAR_SKY_ONLY
from euradclim.inputs.cloud.day import CloudReading
from euradclim.inputs.cloud.formats import open_cloud
from euradclim.inputs.files import archive
from euradclim.planning import disk
from euradclim.planning.plan import Plan
from euradclim.planning.survey import take_survey
from euradclim.store.layout import Layout, Pattern
from euradclim.survey import masks, sample
from euradclim.survey.inventory import Inventory

# Gauge input up to this size is parsed at once; a larger download is described from its lists.
_PARSED_ZIP_BYTES = 10e6
_PARSED_SERIES = 500
# The most input problems and gauge sources that are listed.
_SHOWN_PROBLEMS = 15
_SHOWN_SOURCES = 50
_DAYS_A_YEAR = 365.25
# A gauge source that averages more than this probably has a wrong unit.
_WETTEST_MM_A_YEAR = 8000
_TOO_WET = (
    "\n    No place in Europe is that wet for a year. Unless these are a few wet days, check "
    "gauges.unit, gauges.counter and gauges.columns."
)


def _slots_with_files(inventory: Inventory, days: list[date]) -> set[tuple[date, int]]:
    """Return the day and slot of each file of these days that is not empty."""
    return {
        (day, candidate.slot)
        for day in days
        for candidate in inventory.days.get(day, ())
        if candidate.entry.size > 0
    }


def _describe_slots(plan: Plan) -> str:
    """Tabulate, by month, the slots that have a composite and those that have a cloud image."""
    rows = []
    for month, group in groupby(plan.days, lambda day: f"{day:%Y-%m}"):
        days = list(group)
        radar = _slots_with_files(plan.radar, days)
        with_cloud = radar & _slots_with_files(plan.cloud, days)
        covered = f"{len(with_cloud)} ({len(with_cloud) / len(radar):.0%})" if radar else "0"
        missing = plan.form.cadence.per_day * len(days) - len(radar)
        rows.append([month, len(radar), missing, covered if plan.config.cloud else "-"])
    return tabulate(rows, ["Month", "Slots present", "Missing", "With a cloud image"])


def _try_cloud_scheme(plan: Plan, grid: Grid) -> None:
    """Open a few cloud images, to raise now what the first job would about their classes."""
    reading = CloudReading.of(plan.config.cloud)
    if reading is None:
        return
    first_of_each_day = [candidates[0] for candidates in plan.cloud.days.values()]
    with archive.InputOpener() as reader:
        for candidate in first_of_each_day[:: max(len(first_of_each_day) // 4, 1)]:
            try:
                with (
                    reader.open(candidate.entry) as stream,
                    open_cloud(candidate.entry.name, stream, grid, reading.variable) as file,
                ):
                    is_mask = reading.scheme_of(file, str(candidate.entry)).clear_sky_only
                if is_mask:
                    plan.notices.add(Topic.INPUT, CLEAR_SKY_ONLY)
            except BrokenFile as error:
                plan.notices.add(Topic.INPUT, f"{candidate.entry}: {error.cause}. {error.remedy}")


def _describe_gauges(plan: Plan, domain: Domain) -> str:
    """Tabulate the gauges on the grid by network, element and measuring interval."""
    settings = plan.config.gauges
    if settings is None:
        return "Gauges: none."
    if plan.awaits_download:
        return "Gauges: not known until they are downloaded."
    title = "Gauges on the grid (the most in any year):"
    rows: list[dict[str, Any]] = [
        row for year in plan.gauges.years.values() for row in year.networks
    ]
    if not plan.gauges.years:
        from euradclim.inputs.gauges.preview import networks_from_lists

        title = "ECA&D sources on the grid, from the lists alone (the first run reads the series):"
        rows = networks_from_lists(plan.gauges.paths, settings, domain, plan.days)
    most_stations: Counter[tuple] = Counter()
    for row in rows:
        key = (
            row["network"] or "-",
            row["element"] or "-",
            row["interval"],
            row["interval_source"],
        )
        most_stations[key] = max(most_stations[key], row["stations"])
    header = ["Network", "Element", "Interval or its end", "From", "Stations"]
    table = tabulate(
        [[*key, n] for key, n in sorted(most_stations.items())], header, disable_numparse=True
    )
    return f"{title}\n{table}"


def _describe_amount(total_mm: float, days: float, station_years: int) -> str:
    """Describe a gauge source's mean amount, and warn if it is implausibly high.

    `total_mm` and `days` are summed over all its stations and years. Only nearly whole years are
    scaled to a yearly total.
    """
    yearly_mm = total_mm / days * _DAYS_A_YEAR
    if days / station_years >= MIN_HOURS_FRACTION * _DAYS_A_YEAR:
        text = f"Mean yearly total: {yearly_mm:,.0f} mm."
    else:
        text = (
            f"A station has {total_mm / station_years:,.1f} mm in {days / station_years:.3g} "
            "day(s) of a year's readings, on average."
        )
    return text + _TOO_WET if yearly_mm > _WETTEST_MM_A_YEAR else text


def _describe_gauge_sources(plan: Plan) -> str:
    """Describe how each gauge source was read, and how much precipitation it holds."""
    years_by_source = defaultdict(list)
    for year in plan.gauges.years.values():
        for name, reader, columns, unit, *figures in year.sources:
            years_by_source[name, reader, columns, unit].append(figures)
    lines = ["Gauge sources, with their readings in the period's years:"]
    for (name, reader, columns, unit), years in sorted(years_by_source.items())[:_SHOWN_SOURCES]:
        ends_by_year, stations, totals_mm, hours = zip(*years, strict=True)
        ends = list(dict.fromkeys(end for ends_of_year in ends_by_year for end in ends_of_year))
        shown_ends = ", ".join(ends if len(ends) <= 4 else [*ends[:4], "..."])
        amount = _describe_amount(sum(totals_mm), sum(hours) / 24, sum(stations))
        lines.append(
            f"  {name}\n    Reader: {reader}. Columns: {columns}. Unit: {unit}.\n    "
            f"Interval or its end: {shown_ends}. Stations: {max(stations)}. {amount}"
        )
    if len(years_by_source) > _SHOWN_SOURCES:
        lines.append(f"  and {len(years_by_source) - _SHOWN_SOURCES} more")
    return "\n".join(lines)


def _describe_masks(plan: Plan) -> Iterator[str]:
    """Say where each year's static mask comes from."""
    for year, choice in plan.masks.items():
        if choice.kind == "own":
            origin = "made from its annual sum"
            if choice.note:
                origin += f" ({choice.note})"
        elif choice.kind == "empty":
            origin = f"empty: {choice.note}"
        else:
            origin = f"taken {choice.note}"
        yield f"Static mask of {year}: {origin}."


def _file_counts(plan: Plan) -> dict[Pattern, int]:
    """Count the files of each kind that a run from scratch would make."""
    config = plan.config
    products = config.products
    sums_24h = Layout.netcdf_24h if products.netcdf else Layout.merged_24h

    per_radar_day = [Layout.filtered, Layout.hourly, Layout.cleaned]
    if config.radar.path is None:
        per_radar_day.append(Layout.downloads)
    if config.uses("motion"):
        per_radar_day.append(Layout.motion)

    per_day = [Layout.disaggregated, Layout.merged, sums_24h, Layout.day_grids]
    if products.quality:
        per_day += [Layout.radar_quality, Layout.quality]
    if products.odim:
        per_day += [Layout.odim_1h, Layout.odim_24h]
    if products.netcdf:
        per_day.append(Layout.netcdf_1h)
    if products.quarter_hourly:
        per_day.append(Layout.netcdf_15min)

    return {
        **dict.fromkeys(per_radar_day, len(plan.radar_days)),
        **dict.fromkeys(per_day, len(plan.days)),
        Layout.month_grids: len(plan.months),
        Layout.climatology: 1,
    }


def _describe_disk(plan: Plan, domain: Domain) -> str:
    """Compare the disk space that a run from scratch needs with the space that is free."""
    config = plan.config
    estimate = disk.estimate_space(config, domain, plan.form.cadence.per_hour, _file_counts(plan))
    free_gb = disk.free_gb(config)
    peak = disk.format_size(estimate.peak_gb)
    cluster_peak = disk.format_size(estimate.cluster_peak_gb)
    on_cluster = f" ({cluster_peak} on a cluster)" if cluster_peak != peak else ""
    text = (
        f"Disk space: about {peak} at the peak{on_cluster} and "
        f"{disk.format_size(estimate.final_gb)} at the end, more in wet weather. "
        f"{disk.format_size(free_gb)} are free."
    )
    if estimate.peak_gb > free_gb:
        text += f" That is NOT ENOUGH for a run from scratch. {disk.remedy(config)}"
    return text


def _gauges_are_quick_to_parse(config: Config) -> bool:
    """Tell whether the gauge input is small, unlike a whole download of ECA&D."""
    if not config.gauges:
        return True
    roots = filter(os.path.exists, [*config.gauges.paths, Layout(config.results).ecad])
    files = [archive.loose(path) for path in archive.walk(roots)]
    zipped_bytes = sum(
        file.size for file in files if archive.is_archive(file.path) and "ECA" in file.name.upper()
    )
    series_count = sum("_STAID" in file.name or "_SOUID" in file.name for file in files)
    return zipped_bytes < _PARSED_ZIP_BYTES and series_count < _PARSED_SERIES


def survey_quickly(config: Config) -> Plan:
    """Make a plan without parsing large gauge inputs. Raise InputError if a run would stop."""
    plan = take_survey(config, parse_gauges=_gauges_are_quick_to_parse(config))
    if plan.domain is None:
        raise InputError(plan.failure)
    _try_cloud_scheme(plan, plan.domain.source)
    return plan


def _describe_sample(plan: Plan, grid: Grid) -> str:
    """Describe the wettest sampled composite, by which a user can check units and placement."""
    shown = sample.wettest(plan.sample)
    corners = ", ".join(
        f"{name} {lat:.3f} N {lon:.3f} E" for name, (lon, lat) in grid.corners.items()
    )
    return (
        f"The wettest of {len(plan.sample)} sampled composite(s) is {shown.entry}, ending "
        f"{shown.end[:16]}:\n  Corners: {corners}.\n  Valid: {shown.valid_share:.1%} of the cells. "
        f"Wet: {shown.wet_share:.1%} of those. Maximum: {shown.highest_mm_h:,.1f} mm/h.\n"
        "  To see it over coastlines, add --plot frame.png."
    )


def _describe_problems(problems: list[Problem]) -> str:
    """Count the input problems by kind, and list the first ones."""
    counts = Counter(problem.kind for problem in problems)
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    lines = [f"Input problems ({kinds}):"]
    lines += [f"  {problem}" for problem in problems[:_SHOWN_PROBLEMS]]
    if len(problems) > _SHOWN_PROBLEMS:
        lines.append("  ...")
    return "\n".join(lines)


def describe_run(plan: Plan) -> Iterator[str]:
    """Yield the paragraphs that `euradclim check` prints for a plan of `survey_quickly`."""
    config = plan.config
    domain = plan.domain
    assert domain
    region = ""
    if config.bbox:
        region = f"; the region is {domain.product}, with its margin {domain.work}"
    yield (
        f"Period: {plan.days[0]} to {plan.days[-1]}, {len(plan.days)} day(s). "
        f"Method: {config.method}.\nGrid: {domain.source}{region}.\n"
        f"Composites: {plan.form.quantity}, every {plan.form.step_minutes} minutes."
    )
    if plan.sample:
        yield _describe_sample(plan, domain.source)
    if config.radar.path:
        yield f"{_describe_slots(plan)}\nSlots are counted by name and size; a run reports damage."
    if plan.gauges.years:
        yield _describe_gauge_sources(plan)
    yield _describe_gauges(plan, domain)
    yield "\n".join(_describe_masks(plan))
    yield _describe_disk(plan, domain)
    reported_above = masks.notices(plan.masks)
    notices = [text for text in (*plan.notices, *plan.remarks) if text not in reported_above]
    if notices:
        yield "\n".join(f"Note: {notice}" for notice in notices)
    if problems := plan.problems:
        yield _describe_problems(problems)
