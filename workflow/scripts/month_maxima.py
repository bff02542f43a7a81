"""Find each cell's highest sums among the sliding windows that end in a month.

There is a maximum for each of `DURATIONS_H`. The month's first windows begin in the month before,
so the job reads some days of that too.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import Window
from euradclim.core.timeline import DAY, HOUR, days_between, midnight
from euradclim.results.transposing import TiledHours, hours_of_days, tiles_of
from euradclim.running.scripts import Setting
from euradclim.science.climatology.partials import NO_TIME
from euradclim.science.extremes.sliding import DURATIONS_H, Maxima, doubts, highest
from euradclim.science.quality import NO_FLAGS
from euradclim.store.layout import Layout
from euradclim.store.maxima import add_count, add_maxima
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, open_stack, to_minutes
from euradclim.store.tiles import Field


@dataclass(frozen=True)
class MaximaSettings:
    """Which hours to read, and how complete a window must be.

    Attributes
    ----------
    first_day, last_day
        The days to read. The first can lie before the month.
    has_netcdf
        Whether the 1-h product is there as NetCDF; otherwise its ODIM files are read.
    min_hours_fraction
        The share of its hours that a window needs.
    """

    first_day: Annotated[date, Setting("days.first")]
    last_day: Annotated[date, Setting("days.last")]
    has_netcdf: Annotated[bool, Setting("products.netcdf")]
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")]


def write_tile_maxima(
    fields_by_duration: list[list[Field]],
    tile: Window,
    tile_shape: tuple[int, ...],
    maxima: Maxima,
    doubt_bits: np.ndarray,
    first_end: datetime,
) -> None:
    """Write a tile's maxima, the times at which their windows end, and the doubts about them.

    `maxima` and `doubt_bits` are (duration, cell). `first_end` is the end of the first hour read.
    """
    has_no_window = maxima.last < 0
    end_minutes = np.where(has_no_window, NO_TIME, to_minutes(first_end) + 60 * maxima.last)
    doubt_bits = np.where(has_no_window, NO_FLAGS, doubt_bits)
    for duration, (sum_field, time_field, doubts_field) in enumerate(fields_by_duration):
        sum_field.write_tile(0, tile, maxima.precip_mm[duration].reshape(tile_shape))
        time_field.write_tile(0, tile, end_minutes[duration].reshape(tile_shape))
        doubts_field.write_tile(0, tile, doubt_bits[duration].reshape(tile_shape))


def main(
    month: str,
    settings: MaximaSettings,
    results: Layout,
    hours: list[Path],
    quality: list[Path],
    *,
    maxima: Path,
) -> None:
    """Write the maxima of `month` (YYYYMM), tile by tile.

    `hours` only makes the job depend on the 1-h product, which is read through `results`.
    `quality` has the days' quality layers, or is empty if the run makes none.
    """
    days = days_between(settings.first_day, settings.last_day)
    product = hours_of_days(results, days, settings.has_netcdf)
    first_end = product.frames[0].end
    hour_count = len(product.frames)
    month_start = midnight(max(settings.first_day, date.fromisoformat(f"{month}01")))
    month_end = midnight(settings.last_day) + DAY
    hours_before_month = (month_start - midnight(settings.first_day)) // HOUR
    with (
        tiles_of(product, first_end, hour_count, maxima) as (tiles, provenance),
        new_stack(maxima, "Monthly maxima", product.grid, [(month_start, month_end)]) as stack,
        ExitStack() as open_files,
    ):
        layers = [open_files.enter_context(open_stack(path)) for path in quality]
        flags = TiledHours(layers, first_end, hour_count, "flags")
        fields_by_duration = [add_maxima(stack, duration_h) for duration_h in DURATIONS_H]
        count_field = add_count(stack)

        for tile, block_mm in tiles:  # a block is (hour, row, column)
            hours_mm = block_mm.reshape(hour_count, -1)
            tile_maxima = highest(
                hours_mm, hours_before_month, DURATIONS_H, settings.min_hours_fraction
            )
            if layers:
                tile_flags = flags.read(tile, 0).reshape(hour_count, -1)
                doubt_bits = doubts(hours_mm, tile_flags, tile_maxima, DURATIONS_H)
            else:
                doubt_bits = np.full(tile_maxima.last.shape, NO_FLAGS)
            write_tile_maxima(
                fields_by_duration, tile, block_mm.shape[1:], tile_maxima, doubt_bits, first_end
            )
            valid_hours = np.isfinite(block_mm[hours_before_month:]).sum(axis=0, dtype=np.int16)
            count_field.write_tile(0, tile, valid_hours)

        step_settings = {"min_hours_fraction": settings.min_hours_fraction}
        stack.describe((provenance or Provenance()).then("sliding_maxima", step_settings))
