"""Plots of return periods: depth-duration-frequency curves, and maps of how rare an event was.

The commands for extremes draw these on request; they are not part of the report.
"""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from euradclim.core.grid import Grid
from euradclim.report import context, maps
from euradclim.science.extremes.rarity import limit_years
from euradclim.science.extremes.sliding import CAUTION
from euradclim.science.resampling import coarsen


def _draw_curves(
    axes: Axes, depths: pd.DataFrame, periods: np.ndarray, colours: np.ndarray
) -> None:
    """Draw one place's depth against duration, with a curve for each return period."""
    for period, colour in zip(periods, colours, strict=True):
        curve = depths[depths["return_period_years"] == period]
        hours = curve["duration_h"]
        line_style = "--" if curve["beyond_record"].any() else "-"
        axes.plot(hours, curve["depth_mm"], line_style, marker=".", color=colour)
        if period in (periods[0], periods[-1]):
            axes.fill_between(
                hours, curve["lower_mm"], curve["upper_mm"], color=colour, alpha=0.15, linewidth=0
            )
    axes.set(xscale="log", yscale="log", xlabel="Duration (h)", ylabel="Depth (mm)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    durations_h = np.unique(depths["duration_h"])
    axes.set_xticks(durations_h, [f"{duration_h:g}" for duration_h in durations_h])
    axes.minorticks_off()
    axes.grid(linewidth=0.3)


def depth_duration_frequency(depths: pd.DataFrame) -> Figure:
    """Draw depth-duration-frequency curves, with a panel for each place.

    `depths` has a row for each place, duration and return period. Its columns are `name`,
    `duration_h`, `return_period_years`, `depth_mm`, `lower_mm`, `upper_mm`, `beyond_record`,
    `years` and, for a regional fit, `pool_years`.
    """
    places = depths.groupby("name", sort=False)
    periods = np.unique(depths["return_period_years"])
    cols = min(places.ngroups, 3)
    rows = math.ceil(places.ngroups / cols)
    width_inches = max(4.6 * cols + 1.8, 8)
    figure = Figure(figsize=(width_inches, 4 * rows + 0.8), layout="constrained")
    panels = figure.subplots(rows, cols, squeeze=False).ravel()
    colours = colormaps["viridis_r"](np.linspace(0.15, 1, len(periods)))
    for (name, of_place), axes in zip(places, panels, strict=False):
        _draw_curves(axes, of_place, periods, colours)
        title = f"{name}, from {of_place['years'].max()} years"
        if "pool_years" in of_place:
            title += f" ({of_place['pool_years'].max()} in the region)"
        axes.set_title(title, fontsize=10, loc="left", parse_math=False)
    for spare in panels[places.ngroups :]:
        spare.set_axis_off()
    handles = [
        Line2D([], [], color=colour, label=f"{period:g} years")
        for period, colour in zip(periods, colours, strict=True)
    ]
    figure.legend(handles=handles[::-1], loc="outside right upper", title="Return period")
    note = (
        "Dashed: far beyond the record. Shaded: the confidence intervals of the shortest and the "
        f"longest return period. {CAUTION}"
    )
    figure.supxlabel(textwrap.fill(note, int(16 * width_inches)), fontsize=8)
    return figure


def rarity_maps(
    grid: Grid,
    period_years: np.ndarray,
    reach_years: np.ndarray,
    table: pd.DataFrame,
    overlay: context.Overlay,
) -> Figure:
    """Map the return period of an event in each cell, with a panel for each duration.

    Parameters
    ----------
    grid
        The area to draw.
    period_years : (y, x, duration)
        The return periods, with the durations in ascending order.
    reach_years : (y, x, duration)
        The longest return period that the record supports. Its median sets the top of the scale.
    table
        The places to circle, with the columns `duration_h`, `lon`, `lat`, `precip_mm` and `rarity`.
        The wettest place of each duration gives the panel its title.
    overlay
        The gauges, points and catchments to draw on top.
    """
    known_reach_years = reach_years[np.isfinite(period_years)]
    typical_reach_years = np.nanmedian(known_reach_years) if len(known_reach_years) else 0
    top_years = int(limit_years(typical_reach_years))
    levels = [years for years in (2, 5, 10, 20, 50, 100, 200) if years < top_years] + [top_years]
    scale = maps.Scale("Return period in the cell (years)", levels, "YlOrRd", "less than 2 years")
    durations = table.groupby("duration_h")
    cols = min(durations.ngroups, 4)
    figure, panels = maps.new_figure(grid, math.ceil(durations.ngroups / cols), cols)
    for index, (duration_h, places) in enumerate(durations):
        axes = panels.flat[index]
        wettest = places.sort_values("precip_mm", ascending=False).iloc[0]
        title = f"{duration_h} h: {wettest['precip_mm']:.1f} mm\n{wettest['rarity']}"
        # Cap the periods just above the scale, or one huge value would dominate its pixel's mean.
        capped_years = np.minimum(period_years[..., index], 1.01 * top_years)
        image = maps.draw(axes, grid, coarsen(capped_years), scale, title)
        context.draw(axes, grid, overlay, most_towns=4)
        x, y = grid.project(places["lon"], places["lat"])
        axes.plot(x, y, "o", markerfacecolor="none", color="k")
    maps.colour_bar(figure, image, list(panels.flat), scale)
    for spare in panels.flat[durations.ngroups :]:
        spare.set_axis_off()
    maps.legend(figure, [scale])
    return figure
