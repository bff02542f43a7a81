"""Sum a day's filtered rates, and what the filters removed, to hours."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, hour_ends
from euradclim.science import sums
from euradclim.store.hours import TOTAL, add_sources, stored_rates
from euradclim.store.stack import COUNT, new_stack, open_stack, spans


def main(day: date, filtered: Path, *, hourly: Path) -> None:
    """The day's sum and count spare the annual sum from reading every hour."""
    with (
        open_stack(filtered) as source,
        new_stack(hourly, "Filtered hours", source.grid, spans(hour_ends(day), HOUR)) as stack,
    ):
        shape, per_hour = source.grid.shape, source.per_hour
        amount, means = (
            stack.add_amount("filtered radar precipitation"),
            sums.HourlyMeans(shape, per_hour),
        )
        total_mm, count = np.zeros(shape), np.zeros(shape, np.int8)
        for slot, rate in stored_rates(source):
            if (hour_mm := means.add(slot, rate)) is not None:
                amount.write(hour_mm, slot // per_hour)
                sums.add_valid(total_mm, count, hour_mm)
        daily: dict = {"timed": False, "counts": True}
        stack.add_field(TOTAL, "sum of the day's hours", units="mm", **daily).write(total_mm)
        stack.add_field(COUNT, "hours in that sum", dtype=np.int8, **daily).write(count)
        for name, slots in source.removed(COMPOSITE_REMOVALS).items():
            stack.add_removed(name, list(sums.hourly_cells(slots, per_hour)), "precipitation", "mm")
        images, radars = (source[name].reshape(24, -1) for name in ("cloud_images", "radars"))
        add_sources(stack, images.sum(axis=1), radars.max(axis=1))
        stack.describe(source.provenance)
