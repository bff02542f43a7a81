"""The report's section on the measuring intervals of daily gauges.

Networks read their daily gauges at different hours. `science.gauges.detection` finds that hour by
correlating each gauge with the radar's sums for many candidate ends. This section lists the
results, and draws a ridgeline plot for each network: one curve for each candidate end, which shows
how the correlations are distributed over the gauges.
"""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.science.gauges import detection
from euradclim.science.gauges.intervals import ReadingEnd
from euradclim.store.layout import Layout
from euradclim.store.parquet import read_parquet
from euradclim.store.tables import read_csv

_PANELS_PER_FIGURE = 8
_PANELS_PER_ROW = 4
# The candidate ends that are drawn, in hours from the best one.
_SHIFTS_H = (-24, -12, *range(-4, 5), 12, 24)
# The standard deviation of the Gaussian kernel that smooths the correlations into a curve.
_BANDWIDTH = 0.02


def _draw_ridgeline(
    axes: Axes, name: str, correlations: pd.DataFrame, verdict: detection.Verdict
) -> None:
    """Draw one network's correlations, which have a row for each gauge and candidate end."""
    on_best_clock = correlations[correlations["summer_time"] == verdict.summer_time]
    ends_h = [verdict.end_h + shift_h for shift_h in _SHIFTS_H]
    rho_axis = np.linspace(-0.5, 1, 301)
    for level, end_h in enumerate(ends_h):
        rho = on_best_clock.loc[on_best_clock["end_h"] == end_h, "rho"].to_numpy().clip(rho_axis[0])
        if not len(rho):
            continue
        density = np.exp(-0.5 * ((rho_axis[:, None] - rho) / _BANDWIDTH) ** 2).sum(axis=1)
        axes.fill_between(
            rho_axis,
            level,
            level + 1.3 * density / density.max(),
            alpha=0.9,
            facecolor=maps.ORANGE if end_h == verdict.end_h else "#56b4e9",
            edgecolor="0.2",
            linewidth=0.4,
            zorder=50 - level,  # lower curves are in front
        )
        axes.plot(np.median(rho), level + 0.12, "k|", markersize=5, zorder=60)
    labels = [str(ReadingEnd(60 * end_h)).removesuffix(" UTC") for end_h in ends_h]
    axes.set_yticks(range(len(ends_h)), labels, fontsize=7)
    axes.set(xlim=(rho_axis[0], 1), ylim=(-0.3, len(ends_h) + 0.5), xlabel="Correlation ρ")
    clock = ", summer time" if verdict.summer_time else ""
    clarity = "clear" if verdict.clear else "not clear"
    title = f"{name[:34]}\n{verdict.stations} gauges{clock}; {clarity}"
    axes.set_title(title, fontsize=9, loc="left", parse_math=False)


def _draw_networks(groups: list) -> Figure:
    """Draw a panel for each (key, correlations) of a grouping by `detection.GROUP`."""
    cols = min(len(groups), _PANELS_PER_ROW)
    rows = math.ceil(len(groups) / _PANELS_PER_ROW)
    figure = Figure(figsize=(max(2.8 * cols, 4.5), 3.7 * rows), layout="constrained")
    for number, (key, correlations) in enumerate(groups, 1):
        if verdict := detection.judge(correlations):
            name = " ".join(map(str, key)).strip() or "All gauges"
            _draw_ridgeline(figure.add_subplot(rows, cols, number), name, correlations, verdict)
    figure.supylabel("End of the interval (UTC)", fontsize=9)
    return figure


def section(paths: Layout) -> Content:
    """Yield the table of the intervals that were used and detected, and the ridgeline plots."""
    intervals = read_csv(paths.intervals.path)
    if intervals.empty:
        yield Note("This run has no daily gauges, so there are no intervals to examine.")
        return
    yield table(
        "When daily readings end, as used and as found by correlation with the radar. D is the "
        "row's date. A detected end is used if it is clear within its year and the metadata "
        "leaves the end open.",
        intervals,
    )
    correlations = read_parquet(paths.interval_correlations.path)
    groups = list(correlations.groupby(detection.GROUP, observed=True))
    caption = (
        "Each network's distribution of gauge-radar correlations for candidate ends, with "
        "medians as ticks and the best in orange. The two outer rows on either side are 12 "
        "and 24 hours off. Correlations below −0.5 are drawn at −0.5."
    )
    for number, first in enumerate(range(0, len(groups), _PANELS_PER_FIGURE), 1):
        figure = _draw_networks(groups[first : first + _PANELS_PER_FIGURE])
        yield Plot(f"intervals_{number}", figure, caption)
