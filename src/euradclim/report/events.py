"""The report's section on the largest events, after section 4.4 of Overeem et al. (2023).

The events come from `climatology/events.csv`. The largest of each duration are drawn as a map of
their sum, beside a hyetograph of the hours around it.
"""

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
from euradclim.results.finished import find_source
from euradclim.store.layout import Layout
from euradclim.store.stack import open_stack
from euradclim.store.tables import read_csv

# A map reaches this far from the peak.
_MAP_RADIUS_M = 150_000
# A hyetograph also shows the mean within this distance of the peak.
_MEAN_RADIUS_KM = 25
# A hyetograph shows this many hours before and after the event's own.
_MARGIN_H = 12
# The number of events of each duration that are listed, and that are drawn.
_EVENTS_LISTED = 8
_EVENTS_DRAWN = 3


class _EventFields(NamedTuple):
    """What is drawn of one event.

    Attributes
    ----------
    title
        The end and the amount of the peak.
    peak
        The peak's projected x and y, as arrays of one element.
    grid
        The part of the product's grid around the peak.
    sum_mm : (y, x)
        The event's sum.
    ends, hours_mm : (hour,) and (hour, y, x)
        The hours from _MARGIN_H before the event to _MARGIN_H after it.
    """

    title: str
    peak: tuple[np.ndarray, np.ndarray]
    grid: Grid
    sum_mm: np.ndarray
    ends: list[datetime]
    hours_mm: np.ndarray


def _read_product(paths: Layout, duration_h: int, ends: list[datetime], part: Grid) -> np.ndarray:
    """Read the sums that end at `ends` on a part of the grid, as (time, y, x) in mm.

    A sum that has been deleted, or has not been made, is NaN.
    """
    values_mm = np.full((len(ends), *part.shape), np.nan, np.float32)
    try:
        source = find_source(paths.root, f"{duration_h}h", ends[0] - HOUR, ends[-1])
        source = source.by_field() or source  # the report does not wait for the series store
        positions = [ends.index(end) for end in source.times]
        values_mm[positions] = source.read(source.frames, window(source.grid, part))
    except InputError:
        pass
    return values_mm


def _read_hours(
    paths: Layout, ends: list[datetime], part: Grid, period: dict[str, str]
) -> np.ndarray:
    """Read the hours that end at `ends` on a part of the grid, as (hour, y, x) in mm.

    The report's job does not wait for the 1-h product, so `intermediate/merged` is tried first.
    """
    days = []
    for day, group in groupby(ends, day_of):
        day_ends = list(group)
        merged = Path(paths.merged.day(day))
        if period["start"] <= str(day) <= period["end"] and merged.exists():
            with open_stack(merged) as stack:
                frames = map(stack.ends.index, day_ends)
                days.append(stack.field().read_block(window(stack.grid, part), frames))
        else:
            days.append(_read_product(paths, 1, day_ends, part))
    return np.concatenate(days)


def _read_event(
    paths: Layout, grid: Grid, period: dict[str, str], row: dict[Any, Any]
) -> _EventFields:
    """Read the fields around the event in one row of `events.csv`."""
    end = pd.Timestamp(row["end_time"]).tz_localize(None).to_pydatetime()
    duration_h = int(row["duration_h"])
    x, y = grid.project([row["lon"]], [row["lat"]])
    part = grid.around(x, y, _MAP_RADIUS_M) or grid
    ends = [end + HOUR * offset for offset in range(1 - duration_h - _MARGIN_H, _MARGIN_H + 1)]
    hours_mm = _read_hours(paths, ends, part, period)
    if duration_h == 1:
        sum_mm = hours_mm[ends.index(end)]
    else:
        sum_mm = _read_product(paths, duration_h, [end], part)[0]
    title = f"{end:%Y-%m-%d %H:%M} UTC, {row['peak_mm']:.1f} mm"
    return _EventFields(title, (x, y), part, sum_mm, ends, hours_mm)


