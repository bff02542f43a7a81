"""Sum a day's filtered rain rates to clock hours (Overeem et al. 2023, section 2.1).

An hour's amount in mm is the mean of its rates in mm/h, and needs all of them. What the filters
removed is summed to hours in the same way.
"""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, hour_ends
from euradclim.science import sums
from euradclim.store.hours import TOTAL, add_sources
from euradclim.store.stack import COUNT, new_stack, open_stack, spans
from euradclim.store.tiles import Field


def write_hours(rates: Field, amount: Field, per_hour: int) -> tuple[np.ndarray, np.ndarray]:
    """Write the hourly amounts, tile by tile, as a tile fits the processor's cache.

    Returns each cell's total of the day in mm, and the number of hours in that total.
    """
    total_mm = np.zeros(rates.shape)
    hour_count = np.zeros(rates.shape, np.int8)
    for tile in filter(rates.has_data, rates.tiles):
        tile_total_mm = np.zeros_like(total_mm[tile])
        tile_hour_count = np.zeros_like(hour_count[tile])
        means = sums.HourlyMeans(tile_hour_count.shape, per_hour)
        for slot in range(24 * per_hour):
            hour_mm = means.add(slot, rates.read_tile(slot, tile))
            if hour_mm is not None:  # the slot completes an hour
                amount.write_tile(slot // per_hour, tile, hour_mm)
                sums.add_valid(tile_total_mm, tile_hour_count, hour_mm)
        total_mm[tile] = tile_total_mm
        hour_count[tile] = tile_hour_count
    return total_mm, hour_count


def main(day: date, filtered: Path, *, hourly: Path) -> None:
    """Write the day's hours, and their total, which spares the annual sum from reading them."""
    with (
        open_stack(filtered) as source,
        new_stack(hourly, "Filtered hours", source.grid, spans(hour_ends(day), HOUR)) as stack,
    ):
        per_hour = source.per_hour
        amount = stack.add_amount("filtered radar precipitation")
        total_mm, hour_count = write_hours(source.field("rate"), amount, per_hour)

        field = stack.add_field(
            TOTAL, "sum of the day's hours", along=None, counts=True, units="mm"
        )
        field.write(total_mm)
        field = stack.add_field(COUNT, "hours in that sum", along=None, dtype=np.int8, counts=True)
        field.write(hour_count)

        for name, cells_by_slot in source.removed(COMPOSITE_REMOVALS).items():
            cells_by_hour = list(sums.hourly_cells(cells_by_slot, per_hour))
            stack.add_removed(name, cells_by_hour, "precipitation", "mm")
        image_counts = source["cloud_images"].reshape(24, -1).sum(axis=1)
        radar_counts = source["radars"].reshape(24, -1).max(axis=1)
        add_sources(stack, image_counts, radar_counts)
        stack.describe(source.provenance)
