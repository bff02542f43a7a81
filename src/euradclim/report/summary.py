"""The report's opening: what fell, and how far to trust it."""

from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.core.grid import Grid
from euradclim.core.stages import MERGED_LOO
from euradclim.core.timeline import needed
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.report.context import Overlay
from euradclim.science.sums import where_enough
from euradclim.store import totals
from euradclim.store.layout import Layout
from euradclim.store.tables import read_csv

_ROWS = 3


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


def _highest(paths: Layout, grid: Grid, total_mm: np.ndarray) -> pd.DataFrame:
    events = read_csv(paths.events.path).groupby("duration_h").head(_ROWS)
    row, col = np.unravel_index(np.nanargmax(total_mm), grid.shape)
    lon, lat = grid.unproject(grid.x[col], grid.y[row])
    whole = {"sum": "Total", "peak_mm": total_mm[row, col], "lat": float(lat), "lon": float(lon)}
    named = events.assign(sum=[f"{hours} h" for hours in events["duration_h"]]).to_dict("records")
    columns = [*whole, "end_time", *{"rarity"} & set(events)]
    return pd.DataFrame([whole, *named], columns=columns)


def _trust(paths: Layout) -> str:
    scores, coverage = read_csv(paths.scores.path), read_csv(paths.coverage.path)
    own = scores[(scores["stage"] == MERGED_LOO) & scores["threshold_mm"].isna()]
    hours = coverage[coverage["valid_1h_pct"] > 0]
    adjusted = int((hours["gauge_pairs"] > 0).sum())
    words = f"How far to trust it: gauges adjusted {adjusted:,} of the {len(hours):,} hours."
    if adjusted < len(hours):
        words += " The others are radar alone, as no gauge had a usable value or enough rain."
    if own.empty:
        return f"{words} No gauge could check the result, so its error is not known."
    best = own.sort_values("duration_h").iloc[-1]
    return (
        f"{words} At a gauge that is left out of the merge, {best['duration_h']}-h sums are off by "
        f"{best['mae_mm']:.2f} mm on average, of a mean of {best['mean_gauge_mm']:.2f} mm, with a "
        f"bias of {best['bias_pct']:+.0f} % ({best['n']:,} pairs). Far from gauges, expect more."
    )


def section(
    paths: Layout, grid: Grid, months: list[Path], min_fraction: float, gauges: Overlay
) -> Content:
    total_mm, caption = _total(months, min_fraction)
    if np.isnan(total_mm).all():
        yield Note("No cell has a value in this run.")
        return
    figure = maps.one_map(grid, total_mm, "Precipitation (mm)", "", gauges)
    yield Plot("total", figure, caption)
    caption = "The highest sums of single cells. Remaining clutter can rank here too."
    yield table(caption, _highest(paths, grid, total_mm))
    yield Note(_trust(paths))