def _draw_hyetograph(axes: Axes, event: _EventFields) -> None:
    """Draw the hours of the peak's cell as bars, and the mean around it as a line."""
    x, y = event.peak
    grid = event.grid
    (row,), (col,), _ = grid.locate(x, y)
    distance_m = np.hypot(grid.x - x, grid.y[:, None] - y) * grid.ground
    is_near = distance_m <= 1000 * _MEAN_RADIUS_KM
    cell_mm = event.hours_mm[:, row, col]
    mean_mm = pd.DataFrame(event.hours_mm[:, is_near]).mean(axis=1)  # pandas skips NaN
    edges = dates.date2num([event.ends[0] - HOUR, *event.ends])  # in days

    axes.axvspan(edges[_MARGIN_H], edges[-1 - _MARGIN_H], color="#fbe9d9", label="the event's sum")
    for count, hour in enumerate(np.flatnonzero(np.isnan(cell_mm))):
        # A leading underscore keeps all but the first gap out of the legend.
        label = "_no data" if count else "no data"
        axes.axvspan(
            edges[hour], edges[hour + 1], color=maps.NODATA_COLOUR, lw=0, alpha=0.5, label=label
        )
    axes.bar(edges[:-1], cell_mm, 1 / 24, align="edge", color=maps.BLUE, label="the peak's cell")
    label = f"mean within {_MEAN_RADIUS_KM} km"
    axes.stairs(mean_mm, edges, baseline=None, color=maps.ORANGE, label=label)

    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.25 * np.nanmax([*cell_mm, 1])))
    axes.set_ylabel("Precipitation (mm in 1 h)", fontsize=8)
    axes.tick_params(labelsize=7)
    axes.legend(fontsize=7, ncols=4, loc="upper left", frameon=False)


def _draw_events(duration_h: Any, events: list[_EventFields], gauges: context.Overlay) -> Figure:
    """Draw a row for each event, with its map on the left and its hyetograph on the right."""
    sums_mm = [event.sum_mm for event in events]
    scale = maps.amount_scale(f"Precipitation (mm in {duration_h} h)", sums_mm)
    figure = Figure(figsize=(11, 3.2 * len(events) + 0.4), layout="constrained")
    rows = figure.subplots(len(events), 2, squeeze=False, width_ratios=(2, 3))
    for index, (event, (left, right)) in enumerate(zip(events, rows, strict=True)):
        title = f"{maps.letter(2 * index)} {event.title}"
        image = maps.draw(left, event.grid, event.sum_mm, scale, title)
        maps.colour_bar(figure, image, left, scale)
        context.draw(left, event.grid, gauges, most_towns=5)
        x, y = event.peak
        left.plot(x, y, "o", markersize=11, markerfacecolor="none", color=maps.ORANGE)
        _draw_hyetograph(right, event)
        right.set_title(f"{maps.letter(2 * index + 1)} Hour by hour (UTC)", fontsize=9, loc="left")
    maps.legend(figure, [scale])
    return figure


def section(paths: Layout, grid: Grid, period: dict[str, str], gauges: context.Overlay) -> Content:
    """Yield a table of the highest peaks, and for each duration a figure of the largest events.

    `period` has the run's `start` and `end` as YYYY-MM-DD. An event whose sum can no longer be
    read is listed but not drawn.
    """
    catalogue = read_csv(paths.events.path)
    if catalogue.empty:
        yield Note("No event of at least 1 mm was found in this run.")
        return
    listed = catalogue.groupby("duration_h").head(_EVENTS_LISTED)
    yield table(
        "The highest separate peaks. Area and mean are those of the connected cells above half the "
        "peak. Remaining clutter can rank here too, so look at an event before you quote it.",
        listed.drop(columns="return_period_years", errors="ignore"),
    )
    for duration_h, of_duration in catalogue.groupby("duration_h", sort=False):
        rows = of_duration.head(_EVENTS_DRAWN).to_dict("records")
        events = [_read_event(paths, grid, period, row) for row in rows]
        events = [event for event in events if np.isfinite(event.sum_mm).any()]
        if events:
            caption = (
                f"The largest {duration_h}-h events and their hourly course; circles mark the "
                "peaks."
            )
            yield Plot(f"events_{duration_h}h", _draw_events(duration_h, events, gauges), caption)
