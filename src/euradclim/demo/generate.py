"""Generate the demo's inputs: six days over the Low Countries and western Germany.

The folder has radar composites, cloud images, the radars' sites, daily gauges in ECA&D's layout,
and a plain table of further gauges. The gauges measure the true rain.

    python -m euradclim.demo.generate FOLDER
"""

import shutil
import sys
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR, QUARTERS, days_between, midnight
from euradclim.demo import files
from euradclim.demo.weather import Artefacts, Weather
from euradclim.store.tables import write_rows

DAYS = days_between(date(2020, 6, 1), date(2020, 6, 6))
# The times whose composites are left out, to show what becomes of gaps.
MISSING = (datetime(2020, 6, 3, 9, 30), datetime(2020, 6, 3, 9, 45), datetime(2020, 6, 4, 22, 15))

_RADAR_NAMES = ("demo1", "demo2", "demo3")
# Country, element, and hours from the start of a row's date to the end of its reading.
_ECAD_NETWORKS = (("DE", "RR9", 30), ("NL", "RR7", 24), ("BE", "RR4", 18))
_GAUGES_PER_NETWORK = 30
_FIRST_ECAD_NUMBER = 800001
# ECA&D's gauges come first. The plain table has the others, in two more networks.
_ECAD_GAUGES = len(_ECAD_NETWORKS) * _GAUGES_PER_NETWORK
_ALL_GAUGES = _ECAD_GAUGES + 2 * _GAUGES_PER_NETWORK
# The hour (UTC) at which the network "volunteers" reads its gauges.
_VOLUNTEERS_HOUR = 8


def scene() -> Artefacts:
    """Make the demo's weather and radars, on 200 x 200 cells of OPERA's grid."""
    grid = Grid.opera().crop((slice(1130, 1330), slice(730, 930)))
    return Artefacts(Weather(grid))


def _write_images(folder: Path, radar: Artefacts) -> None:
    """Write the composites and cloud images: half of the days in old formats, half in new ones."""
    grid = radar.weather.grid
    satellite = files.Satellite(grid)
    quality = (1 - radar.cells_to_nearest_radar() / 150).round(1)
    quality = np.where(radar.covered, quality, -9999000.0)  # ODIM's code for no data
    for day_number, day in enumerate(DAYS):
        is_new_format = day_number >= len(DAYS) // 2
        write_cloud = satellite.write_geo if is_new_format else satellite.write_msg
        product_code = "PAAH22" if is_new_format else "PAAH21"
        for end in QUARTERS.ends(day):
            scan_start = end - QUARTERS.length
            write_cloud(folder / "cloud" / f"{day:%Y%m%d}", radar.weather.cloudy(end), scan_start)
            if end in MISSING:
                continue
            name = f"T_{product_code}_C_EUOC_{end:%Y%m%d%H%M%S}.hdf"
            path = folder / "radar" / f"{end:%Y%m%d}" / name
            rate = radar.composite(end)
            files.write_composite(path, rate, grid, end, is_new_format, quality, _RADAR_NAMES)


def _write_radar_sites(path: Path, radar: Artefacts) -> None:
    grid = radar.weather.grid
    rows, cols = np.array(radar.radars, int).T
    lon, lat = grid.unproject(grid.x[cols], grid.y[rows])
    write_rows(path, ["lat", "lon"], zip(lat, lon, strict=True))


class _Gauges(NamedTuple):
    """The gauges' positions in degrees, and their true amounts as (hour, gauge).

    The hours reach from the day before `DAYS` to the day after.
    """

    lat: np.ndarray
    lon: np.ndarray
    hour_ends: list[datetime]
    hourly_mm: np.ndarray

    def daily_mm(self, gauge: int, end_h: int) -> list[float]:
        """Sum a reading for each of `DAYS`, which ends `end_h` hours after that date begins."""
        readings = []
        for day_number in range(len(DAYS)):
            stop = 24 * (day_number + 1) + end_h
            readings.append(round(float(self.hourly_mm[stop - 24 : stop, gauge].sum()), 1))
        return readings


def _place_gauges(radar: Artefacts) -> _Gauges:
    """Put the gauges in random cells within the radars' range, and let them measure."""
    grid = radar.weather.grid
    rng = np.random.default_rng(5)
    cells = rng.choice(np.flatnonzero(radar.covered), _ALL_GAUGES, replace=False)
    row, col = np.divmod(cells, grid.cols)
    lon, lat = grid.unproject(grid.x[col], grid.y[row])
    start = midnight(DAYS[0])
    hour_ends = [start + HOUR * hour for hour in range(-23, 24 * len(DAYS) + 25)]
    hourly_mm = np.array([radar.weather.hour(end)[row, col] for end in hour_ends])
    return _Gauges(lat, lon, hour_ends, hourly_mm)


def _write_ecad_gauges(folder: Path, gauges: _Gauges) -> None:
    """Write a series file for each of ECA&D's gauges, and the list of their sources."""
    folder.mkdir()
    sources = []
    for gauge in range(_ECAD_GAUGES):
        country, element, end_h = _ECAD_NETWORKS[gauge // _GAUGES_PER_NETWORK]
        number = _FIRST_ECAD_NUMBER + gauge
        sources.append(
            files.DemoGauge(number, country, gauges.lat[gauge], gauges.lon[gauge], element)
        )
        series = files.ecad_series(number, DAYS[0], gauges.daily_mm(gauge, end_h))
        (folder / f"RR_SOUID{number}.txt").write_text(series)
    (folder / "sources.txt").write_text(files.ecad_sources(sources))


def _write_gauge_table(path: Path, gauges: _Gauges) -> None:
    """Write the other gauges as one plain table. Every second one reports hourly."""
    mornings = [midnight(day) + _VOLUNTEERS_HOUR * HOUR for day in DAYS]
    rows: list[tuple] = []
    for gauge in range(_ECAD_GAUGES, _ALL_GAUGES):
        site = (f"G{gauge:03}", gauges.lat[gauge], gauges.lon[gauge])
        if gauge % 2:
            hourly_mm = gauges.hourly_mm[:, gauge].astype(float).round(1)
            for end, precip_mm in zip(gauges.hour_ends, hourly_mm, strict=True):
                rows.append((*site, end, 1, precip_mm, "hourly"))
        else:
            daily_mm = gauges.daily_mm(gauge, _VOLUNTEERS_HOUR)
            for end, precip_mm in zip(mornings, daily_mm, strict=True):
                rows.append((*site, end, 24, precip_mm, "volunteers"))
    header = ["station", "lat", "lon", "end_time", "hours", "precip_mm", "network"]
    write_rows(path, header, rows)


def generate(folder: Path) -> None:
    """Write all of the demo's inputs to `folder`, which appears only when it is complete."""
    scratch = folder.with_name(f".{folder.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)
    radar = scene()
    _write_images(scratch, radar)
    _write_radar_sites(scratch / "radars.csv", radar)
    gauges = _place_gauges(radar)
    _write_ecad_gauges(scratch / "ecad", gauges)
    _write_gauge_table(scratch / "gauges.csv", gauges)
    (scratch / "README.txt").write_text(
        "Generated by euradclim's demo. None of this is observed.\n"
    )
    scratch.rename(folder)


def main(folder: str) -> None:
    """Generate the inputs in a process of its own, as a run of the demo does when it lacks them."""
    generate(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1])
