"""Estimate the motion of the rain in each hour of a day."""

from pathlib import Path

from euradclim.science import sums
from euradclim.science.motion import estimate
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, open_stack


def main(filtered: Path, motion: Path) -> None:
    with (
        open_stack(filtered) as source,
        new_stack(motion, "Motion of the rain", source.grid) as stack,
    ):
        dims = ["coarse_y", "coarse_x", "xy"]
        words = f"columns and rows moved in {60 // source.per_hour} minutes"
        for hour, rates in sums.whole_hours(source.field("rate").read, source.per_hour):
            stack.add_packed(f"flow_{hour}", dims, estimate(rates, source.grid), long_name=words)
        stack.describe(Provenance().then("motion", {"optical_flow": "OpenCV DIS"}))
