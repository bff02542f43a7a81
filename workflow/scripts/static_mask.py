"""Make a year's static clutter mask (Overeem et al. 2023, section 3.3).

The mask comes from an annual sum or from the user's file, or is empty; `survey/masks.py` chooses.
Each masked cell's donors, the cells from which its value is replaced, are found here once, so that
the daily jobs need not search for them.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from euradclim.core.grid import Domain, Grid, window
from euradclim.inputs.files.archive import InputFile
from euradclim.running.scripts import Setting
from euradclim.science.clutter.local_mask import LocalMask
from euradclim.science.clutter.static_mask import KEPT, NO_RECORD, Donors, HistogramMask
from euradclim.store.masks import write_mask
from euradclim.store.provenance import APPLIED, Provenance, read_domain
from euradclim.store.stack import new_stack, open_stack
from euradclim.survey.masks import MaskChoice


@dataclass(frozen=True)
class MaskSettings:
    """Where the mask comes from, and how it is made.

    Attributes
    ----------
    choice
        Which kind of mask this year gets.
    file
        The user's mask, if the config names one.
    histogram, local
        The paper's method and the improved one, to find clutter in an annual sum. One is None.
    donors
        How to find the cells that replace a masked one.
    """

    choice: Annotated[MaskChoice, Setting("static_mask.choice.described")]
    file: Annotated[InputFile | None, Setting("static_mask.file.entry")]
    histogram: Annotated[HistogramMask | None, Setting("static_mask.histogram")]
    local: Annotated[LocalMask | None, Setting("static_mask.local")]
    donors: Annotated[Donors, Setting("static_mask.donors")]


def make_mask(
    settings: MaskSettings, grids: Domain, filtered_year: Path | None
) -> tuple[np.ndarray, Grid, dict[str, Any]]:
    """Read or derive the mask.

    Returns each cell's class, the grid of those cells (which covers the work grid), and the
    settings to note in the provenance.
    """
    if settings.file and settings.choice.kind == "file":
        from euradclim.inputs.grids.mask_file import read_mask

        classes, grid = read_mask(settings.file.path, grids)
        return classes, grid, {"file": Path(settings.file.path).name}
    if filtered_year:
        method = settings.local or settings.histogram
        assert method
        with open_stack(filtered_year) as annual:
            classes = method.mask(annual.field().read(), grids.work)
        return classes, grids.work, method.describe()
    return np.full(grids.work.shape, KEPT, np.int8), grids.work, {}


def main(
    year: int, settings: MaskSettings, domain: Path, filtered_year: Path | None, *, mask: Path
) -> None:
    """Write the mask and its donors. `filtered_year` is the annual sum, if the mask needs one."""
    grids = read_domain(domain)
    classes, mask_grid, method_settings = make_mask(settings, grids, filtered_year)

    choice = settings.choice
    step_settings = {**settings.donors.describe(), **method_settings}
    provenance = Provenance().then("static_mask", step_settings, f"{APPLIED} {choice.note}".strip())
    if choice.kind == "empty":
        provenance = provenance.without("static_mask", choice.note)
    elif (classes == NO_RECORD).all():
        provenance = provenance.without("static_mask", "no cell has enough hours for an annual sum")

    with new_stack(mask, f"Static clutter mask for {year}", grids.work) as stack:
        donor_cells = settings.donors.find(classes, mask_grid, grids.work)
        write_mask(stack, classes[window(mask_grid, grids.work)], donor_cells)
        stack.describe(provenance)
