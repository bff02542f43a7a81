"""Write generated data in the formats that the real data come in.

Those are OPERA's radar composites (ODIM HDF5), NWC SAF's cloud types (in the GEO and the older MSG
format), and ECA&D's text files of daily gauge readings.
"""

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

# The satellite's projection, and the size of a SEVIRI pixel in it.
GEOS = "+proj=geos +a=6378137.0 +b=6356752.3 +lon_0=0.0 +h=35785863.0 +sweep=y"
_PIXEL_M = 3000.403357
# The meanings of the cloud types 1 to 15 in the GEO format.
_GEO_CLASSES = (
    "Cloud-free_land Cloud-free_sea Snow_over_land Sea_ice Very_low_clouds Low_clouds "
    "Mid-level_clouds High_opaque_clouds Very_high_opaque_clouds Fractional_clouds "
    "High_semitransparent_thin_clouds High_semitransparent_moderately_thick_clouds "
    "High_semitransparent_thick_clouds High_semitransparent_above_low_or_medium_clouds "
    "High_semitransparent_above_snow_ice"
)
# The types written for a sky that can rain, and for one that cannot. The code 12 means opposite
# things in the two formats, which shows up a reader that confuses them.
_GEO_OPAQUE = 8
_GEO_SEMITRANSPARENT = 12
_MSG_OPAQUE = 12
_MSG_CLOUD_FREE = 1

_ECAD_PREAMBLE = "GENERATED DATA in the layout of the EUROPEAN CLIMATE ASSESSMENT & DATASET\n\n"


def write_composite(
    path: Path,
    rate: np.ndarray,
    grid: Grid,
    time: datetime,
    nimbus: bool = False,
    quality: np.ndarray | None = None,
    radars: Sequence[str] = (),
) -> None:
    """Write a rain rate composite as an ODIM file, and create its folder if needed.

    Parameters
    ----------
    rate
        The rate in mm/h as (row, column) on `grid`, with NaN for no data.
    time
        The nominal time. The file's interval runs from 10 minutes before it to 5 after.
    nimbus
        Use the layout of OPERA's newer system NIMBUS, in place of that of ODYSSEY.
    quality
        A quality index from 0 to 1 for each cell, which is stored as it is.
    radars
        The names of the radars that contribute.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    what = layer_attrs("RATE", time - timedelta(minutes=10), time + timedelta(minutes=5))
    stored_rate = np.select([np.isnan(rate), rate == 0], [NODATA, UNDETECT], rate.astype(float))
    nodes = ",".join(f"'{name}'" if nimbus else f"NOD:{name}" for name in radars)
    with h5py.File(path, "w") as file:
        write_header(file, grid, time, "CMT:generated")
        add_group(file, "how", {"nodes": nodes})
        add_group(file, "dataset1/data1/what" if nimbus else "dataset1/what", what)
        layers = {"dataset1/data1": stored_rate}
        if quality is not None and nimbus:
            layers["dataset1/data1/quality1"] = quality
            add_group(file, "dataset1/data1/quality1/how", {"task": "pl.imgw.quality.qi_total"})
        elif quality is not None:
            layers["dataset2/data1"] = quality
            add_group(file, "dataset2/what", what | {"quantity": "QIND"})
        for group, values in layers.items():
            file.create_dataset(
                f"{group}/data",
                data=values,
                dtype=float,
                chunks=(min(grid.rows, 380), min(grid.cols, 440)),
                compression="gzip",
                compression_opts=1,
            )


class Satellite:
    """Writes cloud type images of the SEVIRI pixels that lie over a grid.

    Attributes
    ----------
    x, y
        The pixels' centres in the satellite's projection, in metres, with some pixels to spare.
    cell
        The row and the column of the grid's cell under each pixel, or of the nearest at its edge.
    """

    def __init__(self, grid: Grid) -> None:
        x, y = Proj(GEOS)(*grid.lonlat())
        self.x = np.arange(x.min() // _PIXEL_M - 2, x.max() // _PIXEL_M + 3) * _PIXEL_M
        self.y = np.arange(y.max() // _PIXEL_M + 2, y.min() // _PIXEL_M - 3, -1) * _PIXEL_M
        lon, lat = Proj(GEOS)(*np.meshgrid(self.x, self.y), inverse=True)
        grid_x, grid_y = grid.project(lon, lat)
        grid_x = grid_x.clip(grid.x[0], grid.x[-1])
        grid_y = grid_y.clip(grid.y[-1], grid.y[0])
        row, col, _ = grid.locate(grid_x, grid_y)
        self.cell = (row, col)

    def write_geo(self, folder: Path, cloudy: np.ndarray, start: datetime) -> Path:
        """Write an image in NWC SAF's GEO format, and return its path.

        `cloudy` marks the grid's cells under opaque cloud, and `start` is when the scan began.
        """
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"S_NWC_CT_MSG4_DEMO-VISIR_{start:%Y%m%dT%H%M%S}Z.nc"
        codes = np.where(cloudy[self.cell], _GEO_OPAQUE, _GEO_SEMITRANSPARENT).astype(np.uint8)
        with h5py.File(path, "w") as file:
            time = f"{start:%Y-%m-%dT%H:%M:%SZ}"
            write_attrs(file, {"gdal_projection": GEOS, "nominal_product_time": time})
            image = file.create_dataset("ct", data=codes, compression="gzip")
            flags = {"flag_values": np.arange(1, 16, dtype=np.uint8), "flag_meanings": _GEO_CLASSES}
            write_attrs(image, flags)
            for axis, name, centres in ((0, "ny", self.y), (1, "nx", self.x)):
                file.create_dataset(name, data=centres.astype(np.float32)).make_scale(name)
                image.dims[axis].attach_scale(file[name])
        return path

    def write_msg(self, folder: Path, cloudy: np.ndarray, start: datetime) -> Path:
        """Write an image like `write_geo`, but in NWC SAF's older MSG format."""
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"SAFNWC_MSG3_CT___{start:%Y%m%d%H%M}_DEMO________.h5"
        codes = np.where(cloudy[self.cell], _MSG_OPAQUE, _MSG_CLOUD_FREE).astype(np.uint8)
        with h5py.File(path, "w") as file:
            write_attrs(file, {"PROJECTION": GEOS, "IMAGE_ACQUISITION_TIME": f"{start:%Y%m%d%H%M}"})
            write_attrs(file, {"XGEO_UP_LEFT": self.x[0], "XGEO_LOW_RIGHT": self.x[-1]})
            write_attrs(file, {"YGEO_UP_LEFT": self.y[0], "YGEO_LOW_RIGHT": self.y[-1]})
            file.create_dataset("CT", data=codes, compression="gzip")
        return path


