"""Find each cell's highest sums among the sliding windows that end in a month."""

from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.timeline import DAY, HOUR, days_between, midnight
from euradclim.results.transposing import TiledHours, hours_of_days, tiles_of
from euradclim.running.scripts import Setting
from euradclim.science.climatology.partials import NO_TIME
from euradclim.science.extremes.sliding import DURATIONS_H, doubts, highest
from euradclim.science.quality import NO_FLAGS
from euradclim.store.layout import Layout
from euradclim.store.maxima import add_count, add_maxima
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, open_stack, to_minutes


def main(
    month: str,
    first_day: Annotated[date, Setting("days.first")],
    last_day: Annotated[date, Setting("days.last")],
    netcdf: Annotated[bool, Setting("products.netcdf")],
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    results: Layout,
    hours: list[Path],
    quality: list[Path],
    *,
    maxima: Path,
) -> None:
    """The days reach back before the month, as its first windows do."""
    source = hours_of_days(results, days_between(first_day, last_day), netcdf)
    start = midnight(max(first_day, date.fromisoformat(f"{month}01")))
    first_end, length = source.frames[0].end, len(source.frames)
    first, span = (start - midnight(first_day)) // HOUR, (start, midnight(last_day) + DAY)
    with (
        tiles_of(source, first_end, length, maxima) as (tiles, record),
        new_stack(maxima, "Monthly maxima", source.grid, [span]) as stack,
        ExitStack() as opened,
    ):
        layers = [opened.enter_context(open_stack(path)) for path in quality]
        flags = TiledHours(layers, first_end, length, "flags")
        fields, count = [add_maxima(stack, duration) for duration in DURATIONS_H], add_count(stack)
        for tile, block in tiles:
            values = block.reshape(length, -1)
            found = highest(values, first, DURATIONS_H, min_hours_fraction)
            bits = np.full(found.last.shape, NO_FLAGS)
            if layers:
                bits = doubts(values, flags.read(tile, 0).reshape(length, -1), found, DURATIONS_H)
            ends = np.where(found.last < 0, NO_TIME, to_minutes(first_end) + 60 * found.last)
            parts = found.precip_mm, ends, np.where(found.last < 0, NO_FLAGS, bits)
            for own, *grids in zip(fields, *parts, strict=True):
                for field, grid in zip(own, grids, strict=True):
                    field.write_tile(0, tile, grid.reshape(block.shape[1:]))
            count.write_tile(0, tile, np.isfinite(block[first:]).sum(axis=0, dtype=np.int16))
        used = {"min_hours_fraction": min_hours_fraction}
        stack.describe((record or Provenance()).then("sliding_maxima", used))
