"""How much disk a run takes, from the sizes in docs/performance.md."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from euradclim.config.model import Config
from euradclim.core.grid import Domain
from euradclim.planning.plan import Plan
from euradclim.store.layout import Layout, Pattern

# With `keep: products`, no day is begun this far ahead of the first unfinished one. A year's mask
# needs all of its days at once, and the end of the year before waits for that mask.
DAYS_AHEAD = 370
_OPERA_CELLS = 2200 * 1900
# Megabytes of a file on the full grid: for good, and as a daily intermediate. Those of downloads,
# of the 15-minute product and of the last three are estimates.
_MB = {
    Layout.downloads: (0, 130),
    Layout.filtered: (0, 90),
    Layout.hourly: (0, 41),
    Layout.motion: (0, 14),
    Layout.radar_quality: (0, 8),
    Layout.cleaned: (0, 35),
    Layout.disaggregated: (0, 2),
    Layout.merged: (0, 72),  # with the factors and pairs
    Layout.netcdf_1h: (55, 0),
    Layout.odim_1h: (55, 0),
    Layout.netcdf_24h: (78, 0),
    Layout.odim_24h: (78, 0),
    Layout.merged_24h: (0, 78),
    Layout.netcdf_15min: (150, 0),
    Layout.quality: (27, 0),
    Layout.day_grids: (0, 25),
    Layout.month_grids: (28, 0),
    Layout.climatology: (110, 0),
    Layout.series_block: (1650, 0),
    Layout.month_maxima: (100, 0),
    Layout.extremes: (100, 0),
    Layout.depths: (460, 0),
}
# What the improved method adds, as its fields are less sparse or come with a range.
_MOTION_MB, _RANGE_MB = 32, 60
_ON_THE_WORK_GRID = (Layout.filtered, Layout.hourly, Layout.motion, Layout.cleaned)
# These wait for the year's mask. The others stay for a month or so.
_WAITING, _MONTH_DAYS = (Layout.hourly, Layout.motion, Layout.radar_quality), 35
_LEAST_MB = 0.1


class DiskEstimate(NamedTuple):
    """`cluster_peak_gb` is for a cluster, which may run a stage for a whole year at once."""

    final_gb: float
    peak_gb: float
    cluster_peak_gb: float


def _sizes(config: Config, per_hour: int) -> dict[Pattern, tuple[float, float]]:
    sizes: dict[Pattern, tuple[float, float]] = dict(_MB)
    ranges = _RANGE_MB * config.uses("merge")
    sizes[Layout.filtered] = 0, _MB[Layout.filtered][1] * per_hour / 4
    sizes[Layout.cleaned] = 0, _MB[Layout.cleaned][1] + _MOTION_MB * config.uses("motion")
    sizes[Layout.merged] = 0, _MB[Layout.merged][1] + ranges
    sizes[Layout.quality] = _MB[Layout.quality][0] + ranges, 0
    if config.keep == "all":
        sizes[Layout.netcdf_1h] = 0, 0  # a second name of `merged`
    return sizes


def need(
    config: Config, domain: Domain, per_hour: int, files: Mapping[Pattern, int]
) -> DiskEstimate:
    """For this many files of each kind."""
    lasting = passing = local = cluster = 0.0
    for kind, sizes in _sizes(config, per_hour).items():
        grid, count = (
            domain.work if kind in _ON_THE_WORK_GRID else domain.product,
            files.get(kind, 0),
        )
        share = 1 if kind == Layout.downloads else grid.rows * grid.cols / _OPERA_CELLS
        kept, removed = (size and (_LEAST_MB + size * share) / 1e3 for size in sizes)
        lasting, passing = lasting + kept * count, passing + removed * count
        local += removed * min(count, DAYS_AHEAD + _MONTH_DAYS if kind in _WAITING else _MONTH_DAYS)
        cluster += removed * min(count, DAYS_AHEAD + 2 * _MONTH_DAYS)
    if config.keep == "all":
        return DiskEstimate(*[lasting + passing] * 3)
    return DiskEstimate(lasting, lasting + local, lasting + cluster)


def free_gb(config: Config) -> float:
    folder = Path(config.results).resolve()
    return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free / 1e9


def in_words(gb: float) -> str:
    if gb < 1:
        return f"{1000 * gb:.0f} MB" if gb >= 0.001 else "under 1 MB"
    return f"{gb:,.0f} GB" if gb >= 10 else f"{gb:.1f} GB"


def remedy(config: Config) -> str:
    setting = "set `keep: products`, " * (config.keep == "all")
    return f"Free some space, {setting}turn a format off under products, or shorten the period."


def warning(plan: Plan, names: list[str], on_cluster: bool) -> str | None:
    """For new files of these names below the results folder."""
    if not (plan.domain and names):
        return None
    new = {kind: sum(map(kind.covers, names)) for kind in _MB}
    found, free = need(plan.config, plan.domain, plan.cadence.per_hour, new), free_gb(plan.config)
    if (peak := found.cluster_peak_gb if on_cluster else found.peak_gb) <= free:
        return None
    return (
        f"WARNING: this run needs about {in_words(peak)} more at its peak, and the disk of "
        f"{plan.paths.root} has {in_words(free)} free. {remedy(plan.config)}"
    )
