"""Estimating the disk space of a run, from the file sizes in docs/performance.md.

Sizes were measured on OPERA's grid, and are scaled by the number of cells in the run's domain.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from euradclim.config.model import Config
from euradclim.core.grid import OPERA_CELLS, Domain
from euradclim.planning.plan import Plan
from euradclim.store.layout import Layout, Pattern

# With `keep: products`, no day is begun this far ahead of the first unfinished one. A year's mask
# needs all of its days at once, and the end of the year before waits for that mask.
DAYS_AHEAD = 370
# Megabytes of a file on OPERA's grid: (kept for good, removed by `keep: products`). Those of
# downloads, of the 15-minute product and of the last three are estimates.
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
_MOTION_MB = 32
_RANGE_MB = 60
# These files include the margin around a region.
_ON_THE_WORK_GRID = (Layout.filtered, Layout.hourly, Layout.motion, Layout.cleaned)
# These wait for the year's mask. The others stay for a month or so.
_WAITING = (Layout.hourly, Layout.motion, Layout.radar_quality)
_MONTH_DAYS = 35
# What a file takes however small its grid is.
_LEAST_MB = 0.1


class DiskEstimate(NamedTuple):
    """The disk space of a run at its end, and at its peak on one machine or on a cluster.

    A cluster needs more, as it may run a stage for a whole year at once.
    """

    final_gb: float
    peak_gb: float
    cluster_peak_gb: float


def _sizes(config: Config, per_hour: int) -> dict[Pattern, tuple[float, float]]:
    """Adjust `_MB` to the config and to the number of composites in an hour."""
    sizes: dict[Pattern, tuple[float, float]] = dict(_MB)
    range_mb = _RANGE_MB if config.uses("merge") else 0
    motion_mb = _MOTION_MB if config.uses("motion") else 0
    sizes[Layout.filtered] = 0, _MB[Layout.filtered][1] * per_hour / 4
    sizes[Layout.cleaned] = 0, _MB[Layout.cleaned][1] + motion_mb
    sizes[Layout.merged] = 0, _MB[Layout.merged][1] + range_mb
    sizes[Layout.quality] = _MB[Layout.quality][0] + range_mb, 0
    if config.keep == "all":
        sizes[Layout.netcdf_1h] = 0, 0  # a hard link to `merged`
    return sizes


def _scaled_gb(size_mb: float, cell_ratio: float) -> float:
    """Scale a file's size on OPERA's grid to one with `cell_ratio` times as many cells."""
    return (_LEAST_MB + size_mb * cell_ratio) / 1e3 if size_mb else 0


def estimate_space(
    config: Config, domain: Domain, per_hour: int, files: Mapping[Pattern, int]
) -> DiskEstimate:
    """Estimate the disk space that a number of files takes.

    Parameters
    ----------
    per_hour
        The number of composites in an hour.
    files
        The number of files of each kind, by its pattern in `Layout`.
    """
    kept_gb = 0.0
    # The intermediates: all of them, and those that exist at once under `keep: products`.
    intermediate_gb = local_gb = cluster_gb = 0.0
    for kind, (kept_mb, intermediate_mb) in _sizes(config, per_hour).items():
        count = files.get(kind, 0)
        grid = domain.work if kind in _ON_THE_WORK_GRID else domain.product
        cell_ratio = 1 if kind == Layout.downloads else grid.rows * grid.cols / OPERA_CELLS
        kept_gb += _scaled_gb(kept_mb, cell_ratio) * count

        file_gb = _scaled_gb(intermediate_mb, cell_ratio)
        days_held = DAYS_AHEAD + _MONTH_DAYS if kind in _WAITING else _MONTH_DAYS
        intermediate_gb += file_gb * count
        local_gb += file_gb * min(count, days_held)
        cluster_gb += file_gb * min(count, DAYS_AHEAD + 2 * _MONTH_DAYS)
    if config.keep == "all":
        total_gb = kept_gb + intermediate_gb
        return DiskEstimate(total_gb, total_gb, total_gb)
    return DiskEstimate(kept_gb, kept_gb + local_gb, kept_gb + cluster_gb)


def free_gb(config: Config) -> float:
    """Return the free space on the disk of the results folder, which need not exist yet."""
    folder = Path(config.results).resolve()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return shutil.disk_usage(existing).free / 1e9


def format_size(gb: float) -> str:
    """Format a size in gigabytes, as "4 MB" or "2.3 GB"."""
    if gb < 1:
        return f"{1000 * gb:.0f} MB" if gb >= 0.001 else "under 1 MB"
    return f"{gb:,.0f} GB" if gb >= 10 else f"{gb:.1f} GB"


def remedy(config: Config) -> str:
    """Say what a user can do about a disk that is too small."""
    setting = "set `keep: products`, " if config.keep == "all" else ""
    return f"Free some space, {setting}turn a format off under products, or shorten the period."


def warning(plan: Plan, names: list[str], on_cluster: bool) -> str | None:
    """Return a warning if new results of these names will not fit on the disk, else None."""
    if not (plan.domain and names):
        return None
    counts = {kind: sum(map(kind.covers, names)) for kind in _MB}
    estimate = estimate_space(plan.config, plan.domain, plan.cadence.per_hour, counts)
    peak_gb = estimate.cluster_peak_gb if on_cluster else estimate.peak_gb
    available_gb = free_gb(plan.config)
    if peak_gb <= available_gb:
        return None
    return (
        f"WARNING: this run needs about {format_size(peak_gb)} more at its peak, and the disk of "
        f"{plan.paths.root} has {format_size(available_gb)} free. {remedy(plan.config)}"
    )
