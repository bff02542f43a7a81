"""The report's example: each step on the wettest hour."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.stages import CLUTTER_STAGES
from euradclim.core.timeline import day_of
from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot
from euradclim.store import partials
from euradclim.store.example import FACTOR, read_example, wettest
from euradclim.store.layout import Layout
from euradclim.store.stack import from_minutes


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
