"""Fit each cell's depths for return periods to the annual maxima of its region."""

from pathlib import Path
from typing import Annotated

from euradclim.results.along_time import split
from euradclim.results.cell_maxima import DURATIONS, CellMaxima, stored_year
from euradclim.running.scripts import Setting
from euradclim.science.extremes.curves import OF_CELLS
from euradclim.store import totals
from euradclim.store.depths import LACK, write_depths
from euradclim.store.stack import new_stack
from euradclim.store.tiles import TILE


def main(
    sliding_correction: Annotated[bool, Setting("climatology.sliding_correction")],
    years: list[Path],
    *,
    depths: Path,
) -> None:
    """Too few complete years give a file that says so, as the maxima are of use without depths."""
    grid, record = totals.describe(years)
    tiles = split((slice(0, grid.rows), slice(0, grid.cols)), TILE)
    maxima = CellMaxima(grid, list(map(stored_year, years)), tiles)
    fits = () if maxima.region.lack else maxima.fit_all()
    if sliding_correction:
        fits = ((tile, cells, curves.corrected(DURATIONS)) for tile, cells, curves in fits)
    with new_stack(depths, "Depths for return periods", grid) as stack:
        write_depths(stack, fits)
        used = {"sliding_correction": sliding_correction, "years": [path.stem for path in years]}
        stack.describe(
            record.then("regional_fit", used), comment=OF_CELLS, **{LACK: maxima.region.lack}
        )
