"""Publish the 24-h product: for each clock hour of a day, the sum of the 24 hours up to it."""

from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.timeline import DAY, hour_ends
from euradclim.running.scripts import Setting
from euradclim.science import sums
from euradclim.store.layout import Layout
from euradclim.store.odim import export_day
from euradclim.store.stack import (
    COUNT,
    NODATA,
    NewStack,
    new_stack,
    open_optional,
    open_stack,
    spans,
)
from euradclim.store.tiles import Field


def write_sums(stack: NewStack, today: Field, yesterday: Field | None, min_hours: int) -> None:
    """Write the running sums and the number of hours in each, tile by tile."""
    amount = stack.add_amount("precipitation in the 24 hours ending at time", NODATA)
    count = stack.add_field(COUNT, "hours in the sum", dtype=np.int8, counts=True, units="1")
    for tile in today.tiles:
        if not (today.has_data(tile) or (yesterday and yesterday.has_data(tile))):
            continue
        today_mm = today.read_block(tile)
        yesterday_mm = yesterday.read_block(tile) if yesterday else np.full_like(today_mm, np.nan)
        running_sums = sums.rolling_24h(yesterday_mm, today_mm, min_hours)
        for hour, (sum_mm, hour_count) in enumerate(running_sums):
            amount.write_tile(hour, tile, sum_mm)
            count.write_tile(hour, tile, hour_count)


def main(
    day: date,
    results: Layout,
    min_hours: Annotated[int, Setting("sums.min_hours_24h")],
    before: Path | None,
    merged: Path,
    *,
    netcdf: Path,
    odim: Path | None,
) -> None:
    """Sum the `merged` hours with those of the day `before`, if the run has that day.

    A cell needs `min_hours` valid hours. `odim` lists the ODIM files, if those are asked for.
    """
    with (
        open_stack(merged) as today,
        open_optional(before) as yesterday,
        new_stack(netcdf, "24-h precipitation", today.grid, spans(hour_ends(day), DAY)) as stack,
    ):
        write_sums(stack, today.field(), yesterday.field() if yesterday else None, min_hours)

        yesterday_pairs = yesterday["gauge_pairs"] if yesterday else np.zeros(24, int)
        pair_counts = sums.rolling_counts(yesterday_pairs, today["gauge_pairs"])
        stack.add_series("gauge_pairs", pair_counts, "hourly pairs used in the 24 hours", units="1")

        provenance = today.provenance.then("sum_24h", {"min_hours": min_hours})
        if yesterday:
            provenance = provenance.with_day_before(yesterday.provenance)
        stack.describe(provenance)
    if odim:
        export_day(netcdf, results, odim)
