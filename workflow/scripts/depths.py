"""Fit each cell's depths for return periods to the annual maxima of the region around it."""

from pathlib import Path
from typing import Annotated

from euradclim.results.cell_maxima import DURATIONS, CellMaxima, stored_year
from euradclim.results.windows import split
from euradclim.running.scripts import Setting
from euradclim.science.extremes.curves import CELL_MEAN_CAVEAT
from euradclim.store import totals
from euradclim.store.depths import NO_DEPTHS_ATTR, write_depths
from euradclim.store.stack import new_stack
from euradclim.store.tiles import TILE


def main(
    sliding_correction: Annotated[bool, Setting("climatology.sliding_correction")],
    years: list[Path],
    *,
    depths: Path,
) -> None:
    """Fit the grid tile by tile, and write the depths.

    Too few complete years are no error, as the maxima are of use without depths. The file then
    holds only the reason.

    Parameters
    ----------
    sliding_correction
        Whether to correct the depths for windows that slide by whole hours.
    years
        The files of annual maxima.
    """
    grid, provenance = totals.describe(years)
    whole_grid = (slice(0, grid.rows), slice(0, grid.cols))
    maxima = CellMaxima(grid, [stored_year(path) for path in years], split(whole_grid, TILE))
    no_fit_reason = maxima.region.lack
    fits = () if no_fit_reason else maxima.fit_all()
    if sliding_correction:
        fits = ((tile, cells, curves.corrected(DURATIONS)) for tile, cells, curves in fits)
    with new_stack(depths, "Depths for return periods", grid) as stack:
        write_depths(stack, fits)
        step_settings = {
            "sliding_correction": sliding_correction,
            "years": [path.stem for path in years],
        }
        provenance = provenance.then("regional_fit", step_settings)
        stack.describe(provenance, comment=CELL_MEAN_CAVEAT, **{NO_DEPTHS_ATTR: no_fit_reason})
