"""Sum a day's filtered rates, and what the filters removed, to hours."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, hour_ends
from euradclim.science import sums
from euradclim.store.hours import TOTAL, add_sources
from euradclim.store.stack import COUNT, new_stack, open_stack, spans


def main(day: date, filtered: Path, *, hourly: Path) -> None:
    """The day's sum and count spare the annual sum from reading every hour."""
    with (
        open_stack(filtered) as source,
        new_stack(hourly, "Filtered hours", source.grid, spans(hour_ends(day), HOUR)) as stack,
    ):
        rates, per_hour = source.field("rate"), source.per_hour
        amount = stack.add_amount("filtered radar precipitation")
        total_mm, count = np.zeros(rates.shape), np.zeros(rates.shape, np.int8)
        for tile in filter(rates.has_data, rates.tiles):  # which fit the processor's cache
            tile_mm, held = np.zeros_like(total_mm[tile]), np.zeros_like(count[tile])
            means = sums.HourlyMeans(held.shape, per_hour)
            for slot in range(24 * per_hour):
                if (hour_mm := means.add(slot, rates.read_tile(slot, tile))) is not None:
                    amount.write_tile(slot // per_hour, tile, hour_mm)
                    sums.add_valid(tile_mm, held, hour_mm)
            total_mm[tile], count[tile] = tile_mm, held
        stack.add_field(TOTAL, "sum of the day's hours", along=None, counts=True, units="mm").write(
            total_mm
        )
        stack.add_field(COUNT, "hours in that sum", along=None, dtype=np.int8, counts=True).write(
            count
        )
        for name, slots in source.removed(COMPOSITE_REMOVALS).items():
            stack.add_removed(name, list(sums.hourly_cells(slots, per_hour)), "precipitation", "mm")
        images, radars = (source[name].reshape(24, -1) for name in ("cloud_images", "radars"))
        add_sources(stack, images.sum(axis=1), radars.max(axis=1))
        stack.describe(source.provenance)
