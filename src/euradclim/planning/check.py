"""`euradclim check`: what a run would find and do, without doing any of it."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from tabulate import tabulate

from euradclim.config.model import Config
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Domain, Grid
from euradclim.core.notices import Topic
from euradclim.core.timeline import ENOUGH
from euradclim.inputs.cloud.classes import CLEAR_SKY_ONLY
from euradclim.inputs.cloud.day import CloudReading
from euradclim.inputs.cloud.formats import open_cloud
from euradclim.inputs.files import archive
from euradclim.planning import disk
from euradclim.planning.plan import Plan
from euradclim.planning.survey import take_survey
from euradclim.store.layout import Layout
from euradclim.survey import masks, sample

# Gauge input up to this size is parsed at once; a larger download is described from its lists.
_PARSED_ZIP_BYTES, _PARSED_SERIES = 10e6, 500
_SHOWN, _SHOWN_SOURCES = 15, 50
_DAYS_A_YEAR = 365.25
_WETTEST_MM_A_YEAR = 8000
_TOO_WET = (
    "\n    No place in Europe is that wet for a year. Unless these are a few wet days, check "
    "gauges.unit, gauges.counter and gauges.columns."
)


def _slots(plan: Plan) -> str:
    rows = []
    for month, group in groupby(plan.days, lambda day: f"{day:%Y-%m}"):
        days = list(group)
        radar = {(d, c.slot) for d in days for c in plan.radar.days.get(d, ()) if c.entry.size > 0}
        cloud = {(d, c.slot) for d in days for c in plan.cloud.days.get(d, ()) if c.entry.size > 0}
        covered = f"{len(radar & cloud)} ({len(radar & cloud) / len(radar):.0%})" if radar else "0"
        missing = plan.form.cadence.per_day * len(days) - len(radar)
        rows.append([month, len(radar), missing, covered if plan.config.cloud else "-"])
    return tabulate(rows, ["Month", "Slots present", "Missing", "With a cloud image"])


def _try_cloud_scheme(plan: Plan, grid: Grid) -> None:
    """Raises now what the first job would raise about an unknown class scheme."""
    reading = CloudReading.of(plan.config.cloud)
    if reading is None:
        return
    claims = [claims[0] for claims in plan.cloud.days.values()]
    with archive.InputOpener() as reader:
        for claim in claims[:: max(len(claims) // 4, 1)]:
            try:
                with (
                    reader.open(claim.entry) as stream,
                    open_cloud(claim.entry.name, stream, grid, reading.variable) as file,
                ):
                    is_mask = reading.scheme_of(file, str(claim.entry)).clear_sky_only
                if is_mask:
                    plan.notices.add(Topic.INPUT, CLEAR_SKY_ONLY)
            except BrokenFile as error:
                plan.notices.add(Topic.INPUT, f"{claim.entry}: {error.cause}. {error.remedy}")


def _gauges(plan: Plan, domain: Domain) -> str:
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
    most: Counter[tuple] = Counter()
    for row in rows:
        key = (
            row["network"] or "-",
            row["element"] or "-",
            row["interval"],
            row["interval_source"],
        )
        most[key] = max(most[key], row["stations"])
    header = ["Network", "Element", "Interval or its end", "From", "Stations"]
    table = tabulate([[*key, n] for key, n in sorted(most.items())], header, disable_numparse=True)
    return f"{title}\n{table}"


def _amount_in_words(total_mm: float, days: float, station_years: int) -> str:
    """A source's total over all its stations. Only nearly whole years are scaled to a year."""
    yearly_mm = total_mm / days * _DAYS_A_YEAR
    if days / station_years >= ENOUGH * _DAYS_A_YEAR:
        words = f"Mean yearly total: {yearly_mm:,.0f} mm."
    else:
        words = (
            f"A station has {total_mm / station_years:,.1f} mm in {days / station_years:.3g} "
            "day(s) of a year's readings, on average."
        )
    return words + _TOO_WET if yearly_mm > _WETTEST_MM_A_YEAR else words


def _gauge_sources(plan: Plan) -> str:
    years_by_source = defaultdict(list)
    for year in plan.gauges.years.values():
        for name, reader, columns, unit, *figures in year.sources:
            years_by_source[name, reader, columns, unit].append(figures)
    lines = ["Gauge sources, with their readings in the period's years:"]
    for (name, reader, columns, unit), years in sorted(years_by_source.items())[:_SHOWN_SOURCES]:
        ends_by_year, stations, totals_mm, hours = zip(*years, strict=True)
        ends = list(dict.fromkeys(end for own in ends_by_year for end in own))
        shown_ends = ", ".join(ends if len(ends) <= 4 else [*ends[:4], "..."])
        amount = _amount_in_words(sum(totals_mm), sum(hours) / 24, sum(stations))
        lines.append(
            f"  {name}\n    Reader: {reader}. Columns: {columns}. Unit: {unit}.\n    "
            f"Interval or its end: {shown_ends}. Stations: {max(stations)}. {amount}"
        )
    if len(years_by_source) > _SHOWN_SOURCES:
        lines.append(f"  and {len(years_by_source) - _SHOWN_SOURCES} more")
    return "\n".join(lines)


