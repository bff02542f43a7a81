"""The report's single hours: each step on the wettest hour, and the largest events."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.grid import Grid, window
from euradclim.core.stages import CLUTTER_STAGES
from euradclim.core.timeline import HOUR, day_of
from euradclim.inputs.finished import find_source
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.store import partials
from euradclim.store.example import FACTOR, read_example, wettest
from euradclim.store.layout import Layout
from euradclim.store.stack import from_minutes, open_stack
from euradclim.store.tables import read_csv

_EVENT_RADIUS_M = 150_000
_EVENT_MAPS = 3


def _time(text: str) -> datetime:
    return pd.Timestamp(text).tz_localize(None).to_pydatetime()


def _frame(paths: Layout, duration_h: int, end: datetime, grid: Grid) -> np.ndarray | None:
    """None if that product has been deleted, or has not been made."""
    if duration_h == 1 and (merged := Path(paths.merged.day(day_of(end)))).exists():
        with open_stack(merged) as day:
            return day.field().read_block(window(day.grid, grid), [day.ends.index(end)])[0]
    try:
        source = find_source(paths.root, f"{duration_h}h", end - HOUR, end)
        return source.read(source.frames[0], window(source.grid, grid))
    except InputError:
        return None


def steps(paths: Layout, grid: Grid, titles: dict[str, str], months: list[Path]) -> Content:
    hours = {month: wettest(partials.notes([month], "coverage")) for month in months}
    row = wettest(hours.values())
    end, fields = from_minutes(row[0]), read_example(next(m for m in months if hours[m] is row))
    if not fields:
        yield Note(
            f"The example hour cannot be drawn: intermediates of {day_of(end)} were deleted."
        )
        return
    scale = maps.amount_scale("Precipitation (mm in 1 h)", list(fields.values()))
    panels = {words: (scale, fields[stage]) for stage, words in titles.items() if stage in fields}
    panels["Adjustment factor"] = maps.ratio_scale("Radar / merged"), fields[FACTOR]
    when = f"the hour ending {end:%Y-%m-%d %H:%M} UTC"
    caption = (
        f"Each step on the wettest hour of the run, {when}. A factor below 1 raises the radar."
    )
    yield Plot("steps", maps.map_panels(grid, panels), caption)

    removed = {
        f"Removed: {titles[after].removeprefix('+ ')}": np.maximum(
            fields[before] - fields[after], 0
        )
        for before, after in pairwise(CLUTTER_STAGES)
    }
    scale = maps.amount_scale("Removed (mm in 1 h)", list(removed.values()), "nothing removed")
    caption = (
        f"What each filter took from {when}. With the improved method, (c) includes replaced "
        "rates and rain moved by the motion correction."
    )
    yield Plot("removed", maps.map_rows(grid, [(scale, removed)]), caption)


def events(paths: Layout, grid: Grid) -> Content:
    catalogue = read_csv(paths.events.path)
    if catalogue.empty:
        yield Note("No event of at least 1 mm was found in this run.")
        return
    yield table(
        "The highest separate peaks. Area and mean are those of the connected cells above half the "
        "peak. Remaining clutter can rank here too, so look at an event before you quote it.",
        catalogue.groupby("duration_h").head(8),
    )
    for duration, top in catalogue.groupby("duration_h", sort=False):
        shown = []
        for event in top.head(_EVENT_MAPS).to_dict("records"):
            end, (x, y) = _time(event["end_time"]), grid.project([event["lon"]], [event["lat"]])
            part = grid.around(x, y, _EVENT_RADIUS_M) or grid
            if (field := _frame(paths, int(str(duration)), end, part)) is not None:
                title = f"{end:%Y-%m-%d %H:%M} UTC, {event['peak_mm']:.1f} mm"
                shown.append((part, field, title, (x, y)))
        if not shown:
            continue
        scale = maps.amount_scale(f"Precipitation (mm in {duration} h)", [s[1] for s in shown])
        figure, axes = maps.new_figure(shown[0][0], 1, len(shown))
        for i, ((part, field, title, peak), panel) in enumerate(zip(shown, axes[0], strict=True)):
            image = maps.draw(panel, part, field, scale, f"{maps.letter(i)} {title}")
            panel.plot(*peak, "o", markersize=11, markerfacecolor="none", color="#d55e00")
        maps.colour_bar(figure, image, list(axes[0]), scale)
        maps.legend(figure, [scale])
        yield Plot(
            f"events_{duration}h",
            figure,
            f"The largest {duration}-h events; circles mark the peaks.",
        )
