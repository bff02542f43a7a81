"""A merge that follows gauge density: a local bias, then kriging of what is left.

Each cell uses its nearest gauges, wet and dry, so its reach is short in a dense network and long
in a sparse one. Their weights taper to nothing at the next gauge or at the limit of reach, and the
result then fades to the radar value.

1. The bias is the ratio of weighted gauge and radar sums. Gauges count more if they are near, and
   hourly ones if they are under rain like the cell's. With little rain at them it tends to the
   ratio over all gauges in reach. Neither ratio may go farther than the weight of its gauges
   allows, so that a few cannot rescale the rain far away.
2. The differences of gauge and unbiased radar, to a power that tames their skew, are interpolated
   by simple kriging. Their covariance has a wide, smooth part that multiplies the radar, so heavy
   rain between gauges is corrected in proportion. The hour's own local errors are a second part,
   which adds. A value that was split from a total by the radar shows only the first.

A cell without echo stays dry. Nothing else is fitted, so dropping a gauge from a cell's neighbours
and from the regional sums is an exact leave-one-out.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.method import Merged, Method, factor_of

if TYPE_CHECKING:
    from euradclim.config.model import Config

KRIGING_KM = 500.0
NEIGHBOURS = 16
# Cells in one square of this size share their neighbours and one factorisation.
_BLOCK_KM = 8.0
# The regional ratio changes slowly and is interpolated between points this far apart.
_REGION_KM = 24.0
# The radar rain that it takes to outweigh the regional ratio locally, and 1 regionally.
_PRIOR_MM, _REGIONAL_PRIOR_MM = 0.1, 0.25
# Amounts below this count as alike.
_LIGHT_MM = 0.3
_MAX_BIAS = 10.0
# Radars mostly see too little, so far gauges may raise them this much more than lower them.
_RAISING = 3.0
# How much more slowly than a measured value's a split one's own error grows with the rain.
_SPLIT_GROWTH = 0.2
# The 80 % range: the normal quantile, and the size of the errors assumed beforehand, with its
# weight in gauges. The last is the relative variance of a root that no gauge has corrected.
_QUANTILE, _PRIOR_VARIANCE, _PRIOR_GAUGES, _UNADJUSTED_VARIANCE = 1.2816, 0.05, 2.0, 0.1
# More relative variance: for a gauge against its cell's mean, and for the share of split values,
# which agree with the radar's timing by construction and so hide its error.
_SAMPLING_VARIANCE, _TIMING_VARIANCE = 0.03, 0.17
# The table of exp(-x): entries per unit of x, and in all.
_STEPS, _LAST_STEP = 128, 4096


class Model(NamedTuple):
    """Variances are over that of the local error: `wide` is the factor's, and `split_nugget` a
    split value's own. A gauge of full weight lets a ratio reach 1 + `say`, or its inverse."""

    range_km: float
    bias_range_km: float
    nugget: float
    power: float = 0.7
    wide_km: float = 80.0
    wide: float = 0.8
    split_nugget: float = 1.2
    local_say: float = 1.5
    regional_say: float = 0.2


@kernel
def _decay(table: np.ndarray, x: float) -> float:
    """exp(-x) to 1e-7, from a table and the start of its series."""
    x = min(x, _LAST_STEP / _STEPS)
    step = np.uint32(np.int32(x * _STEPS))
    rest = x - step * (1 / _STEPS)
    return table[step] * (1 - rest * (1 - 0.5 * rest))


@kernel
def _forward(lower: np.ndarray, vector: np.ndarray, n: int) -> None:
    for i in range(n):
        total = vector[i]
        for j in range(i):
            total -= lower[i, j] * vector[j]
        vector[i] = total / lower[i, i]


@kernel
def _backward(lower: np.ndarray, vector: np.ndarray, n: int) -> None:
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            vector[i] -= lower[j, i] * vector[j]
        vector[i] /= lower[i, i]


