"""A merge that follows gauge density: a local bias, then kriging of square-root residuals.

Each cell uses its nearest gauges, wet and dry, so its reach is short in a dense network and long
in a sparse one. Their weights taper to nothing at the next gauge or at the limit of reach, and the
result then fades to the radar value.

1. The bias is the ratio of weighted gauge and radar sums. Gauges count more if they are near and
   under rain like the cell's. Where they have little rain, it tends to the ratio over all gauges
   in reach, and where those have little too, to 1.
2. The differences of the square roots of gauge and unbiased radar are interpolated by simple
   kriging. A gauge's own error grows with the amount.

A cell without echo stays dry. Nothing else is fitted, so dropping a gauge from a cell's neighbours
and from the regional sums is an exact leave-one-out.
"""

import math
from dataclasses import astuple, dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.method import Merged, Method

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
# The 80 % range: the normal quantile; the residuals' variance (mm) assumed beforehand and its
# weight in gauges; the relative variance of a root that no gauge has corrected.
_QUANTILE, _PRIOR_VARIANCE, _PRIOR_GAUGES, _UNADJUSTED_VARIANCE = 1.2816, 0.03, 2.0, 0.1
# Values split from daily totals agree with the radar's timing by construction, and so hide its
# error. This relative variance is added for the share of such gauges; see docs/improved.md.
_TIMING_VARIANCE = 0.2
# The table of exp(-x): entries per unit of x, and in all.
_STEPS, _LAST_STEP = 128, 4096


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
def _estimate(
    cells: np.ndarray,
    starts: np.ndarray,
    centres: np.ndarray,
    regional: np.ndarray,
    nearest: np.ndarray,
    gauges: np.ndarray,
    range_km: float,
    bias_range_km: float,
    nugget: float,
) -> np.ndarray:
    """Value, lower and upper end for `cells` (x, y, radar), which `starts` groups into blocks.

    `gauges` holds x, y, radar and gauge values, and 1 if the value was measured in its hour.
    A row of `nearest` lists a block's gauges by distance, padded with the number of gauges; its
    last entry only sets the taper.
    """
    out = np.empty((3, cells.shape[1]), np.float32)
    size, decay = nearest.shape[1] - 1, np.exp(-np.arange(_LAST_STEP + 1) / _STEPS)
    lower, near = np.empty((size, size)), np.empty((5, size))
    root_gauge, root_radar, link = np.empty(size), np.empty(size), np.empty(size)
    for block in range(len(nearest)):
        x, y = centres[block]
        radius, n, wet = KRIGING_KM, 0, 0
        last = nearest[block, size]
        if last < gauges.shape[1]:
            radius = min(math.hypot(gauges[0, last] - x, gauges[1, last] - y), radius)
        radius = max(radius, _BLOCK_KM)
        for k in nearest[block, :size]:
            if k == gauges.shape[1]:
                break
            taper = 1 - ((gauges[0, k] - x) ** 2 + (gauges[1, k] - y) ** 2) / radius**2
            if taper < 1e-9:
                break
            near[:, n] = gauges[:, k]
            root_radar[n], root_gauge[n] = math.sqrt(near[2, n]), math.sqrt(near[3, n])
            wet += near[2, n] + near[3, n] > 0
            # One more row of the Cholesky factor of the gauges' covariance.
            for j in range(n):
                apart = math.sqrt((near[0, n] - near[0, j]) ** 2 + (near[1, n] - near[1, j]) ** 2)
                link[j] = _decay(decay, apart / range_km)
            _forward(lower, link, n)
            diagonal = 1 + nugget * (1 + near[2, n]) / taper
            for j in range(n):
                lower[n, j] = link[j]
                diagonal -= link[j] ** 2
            lower[n, n] = math.sqrt(diagonal)
            n += 1
        _forward(lower, root_gauge, n)
        _forward(lower, root_radar, n)

        # The kriging variance changes little within a block, so it is taken at the centre.
        for j in range(n):
            link[j] = _decay(
                decay, math.sqrt((near[0, j] - x) ** 2 + (near[1, j] - y) ** 2) / range_km
            )
        _forward(lower, link, n)
        unexplained, untimed, gg, gr, rr = 1.0, 1.0, 0.0, 0.0, 0.0
        for j in range(n):
            unexplained -= link[j] ** 2
            untimed -= near[4, j] / n
            gg += root_gauge[j] ** 2
            gr += root_gauge[j] * root_radar[j]
            rr += root_radar[j] ** 2
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                root_gauge[i] -= lower[j, i] * root_gauge[j]
                root_radar[i] -= lower[j, i] * root_radar[j]
            root_gauge[i] /= lower[i, i]
            root_radar[i] /= lower[i, i]

        for cell in range(starts[block], starts[block + 1]):
            radar = cells[2, cell]
            sum_gauge, sum_radar = _PRIOR_MM * regional[block], _PRIOR_MM
            from_gauge, from_radar = 0.0, 0.0
            for j in range(n):
                squared = (near[0, j] - cells[0, cell]) ** 2 + (near[1, j] - cells[1, cell]) ** 2
                distance = math.sqrt(squared)
                covariance = _decay(decay, distance / range_km)
                from_gauge += covariance * root_gauge[j]
                from_radar += covariance * root_radar[j]
                if near[2, j] + near[3, j] > 0:
                    low, high = min(radar, near[2, j]), max(radar, near[2, j])
                    alike = (low + _LIGHT_MM) / (high + _LIGHT_MM)
                    fading = max(1 - squared / radius**2, 0.0)
                    weight = _decay(decay, distance / bias_range_km) * fading
                    sum_gauge += weight * alike * near[3, j]
                    sum_radar += weight * alike * near[2, j]
            bias = min(sum_gauge / sum_radar, _MAX_BIAS)
            root = max(math.sqrt(bias) * (math.sqrt(radar) - from_radar) + from_gauge, 0.0)
            misfit = max(gg - 2 * math.sqrt(bias) * gr + bias * rr, 0.0)
            scale = (_PRIOR_VARIANCE * _PRIOR_GAUGES + misfit) / (_PRIOR_GAUGES + wet)
            variance = scale * (unexplained + nugget * (1 + radar))
            variance += _UNADJUSTED_VARIANCE * root**2 * _PRIOR_MM / sum_radar
            variance += max(untimed, 0.0) * _TIMING_VARIANCE * (_LIGHT_MM + root**2)
            spread = _QUANTILE * math.sqrt(variance)
            out[0, cell] = root**2
            out[1, cell], out[2, cell] = max(root - spread, 0.0) ** 2, (root + spread) ** 2
    return out


