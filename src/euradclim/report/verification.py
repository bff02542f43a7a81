"""The report's scores, scatter densities and station maps (sections 4.1 and 4.2 of the paper)."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from euradclim.core.stages import MERGED, MERGED_LOO, RAW, STATIC, TITLES
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.science.verification.scores import DENSITY_EDGES_MM
from euradclim.store.layout import Layout
from euradclim.store.parquet import read_parquet
from euradclim.store.provenance import read_domain
from euradclim.store.tables import read_csv

_NO_PAIRS = Note("There are no radar-gauge pairs in this run, so nothing could be verified.")
_SHOWN = {
    STATIC: "Before the merge",
    MERGED_LOO: "Leave-one-out",
    MERGED: "Merged (dependent)",
}
_DURATIONS = {24: "daily", 1: "hourly"}
_STATION_SCALES = {
    "rho": maps.Scale(
        "Correlation ρ", [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1], "viridis_r", extend="min"
    ),
    "cv": maps.Scale("CV", [0, 0.25, 0.5, 1, 1.5, 2, 3, 5], "viridis"),
    "bias_pct": maps.Scale("Bias (%)", [-60, -40, -20, -10, 10, 20, 40, 60], "RdBu", extend="both"),
}


def _unthresholded(path: str) -> pd.DataFrame:
    scores = read_csv(Path(path))
    return scores[scores["threshold_mm"].isna()].drop(columns="threshold_mm")


def headline(paths: Layout) -> Content:
    scores = _unthresholded(paths.scores)
    if scores.empty:
        yield _NO_PAIRS
        return
    measured = _unthresholded(paths.scores_independent)
    has_split_hours = scores["n"].sum() > measured["n"].sum()
    remark = (
        " Hourly values of longer readings were split with the radar, which flatters the hourly "
        "scores here: they are not independent."
    )
    yield table(
        "All pairs. Residuals are radar minus gauge; CV is their standard deviation over the mean "
        "gauge value. “Merged” has seen the gauges that it is compared with, so judge by "
        "leave-one-out. A step that was left out repeats the row above it."
        + (remark if has_split_hours else ""),
        scores,
    )
    hourly = measured[measured["duration_h"] == 1]
    if has_split_hours and len(hourly):
        yield table("Hourly gauges alone, whose hours were measured and not split.", hourly)
    if len(withheld := _unthresholded(paths.scores_withheld)):
        independent = withheld[withheld["stage"].isin([RAW, STATIC, MERGED])]
        caption = "Gauges withheld from the merge: an independent verification"
        yield table(caption + (", but for split hours." if has_split_hours else "."), independent)


def breakdowns(paths: Layout) -> Content:
    scores = read_csv(paths.scores.path)
    if scores.empty:
        yield _NO_PAIRS
        return
    yield table("By gauge threshold.", scores[scores["threshold_mm"].notna()], folded=True)
    for name, path in (("season", paths.scores_season), ("network", paths.scores_network)):
        part = _unthresholded(path)
        yield table(f"By {name}.", part[part["stage"].isin([RAW, STATIC, MERGED_LOO])], True)
    if len(dry := read_csv(paths.dry_days.path)):
        yield table("The radar on days when the gauge measured nothing.", dry)
    if len(ranges := read_csv(paths.range_coverage.path)):
        caption = (
            "Left-out hourly values within the 80 % uncertainty range, where there is an echo."
        )
        yield table(caption, ranges)
    yield _densities(read_parquet(paths.density.path), scores)
    stations = _unthresholded(paths.scores_station)
    for duration, words in _DURATIONS.items():
        if len(part := stations[stations["duration_h"] == duration]):
            yield _station_maps(paths, part, words)


def _densities(density: pd.DataFrame, scores: pd.DataFrame) -> Plot:
    durations = [d for d in _DURATIONS if (density["duration_h"] == d).any()]
    figure = Figure(figsize=(11, 3.75 * len(durations)), layout="constrained")
    edges = np.r_[0.07, DENSITY_EDGES_MM, 1200]
    all_axes = figure.subplots(len(durations), 3, squeeze=False)
    for i, (duration, line) in enumerate(zip(durations, all_axes, strict=True)):
        wet = density[
            (density["duration_h"] == duration) & (density["gauge_bin"] + density["radar_bin"] > 0)
        ]
        top = edges[
            min(wet[["gauge_bin", "radar_bin"]].to_numpy().max(initial=12) + 2, len(edges) - 1)
        ]
        norm = LogNorm(1, max(wet["n"].to_numpy().max(initial=0), 10))
        for j, ((stage, title), axes) in enumerate(zip(_SHOWN.items(), line, strict=True)):
            part = wet[wet["stage"] == stage]
            counts = np.full((len(edges) - 1,) * 2, np.nan)
            counts[part["radar_bin"], part["gauge_bin"]] = part["n"]
            image = axes.pcolormesh(edges, edges, counts, norm=norm, cmap="viridis")
            axes.plot([0.1, top], [0.1, top], color="0.2", linewidth=0.7, linestyle="--")
            axes.set(
                xscale="log",
                yscale="log",
                xlim=(edges[0], top),
                ylim=(edges[0], top),
                aspect="equal",
            )
            axes.set(xlabel=f"Gauge (mm in {duration} h)", ylabel=f"Radar (mm in {duration} h)")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
            row = scores[(scores["duration_h"] == duration) & (scores["stage"] == stage)].iloc[0]
            numbers = f"bias {row['bias_pct']:+.1f} %, ρ {row['rho']:.2f}, CV {row['cv']:.2f}"
            axes.set_title(f"{maps.letter(3 * i + j)} {title}\n{numbers}", fontsize=9, loc="left")
        figure.colorbar(image, ax=list(line), label="Pairs per bin", shrink=0.85, format="{x:g}")
    caption = (
        "Radar against gauges, with the 1:1 line. The first row and column of bins hold all below "
        "0.1 mm; pairs with both below it are not drawn but count in the scores."
    )
    return Plot("scatter", figure, caption)


def _station_maps(paths: Layout, stations: pd.DataFrame, words: str) -> Plot:
    whole = read_domain(paths.domain.path).product
    x, y = whole.project(stations["lon"], stations["lat"])
    grid = whole.around(x, y, max(0.05 * np.ptp(x), 0.05 * np.ptp(y), 15_000)) or whole
    scales = {k: scale for k, scale in _STATION_SCALES.items() if stations[k].notna().any()}
    scales = scales or {"bias_pct": _STATION_SCALES["bias_pct"]}
    figure, axes = maps.new_figure(grid, len(scales), len(_SHOWN))
    for i, ((score, scale), line) in enumerate(zip(scales.items(), axes, strict=True)):
        for j, ((stage, title), panel) in enumerate(zip(_SHOWN.items(), line, strict=True)):
            part = stations[stations["stage"] == stage].sort_values(score, na_position="first")
            size = float(np.clip(4000 / max(len(part), 1), 2.5, 45))
            points = panel.scatter(
                *grid.project(part["lon"], part["lat"]),
                c=part[score],
                s=size,
                edgecolors="0.2",
                linewidths=0.3 * (size > 4),
                plotnonfinite=True,
                zorder=3,
                **scale.style(),
            )
            maps.frame(panel, grid, f"{maps.letter(3 * i + j)} {title}")
        maps.colour_bar(figure, points, list(line), scale)
    maps.legend(figure, [], "undefined: no rain, or too few pairs")
    caption = f"Scores of {words} values at each gauge, from “{TITLES[STATIC]}” to the product."
    return Plot(f"stations_{words}", figure, caption)
