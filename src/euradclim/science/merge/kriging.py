"""The improved merge: a local bias correction, then kriging of the differences that remain.

It works on the amounts of one interval, an hour or a day alike. Each place uses its nearest gauges,
wet and dry, so its reach is short in a dense network and long in a sparse one. Their weights taper
to nothing at the next gauge or at the limit of reach, and the result then fades to the radar value.

1. The bias is the ratio of weighted gauge and radar sums. Gauges count more if they are near, and
   under rain like the cell's. With little rain at them, the bias tends to the *regional ratio*
   over all gauges in reach. Few or far gauges can move either ratio only a little.
2. The differences of gauge and unbiased radar, to a power that reduces their skew, are interpolated
   by simple kriging. Their covariance has a wide, smooth part that multiplies the radar, so heavy
   rain between gauges is corrected in proportion, and a local part that adds.
3. The gauges are also kriged alone. The two estimates are mixed in the proportion that would have
   predicted those gauges best, each left out in turn. So the radar's weight falls where its beam
   is blocked.
4. A cell without an echo gets rain only where several gauges around it agree that it rained.

The kriging systems are solved at nodes 8 km apart, and each cell interpolates between its four
nodes. Everything is fitted from a node's own gauges and the regional sums, so dropping a gauge from
those gives an exact leave-one-out value.

This module chooses the nodes, gauges and cells; `kriging_kernels` has the arithmetic.
docs/improved.md scores the method, and names the cases that its constants were fitted to.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from euradclim.core.grid import Grid
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.kriging_kernels import (
    GAUGE,
    NODE_KM,
    RADAR,
    REACH_KM,
    KrigingModel,
    estimate_cells,
    solve_nodes,
)
from euradclim.science.merge.lattice import CORNERS, corners_of, index_among, nearest_gauges
from euradclim.science.merge.method import (
    IntervalMethod,
    Merged,
    Method,
    factor_of,
    neutral_factor,
)
from euradclim.science.merge.uncertainty import range_of

if TYPE_CHECKING:
    from euradclim.config.model import Config

# The number of gauges in a node's kriging system.
NEIGHBOURS = 16
# The regional ratio changes slowly, and is interpolated between points this far apart.
_REGIONAL_SPACING_KM = 24.0
# This amount is added to both regional sums, so that with little rain their ratio tends to 1.
_REGIONAL_PRIOR_MM = 0.25
# Each gauge of full weight lets the regional ratio move this much further from 1.
_REGIONAL_LEEWAY_PER_GAUGE = 0.2
# Radars mostly see too little, so the leeway for raising them is this many times larger.
_UPWARD_LEEWAY = 3.0
# `KrigingModel.radar_preference` and `KrigingModel.agreement_km` for one hour.
_HOURLY_RADAR_PREFERENCE = 9.0
_HOURLY_AGREEMENT_KM = 40.0


class _KrigingGauges:
    """The gauges of one interval, and the estimates that they give in cells of the grid.

    `radar_at_sites_mm` and `gauge_mm` are (gauge,) amounts of the radar in the gauges' cells, and
    of the gauges.

    Attributes
    ----------
    used
        (gauge,) whether the gauge takes part, for which it needs both amounts.
    table
        (6, used gauge) positions and amounts, as `kriging_kernels` describes them.
    """

    def __init__(
        self, sites: Sites, radar_at_sites_mm: np.ndarray, gauge_mm: np.ndarray, model: KrigingModel
    ) -> None:
        from scipy.spatial import KDTree

        self.model = model
        self.used = np.isfinite(radar_at_sites_mm) & np.isfinite(gauge_mm)
        rows = [sites.x / 1000, sites.y / 1000, radar_at_sites_mm, gauge_mm]
        plain = np.array(rows, float)[:, self.used]
        transformed = plain[RADAR:] ** model.power
        self.table = np.ascontiguousarray(np.vstack([plain, transformed]))
        self._tree = KDTree(self.table[:2].T, balanced_tree=False)

    def _regional_ratio(self, nodes_km: np.ndarray, left_out: np.ndarray | None) -> np.ndarray:
        """Return, at each node, the weighted ratio of gauge to radar over all gauges in reach.

        The sums are taken on a coarser lattice and interpolated to the nodes. A gauge's weight is
        the product of one along x and one along y, so each sum is a matrix product.
        """
        from scipy.ndimage import map_coordinates

        if not len(nodes_km):
            return np.empty(0)
        wet = np.flatnonzero(self.table[RADAR] + self.table[GAUGE] > 0)
        amounts_mm = self.table[RADAR : GAUGE + 1, wet]
        # Drizzle that never lands says little of the bias in rain, so pairs under 1 mm count less.
        rain_weight = np.minimum(amounts_mm.mean(axis=0), 1)
        terms = np.vstack([amounts_mm * rain_weight, rain_weight])

        first = nodes_km.min(axis=0) // _REGIONAL_SPACING_KM
        node_steps = (nodes_km / _REGIONAL_SPACING_KM - first).T
        axis_weights = []
        for axis in (0, 1):
            steps = np.arange(int(node_steps[axis].max()) + 2)
            lattice_km = (first[axis] + steps) * _REGIONAL_SPACING_KM
            relative_distance = (lattice_km[:, None] - self.table[axis, wet]) / REACH_KM
            axis_weights.append(np.maximum(1 - relative_distance**2, 0) ** 2)
        x_weights, y_weights = axis_weights

        sums = np.empty((len(terms), len(nodes_km)))
        for i, term in enumerate(terms):
            on_lattice = (x_weights * term) @ y_weights.T
            sums[i] = map_coordinates(on_lattice, node_steps, order=1)
        if left_out is not None:
            affected = np.flatnonzero(np.isin(left_out, wet))
            k = np.searchsorted(wet, left_out[affected])
            x_weight = map_coordinates(x_weights, [node_steps[0, affected], k], order=1)
            y_weight = map_coordinates(y_weights, [node_steps[1, affected], k], order=1)
            sums[:, affected] -= x_weight * y_weight * terms[:, k]

        radar_sum, gauge_sum, weight_sum = sums
        ratio = (gauge_sum + _REGIONAL_PRIOR_MM) / (radar_sum + _REGIONAL_PRIOR_MM)
        leeway = _REGIONAL_LEEWAY_PER_GAUGE * np.maximum(weight_sum, 0)
        return np.clip(ratio, 1 / (1 + leeway), 1 + _UPWARD_LEEWAY * leeway)

    def _estimate(
        self,
        cells: np.ndarray,
        starts: np.ndarray,
        nodes_km: np.ndarray,
        corners: np.ndarray,
        left_out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Solve the systems at some nodes, and return the (amount or error, cell) estimates.

        `cells` has the rows x (km), y (km) and radar (mm). `starts` and `corners` are as
        `estimate_cells` takes them. `left_out` is (node,): a gauge that the node ignores, or -1.
        """
        model = tuple(map(float, self.model))
        nearest = nearest_gauges(self._tree, nodes_km, NEIGHBOURS + 1, REACH_KM, left_out)
        nearest = np.ascontiguousarray(nearest)
        regional_ratio = self._regional_ratio(nodes_km, left_out)
        per_gauge, per_node = solve_nodes(
            np.ascontiguousarray(nodes_km), regional_ratio, nearest, self.table, model
        )
        transformed_radar = cells[RADAR].astype(np.float32) ** np.float32(self.model.power)
        return estimate_cells(
            np.ascontiguousarray(np.vstack([cells, transformed_radar])),
            np.ascontiguousarray(starts),
            np.ascontiguousarray(corners),
            nearest,
            per_gauge,
            per_node,
            self.table,
            model,
        )

    def _may_agree_on_rain(self, points_km: np.ndarray, slack_km: float) -> np.ndarray:
        """Tell for each point whether two wet gauges lie within `agreement_km` plus `slack_km`."""
        from scipy.spatial import KDTree

        wet_gauges = KDTree(self.table[:2, self.table[GAUGE] > 0].T)
        reach_km = self.model.agreement_km + slack_km
        distance_km = wet_gauges.query(points_km, 2, distance_upper_bound=reach_km)[0]
        return np.isfinite(distance_km[:, 1])

    def estimate_field(
        self, radar_mm: np.ndarray, grid: Grid, wanted: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimate every cell that may have rain, within the (y, x) mask `wanted` if there is one.

        Returns
        -------
        cells
            The flat indices of those cells.
        estimates
            (2, cell) their amounts in mm, and the standard errors of the amounts' square roots.
        """
        # Find the lattice square of each column and row, counted from the grid's south-west.
        x_km = grid.x / 1000
        y_km = grid.y / 1000
        square_x = np.floor(x_km / NODE_KM).astype(int)
        square_y = np.floor(y_km / NODE_KM).astype(int)
        first = np.array([square_x.min(), square_y.min()])
        square_x -= first[0]
        square_y -= first[1]
        shape = square_x.max() + 2, square_y.max() + 2

        # A cell may have rain if it has an echo, or if gauges around its square could agree on it.
        centres_km = (np.indices(shape).reshape(2, -1).T + first + 0.5) * NODE_KM
        square_may_agree = self._may_agree_on_rain(centres_km, NODE_KM).reshape(shape)
        may_agree = square_may_agree.T[square_y][:, square_x]
        may_rain = (radar_mm > 0) | (may_agree & (radar_mm == 0))
        cells = np.flatnonzero(may_rain if wanted is None else may_rain & wanted)

        # Group the cells by square. A square has the number of its south-west node, x fastest.
        row, col = np.divmod(cells, grid.cols)
        square = (square_y * shape[0])[row] + square_x[col]
        order = np.argsort(square, kind="stable")
        cells = cells[order]
        starts = np.flatnonzero(np.diff(square[order], prepend=-1))

        # Only the nodes at the corners of those squares are solved.
        corner_numbers = square[order[starts], None] + CORNERS @ (1, shape[0])
        node_numbers, corners = np.unique(corner_numbers, return_inverse=True)
        node_y, node_x = np.divmod(node_numbers, shape[0])
        nodes_km = (np.column_stack([node_x, node_y]) + first) * NODE_KM

        cell_table = np.array([x_km[col[order]], y_km[row[order]], radar_mm.ravel()[cells]])
        starts = np.r_[starts, len(cells)]
        return cells, self._estimate(cell_table, starts, nodes_km, corners.reshape(-1, 4))

    def leave_one_out(
        self,
        radar_at_sites_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        chosen: np.ndarray | bool = True,
    ) -> np.ndarray:
        """Estimate the cell of each gauge in the mask `chosen`, without that gauge.

        Returns the (3, gauge) amount, lower end and upper end in mm. Gauges that are not chosen
        have the radar's value in all three.
        """
        cell_table = np.array(
            [grid.x[sites.col] / 1000, grid.y[sites.row] / 1000, radar_at_sites_mm]
        )
        may_agree = self._may_agree_on_rain(cell_table[:2].T, 0)
        may_rain = (radar_at_sites_mm > 0) | ((radar_at_sites_mm == 0) & may_agree)
        targets = np.flatnonzero(may_rain & chosen)

        # Each target gets four nodes of its own, which are solved without its gauge.
        nodes_km = corners_of(cell_table[:2, targets].T, NODE_KM)[0].reshape(-1, 2)
        corners = np.arange(len(nodes_km)).reshape(-1, 4)
        left_out = np.repeat(index_among(self.used)[targets], 4)
        starts = np.arange(len(targets) + 1)
        precip_mm, root_error = self._estimate(
            cell_table[:, targets], starts, nodes_km, corners, left_out
        )
        lower_mm, upper_mm = range_of(precip_mm, root_error)
        loo_mm = np.array([radar_at_sites_mm] * 3, float)
        loo_mm[:, targets] = precip_mm, lower_mm, upper_mm
        return loo_mm


@dataclass(frozen=True)
class Kriging(IntervalMethod):
    """The improved merge. Its fields are config keys under `improved`.

    Attributes
    ----------
    range_km
        The correlation length of the radar's local errors.
    bias_range_km
        A gauge's weight in the local bias falls by a factor e over this distance.
    nugget
        The variance of a gauge's own error, relative to that of the radar's local errors.
    """

    range_km: float
    bias_range_km: float
    nugget: float

    name = "kriging"

    @classmethod
    def from_config(cls, config: "Config") -> Self:
        return cls.take(config.improved)

    def for_interval(self, hours: int, wanted: np.ndarray | None = None) -> Method:
        """Return the method for totals over `hours`. Cells not `wanted` keep the radar's value."""
        return _IntervalKriging(self.range_km, self.bias_range_km, self.nugget, hours, wanted)

    @property
    def reach_km(self) -> float:
        return REACH_KM

    @property
    def margin_km(self) -> float:
        """A little more than the reach, as the regional ratio is taken at points off the cell."""
        return REACH_KM + 30

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        """Merge one hour, as an interval of that length."""
        return self.for_interval(1).merge(radar_mm, grid, sites, gauge_mm, end)

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        """Return one hour's amount, lower and upper end in the cell of gauge `k`, without it."""
        return self.for_interval(1).leave_out(k, radar_mm, grid, sites, gauge_mm, end)


@dataclass(frozen=True)
class _IntervalKriging(Kriging):
    """`Kriging` for totals over `hours`. Cells outside the mask `wanted` keep the radar's value."""

    hours: int
    wanted: np.ndarray | None = field(compare=False)

    @property
    def model(self) -> KrigingModel:
        """Longer totals vary more smoothly in space, so gauges count for more, and farther."""
        return KrigingModel(
            self.range_km,
            self.bias_range_km,
            self.nugget,
            radar_preference=_HOURLY_RADAR_PREFERENCE / self.hours,
            agreement_km=_HOURLY_AGREEMENT_KM * self.hours**0.3,
        )

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        radar_at_sites_mm = radar_mm[sites.row, sites.col].astype(float)
        gauges = _KrigingGauges(sites, radar_at_sites_mm, gauge_mm, self.model)
        cells, (precip_mm, root_error) = gauges.estimate_field(radar_mm, grid, self.wanted)
        lower_mm, upper_mm = range_of(precip_mm, root_error)

        def as_field(values_mm: np.ndarray) -> np.ndarray:
            field_mm = radar_mm.copy()
            field_mm.ravel()[cells] = values_mm
            return field_mm

        factor = neutral_factor(radar_mm)
        factor.ravel()[cells] = factor_of(radar_mm.ravel()[cells], precip_mm)
        chosen = True if self.wanted is None else self.wanted[sites.row, sites.col]
        loo_mm = gauges.leave_one_out(radar_at_sites_mm, grid, sites, chosen)
        range_mm = as_field(lower_mm), as_field(upper_mm)
        return Merged(as_field(precip_mm), factor, loo_mm, gauges.used, range_mm)

    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        # A day of Europe calls this some hundred times, so it takes only the gauges that matter.
        apart_km = np.maximum(np.abs(sites.x - sites.x[k]), np.abs(sites.y - sites.y[k])) / 1000
        near = np.flatnonzero(apart_km < self.margin_km + _REGIONAL_SPACING_KM)
        near_sites = sites.take(near)
        gauges = _KrigingGauges(near_sites, radar_mm[near], gauge_mm[near], self.model)
        loo_mm = gauges.leave_one_out(radar_mm[near], grid, near_sites, near == k)
        return loo_mm[:, int(np.searchsorted(near, k))]
