"""Sum a day's filtered rates, and what the filters removed, to hours."""

from datetime import date
from pathlib import Path

from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, hour_ends
from euradclim.science import sums
from euradclim.store.hours import add_sources, add_total
from euradclim.store.stack import new_stack, open_stack, spans


def main(day: date, filtered: Path, hourly: Path) -> None:
    with (
        open_stack(filtered) as source,
        new_stack(hourly, "Filtered hours", source.grid, spans(hour_ends(day), HOUR)) as stack,
    ):
        rates, amount = source.field("rate"), stack.add_amount("filtered radar precipitation")
        day_totals, per_hour = add_total(stack), source.per_hour
        for tile in filter(rates.has_data, rates.tiles):
            hours = sums.hourly(rates.read_block(tile), per_hour)
            amount.write_block(tile, hours)
            for field, values in zip(day_totals, sums.total(hours), strict=True):
                field.write_tile(0, tile, values)
        for name, slots in source.removed(COMPOSITE_REMOVALS).items():
            stack.add_removed(name, list(sums.hourly_cells(slots, per_hour)), "precipitation", "mm")
        images, radars = (source[name].reshape(24, -1) for name in ("cloud_images", "radars"))
        add_sources(stack, images.sum(axis=1), radars.max(axis=1))
        stack.describe(source.provenance)
