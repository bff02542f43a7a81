"""The report's maps of depths for return periods."""

from pathlib import Path

import numpy as np

from euradclim.report import maps
from euradclim.report.content import Content, Note, Plot
from euradclim.science.extremes.curves import OF_CELLS, RETURN_PERIODS
from euradclim.science.extremes.screening import DISCORDANT, DOUBTED
from euradclim.science.resampling import coarsen
from euradclim.store.depths import LACK, is_corrected
from euradclim.store.stack import open_stack

_DURATIONS_H, _PERIODS = (1, 24), (2, 10, 100)


def section(path: Path) -> Content:
    with open_stack(path) as stack:
        if lack := stack.attr(LACK):
            yield Note(lack)
            return
        rows = []
        for hours in _DURATIONS_H:
            field = stack.field(f"depth_{hours}h")
            fields = {
                f"{hours} h, {years} years": coarsen(field.read(RETURN_PERIODS.index(years)))
                for years in _PERIODS
            }
            rows.append(
                (maps.amount_scale(f"Depth (mm in {hours} h)", list(fields.values()), ""), fields)
            )
        reasons, reach = (
            stack.field("left_out").read(),
            np.nanmedian(stack.field("reach_years").read()),
        )
        doubted, discordant = (
            (reasons == k).sum() / (reasons >= 0).sum() for k in (DOUBTED, DISCORDANT)
        )
        windows = "corrected for" if is_corrected(stack) else "of"
        caption = (
            f"Depths from a regional fit, {windows} windows that slide by whole hours. {OF_CELLS} "
            f"In a typical cell, the record tells of return periods up to {reach:.0f} years. "
            f"{doubted:.1%} of the cells are doubted and {discordant:.1%} discordant; they have "
            "their neighbours' depths."
        )
        yield Plot("depths", maps.map_rows(stack.grid, rows), caption)
