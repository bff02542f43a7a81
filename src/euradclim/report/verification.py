"""The report's sections on verification: tables of scores, scatter densities and station maps.

They follow sections 4.1 and 4.2 of Overeem et al. (2023), and are drawn from the tables under
`verification/`. `science.verification.scores` defines the scores.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from euradclim.core.grid import Grid
from euradclim.core.stages import MERGED, MERGED_LOO, RAW, STATIC, TITLES
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.science.verification.scores import DENSITY_EDGES_MM
from euradclim.store.layout import Layout
from euradclim.store.parquet import read_parquet
from euradclim.store.provenance import read_domain
from euradclim.store.tables import read_csv

_NO_PAIRS = Note("There are no radar-gauge pairs in this run, so nothing could be verified.")
# The stages that the figures compare, with the titles of their panels.
_STAGE_TITLES = {
    STATIC: "Before the merge",
    MERGED_LOO: "Leave-one-out",
    MERGED: "Merged (dependent)",
}
# The durations in hours that are verified, with their names.
_DURATION_NAMES = {24: "daily", 1: "hourly"}
# The scores that are mapped at the gauges, by their columns.
_STATION_SCALES = {
    "rho": maps.Scale(
        "Correlation ρ", [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1], "viridis_r", extend="min"
    ),
    "cv": maps.Scale("CV", [0, 0.25, 0.5, 1, 1.5, 2, 3, 5], "viridis"),
    "bias_pct": maps.Scale("Bias (%)", [-60, -40, -20, -10, 10, 20, 40, 60], "RdBu", extend="both"),
}
# The edges of the scatter plots' bins. The open first and last bin get an edge, to be drawn.
_DRAWN_EDGES_MM = np.r_[0.07, DENSITY_EDGES_MM, 1200]


def _read_all_pairs_scores(path: str) -> pd.DataFrame:
    """Read a table of scores, and keep the rows for all pairs: those without a threshold."""
    scores = read_csv(Path(path))
    return scores[scores["threshold_mm"].isna()].drop(columns="threshold_mm")


def headline(paths: Layout) -> Content:
    """Yield the main tables of scores: all pairs, hourly gauges alone, and withheld gauges."""
    scores = _read_all_pairs_scores(paths.scores)
    if scores.empty:
        yield _NO_PAIRS
        return
    measured = _read_all_pairs_scores(paths.scores_independent)
    has_split_hours = scores["n"].sum() > measured["n"].sum()
    caption = (
        "All pairs. Residuals are radar minus gauge; CV is their standard deviation over the mean "
        "gauge value. “Merged” has seen the gauges that it is compared with, so judge by "
        "leave-one-out. A step that was left out repeats the row above it."
    )
    if has_split_hours:
        caption += (
            " Hourly values of longer readings were split with the radar, which flatters the "
            "hourly scores here: they are not independent."
        )
    yield table(caption, scores)

    hourly = measured[measured["duration_h"] == 1]
    if has_split_hours and len(hourly):
        yield table("Hourly gauges alone, whose hours were measured and not split.", hourly)

    withheld = _read_all_pairs_scores(paths.scores_withheld)
    if len(withheld):
        caption = "Gauges withheld from the merge: an independent verification"
        caption += ", but for split hours." if has_split_hours else "."
        yield table(caption, withheld[withheld["stage"].isin([RAW, STATIC, MERGED])])


def breakdowns(paths: Layout) -> Content:
    """Yield the scores by threshold, season and network, the scatter plots and the station maps."""
    scores = read_csv(paths.scores.path)
    if scores.empty:
        yield _NO_PAIRS
        return
    yield table("By gauge threshold.", scores[scores["threshold_mm"].notna()], folded=True)
    for name, path in (("season", paths.scores_season), ("network", paths.scores_network)):
        grouped = _read_all_pairs_scores(path)
        is_shown = grouped["stage"].isin([RAW, STATIC, MERGED_LOO])
        yield table(f"By {name}.", grouped[is_shown], folded=True)

    dry_days = read_csv(paths.dry_days.path)
    if len(dry_days):
        yield table("The radar on days when the gauge measured nothing.", dry_days)
    range_coverage = read_csv(paths.range_coverage.path)
    if len(range_coverage):
        caption = (
            "Left-out hourly values within the 80 % uncertainty range, where there is an echo."
        )
        yield table(caption, range_coverage)

    yield _scatter_densities(read_parquet(paths.density.path), scores)
    stations = _read_all_pairs_scores(paths.scores_station)
    for duration_h, duration_name in _DURATION_NAMES.items():
        of_duration = stations[stations["duration_h"] == duration_h]
        if len(of_duration):
            yield _station_maps(paths, of_duration, duration_name)


def _draw_density(
    axes: Axes, bins: pd.DataFrame, norm: LogNorm, top_mm: float, duration_h: int
) -> Any:
    """Draw one stage's counts of pairs on logarithmic axes up to `top_mm`, and return the mesh."""
    edges_mm = _DRAWN_EDGES_MM
    bin_count = len(edges_mm) - 1
    counts = np.full((bin_count, bin_count), np.nan)
    counts[bins["radar_bin"], bins["gauge_bin"]] = bins["n"]
    mesh = axes.pcolormesh(edges_mm, edges_mm, counts, norm=norm, cmap="viridis")
    axes.plot([0.1, top_mm], [0.1, top_mm], color="0.2", linewidth=0.7, linestyle="--")
    limits_mm = (edges_mm[0], top_mm)
    axes.set(xscale="log", yscale="log", xlim=limits_mm, ylim=limits_mm, aspect="equal")
    axes.set(xlabel=f"Gauge (mm in {duration_h} h)", ylabel=f"Radar (mm in {duration_h} h)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    return mesh


def _scatter_densities(density: pd.DataFrame, scores: pd.DataFrame) -> Plot:
    """Plot radar against gauges, with a row for each duration and a column for each stage.

    `density` has the number of pairs `n` by `duration_h`, `stage`, `gauge_bin` and `radar_bin`.
    """
    durations_h = [hours for hours in _DURATION_NAMES if (density["duration_h"] == hours).any()]
    figure = Figure(figsize=(11, 3.75 * len(durations_h)), layout="constrained")
    panels = figure.subplots(len(durations_h), len(_STAGE_TITLES), squeeze=False)
    is_wet = density["gauge_bin"] + density["radar_bin"] > 0
    for row, duration_h in enumerate(durations_h):
        wet = density[(density["duration_h"] == duration_h) & is_wet]
        # The panels of a row share their colours, and their axes end one bin above the highest.
        highest_bin = wet[["gauge_bin", "radar_bin"]].to_numpy().max(initial=12)
        top_mm = _DRAWN_EDGES_MM[min(highest_bin + 2, len(_DRAWN_EDGES_MM) - 1)]
        norm = LogNorm(1, max(wet["n"].to_numpy().max(initial=0), 10))
        for col, (stage, title) in enumerate(_STAGE_TITLES.items()):
            axes = panels[row, col]
            mesh = _draw_density(axes, wet[wet["stage"] == stage], norm, top_mm, duration_h)
            # The first of a stage's rows is that of all pairs.
            score = scores[(scores["duration_h"] == duration_h) & (scores["stage"] == stage)].iloc[
                0
            ]
            numbers = f"bias {score['bias_pct']:+.1f} %, ρ {score['rho']:.2f}, CV {score['cv']:.2f}"
            letter = maps.letter(len(_STAGE_TITLES) * row + col)
            axes.set_title(f"{letter} {title}\n{numbers}", fontsize=9, loc="left")
        figure.colorbar(
            mesh, ax=list(panels[row]), label="Pairs per bin", shrink=0.85, format="{x:g}"
        )
    caption = (
        "Radar against gauges, with the 1:1 line. The first row and column of bins hold all below "
        "0.1 mm; pairs with both below it are not drawn but count in the scores."
    )
    return Plot("scatter", figure, caption)


def _draw_stations(
    axes: Axes, grid: Grid, stations: pd.DataFrame, score: str, scale: maps.Scale
) -> Any:
    """Draw each gauge as a dot in the colour of its score, and return the dots.

    The highest scores are drawn on top. The more gauges there are, the smaller the dots.
    """
    stations = stations.sort_values(score, na_position="first")
    size = float(np.clip(4000 / max(len(stations), 1), 2.5, 45))
    x, y = grid.project(stations["lon"], stations["lat"])
    return axes.scatter(
        x,
        y,
        c=stations[score],
        s=size,
        edgecolors="0.2",
        linewidths=0.3 if size > 4 else 0.0,
        plotnonfinite=True,
        zorder=3,
        **scale.style(),
    )


def _station_maps(paths: Layout, stations: pd.DataFrame, duration_name: str) -> Plot:
    """Map one duration's scores at the gauges: a row for each score, a column for each stage."""
    whole_grid = read_domain(paths.domain.path).product
    x, y = whole_grid.project(stations["lon"], stations["lat"])
    margin_m = max(0.05 * np.ptp(x), 0.05 * np.ptp(y), 15_000)
    grid = whole_grid.around(x, y, margin_m) or whole_grid
    scores = [score for score in _STATION_SCALES if stations[score].notna().any()]
    if not scores:  # the map then still shows where the gauges are
        scores = ["bias_pct"]
    figure, panels = maps.new_figure(grid, len(scores), len(_STAGE_TITLES))
    for row, score in enumerate(scores):
        scale = _STATION_SCALES[score]
        for col, (stage, title) in enumerate(_STAGE_TITLES.items()):
            axes = panels[row, col]
            dots = _draw_stations(axes, grid, stations[stations["stage"] == stage], score, scale)
            letter = maps.letter(len(_STAGE_TITLES) * row + col)
            maps.draw_base_map(axes, grid, f"{letter} {title}")
        maps.colour_bar(figure, dots, list(panels[row]), scale)
    maps.legend(figure, [], "undefined: no rain, or too few pairs")
    caption = (
        f"Scores of {duration_name} values at each gauge, from “{TITLES[STATIC]}” to the product."
    )
    return Plot(f"stations_{duration_name}", figure, caption)
