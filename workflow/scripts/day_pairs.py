"""Pair a day's gauge values with every stage of the radar: hourly, and over daily readings."""

from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.formats.clutter_stages import ClutterStages
from euradclim.formats.gauge_hours import GaugeHours, read_gauge_hours
from euradclim.formats.parquet import write_parquet
from euradclim.formats.provenance import read_domain
from euradclim.formats.stack import open_stack
from euradclim.grid import Domain
from euradclim.job import Settings, run
from euradclim.science.disaggregate import interval_sums
from euradclim.science.scores import SITE, STAGES

RANGE = ["loo_lower_mm", "loo_upper_mm"]


def stage_values(series: GaugeHours, hourly: Path) -> dict[str, np.ndarray]:
    with open_stack(hourly) as stack:
        sites = series.sites_on(stack.grid)[0]
        values = ClutterStages(stack).at(sites.row, sites.col)
    stored = {"static": "radar_mm", "merged": "merged_mm", "merged_loo": "loo_mm"}
    return values | {stage: series[name] for stage, name in stored.items()}


def two_days(days: list[GaugeHours], hourly: list[Path]) -> dict[str, np.ndarray]:
    """Each stage over the day before and the day itself, at the latter's sites."""
    today = stage_values(days[-1], hourly[-1])
    both = {
        stage: np.vstack([np.full_like(values, np.nan), values]) for stage, values in today.items()
    }
    if len(days) == 2 and len(days[0]):
        known = {key: i for i, key in enumerate(days[0].keys())}
        place = np.array([known.get(key, -1) for key in days[1].keys()])  # noqa: SIM118
        for stage, values in stage_values(days[0], hourly[0]).items():
            both[stage][:24] = np.where(place >= 0, values[:, place], np.nan)
    return both


def pair_up(
    days: list[GaugeHours], hourly: list[Path], domain: Domain, fraction: float
) -> pd.DataFrame:
    series, stages = days[-1], two_days(days, hourly)
    sites = pd.DataFrame({name: series[name] for name in SITE})
    sites = sites.astype({"station": "category", "network": "category", "withheld": bool})
    inside = series.sites_on(domain.product)[1]

    hour, site = np.nonzero(np.isfinite(series["gauge_mm"]) & inside)
    columns = {name: series[name][hour, site] for name in ("gauge_mm", *RANGE)}
    columns |= {stage: stages[stage][24 + hour, site] for stage in STAGES}
    hours = sites.take(site).assign(duration_h=np.int8(1), **columns)

    hour, site = np.nonzero((series["hours"] >= 23) & (series["is_last"] > 0) & inside)
    length = series["hours"][hour, site].astype(int)
    columns = {s: interval_sums(stages[s], site, 24 + hour, length, fraction) for s in STAGES}
    columns["gauge_mm"] = series["total_mm"][hour, site]
    daily = sites.take(site).assign(duration_h=np.int8(24), **columns)
    return pd.concat([hours, daily], ignore_index=True).dropna(subset="static")


def main(
    settings: Settings, domain: Path, pairs: list[Path], hourly: list[Path], out: Path
) -> None:
    days = [read_gauge_hours(path) for path in pairs]
    if len(days[-1]):
        table = pair_up(days, hourly, read_domain(domain), settings["min_hours_fraction"])
    else:
        numbers = dict.fromkeys([*SITE, "duration_h", "gauge_mm", *RANGE, *STAGES], float)
        kinds = numbers | {"station": str, "network": str, "withheld": bool, "duration_h": np.int8}
        table = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})
    write_parquet(out, table)


if __name__ == "__main__":
    run(main)
