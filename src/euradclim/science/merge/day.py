"""A day's merge, hour by hour (section 3.4 of the paper).

`DayMerge` runs a merge method on each hour. It keeps withheld gauges out, applies the outlier
defence if that is on, and collects the results in the gauges' cells for verification.
"""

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

# The names under which the rows of `Merged.loo_mm`, the leave-one-out values, enter `GaugeHours`.
LOO = ("loo_mm", "loo_lower_mm", "loo_upper_mm")


@dataclass(frozen=True)
class Withholding(StepSettings):
    """The gauges that are kept out of the merge, so that they can verify it (`gauges.withhold`).

    Attributes
    ----------
    stations, networks
        The ids of single stations and the names of whole networks to withhold.
    fraction
        The fraction of all stations that is withheld besides, by a random draw.
    """

    stations: list[str]
    networks: list[str]
    fraction: float

    def withheld(self, series: GaugeHours) -> np.ndarray:
        """Return a (site,) mask of the gauges to withhold."""
        is_named = [
            station in self.stations or network in self.networks
            for station, network in zip(series["station"], series["network"], strict=True)
        ]
        draws = [_draw(station) for station in series["station"]]
        return np.array(is_named) | (np.array(draws) < self.fraction)


def _draw(station: str) -> float:
    """Return a number in [0, 1) from a station's id alone: the same on all days and in all runs."""
    digest = hashlib.sha256(station.encode()).digest()
    return int.from_bytes(digest[:6]) / 2**48


class DayMerge:
    """Merges the hours of one day with gauge readings that have been split into hours.

    Parameters
    ----------
    series
        The day's disaggregated gauges. It gains the (site,) array `withheld`, and the (hour, site)
        arrays `merged_mm`, `used`, `rejected` and those in LOO, which `merge` fills hour by hour.
    withholding, defence
        The gauges to keep out, and the outlier defence. None switches either off.
    part
        The window of the grid whose results are needed. Gauges outside it take part in the merge,
        but their merged and leave-one-out values are NaN.

    Attributes
    ----------
    grid, sites
        The grid and the gauges' positions, in true metres.
    site_cells
        The rows and columns of the gauges' cells, as an index into a field.
    wanted
        (y, x) mask of `part`.
    gauge_mm
        (hour, site) gauge amounts; NaN for withheld gauges.
    day_totals_mm
        The totals by which the defence judges gauges; see `OutlierDefence.day_totals_mm`.
    radar_hours, hours_without_gauges
        How many of the hours merged so far had radar, and how many of those had no gauge with
        both its own value and the radar's.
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
        self.grid = grid.on_ground()
        self.series = series
        self.method = method.within(part)
        self.defence = defence
        self.sites = series.sites_on(grid)[0].on_ground(grid)
        self.site_cells = self.sites.row, self.sites.col
        self._part = part
        self.wanted = np.zeros(grid.shape, bool)
        self.wanted[part] = True
        self.radar_hours = 0
        self.hours_without_gauges = 0

        shape = (24, len(series))
        self.gauge_mm = np.empty(shape)
        self.day_totals_mm = np.empty(0)
        if len(series):
            withheld = withholding.withheld(series) if withholding else np.zeros(len(series), bool)
            series.values["withheld"] = withheld
            self.gauge_mm = np.where(withheld, np.nan, series["gauge_mm"])
            if defence:
                self.day_totals_mm = defence.day_totals_mm(series, ~withheld)
        for name in ("merged_mm", *LOO):
            series.values[name] = np.full(shape, np.nan, np.float32)
        for name in ("used", "rejected"):
            series.values[name] = np.zeros(shape, np.int8)

    def merge(self, hour: int, end: datetime, radar_mm: np.ndarray) -> tuple[Merged, Cells]:
        """Merge one hour, and enter its results at the gauges in `series`.

        Parameters
        ----------
        hour, end
            The hour's index in the day (0 to 23), and the time at which it ends.
        radar_mm
            (y, x) cleaned radar. The outlier defence lowers radar faults in it, in place.

        Returns
        -------
        merged
            The merged hour.
        faults
            The cells that were lowered as a radar fault, with the millimetres that each lost.
        """
        series = self.series
        gauge_mm = self.gauge_mm[hour]
        self._count_hour(radar_mm, gauge_mm)
        method = self.method.for_readings(series["hours"][hour]) if len(series) else self.method
        if self.defence and len(series):
            merged, rejected, faults = self.defence.merge(
                method, self.day_totals_mm[hour], radar_mm, self.grid, self.sites, gauge_mm, end
            )
            series["rejected"][hour] = rejected
        else:
            merged = method.merge(radar_mm, self.grid, self.sites, gauge_mm, end)
            faults = NO_CELLS
        series["used"][hour] = merged.used
        self._record_at_gauges(hour, merged.precip_mm, merged.loo_mm)
        return merged, faults

    def suspects(self, hour: int, precip_mm: np.ndarray, radar_mm: np.ndarray) -> list[Suspect]:
        """Screen a merged hour for amounts that should not be believed; see `science.suspects`.

        A gauge whose reading could not be split into hours counts with the whole reading.
        """
        gauge_mm = np.empty(0)
        if len(self.series):
            split_mm = self.series["gauge_mm"][hour]
            gauge_mm = np.where(np.isnan(split_mm), self.series["total_mm"][hour], split_mm)
        gauges = self.sites.x, self.sites.y, gauge_mm
        return find_suspects(precip_mm, radar_mm, self.grid, self._part, gauges)

    def _count_hour(self, radar_mm: np.ndarray, gauge_mm: np.ndarray) -> None:
        """Count an hour that has radar, and count it again if no gauge forms a pair in it."""
        if np.isnan(radar_mm).all():
            return
        self.radar_hours += 1
        if not np.isfinite(gauge_mm + radar_mm[self.site_cells]).any():
            self.hours_without_gauges += 1

    def _record_at_gauges(self, hour: int, precip_mm: np.ndarray, loo_mm: np.ndarray) -> None:
        """Enter an hour's merged and leave-one-out values in `series`, for the wanted cells."""
        is_wanted = self.wanted[self.site_cells]
        self.series["merged_mm"][hour] = np.where(is_wanted, precip_mm[self.site_cells], np.nan)
        for name, values_mm in zip(LOO, loo_mm, strict=False):  # one row without a range
            self.series[name][hour] = np.where(is_wanted, values_mm, np.nan)
