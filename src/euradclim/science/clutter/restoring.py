"""The hours before each clutter filter, rebuilt from the filtered ones and what was removed."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from euradclim.core.grid import Cells, Window
from euradclim.core.jit import kernel
from euradclim.core.stages import COMPOSITE_REMOVALS

# What each filter removed, hour by hour.
Removed = Mapping[str, Sequence[Cells]]


def _values_at(cells: Cells, wanted: np.ndarray) -> np.ndarray:
    if not len(cells.cell):
        return np.zeros(len(wanted), np.float32)
    position = np.searchsorted(cells.cell, wanted).clip(max=len(cells.cell) - 1)
    return np.where(cells.cell[position] == wanted, cells.values[position], 0)


def stages_at(filtered_mm: np.ndarray, cell: np.ndarray, removed: Removed) -> dict[str, np.ndarray]:
    """Each earlier stage's (hour, point) values in the cells with these flat indices."""
    values, stages = filtered_mm, {}
    for name, stage in COMPOSITE_REMOVALS.items():
        values = stages[stage] = values + np.array([_values_at(c, cell) for c in removed[name]])
    return stages


@kernel
def _put_back(
    frame: np.ndarray, cell: np.ndarray, values: np.ndarray, corner: int, grid_cols: int
) -> None:
    for row in range(frame.shape[0]):
        first = corner + row * grid_cols
        k = np.searchsorted(cell, first)
        while k < len(cell) and cell[k] < first + frame.shape[1]:
            frame[row, cell[k] - first] += values[k]
            k += 1


def stages_in(
    block: np.ndarray, window: Window, grid_cols: int, removed: Removed
) -> Iterator[tuple[str, np.ndarray]]:
    """Each earlier stage of a window's filtered (hour, y, x) block, which is changed in place."""
    rows, cols = window
    for name, stage in COMPOSITE_REMOVALS.items():
        for frame, (cell, values) in zip(block, removed[name], strict=True):
            typed = (
                np.require(cell, np.int32, ["C", "W"]),
                np.require(values, np.float32, ["C", "W"]),
            )
            _put_back(frame, *typed, rows.start * grid_cols + cols.start, grid_cols)
        yield stage, block
