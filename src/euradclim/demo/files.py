"""Writing generated data in the formats that the real data come in."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from pyproj import Proj

from euradclim.core.grid import Grid
from euradclim.store.hdf5 import write_attrs
from euradclim.store.odim import UNDETECT, add_group, layer_attrs, write_header
from euradclim.store.stack import NODATA

GEOS = "+proj=geos +a=6378137.0 +b=6356752.3 +lon_0=0.0 +h=35785863.0 +sweep=y"
_PIXEL_M = 3000.403357
_GEO_CLASSES = (
    "Cloud-free_land Cloud-free_sea Snow_over_land Sea_ice Very_low_clouds Low_clouds "
    "Mid-level_clouds High_opaque_clouds Very_high_opaque_clouds Fractional_clouds "
    "High_semitransparent_thin_clouds High_semitransparent_moderately_thick_clouds "
    "High_semitransparent_thick_clouds High_semitransparent_above_low_or_medium_clouds "
    "High_semitransparent_above_snow_ice"
)
_PREAMBLE = "GENERATED DATA in the layout of the EUROPEAN CLIMATE ASSESSMENT & DATASET\n\n"


def write_composite(
    path: Path,
    rate: np.ndarray,
    grid: Grid,
    time: datetime,
    nimbus: bool = False,
    quality: np.ndarray | None = None,
    radars: Sequence[str] = (),
) -> None:
    """An ODIM rate in ODYSSEY's layout, or in NIMBUS's."""
    path.parent.mkdir(parents=True, exist_ok=True)
    what = layer_attrs("RATE", time - timedelta(minutes=10), time + timedelta(minutes=5))
    raw = np.select([np.isnan(rate), rate == 0], [NODATA, UNDETECT], rate.astype(float))
    with h5py.File(path, "w") as file:
        write_header(file, grid, time, "CMT:generated")
        nodes = ",".join(f"'{name}'" if nimbus else f"NOD:{name}" for name in radars)
        add_group(file, "how", {"nodes": nodes})
        layers = {"dataset1/data1": raw}
        add_group(file, "dataset1/data1/what" if nimbus else "dataset1/what", what)
        if quality is not None and nimbus:
            layers["dataset1/data1/quality1"] = quality
            add_group(file, "dataset1/data1/quality1/how", {"task": "pl.imgw.quality.qi_total"})
        elif quality is not None:
            layers["dataset2/data1"] = quality
            add_group(file, "dataset2/what", what | {"quantity": "QIND"})
        chunks = min(grid.rows, 380), min(grid.cols, 440)
        for group, values in layers.items():
            options = {"chunks": chunks, "compression": "gzip", "compression_opts": 1}
            file.create_dataset(f"{group}/data", data=values, dtype=float, **options)


class Satellite:
    """The SEVIRI pixels over a grid, and the cell under each."""

    def __init__(self, grid: Grid) -> None:
        x, y = Proj(GEOS)(*grid.lonlat())
        self.x = np.arange(x.min() // _PIXEL_M - 2, x.max() // _PIXEL_M + 3) * _PIXEL_M
        self.y = np.arange(y.max() // _PIXEL_M + 2, y.min() // _PIXEL_M - 3, -1) * _PIXEL_M
        lon, lat = Proj(GEOS)(*np.meshgrid(self.x, self.y), inverse=True)
        cell_x, cell_y = grid.project(lon, lat)
        cell_x, cell_y = cell_x.clip(grid.x[0], grid.x[-1]), cell_y.clip(grid.y[-1], grid.y[0])
        self.cell = grid.locate(cell_x, cell_y)[:2]

    def write_geo(self, folder: Path, cloudy: np.ndarray, start: datetime) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"S_NWC_CT_MSG4_DEMO-VISIR_{start:%Y%m%dT%H%M%S}Z.nc"
        with h5py.File(path, "w") as file:
            time = f"{start:%Y-%m-%dT%H:%M:%SZ}"
            write_attrs(file, {"gdal_projection": GEOS, "nominal_product_time": time})
            codes = np.where(cloudy[self.cell], 8, 12).astype(np.uint8)
            image = file.create_dataset("ct", data=codes, compression="gzip")
            flags = {"flag_values": np.arange(1, 16, dtype=np.uint8), "flag_meanings": _GEO_CLASSES}
            write_attrs(image, flags)
            for axis, (name, centres) in enumerate({"ny": self.y, "nx": self.x}.items()):
                file.create_dataset(name, data=centres.astype(np.float32)).make_scale(name)
                image.dims[axis].attach_scale(file[name])
        return path

    def write_msg(self, folder: Path, cloudy: np.ndarray, start: datetime) -> Path:
        """In this older scheme, 12 is opaque cloud."""
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"SAFNWC_MSG3_CT___{start:%Y%m%d%H%M}_DEMO________.h5"
        with h5py.File(path, "w") as file:
            write_attrs(file, {"PROJECTION": GEOS, "IMAGE_ACQUISITION_TIME": f"{start:%Y%m%d%H%M}"})
            write_attrs(file, {"XGEO_UP_LEFT": self.x[0], "XGEO_LOW_RIGHT": self.x[-1]})
            write_attrs(file, {"YGEO_UP_LEFT": self.y[0], "YGEO_LOW_RIGHT": self.y[-1]})
            codes = np.where(cloudy[self.cell], 12, 1).astype(np.uint8)
            file.create_dataset("CT", data=codes, compression="gzip")
        return path


class DemoGauge(NamedTuple):
    number: int
    country: str
    lat: float
    lon: float
    element: str
    participant: int = 1


def _dms(degrees: float, width: int) -> str:
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{'-' if degrees < 0 else '+'}{minutes // 60:0{width}}:{minutes % 60:02}:{seconds:02}"


def ecad_sources(sources: Iterable[DemoGauge]) -> str:
    header = "STAID, SOUID,SOUNAME,CN,LAT,LON,HGHT,ELEI,BEGIN,END,PARID,PARNAME\n\n"
    rows = (
        f"{s.number % 100000:5},{s.number},GENERATED {s.number:<20},{s.country},{_dms(s.lat, 2)},"
        f"{_dms(s.lon, 3)},  10,{s.element:>4},19500101,20301231,{s.participant:5},Generated\n"
        for s in sources
    )
    return _PREAMBLE + header + "".join(rows)


def ecad_series(number: int, first: date, precip_mm: Iterable[float]) -> str:
    rows = (
        f"{number:6},{first + timedelta(i):%Y%m%d},{round(10 * mm):5},    0\n"
        for i, mm in enumerate(precip_mm)
    )
    return f"{_PREAMBLE} SOUID,    DATE,   RR, Q_RR\n{''.join(rows)}"
