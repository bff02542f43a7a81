"""Remove clutter from a day's radar composites (Overeem et al. 2023, sections 3.1 and 3.2).

Each composite passes the Gabella filter, the cloud type mask and the rate limit, as far as those
are switched on. The day is divided into slots, one for each composite: 96 at a 15-minute step.
What the filters remove is stored too, so that the raw rates can be rebuilt without the archive.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import NO_CELLS, Domain, window
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, Cadence, hour_ends
from euradclim.inputs.cloud.day import CloudImages, CloudReading
from euradclim.inputs.files.slots import Slots, listed_candidates
from euradclim.inputs.radar.day import Composites, RadarReading, candidates_of_day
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
from euradclim.store.stack import NewStack, new_stack, spans
from euradclim.store.tiles import Field


@dataclass(frozen=True)
class RadarSettings:
    """Which composites to read, and how.

    Attributes
    ----------
    cadence
        The step between composites.
    files_key
        The digest that stands for the day's files in the record; None if there are none.
    listing_key
        The key of the day's list of files in the cache; None if there is no such list.
    reading
        The quantity to read, and how it becomes a rain rate.
    strict
        Whether a broken radar or cloud file stops the job.
    keep_download
        Whether downloaded composites stay on disk once they are filtered.
    """

    cadence: Annotated[Cadence, Setting("radar.step")]
    files_key: Annotated[str | None, Setting("radar.files")]
    listing_key: Annotated[str | None, Setting("radar.listing")]
    reading: Annotated[RadarReading, Setting("radar")]
    strict: Annotated[bool, Setting("strict")]
    keep_download: Annotated[bool, Setting("keep_download")]


@dataclass(frozen=True)
class CloudSettings:
    """Which cloud images to read, and how. The keys are like those of `RadarSettings`."""

    files_key: Annotated[str | None, Setting("cloud.files")]
    listing_key: Annotated[str | None, Setting("cloud.listing")]
    reading: Annotated[CloudReading | None, Setting("cloud")]


@dataclass(frozen=True)
class FilterSettings:
    """The clutter filters. Each is None if it is switched off."""

    gabella: Annotated[GabellaFilter | None, Setting("gabella")]
    cloud_mask: Annotated[CloudMask | None, Setting("cloud_mask")]
    rate_limit: Annotated[RateLimit | None, Setting("rate_limit")]
    # Set if the run has cloud images, but they do not suit its kind of composites.
    no_cloud_mask_reason: Annotated[str | None, Setting("cloud_mask.left_out.reason")]


@dataclass(frozen=True)
class Inputs:
    """The run's grids, and the list of the day's composites if they were downloaded."""

    domain: Path
    download: Path | None


@dataclass(frozen=True)
class Outputs:
    """The filtered rates, the list of raw files and their problems, and the quality index."""

    filtered: Path
    files_used: Path
    radar_quality: Path | None


class HourlyQualityIndex:
    """Averages the composites' own quality index over each hour, on the product grid."""

    def __init__(self, field: Field, grids: Domain, cadence: Cadence) -> None:
        self._field = field
        self._per_hour = cadence.per_hour
        self._means = HourlyMeans(grids.product.shape, cadence.per_hour)
        self._product_window = window(grids.source, grids.product)

    def add(self, composites: Composites, slot: int, buffer: np.ndarray) -> None:
        """Read a slot's index into `buffer`, and write the mean if that completes an hour."""
        if not composites.read_quality(slot, buffer, self._product_window):
            return
        hour_mean = self._means.add(slot, buffer[self._product_window])
        if hour_mean is not None:
            self._field.write(hour_mean, slot // self._per_hour)


@contextmanager
def new_quality_index(
    path: Path | None, grids: Domain, day: date, cadence: Cadence
) -> Iterator[HourlyQualityIndex | None]:
    """Create the file of the hourly quality index, if the rule asks for one."""
    if path is None:
        yield None
        return
    with new_stack(path, "Radar quality", grids.product, spans(hour_ends(day), HOUR)) as stack:
        field = stack.add_field("quality_index", "mean quality index of the composites", units="1")
        yield HourlyQualityIndex(field, grids, cadence)
        stack.describe(Provenance())


def filter_composites(
    stack: NewStack,
    composites: Composites,
    images: CloudImages | None,
    settings: FilterSettings,
    grids: Domain,
    cadence: Cadence,
    quality_index: HourlyQualityIndex | None,
) -> np.ndarray:
    """Write each slot's filtered rates to `stack`, and what each filter removed.

    Returns the number of radars in each slot's composite, which is 0 for an empty slot.
    """
    filters = Filters(settings.gabella, settings.cloud_mask, settings.rate_limit)
    work_window = window(grids.source, grids.work)
    rate_field = stack.add_field("rate", "rain rate after clutter removal", units="mm h-1")
    removed_by_filter = {name: [NO_CELLS] * cadence.per_day for name in COMPOSITE_REMOVALS}
    radar_counts = np.zeros(cadence.per_day)
    composite = np.empty(grids.source.shape, np.float32)

    for slot in range(cadence.per_day):
        radar_count = composites.read(slot, composite)
        if radar_count is None:
            continue
        radar_counts[slot] = radar_count
        read_exact = partial(composites.read_exact, slot)
        image = images.read(slot) if images else None
        rate_mm_h, removed = filters.apply(composite, read_exact, work_window, image)
        rate_field.write(rate_mm_h, slot)
        for name, cells in removed.items():
            removed_by_filter[name][slot] = cells
        if quality_index:
            quality_index.add(composites, slot, composite)  # the rates are no longer needed

    for name, cells_by_slot in removed_by_filter.items():
        stack.add_removed(name, cells_by_slot, "rate", "mm h-1")
    return radar_counts


def with_cloud_mask_step(
    provenance: Provenance,
    settings: FilterSettings,
    images: CloudImages | None,
    composite_count: int,
) -> Provenance:
    """Add the cloud mask to the provenance: how many composites it reached, or why none."""
    image_count = len(images.slots.used) if images else 0
    outcome = APPLIED
    if image_count != composite_count:
        outcome += f" to {image_count} of {composite_count} composites"
    if images and images.clear_sky_only:
        is_all_day = len(images.clear_sky_only) == image_count
        outcome += " (clear sky only)" if is_all_day else " (in part clear sky only)"
    mask_settings = vars(images.reading) | vars(settings.cloud_mask) if images else None
    provenance = provenance.then("cloud_mask", mask_settings, outcome)
    if image_count:
        return provenance
    reason = "no cloud image on this day" if settings.cloud_mask else "no cloud input"
    return provenance.without("cloud_mask", settings.no_cloud_mask_reason or reason)


def filter_provenance(
    radar: RadarSettings, settings: FilterSettings, images: CloudImages | None, composite_count: int
) -> Provenance:
    """Describe which filters were applied, with which settings, and why others were left out."""
    if settings.gabella:
        provenance = Provenance().then("gabella", vars(settings.gabella))
    else:
        provenance = Provenance().then("gabella", None).without("gabella", "switched off")
    provenance = with_cloud_mask_step(provenance, settings, images, composite_count)
    if settings.rate_limit:
        provenance = provenance.then("rate_limit", vars(settings.rate_limit))
    if unusual_composites := radar.reading.describe(radar.cadence):
        provenance = Provenance({"composites": unusual_composites}).joined(provenance)
    return provenance


def main(
    day: date,
    results: Layout,
    radar: RadarSettings,
    cloud: CloudSettings,
    filters: FilterSettings,
    inputs: Inputs,
    *,
    outputs: Outputs,
) -> None:
    """Filter the day's composites, and list the raw files that were read."""
    grids = read_domain(inputs.domain)
    cadence = radar.cadence
    radar_candidates = candidates_of_day(day, cadence, radar.listing_key, inputs.download)
    cloud_candidates = listed_candidates(cloud.listing_key)
    slot_spans = spans(cadence.ends(day), cadence.length)
    with (
        Slots("radar", day, cadence, radar_candidates, radar.strict) as radar_slots,
        Slots("cloud", day, cadence, cloud_candidates, radar.strict) as cloud_slots,
        new_stack(outputs.filtered, "Filtered rain rates", grids.work, slot_spans) as stack,
        new_quality_index(outputs.radar_quality, grids, day, cadence) as quality_index,
    ):
        composites = Composites(radar_slots, grids.source, radar.reading)
        images = cloud.reading.images(cloud_slots, grids) if cloud.reading else None
        radar_counts = filter_composites(
            stack, composites, images, filters, grids, cadence, quality_index
        )
        has_cloud_image = np.isin(range(cadence.per_day), list(cloud_slots.used))
        add_sources(stack, has_cloud_image, radar_counts)
        stack.describe(filter_provenance(radar, filters, images, len(radar_slots.used)))

    composite_kind = radar.reading.form(cadence)
    files_used = {
        "day": str(day),
        "radar": radar_slots.files(),
        "cloud": cloud_slots.files(),
        "composites": composite_kind,
        "clear_sky_only": bool(images and images.clear_sky_only),
        "problems": radar_slots.problems + cloud_slots.problems,
    }
    write_json(outputs.files_used, files_used)
    slots_with_keys = [(radar_slots, radar.files_key), (cloud_slots, cloud.files_key)]
    Ledger(Record(results)).write_slots(day, slots_with_keys, composite_kind)

    if inputs.download and not radar.keep_download:
        shutil.rmtree(inputs.download.with_suffix(""))  # the folder of composites; their list stays
