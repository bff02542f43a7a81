"""Draw fields as maps, with coasts, borders and a graticule, on colour-blind-safe scales.

Maps are in the grid's own projection. Nodata is grey, and dry is white. `one_map`, `map_rows`,
`map_panels` and `write_animation` make whole figures; the other functions are their parts. A field
is a (y, x) array that covers the grid, with the grid's own cells or coarsened.
"""

import math
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from PIL import Image

from euradclim.core.grid import Grid
from euradclim.report import context
from euradclim.report.context import Overlay
from euradclim.report.outlines import outlines
from euradclim.science.resampling import coarsen

NODATA_COLOUR = "#b8b8b8"
# The two colours of lines, bars and marks in the report's charts.
BLUE = "#0072b2"
ORANGE = "#d55e00"
# A first level that puts every value above 0 in a class, so that only true zeros lie below it.
ABOVE_ZERO = 1e-9
# The levels within each power of ten on a scale of amounts.
_LEVELS_PER_DECADE = (1, 2, 3, 5)
# A map that is wider than this gets thinner outlines.
_CONTINENT_M = 2e6


class Scale(NamedTuple):
    """A colour scale of discrete classes.

    Attributes
    ----------
    label
        The text beside the colour bar.
    levels
        The bounds of the classes, in ascending order.
    colours
        The name of a matplotlib colormap.
    below
        If this is set, values under the first level are white, and it is their text in the legend.
    extend
        The ends that get a colour for values beyond the levels: "min", "max", "both" or "neither".
    """

    label: str
    levels: Sequence[float]
    colours: str = "YlGnBu"
    below: str = ""
    extend: str = "max"

    def style(self) -> dict[str, Any]:
        """Return the `cmap` and `norm` with which matplotlib draws on this scale."""
        under_count = 1 if self.extend in ("min", "both") else 0
        over_count = 1 if self.extend in ("max", "both") else 0
        colour_count = len(self.levels) - 1 + under_count + over_count
        # Start further into the colormap if the first class has to stand out from white.
        start = 0.12 if self.below else 0.03
        palette = colormaps[self.colours](np.linspace(start, 0.97, colour_count))
        cmap = ListedColormap(palette[under_count : colour_count - over_count]).with_extremes(
            bad=NODATA_COLOUR, under="white" if self.below else palette[0], over=palette[-1]
        )
        return {"cmap": cmap, "norm": BoundaryNorm(list(self.levels), cmap.N)}


# One row of maps: the scale that they share, and the fields by their titles.
Row = tuple[Scale, dict[str, np.ndarray]]


def _finite_values(fields: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([field[np.isfinite(field)] for field in fields])


def amount_scale(label: str, fields: Sequence[np.ndarray], below: str = "dry") -> Scale:
    """Choose a scale for amounts, which covers the bulk of the fields' values above 0.

    The levels go 1, 2, 3, 5, 10 and so on, or in even steps if the values span less than a factor
    of six. `below` is the legend's text for the zeros, which are white.
    """
    values = _finite_values(fields)
    wet = values[values > 0]
    low, high = np.quantile(wet, [0.02, 0.998]) if len(wet) else (0.1, 1.0)
    if high < 6 * low:
        ticks = MaxNLocator(8).tick_values(low * 0.95, high * 1.05)
        levels = [level for level in ticks if level > 0]
    else:
        candidates = [step * 10.0**power for power in range(-6, 6) for step in _LEVELS_PER_DECADE]
        lowest = max(low, high / 300) / 2
        levels = [level for level in candidates if lowest < level <= high * 1.3][-10:]
    return Scale(label, [ABOVE_ZERO, *levels], below=below)


def even_scale(label: str, fields: Sequence[np.ndarray], colours: str = "cividis_r") -> Scale:
    """Choose a scale in even steps from 0 to about the 98th percentile of the fields' values."""
    values = _finite_values(fields)
    high = float(np.quantile(values, 0.98)) if len(values) else 1.0
    return Scale(label, list(MaxNLocator(8).tick_values(0, high or 1.0)), colours)


def ratio_scale(label: str) -> Scale:
    """Return a diverging scale for ratios from 1/5 to 5."""
    return Scale(label, [0.2, 0.33, 0.5, 0.67, 0.9, 1.1, 1.5, 2, 3, 5], "PuOr", extend="both")


def _format_degrees(degrees: float, hemispheres: str) -> str:
    """Format a longitude or latitude. `hemispheres` is "EW" or "NS"."""
    if degrees == 0:
        return "0°"
    return f"{abs(degrees):g}°{hemispheres[0] if degrees > 0 else hemispheres[1]}"


def _draw_graticule(axes: Axes, grid: Grid) -> None:
    """Draw meridians and parallels, label them at the bottom and left, and set the map's limits."""
    x = np.linspace(grid.left, grid.left + grid.cols * grid.dx, 60)
    y = np.linspace(grid.top - grid.rows * grid.dy, grid.top, 60)
    lon, lat = grid.unproject(*np.meshgrid(x, y))
    for degrees, edge_degrees, edge_m, axis, hemispheres in (
        (lon, lon[0], x, axes.xaxis, "EW"),
        (lat, lat[:, 0], y, axes.yaxis, "NS"),
    ):
        locator = MaxNLocator(4, steps=[1, 2, 5, 10])
        ticks = locator.tick_values(edge_degrees.min(), edge_degrees.max())
        step = ticks[1] - ticks[0]
        lines = np.arange(degrees.min() // step, degrees.max() // step + 1) * step
        axes.contour(x, y, degrees, lines, colors="0.4", linewidths=0.25, linestyles="dotted")
        # A label has a single place only if the degrees rise all along the edge.
        labelled = []
        if (np.diff(edge_degrees) > 0).all():
            labelled = [tick for tick in ticks if edge_degrees[0] < tick < edge_degrees[-1]]
        labels = [_format_degrees(tick, hemispheres) for tick in labelled]
        axis.set_ticks(np.interp(labelled, edge_degrees, edge_m), labels, fontsize=7)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), aspect="equal")


