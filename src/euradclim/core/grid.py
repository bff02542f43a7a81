"""Cartesian grids. Row 0 is north, and all lengths are metres in the grid's projection."""

import json
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from euradclim.core import projections
from euradclim.core.errors import InputError

Window = tuple[slice, slice]
EVERYWHERE: Window = slice(None), slice(None)
OPERA_PROJDEF = (
    "+proj=laea +lat_0=55.0 +lon_0=10.0 +x_0=1950000.0 +y_0=-2100000.0 +units=m +ellps=WGS84"
)


@dataclass(frozen=True)
class Grid:
    """`left` and `top` are outer edges.

    The corners (lon, lat) and the CF grid mapping are worked out once, by `build`, and travel
    with the grid, so that most jobs need not load PROJ. So does `ground_scale`, which a projection
    has if it is far from true to scale, as Mercator is.
    """

    projdef: str
    left: float
    top: float
    dx: float
    dy: float
    rows: int
    cols: int
    corners: dict[str, list[float]] = field(compare=False, repr=False)
    cf: dict[str, Any] = field(compare=False, repr=False)
    ground_scale: float | None = None

    @classmethod
    def build(
        cls, projdef: str, left: float, top: float, dx: float, dy: float, rows: int, cols: int
    ) -> Self:
        from pyproj import CRS, Proj

        proj = Proj(projdef, preserve_units=False)
        right, bottom = left + cols * dx, top - rows * dy
        edges = {"UL": (left, top), "UR": (right, top), "LL": (left, bottom), "LR": (right, bottom)}
        corners = {k: [round(v, 10) for v in proj(*xy, inverse=True)] for k, xy in edges.items()}
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # crs_wkt has it all
            mapping = CRS(proj.srs).to_cf()
        cf = {
            k: v for k, v in mapping.items() if k == "grid_mapping_name" or not k.endswith("_name")
        }
        if cf.get("grid_mapping_name") == "polar_stereographic":
            pole = math.copysign(90.0, cf.get("standard_parallel", 1))
            cf.setdefault("latitude_of_projection_origin", pole)
        scale = projections.ground_scale(projdef, (left + right) / 2, (top + bottom) / 2)
        return cls(projdef, left, top, dx, dy, rows, cols, corners, cf, scale)

    @classmethod
    def opera(cls) -> Self:
        return cls.build(OPERA_PROJDEF, 0.0, 0.0, 2000.0, 2000.0, 2200, 1900)

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def definition(self) -> dict[str, Any]:
        """What makes this grid what it is, without what PROJ derives from that."""
        return {key: value for key, value in self.to_dict().items() if key not in ("corners", "cf")}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), sort_keys=True)

    def __str__(self) -> str:
        true = f" ({self.cell_m / 1000:.3g} km on the ground)" if self.ground_scale else ""
        return f"{self.rows} x {self.cols} cells of {self.dx / 1000:.4g} km{true}"

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def x(self) -> np.ndarray:
        return self.left + (np.arange(self.cols) + 0.5) * self.dx

    @property
    def y(self) -> np.ndarray:
        return self.top - (np.arange(self.rows) + 0.5) * self.dy

    @property
    def ground(self) -> float:
        """Metres on the ground to one of the projection."""
        return self.ground_scale or 1.0

    @property
    def cell_m(self) -> float:
        """A cell's width on the ground."""
        return self.dx * self.ground

    @property
    def cell_km2(self) -> float:
        return self.dx * self.dy * self.ground**2 / 1e6

    def on_ground(self) -> Self:
        """The same cells with true lengths, for measuring. It can no longer be projected."""
        lengths = {key: getattr(self, key) * self.ground for key in ("left", "top", "dx", "dy")}
        return replace(self, **lengths, ground_scale=None)

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._transform(lon, lat, inverse=False)

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._transform(x, y, inverse=True)

    def _transform(
        self, first: ArrayLike, second: ArrayLike, inverse: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        from pyproj import Proj

        shape = np.shape(first)
        flat = [np.asarray(values, float).ravel() for values in (first, second)]
        # pyproj takes an array of one element for a scalar, but not a list.
        points = [values.tolist() if values.size == 1 else values for values in flat]
        a, b = Proj(self.projdef, preserve_units=False)(points[0], points[1], inverse=inverse)
        return np.reshape(a, shape), np.reshape(b, shape)

    def lonlat(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of every cell's centre."""
        return self.unproject(*np.meshgrid(self.x, self.y))

    def locate(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Row and column of the cell that contains each point, and whether there is one."""
        row, col = np.floor((self.top - y) / self.dy), np.floor((x - self.left) / self.dx)
        inside = (row >= 0) & (row < self.rows) & (col >= 0) & (col < self.cols)
        return np.where(inside, row, 0).astype(int), np.where(inside, col, 0).astype(int), inside

    def is_like(self, other: "Grid") -> bool:
        """The same cells, however the projection is spelt. Corners may wobble by metres."""
        return self.shape == other.shape and all(
            math.dist(lonlat, other.corners[name]) * 111_000 < self.dx / 20
            for name, lonlat in self.corners.items()
        )

    def crop(self, window: Window) -> Self:
        row0, row1, _ = window[0].indices(self.rows)
        col0, col1, _ = window[1].indices(self.cols)
        left, top = self.left + col0 * self.dx, self.top - row0 * self.dy
        part = self.build(self.projdef, left, top, self.dx, self.dy, row1 - row0, col1 - col0)
        return replace(part, ground_scale=self.ground_scale)

    def window_of(self, part: "Grid") -> Window | None:
        """Where `part` lies in this grid; None unless its cells are cells of this one."""
        row, col = (self.top - part.top) / self.dy, (part.left - self.left) / self.dx
        row0, col0 = round(row), round(col)
        fits = (
            (part.dx, part.dy) == (self.dx, self.dy)
            and max(abs(row - row0), abs(col - col0)) < 0.01
            and 0 <= row0 <= self.rows - part.rows
            and 0 <= col0 <= self.cols - part.cols
        )
        return (slice(row0, row0 + part.rows), slice(col0, col0 + part.cols)) if fits else None

    def around(self, x: np.ndarray, y: np.ndarray, margin_m: float = 0.0) -> Self | None:
        """The part that covers the given points and a margin; None if they miss the grid."""
        margin_m /= self.ground
        row0 = max(math.floor((self.top - y.max() - margin_m) / self.dy), 0)
        row1 = min(math.floor((self.top - y.min() + margin_m) / self.dy) + 1, self.rows)
        col0 = max(math.floor((x.min() - margin_m - self.left) / self.dx), 0)
        col1 = min(math.floor((x.max() + margin_m - self.left) / self.dx) + 1, self.cols)
        if row0 >= row1 or col0 >= col1:
            return None
        return self.crop((slice(row0, row1), slice(col0, col1)))


@dataclass(frozen=True)
class Domain:
    """A run's grids: the composites', the part worked on, and the part published.

    They differ only with a bounding box, when `work` is `product` plus the merge's margin.
    """

    source: Grid
    work: Grid
    product: Grid

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        return cls(*(Grid(**content[name]) for name in ("source", "work", "product")))

    def to_dict(self) -> dict[str, Any]:
        return {name: grid.to_dict() for name, grid in vars(self).items()}


def window(whole: Grid, part: Grid) -> Window:
    """Like `Grid.window_of`, for a part that is known to fit."""
    found = whole.window_of(part)
    if found is None:
        raise ValueError(f"{part} is not a part of {whole}")
    return found


def part_within(
    grid: Grid, west: float, south: float, east: float, north: float, name: str
) -> Grid:
    """The cells that cover a box in degrees, which a refusal calls `name`."""
    x, y = grid.project(*np.meshgrid(np.linspace(west, east, 301), np.linspace(south, north, 301)))
    finite = np.isfinite(x) & np.isfinite(y)
    part = grid.around(x[finite], y[finite]) if finite.any() else None
    if part is None:
        (west, south), (east, north) = grid.corners["LL"], grid.corners["UR"]
        raise InputError(
            f"{name} lies outside the radar grid, which runs from {west:.1f} E, {south:.1f} N to "
            f"{east:.1f} E, {north:.1f} N. Correct it."
        )
    return part


class Cells(NamedTuple):
    """Values in a few cells of one field; `cell` is row * columns + column."""

    cell: np.ndarray
    values: np.ndarray


NO_CELLS = Cells(np.empty(0, np.int32), np.empty(0, np.float32))
