"""Plots of return periods: depth-duration-frequency curves, and maps of an event's."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from euradclim.core.grid import Grid
from euradclim.report import context, maps
from euradclim.science.extremes.rarity import limit_years
from euradclim.science.extremes.sliding import CAUTION
from euradclim.science.resampling import coarsen


def depth_duration_frequency(depths: pd.DataFrame) -> Figure:
    """A panel for each place."""
    places, periods = depths.groupby("name", sort=False), np.unique(depths["return_period_years"])
    cols = min(places.ngroups, 3)
    rows, width = math.ceil(places.ngroups / cols), max(4.6 * cols + 1.8, 8)
    figure = Figure(figsize=(width, 4 * rows + 0.8), layout="constrained")
    panels = figure.subplots(rows, cols, squeeze=False).ravel()
    colours = colormaps["viridis_r"](np.linspace(0.15, 1, len(periods)))
    for (name, own), axes in zip(places, panels, strict=False):
        for period, colour in zip(periods, colours, strict=True):
            curve = own[own["return_period_years"] == period]
            hours, style = curve["duration_h"], "--" if curve["beyond_record"].any() else "-"
            axes.plot(hours, curve["depth_mm"], style, marker=".", color=colour)
            if period in (periods[0], periods[-1]):
                ends = curve["lower_mm"], curve["upper_mm"]
                axes.fill_between(hours, *ends, color=colour, alpha=0.15, linewidth=0)
        axes.set(xscale="log", yscale="log", xlabel="Duration (h)", ylabel="Depth (mm)")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_xticks(ticks := np.unique(own["duration_h"]), [f"{h:g}" for h in ticks])
        axes.minorticks_off()
        axes.grid(linewidth=0.3)
        title = f"{name}, from {own['years'].max()} years"
        if "pool_years" in own:
            title += f" ({own['pool_years'].max()} in the region)"
        axes.set_title(title, fontsize=10, loc="left", parse_math=False)
    for spare in panels[places.ngroups :]:
        spare.set_axis_off()
    keys = [
        Line2D([], [], color=c, label=f"{p:g} years") for p, c in zip(periods, colours, strict=True)
    ]
    figure.legend(handles=keys[::-1], loc="outside right upper", title="Return period")
    note = (
        "Dashed: far beyond the record. Shaded: the confidence intervals of the shortest and the "
        f"longest return period. {CAUTION}"
    )
    figure.supxlabel(textwrap.fill(note, int(16 * width)), fontsize=8)
    return figure


def rarity_maps(
    grid: Grid,
    period_years: np.ndarray,
    reach_years: np.ndarray,
    table: pd.DataFrame,
    overlay: context.Overlay,
) -> Figure:
    """A panel for each duration, which is the arrays' last axis, with the table's places."""
    limit = int(limit_years(np.nanmedian([*reach_years[np.isfinite(period_years)]] or [0])))
    levels = [*(years for years in (2, 5, 10, 20, 50, 100, 200) if years < limit), limit]
    scale = maps.Scale("Return period in the cell (years)", levels, "YlOrRd", "less than 2 years")
    durations = table.groupby("duration_h")
    cols = min(durations.ngroups, 4)
    figure, panels = maps.new_figure(grid, math.ceil(durations.ngroups / cols), cols)
    for d, ((hours, own), axes) in enumerate(zip(durations, panels.flat, strict=False)):
        top = own.sort_values("precip_mm", ascending=False).iloc[0]
        title = f"{hours} h: {top['precip_mm']:.1f} mm\n{top['rarity']}"
        field = np.minimum(period_years[..., d], 1.01 * limit)
        image = maps.draw(axes, grid, coarsen(field), scale, title)
        context.draw(axes, grid, overlay, most_towns=4)
        axes.plot(*grid.project(own["lon"], own["lat"]), "o", markerfacecolor="none", color="k")
    maps.colour_bar(figure, image, list(panels.flat), scale)
    for spare in panels.flat[durations.ngroups :]:
        spare.set_axis_off()
    maps.legend(figure, [scale])
    return figure
