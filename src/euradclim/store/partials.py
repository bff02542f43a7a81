"""Storing and merging the daily and monthly partial results of the climatology."""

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
    fields = {}
    for duration in DURATIONS:
        name, words = f"max_{duration}", f"largest {duration[:-1]}-h precipitation"
        fields[name] = stack.add_field(name, words, along=None, units="mm")
        fields[f"{name}_time"] = stack.add_field(
            f"{name}_time",
            f"end of the {words}",
            along=None,
            dtype=np.int32,
            fill=NO_TIME,
            units=TIME_UNITS,
            calendar="standard",
        )
    return fields


def add_partial_fields(stack: NewStack, count_type: type) -> dict[str, Field]:
    fields = add_maxima(stack)
    for name in [*COUNTS, *SUMS]:
        kind: dict[str, Any] = (
            {"dtype": count_type, "units": "1"} if name in COUNTS else {"units": "mm"}
        )
        fields[name] = stack.add_field(
            name, name.replace("_", " "), along=None, counts=True, **kind
        )
    return fields


def reduce_day(
    stack: NewStack, earlier: EarlierStages, cleaned: Stack, products: dict[str, Stack]
) -> DayExtent:
    """Write a day's partial grids. `products` has a stack for each of DURATIONS."""
    fields, static = add_partial_fields(stack, np.int8), cleaned.field()
    extent = DayExtent(stack.grid.shape, products["1h"]["time"])
    top, left = (part.start for part in window(cleaned.grid, stack.grid))
    for duration, product in products.items():
        field = product.field()
        for tile in filter(field.has_data, field.tiles):
            block, (rows, cols) = field.read_block(tile), tile
            extent.add(duration, tile, block)
            if duration == "1h":
                work = (
                    slice(rows.start + top, rows.stop + top),
                    slice(cols.start + left, cols.stop + left),
                )
                stages = chain([(STATIC, static.read_block(work))], earlier.blocks(work))
                for name, values in partials.tile_partial(block, stages).items():
                    fields[name].write_tile(0, tile, values)
    for name, values in extent.maxima.items():
        fields[name].write(values)
    return extent


def find_events(
    product: Stack, duration: str, maxima: Grids, min_area_km2: float
) -> list[events.Event]:
    field, frame = product.field(), {minute: i for i, minute in enumerate(product["time"].tolist())}

    def read(minute: int, part: Window) -> np.ndarray:
        return field.read_block(part, [frame[minute]])[0]

    largest, times = maxima[f"max_{duration}"], maxima[f"max_{duration}_time"]
    return events.find(int(duration[:-1]), largest, times, read, product.grid, min_area_km2)


def _maximum(paths: Sequence[Path], duration: str) -> Grids:
    """A maximum and its time over partials in order of time."""
    result: Grids = {}
    for path in paths:
        with open_stack(path) as stack:
            grids = {n: stack.field(n).read() for n in (f"max_{duration}", f"max_{duration}_time")}
        if result:
            partials.merge_maximum(result, duration, grids)
        else:
            result = grids
    return result


def write_maxima(fields: dict[str, Field], paths: Sequence[Path]) -> None:
    for duration in DURATIONS:
        for name, values in _maximum(paths, duration).items():
            fields[name].write(values)


def notes(paths: Sequence[Path], name: str) -> Iterator[Any]:
    for path in paths:
        with open_stack(path) as stack:
            yield from stack.notes[name]