class _Hour:
    """One hour's gauges, in kilometres."""

    def __init__(
        self, sites: Sites, radar: np.ndarray, gauge: np.ndarray, model: "Kriging"
    ) -> None:
        from scipy.spatial import KDTree

        timed = np.ones(len(radar)) if sites.hourly is None else sites.hourly
        self.used, self.model = np.isfinite(radar) & np.isfinite(gauge), model
        everyone = np.array([sites.x / 1000, sites.y / 1000, radar, gauge, timed], float)
        self.gauges = np.ascontiguousarray(everyone[:, self.used])
        self.tree = KDTree(self.gauges[:2].T)

    def _regional(self, centres: np.ndarray, without: np.ndarray | None) -> np.ndarray:
        """Gauge over radar within reach. The weight factors into x and y: two matrix products."""
        from scipy.ndimage import map_coordinates

        wet = np.flatnonzero(self.gauges[2] + self.gauges[3] > 0)
        # Drizzle that never lands says little of the bias in rain, so light pairs count less.
        pairs = self.gauges[2:4, wet] * np.minimum(self.gauges[2:4, wet].mean(axis=0), 1)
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
        return (sums[1] + _REGIONAL_PRIOR_MM) / (sums[0] + _REGIONAL_PRIOR_MM)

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
        arrays = map(np.ascontiguousarray, (cells, starts, centres, regional, nearest, self.gauges))
        return _estimate(*arrays, *map(float, astuple(self.model)))  # type: ignore[arg-type]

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
        hour = _Hour(sites, radar, gauge_mm, self)
        wet, starts = _wet_cells_by_block(radar_mm, grid)
        row, col = np.divmod(wet, grid.cols)
        cells = np.array([(grid.x / 1000)[col], (grid.y / 1000)[row], radar_mm.ravel()[wet]])
        values = hour.estimate(cells, starts)

        fields = [radar_mm.copy() for _ in values]
        for field, part in zip(fields, values, strict=True):
            field.ravel()[wet] = part
        factor = radar_mm * np.float32(0) + 1
        with np.errstate(divide="ignore", over="ignore"):
            factor.ravel()[wet] = np.minimum(radar_mm.ravel()[wet] / values[0], 1e6)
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
        hour = _Hour(sites, radar_mm, gauge_mm, self)
        return hour.leave_one_out(radar_mm, grid, sites, k)[:, k]
