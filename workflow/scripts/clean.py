"""Apply the static clutter mask to a day's hours, and the motion correction if it is on."""

from pathlib import Path

import numpy as np

from euradclim.formats.stack import Cells, new_stack, open_optional, open_stack
from euradclim.job import run
from euradclim.science import static_mask


def main(hourly: Path, mask: Path, motion: Path | None, out: Path) -> None:
    with (
        open_stack(hourly) as source,
        open_stack(mask) as masks,
        open_optional(motion) as flows,
        new_stack(out, "Cleaned hours", source.grid, source.spans) as stack,
    ):
        record = source.provenance.joined(masks.provenance)
        stack.describe(record.joined(flows.provenance) if flows else record)
        names = static_mask.Neighbours._fields
        neighbours = static_mask.Neighbours(*(masks[n] for n in names)) if "cell" in masks else None
        if neighbours is None and flows is None:
            stack.copy_field(source)
            return
        hours, cleaned = source.field(), stack.add_amount("filtered radar precipitation")
        grid, buffer, lowered = source.grid, np.empty(hours.shape, np.float32), []
        for hour in range(24):
            hour_mm = hours.read(hour, buffer)
            if neighbours:
                lowered.append(Cells(*static_mask.clean(hour_mm, neighbours)))
            if flows and f"flow_{hour}" in flows:
                from euradclim.science.motion import smear

                # After the mask, or static clutter would be spread beyond it.
                hour_mm = smear(hour_mm, flows[f"flow_{hour}"], grid)
            cleaned.write(hour_mm, hour)
        stack.add_cells("removed_static", lowered, "precipitation removed as static clutter", "mm")


if __name__ == "__main__":
    run(main)
