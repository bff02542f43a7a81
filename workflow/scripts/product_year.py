"""Publish a year's sum of the product, beside E-OBS if its file is given."""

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
    with totals.period_sum(total, "Annual precipitation", months, min_hours_fraction) as stack:
        if eobs:
            from euradclim.inputs.grids.eobs import sum_on_grid

            eobs_mm = sum_on_grid(eobs.path, *stack.spans[0], stack.grid, min_hours_fraction)
            words = "E-OBS precipitation on the same days"
            stack.add_field("eobs_amount", words, units="mm").write(eobs_mm)
