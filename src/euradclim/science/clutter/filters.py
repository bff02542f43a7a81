"""Applying the clutter filters to one composite (sections 3.1 and 3.2 of the paper).

The Gabella filter comes first, then the cloud type mask, and last the improved method's limit on
rates. What each removes is kept, so that the earlier stages can be rebuilt and verified.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.grid import Cells, Window
from euradclim.core.stages import CLOUD, GABELLA, OUTLIER
from euradclim.science.clutter.cloud_mask import CloudImage, CloudMask
from euradclim.science.clutter.gabella import GabellaFilter
from euradclim.science.clutter.rate_limit import RateLimit


def _lower(rate: np.ndarray, cells: np.ndarray, new_rate: Any = 0) -> Cells:
    """Set the cells with these flat indices to `new_rate` in place, and return what they lose."""
    flat = rate.reshape(-1)
    removed = Cells(cells, flat.take(cells) - new_rate)
    flat.put(cells, new_rate)
    return removed


class Filters(NamedTuple):
    """The filters of a composite, in their order. One that is switched off is None."""

    gabella: GabellaFilter | None
    cloud_mask: CloudMask | None
    rate_limit: RateLimit | None

    def apply(
        self,
        composite: np.ndarray,
        exact: Callable[[], np.ndarray],
        window: Window,
        image: CloudImage | None,
    ) -> tuple[np.ndarray, dict[str, Cells]]:
        """Filter a part of a composite.

        Parameters
        ----------
        composite
            Rain rates in mm/h on the whole grid, as (row, column). It may be changed in place. The
            Gabella filter looks at all of it, because its echo regions have no size limit.
        exact
            Returns those rates as they were before rounding to float32.
        window
            The part of the grid to filter.
        image
            The cloud types over that part. Without them, the cloud mask is skipped.

        Returns
        -------
        rate
            The filtered rates in `window`.
        removed
            The rates that each filter removed, under GABELLA, CLOUD and OUTLIER if it was applied.
        """
        rate = np.ascontiguousarray(composite[window])
        removed = {}
        if self.gabella:
            removed[GABELLA] = _lower(rate, self.gabella.clutter_cells(composite, exact, window))
        if self.cloud_mask and image:
            removed[CLOUD] = _lower(rate, self.cloud_mask.masked_cells(rate, image))
        if self.rate_limit:
            cells, replacements = self.rate_limit.impossible_rates(rate)
            removed[OUTLIER] = _lower(rate, cells, replacements)
        return rate, removed
