"""Maps with outlines and a graticule, on colour-blind-safe scales. Nodata is grey; dry is white."""

import math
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
_STEPS = (1, 2, 3, 5)


class Scale(NamedTuple):
    """`below` says what white means, if values under the first level are to be white."""

    label: str
    levels: Sequence[float]
    colours: str = "YlGnBu"
    below: str = ""
    extend: str = "max"

    def style(self) -> dict[str, Any]:
        low, high = self.extend in ("min", "both"), self.extend in ("max", "both")
        start = 0.12 if self.below else 0.03
        palette = colormaps[self.colours](
            np.linspace(start, 0.97, len(self.levels) - 1 + low + high)
        )
        cmap = ListedColormap(palette[low : len(palette) - high]).with_extremes(
            bad=NODATA_COLOUR, under="white" if self.below else palette[0], over=palette[-1]
        )
        return {"cmap": cmap, "norm": BoundaryNorm(list(self.levels), cmap.N)}


def _finite(fields: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([field[np.isfinite(field)] for field in fields])


def amount_scale(label: str, fields: Sequence[np.ndarray], below: str = "dry") -> Scale:
    """Steps of 1, 2, 3, 5, 10 over the bulk of the values above 0; even steps if that is narrow."""
    values = _finite(fields)
    wet = values[values > 0]
    low, high = np.quantile(wet, [0.02, 0.998]) if len(wet) else (0.1, 1.0)
    if high < 6 * low:
        levels = [v for v in MaxNLocator(8).tick_values(low * 0.95, high * 1.05) if v > 0]
    else:
        ladder = [step * 10.0**power for power in range(-6, 6) for step in _STEPS]
        inside = [v for v in ladder if max(low, high / 300) / 2 < v <= high * 1.3]
        levels = inside[-10:]
    # The first class holds everything above 0, so that only true zeros are white.
    return Scale(label, [1e-9, *levels], below=below)


def even_scale(label: str, fields: Sequence[np.ndarray], colours: str = "cividis_r") -> Scale:
    values = _finite(fields)
    high = float(np.quantile(values, 0.98)) if len(values) else 1.0
    return Scale(label, list(MaxNLocator(8).tick_values(0, high or 1.0)), colours)


def ratio_scale(label: str) -> Scale:
    return Scale(label, [0.2, 0.33, 0.5, 0.67, 0.9, 1.1, 1.5, 2, 3, 5], "PuOr", extend="both")


def _graticule(axes: Axes, grid: Grid) -> None:
    x = np.linspace(grid.left, grid.left + grid.cols * grid.dx, 60)
    y = np.linspace(grid.top - grid.rows * grid.dy, grid.top, 60)
    lon, lat = grid.unproject(*np.meshgrid(x, y))
    for degrees, edge, places, axis, sides in (
        (lon, lon[0], x, axes.xaxis, "EW"),
        (lat, lat[:, 0], y, axes.yaxis, "NS"),
    ):
        levels = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(edge.min(), edge.max())
        step = levels[1] - levels[0]
        lines = np.arange(degrees.min() // step, degrees.max() // step + 1) * step
        axes.contour(x, y, degrees, lines, colors="0.4", linewidths=0.25, linestyles="dotted")
        shown = [v for v in levels if edge[0] < v < edge[-1] and (np.diff(edge) > 0).all()]
        labels = [f"{abs(v):g}°{sides[int(v < 0)] if v else ''}" for v in shown]
        axis.set_ticks(np.interp(shown, edge, places), labels, fontsize=7)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), aspect="equal")


def frame(axes: Axes, grid: Grid, title: str) -> None:
    thinning = 0.5 if grid.cols * grid.dx > 2e6 else 1
    for kind, colour, width in (("gshhs", "0.1", 0.45), ("countries", "0.3", 0.35)):
        axes.plot(*outlines(grid, kind).T, color=colour, linewidth=width * thinning)
    _graticule(axes, grid)
    # Left to place these itself, matplotlib measures every tick label several times over.
    axes.set_title(title, fontsize=9, loc="left", y=1, parse_math=False)
    axes.xaxis.set_label_coords(1, -0.07)
    axes.yaxis.set_label_coords(0, 0.5)


def draw(axes: Axes, grid: Grid, field: np.ndarray, scale: Scale, title: str) -> Any:
    """`field` covers the grid, with its own cells or coarsened."""
    step = math.ceil(max(grid.shape) / max(field.shape))
    right, bottom = (
        grid.left + field.shape[1] * step * grid.dx,
        grid.top - len(field) * step * grid.dy,
    )
    extent = (grid.left, right, bottom, grid.top)
    image = axes.imshow(field, extent=extent, interpolation="nearest", **scale.style())
    frame(axes, grid, title)
    return image


