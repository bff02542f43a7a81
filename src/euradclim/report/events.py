"""The report's largest events, each as a map and as its hourly course (section 4.4)."""

from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, window
from euradclim.core.timeline import HOUR, day_of
from euradclim.report import context, maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.results.along_time import read_window
from euradclim.results.finished import find_source
from euradclim.store.layout import Layout
from euradclim.store.stack import open_stack
from euradclim.store.tables import read_csv

_RADIUS_M, _NEAR_KM, _AROUND_H, _SHOWN = 150_000, 25, 12, 3


class _Event(NamedTuple):
    """`hours_mm` are those that end at `ends`, on the `part` of the grid around the peak."""

    title: str
    peak: tuple[np.ndarray, np.ndarray]
    part: Grid
    sum_mm: np.ndarray
    ends: list[datetime]
    hours_mm: np.ndarray


def _product(paths: Layout, duration_h: int, ends: list[datetime], part: Grid) -> np.ndarray:
    """NaN where it has been deleted, or has not been made."""
    values = np.full((len(ends), *part.shape), np.nan, np.float32)
    try:
        source = find_source(paths.root, f"{duration_h}h", ends[0] - HOUR, ends[-1])
        source.store, own = None, [ends.index(frame.end) for frame in source.frames]
        values[own] = read_window(source, source.frames, window(source.grid, part))
    except InputError:
        pass
    return values


def _hours(paths: Layout, ends: list[datetime], part: Grid, period: Any) -> np.ndarray:
    """The report does not wait for the 1-h product, so `merged` comes first."""
    days = []
    for day, group in groupby(ends, day_of):
        own, merged = list(group), Path(paths.merged.day(day))
        if period["start"] <= str(day) <= period["end"] and merged.exists():
            with open_stack(merged) as stack:
                frames = map(stack.ends.index, own)
                days.append(stack.field().read_block(window(stack.grid, part), frames))
        else:
            days.append(_product(paths, 1, own, part))
    return np.concatenate(days)


def _event(paths: Layout, grid: Grid, period: Any, row: dict[Any, Any]) -> _Event:
    end, duration = pd.Timestamp(row["end_time"]).tz_localize(None), int(row["duration_h"])
    peak = grid.project([row["lon"]], [row["lat"]])
    part = grid.around(*peak, _RADIUS_M) or grid
    ends = [end.to_pydatetime() + HOUR * i for i in range(1 - duration - _AROUND_H, _AROUND_H + 1)]
    hours, last = _hours(paths, ends, part, period), len(ends) - 1 - _AROUND_H
    total = hours[last] if duration == 1 else _product(paths, duration, [ends[last]], part)[0]
    title = f"{end:%Y-%m-%d %H:%M} UTC, {row['peak_mm']:.1f} mm"
    return _Event(title, peak, part, total, ends, hours)


def _course(axes: Axes, event: _Event) -> None:
    (x, y), part = event.peak, event.part
    (row,), (col,), _ = part.locate(x, y)
    near = np.hypot(part.x - x, part.y[:, None] - y) * part.ground <= 1000 * _NEAR_KM
    edges = dates.date2num([event.ends[0] - HOUR, *event.ends])
    cell, mean = event.hours_mm[:, row, col], pd.DataFrame(event.hours_mm[:, near]).mean(axis=1)
    axes.axvspan(edges[_AROUND_H], edges[-1 - _AROUND_H], color="#fbe9d9", label="the event's sum")
    for k, hour in enumerate(np.flatnonzero(np.isnan(cell))):
        label = "_" * bool(k) + "no data"
        axes.axvspan(
            *edges[hour : hour + 2], color=maps.NODATA_COLOUR, lw=0, alpha=0.5, label=label
        )
    axes.bar(edges[:-1], cell, 1 / 24, align="edge", color="#0072b2", label="the peak's cell")
    axes.stairs(mean, edges, baseline=None, color="#d55e00", label=f"mean within {_NEAR_KM} km")
    axes.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=9))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, show_offset=False))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.25 * np.nanmax([*cell, 1])))
    axes.set_ylabel("Precipitation (mm in 1 h)", fontsize=8)
    axes.tick_params(labelsize=7)
    axes.legend(fontsize=7, ncols=4, loc="upper left", frameon=False)


def _figure(duration_h: Any, events: list[_Event], gauges: context.Overlay) -> Figure:
    scale = maps.amount_scale(f"Precipitation (mm in {duration_h} h)", [e.sum_mm for e in events])
    figure = Figure(figsize=(11, 3.2 * len(events) + 0.4), layout="constrained")
    rows = figure.subplots(len(events), 2, squeeze=False, width_ratios=(2, 3))
    for i, (event, (left, right)) in enumerate(zip(events, rows, strict=True)):
        title = f"{maps.letter(2 * i)} {event.title}"
        maps.colour_bar(
            figure, maps.draw(left, event.part, event.sum_mm, scale, title), left, scale
        )
        context.draw(left, event.part, gauges, most_towns=5)
        left.plot(*event.peak, "o", markersize=11, markerfacecolor="none", color="#d55e00")
        _course(right, event)
        right.set_title(f"{maps.letter(2 * i + 1)} Hour by hour (UTC)", fontsize=9, loc="left")
    maps.legend(figure, [scale])
    return figure


def section(paths: Layout, grid: Grid, period: dict[str, str], gauges: context.Overlay) -> Content:
    catalogue = read_csv(paths.events.path)
    if catalogue.empty:
        yield Note("No event of at least 1 mm was found in this run.")
        return
    yield table(
        "The highest separate peaks. Area and mean are those of the connected cells above half the "
        "peak. Remaining clutter can rank here too, so look at an event before you quote it.",
        catalogue.groupby("duration_h")
        .head(8)
        .drop(columns="return_period_years", errors="ignore"),
    )
    for duration, top in catalogue.groupby("duration_h", sort=False):
        events = (_event(paths, grid, period, row) for row in top.head(_SHOWN).to_dict("records"))
        if shown := [event for event in events if np.isfinite(event.sum_mm).any()]:
            caption = (
                f"The largest {duration}-h events and their hourly course; circles mark the peaks."
            )
            yield Plot(f"events_{duration}h", _figure(duration, shown, gauges), caption)
