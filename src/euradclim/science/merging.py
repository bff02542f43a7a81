"""A day's merge: the chosen method, withheld gauges, and the outlier defence around it."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from euradclim.grid import Grid
from euradclim.science.sites import Merged, Sites

_NOTHING = np.empty(0, int), np.empty(0, np.float32)
_LOO = ("loo_mm", "loo_lower_mm", "loo_upper_mm")


def withheld(
    station: np.ndarray,
    network: np.ndarray,
    stations: Sequence[str],
    networks: Sequence[str],
    fraction: float,
) -> np.ndarray:
    """The draw depends on a station's id alone, so it is the same on every day and in every run."""
    draws = [int.from_bytes(hashlib.sha256(name.encode()).digest()[:6]) / 2**48 for name in station]
    named = [s in stations or n in networks for s, n in zip(station, network, strict=True)]
    return np.array(named) | (np.array(draws) < fraction)


class DayMerge:
    """`series` holds the (hour, site) arrays of a disaggregated day; `at_gauges` gains more."""

    def __init__(
        self,
        grid: Grid,
        sites: Sites,
        series: dict[str, np.ndarray],
        barnes: dict[str, Any] | None,
        kriging: dict[str, Any] | None,
        outliers: bool,
    ) -> None:
        self.grid, self.sites, self.barnes, self.kriging = grid, sites, barnes, kriging
        shape = (24, len(sites.x))
        kept = ~series["withheld"] if series else np.empty(0, bool)
        self.gauge_mm = np.where(kept, series.get("gauge_mm", np.empty(shape)), np.nan)
        self.radar_hours = self.hours_without_gauges = 0
        self.totals = _totals(series, kept) if outliers and series else None
        self.at_gauges = {name: np.full(shape, np.nan, np.float32) for name in ("merged_mm", *_LOO)}
        self.at_gauges |= {name: np.zeros(shape, np.int8) for name in ("used", "rejected")}

    def _merge(self, radar_mm: np.ndarray, gauge_mm: np.ndarray, end: datetime) -> Merged:
        if self.kriging:
            from euradclim.science import kriging

            return kriging.merge(radar_mm, self.grid, self.sites, gauge_mm, **self.kriging)
        if not np.isfinite(gauge_mm).any():  # spares a run without gauges the import of numba
            at_sites = radar_mm[None, self.sites.row, self.sites.col]
            return Merged(radar_mm, radar_mm * 0 + 1, at_sites, np.zeros(len(gauge_mm), bool))
        from euradclim.science import barnes

        return barnes.merge(radar_mm, self.grid, self.sites, gauge_mm, end, **(self.barnes or {}))

    def _leave_out(
        self, k: int, radar: np.ndarray, gauge_mm: np.ndarray, end: datetime
    ) -> np.ndarray:
        given = radar, self.grid, self.sites, gauge_mm
        if self.kriging:
            from euradclim.science import kriging

            loo = kriging.leave_one_out(*given, k, **self.kriging)
        else:
            from euradclim.science import barnes

            loo = barnes.leave_one_out(*given, end, **(self.barnes or {}))
        return loo[:, k]

    def _defended(
        self, hour: int, end: datetime, radar_mm: np.ndarray, totals: tuple
    ) -> tuple[Merged, tuple]:
        from euradclim.science import outliers

        gauges = outliers.GaugeCheck(self.sites, totals[0][hour], totals[1][hour])
        radar = outliers.FaultCheck(radar_mm, self.sites, self.grid.cell_km2)
        self.at_gauges["rejected"][hour] = gauges.rejected
        gauge_mm = np.where(gauges.rejected, np.nan, self.gauge_mm[hour])
        lost = radar.correct(radar_mm, gauge_mm)
        result = self._merge(radar_mm, gauge_mm, end)
        # A gauge that had a say in a verdict is left out of that verdict too.
        for k in sorted(gauges.influential() | radar.influential(gauge_mm)):
            others = np.where(gauges.rejected_without(k), np.nan, self.gauge_mm[hour])
            others[k] = np.nan
            result.loo_mm[:, k] = self._leave_out(k, radar.at_sites(others), others, end)
        return result, lost

    def merge(self, hour: int, end: datetime, radar_mm: np.ndarray) -> tuple[Merged, tuple]:
        """The merged hour, and the cells lowered as a radar fault with what each lost."""
        if not np.isnan(radar_mm).all():
            at_sites = radar_mm[self.sites.row, self.sites.col]
            self.radar_hours += 1
            self.hours_without_gauges += not np.isfinite(self.gauge_mm[hour] + at_sites).any()
        if self.totals:
            result, lost = self._defended(hour, end, radar_mm, self.totals)
        else:
            result, lost = self._merge(radar_mm, self.gauge_mm[hour], end), _NOTHING
        self.at_gauges["merged_mm"][hour] = result.precip_mm[self.sites.row, self.sites.col]
        self.at_gauges["used"][hour] = result.used
        for name, values in zip(_LOO, result.loo_mm, strict=False):
            self.at_gauges[name][hour] = values
        return result, lost


def _totals(series: dict[str, np.ndarray], kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauge and radar totals to judge each hour by: a daily reading's own, else the day's."""
    daily = (series["hours"] >= 23) | np.isnan(series["total_mm"])
    paired = np.isfinite(series["gauge_mm"]) & np.isfinite(series["radar_mm"])
    totals = []
    for reading, hourly in (("total_mm", "gauge_mm"), ("radar_total_mm", "radar_mm")):
        day = np.where(paired, series[hourly], 0).sum(axis=0)
        totals.append(np.where(kept, np.where(daily, series[reading], day), np.nan))
    return totals[0], totals[1]
