"""The report's measuring intervals: a table, and a ridgeline plot for each network."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from euradclim.report.content import Content, Note, Plot, table
from euradclim.science.gauges import detection
from euradclim.science.gauges.intervals import ReadingEnd
from euradclim.store.layout import Layout
from euradclim.store.parquet import read_parquet
from euradclim.store.tables import read_csv

_PER_FIGURE, _COLUMNS = 8, 4
_SHIFTS = (-24, -12, *range(-4, 5), 12, 24)


def _ridgeline(axes: Axes, name: str, stations: pd.DataFrame, verdict: detection.Verdict) -> None:
    own = stations[stations["summer_time"] == verdict.summer_time]
    ends = [verdict.end_h + shift for shift in _SHIFTS]
    rho = np.linspace(-0.5, 1, 301)
    for level, end in enumerate(ends):
        values = own.loc[own["end_h"] == end, "rho"].to_numpy().clip(rho[0])
        if len(values):
            curve = np.exp(-0.5 * ((rho[:, None] - values) / 0.02) ** 2).sum(axis=1)
            colour = "#d55e00" if end == verdict.end_h else "#56b4e9"
            style = {
                "facecolor": colour,
                "edgecolor": "0.2",
                "linewidth": 0.4,
                "zorder": 50 - level,
            }
            axes.fill_between(rho, level, level + 1.3 * curve / curve.max(), alpha=0.9, **style)  # type: ignore[arg-type]
            axes.plot(np.median(values), level + 0.12, "k|", markersize=5, zorder=60)
    axes.set_yticks(
        range(len(ends)),
        [str(ReadingEnd(60 * end)).removesuffix(" UTC") for end in ends],
        fontsize=7,
    )
    axes.set(xlim=(rho[0], 1), ylim=(-0.3, len(ends) + 0.5), xlabel="Correlation ρ")
    season = ", summer time" if verdict.summer_time else ""
    state = f"{verdict.stations} gauges{season}; {'clear' if verdict.clear else 'not clear'}"
    axes.set_title(f"{name[:34]}\n{state}", fontsize=9, loc="left", parse_math=False)


def section(paths: Layout) -> Content:
    found = read_csv(paths.intervals.path)
    if found.empty:
        yield Note("This run has no daily gauges, so there are no intervals to examine.")
        return
    yield table(
        "When daily readings end, as used and as found by correlation with the radar. D is the "
        "row's date. A detected end is used if it is clear within its year and the metadata "
        "leaves the end open.",
        found,
    )
    correlations = read_parquet(paths.interval_correlations.path)
    groups = list(correlations.groupby(detection.GROUP, observed=True))
    for first in range(0, len(groups), _PER_FIGURE):
        batch = groups[first : first + _PER_FIGURE]
        cols, rows = min(len(batch), _COLUMNS), -(-len(batch) // _COLUMNS)
        figure = Figure(figsize=(max(2.8 * cols, 4.5), 3.7 * rows), layout="constrained")
        for i, (names, stations) in enumerate(batch):
            if verdict := detection.judge(stations):
                name = " ".join(map(str, names)).strip() or "All gauges"
                _ridgeline(figure.add_subplot(rows, cols, i + 1), name, stations, verdict)
        figure.supylabel("End of the interval (UTC)", fontsize=9)
        caption = (
            "Each network's distribution of gauge-radar correlations for candidate ends, with "
            "medians as ticks and the best in orange. The two outer rows on either side are 12 "
            "and 24 hours off. Correlations below −0.5 are drawn at −0.5."
        )
        yield Plot(f"intervals_{first // _PER_FIGURE + 1}", figure, caption)
