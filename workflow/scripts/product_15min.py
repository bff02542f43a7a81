"""Share each merged hour among its quarters, in proportion to the filtered rain rates.

The four quarters therefore add up to the 1-h product.
"""

from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import window
from euradclim.core.timeline import QUARTERS
from euradclim.running.scripts import Setting
from euradclim.science import sums
from euradclim.science.motion import MotionCorrection
from euradclim.store.stack import NODATA, new_stack, open_optional, open_stack, spans


def main(
    day: date,
    correction: Annotated[MotionCorrection | None, Setting("motion")],
    filtered: Path,
    motion: Path | None,
    merged: Path,
    *,
    netcdf: Path,
) -> None:
    """Write the day's 96 quarters. With a `correction`, the rates are first spread by `motion`."""
    quarter_spans = spans(QUARTERS.ends(day), QUARTERS.length)
    with (
        open_stack(filtered) as slots,
        open_optional(motion) as flows,
        open_stack(merged) as hours,
        new_stack(netcdf, "15-minute precipitation", hours.grid, quarter_spans) as stack,
    ):
        rows, cols = window(slots.grid, hours.grid)  # the product's part of the work grid
        amount = stack.add_amount("precipitation in the 15 minutes ending at time", NODATA)
        merged_field = hours.field()
        for hour, rates in sums.complete_hours(slots.field("rate").read, slots.per_hour):
            if correction and flows:
                flow = flows[f"flow_{hour}"]
                rates = np.array([correction.smear(rate, flow, slots.grid) for rate in rates])
            weights = sums.in_quarters(rates[:, rows, cols])
            for quarter, quarter_mm in enumerate(sums.share(merged_field.read(hour), weights)):
                amount.write(quarter_mm, hour * QUARTERS.per_hour + quarter)

        pair_counts = np.repeat(hours["gauge_pairs"], QUARTERS.per_hour)
        stack.add_series("gauge_pairs", pair_counts, "pairs used in the hour", units="1")
        stack.describe(hours.provenance.then("split_15min", {}))
