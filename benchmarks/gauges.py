"""Time and memory for large generated gauge networks. Usage: gauges.py FOLDER."""

import contextlib
import cProfile
import json
import pstats
import shutil
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import snakemake

from euradclim.core.grid import Domain, Grid
from euradclim.demo.files import write_composite
from euradclim.gauge_store.request import SourceFile, UpdateRequest
from euradclim.gauge_store.update import update


def write_year(path: Path, stations: int, year: int, step: str) -> None:
    """One CSV file in order of time, so that no station is whole before its end."""
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform((42, -5), (65, 28), (stations, 2)).round(4).T
    ends = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq=step)[1:]
    with path.open("wb") as file:
        for i, part in enumerate(np.array_split(ends.strftime("%Y-%m-%dT%H:%MZ").to_numpy(), 40)):
            when, site = np.divmod(np.arange(len(part) * stations), stations)
            columns = {"station": site, "lat": lat[site], "lon": lon[site], "end_time": part[when]}
            table = pa.table(columns | {"precip_mm": rng.gamma(0.1, 1, len(site)).round(1)})
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=not i))


def write_late_readings(path: Path, year: int) -> None:
    """One day of one further gauge."""
    ends = pd.date_range(f"{year}-06-15 01:00", periods=24, freq="h")
    table = pd.DataFrame({"station": "late", "lat": 52.0, "lon": 5.0, "end_time": ends})
    table["precip_mm"] = np.random.default_rng(1).gamma(0.3, 1, len(ends)).round(1)
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%MZ")


def with_late_readings(config: Path) -> Path:
    content = json.loads(config.read_text())
    write_late_readings(late := config.with_name("late.csv"), 2013)
    content["gauges"]["path"].append(str(late))
    config.write_text(json.dumps(content))
    return config


def configured(folder: Path, stations: int, years: range, step: str) -> Path:
    files = [folder / f"{stations}-{step}-{year}.csv" for year in years]
    for path, year in zip(files, years, strict=True):
        if not path.exists():
            write_year(path, stations, year, step)
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    content = {
        "period": {"start": f"{years[0]}-01-01", "end": f"{years[-1]}-12-31"},
        "radar": {"path": "r_201301011200.h5"},
        "gauges": {"path": list(map(str, files))},
    }
    (folder / "config.json").write_text(json.dumps(content))
    return folder / "config.json"


def guard_share(path: Path) -> float:
    """Of the time that reading a year takes."""
    grid, name = Grid.opera(), str(path)
    domain = Domain(grid, grid, grid).to_dict()
    request = UpdateRequest({"path": name}, domain, [2013], False, [SourceFile(name, name)], "none")
    shutil.rmtree(".snakemake", ignore_errors=True)  # the cache
    with cProfile.Profile() as profile:
        update(request)
    stats = pstats.Stats(profile).get_stats_profile()
    of_guard = (
        "refuse_implausible",
        "as_amounts",
        "refuse_monthly_totals",
        "figures",
        "clock_changes",
    )
    spent = stats.func_profiles
    # Which of them run depends on whether the year is checked whole or month by month.
    guard = sum(spent[name].cumtime for name in of_guard if name in spent)
    return guard / (stats.total_tt - guard)


def main(folder: Path) -> None:
    grid = Grid.opera()
    write_composite(
        folder / "r_201301011200.h5", np.zeros(grid.shape), grid, datetime(2013, 1, 1, 12)
    )
    for stations, years in (
        (5000, range(2013, 2014)),
        (500, range(2013, 2014)),
        (500, range(2013, 2017)),
    ):
        tables = [f"results/intermediate/gauges/{year}.parquet" for year in years]
        config = configured(folder, stations, years, "h")
        cost = snakemake(folder, config, *tables, "--cores", "1")
        print(f"{stations} hourly gauges, {len(years)} year(s): {cost}", flush=True)
        cost = snakemake(folder, config, *tables, "--cores", "1")
        print(f"    then nothing new: {cost}", flush=True)
        cost = snakemake(folder, with_late_readings(config), *tables, "--cores", "1")
        print(f"    then a new file of 24 readings: {cost}", flush=True)
    with contextlib.chdir(folder):
        print(f"The guard adds {guard_share(folder / '500-h-2013.csv'):.1%}", flush=True)
    config, start = configured(folder, 77_000, range(2013, 2014), "D"), time.perf_counter()
    subprocess.run([sys.executable, "-m", "euradclim", "check", str(config)], cwd=folder)
    print(f"77,000 daily gauges: answered in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
