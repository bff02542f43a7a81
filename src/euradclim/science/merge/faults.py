"""Radar faults: large areas in which one hour's radar is far above the gauges.

Each verdict is one gauge's, with those around it in the same area as its jury. It lowers the area
near that gauge, and fades out within a radar's range of it and towards any gauge that agrees with
the radar. So dry gauges under one tip of a front say nothing of its other end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import NO_CELLS, Cells, Grid
from euradclim.science.gauges.hours import Sites

# An area is connected above one of these hourly amounts, and about a radar's inner 50 km or more.
# The less it can be rain, the farther a jury and a verdict reach. The last third fades.
_REACH_KM = {50.0: 240.0, 10.0: 200.0, 2.0: 150.0}
_AREA_KM2, _FADING = 7500.0, 1 / 3
_RATIO, _SHARE, _LEAST_GAUGES = 5.0, 0.8, 3
# From a cell to a verdict's gauge, and on to the last of its jury.
REACH_KM = 2 * max(_REACH_KM.values())


class _Area(NamedTuple):
    labels: np.ndarray
    label: int
    reach_km: float
    inside: np.ndarray


class _Trial(NamedTuple):
    """Gauges, by their index. `shares` is each convicting jury's median of gauge over radar.

    The `doubtful` convict, or might with one gauge fewer.
    """

    area: _Area
    witnesses: np.ndarray
    agreeing: np.ndarray
    doubtful: np.ndarray
    convicting: np.ndarray
    shares: np.ndarray


class FaultCheck:
    def __init__(self, radar_mm: np.ndarray, grid: Grid, sites: Sites, hours: int = 1) -> None:
        """For a longer interval, the amounts grow with the root of its length."""
        import cv2

        self.grid, self.sites, self.radar = (
            grid,
            sites,
            radar_mm[sites.row, sites.col].astype(float),
        )
        self.places = np.column_stack([sites.x, sites.y]) / 1000
        self.areas: list[_Area] = []
        for hourly_mm, reach_km in _REACH_KM.items():
            level = hourly_mm * hours**0.5
            if np.count_nonzero(self.radar >= level) < _LEAST_GAUGES:
                continue
            above = radar_mm >= level
            if np.count_nonzero(above) * grid.cell_km2 < _AREA_KM2:
                continue
            labels = cv2.connectedComponents(above.view(np.uint8), connectivity=8)[1]
            sizes, at_sites = np.bincount(labels[above]), labels[sites.row, sites.col]
            for label in np.flatnonzero(sizes * grid.cell_km2 >= _AREA_KM2).tolist():
                self.areas.append(_Area(labels, label, reach_km, np.flatnonzero(at_sites == label)))

    def _apart_km(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.places[some, None] - self.places[others], axis=-1)

    def _trials(self, gauge_mm: np.ndarray) -> Iterator[_Trial]:
        """The most intense areas come first. A gauge in what they lower is heard no more."""
        heard = np.isnan(gauge_mm)
        for area in self.areas:
            witnesses = area.inside[~heard[area.inside]]
            ratios = gauge_mm[witnesses] / self.radar[witnesses]
            against = ratios < 1 / _RATIO
            if against.sum() < _LEAST_GAUGES:
                continue
            juries = self._apart_km(accusers := witnesses[against], witnesses) <= area.reach_km
            votes, sizes = juries[:, against].sum(axis=1), juries.sum(axis=1)
            doubtful, guilty = (
                votes >= np.maximum(_LEAST_GAUGES, _SHARE * (sizes - i)) for i in (1, 0)
            )
            shares = np.array([np.median(ratios[jury]) for jury in juries[guilty]])
            trial = _Trial(
                area, witnesses, witnesses[~against], accusers[doubtful], accusers[guilty], shares
            )
            heard[area.inside] |= self._left(trial, *self._cells(area.inside)) < 1
            yield trial

    def _cells(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sites.row[sites], self.sites.col[sites]

    def _left(self, trial: _Trial, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """The share of the radar's value that stays in these cells of the area."""
        from scipy.spatial import KDTree

        if not len(trial.convicting):
            return np.ones(len(row), np.float32)
        centres = np.column_stack([self.grid.x[col], self.grid.y[row]]) / 1000
        km, nearest = KDTree(self.places[trial.convicting]).query(centres)
        weight = np.clip((1 - km / trial.area.reach_km) / _FADING, 0, 1)
        if len(trial.agreeing):
            weight *= np.minimum(
                KDTree(self.places[trial.agreeing]).query(centres)[0] / (km + 1e-9), 1
            )
        return (1 - weight + weight * trial.shares[nearest]).astype(np.float32)

    def influential(self, gauge_mm: np.ndarray) -> set[int]:
        """Gauges without which a correction might differ."""
        found: set[int] = set()
        for trial in self._trials(gauge_mm):
            near = self._apart_km(trial.witnesses, trial.doubtful) <= 2 * trial.area.reach_km + 10
            found.update(trial.witnesses[near.any(axis=1)].tolist())
        return found

    def at_sites(self, gauge_mm: np.ndarray) -> np.ndarray:
        """The radar in the gauges' cells once faults are lowered."""
        left = np.ones(len(self.radar), np.float32)
        for trial in self._trials(gauge_mm):
            inside = trial.area.inside
            left[inside] = np.minimum(left[inside], self._left(trial, *self._cells(inside)))
        return (self.radar.astype(np.float32) * left).astype(float)

    def correct(self, radar_mm: np.ndarray, gauge_mm: np.ndarray) -> Cells:
        """Lower faults in place. Returns the cells changed and what each lost."""
        trials = [trial for trial in self._trials(gauge_mm) if len(trial.convicting)]
        if not trials:
            return NO_CELLS
        original = radar_mm.copy()
        for trial in trials:
            cells = np.nonzero(trial.area.labels == trial.area.label)
            lowered = original[cells] * self._left(trial, cells[0], cells[1])
            radar_mm[cells] = np.minimum(radar_mm[cells], lowered)
        changed = np.flatnonzero(radar_mm < original)
        return Cells(changed, original.flat[changed] - radar_mm.flat[changed])
