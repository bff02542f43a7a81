"""Reading Cartesian ODIM HDF5 composites, in the layouts of both OPERA eras and national ones."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import h5py
import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.store.hdf5 import plain, read_attrs

MAX_CELLS = 64_000_000
_CORNERS = {"UL": (0, 0), "UR": (0, 1), "LL": (1, 0), "LR": (1, 1)}
_SAME_PLACE_M = 10.0
_WANTED = {
    "what": ("quantity", "gain", "offset", "nodata", "undetect", "date", "time"),
    "where": (
        "projdef",
        "xscale",
        "yscale",
        *(f"{c}_{a}" for c in _CORNERS for a in ("lon", "lat")),
    ),
    "how": ("task",),
}


@dataclass(frozen=True)
class Layer:
    """One quantity's dataset with the attributes that decode it."""

    dataset: Any
    what: dict[str, Any]

    def coding(self) -> tuple[float, float, float, float]:
        """Gain, offset, nodata and undetect, the last two as the dataset's type holds them."""
        codes = [float(self.what.get(key, math.nan)) for key in ("nodata", "undetect")]
        if self.dataset.dtype.kind == "f":
            codes = [float(self.dataset.dtype.type(code)) for code in codes]
        gain, offset = float(self.what.get("gain", 1)), float(self.what.get("offset", 0))
        return gain, offset, codes[0], codes[1]

    def read(self, window: Any = ...) -> np.ndarray:
        """float64 values; undetect is 0, and nodata, infinite and negative values are NaN."""
        gain, offset, nodata, undetect = self.coding()
        raw = self.dataset[window].astype(np.float64)
        values = raw * gain + offset
        values[~np.isfinite(values) | (values < 0) | (raw == nodata)] = np.nan
        values[(raw == undetect) & (raw != nodata)] = 0
        return values


def _numbered(group: Any, stem: str) -> Iterator[Any]:
    for name in sorted(group, key=lambda name: (len(name), name)):
        if re.fullmatch(rf"{stem}\d+", name):
            yield group[name]


def _attrs(group: Any, name: str) -> dict[str, Any]:
    return read_attrs(group[name], _WANTED[name]) if name in group else {}


def find_layer(file: Any, quantity: str) -> Layer | None:
    """The first layer of a quantity, wherever it lies. Inner attributes override outer ones."""
    for dataset in _numbered(file, "dataset"):
        outer = _attrs(dataset, "what")
        for data in _numbered(dataset, "data"):
            what = outer | _attrs(data, "what")
            if str(what.get("quantity")).upper() == quantity:
                return Layer(_checked(data["data"]), what)
    return None


def find_quality(file: Any, rate: Layer) -> Layer | None:
    """OPERA's quality index: ODYSSEY's QIND layer, or the total quality under NIMBUS's rate."""
    for quality in _numbered(rate.dataset.parent, "quality"):
        what = _attrs(quality, "what")
        if what.get("quantity") == "QIND" or "qi_total" in _attrs(quality, "how").get("task", ""):
            return Layer(_checked(quality["data"]), what)
    return find_layer(file, "QIND")


def _checked(dataset: Any) -> Any:
    if not isinstance(dataset, h5py.Dataset) or dataset.ndim != 2:
        raise BrokenFile("its data are not a two-dimensional field")
    if max(dataset.size, math.prod(dataset.chunks or ())) > MAX_CELLS:
        raise BrokenFile(
            f"its grid of {dataset.shape[0]} x {dataset.shape[1]} cells is past the limit of "
            f"{MAX_CELLS:,} cells",
            "Cut the composites to a smaller grid.",
        )
    return dataset


def require_odim(file: Any) -> None:
    if "what" not in file or "dataset1" not in file:
        raise BrokenFile("it is HDF5 but lacks ODIM's /what or /dataset1")


def nominal_time(file: Any) -> datetime:
    what = _attrs(file, "what")
    return datetime.strptime(f"{what['date']}{what['time']}"[:12], "%Y%m%d%H%M")


def radar_names(file: Any) -> list[str]:
    """The radars in `how/nodes`, whichever way the era spells the list."""
    nodes = plain(file["how"].attrs.get("nodes", "")) if "how" in file else ""
    return sorted(set(re.findall(r"\w+", str(nodes).replace("NOD:", ""))))


def _where(layer: Layer) -> dict[str, Any]:
    dataset = layer.dataset
    return _attrs(dataset.file, "where") | _attrs(dataset.parent.parent, "where")


def _corners(where: dict[str, Any]) -> dict[str, tuple[float, float]]:
    return {
        name: (float(where[f"{name}_lon"]), float(where[f"{name}_lat"]))
        for name in _CORNERS
        if f"{name}_lon" in where
    }


def _tidy(edge: float, cell: float) -> float:
    """Corners are given in degrees and wobble by metres; snap to whole cells where they agree."""
    whole = round(edge / cell) * cell
    return (whole if abs(edge - whole) < _SAME_PLACE_M else round(edge, 2)) + 0.0


def read_grid(layer: Layer) -> Grid:
    from pyproj import Proj

    where = _where(layer)
    corners = _corners(where)
    if not corners or not {"projdef", "xscale", "yscale"} <= where.keys():
        raise BrokenFile("/where lacks projdef, xscale, yscale or the corners")
    rows, cols = layer.dataset.shape
    dx, dy = float(where["xscale"]), float(where["yscale"])
    proj = Proj(where["projdef"], preserve_units=False)
    if proj.crs.is_geographic:
        raise BrokenFile("its grid is in degrees", "Use composites on a projected grid.")
    points = {_CORNERS[name]: proj(*lonlat) for name, lonlat in corners.items()}
    for inset in (0.0, 0.5):  # ODIM asks for outer edges; some producers give cell centres
        width, height = (cols - 2 * inset) * dx, (rows - 2 * inset) * dy
        lefts = [x - east * width - inset * dx for (_, east), (x, _) in points.items()]
        tops = [y + south * height + inset * dy for (south, _), (_, y) in points.items()]
        if np.ptp(lefts) < dx / 2 and np.ptp(tops) < dy / 2:
            left, top = _tidy(lefts[0], dx), _tidy(tops[0], dy)
            return Grid.build(where["projdef"], left, top, dx, dy, rows, cols)
    raise BrokenFile("the corners in /where do not fit its projection, cell size and shape")


def require_grid(layer: Layer, grid: Grid) -> None:
    """Refuse a composite on another grid. Corners a few metres apart are the same place."""
    corners = _corners(_where(layer))
    near = all(
        math.dist(lonlat, grid.corners[name]) * 111_000 < _SAME_PLACE_M
        for name, lonlat in corners.items()
    )
    if layer.dataset.shape == grid.shape and corners and near:
        return
    own = read_grid(layer)
    if not own.is_like(grid):
        place = " in another place" if str(own) == str(grid) else ""
        raise BrokenFile(f"its grid ({own}{place}) is not the run's ({grid})")
