"""Estimate the motion of the rain in each hour of a day, by optical flow between composites."""

from pathlib import Path

from euradclim.science.motion import hourly_flows
from euradclim.store.hours import stored_rates
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, open_stack


def main(filtered: Path, *, motion: Path) -> None:
    """Write a variable `flow_<hour>`, on a coarse grid, for each hour that has a flow."""
    with (
        open_stack(filtered) as rates,
        new_stack(motion, "Motion of the rain", rates.grid) as stack,
    ):
        dims = ["coarse_y", "coarse_x", "xy"]
        long_name = f"columns and rows moved in {60 // rates.per_hour} minutes"
        for hour, flow in hourly_flows(stored_rates(rates), rates.grid, rates.per_hour):
            stack.add_packed(f"flow_{hour}", dims, flow, long_name=long_name)
        stack.describe(Provenance().then("motion", {"optical_flow": "OpenCV DIS"}))
