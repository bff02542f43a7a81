"""The report's opening: a map of the total, the highest sums, and how far to trust them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.grid import Grid
from euradclim.core.stages import MERGED_LOO
from euradclim.core.timeline import needed
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.report.context import Overlay
from euradclim.science.sums import where_enough
from euradclim.science.suspects import IMPOSSIBLE_MM
from euradclim.store import totals
from euradclim.store.depths import rarity_at, why_no_depths
from euradclim.store.layout import Layout
from euradclim.store.stack import from_minutes, open_optional, open_stack
from euradclim.store.tables import read_csv

# The table lists this many peaks for each duration, at least this far apart.
_PEAKS_PER_DURATION = 3
_APART_KM = 25


def gauges_of(paths: Layout) -> Overlay:
    """Return the positions of the gauges that were verified, to be drawn on maps."""
    stations = read_csv(paths.scores_station.path).drop_duplicates(["lon", "lat"])
    return Overlay(gauges=(stations["lon"].tolist(), stations["lat"].tolist()))


def _total(months: list[Path], min_fraction: float) -> tuple[np.ndarray, str]:
    """Return the (y, x) total of the period in mm, and a caption for its map.

    A cell needs `min_fraction` of the hours of the best-covered cell, and not of the period. So a
    short case, with radar for only part of a day, still has a total.
    """
    amount_mm, count = totals.product_sum(months)
    period_hours = totals.hours_in(months)
    radar_hours = int(count.max())
    min_hours = max(needed(radar_hours, min_fraction), 1)
    span = f"{radar_hours:,} hours"
    if radar_hours < period_hours:
        span += f" with radar, of the period's {period_hours:,}"
    caption = f"The total of {span}. A cell needs {min_hours:,} of them, and is not scaled up."
    return where_enough(amount_mm, count, min_hours), caption


def _peaks(field_mm: np.ndarray, grid: Grid, count: int) -> Iterator[tuple[int, int]]:
    """Yield the row and column of up to `count` highest wet cells, at least _APART_KM apart."""
    remaining_mm = np.nan_to_num(field_mm)
    for _ in range(count):
        row, col = np.unravel_index(remaining_mm.argmax(), grid.shape)
        if remaining_mm[row, col] <= 0:
            return
        yield int(row), int(col)
        distance_m = np.hypot(grid.x - grid.x[col], grid.y[:, None] - grid.y[row]) * grid.ground
        remaining_mm[distance_m < 1000 * _APART_KM] = 0


def _highest_sums(
    paths: Layout, grid: Grid, total_mm: np.ndarray, depths: Path | None
) -> pd.DataFrame:
    """List the highest total, and the highest 24-h and 1-h sums with their times and rarity.

    The sums are taken from each cell's maxima, as the list of events lacks peaks of a small area.
    """

    def describe_peak(name: str, field_mm: np.ndarray, row: int, col: int) -> dict[str, Any]:
        lon, lat = grid.unproject(grid.x[col], grid.y[row])
        return {"sum": name, "peak_mm": field_mm[row, col], "lat": float(lat), "lon": float(lon)}

    peaks = [describe_peak("Total", total_mm, row, col) for row, col in _peaks(total_mm, grid, 1)]
    usable_depths = depths if depths and not why_no_depths(depths) else None
    with open_stack(paths.climatology.path) as stack, open_optional(usable_depths) as curves:
        for hours in (24, 1):
            maxima_mm = stack.field(f"max_{hours}h").read()
            minutes = stack.field(f"max_{hours}h_time").read()
            for row, col in _peaks(maxima_mm, grid, _PEAKS_PER_DURATION):
                peak = describe_peak(f"{hours} h", maxima_mm, row, col)
                peak["end_time"] = f"{from_minutes(minutes[row, col]):%Y-%m-%dT%H:%MZ}"
                if curves:
                    _, rarity = rarity_at(curves, hours, grid.x[col], grid.y[row], peak["peak_mm"])
                    peak["rarity"] = rarity
                if hours == 1 and peak["peak_mm"] > IMPOSSIBLE_MM:
                    peak["remark"] = "impossible"
                peaks.append(peak)
    return pd.DataFrame(peaks)


def _describe_adjustment(paths: Layout, manifest: dict[str, Any]) -> str:
    """Say how many of the hours with radar were adjusted by gauges, and why the others were not."""
    coverage = read_csv(paths.coverage.path)
    pairs_by_hour = coverage["gauge_pairs"][coverage["valid_1h_pct"] > 0]
    radar_hours = len(pairs_by_hour)
    adjusted_hours = int((pairs_by_hour > 0).sum())
    unadjusted_hours = radar_hours - adjusted_hours
    text = f"Of the {radar_hours:,} hours with radar, gauges adjusted {adjusted_hours:,}."
    if not unadjusted_hours:
        return text
    text += f" The other {unadjusted_hours:,} are radar alone"
    without_gauges = manifest.get("hours_without_gauges")
    if without_gauges is None:  # the manifest of an earlier release
        return f"{text}: no gauge had a value, or none was wet enough to be used."
    hours_by_reason = {
        "no gauge had a value": without_gauges,
        "gauges had values but none was wet enough to be used": unadjusted_hours - without_gauges,
    }
    clauses = [
        f"in {hours:,} of them, {reason}" for reason, hours in hours_by_reason.items() if hours
    ]
    return f"{text}: {', and '.join(clauses)}."


def _describe_error(paths: Layout) -> str:
    """State the leave-one-out error, for the longest duration that gauges have measured."""
    scores = read_csv(paths.scores_independent.path)
    leave_one_out = scores[(scores["stage"] == MERGED_LOO) & scores["threshold_mm"].isna()]
    if leave_one_out.empty:
        return "No hourly or daily gauge reading could check the result, so its error is not known."
    score = leave_one_out.sort_values("duration_h").iloc[-1]
    bias = "" if pd.isna(score["bias_pct"]) else f", with a bias of {score['bias_pct']:+.0f} %"
    return (
        f"At a gauge that is left out of the merge, {score['duration_h']}-h sums are off by "
        f"{score['mae_mm']:.2f} mm on average, of a mean of {score['mean_gauge_mm']:.2f} mm{bias} "
        f"({score['n']:,} pairs). Far from gauges, expect more."
    )


def section(
    paths: Layout,
    manifest: dict[str, Any],
    grid: Grid,
    months: list[Path],
    depths: Path | None,
    gauges: Overlay,
) -> Content:
    """Yield the map of the period's total, the table of the highest sums, and a note on the error.

    `months` are the monthly partial results. With a `depths` file, the table also says how rare
    each sum is.
    """
    total_mm, caption = _total(months, manifest["config"]["sums"]["min_hours_fraction"])
    if np.isnan(total_mm).all():
        yield Note("No cell has a value in this run.")
        return
    figure = maps.one_map(grid, total_mm, "Precipitation (mm)", "", gauges)
    yield Plot("total", figure, caption)
    highest = _highest_sums(paths, grid, total_mm, depths)
    if len(highest):
        caption = (
            f"The highest sums of single cells, at least {_APART_KM} km apart. Remaining clutter "
            "can rank here too."
        )
        yield table(caption, highest)
    adjustment = _describe_adjustment(paths, manifest)
    yield Note(f"How far to trust it: {adjustment} {_describe_error(paths)}")
