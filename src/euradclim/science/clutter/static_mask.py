"""The static clutter filter (section 3.3 of the paper).

Clutter that is too weak to notice in one composite adds up over a year. So the cells in the tails
of the histogram of annual sums form a mask. Each hour, a masked cell is lowered to the
inverse-distance weighted mean of its nearest unmasked cells, which are called its donors. It is
never raised.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.errors import InputError
from euradclim.core.grid import Cells, Grid, window

# The values of a mask. A cell with NO_RECORD has no annual sum, and is neither lowered nor a donor.
KEPT = 0
MASKED = 1
NO_RECORD = -1
# How much of the margin around a `bbox` is reserved for the donors of masked cells.
DONORS_KM = 100.0


class Neighbours(NamedTuple):
    """The n masked cells of a grid, each with its k donors.

    Attributes
    ----------
    cell
        The flat indices of the masked cells, as (n).
    donor
        The flat indices of their donors, as (n, k).
    weight
        The donors' inverse-distance weights, as (n, k). They are not normalised.
    """

    cell: np.ndarray
    donor: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class HistogramMask(StepSettings):
    """The paper's mask, which cuts both tails of the histogram with wradlib's `histo_cut`.

    `upper_frequency` and `lower_frequency` say where the wet and the dry tail are cut, as fractions
    of the histogram's peak.
    """

    upper_frequency: float
    lower_frequency: float

    def mask(self, annual_mm: np.ndarray, grid: Grid) -> np.ndarray:
        """Return KEPT, MASKED or NO_RECORD for each cell.

        `annual_mm` holds the annual sums, and NaN where a cell has none. `grid` is not used, and is
        there so that this can be called like `LocalMask.mask`.
        """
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
        """Return the settings as a file's provenance records them."""
        return {"histogram": vars(self)}


def _nearest_kept(mask: np.ndarray, count: int, power: float, aspect: float) -> Neighbours:
    """Find the `count` nearest kept cells of each masked one, with weights 1 / distance**power.

    Ties go to the lower row, then column. `aspect` is a cell's height over its width.
    """
    cell = np.flatnonzero(mask == MASKED)
    kept = np.flatnonzero(mask == KEPT)
    count = min(count, len(kept))
    if count == 0 or len(cell) == 0:
        return Neighbours(cell[:0], np.empty((0, 1), int), np.empty((0, 1)))
    from scipy.spatial import KDTree

    def positions(flat: np.ndarray) -> np.ndarray:
        row, col = np.divmod(flat, mask.shape[1])
        return np.stack([row * aspect, col], axis=-1)

    tree = KDTree(positions(kept), 64, compact_nodes=False, balanced_tree=False)
    donor = np.empty((len(cell), count), int)
    donor_squared_distance = np.empty((len(cell), count))
    for pending in np.array_split(np.arange(len(cell)), len(cell) // 100_000 + 1):
        wanted = count + 4
        while len(pending):
            wanted = min(wanted, len(kept))
            centres = positions(cell[pending])
            _, nearest = tree.query(centres, range(1, wanted + 1))
            candidates = kept[nearest]
            offsets = positions(candidates) - centres[:, None]
            squared_distance = (offsets**2).sum(axis=-1).round(6)
            order = np.lexsort((candidates, squared_distance))[:, :count]
            donor[pending] = np.take_along_axis(candidates, order, 1)
            donor_squared_distance[pending] = np.take_along_axis(squared_distance, order, 1)
            # Ask for more wherever a tie may go on beyond the candidates.
            tie_at_rim = squared_distance.max(axis=1) == donor_squared_distance[pending, -1]
            pending = pending[tie_at_rim & (wanted < len(kept))]
            wanted *= 2
    return Neighbours(cell, donor, donor_squared_distance ** (-power / 2))


def _renumbered(neighbours: Neighbours, grid: Grid, work: Grid) -> Neighbours:
    """Convert flat indices on `grid` to those on its part `work`, dropping the cells outside.

    A masked cell whose donors are not all within `work` is dropped too, if it lies in the outer
    margin. Farther inside, that would change the product, so an InputError is raised.
    """
    work_index = np.full(grid.shape, -1, np.int32)  # -1 outside `work`
    work_index[window(grid, work)] = np.arange(work.rows * work.cols).reshape(work.shape)
    cell = work_index.ravel()[neighbours.cell]
    donor = work_index.ravel()[neighbours.donor]
    lost_donor = (cell >= 0) & (donor < 0).any(axis=1)
    # Cells in the outer margin may lose their donors: nothing published depends on them.
    row, col = np.divmod(neighbours.cell[lost_donor], grid.cols)
    x = grid.x[col]
    y = grid.y[row]
    inset_m = np.minimum.reduce([x - work.x[0], work.x[-1] - x, work.y[0] - y, y - work.y[-1]])
    if (inset_m * grid.ground > DONORS_KM * 1000).any():
        raise InputError(
            f"The static mask has areas over {2 * DONORS_KM:.0f} km wide at the edge of "
            "bbox's margin, so the region would differ from a full run. Widen bbox."
        )
    keep = (cell >= 0) & ~lost_donor
    return Neighbours(cell[keep], donor[keep], neighbours.weight[keep])


@dataclass(frozen=True)
class Donors(StepSettings):
    """How masked cells are filled: from `neighbours` donors, weighted by 1 / distance**`power`."""

    neighbours: int
    power: float

    def find(self, mask: np.ndarray, grid: Grid, work: Grid) -> Neighbours:
        """Choose the donors of each masked cell.

        They are chosen on `grid`, which is the mask's own, so that a region gets the same donors as
        a full run. The indices returned are those on `work`, the part of it that the run computes.
        """
        neighbours = _nearest_kept(mask, self.neighbours, self.power, grid.dy / grid.dx)
        return neighbours if grid == work else _renumbered(neighbours, grid, work)

    def describe(self) -> dict[str, dict[str, float]]:
        """Return the settings as a file's provenance records them."""
        return {"donors": {"count": self.neighbours, "power": self.power}}


def clean(hour_mm: np.ndarray, neighbours: Neighbours) -> Cells:
    """Lower the masked cells of an hourly sum, in place, to the weighted mean of their donors.

    Donors without a value are left out. A cell stays as it is if it has none, or if the mean is not
    lower. Returns the cells that changed, and the mm that each lost.
    """
    flat = hour_mm.reshape(-1)
    wet = np.flatnonzero(flat[neighbours.cell] > 0)
    cell = neighbours.cell[wet]
    donor_mm = flat[neighbours.donor[wet]]
    weight = np.where(np.isnan(donor_mm), 0, neighbours.weight[wet])
    with np.errstate(invalid="ignore"):
        mean_mm = (weight * np.fmax(donor_mm, 0)).sum(axis=1) / weight.sum(axis=1)
        mean_mm = mean_mm.astype(np.float32)
    is_lower = mean_mm < flat[cell]
    cell = cell[is_lower]
    mean_mm = mean_mm[is_lower]
    removed_mm = flat[cell] - mean_mm
    flat[cell] = mean_mm
    return Cells(cell, removed_mm)
