"""Reading along time, from month.py's results. Usage: series.py FOLDER [OTHER_SRC].

It makes the targets `series` and `extremes`, and times each reading with the store and without.
OTHER_SRC is the `src` of another version, which is then timed on the same files.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def readings(results: str) -> None:
    """In a process of its own, with the library imported. The best of three, if quick."""
    import xarray as xr

    import euradclim

    hour = euradclim.open_run(results)["precipitation_amount"][12].load()
    rows, cols = np.random.default_rng(0).permutation(np.argwhere(hour.notnull().values))[:1000].T
    rows[0], cols[0] = np.unravel_index(np.nanargmax(hour.values), hour.shape)
    lat, lon = (hour[name].values[rows, cols] for name in ("lat", "lon"))
    points = {str(k): place for k, place in enumerate(zip(lat, lon, strict=True))}
    turn = np.linspace(0, 2 * np.pi, 5000) % (2 * np.pi)  # a disc of 200,000 km²
    ring = np.column_stack([9 + 3.52 * np.cos(turn), 50 + 2.27 * np.sin(turn)]).tolist()
    basin = {"type": "Polygon", "coordinates": [ring]}

    def amount() -> xr.DataArray:
        return euradclim.open_run(results)["precipitation_amount"]

    tasks = {
        "One point": lambda: euradclim.extract_points(results, {"0": points["0"]})["precip_mm"],
        "Through open_run": lambda: amount().isel(y=rows[0], x=cols[0]).values,
        "A map through open_run": lambda: amount().isel(time=100).values,
        "1,000 points": lambda: euradclim.extract_points(results, points)["precip_mm"],
        "Catchment": lambda: euradclim.extract_catchments(results, basin)["precip_mm"],
        "Sum": lambda: euradclim.accumulate(results, "2018-09-01", "2018-10-01")[hour.name].values,
    }
    for name, task in tasks.items():
        times = []
        while len(times) < 3 and sum(times) < 5:
            start, values = time.perf_counter(), task()
            times.append(time.perf_counter() - start)
        print(f"  {name}: {min(times):.3f} s; {np.nansum(values, dtype=float):.8g} mm", flush=True)


def main(folder: Path, other: list[str]) -> None:
    import jobs
    from common import snakemake
    from month import megabytes

    work = folder / "month"
    results, store = work / "results", work / "results/series"
    words = "series", "extremes", "--cores", "1", "--rerun-triggers", "mtime"
    print(snakemake(work, work / "config.json", *words))
    jobs.main(results)
    for part in ("series", "netcdf/1h", "extremes", "intermediate/month_maxima"):
        print(f"{part}: {megabytes(results / part):.0f} MB")

    def timed(title: str, **variables: str) -> None:
        print(title, flush=True)
        command = [sys.executable, __file__, "--readings", str(results)]
        subprocess.run(command, env=os.environ | variables, check=True)

    timed("With the store")
    aside = store.rename(work / "series")
    try:
        timed("Without")
        for source in other:
            timed(source, PYTHONPATH=source)
    finally:
        aside.rename(store)


if __name__ == "__main__":
    if sys.argv[1] == "--readings":
        readings(sys.argv[2])
    else:
        main(Path(sys.argv[1]).resolve(), sys.argv[2:])
