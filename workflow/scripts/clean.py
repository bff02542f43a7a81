"""Apply the static clutter mask to a day's hours (Overeem et al. 2023, section 3.3).

The motion correction of the improved method follows, if it is switched on.
"""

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
    no_motion_reason: Annotated[str | None, Setting("motion.left_out.reason")],
    hourly: Path,
    mask: Path,
    motion: Path | None,
    *,
    cleaned: Path,
) -> None:
    """Write the cleaned hours, and what the mask removed from each.

    `no_motion_reason` is set if the correction is asked for, but does not suit the composites.
    """
    with (
        open_stack(hourly) as hours,
        open_stack(mask) as mask_stack,
        open_optional(motion) as flows,
        new_stack(cleaned, "Cleaned hours", hours.grid, hours.spans) as stack,
    ):
        provenance = hours.provenance.joined(mask_stack.provenance)
        if no_motion_reason:
            provenance = provenance.without("motion", no_motion_reason)
        if flows:
            provenance = provenance.joined(flows.provenance)
        stack.describe(provenance)

        neighbours = read_neighbours(mask_stack)
        if neighbours is None and flows is None:  # nothing to mask or to correct
            stack.copy_field(hours)
            return

        grid = hours.grid
        hourly_field = hours.field()
        cleaned_field = stack.add_amount("filtered radar precipitation")
        buffer = np.empty(hourly_field.shape, np.float32)
        removed_by_hour = []
        for hour in range(24):
            hour_mm = hourly_field.read(hour, buffer)
            if neighbours:
                removed_by_hour.append(static_mask.clean(hour_mm, neighbours))  # in place
            if correction and flows and f"flow_{hour}" in flows:
                # After the mask, or static clutter would be spread beyond it.
                hour_mm = correction.smear(hour_mm, flows[f"flow_{hour}"], grid)
            cleaned_field.write(hour_mm, hour)
        stack.add_removed(STATIC, removed_by_hour, "precipitation", "mm")