def draw_base_map(axes: Axes, grid: Grid, title: str) -> None:
    """Draw the coasts, borders, graticule and title of a map of the grid."""
    thinning = 0.5 if grid.cols * grid.dx > _CONTINENT_M else 1
    for kind, colour, width in (("gshhs", "0.1", 0.45), ("countries", "0.3", 0.35)):
        x, y = outlines(grid, kind).T
        axes.plot(x, y, color=colour, linewidth=width * thinning)
    _draw_graticule(axes, grid)
    # Left to place these itself, matplotlib measures every tick label several times over.
    axes.set_title(title, fontsize=9, loc="left", y=1, parse_math=False)
    axes.xaxis.set_label_coords(1, -0.07)
    axes.yaxis.set_label_coords(0, 0.5)


def draw(axes: Axes, grid: Grid, field: np.ndarray, scale: Scale, title: str) -> Any:
    """Draw a field on a base map, and return its image for `colour_bar`."""
    rows, cols = field.shape
    cells_per_pixel = math.ceil(max(grid.shape) / max(rows, cols))
    # The last pixels of a coarsened field may reach beyond the grid.
    right = grid.left + cols * cells_per_pixel * grid.dx
    bottom = grid.top - rows * cells_per_pixel * grid.dy
    extent = (grid.left, right, bottom, grid.top)
    image = axes.imshow(field, extent=extent, interpolation="nearest", **scale.style())
    draw_base_map(axes, grid, title)
    return image


def colour_bar(figure: Figure, image: Any, axes: Any, scale: Scale) -> None:
    """Add the colour bar of an image beside one panel, or beside a list of panels."""
    bar = figure.colorbar(
        image, ax=axes, extend=scale.extend, ticks=scale.levels, shrink=0.85, pad=0.015
    )
    labels = [">0" if level == ABOVE_ZERO else f"{level:g}" for level in scale.levels]
    bar.set_ticklabels(labels, fontsize=7)
    bar.set_label(scale.label, fontsize=8, parse_math=False)


def new_figure(grid: Grid, rows: int, cols: int) -> tuple[Figure, np.ndarray]:
    """Create a figure whose panels suit the grid's shape, and return it with (rows, cols) axes."""
    aspect = float(np.clip(grid.rows * grid.dy / (grid.cols * grid.dx), 0.4, 1.6))
    panel_inches = min(10.4 / cols, 5.0 / max(aspect, 1))
    # The constants leave space for the colour bars, the titles and the legend.
    size = (cols * panel_inches + 1.2, rows * (panel_inches * aspect * 0.92 + 0.5) + 0.3)
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, cols, squeeze=False)


