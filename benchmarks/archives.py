"""National archives: surveying a year of names, and a day of RY beside a day of OPERA.

Usage: archives.py FOLDER. The year's files are stubs, but for those that the survey opens.
"""

import gzip
import json
import shutil
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import replay
import xarray as xr
from common import DATA, measure, require_data, snakemake
from pyproj import CRS

from euradclim.core.timeline import Cadence
from euradclim.survey.radar_files import spread_out

YEAR = pd.date_range("2020-01-01 00:05", "2021-01-01", freq="5min")


def frames(times: pd.DatetimeIndex) -> xr.Dataset:
    axes = {"time": times, "y": 3e6 - 1e3 * np.arange(16), "x": 4e6 + 1e3 * np.arange(16)}
    attrs = {"units": "mm/h", "grid_mapping": "crs"}
    rain = tuple(axes), np.zeros((len(times), 16, 16), np.float32), attrs
    return xr.Dataset({"rain": rain, "crs": ((), 0, CRS(3035).to_cf())}, axes)


def configured(folder: Path, first: str, last: str) -> Path:
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    content = {"period": {"start": first, "end": last}, "radar": {"path": "radar"}}
    (folder / "config.json").write_text(json.dumps(content))
    return folder / "config.json"


def year_of_names(folder: Path) -> None:
    (folder / "radar").mkdir(parents=True, exist_ok=True)
    real = {*YEAR[:9], *list(spread_out(YEAR, 3))[:3]}
    for time in YEAR:
        path = folder / f"radar/rain_{time:%Y%m%d%H%M}.nc"
        if time in real:
            frames(pd.DatetimeIndex([time])).to_netcdf(path)
        else:
            path.write_text("0")


def day_of_ry(folder: Path) -> None:
    """A real hour, replayed."""
    (folder / "radar").mkdir(parents=True, exist_ok=True)
    hour = [gzip.decompress(p.read_bytes()) for p in sorted(DATA.glob("archives/radolan_ry/*"))]
    for slot, end in enumerate(Cadence(5).ends(date(2020, 1, 1))):
        content = f"RY{end:%d%H%M}10000{end:%m%y}".encode() + hour[slot % len(hour)][17:]
        name = f"radar/raa01-ry_10000-{end:%y%m%d%H%M}-dwd---bin.gz"
        (folder / name).write_bytes(gzip.compress(content))


def main(folder: Path) -> None:
    require_data()
    year_of_names(folder / "names")
    shutil.rmtree(folder / "store", ignore_errors=True)
    frames(YEAR).to_zarr(folder / "store/radar", encoding={"rain": {"chunks": (288, 16, 16)}})
    for name in ("names", "store"):
        config = configured(folder / name, "2020-01-01", "2020-12-31")
        cost = measure([sys.executable, "-m", "euradclim", "check", str(config)], folder / name)
        print(f"check on {len(YEAR):,} times as {name}: {cost}", flush=True)

    day_of_ry(folder / "ry")
    replay.build(folder / "inputs", 1)
    opera = json.loads(replay.config(folder / "inputs", folder / "opera", 1).read_text())
    (folder / "opera/config.json").write_text(
        json.dumps({k: opera[k] for k in ("period", "radar")})
    )
    for name in ("ry", "ry", "opera"):  # the first compiles the kernels
        config = folder / name / "config.json"
        config = configured(folder / name, "2020-01-01", "2020-01-01") if name == "ry" else config
        print(f"A day of {name}: {snakemake(folder / name, config, 'products', '-c2')}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
