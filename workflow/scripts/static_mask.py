"""Make a year's static clutter mask, and find each masked cell's donors once."""

from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import window
from euradclim.inputs.files.archive import InputFile
from euradclim.running.scripts import Setting
from euradclim.science.clutter.local_mask import LocalMask
from euradclim.science.clutter.static_mask import KEPT, NO_RECORD, Donors, HistogramMask
from euradclim.store.masks import write_mask
from euradclim.store.provenance import APPLIED, Provenance, read_domain
from euradclim.store.stack import new_stack, open_stack
from euradclim.survey.masks import MaskChoice


def main(
    year: int,
    choice: Annotated[MaskChoice, Setting("static_mask.choice.described")],
    file: Annotated[InputFile | None, Setting("static_mask.file.entry")],
    histogram: Annotated[HistogramMask | None, Setting("static_mask.histogram")],
    local: Annotated[LocalMask | None, Setting("static_mask.local")],
    donors: Annotated[Donors, Setting("static_mask.donors")],
    domain: Path,
    filtered_year: Path | None,
    *,
    mask: Path,
) -> None:
    grids, used = read_domain(domain), dict[str, object](donors.describe())
    cells, grid = np.full(grids.work.shape, KEPT, np.int8), grids.work
    if file and choice.kind == "file":
        from euradclim.inputs.grids.mask_file import read_mask

        (cells, grid), used["file"] = read_mask(file.path, grids), Path(file.path).name
    elif filtered_year:
        method = local or histogram
        assert method
        with open_stack(filtered_year) as annual:
            cells = method.mask(annual.field().read(), grid)
        used |= method.describe()

    record = Provenance().then("static_mask", used, f"{APPLIED} {choice.note}".strip())
    if choice.kind == "empty":
        record = record.without("static_mask", choice.note)
    elif (cells == NO_RECORD).all():
        record = record.without("static_mask", "no cell has enough hours for an annual sum")
    with new_stack(mask, f"Static clutter mask for {year}", grids.work) as stack:
        write_mask(stack, cells[window(grid, grids.work)], donors.find(cells, grid, grids.work))
        stack.describe(record)
