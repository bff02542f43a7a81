"""Remove clutter from a day's composites, and keep what was removed."""

from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from euradclim.core.broadcast import QUALITY, RATES, Broadcast
from euradclim.core.grid import NO_CELLS, Domain, window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import Cadence
from euradclim.inputs.cloud.day import CloudImages, CloudReading
from euradclim.inputs.radar.composite import RATE
from euradclim.inputs.radar.day import Composites, RadarReading, claims_of
from euradclim.inputs.slots import Slots, listed_claims
from euradclim.record.ledger import Ledger
from euradclim.science.clutter.cloud_mask import CloudMask
from euradclim.science.clutter.filters import Filters
from euradclim.science.clutter.gabella import Gabella
from euradclim.science.clutter.rate_limit import RateLimit
from euradclim.store.hours import add_sources
from euradclim.store.layout import Layout
from euradclim.store.provenance import APPLIED, Provenance, write_json
from euradclim.store.stack import new_stack, spans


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


def main(
    day: date,
    domain: Domain,
    cadence: Cadence,
    radar_listing: str | None,
    radar_reading: RadarReading,
    cloud_listing: str | None,
    cloud_reading: CloudReading | None,
    gabella: Gabella | None,
    cloud_mask: CloudMask | None,
    no_cloud_mask: str | None,
    rate_limit: RateLimit | None,
    strict: bool,
    code: str,
    frames: Broadcast,
    results: Layout,
    download: Path | None,
    filtered: Path,
    files_used: Path,
) -> None:
    filters, work = Filters(gabella, cloud_mask, rate_limit), window(domain.source, domain.work)
    removed = {name: [NO_CELLS] * cadence.per_day for name in COMPOSITE_REMOVALS}
    radars, composite = np.zeros(cadence.per_day), np.empty(domain.source.shape, np.float32)
    followers = frames.start(RATES, domain.work, cadence.per_hour)
    index_followers = frames.start(QUALITY, domain.product, cadence.per_hour)
    times = spans(cadence.ends(day), cadence.length)
    with (
        Slots(
            "radar", day, cadence, claims_of(day, cadence, radar_listing, download), strict
        ) as radar,
        Slots("cloud", day, cadence, listed_claims(cloud_listing), strict) as cloud,
        new_stack(filtered, "Filtered rain rates", domain.work, times) as stack,
    ):
        composites = Composites(radar, domain.source, radar_reading)
        images = cloud_reading.images(cloud, domain, code) if cloud_reading else None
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
                for listener in followers:
                    listener.add(slot, rate)
                if index_followers and composites.read_quality(slot, composite):
                    for listener in index_followers:
                        listener.add(slot, composite[window(domain.source, domain.product)])
        for name, slots in removed.items():
            stack.add_removed(name, slots, "rate", "mm h-1")
        add_sources(stack, np.isin(range(cadence.per_day), list(cloud.used)), radars)
        record = provenance(filters, images, len(radar.used), no_cloud_mask)
        if unusual := radar_reading.describe(cadence):
            record = Provenance({"composites": unusual}).joined(record)
        stack.describe(record)
    form = {"quantity": radar_reading.quantity or RATE, "step_minutes": cadence.minutes}
    files = {"radar": radar.files(), "cloud": cloud.files(), "composites": form}
    plain = {"clear_sky_only": bool(images and images.clear_sky_only)}
    write_json(
        files_used, {"day": str(day), **files, **plain, "problems": radar.problems + cloud.problems}
    )
    note = {"radar": radar.note(radar_listing), "cloud": cloud.note(cloud_listing)}
    Ledger(results).write(Ledger.day_note(day), note | {"composites": form})
