"""The report's single hours: each step on the wettest hour, and the largest events."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.core.grid import Grid, window
from euradclim.core.stages import CLUTTER_STAGES, MERGED, STATIC
from euradclim.core.timeline import day_of
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot, table
from euradclim.store.hours import EarlierStages
from euradclim.store.layout import Layout
from euradclim.store.stack import AMOUNT, open_stack
from euradclim.store.tables import read_csv

_EVENT_RADIUS_M = 150_000
_EVENT_MAPS = 3


def _time(text: str) -> datetime:
    return pd.Timestamp(text).tz_localize(None).to_pydatetime()


def _frame(path: str, end: datetime, grid: Grid, name: str = AMOUNT) -> np.ndarray:
    with open_stack(Path(path)) as stack:
        return stack.field(name).read_block(window(stack.grid, grid), [stack.ends.index(end)])[0]


def steps(paths: Layout, grid: Grid, titles: dict[str, str]) -> Content:
    coverage = read_csv(paths.coverage.path)
    wettest = (coverage["mean_mm"] * coverage["valid_1h_pct"]).to_numpy().argmax()
    end = _time(coverage["end_time"].iloc[wettest])
    needed = paths.hourly, paths.cleaned, paths.merged, paths.factors
    hourly, cleaned, merged, factors = files = [pattern.day(day_of(end)) for pattern in needed]
    if gone := [path for path in files if not Path(path).exists()]:
        yield Note(f"The example hour cannot be drawn, because {gone[0]} has been deleted.")
        return
    with open_stack(Path(hourly)) as stack:
        blocks = EarlierStages(stack).blocks(window(stack.grid, grid), [stack.ends.index(end)])
        fields = {stage: maps.coarsen(block[0].copy()) for stage, block in blocks}
    for stage, path in ((STATIC, cleaned), (MERGED, merged)):
        fields[stage] = maps.coarsen(_frame(path, end, grid))
    scale = maps.amount_scale("Precipitation (mm in 1 h)", list(fields.values()))
    panels = {words: (scale, fields[stage]) for stage, words in titles.items() if stage in fields}
    factor = np.exp(maps.coarsen(np.log(_frame(factors, end, grid, "factor"))))
    panels["Adjustment factor"] = maps.ratio_scale("Radar / merged"), factor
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


def events(paths: Layout, grid: Grid, netcdf: bool) -> Content:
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
        daily = [paths.netcdf_24h if netcdf else paths.merged_24h]
        patterns = daily if duration == 24 else [paths.merged, *[paths.netcdf_1h] * netcdf]
        shown = []
        for event in top.head(_EVENT_MAPS).to_dict("records"):
            end, (x, y) = _time(event["end_time"]), grid.project([event["lon"]], [event["lat"]])
            files = [pattern.day(day_of(end)) for pattern in patterns]
            part = grid.around(x, y, _EVENT_RADIUS_M) or grid
            if path := next((path for path in files if Path(path).exists()), None):
                title = f"{end:%Y-%m-%d %H:%M} UTC, {event['peak_mm']:.1f} mm"
                shown.append((part, _frame(path, end, part), title, (x, y)))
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
