"""Reading Cartesian ODIM HDF5 composites, in the layouts of both OPERA eras and national ones."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import h5py
import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.projections import is_in_degrees
from euradclim.inputs.grids import axes, placement
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.placement import CORNERS, SAME_PLACE_M, Extent, Placement
from euradclim.store.hdf5 import plain, read_attrs

_WANTED = {
    "what": ("quantity", "gain", "offset", "nodata", "undetect", "product", "date", "time"),
    "where": (
        "projdef",
        "xscale",
        "yscale",
        *(f"{c}_{a}" for c in CORNERS for a in ("lon", "lat")),
    ),
    "how": ("task", "simulated"),
}


@dataclass(frozen=True)
class OdimLayer:
    """One quantity's dataset with the attributes that decode it."""

    dataset: Any
    what: dict[str, Any]

    def coding(self) -> Coding:
        gain, offset = float(self.what.get("gain", 1)), float(self.what.get("offset", 0))
        nodata, undetect = (float(self.what.get(key, math.nan)) for key in ("nodata", "undetect"))
        return Coding(gain, offset, (nodata,), undetect)

    @property
    def quantity(self) -> str:
        """DMI gives it as the product."""
        return str(self.what.get("quantity") or self.what.get("product") or "no quantity").upper()

    def read(self, window: Any = ...) -> np.ndarray:
        return self.coding().decode(self.dataset[window])


def _numbered(group: Any, stem: str) -> Iterator[Any]:
    for name in sorted(group, key=lambda name: (len(name), name)):
        if re.fullmatch(rf"{stem}\d+", name):
            yield group[name]


def _attrs(group: Any, name: str) -> dict[str, Any]:
    return read_attrs(group[name], _WANTED[name]) if name in group else {}


def layers(file: Any) -> Iterator[OdimLayer]:
    """All quantities, wherever they lie. Inner attributes override outer ones."""
    root = _attrs(file, "what")
    for dataset in _numbered(file, "dataset"):
        outer = root | _attrs(dataset, "what")
        for data in _numbered(dataset, "data"):
            yield OdimLayer(data.get("data"), outer | _attrs(data, "what"))


def find_layer(file: Any, quantity: str) -> OdimLayer | None:
    return next((checked(layer) for layer in layers(file) if layer.quantity == quantity), None)


def find_quality(rate: OdimLayer, others: Iterable[OdimLayer]) -> OdimLayer | None:
    """OPERA's quality index: ODYSSEY's QIND layer, or the total quality under NIMBUS's rate."""
    for quality in _numbered(rate.dataset.parent, "quality"):
        what = _attrs(quality, "what")
        if what.get("quantity") == "QIND" or "qi_total" in _attrs(quality, "how").get("task", ""):
            return checked(OdimLayer(quality["data"], what))
    return next((checked(layer) for layer in others if layer.quantity == "QIND"), None)


def checked(layer: OdimLayer) -> OdimLayer:
    if not isinstance(layer.dataset, h5py.Dataset) or layer.dataset.ndim != 2:
        raise BrokenFile("its data are not a two-dimensional field")
    placement.require_size(layer.dataset.shape, layer.dataset.chunks)
    return layer


def require_composite(file: Any) -> None:
    if "what" not in file or "dataset1" not in file:
        raise BrokenFile(
            f"it is HDF5 but not ODIM, with the groups {', '.join(list(file)[:4]) or 'missing'}",
            "Convert it to CF NetCDF, named .nc; see docs/inputs.md.",
        )
    if read_attrs(file["what"], ["object"]).get("object") in ("PVOL", "SCAN"):
        raise BrokenFile(
            "it is one radar's polar scan", "Make Cartesian composites of them, as wradlib can."
        )


def _time(what: dict[str, Any], prefix: str = "") -> datetime:
    text = f"{what[f'{prefix}date']}{what[f'{prefix}time']}"
    return datetime.strptime(text.ljust(14, "0")[:14], "%Y%m%d%H%M%S")


def interval(layer: OdimLayer) -> tuple[datetime, datetime] | None:
    """The start and end of a sum, to the nearest minute."""
    keys = [f"{side}{part}" for side in ("start", "end") for part in ("date", "time")]
    what: dict[str, Any] = {}
    for group in (layer.dataset.parent.parent, layer.dataset.parent):
        what |= read_attrs(group["what"], keys) if "what" in group else {}
    if len(what) < len(keys):
        return None
    start, end = (_time(what, side) + timedelta(seconds=30) for side in ("start", "end"))
    return start.replace(second=0), end.replace(second=0)


def is_forecast(file: Any) -> bool:
    return str(_attrs(file, "how").get("simulated")).lower() == "true"


def nominal_time(file: Any) -> datetime:
    what = _attrs(file, "what")
    return datetime.strptime(f"{what['date']}{what['time']}"[:12], "%Y%m%d%H%M")


def radar_names(file: Any) -> list[str]:
    """The radars in `how/nodes`, whichever way the era spells the list."""
    nodes = plain(file["how"].attrs.get("nodes", "")) if "how" in file else ""
    return sorted(set(re.findall(r"\w+", str(nodes).replace("NOD:", ""))))


def _where(layer: OdimLayer) -> dict[str, Any]:
    dataset = layer.dataset
    return _attrs(dataset.file, "where") | _attrs(dataset.parent.parent, "where")


def _corners(where: dict[str, Any]) -> dict[str, tuple[float, float]]:
    return {
        name: (float(where[f"{name}_lon"]), float(where[f"{name}_lat"]))
        for name in CORNERS
        if f"{name}_lon" in where
    }


def place(layer: OdimLayer, crs: str | None = None, extent: Extent | None = None) -> Placement:
    """`crs` and `extent` overrule the file."""
    where, shape = _where(layer), layer.dataset.shape
    corners, system = _corners(where), crs or where.get("projdef")
    if system and corners and not extent and is_in_degrees(system):
        lon, lat = np.array(list(corners.values())).T
        extent = lon.min(), lat.min(), lon.max(), lat.max()
    if extent or not system:
        return axes.place(axes.Axes(shape, system, x=(0, 1) if corners else None), None, extent)
    if lacking := sorted({"xscale", "yscale"} - where.keys()) + ["corners"] * (not corners):
        raise BrokenFile(
            f"/where lacks {', '.join(lacking)}", "Set radar.extent: [left, bottom, right, top]."
        )
    stated = float(where["xscale"]), float(where["yscale"])
    return placement.from_corners(system, corners, stated, shape)


def is_surely_on(layer: OdimLayer, grid: Grid) -> bool:
    """Corners a few metres apart are the same place."""
    corners = _corners(_where(layer))
    near = all(
        math.dist(lonlat, grid.corners[name]) * 111_000 < SAME_PLACE_M
        for name, lonlat in corners.items()
    )
    return bool(layer.dataset.shape == grid.shape and corners and near)


def require_grid(layer: OdimLayer, grid: Grid) -> None:
    if not is_surely_on(layer, grid):
        placement.require_same(place(layer).grid, grid)
