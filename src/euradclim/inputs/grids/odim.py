"""Finding the fields, times and grid in a Cartesian composite in ODIM HDF5.

ODIM is OPERA's format, which many national services use too. A file is a tree of groups, and its
metadata are attributes of the groups named `what`, `where` and `how`:

    /what                   the nominal date and time
    /where                  the projection, the cell size and the corners
    /how                    the contributing radars
    /dataset1/what          the start and end of the interval
    /dataset1/data1/data    a field, here called a layer
    /dataset1/data1/what    its quantity, gain, offset, nodata and undetect

An attribute may stand at any level, and an inner one overrides an outer one. Producers differ:

- OPERA's ODYSSEY has the coding in `dataset1/what`, and its quality index in `dataset2`.
- OPERA's NIMBUS has it in `dataset1/data1/what`, and the quality in `dataset1/data1/quality1`.
- DMI has it in the root's `what`, and gives the quantity as the `product`.
- Belgium has its cell size in `dataset1/where`, and only two corners.

So a layer is always found by its quantity, and never by its position. This module serves both the
radar input (`radar.odim`) and the reading of finished products.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import h5py
import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import METRES_PER_DEGREE, Grid
from euradclim.core.projections import is_in_degrees
from euradclim.inputs.grids import axes, placement
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.corners import CORNERS, from_corners
from euradclim.inputs.grids.placement import SAME_PLACE_M, Extent, Placement
from euradclim.store.hdf5 import attr_value, read_attrs

# The attributes that are read from each kind of group.
_ATTRIBUTES = {
    "what": ("quantity", "gain", "offset", "nodata", "undetect", "product", "date", "time"),
    "where": (
        "projdef",
        "xscale",
        "yscale",
        *(f"{corner}_{axis}" for corner in CORNERS for axis in ("lon", "lat")),
    ),
    "how": ("task", "simulated"),
}
_INTERVAL_ATTRIBUTES = ("startdate", "starttime", "enddate", "endtime")


@dataclass(frozen=True)
class OdimLayer:
    """One field of an open file, with the attributes that decode it.

    Attributes
    ----------
    dataset
        The h5py dataset with the stored numbers, as (rows, cols).
    what
        The `what` attributes that apply to it, from all levels.
    """

    dataset: Any
    what: dict[str, Any]

    @property
    def quantity(self) -> str:
        """ODIM's name for what the layer holds, like RATE, ACRR or DBZH."""
        return str(self.what.get("quantity") or self.what.get("product") or "no quantity").upper()

    @property
    def dataset_group(self) -> Any:
        """The group `datasetN` that the layer lies in."""
        return self.dataset.parent.parent

    def coding(self) -> Coding:
        """Return the meaning of the stored numbers. A code that is not stated is NaN."""
        return Coding(
            scale=float(self.what.get("gain", 1)),
            offset=float(self.what.get("offset", 0)),
            nodata=(float(self.what.get("nodata", math.nan)),),
            undetect=float(self.what.get("undetect", math.nan)),
        )

    def read(self, window: Any = ...) -> np.ndarray:
        """Read the field, or a window of it, as float64 with NaN for nodata and 0 for undetect."""
        return self.coding().decode(self.dataset[window])


def _numbered_groups(parent: Any, stem: str) -> Iterator[Any]:
    """Yield the groups like `data1`, `data2`, ..., `data10` in the order of their numbers."""
    for name in sorted(parent, key=lambda name: (len(name), name)):
        if re.fullmatch(rf"{stem}\d+", name):
            yield parent[name]


def _attrs(parent: Any, group: str) -> dict[str, Any]:
    """The attributes of the `what`, `where` or `how` group under `parent`, if it has one."""
    return read_attrs(parent[group], _ATTRIBUTES[group]) if group in parent else {}


def layers(file: Any) -> Iterator[OdimLayer]:
    """Yield every layer of an open HDF5 file. Pass one through `checked` before reading it."""
    root_what = _attrs(file, "what")
    for dataset_group in _numbered_groups(file, "dataset"):
        dataset_what = root_what | _attrs(dataset_group, "what")
        for data_group in _numbered_groups(dataset_group, "data"):
            yield OdimLayer(data_group.get("data"), dataset_what | _attrs(data_group, "what"))


def find_layer(file: Any, quantity: str) -> OdimLayer | None:
    """Return the first layer that holds a quantity, such as "RATE", or None."""
    return next((checked(layer) for layer in layers(file) if layer.quantity == quantity), None)


def find_quality(rate: OdimLayer, all_layers: Iterable[OdimLayer]) -> OdimLayer | None:
    """Return OPERA's quality index for a layer, or None.

    That is the total quality under NIMBUS's rate, or else ODYSSEY's QIND among `all_layers`.
    """
    for group in _numbered_groups(rate.dataset.parent, "quality"):
        what = _attrs(group, "what")
        if what.get("quantity") == "QIND" or "qi_total" in _attrs(group, "how").get("task", ""):
            return checked(OdimLayer(group["data"], what))
    return next((checked(layer) for layer in all_layers if layer.quantity == "QIND"), None)


