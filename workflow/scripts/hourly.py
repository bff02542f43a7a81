"""Sum a day's filtered rates, and what the filters removed, to hours."""

from datetime import date
from pathlib import Path

from euradclim.core.broadcast import Broadcast
from euradclim.core.stages import COMPOSITE_REMOVALS
from euradclim.core.timeline import HOUR, hour_ends
from euradclim.science import sums
from euradclim.store.hours import HourlySums, add_sources, replay
from euradclim.store.stack import new_stack, open_stack, spans

LISTENER = HourlySums


def main(day: date, frames: Broadcast, filtered: Path, hourly: Path) -> None:
    with (
        open_stack(filtered) as source,
        new_stack(hourly, "Filtered hours", source.grid, spans(hour_ends(day), HOUR)) as stack,
    ):
        hours, per_hour = frames.heard(LISTENER) or replay(source, LISTENER), source.per_hour
        hours.write(stack.add_amount("filtered radar precipitation"))
        hours.write_total(stack)
        for name, slots in source.removed(COMPOSITE_REMOVALS).items():
            stack.add_removed(name, list(sums.hourly_cells(slots, per_hour)), "precipitation", "mm")
        images, radars = (source[name].reshape(24, -1) for name in ("cloud_images", "radars"))
        add_sources(stack, images.sum(axis=1), radars.max(axis=1))
        stack.describe(source.provenance)
