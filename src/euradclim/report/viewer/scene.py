"""All that a page shows. Its layers are the product and any stored radar before merging."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid
from euradclim.science.catchments import Footprint
from euradclim.store.merge_log import SuspectAmount


class GaugeRecord(NamedTuple):
    """A gauge's own. Their starts and ends are in hours after the scene's start."""

    start: np.ndarray
    end: np.ndarray
    precip_mm: np.ndarray


class MapPlace(NamedTuple):
    """A catchment, a point, or with `readings` a gauge. `hours_mm` are by layer.

    `remark` says why it has no values, or what the merge did with a gauge.
    """

    shape: Footprint
    readings: GaugeRecord | None
    hours_mm: list[np.ndarray]
    remark: str = ""
    is_withheld: bool = False
    rejected_hours: Sequence[int] = ()

    @property
    def kind(self) -> str:
        if self.readings is not None:
            return "gauge"
        return "point" if self.shape.polygon is None else "catchment"


class Scene(NamedTuple):
    """Each layer's `fields` are (hour, y, x), in means of `block` by `block` cells of the grid.

    A total needs `min_fraction` of the hours that any cell has. Hours are counted from `start`.
    """

    grid: Grid
    block: int
    start: datetime
    min_fraction: float
    fields: list[np.ndarray]
    places: list[MapPlace]
    notes: list[str]
    suspects: list[SuspectAmount]
    unadjusted_hours: list[int]

    @property
    def hours(self) -> int:
        return len(self.fields[0])

    @property
    def cell(self) -> tuple[float, float]:
        """The width and height of what the map shows as one."""
        return self.block * self.grid.dx, self.block * self.grid.dy
