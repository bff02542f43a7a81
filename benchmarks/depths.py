"""Depths for return periods: on real gauges, their intervals on generated years, and their cost.

Usage: depths.py [FOLDER]. With a folder: the cost of the full grid, from twelve generated years.
"""

import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
from common import DATA, ROOT, measure, require_data

from euradclim.core.grid import Grid
from euradclim.inputs.grids import odim

sys.path.append(str(ROOT / "tests"))
from generated_maxima import Climate, coverage, write_year  # noqa: E402
from real_maxima import scores  # noqa: E402


def full_grid(folder: Path) -> None:
    with h5py.File(next((DATA / "opera/odyssey").iterdir())) as file:
        seen = np.isfinite(odim.find_layer(file, "RATE").read())
    climate, grid = Climate(seen.shape, 2), Grid.opera()
    years = [folder / f"extremes/{year}.nc" for year in range(2011, 2023)]
    for path in (path for path in years if not path.exists()):
        write_year(folder, grid, int(path.stem), np.where(seen, climate.year(), np.nan))
    out = folder / "extremes/depths.nc"
    start = [sys.executable, str(ROOT / "src/euradclim/core/start.py")]
    job = [str(ROOT / "workflow/scripts/depths.py"), "--results", str(folder), "--threads", "1"]
    files = ["--log", str(folder / "log"), "--years", *map(str, years), "--depths", str(out)]
    cost = measure([*start, *job, *files, "--sliding_correction", "True"], folder)
    print(f"{seen.sum():,} cells with data: {cost}; {out.stat().st_size / 1e6:.0f} MB stored")


def accuracy() -> None:
    warnings.simplefilter("ignore", UserWarning)
    for method in ("at-site", "regional"):
        print(method, scores(DATA, method).round(3).to_string(), sep="\n")
    for places, years in (("gauges", 8), ("cells", 8), ("cells", 12)):
        for tail in (-0.02, -0.1, -0.2):
            held = coverage(places, years, tail, range(100), 0.95)
            print(f"95 % intervals, {years} years of {places}, shape {tail}: {held.round(3)}")


if __name__ == "__main__":
    require_data()
    full_grid(Path(sys.argv[1]).resolve()) if sys.argv[1:] else accuracy()
