"""Remove clutter from a day's 96 composites, and keep what was removed."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.formats import odim, odim_fast
from euradclim.formats.day_inputs import open_slots
from euradclim.formats.hours import REMOVED
from euradclim.formats.provenance import APPLIED, Provenance, read_domain, write_json
from euradclim.formats.slots import CloudImages, Slots, read_composite
from euradclim.formats.stack import NO_CELLS, Cells, new_stack, spans
from euradclim.grid import Domain, window
from euradclim.job import Settings, run
from euradclim.science import gabella
from euradclim.timeline import SLOT, SLOTS_PER_DAY, slot_ends


def take(rate: np.ndarray, cells: np.ndarray, left: Any = 0) -> Cells:
    """Lower the cells to `left`, and return what they lose."""
    flat = rate.reshape(-1)
    removed = Cells(cells, flat.take(cells) - left)
    flat.put(cells, left)
    return removed


class Filter:
    """One composite at a time. Gabella sees the whole grid, as its regions have no size limit."""

    def __init__(self, domain: Domain, settings: Settings) -> None:
        self.settings, self.window = settings, window(domain.source, domain.work)
        self.source = self.rate = np.empty(domain.source.shape, np.float32)
        self.clutter = NO_CELLS
        self.radars = 0

    def read(self, file: Any, layer: odim.Layer) -> None:
        odim_fast.read_into(layer, self.source)
        self.radars = len(odim.radar_names(file))
        cells = NO_CELLS.cell
        if self.settings["gabella"]:
            cells = gabella.clutter_cells(self.source, layer.read, **self.settings["gabella"])
        self.rate = np.ascontiguousarray(self.source[self.window])
        if self.rate.shape != self.source.shape:
            found = np.zeros(self.source.shape, bool)
            found.flat[cells] = True
            cells = np.flatnonzero(found[self.window])
        self.clutter = take(self.rate, cells)

    def under_clear_sky(self, images: CloudImages, slot: int) -> Cells:
        image = images.read(slot) if self.settings["cloud"] else None
        if image is None:
            return NO_CELLS
        from euradclim.science import cloud_mask

        sky, size = cloud_mask.resample(*image), self.settings["cloud"]["window_cells"]
        return take(self.rate, cloud_mask.masked_cells(self.rate, sky, size))

    def impossible(self) -> Cells:
        if self.settings["max_rate_mm_h"] is None:
            return NO_CELLS
        from euradclim.science import rate_limit

        return take(
            self.rate, *rate_limit.impossible_rates(self.rate, self.settings["max_rate_mm_h"])
        )


def provenance(settings: Settings, radar: Slots, cloud: Slots) -> Provenance:
    record = Provenance().then("gabella", settings["gabella"])
    if not settings["gabella"]:
        record = record.without("gabella", "switched off")
    seen, read = len(cloud.used), len(radar.used)
    outcome = APPLIED if seen == read else f"{APPLIED} to {seen} of {read} composites"
    record = record.then("cloud_mask", settings["cloud"], outcome)
    if not seen:
        reason = "no cloud image on this day" if settings["cloud"] else "no cloud input"
        record = record.without("cloud_mask", reason)
    if settings["max_rate_mm_h"]:
        record = record.then("rate_limit", {"max_rate_mm_h": settings["max_rate_mm_h"]})
    return record


def main(
    day: date,
    settings: Settings,
    strict: int,
    domain: Path,
    download: Path | None,
    out: Path,
    inputs: Path,
) -> None:
    grids = read_domain(domain)
    removed = {name: [NO_CELLS] * SLOTS_PER_DAY for name in REMOVED}
    radars, step = [0] * SLOTS_PER_DAY, Filter(grids, settings)
    with (
        open_slots("radar", day, settings, download, bool(strict)) as radar,
        open_slots("cloud", day, settings, strict=bool(strict)) as cloud,
        new_stack(out, "Filtered rain rates", grids.work, spans(slot_ends(day), SLOT)) as stack,
    ):
        images = CloudImages(cloud, grids.source, grids.work, settings["cloud"], settings["code"])
        field = stack.add_field("rate", "rain rate after clutter removal", units="mm h-1")
        for slot in range(SLOTS_PER_DAY):
            if read_composite(radar, slot, grids.source, settings["trust_file_names"], step.read):
                radars[slot] = step.radars
                removed["removed_gabella"][slot] = step.clutter
                removed["removed_cloud"][slot] = step.under_clear_sky(images, slot)
                removed["removed_outlier"][slot] = step.impossible()
                field.write(step.rate, slot)
        for name, cells in removed.items():
            stack.add_cells(name, cells, f"rate {name.replace('_', ' as ')}", "mm h-1")
        masked = np.array([slot in cloud.used for slot in range(SLOTS_PER_DAY)], np.int8)
        stack.add("cloud_images", ["time"], masked, long_name="cloud images used")
        stack.add("radars", ["time"], np.array(radars, np.int16), long_name="radars in how/nodes")
        stack.describe(provenance(settings, radar, cloud))
    files = {"radar": radar.used, "cloud": cloud.used}
    write_json(inputs, {"day": str(day), **files, "problems": radar.problems + cloud.problems})


if __name__ == "__main__":
    run(main)
