"""What helps a reader find their way on a map: rivers, towns, a scale bar, and their own places.

The static maps draw these with `draw`. The interactive page draws them itself, from `towns`,
`label_of` and `outline_of`. Positions are metres in the projection of the map's grid.
"""

import lzma
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from euradclim.core.grid import Grid
from euradclim.report.outlines import outlines, size_m
from euradclim.science.catchments import Footprint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RIVER_COLOUR = "#3c8dbc"
PLACE_COLOUR = "#c2185b"
CREDIT = "Coasts, borders and rivers: GSHHG. Towns: GeoNames (CC BY 4.0)."
# With more points or catchments than this, their names would cover the map.
MOST_NAMES = 12
# On a larger map, rivers and gauges would hide the rain.
_LARGEST_REGION_M = 1.2e6
# tools/make_towns.py writes this file.
_TOWNS = Path(__file__).with_name("towns.tsv.xz")


class Label(NamedTuple):
    """A name, and the point of the map that it belongs to."""

    name: str
    x: float
    y: float


class Overlay(NamedTuple):
    """What a map marks: a user's points and catchments, and gauges by longitude and latitude."""

    places: Sequence[Footprint] = ()
    gauges: tuple[Sequence[float], Sequence[float]] = ((), ())


def is_region(grid: Grid) -> bool:
    """Whether a map of this grid is small enough to show rivers, towns and gauges."""
    return size_m(grid) * grid.ground <= _LARGEST_REGION_M


@cache
def _all_towns() -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Names, longitudes and latitudes of the towns of 15,000 people or more, the largest first."""
    _credit, *lines = lzma.decompress(_TOWNS.read_bytes()).decode().split("\n")
    names, lon, lat = zip(*(line.split("\t") for line in lines), strict=True)
    return names, np.array(lon, float), np.array(lat, float)


def towns(grid: Grid, most: int) -> list[Label]:
    """Choose up to `most` of the largest towns on a grid, far enough apart for their names."""
    names, lon, lat = _all_towns()
    x, y = grid.project(lon, lat)
    is_on_grid = grid.locate(x, y)[2]
    least_distance_m = 0.45 * size_m(grid) / most**0.5
    chosen: list[Label] = []
    for k in np.flatnonzero(is_on_grid):
        # A name is wider than high, so towns must lie farther apart from west to east.
        distances_m = (np.hypot((x[k] - town.x) / 1.5, y[k] - town.y) for town in chosen)
        if all(distance_m > least_distance_m for distance_m in distances_m):
            chosen.append(Label(names[k], float(x[k]), float(y[k])))
        if len(chosen) == most:
            break
    return chosen


def label_of(shape: Footprint, grid: Grid) -> Label:
    """Put the name of a point or catchment at its centre."""
    lat, lon = shape.centre
    x, y = grid.project(lon, lat)
    return Label(shape.name, float(x), float(y))


def outline_of(shape: Footprint, grid: Grid) -> np.ndarray:
    """Project a catchment's outline, as (point, x or y) with NaN after each ring.

    A point has no outline, and gets an empty array.
    """
    if shape.polygon is None:
        return np.empty((0, 2))
    dense = shapely.segmentize(shape.polygon, 0.02)  # straight in degrees is curved on the map
    polygon = shapely.transform(dense, grid.project, interleaved=False)
    if not np.isfinite(polygon.bounds).all():
        return np.empty((0, 2))
    rings = shapely.get_rings(shapely.get_parts(polygon.simplify(grid.dx / 20)))
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for ring in rings for part in (shapely.get_coordinates(ring), gap)])


def _draw_scale_bar(axes: "Axes", grid: Grid) -> None:
    """Its length is a round number of kilometres, and at most a quarter of the map's width."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    width_km = grid.cols * grid.cell_m / 1000
    lengths_km = (step * 10.0**power for power in range(-2, 4) for step in (1, 2, 5))
    km = max(length_km for length_km in lengths_km if length_km <= width_km / 4)
    bar = AnchoredSizeBar(
        axes.transData,
        1000 * km / grid.ground,
        f"{km:g} km",
        "lower left",
        pad=0.3,
        size_vertical=size_m(grid) / 250,
        fontproperties={"size": 6},
    )
    bar.patch.set(alpha=0.8, linewidth=0)
    axes.add_artist(bar)


def _halo() -> list[Any]:
    """A white rim, which keeps lines and names legible over rain."""
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=1.6, foreground="white")]


def _write_name(axes: "Axes", grid: Grid, label: Label, colour: str) -> None:
    """A name stands to the right of its point, or to the left near the map's eastern edge."""
    is_near_the_edge = label.x > grid.left + 0.8 * grid.cols * grid.dx
    axes.annotate(
        label.name,
        (label.x, label.y),
        (-2.5 if is_near_the_edge else 2.5, 2.5),
        textcoords="offset points",
        ha="right" if is_near_the_edge else "left",
        color=colour,
        fontsize=6,
        parse_math=False,
        path_effects=_halo(),
        in_layout=False,
        clip_on=True,
    )


def _draw_region(axes: "Axes", grid: Grid, overlay: Overlay, most_towns: int) -> None:
    """Draw rivers, gauges and towns."""
    rivers = outlines(grid, "rivers").T
    axes.plot(*rivers, color=RIVER_COLOUR, linewidth=0.6, path_effects=_halo(), label="river")
    x, y = grid.project(*overlay.gauges)
    inside = grid.locate(x, y)[2]
    if inside.any():
        size = 3.5 if inside.sum() < 200 else 2
        axes.plot(x[inside], y[inside], "k^", mfc="w", mew=0.4, markersize=size, label="gauge")
    for town in towns(grid, most_towns):
        axes.plot(town.x, town.y, "s", color="0.1", markersize=1.8)
        _write_name(axes, grid, town, "0.1")


def draw(axes: "Axes", grid: Grid, overlay: Overlay, most_towns: int = 10) -> None:
    """Draw the overlay, the surroundings and a scale bar on a map.

    Each kind of mark gets a matplotlib label, from which the figure's legend is made.
    """
    if is_region(grid):
        _draw_region(axes, grid, overlay, most_towns)
    for shape in overlay.places:
        label = label_of(shape, grid)
        if shape.polygon is None:
            axes.plot(label.x, label.y, "o", color=PLACE_COLOUR, markersize=3.5, label="point")
        else:
            outline = outline_of(shape, grid).T
            axes.plot(*outline, color=PLACE_COLOUR, linewidth=0.9, label="catchment")
        if len(overlay.places) <= MOST_NAMES:
            _write_name(axes, grid, label, PLACE_COLOUR)
    _draw_scale_bar(axes, grid)
