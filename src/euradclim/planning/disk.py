"""How much disk a run takes, from the sizes in docs/performance.md."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from euradclim.config.model import Config
from euradclim.core.grid import Domain
from euradclim.planning.jobs import Job
from euradclim.planning.plan import Plan
from euradclim.planning.sweeper import MOST_DAYS

_OPERA_CELLS = 2200 * 1900
# Megabytes that a rule's job adds on the full grid: for good, and in daily intermediates. Those of
# `download`, `product_15min` and the last three are estimates.
_MB = {
    "download": (0, 130),
    "filter": (0, 90),
    "hourly": (0, 41),
    "motion": (0, 14),
    "radar_quality": (0, 8),
    "clean": (0, 35),
    "disaggregate": (0, 2),
    "merge": (0, 77),
    "product_15min": (150, 0),
    "quality": (27, 0),
    "day_summary": (0, 25),
    "month_grids": (28, 0),
    "climatology": (110, 0),
    "series_block": (1650, 0),
    "month_maxima": (100, 0),
    "annual_maxima": (100, 0),
}
_1H_MB, _24H_MB = 55, 78
# What the improved method adds, as its fields are less sparse or come with a range.
_MOTION_MB, _RANGE_MB = 32, 60
_ON_THE_WORK_GRID = ("filter", "hourly", "motion", "clean")
# These wait for the year's mask. The others stay for a month or so.
_WAITING, _MONTH_DAYS = ("hourly", "motion", "radar_quality"), 35
_LEAST_MB = 0.1


class Need(NamedTuple):
    """`cluster_peak_gb` is for a cluster, which may run a stage for a whole year at once."""

    final_gb: float
    peak_gb: float
    cluster_peak_gb: float


def _sizes(config: Config, per_hour: int) -> dict[str, tuple[float, float]]:
    sizes: dict[str, tuple[float, float]] = dict(_MB)
    wanted, formats = config.products, config.products.odim + config.products.netcdf
    ranges = _RANGE_MB * config.uses("merge")
    linked = _1H_MB * (wanted.netcdf and config.keep == "all")  # to `merged`
    sizes["filter"] = 0, _MB["filter"][1] * per_hour / 4
    sizes["clean"] = 0, _MB["clean"][1] + _MOTION_MB * config.uses("motion")
    sizes["merge"], sizes["quality"] = (
        (0, _MB["merge"][1] + ranges),
        (_MB["quality"][0] + ranges, 0),
    )
    sizes["product_1h"] = _1H_MB * formats - linked, 0
    sizes["product_24h"] = _24H_MB * formats, _24H_MB * (not wanted.netcdf)
    return sizes


def need(config: Config, domain: Domain, per_hour: int, jobs: Mapping[str, int]) -> Need:
    """For this many jobs of each rule."""
    lasting = passing = local = cluster = 0.0
    for rule, sizes in _sizes(config, per_hour).items():
        grid, count = (
            domain.work if rule in _ON_THE_WORK_GRID else domain.product,
            jobs.get(rule, 0),
        )
        share = 1 if rule == "download" else grid.rows * grid.cols / _OPERA_CELLS
        kept, removed = (size and (_LEAST_MB + size * share) / 1e3 for size in sizes)
        lasting, passing = lasting + kept * count, passing + removed * count
        local += removed * min(count, MOST_DAYS if rule in _WAITING else _MONTH_DAYS)
        cluster += removed * min(count, MOST_DAYS + _MONTH_DAYS)
    if config.keep == "all":
        return Need(*[lasting + passing] * 3)
    return Need(lasting, lasting + local, lasting + cluster)


def free_gb(config: Config) -> float:
    folder = Path(config.results).resolve()
    return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free / 1e9


def in_words(gb: float) -> str:
    return f"{gb:,.0f} GB" if gb >= 10 else f"{gb:.2f} GB"


def remedy(config: Config) -> str:
    setting = "set `keep: products`, " * (config.keep == "all")
    return f"Free some space, {setting}turn a format off under products, or shorten the period."


def warning(plan: Plan, running: Iterable[Job], on_cluster: bool) -> str | None:
    """Files that are made again take the place of the old ones."""
    new = Counter(job.rule for job in running if not os.path.exists(job.outputs[0]))
    if not (plan.domain and new):
        return None
    found, free = need(plan.config, plan.domain, plan.cadence.per_hour, new), free_gb(plan.config)
    if (peak := found.cluster_peak_gb if on_cluster else found.peak_gb) <= free:
        return None
    return (
        f"WARNING: this run needs about {in_words(peak)} more at its peak, and the disk of "
        f"{plan.paths.root} has {in_words(free)} free. {remedy(plan.config)}"
    )
