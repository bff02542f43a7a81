"""Radar faults: large areas in which the radar is far above the gauges. Part of `outliers`.

The check has three steps:

1. Find the large connected areas above each of three amounts.
2. In an area, a gauge *contradicts* the radar if it has less than a fifth of the radar's amount.
   It *confirms a fault* if most of the area's gauges within reach of it contradict the radar too.
3. Around a confirming gauge, scale the area down to those gauges' median ratio to the radar.

The correction fades out within a radar's range of that gauge, and towards any gauge that agrees
with the radar. So dry gauges under one tip of a front do not lower its other end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import NO_CELLS, Cells, Grid
from euradclim.science.gauges.hours import Sites

# The hourly amounts above which areas are sought, the most intense first. With each, how far a
# gauge's neighbourhood and its correction reach: the less an area can be real rain, the farther.
_REACH_KM_BY_HOURLY_MM = {50.0: 240.0, 10.0: 200.0, 2.0: 150.0}
# The smallest area that can be a fault: about a radar's inner 50 km.
_MIN_AREA_KM2 = 7500.0
# A correction fades out over this last fraction of its reach.
_FADING_FRACTION = 1 / 3
# A gauge contradicts a radar that is more than this many times higher.
_CONTRADICTING_RATIO = 5.0
# A fault needs this share of a neighbourhood's gauges to contradict the radar, and this number.
_MIN_SHARE = 0.8
_MIN_GAUGES = 3
# How far a gauge can influence a cell: from the cell to a confirming gauge, and on to the edge of
# that gauge's neighbourhood.
REACH_KM = 2 * max(_REACH_KM_BY_HOURLY_MM.values())


class _Area(NamedTuple):
    """A large connected area: the cells where the (y, x) `labels` equal `label`.

    `gauges` has the indices of the gauges in it.
    """

    labels: np.ndarray
    label: int
    reach_km: float
    gauges: np.ndarray


class _AreaTest(NamedTuple):
    """The outcome of comparing one area with its gauges, which are given by their indices.

    Attributes
    ----------
    compared
        The area's gauges that have a value, unless a more intense area was lowered at them.
    agreeing
        Those that do not contradict the radar.
    confirming
        Those that confirm a fault.
    nearly_confirming
        Those that confirm a fault, or might if one gauge were left out.
    median_ratios
        For each confirming gauge, the median of gauge over radar in its neighbourhood.
    """

    area: _Area
    compared: np.ndarray
    agreeing: np.ndarray
    confirming: np.ndarray
    nearly_confirming: np.ndarray
    median_ratios: np.ndarray


def _large_areas(radar_mm: np.ndarray, grid: Grid, sites: Sites, hours: int) -> list[_Area]:
    """Find the connected areas that are large enough to be a fault, the most intense first."""
    import cv2

    radar_at_sites_mm = radar_mm[sites.row, sites.col].astype(float)
    areas = []
    for hourly_mm, reach_km in _REACH_KM_BY_HOURLY_MM.items():
        threshold_mm = hourly_mm * hours**0.5
        if np.count_nonzero(radar_at_sites_mm >= threshold_mm) < _MIN_GAUGES:
            continue
        is_above = radar_mm >= threshold_mm
        if np.count_nonzero(is_above) * grid.cell_km2 < _MIN_AREA_KM2:
            continue
        labels = cv2.connectedComponents(is_above.view(np.uint8), connectivity=8)[1]
        sizes_km2 = np.bincount(labels[is_above]) * grid.cell_km2
        label_at_sites = labels[sites.row, sites.col]
        for label in np.flatnonzero(sizes_km2 >= _MIN_AREA_KM2).tolist():
            areas.append(_Area(labels, label, reach_km, np.flatnonzero(label_at_sites == label)))
    return areas


class FaultCheck:
    """Finds and lowers radar faults in one hour, or in a total over several `hours`.

    The areas are found once, in the (y, x) `radar_mm`. Their thresholds grow with the square root
    of `hours`. Each method then takes the (gauge,) amounts to compare them with, in which NaN marks
    a gauge that takes no part.
    """

    def __init__(self, radar_mm: np.ndarray, grid: Grid, sites: Sites, hours: int = 1) -> None:
        self._grid = grid
        self._sites = sites
        self._radar_at_sites_mm = radar_mm[sites.row, sites.col].astype(float)
        self._gauges_km = np.column_stack([sites.x, sites.y]) / 1000
        self._areas = _large_areas(radar_mm, grid, sites, hours)

    def _distances_km(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the (some, others) distances between two lists of gauges."""
        return np.linalg.norm(self._gauges_km[some, None] - self._gauges_km[others], axis=-1)

    def _test_areas(self, gauge_mm: np.ndarray) -> Iterator[_AreaTest]:
        """Test each area that enough gauges contradict, the most intense first.

        A gauge whose cell one area lowers is not used again for a later area.
        """
        is_excluded = np.isnan(gauge_mm)
        for area in self._areas:
            compared = area.gauges[~is_excluded[area.gauges]]
            ratios = gauge_mm[compared] / self._radar_at_sites_mm[compared]
            contradicts = ratios < 1 / _CONTRADICTING_RATIO
            if contradicts.sum() < _MIN_GAUGES:
                continue
            contradicting = compared[contradicts]
            # One row for each contradicting gauge: a mask of the compared gauges within reach.
            neighbourhoods = self._distances_km(contradicting, compared) <= area.reach_km
            sizes = neighbourhoods.sum(axis=1)
            votes = neighbourhoods[:, contradicts].sum(axis=1)
            confirms = votes >= np.maximum(_MIN_GAUGES, _MIN_SHARE * sizes)
            nearly_confirms = votes >= np.maximum(_MIN_GAUGES, _MIN_SHARE * (sizes - 1))
            median_ratios = [np.median(ratios[near]) for near in neighbourhoods[confirms]]
            test = _AreaTest(
                area,
                compared,
                agreeing=compared[~contradicts],
                confirming=contradicting[confirms],
                nearly_confirming=contradicting[nearly_confirms],
                median_ratios=np.array(median_ratios),
            )
            is_excluded[area.gauges] |= self._kept_at_gauges(test) < 1
            yield test

    def _kept_fraction(self, test: _AreaTest, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """Return the fraction of the radar's amount that is kept in some cells of a tested area."""
        from scipy.spatial import KDTree

        if not len(test.confirming):
            return np.ones(len(row), np.float32)
        cells_km = np.column_stack([self._grid.x[col], self._grid.y[row]]) / 1000
        to_confirming_km, nearest = KDTree(self._gauges_km[test.confirming]).query(cells_km)
        strength = np.clip((1 - to_confirming_km / test.area.reach_km) / _FADING_FRACTION, 0, 1)
        if len(test.agreeing):
            to_agreeing_km = KDTree(self._gauges_km[test.agreeing]).query(cells_km)[0]
            strength *= np.minimum(to_agreeing_km / (to_confirming_km + 1e-9), 1)
        return (1 - strength + strength * test.median_ratios[nearest]).astype(np.float32)

    def _kept_at_gauges(self, test: _AreaTest) -> np.ndarray:
        """Return `_kept_fraction` in the cells of all the area's gauges."""
        gauges = test.area.gauges
        return self._kept_fraction(test, self._sites.row[gauges], self._sites.col[gauges])

    def influential_gauges(self, gauge_mm: np.ndarray) -> set[int]:
        """Return the indices of the gauges without which a correction might differ."""
        influential: set[int] = set()
        for test in self._test_areas(gauge_mm):
            distances_km = self._distances_km(test.compared, test.nearly_confirming)
            is_near = (distances_km <= 2 * test.area.reach_km + 10).any(axis=1)
            influential.update(test.compared[is_near].tolist())
        return influential

    def corrected_at_sites_mm(self, gauge_mm: np.ndarray) -> np.ndarray:
        """Return the (gauge,) radar amounts in the gauges' cells, as `correct` would leave them."""
        kept = np.ones(len(self._radar_at_sites_mm), np.float32)
        for test in self._test_areas(gauge_mm):
            gauges = test.area.gauges
            kept[gauges] = np.minimum(kept[gauges], self._kept_at_gauges(test))
        return (self._radar_at_sites_mm.astype(np.float32) * kept).astype(float)

    def correct(self, radar_mm: np.ndarray, gauge_mm: np.ndarray) -> Cells:
        """Lower the faults in `radar_mm` in place. Return those cells, and the mm they lost."""
        faults = [test for test in self._test_areas(gauge_mm) if len(test.confirming)]
        if not faults:
            return NO_CELLS
        original_mm = radar_mm.copy()
        for test in faults:
            row, col = np.nonzero(test.area.labels == test.area.label)
            lowered_mm = original_mm[row, col] * self._kept_fraction(test, row, col)
            radar_mm[row, col] = np.minimum(radar_mm[row, col], lowered_mm)
        changed = np.flatnonzero(radar_mm < original_mm)
        return Cells(changed, original_mm.flat[changed] - radar_mm.flat[changed])
