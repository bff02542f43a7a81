"""Share each merged hour among its quarters, in proportion to the filtered rates."""

from pathlib import Path

import numpy as np

from euradclim.formats.stack import NODATA, new_stack, open_optional, open_stack
from euradclim.grid import window
from euradclim.job import run
from euradclim.science import quarters
from euradclim.timeline import SLOTS_PER_HOUR


def main(filtered: Path, motion: Path | None, merged: Path, out: Path) -> None:
    with (
        open_stack(filtered) as slots,
        open_optional(motion) as flows,
        open_stack(merged) as hours,
        new_stack(out, "15-minute precipitation", hours.grid, slots.spans) as stack,
    ):
        rates, (rows, cols) = slots.field("rate"), window(slots.grid, hours.grid)
        amount = stack.add_amount("precipitation in the 15 minutes ending at time", NODATA)
        merged_mm = hours.field()
        for hour, four in quarters.whole_hours(rates.read, 24):
            if flows:
                from euradclim.science.motion import smear

                four = np.array([smear(rate, flows[f"flow_{hour}"], slots.grid) for rate in four])
            for i, part in enumerate(quarters.share(merged_mm.read(hour), four[:, rows, cols])):
                amount.write(part, hour * SLOTS_PER_HOUR + i)
        pairs = np.repeat(hours["gauge_pairs"], SLOTS_PER_HOUR)
        stack.add("gauge_pairs", ["time"], pairs, long_name="pairs used in the hour", units="1")
        stack.describe(hours.provenance.then("split_15min", {}))


if __name__ == "__main__":
    run(main)
