"""Leave-one-out scores of every method on the real cases, through the workflow.

Usage: methods_real.py FOLDER. Prints the rows of the tables in docs/improved.md.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import wradlib
from common import DATA, require_data, snakemake

from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.hours import EarlierStages
from euradclim.store.stack import open_stack

CASES = {
    "germany": ("2021-08-23", "2021-08-23", "gauges_hourly.csv"),
    "gothenburg": ("2015-07-22", "2015-07-29", "gauges_daily.csv"),
}
VARIANTS = {
    "Paper": {},
    "Paper + outlier defence": {"improved": {"outliers": True}},
    "Paper + kriging": {"improved": {"merge": True}},
    "Paper + motion": {"improved": {"motion": True}},
    "Paper + kriging + motion": {"improved": {"merge": True, "motion": True}},
    "Improved": {"method": "improved"},
}


def drift_kriging(places: np.ndarray, radar: np.ndarray, gauge: np.ndarray) -> np.ndarray:
    """wradlib's external drift kriging without each gauge; the radar value where it fails."""
    result = radar.copy()
    for k in np.flatnonzero(np.isfinite(radar)):
        others = np.isfinite(radar + gauge) & (np.arange(len(radar)) != k)
        if others.sum() > 2:
            drifts = {
                "src_drift": radar[others],
                "trg_drift": radar[[k, k]],
            }  # wradlib needs two targets
            options = {"cov": "0.1 Nug(0)+1.0 Exp(30.)", "nnearest": min(24, others.sum())}
            method = wradlib.ipol.ExternalDriftKriging(
                places[others], places[[k, k]], **options, **drifts
            )
            value = method(gauge[others]).flat[0]
            result[k] = max(value, 0) if np.isfinite(value) else radar[k]
    return result


def hourly_values(results: Path, with_peers: bool) -> pd.DataFrame:
    days = []
    for path in sorted(results.glob("intermediate/pairs/*/*.nc")):
        series = read_gauge_hours(path)
        names = ("gauge_mm", "loo_mm", "loo_lower_mm", "loo_upper_mm")
        columns = {name: series[name] for name in names}
        with open_stack(Path(str(path).replace("/pairs/", "/hourly/"))) as stack:
            ends, sites = stack.ends, series.sites_on(stack.grid)[0]
            columns["raw"] = EarlierStages(stack).at(sites.row, sites.col)["raw"]
        if with_peers:
            places = np.column_stack([sites.x, sites.y]) / 1000
            hours = zip(series["radar_mm"].astype(float), series["gauge_mm"], strict=True)
            columns["drift"] = np.array([drift_kriging(places, *hour) for hour in hours])
        index = pd.MultiIndex.from_product([ends, series["station"]], names=["time", "station"])
        days.append(pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index))
    return pd.concat(days).reset_index()


def gauge_file(name: str) -> pd.DataFrame:
    table = pd.read_csv(DATA / name)
    return table.assign(time=pd.to_datetime(table["end_time"]).dt.tz_localize(None))


def paired(germany: pd.DataFrame, gothenburg: pd.DataFrame) -> list[pd.DataFrame]:
    """Germany hourly, Gothenburg daily, and Gothenburg's true hours where a split value exists."""
    morning = (gothenburg["time"] - pd.Timedelta(hours=6)).dt.ceil("D") + pd.Timedelta(hours=6)
    daily = gothenburg.assign(time=morning).groupby(["time", "station"]).sum(min_count=20)
    sides = (germany, daily.reset_index(), gothenburg.dropna(subset="gauge_mm"))
    truths = (
        "germany/gauges_hourly.csv",
        "gothenburg/gauges_daily.csv",
        "gothenburg/gauges_hourly.csv",
    )
    tables = (side.merge(gauge_file(name)) for side, name in zip(sides, truths, strict=True))
    return [table.dropna(subset="loo_mm") for table in tables]


def scores(table: pd.DataFrame, column: str) -> str:
    radar, gauge = table[column], table["precip_mm"]
    top = gauge >= gauge[gauge > 0].quantile(0.9)
    bias, top_bias = (100 * (radar[k].sum() / gauge[k].sum() - 1) for k in (gauge >= 0, top))
    error = radar - gauge
    spread = f"{error.abs().mean():.4f} | {error.std() / gauge.mean():.3f}"
    return f"{spread} | {bias:+.1f} | {top_bias:+.1f} (n {len(gauge)}, {top.sum()})"


def main(folder: Path) -> None:
    require_data()
    hours = pd.DataFrame()
    for name, options in VARIANTS.items():
        values = []
        for case, (start, end, gauges) in CASES.items():
            (folder / case).mkdir(parents=True, exist_ok=True)
            paths = {
                "radar": {"path": str(DATA / case / "radar")},
                "gauges": {"path": str(DATA / case / gauges)},
            }
            config = folder / case / "config.json"
            config.write_text(
                json.dumps({"period": {"start": start, "end": end}, **paths, **options})
            )
            snakemake(folder / case, config, "results/manifest.json", "--cores", "2")
            values.append(hourly_values(folder / case / "results", not options))
        tables = paired(*values)
        # Motion gives more hours a split value; all methods are scored on the paper's.
        hours = hours if options else tables[2][["time", "station"]]
        tables[2] = tables[2].merge(hours)
        rows = {name: "loo_mm"} | ({} if options else {"Raw": "raw", "Drift kriging": "drift"})
        for label, column in rows.items():
            print(f"{label}: " + " || ".join(scores(table, column) for table in tables), flush=True)
    for table in (tables[0], tables[2]):
        ranged = table[table["loo_upper_mm"] > 0]
        inside = ranged["precip_mm"].between(ranged["loo_lower_mm"], ranged["loo_upper_mm"])
        print(f"Within the 80 % range: {100 * inside.mean():.0f} % of {len(ranged)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
