"""Estimate the motion of the rain in each hour of a day."""

from pathlib import Path

from euradclim.science.motion import hourly_flows
from euradclim.store.hours import stored_rates
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, open_stack


def main(filtered: Path, *, motion: Path) -> None:
    with (
        open_stack(filtered) as source,
        new_stack(motion, "Motion of the rain", source.grid) as stack,
    ):
        dims = ["coarse_y", "coarse_x", "xy"]
        words = f"columns and rows moved in {60 // source.per_hour} minutes"
        for hour, flow in hourly_flows(stored_rates(source), source.grid, source.per_hour):
            stack.add_packed(f"flow_{hour}", dims, flow, long_name=words)
        stack.describe(Provenance().then("motion", {"optical_flow": "OpenCV DIS"}))
