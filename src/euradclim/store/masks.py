"""Store a year's static clutter mask, with the donor cells that fill each masked cell.

`intermediate/static_mask/YYYY.nc` is a stack with these variables. The last three are left out if
no cell is masked. Cells are given as flat indices, row * columns + column.

mask (y, x)
    KEPT or MASKED, with NO_RECORD as the fill value.
cell (masked)
    The masked cells.
donor (masked, neighbour)
    The cells from which each masked cell takes its value.
weight (masked, neighbour)
    The weight of each donor.
"""

from typing import Any

import numpy as np

from euradclim.science.clutter.static_mask import KEPT, MASKED, NO_RECORD, Neighbours
from euradclim.store.stack import NewStack, Stack


def write_mask(stack: NewStack, mask: np.ndarray, neighbours: Neighbours) -> None:
    """Add the (y, x) mask and the donors of its masked cells to a stack."""
    flags: dict[str, Any] = {
        "flag_values": np.array([KEPT, MASKED], np.int8),
        "flag_meanings": "kept masked",
    }
    field = stack.add_field(
        "mask", "static clutter", along=None, dtype=np.int8, fill=NO_RECORD, **flags
    )
    field.write(mask)
    if not len(neighbours.cell):
        return
    dims = ["masked", "neighbour"]
    stack.add_packed("cell", ["masked"], neighbours.cell.astype(np.int32), long_name="masked cell")
    stack.add_packed("donor", dims, neighbours.donor.astype(np.int32), long_name="donor cell")
    stack.add_packed("weight", dims, neighbours.weight, long_name="weight of the donor")


def read_neighbours(stack: Stack) -> Neighbours | None:
    """Read the masked cells and their donors, or return None if no cell is masked."""
    if "cell" not in stack:
        return None
    return Neighbours(cell=stack["cell"], donor=stack["donor"], weight=stack["weight"])
