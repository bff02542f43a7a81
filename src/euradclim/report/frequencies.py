"""Depth-duration-frequency plots."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from euradclim.science.extremes.sliding import CAUTION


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
