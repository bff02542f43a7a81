"""Estimate the motion of the rain in each hour of a day."""

from pathlib import Path

from euradclim.core.broadcast import Broadcast
from euradclim.science.motion import HourlyMotion
from euradclim.store.hours import replay
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, open_stack

LISTENER = HourlyMotion


def main(frames: Broadcast, filtered: Path, motion: Path) -> None:
    with (
        open_stack(filtered) as source,
        new_stack(motion, "Motion of the rain", source.grid) as stack,
    ):
        dims = ["coarse_y", "coarse_x", "xy"]
        words = f"columns and rows moved in {60 // source.per_hour} minutes"
        for hour, flow in (frames.heard(LISTENER) or replay(source, LISTENER)).flows.items():
            stack.add_packed(f"flow_{hour}", dims, flow, long_name=words)
        stack.describe(Provenance().then("motion", {"optical_flow": "OpenCV DIS"}))
