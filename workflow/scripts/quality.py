"""Write a day's quality layer: flags, distance to a gauge, OPERA's index, and any range."""

from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import window
from euradclim.core.stages import COMPOSITE_REMOVALS, FAULT, STATIC
from euradclim.core.timeline import Cadence
from euradclim.running.scripts import Setting
from euradclim.science import quality
from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.stack import new_stack, open_stack
from euradclim.store.tiles import Rounding


def main(
    reach_km: Annotated[float, Setting("merge.reach_km")],
    cadence: Annotated[Cadence, Setting("radar.step")],
    hourly: Path,
    cleaned: Path,
    factors: Path,
    pairs: Path,
    radar_quality: Path,
    *,
    layer: Path,
) -> None:
    series = read_gauge_hours(pairs)
    with (
        open_stack(hourly) as hours,
        open_stack(cleaned) as clean,
        open_stack(factors) as extras,
        open_stack(pairs) as table,
        open_stack(radar_quality) as index,
        new_stack(layer, "Quality of the 1-h precipitation", extras.grid, extras.spans) as stack,
    ):
        radar, shown = clean.field(), window(clean.grid, extras.grid)
        removed = (
            hours.removed(COMPOSITE_REMOVALS) | clean.removed([STATIC]) | table.removed([FAULT])
        )
        day = quality.DayQuality(clean.grid, series, removed, reach_km)
        bits: dict = {
            "flag_masks": np.array(list(quality.FLAGS.values()), np.int16),
            "flag_meanings": " ".join(quality.FLAGS),
        }
        flags = stack.add_field(
            "flags", "what was done to the cell", dtype=np.int16, fill=quality.NO_FLAGS, **bits
        )
        words = "distance to the nearest gauge used"
        distance = stack.add_field(
            "gauge_distance_km", words, shuffle=True, rounding=Rounding(6), units="km"
        )
        radar_mm, images = np.empty(radar.shape, np.float32), hours["cloud_images"]
        borrowed = extras.field("borrowed") if "borrowed" in extras else None
        bounded = extras.field("bounded") if "bounded" in extras else None
        for hour in radar.frames_with_data():
            unmasked = images[hour] < cadence.per_hour
            found, distance_km = day.hour(hour, radar.read(hour, radar_mm), unmasked)
            if borrowed:
                found[shown] |= borrowed.read(hour) * np.int16(quality.FLAGS["rain_without_echo"])
            if bounded:
                found[shown] |= bounded.read(hour) * np.int16(quality.FLAGS["merge_bounded"])
            flags.write(found[shown], hour)
            distance.write(distance_km[shown], hour)
        stack.copy_field(index, "quality_index")
        for name in filter(extras.__contains__, ("lower_mm", "upper_mm")):
            stack.copy_field(extras, name)
        stack.describe(extras.provenance)
