"""Full-grid days replayed from the real composites, with generated gauges at real positions."""

import json
import shutil
from datetime import date, datetime
from pathlib import Path

import h5py
import numpy as np
from common import DATA

from euradclim.core.grid import Grid
from euradclim.core.text import read_text
from euradclim.core.timeline import DAY, QUARTERS, midnight
from euradclim.inputs.gauges.ecad_files import read_list
from euradclim.inputs.grids import odim
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack
from euradclim.store.tables import write_rows

FIRST = date(2018, 8, 24)
GAUGES = 7700
COMPOSITES = sorted((DATA / "opera/odyssey").glob("*.hdf"))[1:]


def read_rate(path: Path) -> np.ndarray:
    with h5py.File(path) as file:
        return odim.find_layer(file, "RATE").read()


def gauge_positions(covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes of GAUGES real ECA&D stations under the radars."""
    grid = Grid.opera()
    stations = read_list(read_text(DATA / "ecad/blended-2024/stations.txt"))
    lon, lat = np.unique([(station.lon, station.lat) for station in stations], axis=0).T
    row, col, inside = grid.locate(*grid.project(lon, lat))
    usable = np.flatnonzero(inside & covered[row, col])
    chosen = np.random.default_rng(1).choice(usable, GAUGES, replace=False)
    return lon[chosen], lat[chosen]


def _copy_images(folder: Path, end: datetime, number: int) -> None:
    radar = folder / f"radar/{end:%Y%m%d}/T_PAAH21_C_EUOC_{end:%Y%m%d%H%M%S}.hdf"
    cloud = (
        folder
        / f"cloud/{end:%Y%m%d}/S_NWC_CT_MSG4_MSG-N-VISIR_{end - QUARTERS.length:%Y%m%dT%H%M%S}Z.nc"
    )
    sources = COMPOSITES[number % len(COMPOSITES)], next((DATA / "cloud").glob("*.nc"))
    for source, target in zip(sources, (radar, cloud), strict=True):
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    with h5py.File(radar, "r+") as file:
        file["what"].attrs.update(date=np.bytes_(f"{end:%Y%m%d}"), time=np.bytes_(f"{end:%H%M%S}"))
    with h5py.File(cloud, "r+") as file:
        file.attrs["nominal_product_time"] = np.bytes_(
            f"{end - QUARTERS.length:%Y-%m-%dT%H:%M:%SZ}"
        )


def build(folder: Path, days: int, first: date = FIRST) -> None:
    """Radar, cloud, gauges at 00 UTC, and a mask of the wettest 3 % of cells as a stand-in."""
    if (folder / f"{days}-days").exists():
        return
    for day in range(days):
        for number, end in enumerate(QUARTERS.ends(first + DAY * day)):
            _copy_images(folder, end, number)
    grid, rng = Grid.opera(), np.random.default_rng(2)
    daily_mm = 24 * sum(map(read_rate, COMPOSITES)) / len(COMPOSITES)
    lon, lat = gauge_positions(np.isfinite(daily_mm))
    radar_mm = daily_mm[grid.locate(*grid.project(lon, lat))[:2]]
    rows = []
    for day in range(1, days + 1):
        amounts = np.minimum(1.8 * radar_mm * rng.lognormal(0, 0.3, GAUGES), 300).round(1)
        end = midnight(first) + DAY * day
        rows += [(f"G{k}", lat[k], lon[k], end, amounts[k]) for k in range(GAUGES)]
    write_rows(folder / "gauges.csv", ["station", "lat", "lon", "end_time", "precip_mm"], rows)
    mask = np.where(np.isfinite(daily_mm), daily_mm > np.nanquantile(daily_mm, 0.97), -1)
    with new_stack(folder / "mask.nc", "Stand-in mask", grid) as stack:
        stack.add_field("mask", "mask", along=None, dtype=np.int8, fill=-1).write(mask)
        stack.describe(Provenance())
    (folder / f"{days}-days").touch()


def config(inputs: Path, folder: Path, days: int, cloud: bool = False, **more: object) -> Path:
    content = {
        "period": {"start": str(FIRST), "end": str(FIRST + DAY * (days - 1))},
        "radar": {"path": str(inputs / "radar")},
        # Under replayed hours a gauge is never dry, so the unit must be vouched for.
        "gauges": {"path": str(inputs / "gauges.csv"), "unit": "mm"},
        "static_mask": {"file": str(inputs / "mask.nc")},
        **({"cloud": {"path": str(inputs / "cloud")}} if cloud else {}),
        **more,
    }
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "config.json").write_text(json.dumps(content))
    return folder / "config.json"
