"""Estimate the motion of the rain in each hour of a day."""

from pathlib import Path

from euradclim.formats.provenance import Provenance
from euradclim.formats.stack import new_stack, open_stack
from euradclim.job import run
from euradclim.science import motion, quarters


def main(filtered: Path, out: Path) -> None:
    with open_stack(filtered) as source, new_stack(out, "Motion of the rain", source.grid) as stack:
        dims, words = ["coarse_y", "coarse_x", "xy"], "columns and rows moved in 15 minutes"
        for hour, rates in quarters.whole_hours(source.field("rate").read, 24):
            stack.add_packed(
                f"flow_{hour}", dims, motion.estimate(rates, source.grid), long_name=words
            )
        stack.describe(Provenance().then("motion", {"optical_flow": "OpenCV DIS"}))


if __name__ == "__main__":
    run(main)