def _masks(plan: Plan) -> Iterator[str]:
    for year, choice in plan.masks.items():
        own = "made from its annual sum" + (f" ({choice.note})" if choice.note else "")
        words = {"own": own, "empty": f"empty: {choice.note}"}.get(
            choice.kind, f"taken {choice.note}"
        )
        yield f"Static mask of {year}: {words}."


def _disk(plan: Plan, domain: Domain) -> str:
    config, days, radar_days = plan.config, len(plan.days), len(plan.radar_days)
    wanted, downloads = config.products, config.radar.path is None
    sums_24h = Layout.netcdf_24h if wanted.netcdf else Layout.merged_24h
    files = {
        **dict.fromkeys((Layout.filtered, Layout.hourly, Layout.cleaned), radar_days),
        **dict.fromkeys((Layout.disaggregated, Layout.merged, sums_24h, Layout.day_grids), days),
        **dict.fromkeys((Layout.radar_quality, Layout.quality), days * wanted.quality),
        **dict.fromkeys((Layout.odim_1h, Layout.odim_24h), days * wanted.odim),
        Layout.netcdf_1h: days * wanted.netcdf,
        Layout.downloads: radar_days * downloads,
        Layout.motion: radar_days * config.uses("motion"),
        Layout.netcdf_15min: days * wanted.quarter_hourly,
        Layout.month_grids: len({day.replace(day=1) for day in plan.days}),
        Layout.climatology: 1,
    }
    need, free = (
        disk.need(config, domain, plan.form.cadence.per_hour, files),
        disk.free_gb(config),
    )
    final, peak, cluster_peak, room = map(disk.in_words, (*need, free))
    on_cluster = f" ({cluster_peak} on a cluster)" * (cluster_peak != peak)
    verdict = f" That is NOT ENOUGH for a run from scratch. {disk.remedy(config)}"
    return (
        f"Disk space: about {peak} at the peak{on_cluster} and {final} at the end, more in wet "
        f"weather. {room} are free.{verdict * (need.peak_gb > free)}"
    )


def survey_quickly(config: Config) -> Plan:
    """Raises InputError for what would stop the run."""
    files = [
        archive.loose(path)
        for path in archive.walk(
            filter(os.path.exists, [*config.gauges.paths, Layout(config.results).ecad])
            if config.gauges
            else []
        )
    ]
    zipped = sum(
        entry.size
        for entry in files
        if archive.is_archive(entry.path) and "ECA" in entry.name.upper()
    )
    many = sum("_STAID" in entry.name or "_SOUID" in entry.name for entry in files)
    plan = take_survey(config, parse_gauges=zipped < _PARSED_ZIP_BYTES and many < _PARSED_SERIES)
    if plan.domain is None:
        raise InputError(plan.failure)
    _try_cloud_scheme(plan, plan.domain.source)
    return plan


def _frame(plan: Plan, grid: Grid) -> str:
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


def describe_run(plan: Plan) -> Iterator[str]:
    """Paragraphs to print."""
    config, domain = plan.config, plan.domain
    assert domain
    region = (
        f"; the region is {domain.product}, with its margin {domain.work}" if config.bbox else ""
    )
    yield (
        f"Period: {plan.days[0]} to {plan.days[-1]}, {len(plan.days)} day(s). "
        f"Method: {config.method}.\nGrid: {domain.source}{region}.\n"
        f"Composites: {plan.form.quantity}, every {plan.form.step_minutes} minutes."
    )
    if plan.sample:
        yield _frame(plan, domain.source)
    if config.radar.path:
        yield f"{_slots(plan)}\nSlots are counted by name and size; a run reports damage."
    if plan.gauges.years:
        yield _gauge_sources(plan)
    yield _gauges(plan, domain)
    yield "\n".join(_masks(plan))
    yield _disk(plan, domain)
    of_masks = masks.notices(plan.masks)  # they have been told above
    if notices := [n for n in (*plan.notices, *plan.remarks) if n not in of_masks]:
        yield "\n".join(f"Note: {notice}" for notice in notices)
    if problems := plan.problems:
        kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(p.kind for p in problems).items())
        lines = "".join(f"\n  {problem}" for problem in problems[:_SHOWN])
        yield f"Input problems ({kinds}):{lines}" + "\n  ..." * (len(problems) > _SHOWN)
