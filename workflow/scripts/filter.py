"""Remove clutter from a day's composites, keeping what was removed and their quality index."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import NO_CELLS, Grid, window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, Cadence, hour_ends
from euradclim.inputs.cloud.day import CloudImages, CloudReading
from euradclim.inputs.files.slots import Slots, listed_claims
from euradclim.inputs.radar.day import Composites, RadarReading, claims_of
from euradclim.record.entries import Record
from euradclim.record.ledger import Ledger
from euradclim.running.scripts import Setting
from euradclim.science.clutter.cloud_mask import CloudMask
from euradclim.science.clutter.filters import Filters
from euradclim.science.clutter.gabella import GabellaFilter
from euradclim.science.clutter.rate_limit import RateLimit
from euradclim.science.sums import HourlyMeans
from euradclim.store.hours import add_sources
from euradclim.store.layout import Layout
from euradclim.store.provenance import APPLIED, Provenance, read_domain, write_json
from euradclim.store.stack import new_stack, spans
from euradclim.store.tiles import Field


def provenance(
    filters: Filters, images: CloudImages | None, read: int, no_cloud_mask: str | None
) -> Provenance:
    gabella, cloud_mask, rate_limit = filters
    record = Provenance().then("gabella", gabella and vars(gabella))
    if not gabella:
        record = record.without("gabella", "switched off")
    seen = len(images.slots.used) if images else 0
    outcome = APPLIED if seen == read else f"{APPLIED} to {seen} of {read} composites"
    if images and (plain := len(images.clear_sky_only)):
        outcome += " (clear sky only)" if plain == seen else " (in part clear sky only)"
    record = record.then("cloud_mask", images and vars(images.reading) | vars(cloud_mask), outcome)
    if not seen:
        reason = "no cloud image on this day" if cloud_mask else "no cloud input"
        record = record.without("cloud_mask", no_cloud_mask or reason)
    return record.then("rate_limit", vars(rate_limit)) if rate_limit else record


@contextmanager
def new_index(path: Path, grid: Grid, day: date) -> Iterator[Field]:
    with new_stack(path, "Radar quality", grid, spans(hour_ends(day), HOUR)) as stack:
        yield stack.add_field("quality_index", "mean quality index of the composites", units="1")
        stack.describe(Provenance())


def main(
    day: date,
    cadence: Annotated[Cadence, Setting("radar.step")],
    radar_key: Annotated[str | None, Setting("radar.files")],
    radar_listing: Annotated[str | None, Setting("radar.listing")],
    radar_reading: Annotated[RadarReading, Setting("radar")],
    cloud_key: Annotated[str | None, Setting("cloud.files")],
    cloud_listing: Annotated[str | None, Setting("cloud.listing")],
    cloud_reading: Annotated[CloudReading | None, Setting("cloud")],
    gabella: Annotated[GabellaFilter | None, Setting("gabella")],
    cloud_mask: Annotated[CloudMask | None, Setting("cloud_mask")],
    no_cloud_mask: Annotated[str | None, Setting("cloud_mask.left_out.reason")],
    rate_limit: Annotated[RateLimit | None, Setting("rate_limit")],
    strict: Annotated[bool, Setting("strict")],
    keep_download: Annotated[bool, Setting("keep_download")],
    results: Layout,
    domain: Path,
    download: Path | None,
    *,
    filtered: Path,
    files_used: Path,
    radar_quality: Path | None,
) -> None:
    grids = read_domain(domain)
    filters, work = Filters(gabella, cloud_mask, rate_limit), window(grids.source, grids.work)
    removed = {name: [NO_CELLS] * cadence.per_day for name in COMPOSITE_REMOVALS}
    radars, composite = np.zeros(cadence.per_day), np.empty(grids.source.shape, np.float32)
    indices, shown = (
        HourlyMeans(grids.product.shape, cadence.per_hour),
        window(grids.source, grids.product),
    )
    times = spans(cadence.ends(day), cadence.length)
    with (
        Slots(
            "radar", day, cadence, claims_of(day, cadence, radar_listing, download), strict
        ) as radar,
        Slots("cloud", day, cadence, listed_claims(cloud_listing), strict) as cloud,
        new_stack(filtered, "Filtered rain rates", grids.work, times) as stack,
        ExitStack() as optional,
    ):
        index = radar_quality and optional.enter_context(
            new_index(radar_quality, grids.product, day)
        )
        composites = Composites(radar, grids.source, radar_reading)
        images = cloud_reading.images(cloud, grids) if cloud_reading else None
        field = stack.add_field("rate", "rain rate after clutter removal", units="mm h-1")
        for slot in range(cadence.per_day):
            if (count := composites.read(slot, composite)) is not None:
                exact, radars[slot] = partial(composites.read_exact, slot), count
                rate, lost = filters.apply(
                    composite, exact, work, images.read(slot) if images else None
                )
                field.write(rate, slot)
                for name, cells in lost.items():
                    removed[name][slot] = cells
                has_index = index and composites.read_quality(slot, composite, shown)
                mean = indices.add(slot, composite[shown]) if has_index else None
                if index and mean is not None:
                    index.write(mean, slot // cadence.per_hour)
        for name, slots in removed.items():
            stack.add_removed(name, slots, "rate", "mm h-1")
        add_sources(stack, np.isin(range(cadence.per_day), list(cloud.used)), radars)
        record = provenance(filters, images, len(radar.used), no_cloud_mask)
        if unusual := radar_reading.describe(cadence):
            record = Provenance({"composites": unusual}).joined(record)
        stack.describe(record)
    form = radar_reading.form(cadence)
    files = {"radar": radar.files(), "cloud": cloud.files(), "composites": form}
    plain = {"clear_sky_only": bool(images and images.clear_sky_only)}
    write_json(
        files_used, {"day": str(day), **files, **plain, "problems": radar.problems + cloud.problems}
    )
    Ledger(Record(results)).write_slots(day, [(radar, radar_key), (cloud, cloud_key)], form)
    if download and not keep_download:
        shutil.rmtree(download.with_suffix(""))  # its list stays
