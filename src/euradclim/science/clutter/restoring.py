"""Rebuilding the hourly sums as they were before each clutter filter.

The scores and the climatology compare all stages of the radar, but only the filtered sums are
stored in full. A filter changes few cells, so what it removed is stored sparsely. Adding that back,
the last filter first, gives each earlier stage.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from euradclim.core.grid import Cells, Window
from euradclim.core.jit import kernel
from euradclim.core.stages import COMPOSITE_REMOVALS

# For each filter in COMPOSITE_REMOVALS, the mm that it removed in each hour, in rising cell order.
Removed = Mapping[str, Sequence[Cells]]


def _values_at(cells: Cells, wanted: np.ndarray) -> np.ndarray:
    """Return the sparse values at the flat indices `wanted`, and 0 where there is none."""
    if not len(cells.cell):
        return np.zeros(len(wanted), np.float32)
    position = np.searchsorted(cells.cell, wanted).clip(max=len(cells.cell) - 1)
    return np.where(cells.cell[position] == wanted, cells.values[position], 0)


def stages_at(filtered_mm: np.ndarray, cell: np.ndarray, removed: Removed) -> dict[str, np.ndarray]:
    """Rebuild the earlier stages in a few cells, such as those of the gauges.

    `filtered_mm` is (hour, point), and `cell` has each point's flat index on the grid. The result
    maps CLOUD, GABELLA and RAW to arrays like `filtered_mm`.
    """
    values = filtered_mm
    stages = {}
    for name, stage in COMPOSITE_REMOVALS.items():
        removed_mm = np.array([_values_at(hour, cell) for hour in removed[name]])
        values = values + removed_mm
        stages[stage] = values
    return stages


@kernel
def _put_back(
    frame: np.ndarray, cell: np.ndarray, values: np.ndarray, corner: int, grid_cols: int
) -> None:
    """Add sparse values in place to a window's frame, whose first cell has flat index `corner`."""
    for row in range(frame.shape[0]):
        first = corner + row * grid_cols
        k = np.searchsorted(cell, first)
        while k < len(cell) and cell[k] < first + frame.shape[1]:
            frame[row, cell[k] - first] += values[k]
            k += 1


def stages_in(
    block: np.ndarray, window: Window, grid_cols: int, removed: Removed
) -> Iterator[tuple[str, np.ndarray]]:
    """Rebuild the earlier stages in a window, and yield each stage's name and values.

    `block` holds the filtered sums in `window`, as (hour, row, column), of a grid with `grid_cols`
    columns. It is changed in place and yielded each time, so use one stage before asking for the
    next.
    """
    rows, cols = window
    for name, stage in COMPOSITE_REMOVALS.items():
        for frame, (cell, values) in zip(block, removed[name], strict=True):
            _put_back(
                frame,
                np.require(cell, np.int32, ["C", "W"]),
                np.require(values, np.float32, ["C", "W"]),
                rows.start * grid_cols + cols.start,
                grid_cols,
            )
        yield stage, block
