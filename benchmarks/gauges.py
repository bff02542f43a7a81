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
from euradclim.inputs.gauges.ingest import ingest
from euradclim.store import cache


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
    grid, settings = Grid.opera(), {"path": str(path)}
    request = {"settings": settings, "domain": Domain(grid, grid, grid).to_dict()}
    cache.FOLDER.mkdir(parents=True, exist_ok=True)
    with cProfile.Profile() as profile:
        ingest(request | {"files": [str(path)], "keys": {2013: "benchmark"}})
    spent = pstats.Stats(profile).get_stats_profile().func_profiles
    guard = sum(spent[name].cumtime for name in ("guarded", "as_amounts", "require_days"))
    return guard / (spent["ingest"].cumtime - guard)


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
        cost = snakemake(folder, configured(folder, stations, years, "h"), *tables, "--cores", "1")
        print(f"{stations} hourly gauges, {len(years)} year(s): {cost}", flush=True)
    with contextlib.chdir(folder):
        print(f"The guard adds {guard_share(folder / '500-h-2013.csv'):.1%}", flush=True)
    config, start = configured(folder, 77_000, range(2013, 2014), "D"), time.perf_counter()
    subprocess.run([sys.executable, "-m", "euradclim", "check", str(config)], cwd=folder)
    print(f"77,000 daily gauges: answered in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
