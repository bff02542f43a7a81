"""The static clutter filter (section 3.3 of the paper).

Cells in the tails of the histogram of annual sums form the mask. Each hour, a masked cell is
lowered to the inverse-distance mean of its nearest unmasked cells.
"""

from typing import NamedTuple

import numpy as np

KEPT, MASKED, NO_RECORD = 0, 1, -1


class Neighbours(NamedTuple):
    """Flat indices of the masked cells (n) and their donors (n, k), and the donors' weights."""

    cell: np.ndarray
    donor: np.ndarray
    weight: np.ndarray


def histogram_mask(
    annual_mm: np.ndarray, upper_frequency: float = 0.05, lower_frequency: float = 0.05
) -> np.ndarray:
    from wradlib.classify import histo_cut

    valid = np.isfinite(annual_mm)
    mask = np.full(annual_mm.shape, NO_RECORD, np.int8)
    if valid.any():
        tails = histo_cut(
            annual_mm[valid].astype(float),
            upper_frequency=upper_frequency,
            lower_frequency=lower_frequency,
        )
        mask[valid] = tails > 0
    return mask


def find_neighbours(
    mask: np.ndarray, count: int = 4, power: float = 2.0, aspect: float = 1.0
) -> Neighbours:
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

    tree = KDTree(places(kept))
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


def clean(hour_mm: np.ndarray, neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray]:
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
    return cell, lost