def colour_bar(figure: Figure, image: Any, axes: Any, scale: Scale) -> None:
    bar = figure.colorbar(
        image, ax=axes, extend=scale.extend, ticks=scale.levels, shrink=0.85, pad=0.015
    )
    bar.set_ticklabels([">0" if v == 1e-9 else f"{v:g}" for v in scale.levels], fontsize=7)
    bar.set_label(scale.label, fontsize=8, parse_math=False)


def new_figure(grid: Grid, rows: int, cols: int) -> tuple[Figure, np.ndarray]:
    tall = float(np.clip(grid.rows * grid.dy / (grid.cols * grid.dx), 0.4, 1.6))
    width = min(10.4 / cols, 5.0 / max(tall, 1))
    size = (cols * width + 1.2, rows * (width * tall * 0.92 + 0.5) + 0.3)
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, cols, squeeze=False)


def legend(figure: Figure, scales: Sequence[Scale], missing: str = "no data") -> None:
    keys = {missing: NODATA_COLOUR} | {scale.below: "white" for scale in scales if scale.below}
    patches = [Patch(facecolor=c, edgecolor="0.3", linewidth=0.5, label=k) for k, c in keys.items()]
    marks = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    handles = [*patches, *(line for label, line in marks.items() if not str(label).startswith("_"))]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, fontsize=8, frameon=False)


def _single(
    grid: Grid, field: np.ndarray, scale: Scale, title: str, overlay: Overlay
) -> tuple[Figure, Any]:
    figure, axes = new_figure(grid, 1, 1)
    image = draw(axes[0, 0], grid, field, scale, title)
    context.draw(axes[0, 0], grid, overlay)
    if context.is_region(grid):
        axes[0, 0].set_xlabel(context.CREDIT, fontsize=5, color="0.4", loc="right")
    colour_bar(figure, image, axes[0, 0], scale)
    legend(figure, [scale])
    return figure, image


def one_map(grid: Grid, field: np.ndarray, label: str, title: str, overlay: Overlay) -> Figure:
    """Of amounts."""
    scale = amount_scale(label, [field])
    return _single(grid, coarsen(field, pixels=1200), scale, title, overlay)[0]


Row = tuple[Scale, dict[str, np.ndarray]]


def letter(index: int) -> str:
    return f"({chr(97 + index % 26)})"


def map_rows(grid: Grid, rows: Sequence[Row], missing: str = "no data") -> Figure:
    """Rows of titled maps, each row on one scale."""
    figure, axes = new_figure(grid, len(rows), max(len(fields) for _, fields in rows))
    count = 0
    for (scale, fields), line in zip(rows, axes, strict=True):
        for (title, field), panel in zip(fields.items(), line, strict=False):
            image = draw(panel, grid, field, scale, f"{letter(count)} {title}")
            count += 1
        colour_bar(figure, image, list(line[: len(fields)]), scale)
        for spare in line[len(fields) :]:
            spare.set_axis_off()
    legend(figure, [scale for scale, _ in rows], missing)
    return figure


def map_panels(grid: Grid, panels: dict[str, tuple[Scale, np.ndarray]], cols: int = 3) -> Figure:
    """Titled maps, each on its own scale."""
    cols = min(cols, len(panels))
    figure, axes = new_figure(grid, math.ceil(len(panels) / cols), cols)
    figure.set_figheight(figure.get_figheight() * (0.9 if cols > 2 else 1))
    for i, ((title, (scale, field)), panel) in enumerate(
        zip(panels.items(), axes.flat, strict=False)
    ):
        colour_bar(figure, draw(panel, grid, field, scale, f"{letter(i)} {title}"), panel, scale)
    for spare in axes.flat[len(panels) :]:
        spare.set_axis_off()
    legend(figure, [scale for scale, _ in panels.values()])
    return figure


def write_animation(
    path: Path, grid: Grid, fields: dict[str, np.ndarray], overlay: Overlay
) -> None:
    """A GIF of titled maps. With one scale and one palette, no colour changes its meaning."""
    scale = amount_scale("Precipitation (mm)", list(fields.values()))
    title, first = next(iter(fields.items()))
    figure, image = _single(grid, first, scale, title, overlay)
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(130)
    canvas.draw()
    figure.set_layout_engine("none")
    palette, frames = None, []
    for title, field in fields.items():
        image.set_data(field)
        image.axes.set_title(title, fontsize=9, loc="left", y=1)
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        palette = palette or picture.quantize()  # the colour bar has every colour
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=400, loop=0)
