"""Sum a day's filtered rates, and what the filters removed, to hours."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.formats.hours import REMOVED, add_total
from euradclim.formats.stack import Cells, new_stack, open_stack, spans
from euradclim.job import run
from euradclim.science import sums
from euradclim.timeline import HOUR, SLOTS_PER_DAY, SLOTS_PER_HOUR, hour_ends


def main(day: date, filtered: Path, out: Path) -> None:
    with (
        open_stack(filtered) as source,
        new_stack(out, "Filtered hours", source.grid, spans(hour_ends(day), HOUR)) as stack,
    ):
        rates, amount = source.field("rate"), stack.add_amount("filtered radar precipitation")
        day_totals = add_total(stack)
        for tile in filter(rates.has_data, rates.tiles):
            hours = sums.hourly(rates.read_block(tile))
            amount.write_block(tile, hours)
            for field, values in zip(day_totals, sums.total(hours), strict=True):
                field.write_tile(0, tile, values)
        for name in REMOVED:
            slots, firsts = source.cells(name), range(0, SLOTS_PER_DAY, SLOTS_PER_HOUR)
            cells = [Cells(*sums.hourly_cells(slots[i : i + SLOTS_PER_HOUR])) for i in firsts]
            stack.add_cells(name, cells, f"precipitation {name.replace('_', ' as ')}", "mm")
        images = source["cloud_images"].reshape(24, -1).sum(axis=1, dtype=np.int8)
        stack.add("cloud_images", ["time"], images, long_name="cloud images used")
        radars = source["radars"].reshape(24, -1).max(axis=1)
        stack.add("radars", ["time"], radars, long_name="radars in how/nodes")
        stack.describe(source.provenance)


if __name__ == "__main__":
    run(main)
