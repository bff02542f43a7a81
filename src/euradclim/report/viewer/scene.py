"""The data that the viewer shows: hourly fields, places and notes.

A scene has one or two *layers*. The first is the product. The second is the cleaned radar before
the merge, if the results folder still has it.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid
from euradclim.science.catchments import Footprint
from euradclim.store.merge_log import SuspectAmount


class GaugeRecord(NamedTuple):
    """The readings of one gauge, as (reading,) arrays.

    `start` and `end` are in hours after the start of the scene.
    """

    start: np.ndarray
    end: np.ndarray
    precip_mm: np.ndarray


class MapPlace(NamedTuple):
    """A catchment, point or gauge that can be clicked on the map.

    Attributes
    ----------
    shape
        Its name, its position and the cells that it covers.
    readings
        What a gauge measured. It is None for a catchment or a point.
    hours_mm
        For each layer, the place's (hour,) amounts.
    remark
        Why the place has no values, or what the merge did with a gauge.
    is_withheld, rejected_hours
        Whether a gauge was kept out of the merge, and the hours in which the merge rejected it.
    """

    shape: Footprint
    readings: GaugeRecord | None
    hours_mm: list[np.ndarray]
    remark: str = ""
    is_withheld: bool = False
    rejected_hours: Sequence[int] = ()

    @property
    def kind(self) -> str:
        """One of "gauge", "point" and "catchment"."""
        if self.readings is not None:
            return "gauge"
        return "point" if self.shape.polygon is None else "catchment"


class Scene(NamedTuple):
    """Everything that one page of the viewer shows.

    Attributes
    ----------
    grid, block
        The area of the map. The fields hold means of `block` by `block` of its cells.
    start
        The start of the first hour, in UTC. All hours are numbered from it, starting with 0.
    min_fraction
        A cell has a total if it has values in this share of the hours that any cell has.
    fields
        For each layer, the (hour, y, x) amounts in mm.
    places
        The catchments, points and gauges.
    notes, suspects
        Sentences about the data, and the suspect amounts to warn of.
    unadjusted_hours
        The hours in which no gauge adjusted the radar.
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
        """The number of hours shown."""
        return len(self.fields[0])

    @property
    def cell(self) -> tuple[float, float]:
        """The width and height of one cell of the fields, in metres of the projection."""
        return self.block * self.grid.dx, self.block * self.grid.dy
