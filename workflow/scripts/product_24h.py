"""Sum the 24 hours up to each hour of a day, and publish them."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.formats.hours import COUNT
from euradclim.formats.odim_write import export_day
from euradclim.formats.stack import NODATA, new_stack, open_optional, open_stack, spans
from euradclim.job import Settings, run
from euradclim.science import rolling
from euradclim.timeline import DAY, hour_ends


def main(
    day: date,
    settings: Settings,
    before: Path | None,
    merged: Path,
    out: Path,
    odim: Path | None,
    results: Path,
) -> None:
    with (
        open_stack(merged) as today,
        open_optional(before) as yesterday,
        new_stack(out, "24-h precipitation", today.grid, spans(hour_ends(day), DAY)) as stack,
    ):
        amount = stack.add_amount("precipitation in the 24 hours ending at time", NODATA)
        count = stack.add_field(COUNT, "hours in the sum", dtype=np.int8, counts=True, units="1")
        hours, earlier = today.field(), yesterday.field() if yesterday else None
        for tile in hours.tiles:
            if hours.has_data(tile) or (earlier and earlier.has_data(tile)):
                block = hours.read_block(tile)
                past = earlier.read_block(tile) if earlier else np.full_like(block, np.nan)
                for hour, frames in enumerate(
                    rolling.rolling_24h(past, block, settings["min_hours"])
                ):
                    amount.write_tile(hour, tile, frames[0])
                    count.write_tile(hour, tile, frames[1])

        pairs = np.r_[yesterday["gauge_pairs"] if yesterday else [0] * 24, today["gauge_pairs"]]
        summed = (pairs.cumsum()[24:] - pairs.cumsum()[:24]).astype(np.int32)
        stack.add(
            "gauge_pairs",
            ["time"],
            summed,
            long_name="hourly pairs used in the 24 hours",
            units="1",
        )
        record = today.provenance.then("sum_24h", {"min_hours": settings["min_hours"]})
        stack.describe(record.reaching_back(yesterday.provenance) if yesterday else record)
    if odim:
        export_day(out, results, odim)


if __name__ == "__main__":
    run(main)