def legend(figure: Figure, scales: Sequence[Scale], missing: str = "no data") -> None:
    """Add a legend below the maps: grey for `missing`, white, and every line that has a label."""
    colours = {missing: NODATA_COLOUR} | {scale.below: "white" for scale in scales if scale.below}
    patches = [
        Patch(facecolor=colour, edgecolor="0.3", linewidth=0.5, label=label)
        for label, colour in colours.items()
    ]
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    # matplotlib gives a line without a label one that starts with an underscore.
    labelled = [line for label, line in lines.items() if not str(label).startswith("_")]
    figure.legend(
        handles=[*patches, *labelled],
        loc="outside lower center",
        ncols=5,
        fontsize=8,
        frameon=False,
    )


def _map_with_context(
    grid: Grid, field: np.ndarray, scale: Scale, title: str, overlay: Overlay
) -> tuple[Figure, Any]:
    """Draw a figure of one map with its rivers, towns and overlay. Return it with its image."""
    figure, panels = new_figure(grid, 1, 1)
    axes = panels[0, 0]
    image = draw(axes, grid, field, scale, title)
    context.draw(axes, grid, overlay)
    if context.is_region(grid):
        axes.set_xlabel(context.CREDIT, fontsize=5, color="0.4", loc="right")
    colour_bar(figure, image, axes, scale)
    legend(figure, [scale])
    return figure, image


def one_map(grid: Grid, field: np.ndarray, label: str, title: str, overlay: Overlay) -> Figure:
    """Draw one field of amounts with its surroundings. `label` is the text of the colour bar."""
    scale = amount_scale(label, [field])
    figure, _ = _map_with_context(grid, coarsen(field, pixels=1200), scale, title, overlay)
    return figure


def letter(index: int) -> str:
    """Return the label of a panel: "(a)" for 0, "(b)" for 1, and so on."""
    return f"({string.ascii_lowercase[index % 26]})"


def map_rows(grid: Grid, rows: Sequence[Row], missing: str = "no data") -> Figure:
    """Draw rows of maps, each row on one scale. `missing` is the legend's text for grey."""
    cols = max(len(fields) for _, fields in rows)
    figure, panels = new_figure(grid, len(rows), cols)
    index = 0
    for (scale, fields), row_panels in zip(rows, panels, strict=True):
        for (title, field), axes in zip(fields.items(), row_panels, strict=False):
            image = draw(axes, grid, field, scale, f"{letter(index)} {title}")
            index += 1
        colour_bar(figure, image, list(row_panels[: len(fields)]), scale)
        for spare in row_panels[len(fields) :]:
            spare.set_axis_off()
    legend(figure, [scale for scale, _ in rows], missing)
    return figure


def map_panels(grid: Grid, panels: dict[str, tuple[Scale, np.ndarray]], cols: int = 3) -> Figure:
    """Draw maps that each have their own scale. `panels` has the scale and field by title."""
    cols = min(cols, len(panels))
    figure, all_axes = new_figure(grid, math.ceil(len(panels) / cols), cols)
    if cols > 2:  # the many colour bars make the maps smaller
        figure.set_figheight(figure.get_figheight() * 0.9)
    for index, (title, (scale, field)) in enumerate(panels.items()):
        axes = all_axes.flat[index]
        image = draw(axes, grid, field, scale, f"{letter(index)} {title}")
        colour_bar(figure, image, axes, scale)
    for spare in all_axes.flat[len(panels) :]:
        spare.set_axis_off()
    legend(figure, [scale for scale, _ in panels.values()])
    return figure


def write_animation(
    path: Path, grid: Grid, fields: dict[str, np.ndarray], overlay: Overlay
) -> None:
    """Write an animated GIF with a frame for each field in mm, titled by its key.

    All frames share one scale and one palette, so that no colour changes its meaning.
    """
    scale = amount_scale("Precipitation (mm)", list(fields.values()))
    first_title, first_field = next(iter(fields.items()))
    figure, image = _map_with_context(grid, first_field, scale, first_title, overlay)
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(130)
    # Lay the figure out once and then freeze it, so that the map does not move between frames.
    canvas.draw()
    figure.set_layout_engine("none")
    palette = None
    frames = []
    for title, field in fields.items():
        image.set_data(field)
        image.axes.set_title(title, fontsize=9, loc="left", y=1)
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        if palette is None:
            palette = picture.quantize()  # the first frame's colour bar has every colour
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=400, loop=0)
