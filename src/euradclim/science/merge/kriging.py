"""A merge that follows gauge density: a local bias, then kriging of what is left.

It works on the amounts of one interval, an hour or a day alike. Each place uses its nearest gauges,
wet and dry, so its reach is short in a dense network and long in a sparse one. Their weights taper
to nothing at the next gauge or at the limit of reach, and the result then fades to the radar value.

1. The bias is the ratio of weighted gauge and radar sums. Gauges count more if they are near, and
   under rain like the cell's. With little rain at them it tends to the ratio over all gauges in
   reach. Neither ratio may go farther than the weight of its gauges allows.
2. The differences of gauge and unbiased radar, to a power that tames their skew, are interpolated
   by simple kriging. Their covariance has a wide, smooth part that multiplies the radar, so heavy
   rain between gauges is corrected in proportion, and a local part that adds.
3. The gauges are also kriged alone. The two estimates are mixed in the proportion that would have
   predicted those gauges best, each left out in turn. So a blocked beam loses its say.
4. A cell without echo gets rain only where several gauges around it agree that it rained.

The systems are solved at nodes 8 km apart, and each cell mixes its four nodes. All is fitted from
a node's own gauges and the regional sums, so dropping a gauge from those is an exact leave-one-out.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from euradclim.core.grid import Grid
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.kriging_kernels import NODE_KM, REACH_KM, KrigingModel, estimate, solve
from euradclim.science.merge.lattice import CORNERS, corners_of, nearest_but
from euradclim.science.merge.method import Merged, Method, factor_of

if TYPE_CHECKING:
    from euradclim.config.model import Config

NEIGHBOURS = 16
# The regional ratio changes slowly and is interpolated between points this far apart.
_REGION_KM = 24.0
# The radar rain that it takes to outweigh a regional ratio of 1, and how far one gauge can move it.
_REGIONAL_PRIOR_MM, _REGIONAL_SAY = 0.25, 0.2
# Radars mostly see too little, so far gauges may raise them this much more than lower them.
_RAISING = 3.0
# For one hour. Longer sums vary more smoothly, so gauges say more about them, and farther.
_BENEFIT, _AGREEMENT_KM = 9.0, 40.0
# The range, in standard errors of the root. Heavy rain is missed more often than invented.
BELOW, ABOVE = 0.7, 2.1
# The lower end's root goes this much further, as a gauge may not register a trace.
TRACE = 0.1


def range_of(precip_mm: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    root = np.sqrt(precip_mm)
    return np.maximum(root - BELOW * error - TRACE, 0) ** 2, (root + ABOVE * error) ** 2


class _Gauges:
    """One interval's gauges, in kilometres."""

    def __init__(
        self, sites: Sites, radar: np.ndarray, gauge: np.ndarray, model: KrigingModel
    ) -> None:
        from scipy.spatial import KDTree

        self.used, self.model = np.isfinite(radar) & np.isfinite(gauge), model
        known = np.array([sites.x / 1000, sites.y / 1000, radar, gauge], float)[:, self.used]
        self.gauges = np.ascontiguousarray(np.vstack([known, known[2:] ** model.power]))
        self.tree = KDTree(self.gauges[:2].T, balanced_tree=False)

    def _regional(self, nodes: np.ndarray, without: np.ndarray | None) -> np.ndarray:
        """Gauge over radar within reach. The weight factors into x and y: two matrix products."""
        from scipy.ndimage import map_coordinates

        wet = np.flatnonzero(self.gauges[2] + self.gauges[3] > 0)
        # Drizzle that never lands says little of the bias in rain, so light pairs count less.
        counts = np.minimum(self.gauges[2:4, wet].mean(axis=0), 1)
        pairs = np.vstack([self.gauges[2:4, wet] * counts, counts])
        if not len(nodes):
            return np.empty(0)
        first = nodes.min(axis=0) // _REGION_KM
        places = (nodes / _REGION_KM - first).T
        weights = []
        for axis in (0, 1):
            points = (first[axis] + np.arange(int(places[axis].max()) + 2)) * _REGION_KM
            apart = (points[:, None] - self.gauges[axis, wet]) / REACH_KM
            weights.append(np.maximum(1 - apart**2, 0) ** 2)
        lattices = ((weights[0] * values) @ weights[1].T for values in pairs)
        sums = np.array([map_coordinates(lattice, places, order=1) for lattice in lattices])
        if without is not None:
            own = np.flatnonzero(np.isin(without, wet))
            k = np.searchsorted(wet, without[own])
            x, y = (map_coordinates(weights[i], [places[i, own], k], order=1) for i in (0, 1))
            sums[:, own] -= x * y * pairs[:, k]
        say = _REGIONAL_SAY * np.maximum(sums[2], 0)
        ratio = (sums[1] + _REGIONAL_PRIOR_MM) / (sums[0] + _REGIONAL_PRIOR_MM)
        return np.clip(ratio, 1 / (1 + say), 1 + _RAISING * say)

    def _estimate(
        self,
        cells: np.ndarray,
        starts: np.ndarray,
        nodes: np.ndarray,
        corners: np.ndarray,
        without: np.ndarray | None = None,
    ) -> np.ndarray:
        model = tuple(map(float, self.model))
        nearest = np.ascontiguousarray(
            nearest_but(self.tree, nodes, NEIGHBOURS + 1, REACH_KM, without)
        )
        solved = solve(
            np.ascontiguousarray(nodes), self._regional(nodes, without), nearest, self.gauges, model
        )
        cells = np.vstack([cells, cells[2].astype(np.float32) ** np.float32(self.model.power)])
        arrays = (np.ascontiguousarray(each) for each in (cells, starts, corners, nearest))
        return estimate(*arrays, *solved, self.gauges, model)  # type: ignore[call-arg, arg-type]

    def may_agree(self, places: np.ndarray, beyond_km: float) -> np.ndarray:
        """Whether two wet gauges could have a vote within this distance of each place."""
        from scipy.spatial import KDTree

        wet = KDTree(self.gauges[:2, self.gauges[3] > 0].T)
        km = wet.query(places, 2, distance_upper_bound=self.model.agreement_km + beyond_km)[0]
        return np.isfinite(km[:, 1])

    def field(
        self, radar_mm: np.ndarray, grid: Grid, wanted: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices of the cells that may have rain, and their values and errors."""
        axes = [np.floor(km / NODE_KM).astype(int) for km in (grid.x / 1000, grid.y / 1000)]
        first = np.array([axis.min() for axis in axes])
        across, up = (axis - low for axis, low in zip(axes, first, strict=True))
        shape = across.max() + 2, up.max() + 2
        centres = (np.indices(shape).reshape(2, -1).T + first + 0.5) * NODE_KM
        agreeing = self.may_agree(centres, NODE_KM).reshape(shape).T[up][:, across]
        chosen = (radar_mm > 0) | agreeing & (radar_mm == 0)
        cell = np.flatnonzero(chosen if wanted is None else chosen & wanted)
        row, col = np.divmod(cell, grid.cols)
        order = np.argsort(square := (up * shape[0])[row] + across[col], kind="stable")
        cell, row, col, square = cell[order], row[order], col[order], square[order]
        starts = np.flatnonzero(np.diff(square, prepend=-1))
        numbers, corners = np.unique(
            square[starts, None] + CORNERS @ (1, shape[0]), return_inverse=True
        )
        nodes = (np.column_stack(np.divmod(numbers, shape[0])[::-1]) + first) * NODE_KM
        cells = np.array([(grid.x / 1000)[col], (grid.y / 1000)[row], radar_mm.ravel()[cell]])
        return cell, self._estimate(cells, np.r_[starts, len(cell)], nodes, corners.reshape(-1, 4))

    def leave_one_out(
        self, radar: np.ndarray, grid: Grid, sites: Sites, chosen: np.ndarray | bool = True
    ) -> np.ndarray:
        """Value, lower and upper end in each `chosen` gauge's cell without that gauge."""
        cells = np.array([grid.x[sites.col] / 1000, grid.y[sites.row] / 1000, radar])
        may_rain = (radar > 0) | (radar == 0) & self.may_agree(cells[:2].T, 0)
        wet = np.flatnonzero(may_rain & chosen)
        own = np.repeat(np.where(self.used, np.cumsum(self.used) - 1, -1)[wet], 4)
        nodes = corners_of(cells[:2, wet].T, NODE_KM)[0].reshape(-1, 2)
        corners = np.arange(len(nodes)).reshape(-1, 4)
        found = self._estimate(cells[:, wet], np.arange(len(wet) + 1), nodes, corners, own)
        result = np.array([radar] * 3, float)
        result[:, wet] = found[0], *range_of(*found)
        return result


@dataclass(frozen=True)
class Kriging(Method):
    range_km: float
    bias_range_km: float
    nugget: float

    name = "kriging"
    has_range = True

    @classmethod
    def from_config(cls, config: "Config") -> Self:
        return cls.take(config.improved)

    def over(self, hours: int, wanted: np.ndarray | None = None) -> Method:
        return _OverHours(self.range_km, self.bias_range_km, self.nugget, hours, wanted)

    @property
    def reach_km(self) -> float:
        return REACH_KM

    @property
    def margin_km(self) -> float:
        """The regional ratio is taken a little off the cell."""
        return REACH_KM + 30

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        return self.over(1).merge(radar_mm, grid, sites, gauge_mm, end)

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        return self.over(1).leave_out(k, radar_mm, grid, sites, gauge_mm, end)


@dataclass(frozen=True)
class _OverHours(Kriging):
    """Cells that are not `wanted` keep the radar's value."""

    hours: int
    wanted: np.ndarray | None = field(compare=False)

    @property
    def model(self) -> KrigingModel:
        benefit, agreement_km = _BENEFIT / self.hours, _AGREEMENT_KM * self.hours**0.3
        return KrigingModel(self.range_km, self.bias_range_km, self.nugget, benefit, agreement_km)

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        radar = radar_mm[sites.row, sites.col].astype(float)
        gauges = _Gauges(sites, radar, gauge_mm, self.model)
        cell, found = gauges.field(radar_mm, grid, self.wanted)
        fields = [radar_mm.copy() for _ in range(3)]
        for each, part in zip(fields, (found[0], *range_of(*found)), strict=True):
            each.ravel()[cell] = part
        factor = radar_mm * np.float32(0) + 1
        factor.ravel()[cell] = factor_of(radar_mm.ravel()[cell], found[0])
        chosen = True if self.wanted is None else self.wanted[sites.row, sites.col]
        loo = gauges.leave_one_out(radar, grid, sites, chosen)
        return Merged(fields[0], factor, loo, gauges.used, tuple(fields[1:]))

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        # Only the gauges around matter, and a day of Europe asks this some hundred times.
        apart_km = np.maximum(np.abs(sites.x - sites.x[k]), np.abs(sites.y - sites.y[k])) / 1000
        near = np.flatnonzero(apart_km < self.margin_km + _REGION_KM)
        sites, radar_mm, k = sites.take(near), radar_mm[near], int(np.searchsorted(near, k))
        gauges = _Gauges(sites, radar_mm, gauge_mm[near], self.model)
        return gauges.leave_one_out(radar_mm, grid, sites, np.arange(len(near)) == k)[:, k]
