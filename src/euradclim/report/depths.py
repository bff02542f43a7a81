"""The report's section on return periods: maps of the depths in `extremes/depths.nc`."""

from pathlib import Path

import numpy as np

from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot
from euradclim.science.extremes.curves import CELL_MEAN_CAVEAT, RETURN_PERIODS
from euradclim.science.extremes.screening import DISCORDANT, DOUBTED
from euradclim.science.resampling import coarsen
from euradclim.store.depths import NO_DEPTHS_ATTR, is_corrected
from euradclim.store.stack import Stack, open_stack

# The figure has a row for each of these durations, and a column for each return period.
_SHOWN_DURATIONS_H = (1, 24)
_SHOWN_PERIODS_YEARS = (2, 10, 100)


def _map_row(stack: Stack, duration_h: int) -> maps.Row:
    """Read the maps of one duration, and choose a scale for them."""
    field = stack.field(f"depth_{duration_h}h")
    depths_mm = {
        f"{duration_h} h, {years} years": coarsen(field.read(RETURN_PERIODS.index(years)))
        for years in _SHOWN_PERIODS_YEARS
    }
    label = f"Depth (mm in {duration_h} h)"
    return maps.amount_scale(label, list(depths_mm.values()), below=""), depths_mm


def _caption(stack: Stack) -> str:
    """Say what the depths are, how far the record reaches, and how many cells were left out."""
    reach_years = np.nanmedian(stack.field("reach_years").read())
    reasons = stack.field("left_out").read()
    cell_count = (reasons >= 0).sum()  # nodata is -1
    doubted_share = (reasons == DOUBTED).sum() / cell_count
    discordant_share = (reasons == DISCORDANT).sum() / cell_count
    relation = "corrected for" if is_corrected(stack) else "of"
    return (
        f"Depths from a regional fit, {relation} windows that slide by whole hours. "
        f"{CELL_MEAN_CAVEAT} "
        f"In a typical cell, the record tells of return periods up to {reach_years:.0f} years. "
        f"{doubted_share:.1%} of the cells are doubted and {discordant_share:.1%} discordant; they "
        "have their neighbours' depths."
    )


def section(path: Path) -> Content:
    """Yield the maps of a depths file, or a note that says why the file has no depths."""
    with open_stack(path) as stack:
        if reason := stack.attr(NO_DEPTHS_ATTR):
            yield Note(reason)
            return
        rows = [_map_row(stack, duration_h) for duration_h in _SHOWN_DURATIONS_H]
        yield Plot("depths", maps.map_rows(stack.grid, rows), _caption(stack))
