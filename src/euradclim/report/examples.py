"""The report's section "Step by step": what each step does to the wettest hour of the run.

The fields come from the monthly partial results; see `store.example`.
"""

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
from euradclim.store.stack import from_minutes


def _after_each_step(
    grid: Grid, titles: dict[str, str], fields: dict[str, np.ndarray], when: str
) -> Plot:
    """Map the hour at each stage, and the adjustment factor."""
    scale = maps.amount_scale("Precipitation (mm in 1 h)", list(fields.values()))
    panels = {title: (scale, fields[stage]) for stage, title in titles.items() if stage in fields}
    panels["Adjustment factor"] = maps.ratio_scale("Radar / merged"), fields[FACTOR]
    caption = (
        f"Each step on the wettest hour of the run, {when}. A factor below 1 raises the radar."
    )
    return Plot("steps", maps.map_panels(grid, panels), caption)


def _removed_by_each_filter(
    grid: Grid, titles: dict[str, str], fields: dict[str, np.ndarray], when: str
) -> Plot:
    """Map by how much each clutter stage is lower than the one before it."""
    removed_mm = {}
    for before, after in pairwise(CLUTTER_STAGES):
        title = f"Removed: {titles[after].removeprefix('+ ')}"
        removed_mm[title] = np.maximum(fields[before] - fields[after], 0)
    scale = maps.amount_scale("Removed (mm in 1 h)", list(removed_mm.values()), "nothing removed")
    caption = (
        f"What each filter took from {when}. With the improved method, (c) includes replaced "
        "rates and rain moved by the motion correction."
    )
    return Plot("removed", maps.map_rows(grid, [(scale, removed_mm)]), caption)


def steps(grid: Grid, titles: dict[str, str], months: list[Path]) -> Content:
    """Yield maps of the run's wettest hour after each step, and of what each filter removed.

    `titles` has the panel title of each stage, and `months` are the monthly partial results.
    """
    wettest_by_month = {month: wettest(partials.notes([month], "coverage")) for month in months}
    wettest_row = wettest(wettest_by_month.values())
    wettest_month = next(month for month, row in wettest_by_month.items() if row is wettest_row)
    end = from_minutes(wettest_row[0])
    fields = read_example(wettest_month)
    if not fields:
        yield Note(
            f"The example hour cannot be drawn: intermediates of {day_of(end)} were deleted."
        )
        return
    when = f"the hour ending {end:%Y-%m-%d %H:%M} UTC"
    yield _after_each_step(grid, titles, fields, when)
    yield _removed_by_each_filter(grid, titles, fields, when)
