"""Make a year's static clutter mask, and find each masked cell's donors once."""

from pathlib import Path

import numpy as np

from euradclim.errors import InputError
from euradclim.formats.provenance import APPLIED, Provenance, read_domain
from euradclim.formats.stack import new_stack, open_stack
from euradclim.grid import Domain, Grid, window
from euradclim.job import Settings, run
from euradclim.science import static_mask
from euradclim.science.reach import DONORS_KM
from euradclim.science.static_mask import KEPT, MASKED, NO_RECORD, Neighbours


def from_annual(annual: Path, method: Settings) -> np.ndarray:
    with open_stack(annual) as stack:
        annual_mm, grid = stack.field().read(), stack.grid
    if "local" in method:
        from euradclim.science import local_mask

        return local_mask.local_mask(annual_mm, grid.dx / 1000, **method["local"])
    return static_mask.histogram_mask(annual_mm, **method["histogram"])


def on_work_grid(found: Neighbours, grid: Grid, domain: Domain) -> Neighbours:
    """Donors are chosen on the mask's own grid, as in a full run, and then renumbered."""
    if grid == domain.work:
        return found
    number = np.full(grid.shape, -1, np.int32)
    rows, cols = domain.work.shape
    number[window(grid, domain.work)] = np.arange(rows * cols).reshape(rows, cols)
    cell, donor = (
        number.flat[found.cell],
        number.flat[found.donor.ravel()].reshape(found.donor.shape),
    )
    cut = (cell >= 0) & (donor < 0).any(axis=1)
    # Cells in the outer margin may lose their donors: nothing published depends on them.
    row, col = np.divmod(found.cell[cut], grid.cols)
    work, x, y = domain.work, grid.x[col], grid.y[row]
    inset = np.minimum.reduce([x - work.x[0], work.x[-1] - x, work.y[0] - y, y - work.y[-1]])
    if (inset > DONORS_KM * 1000).any():
        raise InputError(
            f"The static mask has areas over {2 * DONORS_KM:.0f} km wide at the edge of "
            "bbox's margin, so the region would differ from a full run. Widen bbox."
        )
    keep = (cell >= 0) & ~cut
    return Neighbours(cell[keep], donor[keep], found.weight[keep])


def main(year: int, settings: Settings, domain: Path, annual: Path | None, out: Path) -> None:
    grids, note = read_domain(domain), settings["note"]
    mask, grid = np.full(grids.work.shape, KEPT, np.int8), grids.work
    used = {"donors": settings["donors"]}
    if settings["kind"] == "file":
        from euradclim.formats.mask_file import read_mask

        mask, grid = read_mask(settings["file"][0], grids)
        used["file"] = Path(settings["file"][0]).name
    elif annual:
        mask = from_annual(annual, settings["method"])
        used |= settings["method"]

    record = Provenance().then("static_mask", used, f"{APPLIED} {note}".strip())
    if settings["kind"] == "empty":
        record = record.without("static_mask", note)
    elif (mask == NO_RECORD).all():
        record = record.without("static_mask", "no cell has enough hours for an annual sum")
    found = static_mask.find_neighbours(mask, aspect=grid.dy / grid.dx, **settings["donors"])
    found = on_work_grid(found, grid, grids)

    with new_stack(out, f"Static clutter mask for {year}", grids.work) as stack:
        flags: Settings = {
            "flag_values": np.array([KEPT, MASKED], np.int8),
            "flag_meanings": "kept masked",
        }
        field = stack.add_field(
            "mask", "static clutter", timed=False, dtype=np.int8, fill=NO_RECORD, **flags
        )
        field.write(mask[window(grid, grids.work)])
        if len(found.cell):
            stack.add_packed(
                "cell", ["masked"], found.cell.astype(np.int32), long_name="masked cell"
            )
            dims = ["masked", "neighbour"]
            stack.add_packed("donor", dims, found.donor.astype(np.int32), long_name="donor cell")
            stack.add_packed("weight", dims, found.weight, long_name="weight of the donor")
        stack.describe(record)


if __name__ == "__main__":
    run(main)
