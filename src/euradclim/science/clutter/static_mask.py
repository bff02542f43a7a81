"""The static clutter filter (section 3.3 of the paper).

Cells in the tails of the histogram of annual sums form the mask. Each hour, a masked cell is
lowered to the inverse-distance mean of its nearest unmasked cells.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.errors import InputError
from euradclim.core.grid import Cells, Grid, window

KEPT, MASKED, NO_RECORD = 0, 1, -1
# The room that a region's margin has for a masked cell's donors.
DONORS_KM = 100.0


class Neighbours(NamedTuple):
    """Flat indices of the masked cells (n) and their donors (n, k), and the donors' weights."""

    cell: np.ndarray
    donor: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class HistogramMask(StepSettings):
    upper_frequency: float
    lower_frequency: float

    def mask(self, annual_mm: np.ndarray, grid: Grid) -> np.ndarray:
        from wradlib.classify import histo_cut

        valid = np.isfinite(annual_mm)
        mask = np.full(annual_mm.shape, NO_RECORD, np.int8)
        if valid.any():
            tails = histo_cut(
                annual_mm[valid].astype(float),
                upper_frequency=self.upper_frequency,
                lower_frequency=self.lower_frequency,
            )
            mask[valid] = tails > 0
        return mask

    def describe(self) -> dict[str, dict[str, float]]:
        return {"histogram": vars(self)}


def _nearest_kept(mask: np.ndarray, count: int, power: float, aspect: float) -> Neighbours:
    """The nearest kept cells of each masked one; ties go to the lower row, then column.

    `aspect` is a cell's height over its width.
    """
    cell, kept = np.flatnonzero(mask == MASKED), np.flatnonzero(mask == KEPT)
    count = min(count, len(kept))
    if count == 0 or len(cell) == 0:
        return Neighbours(cell[:0], np.empty((0, 1), int), np.empty((0, 1)))
    from scipy.spatial import KDTree

    def places(flat: np.ndarray) -> np.ndarray:
        row, col = np.divmod(flat, mask.shape[1])
        return np.stack([row * aspect, col], axis=-1)

    tree = KDTree(places(kept), 64, compact_nodes=False, balanced_tree=False)
    donor, squared = np.empty((len(cell), count), int), np.empty((len(cell), count))
    for todo in np.array_split(np.arange(len(cell)), len(cell) // 100_000 + 1):
        asked = count + 4
        while len(todo):
            asked = min(asked, len(kept))
            found = kept[tree.query(places(cell[todo]), range(1, asked + 1))[1]]
            distance = ((places(found) - places(cell[todo])[:, None]) ** 2).sum(axis=-1).round(6)
            order = np.lexsort((found, distance))[:, :count]
            donor[todo] = np.take_along_axis(found, order, 1)
            squared[todo] = np.take_along_axis(distance, order, 1)
            # Ask for more wherever a tie may go on beyond the cells found.
            todo = todo[(distance.max(axis=1) == squared[todo, -1]) & (asked < len(kept))]
            asked *= 2
    return Neighbours(cell, donor, squared ** (-power / 2))


def _renumbered(found: Neighbours, grid: Grid, work: Grid) -> Neighbours:
    number = np.full(grid.shape, -1, np.int32)
    number[window(grid, work)] = np.arange(work.rows * work.cols).reshape(work.shape)
    cell, donor = number.ravel()[found.cell], number.ravel()[found.donor]
    cut = (cell >= 0) & (donor < 0).any(axis=1)
    # Cells in the outer margin may lose their donors: nothing published depends on them.
    row, col = np.divmod(found.cell[cut], grid.cols)
    x, y = grid.x[col], grid.y[row]
    inset = np.minimum.reduce([x - work.x[0], work.x[-1] - x, work.y[0] - y, y - work.y[-1]])
    if (inset * grid.ground > DONORS_KM * 1000).any():
        raise InputError(
            f"The static mask has areas over {2 * DONORS_KM:.0f} km wide at the edge of "
            "bbox's margin, so the region would differ from a full run. Widen bbox."
        )
    keep = (cell >= 0) & ~cut
    return Neighbours(cell[keep], donor[keep], found.weight[keep])


@dataclass(frozen=True)
class Donors(StepSettings):
    neighbours: int
    power: float

    def find(self, mask: np.ndarray, grid: Grid, work: Grid) -> Neighbours:
        """Chosen on the mask's own grid, as in a full run, and numbered on the `work` grid."""
        found = _nearest_kept(mask, self.neighbours, self.power, grid.dy / grid.dx)
        return found if grid == work else _renumbered(found, grid, work)

    def describe(self) -> dict[str, dict[str, float]]:
        return {"donors": {"count": self.neighbours, "power": self.power}}


def clean(hour_mm: np.ndarray, neighbours: Neighbours) -> Cells:
    """Lower the masked cells in place. Returns the cells changed and what each lost."""
    flat = hour_mm.reshape(-1)
    wet = np.flatnonzero(flat[neighbours.cell] > 0)
    cell, values = neighbours.cell[wet], flat[neighbours.donor[wet]]
    weight = np.where(np.isnan(values), 0, neighbours.weight[wet])
    with np.errstate(invalid="ignore"):
        mean = ((weight * np.fmax(values, 0)).sum(axis=1) / weight.sum(axis=1)).astype(np.float32)
    lower = mean < flat[cell]
    cell, mean = cell[lower], mean[lower]
    lost = flat[cell] - mean
    flat[cell] = mean
    return Cells(cell, lost)
