"""The report's opening: what fell, and how far to trust it."""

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
from euradclim.science.extremes.rarity import COLUMNS
from euradclim.science.sums import where_enough
from euradclim.science.suspects import IMPOSSIBLE_MM
from euradclim.store import totals
from euradclim.store.depths import lack_in, rarity_at
from euradclim.store.layout import Layout
from euradclim.store.stack import from_minutes, open_optional, open_stack
from euradclim.store.tables import read_csv

_ROWS = 3
_APART_KM = 25


def gauges_of(paths: Layout) -> Overlay:
    stations = read_csv(paths.scores_station.path).drop_duplicates(["lon", "lat"])
    return Overlay(gauges=(stations["lon"].tolist(), stations["lat"].tolist()))


def _total(months: list[Path], min_fraction: float) -> tuple[np.ndarray, str]:
    """With few hours, as of a short case, a cell needs that share of those that any cell has."""
    amount, count = totals.product_sum(months)
    hours, most = totals.hours_in(months), int(count.max())
    least = max(needed(most, min_fraction), 1)
    words = f"{most:,} hours" + f" with radar, of the period's {hours:,}" * (most < hours)
    caption = f"The total of {words}. A cell needs {least:,} of them, and is not scaled up."
    return where_enough(amount, count, least), caption


def _peaks(field_mm: np.ndarray, grid: Grid, count: int) -> Iterator[tuple[int, int]]:
    """The row and column of the highest cells, each at least _APART_KM from any higher one."""
    remaining_mm = np.nan_to_num(field_mm)
    for _ in range(count):
        row, col = np.unravel_index(remaining_mm.argmax(), grid.shape)
        if remaining_mm[row, col] <= 0:
            return
        yield int(row), int(col)
        distance_m = np.hypot(grid.x - grid.x[col], grid.y[:, None] - grid.y[row]) * grid.ground
        remaining_mm[distance_m < 1000 * _APART_KM] = 0


def _highest(paths: Layout, grid: Grid, total_mm: np.ndarray, depths: Path | None) -> pd.DataFrame:
    """From each cell's own maxima. The event list would lack peaks of a small area."""

    def located(name: str, field_mm: np.ndarray, row: int, col: int) -> dict[str, Any]:
        lon, lat = grid.unproject(grid.x[col], grid.y[row])
        return {"sum": name, "peak_mm": field_mm[row, col], "lat": float(lat), "lon": float(lon)}

    rows = [located("Total", total_mm, *cell) for cell in _peaks(total_mm, grid, 1)]
    usable_depths = depths if depths and not lack_in(depths) else None
    with open_stack(paths.climatology.path) as stack, open_optional(usable_depths) as curves:
        for hours in (24, 1):
            maxima_mm = stack.field(f"max_{hours}h").read()
            minutes = stack.field(f"max_{hours}h_time").read()
            for row, col in _peaks(maxima_mm, grid, _ROWS):
                found = located(f"{hours} h", maxima_mm, row, col)
                found["end_time"] = f"{from_minutes(minutes[row, col]):%Y-%m-%dT%H:%MZ}"
                if curves:
                    rarity = rarity_at(curves, hours, grid.x[col], grid.y[row], found["peak_mm"])
                    found["rarity"] = rarity[COLUMNS.index("rarity")]
                if hours == 1 and found["peak_mm"] > IMPOSSIBLE_MM:
                    found["remark"] = "impossible"
                rows.append(found)
    return pd.DataFrame(rows)


def _adjusted_hours(paths: Layout, manifest: dict[str, Any]) -> str:
    """Account for every hour with radar: it is adjusted, too dry, or without gauges."""
    coverage = read_csv(paths.coverage.path)
    pairs = coverage["gauge_pairs"][coverage["valid_1h_pct"] > 0]
    adjusted = int((pairs > 0).sum())
    words = f"Of the {len(pairs):,} hours with radar, gauges adjusted {adjusted:,}."
    without_gauges = manifest.get("hours_without_gauges")
    if adjusted == len(pairs):
        return words
    words += f" The other {len(pairs) - adjusted:,} are radar alone"
    if without_gauges is None:  # an earlier release's manifest
        return f"{words}: no gauge had a value, or none was wet enough to be used."
    reasons = {
        "no gauge had a value": without_gauges,
        "gauges had values but none was wet enough to be used": len(pairs)
        - adjusted
        - without_gauges,
    }
    return (
        f"{words}: {', and '.join(f'in {n:,} of them, {why}' for why, n in reasons.items() if n)}."
    )


def _error(paths: Layout) -> str:
    """By the longest duration for which gauges have measured values of their own."""
    scores = read_csv(paths.scores_independent.path)
    own = scores[(scores["stage"] == MERGED_LOO) & scores["threshold_mm"].isna()]
    if own.empty:
        return "No hourly or daily gauge reading could check the result, so its error is not known."
    best = own.sort_values("duration_h").iloc[-1]
    bias = "" if pd.isna(best["bias_pct"]) else f", with a bias of {best['bias_pct']:+.0f} %"
    return (
        f"At a gauge that is left out of the merge, {best['duration_h']}-h sums are off by "
        f"{best['mae_mm']:.2f} mm on average, of a mean of {best['mean_gauge_mm']:.2f} mm{bias} "
        f"({best['n']:,} pairs). Far from gauges, expect more."
    )


def section(
    paths: Layout,
    manifest: dict[str, Any],
    grid: Grid,
    months: list[Path],
    depths: Path | None,
    gauges: Overlay,
) -> Content:
    total_mm, caption = _total(months, manifest["config"]["sums"]["min_hours_fraction"])
    if np.isnan(total_mm).all():
        yield Note("No cell has a value in this run.")
        return
    figure = maps.one_map(grid, total_mm, "Precipitation (mm)", "", gauges)
    yield Plot("total", figure, caption)
    if len(highest := _highest(paths, grid, total_mm, depths)):
        caption = (
            f"The highest sums of single cells, at least {_APART_KM} km apart. Remaining clutter "
            "can rank here too."
        )
        yield table(caption, highest)
    yield Note(f"How far to trust it: {_adjusted_hours(paths, manifest)} {_error(paths)}")
