"""A day's merge: the chosen method, withheld gauges, and the outlier defence around it."""

import hashlib
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import EVERYWHERE, NO_CELLS, Cells, Grid, Window
from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.merge.method import Merged, Method
from euradclim.science.merge.outliers import OutlierDefence
from euradclim.science.suspects import Suspect, find_suspects

LOO = ("loo_mm", "loo_lower_mm", "loo_upper_mm")


@dataclass(frozen=True)
class Withholding(StepSettings):
    stations: list[str]
    networks: list[str]
    fraction: float

    def withheld(self, series: GaugeHours) -> np.ndarray:
        """The draw depends on a station's id alone, so it is alike on all days and in all runs."""
        names = zip(series["station"], series["network"], strict=True)
        named = [station in self.stations or network in self.networks for station, network in names]
        hashes = (hashlib.sha256(name.encode()).digest() for name in series["station"])
        draws = [int.from_bytes(digest[:6]) / 2**48 for digest in hashes]
        return np.array(named) | (np.array(draws) < self.fraction)


class DayMerge:
    """`series` is a disaggregated day. It gains the results at the gauges, hour by hour.

    Only those in `part` of the grid are wanted. Gauges outside it take part, but get no results.
    """

    def __init__(
        self,
        grid: Grid,
        series: GaugeHours,
        method: Method,
        withholding: Withholding | None = None,
        defence: OutlierDefence | None = None,
        part: Window = EVERYWHERE,
    ) -> None:
        self.grid, self.series, self.method = grid.on_ground(), series, method.within(part)
        self.sites, shape = series.sites_on(grid)[0].on_ground(grid), (24, len(series))
        self.gauge_mm, self.defence = np.empty(shape), defence
        if len(series):
            withheld = withholding.withheld(series) if withholding else np.zeros(len(series), bool)
            series.values["withheld"] = withheld
            self.gauge_mm = np.where(withheld, np.nan, series["gauge_mm"])
            self.totals = defence.totals(series, ~withheld) if defence else np.empty(0)
        series.values |= {name: np.full(shape, np.nan, np.float32) for name in ("merged_mm", *LOO)}
        series.values |= {name: np.zeros(shape, np.int8) for name in ("used", "rejected")}
        self.wanted = np.zeros(grid.shape, bool)
        self.wanted[part] = True
        self._part = part
        self.radar_hours = self.hours_without_gauges = 0

    def merge(self, hour: int, end: datetime, radar_mm: np.ndarray) -> tuple[Merged, Cells]:
        """The merged hour, and the cells lowered as a radar fault with what each lost."""
        series, cells = self.series, (self.sites.row, self.sites.col)
        if not np.isnan(radar_mm).all():
            self.radar_hours += 1
            paired = np.isfinite(self.gauge_mm[hour] + radar_mm[cells])
            self.hours_without_gauges += not paired.any()
        given = radar_mm, self.grid, self.sites, self.gauge_mm[hour], end
        method = self.method.for_readings(series["hours"][hour]) if len(series) else self.method
        if self.defence and len(series):
            result, rejected, lost = self.defence.merge(method, self.totals[hour], *given)
            series["rejected"][hour] = rejected
        else:
            result, lost = method.merge(*given), NO_CELLS
        series["used"][hour] = result.used
        self._enter(hour, result.precip_mm, result.loo_mm)
        return result, lost

    def suspects(self, hour: int, precip_mm: np.ndarray, radar_mm: np.ndarray) -> list[Suspect]:
        """Screen a merged hour. A reading that could not be split counts with its whole amount."""
        series = self.series
        gauge_mm = np.empty(0)
        if len(series):
            split_mm = series["gauge_mm"][hour]
            gauge_mm = np.where(np.isnan(split_mm), series["total_mm"][hour], split_mm)
        gauges = self.sites.x, self.sites.y, gauge_mm
        return find_suspects(precip_mm, radar_mm, self.grid, self._part, gauges)

    def _enter(self, hour: int, precip_mm: np.ndarray, loo_mm: np.ndarray) -> None:
        cells = self.sites.row, self.sites.col
        for name, values in zip(("merged_mm", *LOO), (precip_mm[cells], *loo_mm), strict=False):
            self.series[name][hour] = np.where(self.wanted[cells], values, np.nan)
