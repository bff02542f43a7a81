"""Publish a year's sum of the product, beside that of E-OBS (Overeem et al. 2023, appendix A2)."""

from pathlib import Path
from typing import Annotated

from euradclim.inputs.files.archive import InputFile
from euradclim.running.scripts import Setting
from euradclim.store import totals


def main(
    min_hours_fraction: Annotated[float, Setting("sums.min_hours_fraction")],
    eobs: Annotated[InputFile | None, Setting("climatology.eobs.entry")],
    months: list[Path],
    *,
    total: Path,
) -> None:
    """Sum the monthly partial grids, and add E-OBS on the same grid if its file is given."""
    with totals.period_sum(total, "Annual precipitation", months, min_hours_fraction) as stack:
        if eobs:
            from euradclim.inputs.grids.eobs import sum_on_grid

            start, end = stack.spans[0]
            eobs_mm = sum_on_grid(eobs.path, start, end, stack.grid, min_hours_fraction)
            long_name = "E-OBS precipitation on the same days"
            stack.add_field("eobs_amount", long_name, units="mm").write(eobs_mm)
