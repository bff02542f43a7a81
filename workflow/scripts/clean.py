"""Apply the static clutter mask to a day's hours, and the motion correction if it is on."""

from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.stages import STATIC
from euradclim.running.scripts import Setting
from euradclim.science.clutter import static_mask
from euradclim.science.motion import MotionCorrection
from euradclim.store.masks import read_neighbours
from euradclim.store.stack import new_stack, open_optional, open_stack


def main(
    correction: Annotated[MotionCorrection | None, Setting("motion")],
    no_motion: Annotated[str | None, Setting("motion.left_out.reason")],
    hourly: Path,
    mask: Path,
    motion: Path | None,
    *,
    cleaned: Path,
) -> None:
    with (
        open_stack(hourly) as source,
        open_stack(mask) as masks,
        open_optional(motion) as flows,
        new_stack(cleaned, "Cleaned hours", source.grid, source.spans) as stack,
    ):
        record, neighbours = source.provenance.joined(masks.provenance), read_neighbours(masks)
        record = record.without("motion", no_motion) if no_motion else record
        stack.describe(record.joined(flows.provenance) if flows else record)
        if neighbours is None and flows is None:
            stack.copy_field(source)
            return
        hours, amount = source.field(), stack.add_amount("filtered radar precipitation")
        grid, buffer, lowered = source.grid, np.empty(hours.shape, np.float32), []
        for hour in range(24):
            hour_mm = hours.read(hour, buffer)
            if neighbours:
                lowered.append(static_mask.clean(hour_mm, neighbours))
            if correction and flows and f"flow_{hour}" in flows:
                # After the mask, or static clutter would be spread beyond it.
                hour_mm = correction.smear(hour_mm, flows[f"flow_{hour}"], grid)
            amount.write(hour_mm, hour)
        stack.add_removed(STATIC, lowered, "precipitation", "mm")