@kernel
def _dot(one: np.ndarray, other: np.ndarray, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += one[i] * other[i]
    return total


@kernel
def _estimate(
    cells: np.ndarray,
    starts: np.ndarray,
    centres: np.ndarray,
    regional: np.ndarray,
    nearest: np.ndarray,
    gauges: np.ndarray,
    model: tuple,
) -> np.ndarray:
    """Value, lower and upper end for `cells` (x, y, radar), which `starts` groups into blocks.

    `gauges` holds x, y, radar and gauge values, 1 if the value was measured in its hour, and the
    powers of both values. A row of `nearest` lists a block's gauges by distance, padded with the
    number of gauges; its last entry only sets the taper.
    """
    range_km, bias_range_km, nugget, power, wide_km, wide, split_nugget, say, _ = model
    out = np.empty((3, cells.shape[1]), np.float32)
    size, decay = nearest.shape[1] - 1, np.exp(-np.arange(_LAST_STEP + 1) / _STEPS)
    lower, near = np.empty((size, size)), np.empty((7, size))
    of_gauge, of_radar, link, scaled = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    per_range, per_bias, per_wide = 1 / range_km, 1 / bias_range_km, 1 / wide_km**2
    for block in range(len(nearest)):
        x, y = centres[block]
        radius, n, wet = KRIGING_KM, 0, 0.0
        last = nearest[block, size]
        if last < gauges.shape[1]:
            radius = min(math.hypot(gauges[0, last] - x, gauges[1, last] - y), radius)
        per_radius = 1 / max(radius, _BLOCK_KM) ** 2
        for k in nearest[block, :size]:
            if k == gauges.shape[1]:
                break
            taper = 1 - ((gauges[0, k] - x) ** 2 + (gauges[1, k] - y) ** 2) * per_radius
            if taper < 1e-9:
                break
            for i in range(7):
                near[i, n] = gauges[i, k]
            timed, own = near[4, n], near[5, n]
            of_radar[n], of_gauge[n] = own, near[6, n]
            wet += timed * (near[2, n] + near[3, n] > 0)
            # One more row of the Cholesky factor of the gauges' covariance.
            for j in range(n):
                squared = (near[0, n] - near[0, j]) ** 2 + (near[1, n] - near[1, j]) ** 2
                both = own * near[5, j]
                link[j] = wide * both * _decay(decay, squared * per_wide) if both else 0.0
                if timed * near[4, j]:
                    link[j] += _decay(decay, math.sqrt(squared) * per_range)
            _forward(lower, link, n)
            noise = nugget * (1 + own) if timed else split_nugget * (1 + _SPLIT_GROWTH * own)
            diagonal = wide * own**2 + timed + noise / taper
            for j in range(n):
                lower[n, j] = link[j]
                diagonal -= link[j] ** 2
            lower[n, n] = math.sqrt(diagonal)
            n += 1
        _forward(lower, of_gauge, n)
        _forward(lower, of_radar, n)
        # The covariance with a cell is `link` plus its radar value times `scaled`. What the gauges
        # explain of its variance changes little within a block, so that is taken at the centre.
        untimed = 1.0
        for j in range(n):
            squared = (near[0, j] - x) ** 2 + (near[1, j] - y) ** 2
            link[j] = near[4, j] * _decay(decay, math.sqrt(squared) * per_range)
            scaled[j] = wide * near[5, j] * _decay(decay, squared * per_wide)
            untimed -= near[4, j] / n
        _forward(lower, link, n)
        _forward(lower, scaled, n)
        left = (
            1 - _dot(link, link, n),
            -2 * _dot(link, scaled, n),
            wide - _dot(scaled, scaled, n),
        )
        gg, gr, rr = (
            _dot(of_gauge, of_gauge, n),
            _dot(of_gauge, of_radar, n),
            _dot(of_radar, of_radar, n),
        )
        _backward(lower, of_gauge, n)
        _backward(lower, of_radar, n)

        for cell in range(starts[block], starts[block + 1]):
            radar, own = cells[2, cell], cells[3, cell]
            sum_gauge, sum_radar, witnesses = _PRIOR_MM * regional[block], _PRIOR_MM, 0.0
            from_gauge, from_radar = 0.0, 0.0
            for j in range(n):
                squared = (near[0, j] - cells[0, cell]) ** 2 + (near[1, j] - cells[1, cell]) ** 2
                distance, both, covariance = math.sqrt(squared), own * near[5, j], 0.0
                if near[4, j]:
                    covariance = _decay(decay, distance * per_range)
                if near[2, j] + near[3, j] > 0:
                    covariance += wide * both * _decay(decay, squared * per_wide)
                    weight = _decay(decay, distance * per_bias) * max(1 - squared * per_radius, 0.0)
                    if near[4, j]:
                        low, high = min(radar, near[2, j]), max(radar, near[2, j])
                        weight *= (low + _LIGHT_MM) / (high + _LIGHT_MM)
                    sum_gauge += weight * near[3, j]
                    sum_radar += weight * near[2, j]
                    witnesses += weight
                from_gauge += covariance * of_gauge[j]
                from_radar += covariance * of_radar[j]
            limit = 1 + say * witnesses
            ratio = min(
                max(sum_gauge / sum_radar, regional[block] / limit), regional[block] * limit
            )
            bias = np.float32(min(ratio, _MAX_BIAS)) ** np.float32(power)
            estimate = max(bias * (own - from_radar) + from_gauge, 0.0)
            value = np.float32(estimate) ** np.float32(1 / power) if n else radar

            misfit = np.maximum(gg - 2 * bias * gr + bias**2 * rr, 0.0) * (1 - untimed)
            scale = (_PRIOR_VARIANCE * _PRIOR_GAUGES + misfit) / (_PRIOR_GAUGES + wet)
            variance = scale * (
                max(left[0] + own * (left[1] + own * left[2]), 0) + nugget * (1 + own)
            )
            # The range is even in square roots, whose slope against the power this is.
            variance *= (
                (0.5 / power) ** 2 * (value + _LIGHT_MM) / (estimate + _LIGHT_MM**power) ** 2
            )
            variance += _UNADJUSTED_VARIANCE * value * _PRIOR_MM / sum_radar
            variance += (_SAMPLING_VARIANCE + max(untimed, 0.0) * _TIMING_VARIANCE) * (
                _LIGHT_MM + value
            )
            root, spread = math.sqrt(value), _QUANTILE * math.sqrt(variance)
            out[0, cell] = value
            out[1, cell], out[2, cell] = max(root - spread, 0.0) ** 2, (root + spread) ** 2
    return out


class _Hour:
    """One hour's gauges, in kilometres."""

    def __init__(self, sites: Sites, radar: np.ndarray, gauge: np.ndarray, model: Model) -> None:
        from scipy.spatial import KDTree

        timed = np.ones(len(radar)) if sites.hourly is None else sites.hourly
        self.used, self.model = np.isfinite(radar) & np.isfinite(gauge), model
        everyone = np.array([sites.x / 1000, sites.y / 1000, radar, gauge, timed], float)
        known = everyone[:, self.used]
        self.gauges = np.ascontiguousarray(np.vstack([known, known[2:4] ** model.power]))
        self.tree = KDTree(self.gauges[:2].T, balanced_tree=False)

    def _regional(self, centres: np.ndarray, without: np.ndarray | None) -> np.ndarray:
        """Gauge over radar within reach. The weight factors into x and y: two matrix products."""
        from scipy.ndimage import map_coordinates

        wet = np.flatnonzero(self.gauges[2] + self.gauges[3] > 0)
        # Drizzle that never lands says little of the bias in rain, so light pairs count less.
        counts = np.minimum(self.gauges[2:4, wet].mean(axis=0), 1)
        pairs = np.vstack([self.gauges[2:4, wet] * counts, counts])
        if not len(centres):
            return np.empty(0)
        first = centres.min(axis=0) // _REGION_KM
        places = (centres / _REGION_KM - first).T
        weights = []
        for axis in (0, 1):
            nodes = (first[axis] + np.arange(int(places[axis].max()) + 2)) * _REGION_KM
            apart = (nodes[:, None] - self.gauges[axis, wet]) / KRIGING_KM
            weights.append(np.maximum(1 - apart**2, 0) ** 2)
        lattices = ((weights[0] * values) @ weights[1].T for values in pairs)
        sums = np.array([map_coordinates(lattice, places, order=1) for lattice in lattices])
        if without is not None:
            own = np.flatnonzero(np.isin(without, wet))
            k = np.searchsorted(wet, without[own])
            x, y = (map_coordinates(weights[i], [places[i, own], k], order=1) for i in (0, 1))
            sums[:, own] -= x * y * pairs[:, k]
        say = self.model.regional_say * np.maximum(sums[2], 0)
        ratio = (sums[1] + _REGIONAL_PRIOR_MM) / (sums[0] + _REGIONAL_PRIOR_MM)
        return np.clip(ratio, 1 / (1 + say), 1 + _RAISING * say)

    def estimate(
        self, cells: np.ndarray, starts: np.ndarray, without: np.ndarray | None = None
    ) -> np.ndarray:
        centres = (np.floor(cells[:2, starts[:-1]].T / _BLOCK_KM) + 0.5) * _BLOCK_KM
        count = NEIGHBOURS + 1 + (without is not None)
        nearest = self.tree.query(centres, count, distance_upper_bound=KRIGING_KM)[1]
        if without is not None:
            dropped = nearest == without[:, None]
            dropped[~dropped.any(axis=1), -1] = True
            nearest = nearest[~dropped].reshape(len(nearest), count - 1)
        regional = self._regional(centres, without)
        cells = np.vstack([cells, cells[2].astype(np.float32) ** np.float32(self.model.power)])
        arrays = map(np.ascontiguousarray, (cells, starts, centres, regional, nearest, self.gauges))
        return _estimate(*arrays, tuple(map(float, self.model)))  # type: ignore[call-arg, arg-type]

    def leave_one_out(
        self, radar: np.ndarray, grid: Grid, sites: Sites, only: int | None = None
    ) -> np.ndarray:
        """Value, lower and upper end in each gauge's cell without that gauge.

        With `only`, the other gauges keep the radar's value.
        """
        wet = np.flatnonzero(radar > 0)
        wet = wet if only is None else wet[wet == only]
        cells = np.array([grid.x[sites.col] / 1000, grid.y[sites.row] / 1000, radar])[:, wet]
        own = np.where(self.used, np.cumsum(self.used) - 1, -1)[wet]
        result = np.array([radar] * 3, float)
        result[:, wet] = self.estimate(cells, np.arange(len(wet) + 1), own)
        return result


def _wet_cells_by_block(radar_mm: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the wet cells, and where each block starts among them."""
    wet = np.flatnonzero(radar_mm > 0)
    row, col = np.divmod(wet, grid.cols)
    block = np.floor(-grid.y / 1000 / _BLOCK_KM - 1e-9).astype(int)[row] << 32
    block += np.floor(grid.x / 1000 / _BLOCK_KM).astype(int)[col]
    order = np.argsort(block, kind="stable")
    firsts = np.flatnonzero(np.diff(block[order], prepend=block[order][:1] - 1))
    return wet[order], np.r_[firsts, len(wet)]


@dataclass(frozen=True)
class Kriging(Method):
    range_km: float
    bias_range_km: float
    nugget: float

    has_range = True

    @classmethod
    def from_config(cls, config: "Config") -> Self:
        return cls.take(config.improved)

    @property
    def model(self) -> Model:
        return Model(self.range_km, self.bias_range_km, self.nugget)

    @property
    def reach_km(self) -> float:
        return KRIGING_KM

    @property
    def margin_km(self) -> float:
        """The regional ratio is taken a little off the cell."""
        return KRIGING_KM + 30

    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        radar = radar_mm[sites.row, sites.col].astype(float)
        hour = _Hour(sites, radar, gauge_mm, self.model)
        wet, starts = _wet_cells_by_block(radar_mm, grid)
        row, col = np.divmod(wet, grid.cols)
        cells = np.array([(grid.x / 1000)[col], (grid.y / 1000)[row], radar_mm.ravel()[wet]])
        values = hour.estimate(cells, starts)

        fields = [radar_mm.copy() for _ in values]
        for field, part in zip(fields, values, strict=True):
            field.ravel()[wet] = part
        factor = radar_mm * np.float32(0) + 1
        factor.ravel()[wet] = factor_of(radar_mm.ravel()[wet], values[0])
        loo = hour.leave_one_out(radar, grid, sites)
        return Merged(fields[0], factor, loo, hour.used, tuple(fields[1:]))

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
        hour = _Hour(sites, radar_mm, gauge_mm[near], self.model)
        return hour.leave_one_out(radar_mm, grid, sites, k)[:, k]
