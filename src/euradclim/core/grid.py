"""Regular grids in a map projection, their parts, and sparse values on them.

Row 0 is the northernmost. Lengths are metres in the grid's projection, unless they are said to be
on the ground.
"""

import json
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from euradclim.core import projections
from euradclim.core.errors import InputError

# The rows and the columns of a rectangular part of a grid.
Window = tuple[slice, slice]
EVERYWHERE: Window = slice(None), slice(None)
# The Lambert azimuthal equal-area projection of OPERA's European composites.
OPERA_PROJDEF = (
    "+proj=laea +lat_0=55.0 +lon_0=10.0 +x_0=1950000.0 +y_0=-2100000.0 +units=m +ellps=WGS84"
)
# The number of cells of OPERA's 2-km grid, on which file sizes and job costs were measured.
OPERA_CELLS = 2200 * 1900
# The rough length of a degree of latitude, for estimates and tolerances.
METRES_PER_DEGREE = 111_000


def _cf_grid_mapping(projdef: str) -> dict[str, Any]:
    """Return the attributes with which a CF NetCDF file describes this projection."""
    from pyproj import CRS

    # pyproj warns of parameters that CF lacks, but the attribute crs_wkt keeps them all.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        attributes = CRS(projdef).to_cf()
    mapping = {
        name: value
        for name, value in attributes.items()
        if name == "grid_mapping_name" or not name.endswith("_name")
    }
    if mapping.get("grid_mapping_name") == "polar_stereographic":
        pole = math.copysign(90.0, mapping.get("standard_parallel", 1))
        mapping.setdefault("latitude_of_projection_origin", pole)
    return mapping