class DemoGauge(NamedTuple):
    """One row of ECA&D's list of sources.

    Attributes
    ----------
    number
        The source's id (SOUID). Its last five digits are the station's id.
    country
        The two-letter country code.
    lat, lon
        The position in degrees.
    element
        ECA&D's code for the measuring interval, like RR9.
    participant
        The id of the institute that supplies the series.
    """

    number: int
    country: str
    lat: float
    lon: float
    element: str
    participant: int = 1


def _degrees_minutes_seconds(angle: float, width: int) -> str:
    """Format an angle in degrees like +052:06:00, with `width` digits for the degrees."""
    sign = "-" if angle < 0 else "+"
    minutes, seconds = divmod(round(abs(angle) * 3600), 60)
    degrees, minutes = divmod(minutes, 60)
    return f"{sign}{degrees:0{width}}:{minutes:02}:{seconds:02}"


def ecad_sources(sources: Iterable[DemoGauge]) -> str:
    """Return the text of ECA&D's `sources.txt` for these gauges."""
    lines = [
        _ECAD_PREAMBLE,
        "STAID, SOUID,SOUNAME,CN,LAT,LON,HGHT,ELEI,BEGIN,END,PARID,PARNAME\n\n",
    ]
    for gauge in sources:
        lat = _degrees_minutes_seconds(gauge.lat, 2)
        lon = _degrees_minutes_seconds(gauge.lon, 3)
        lines.append(
            f"{gauge.number % 100000:5},{gauge.number},GENERATED {gauge.number:<20},"
            f"{gauge.country},{lat},{lon},  10,{gauge.element:>4},19500101,20301231,"
            f"{gauge.participant:5},Generated\n"
        )
    return "".join(lines)


def ecad_series(number: int, first: date, precip_mm: Iterable[float]) -> str:
    """Return the text of the series file of source `number`, with a reading a day from `first`.

    The file holds tenths of a millimetre, all flagged as valid.
    """
    lines = [_ECAD_PREAMBLE, " SOUID,    DATE,   RR, Q_RR\n"]
    for days_later, reading_mm in enumerate(precip_mm):
        day = first + timedelta(days_later)
        lines.append(f"{number:6},{day:%Y%m%d},{round(10 * reading_mm):5},    0\n")
    return "".join(lines)
