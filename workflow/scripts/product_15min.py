"""Share each merged hour among its quarters, in proportion to the filtered rates."""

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
    times = spans(QUARTERS.ends(day), QUARTERS.length)
    with (
        open_stack(filtered) as slots,
        open_optional(motion) as flows,
        open_stack(merged) as hours,
        new_stack(netcdf, "15-minute precipitation", hours.grid, times) as stack,
    ):
        (rows, cols), per_hour = window(slots.grid, hours.grid), slots.per_hour
        amount = stack.add_amount("precipitation in the 15 minutes ending at time", NODATA)
        merged_mm = hours.field()
        for hour, rates in sums.whole_hours(slots.field("rate").read, per_hour):
            if correction and flows:
                flow = flows[f"flow_{hour}"]
                rates = np.array([correction.smear(rate, flow, slots.grid) for rate in rates])
            quarters = sums.in_quarters(rates[:, rows, cols])
            for i, part in enumerate(sums.share(merged_mm.read(hour), quarters)):
                amount.write(part, hour * QUARTERS.per_hour + i)
        pairs = np.repeat(hours["gauge_pairs"], QUARTERS.per_hour)
        stack.add_series("gauge_pairs", pairs, "pairs used in the hour", units="1")
        stack.describe(hours.provenance.then("split_15min", {}))
