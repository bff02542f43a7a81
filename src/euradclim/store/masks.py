"""A year's static mask, with each masked cell's donors."""

from typing import Any

import numpy as np

from euradclim.science.clutter.static_mask import KEPT, MASKED, NO_RECORD, Neighbours
from euradclim.store.stack import NewStack, Stack


def write_mask(stack: NewStack, mask: np.ndarray, found: Neighbours) -> None:
    flags: dict[str, Any] = {
        "flag_values": np.array([KEPT, MASKED], np.int8),
        "flag_meanings": "kept masked",
    }
    stack.add_field(
        "mask", "static clutter", along=None, dtype=np.int8, fill=NO_RECORD, **flags
    ).write(mask)
    if len(found.cell):
        dims = ["masked", "neighbour"]
        stack.add_packed("cell", dims[:1], found.cell.astype(np.int32), long_name="masked cell")
        stack.add_packed("donor", dims, found.donor.astype(np.int32), long_name="donor cell")
        stack.add_packed("weight", dims, found.weight, long_name="weight of the donor")


def read_neighbours(stack: Stack) -> Neighbours | None:
    """None if no cell is masked."""
    return Neighbours(*(stack[name] for name in Neighbours._fields)) if "cell" in stack else None
