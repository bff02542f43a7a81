"""Store and merge the partial results from which the climatology is made.

Each day is reduced to a few grids, the days are merged into months, and the months into the
period, so that no job needs all hours at once. `science.climatology.partials` has the arithmetic.
`intermediate/day_grids/` and `intermediate/month_grids/` hold stacks with these variables:

hours (y, x)
    The number of hours in which the product has a value.
sum_<stage> (y, x)
    The sum of those hours at each stage, in mm.
above_<threshold>_<stage> (y, x)
    The number of hours above 0.1, 5 and 25 mm.
max_1h, max_24h, max_1h_time, max_24h_time (y, x)
    The largest sums in mm, and their ends in minutes since 1970.
notes
    Small tables as JSON: `events`, `coverage`, `outliers` and `steps`.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.grid import Window, window
from euradclim.core.stages import STATIC
from euradclim.science.climatology import events, partials
from euradclim.science.climatology.partials import (
    COUNTS,
    DURATIONS,
    NO_TIME,
    SUMS,
    DayExtent,
    Grids,
)
from euradclim.store.hours import EarlierStages
from euradclim.store.stack import TIME_UNITS, NewStack, Stack, open_stack
from euradclim.store.tiles import Field


def add_maxima(stack: NewStack) -> dict[str, Field]:
    """Add empty fields for the 1-h and 24-h maxima and their times, and return them by name."""
    fields = {}
    for duration in DURATIONS:
        name = f"max_{duration}"
        long_name = f"largest {duration.removesuffix('h')}-h precipitation"
        fields[name] = stack.add_field(name, long_name, along=None, units="mm")
        fields[f"{name}_time"] = stack.add_field(
            f"{name}_time",
            f"end of the {long_name}",
            along=None,
            dtype=np.int32,
            fill=NO_TIME,
            units=TIME_UNITS,
            calendar="standard",
        )
    return fields


def add_partial_fields(stack: NewStack, count_type: type) -> dict[str, Field]:
    """Add all fields of a partial result, still empty, and return them by name.

    `count_type` is an integer type that can hold the number of hours in the day or month.
    """
    fields = add_maxima(stack)
    for name in COUNTS:
        fields[name] = stack.add_field(
            name, name.replace("_", " "), along=None, counts=True, dtype=count_type, units="1"
        )
    for name in SUMS:
        fields[name] = stack.add_field(
            name, name.replace("_", " "), along=None, counts=True, units="mm"
        )
    return fields


def reduce_day(
    stack: NewStack, earlier: EarlierStages, cleaned: Stack, products: dict[str, Stack]
) -> DayExtent:
    """Reduce a day to its partial grids, tile by tile, and write them to `stack`.

    Parameters
    ----------
    stack
        The new file, on the product's grid.
    earlier, cleaned
        The day's hours before and after the static mask. They are on the working grid, which may
        have a margin around the product's.
    products
        The day's product for each of DURATIONS.

    Returns
    -------
    DayExtent
        The day's maxima, and the coverage of each hour.
    """
    fields = add_partial_fields(stack, np.int8)
    cleaned_field = cleaned.field()
    extent = DayExtent(stack.grid.shape, products["1h"]["time"])
    top, left = (axis.start for axis in window(cleaned.grid, stack.grid))
    for duration, product in products.items():
        field = product.field()
        for tile in filter(field.has_data, field.tiles):
            block_mm = field.read_block(tile)
            extent.add(duration, tile, block_mm)
            if duration == "1h":
                rows, cols = tile
                on_work_grid = (
                    slice(rows.start + top, rows.stop + top),
                    slice(cols.start + left, cols.stop + left),
                )
                cleaned_mm = cleaned_field.read_block(on_work_grid)
                stages = chain([(STATIC, cleaned_mm)], earlier.blocks(on_work_grid))
                for name, values in partials.tile_partial(block_mm, stages).items():
                    fields[name].write_tile(0, tile, values)
    for name, values in extent.maxima.items():
        fields[name].write(values)
    return extent


def find_events(
    product: Stack, duration: str, maxima: Grids, min_area_km2: float
) -> list[events.Event]:
    """Find the highest separate peaks in a day's product, with the area around each.

    `duration` is "1h" or "24h", and `maxima` are those of the day's `DayExtent`. A peak whose area
    is below `min_area_km2` is no event.
    """
    field = product.field()
    frame_of = {minute: frame for frame, minute in enumerate(product["time"].tolist())}

    def read(minute: int, part: Window) -> np.ndarray:
        return field.read_block(part, [frame_of[minute]])[0]

    duration_h = int(duration.removesuffix("h"))
    largest_mm = maxima[f"max_{duration}"]
    times = maxima[f"max_{duration}_time"]
    return events.find(duration_h, largest_mm, times, read, product.grid, min_area_km2)


def _merged_maximum(paths: Sequence[Path], duration: str) -> Grids:
    """Merge one duration's maximum and its time over partial results."""
    names = f"max_{duration}", f"max_{duration}_time"
    merged: Grids = {}
    for path in paths:
        with open_stack(path) as stack:
            grids = {name: stack.field(name).read() for name in names}
        if merged:
            partials.merge_maximum(merged, duration, grids)
        else:
            merged = grids
    return merged


def write_maxima(fields: dict[str, Field], paths: Sequence[Path]) -> None:
    """Write the maxima over partial results to the fields that `add_maxima` has made.

    `paths` must be in order of time, so that the earliest of equal maxima is kept.
    """
    for duration in DURATIONS:
        for name, values in _merged_maximum(paths, duration).items():
            fields[name].write(values)


def notes(paths: Sequence[Path], name: str) -> Iterator[Any]:
    """Yield the rows of the table `name` from the notes of each partial result in turn."""
    for path in paths:
        with open_stack(path) as stack:
            yield from stack.notes[name]
