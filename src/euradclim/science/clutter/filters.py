"""The filters that each composite goes through, in their order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.grid import Cells, Window
from euradclim.core.stages import CLOUD, GABELLA, OUTLIER
from euradclim.science.clutter.cloud_mask import CloudImage, CloudMask
from euradclim.science.clutter.gabella import GabellaFilter
from euradclim.science.clutter.rate_limit import RateLimit


def _take(rate: np.ndarray, cells: np.ndarray, left: Any = 0) -> Cells:
    """Lower the cells to `left`, and return what they lose."""
    flat = rate.reshape(-1)
    removed = Cells(cells, flat.take(cells) - left)
    flat.put(cells, left)
    return removed


class Filters(NamedTuple):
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
        """The filtered rates in `window`, and what each filter removed. Changes `composite`.

        Gabella sees the whole composite, as its regions have no size limit.
        """
        rate, removed = np.ascontiguousarray(composite[window]), {}
        if self.gabella:
            removed[GABELLA] = _take(rate, self.gabella.clutter_cells(composite, exact, window))
        if self.cloud_mask and image:
            removed[CLOUD] = _take(rate, self.cloud_mask.masked_cells(rate, image))
        if self.rate_limit:
            removed[OUTLIER] = _take(rate, *self.rate_limit.impossible_rates(rate))
        return rate, removed