@dataclass(frozen=True)
class Grid:
    """A regular grid of cells in a map projection. Make one with `Grid.build`.

    The last three attributes are derived once, by `build`, and are stored with the grid, so that
    most jobs need not load PROJ.

    Attributes
    ----------
    projdef
        The projection, as a PROJ string.
    left, top
        The outer edges of the first column and the first row, in metres.
    dx, dy
        The width and the height of a cell, in metres. Both are positive.
    rows, cols
        The numbers of rows and columns.
    corners
        [lon, lat] of the outer corners "UL", "UR", "LL" and "LR" (upper left to lower right).
    cf
        The attributes of the CF grid mapping.
    ground_scale
        Metres on the ground per metre of the projection, at the grid's centre. It is None unless
        the projection is far from true to scale, as Mercator is.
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
        """Make a grid, and derive its corners, CF grid mapping and ground scale with PROJ."""
        from pyproj import Proj

        proj = Proj(projdef, preserve_units=False)
        right = left + cols * dx
        bottom = top - rows * dy
        corners_xy = {
            "UL": (left, top),
            "UR": (right, top),
            "LL": (left, bottom),
            "LR": (right, bottom),
        }
        corners = {}
        for name, (x, y) in corners_xy.items():
            lon, lat = proj(x, y, inverse=True)
            corners[name] = [round(lon, 10), round(lat, 10)]
        cf = _cf_grid_mapping(proj.srs)
        scale = projections.ground_scale(projdef, (left + right) / 2, (top + bottom) / 2)
        return cls(projdef, left, top, dx, dy, rows, cols, corners, cf, scale)

    @classmethod
    def opera(cls) -> Self:
        """Return the grid of OPERA's European composites, which has cells of 2 km."""
        return cls.build(OPERA_PROJDEF, 0.0, 0.0, 2000.0, 2000.0, 2200, 1900)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Restore a grid from the text that `to_json` returned."""
        return cls(**json.loads(text))

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes that are set, from which `Grid(**attributes)` restores the grid."""
        return {key: value for key, value in vars(self).items() if value is not None}

    def definition(self) -> dict[str, Any]:
        """Return the attributes that identify the grid: all but the corners and the CF mapping."""
        return {key: value for key, value in self.to_dict().items() if key not in ("corners", "cf")}

    def to_json(self) -> str:
        """Return `to_dict` as JSON with sorted keys."""
        return json.dumps(self.to_dict(), sort_keys=True)

    def __str__(self) -> str:
        true_size = f" ({self.cell_m / 1000:.3g} km on the ground)" if self.ground_scale else ""
        return f"{self.rows} x {self.cols} cells of {self.dx / 1000:.4g} km{true_size}"

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a field on this grid, which is (rows, columns)."""
        return self.rows, self.cols

    @property
    def x(self) -> np.ndarray:
        """The x of each column's centre, in metres, from west to east."""
        return self.left + (np.arange(self.cols) + 0.5) * self.dx

    @property
    def y(self) -> np.ndarray:
        """The y of each row's centre, in metres, from north to south."""
        return self.top - (np.arange(self.rows) + 0.5) * self.dy

    @property
    def ground(self) -> float:
        """Metres on the ground per metre of the projection; exactly 1 for most grids."""
        return self.ground_scale or 1.0

    @property
    def cell_m(self) -> float:
        """A cell's width on the ground, in metres."""
        return self.dx * self.ground

    @property
    def cell_km2(self) -> float:
        """A cell's area on the ground, in square kilometres."""
        return self.dx * self.dy * self.ground**2 / 1e6

    def on_ground(self) -> Self:
        """Return the same cells with their lengths scaled to metres on the ground.

        The result is for measuring distances only: its coordinates no longer match `projdef`.
        """
        lengths = {key: getattr(self, key) * self.ground for key in ("left", "top", "dx", "dy")}
        return replace(self, **lengths, ground_scale=None)

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Convert longitudes and latitudes in degrees to x and y in metres."""
        return self._transform(lon, lat, inverse=False)

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Convert x and y in metres to longitudes and latitudes in degrees."""
        return self._transform(x, y, inverse=True)

    def _transform(
        self, first: ArrayLike, second: ArrayLike, inverse: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Project pairs of coordinates of any shape, or unproject them if `inverse` is true."""
        from pyproj import Proj

        shape = np.shape(first)
        flat = [np.asarray(values, float).ravel() for values in (first, second)]
        # pyproj takes an array of one element for a scalar, but not a list.
        points = [values.tolist() if values.size == 1 else values for values in flat]
        proj = Proj(self.projdef, preserve_units=False)
        eastward, northward = proj(points[0], points[1], inverse=inverse)
        return np.reshape(eastward, shape), np.reshape(northward, shape)

    def lonlat(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the longitude and the latitude of every cell's centre, each as (row, column)."""
        x, y = np.meshgrid(self.x, self.y)
        return self.unproject(x, y)

    def locate(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the cell that contains each point.

        Returns the rows, the columns, and whether each point is on the grid. A point that is not
        gets row 0 and column 0.
        """
        row = np.floor((self.top - y) / self.dy)
        col = np.floor((x - self.left) / self.dx)
        inside = (row >= 0) & (row < self.rows) & (col >= 0) & (col < self.cols)
        return np.where(inside, row, 0).astype(int), np.where(inside, col, 0).astype(int), inside

    def is_like(self, other: "Grid") -> bool:
        """Return whether two grids have the same cells, however their projections are written.

        The corners may differ by up to a twentieth of a cell.
        """
        return self.shape == other.shape and all(
            math.dist(lonlat, other.corners[name]) * METRES_PER_DEGREE < self.dx / 20
            for name, lonlat in self.corners.items()
        )

    def crop(self, window: Window) -> Self:
        """Return the grid of the cells in `window`. It keeps this grid's ground scale."""
        row0, row1, _ = window[0].indices(self.rows)
        col0, col1, _ = window[1].indices(self.cols)
        left = self.left + col0 * self.dx
        top = self.top - row0 * self.dy
        part = self.build(self.projdef, left, top, self.dx, self.dy, row1 - row0, col1 - col0)
        return replace(part, ground_scale=self.ground_scale)

    def window_of(self, part: "Grid") -> Window | None:
        """Return the window that `part` fills; None unless its cells are cells of this grid."""
        row = (self.top - part.top) / self.dy
        col = (part.left - self.left) / self.dx
        row0 = round(row)
        col0 = round(col)
        fits = (
            (part.dx, part.dy) == (self.dx, self.dy)
            and max(abs(row - row0), abs(col - col0)) < 0.01
            and 0 <= row0 <= self.rows - part.rows
            and 0 <= col0 <= self.cols - part.cols
        )
        return (slice(row0, row0 + part.rows), slice(col0, col0 + part.cols)) if fits else None

    def around(self, x: np.ndarray, y: np.ndarray, margin_m: float = 0.0) -> Self | None:
        """Return the part of the grid that covers the points and a margin around them.

        `margin_m` is measured on the ground. The result is None if that area misses the grid.
        """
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
    """The three grids of a run, which differ only if the config has a `bbox`.

    Attributes
    ----------
    source
        The grid of the radar composites.
    work
        The part on which the run computes: `product` plus the margin that the merge needs.
    product
        The part that is published.
    """

    source: Grid
    work: Grid
    product: Grid

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Restore the grids from what `to_dict` returned."""
        return cls(
            source=Grid(**content["source"]),
            work=Grid(**content["work"]),
            product=Grid(**content["product"]),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the three grids as plain values, for JSON."""
        return {name: grid.to_dict() for name, grid in vars(self).items()}


def window(whole: Grid, part: Grid) -> Window:
    """Return the window that `part` fills in `whole`, or raise ValueError if it does not fit."""
    position = whole.window_of(part)
    if position is None:
        raise ValueError(f"{part} is not a part of {whole}")
    return position


def part_within(
    grid: Grid, west: float, south: float, east: float, north: float, name: str
) -> Grid:
    """Return the part of `grid` that covers a box given in degrees.

    If the box misses the grid, an InputError is raised that calls the box `name`.
    """
    # The box's edges are curved in the projection, so its corners alone would not do.
    lon, lat = np.meshgrid(np.linspace(west, east, 301), np.linspace(south, north, 301))
    x, y = grid.project(lon, lat)
    finite = np.isfinite(x) & np.isfinite(y)
    part = grid.around(x[finite], y[finite]) if finite.any() else None
    if part is None:
        west, south = grid.corners["LL"]
        east, north = grid.corners["UR"]
        raise InputError(
            f"{name} lies outside the radar grid, which runs from {west:.1f} E, {south:.1f} N to "
            f"{east:.1f} E, {north:.1f} N. Correct it."
        )
    return part


class Cells(NamedTuple):
    """Values in a few cells of one field.

    Attributes
    ----------
    cell
        The flat index of each cell, which is row * columns + column.
    values
        The value in each of those cells.
    """

    cell: np.ndarray
    values: np.ndarray


NO_CELLS = Cells(np.empty(0, np.int32), np.empty(0, np.float32))