def checked(layer: OdimLayer) -> OdimLayer:
    """Return the layer if it is a field within the size limit, and raise `BrokenFile` if not."""
    if not isinstance(layer.dataset, h5py.Dataset) or layer.dataset.ndim != 2:
        raise BrokenFile("its data are not a two-dimensional field")
    placement.require_size(layer.dataset.shape, layer.dataset.chunks)
    return layer


def require_composite(file: Any) -> None:
    """Raise `BrokenFile` for an HDF5 file that is not ODIM, or that holds polar data."""
    if "what" not in file or "dataset1" not in file:
        raise BrokenFile(
            f"it is HDF5 but not ODIM, with the groups {', '.join(list(file)[:4]) or 'missing'}",
            "Convert it to CF NetCDF, named .nc; see docs/inputs.md.",
        )
    if read_attrs(file["what"], ["object"]).get("object") in ("PVOL", "SCAN"):
        raise BrokenFile(
            "it is one radar's polar scan", "Make Cartesian composites of them, as wradlib can."
        )


def _nearest_minute(date_text: Any, time_text: Any) -> datetime:
    """Parse ODIM's YYYYMMDD and HHMMSS, whose seconds may be lacking, and round to a minute."""
    digits = f"{date_text}{time_text}".ljust(14, "0")[:14]
    time = datetime.strptime(digits, "%Y%m%d%H%M%S")
    return (time + timedelta(seconds=30)).replace(second=0)


def interval(layer: OdimLayer) -> tuple[datetime, datetime] | None:
    """Return the start and end of a layer's interval to the nearest minute, if both are stated."""
    what: dict[str, Any] = {}
    for group in (layer.dataset_group, layer.dataset.parent):
        if "what" in group:
            what |= read_attrs(group["what"], _INTERVAL_ATTRIBUTES)
    if len(what) < len(_INTERVAL_ATTRIBUTES):
        return None
    start = _nearest_minute(what["startdate"], what["starttime"])
    end = _nearest_minute(what["enddate"], what["endtime"])
    return start, end


def is_forecast(file: Any) -> bool:
    """Return whether the file is marked as simulated, as forecasts are."""
    return str(_attrs(file, "how").get("simulated")).lower() == "true"


def nominal_time(file: Any) -> datetime:
    """Return the time that the file as a whole is labelled with, without its seconds."""
    what = _attrs(file, "what")
    return datetime.strptime(f"{what['date']}{what['time']}"[:12], "%Y%m%d%H%M")


def radar_names(file: Any) -> list[str]:
    """Return the contributing radars from `how/nodes`, which OPERA's eras format differently."""
    nodes = attr_value(file["how"].attrs.get("nodes", "")) if "how" in file else ""
    return sorted(set(re.findall(r"\w+", str(nodes).replace("NOD:", ""))))


def _where(layer: OdimLayer) -> dict[str, Any]:
    """The `where` attributes that apply to a layer."""
    return _attrs(layer.dataset.file, "where") | _attrs(layer.dataset_group, "where")


def _stated_corners(where: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """The longitude and latitude of each corner that the file states."""
    return {
        name: (float(where[f"{name}_lon"]), float(where[f"{name}_lat"]))
        for name in CORNERS
        if f"{name}_lon" in where
    }


def place(layer: OdimLayer, crs: str | None = None, extent: Extent | None = None) -> Placement:
    """Work out a layer's grid. The user's `crs` and `extent` overrule the file."""
    where = _where(layer)
    shape = layer.dataset.shape
    corners = _stated_corners(where)
    crs = crs or where.get("projdef")
    if crs and corners and not extent and is_in_degrees(crs):
        lon, lat = np.array(list(corners.values())).T
        extent = lon.min(), lat.min(), lon.max(), lat.max()
    if extent or not crs:
        # Without a projection, `axes.place` refuses the file. A placeholder for x keeps it from
        # asking for an extent too, which the corners make needless.
        placeholder_x = (0, 1) if corners else None
        return axes.place(axes.Axes(shape, crs, x=placeholder_x), None, extent)

    lacking = sorted({"xscale", "yscale"} - where.keys())
    if not corners:
        lacking.append("corners")
    if lacking:
        raise BrokenFile(
            f"/where lacks {', '.join(lacking)}", "Set radar.extent: [left, bottom, right, top]."
        )
    cell_size = float(where["xscale"]), float(where["yscale"])
    return from_corners(crs, corners, cell_size, shape)


def is_surely_on(layer: OdimLayer, grid: Grid) -> bool:
    """Return whether a layer has the grid's shape, and its corners to within a few metres.

    This is a quick test that needs no projection. False means that `place` must decide.
    """
    corners = _stated_corners(_where(layer))
    corners_agree = all(
        math.dist(lonlat, grid.corners[name]) * METRES_PER_DEGREE < SAME_PLACE_M
        for name, lonlat in corners.items()
    )
    return layer.dataset.shape == grid.shape and len(corners) > 0 and corners_agree


def require_grid(layer: OdimLayer, grid: Grid) -> None:
    """Raise `BrokenFile` unless the layer lies on `grid`."""
    if not is_surely_on(layer, grid):
        placement.require_same(place(layer).grid, grid)
