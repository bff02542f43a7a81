"""Write a day's quality layer, which tells for each cell and hour how its value came about.

The layer has flags for what the steps did to the cell, the distance to the nearest gauge used, the
composites' own quality index, and the uncertainty range if the merge method gives one.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import window
from euradclim.core.stages import COMPOSITE_REMOVALS, FAULT, STATIC
from euradclim.core.timeline import Cadence
from euradclim.running.scripts import Setting
from euradclim.science import quality
from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.stack import NewStack, Stack, new_stack, open_stack
from euradclim.store.tiles import Field, Rounding

# Distances keep this many of a float32's 23 binary places, to pack smaller.
DISTANCE_BITS = 6
# The fields that the merge may store beside its factors, and the flag that each is multiplied by.
# `borrowed` is 1 or 2, so it sets either that flag or the next, `timed_by_surroundings`.
FLAG_OF_MERGE_FIELD = {"borrowed": "rain_without_echo", "bounded": "merge_bounded"}


@dataclass(frozen=True)
class Inputs:
    """The day's files from the earlier steps.

    Attributes
    ----------
    hourly
        Has what the filters removed, and each hour's number of cloud images.
    cleaned
        Has the radar hours, and what the static mask removed.
    factors
        Has the merge's fields beside the product.
    pairs
        Has the gauges that the merge used, and what it removed as radar faults.
    radar_quality
        Has the composites' quality index.
    """

    hourly: Path
    cleaned: Path
    factors: Path
    pairs: Path
    radar_quality: Path


def add_flags_field(stack: NewStack) -> Field:
    """Add the field of flags, with the CF attributes that name its bits."""
    return stack.add_field(
        "flags",
        "what was done to the cell",
        dtype=np.int16,
        fill=quality.NO_FLAGS,
        flag_masks=np.array(list(quality.FLAGS.values()), np.int16),
        flag_meanings=" ".join(quality.FLAGS),
    )


def write_flags_and_distances(
    stack: NewStack,
    day_quality: quality.DayQuality,
    cleaned: Stack,
    factors: Stack,
    lacks_cloud_image: np.ndarray,
) -> None:
    """Write both fields for each hour with radar. `lacks_cloud_image` has a value for each hour."""
    flags_field = add_flags_field(stack)
    distance_field = stack.add_field(
        "gauge_distance_km",
        "distance to the nearest gauge used",
        shuffle=True,
        rounding=Rounding(DISTANCE_BITS),
        units="km",
    )
    merge_fields = [
        (factors.field(name), np.int16(quality.FLAGS[flag]))
        for name, flag in FLAG_OF_MERGE_FIELD.items()
        if name in factors
    ]
    product_window = window(cleaned.grid, factors.grid)
    radar_field = cleaned.field()
    buffer = np.empty(radar_field.shape, np.float32)
    for hour in radar_field.frames_with_data():
        radar_mm = radar_field.read(hour, buffer)
        flags, distance_km = day_quality.hour(hour, radar_mm, lacks_cloud_image[hour])
        for field, bit in merge_fields:
            flags[product_window] |= field.read(hour) * bit
        flags_field.write(flags[product_window], hour)
        distance_field.write(distance_km[product_window], hour)


def main(
    reach_km: Annotated[float, Setting("merge.reach_km")],
    cadence: Annotated[Cadence, Setting("radar.step")],
    inputs: Inputs,
    *,
    layer: Path,
) -> None:
    """Write the layer. A cell with no gauge used within the merge's `reach_km` is flagged."""
    gauge_hours = read_gauge_hours(inputs.pairs)
    with (
        open_stack(inputs.hourly) as hourly,
        open_stack(inputs.cleaned) as cleaned,
        open_stack(inputs.factors) as factors,
        open_stack(inputs.pairs) as pairs,
        open_stack(inputs.radar_quality) as radar_quality,
        new_stack(layer, "Quality of the 1-h precipitation", factors.grid, factors.spans) as stack,
    ):
        removed = (
            hourly.removed(COMPOSITE_REMOVALS) | cleaned.removed([STATIC]) | pairs.removed([FAULT])
        )
        day_quality = quality.DayQuality(cleaned.grid, gauge_hours, removed, reach_km)
        lacks_cloud_image = hourly["cloud_images"] < cadence.per_hour
        write_flags_and_distances(stack, day_quality, cleaned, factors, lacks_cloud_image)

        stack.copy_field(radar_quality, "quality_index")
        for name in ("lower_mm", "upper_mm"):
            if name in factors:
                stack.copy_field(factors, name)
        stack.describe(factors.provenance)
