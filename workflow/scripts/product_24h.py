"""Sum the 24 hours up to each hour of a day, and publish them."""

from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.timeline import DAY, hour_ends
from euradclim.running.scripts import Setting
from euradclim.science import sums
from euradclim.store.layout import Layout
from euradclim.store.odim import export_day
from euradclim.store.stack import COUNT, NODATA, new_stack, open_optional, open_stack, spans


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
    with (
        open_stack(merged) as today,
        open_optional(before) as yesterday,
        new_stack(netcdf, "24-h precipitation", today.grid, spans(hour_ends(day), DAY)) as stack,
    ):
        amount = stack.add_amount("precipitation in the 24 hours ending at time", NODATA)
        count = stack.add_field(COUNT, "hours in the sum", dtype=np.int8, counts=True, units="1")
        hours, earlier = today.field(), yesterday.field() if yesterday else None
        for tile in hours.tiles:
            if hours.has_data(tile) or (earlier and earlier.has_data(tile)):
                block = hours.read_block(tile)
                past = earlier.read_block(tile) if earlier else np.full_like(block, np.nan)
                for hour, (total, held) in enumerate(sums.rolling_24h(past, block, min_hours)):
                    amount.write_tile(hour, tile, total)
                    count.write_tile(hour, tile, held)

        past_pairs = yesterday["gauge_pairs"] if yesterday else np.zeros(24, int)
        pairs = sums.rolling_counts(past_pairs, today["gauge_pairs"])
        stack.add_series("gauge_pairs", pairs, "hourly pairs used in the 24 hours", units="1")
        record = today.provenance.then("sum_24h", {"min_hours": min_hours})
        stack.describe(record.reaching_back(yesterday.provenance) if yesterday else record)
    if odim:
        export_day(netcdf, results, odim)
