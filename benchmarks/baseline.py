"""The same stages written plainly: h5py with gzip 6, wradlib, and Barnes on NumPy windows.

Usage: baseline.py INPUTS DAYS, in the folder to write to. It uses euradclim only for the grid.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import wradlib
from scipy.spatial import KDTree

from euradclim.core.grid import Grid

GRID = Grid.opera()
NODATA = -9999000.0


def gabella(rate: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        dbz = 10 * np.log10(200 * np.nan_to_num(rate) ** 1.6)
        options = {"thrsnorain": 0, "tr1": 6, "n_p": 6, "tr2": 1.3, "cartesian": True}
        return wradlib.classify.filter_gabella(dbz, wsize=5, **options) & (rate > 0)


def barnes_pass(
    x: np.ndarray, y: np.ndarray, values: np.ndarray, short: float, v: float
) -> np.ndarray:
    sums = np.zeros((2, *GRID.shape))
    for reach, share in ((short, 1 / (1 + v)), (500e3, v / (1 + v))):
        for k in range(len(x)) if share else ():
            cols = slice(*np.searchsorted(GRID.x, [x[k] - reach, x[k] + reach]))
            rows = slice(*np.searchsorted(-GRID.y, [-y[k] - reach, -y[k] + reach]))
            squared = (GRID.x[cols] - x[k]) ** 2 + (GRID.y[rows, None] - y[k]) ** 2
            weight = np.maximum(np.exp(-4 * squared / reach**2) - np.exp(-4), 0) / (1 - np.exp(-4))
            sums[0, rows, cols] += weight * (share * values[0, k])
            sums[1, rows, cols] += weight * (share * values[1, k])
    return np.maximum(sums[0], 0.25) / np.maximum(sums[1], 0.25)


def barnes(
    radar: np.ndarray, x: np.ndarray, y: np.ndarray, gauge: np.ndarray, end: datetime
) -> np.ndarray:
    """The combined factor of both passes."""
    row, col, _ = GRID.locate(x, y)
    pairs = np.isfinite(radar[row, col]) & (gauge > 0.25001)
    x, y, row, col, gauge = (values[pairs] for values in (x, y, row, col, gauge))
    short = (15.51 + 2.06 * np.cos(2 * np.pi * (end.timetuple().tm_yday - 7.37) / 365)) ** 4
    first = barnes_pass(x, y, np.array([radar[row, col], gauge]), short, 100000)
    adjusted = radar[row, col] / first[row, col]
    return first * barnes_pass(x, y, np.array([adjusted, gauge]), short, 0)


def write(kind: str, end: datetime, *fields: np.ndarray) -> None:
    Path(kind).mkdir(exist_ok=True)
    with h5py.File(f"{kind}/{end:%Y%m%d%H%M}.h5", "w") as file:
        for number, field in enumerate(fields, 1):
            data = np.where(np.isnan(field), NODATA, field).astype(np.float32)
            file.create_dataset(f"dataset{number}/data1/data", data=data, compression=6)


def read(path: str | Path) -> np.ndarray:
    with h5py.File(path) as file:
        raw = file["dataset1/data1/data"][...]
    return np.where(raw == NODATA, np.nan, np.maximum(raw, 0))


def stage(kind: str, end: datetime) -> np.ndarray:
    return read(f"{kind}/{end:%Y%m%d%H%M}.h5")


def donors(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    masked, kept = np.argwhere(mask == 1), np.argwhere(mask == 0)
    found = KDTree(kept).query(masked, 24)[1]
    squared = ((kept[found] - masked[:, None]) ** 2).sum(axis=-1)
    best = np.lexsort((found, squared))[:, :4]
    return (
        masked,
        kept[np.take_along_axis(found, best, 1)],
        1 / np.take_along_axis(squared, best, 1),
    )


def main(inputs: Path, days: int) -> None:
    files = sorted(inputs.glob("radar/*/*.hdf"))[: 96 * days]
    times = [datetime.strptime(file.stem[-14:], "%Y%m%d%H%M%S") for file in files]
    for file, time in zip(files, times, strict=True):
        rate = read(file)
        write("filtered", time, np.where(gabella(rate), 0, rate))
    ends = times[3::4]
    for end in ends:
        write(
            "hourly",
            end,
            sum(stage("filtered", end - timedelta(minutes=15 * i)) for i in range(4)) / 4,
        )

    with h5py.File(inputs / "mask.nc") as file:
        masked, donor, weight = donors(file["mask"][...])
    table = pd.read_csv(inputs / "gauges.csv")
    sites = table.drop_duplicates("station")
    x, y = GRID.project(sites["lon"], sites["lat"])
    row, col, _ = GRID.locate(x, y)
    at_gauges = np.empty((len(ends), len(sites)))
    for i, end in enumerate(ends):
        hour = stage("hourly", end)
        around = hour[donor[..., 0], donor[..., 1]]
        with np.errstate(invalid="ignore"):
            mean = np.nansum(weight * around, axis=1) / (weight * np.isfinite(around)).sum(axis=1)
        own = hour[tuple(masked.T)]
        hour[tuple(masked.T)] = np.where(mean < own, mean, own)
        write("cleaned", end, hour)
        at_gauges[i] = hour[row, col]

    split = np.full(at_gauges.shape, np.nan)
    for text, readings in table.groupby("end_time"):
        last = datetime.strptime(text, "%Y-%m-%dT%H:%MZ")
        hours = [i for i, end in enumerate(ends) if last - timedelta(days=1) < end <= last]
        radar = at_gauges[hours]
        with np.errstate(invalid="ignore"):
            shares = radar / np.nansum(radar, axis=0) * readings["precip_mm"].to_numpy()
        split[hours] = np.where(np.isfinite(radar).sum(axis=0) >= 20, shares, np.nan)

    recent: list[np.ndarray] = []
    for end, gauge in zip(ends, split, strict=True):
        radar = stage("cleaned", end)
        factor = barnes(radar, x, y, gauge, end)
        write("factors", end, np.where(np.isnan(radar), np.nan, factor))
        recent = [*recent[-23:], (radar / factor).astype(np.float32)]
        count = sum(np.isfinite(hour).astype(np.int8) for hour in recent)
        total = np.where(count >= 20, sum(np.fmax(hour, 0) for hour in recent), np.nan)
        for kind in ("odim", "netcdf"):  # both are HDF5 with the same arrays
            write(f"{kind}_1h", end, recent[-1])
            write(f"{kind}_24h", end, total, count)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
