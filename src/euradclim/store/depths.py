"""Write and read the grid of precipitation depths for return periods.

`extremes/depths.nc` is a stack with the variables below, where N is each of DURATIONS_H. The
generalised extreme value (GEV) distribution of a cell is fitted to the annual maxima of a pool of
cells around it; see `science.extremes.regional`.

depth_Nh, lower_Nh, upper_Nh (return_period, y, x)
    The depth in mm, and the ends of its confidence interval.
location_Nh, scale_Nh (y, x)
    GEV parameters, in mm.
shape, pool_years, pool_km, reach_years (y, x)
    What all durations share; see `_POOL_VARIABLES`.
left_out (y, x)
    Why the cell's own maxima are not used, as an index into REASONS.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.grid import Window
from euradclim.science.extremes.curves import (
    CONFIDENCE,
    RETURN_PERIODS,
    Curves,
    never_falling,
    reach_years,
    sliding_factor,
)
from euradclim.science.extremes.gev import Gev
from euradclim.science.extremes.rarity import reported_period
from euradclim.science.extremes.screening import REASONS
from euradclim.science.extremes.sliding import DURATIONS_H
from euradclim.store.stack import NewStack, Stack, open_stack
from euradclim.store.tiles import Field, Rounding

# The global attribute that says why a file has no depths. It is empty in a file that has them.
NO_DEPTHS_ATTR = "no_depths_because"
_PERIOD_DIM = "return_period"
# Depths are computed for this many cells at a time, which bounds the memory needed.
_CELLS_PER_BATCH = 4096
# The long names of the three estimates, in the order in which `Curves.depths` returns them.
_ESTIMATES = {
    "depth": "depth",
    "lower": f"lower end of the {CONFIDENCE:.0%} interval of the depth",
    "upper": f"upper end of the {CONFIDENCE:.0%} interval of the depth",
}
# The long name and units of each variable that is the same for all durations.
_POOL_VARIABLES = {
    "shape": ("GEV shape; below 0 the tail is heavy", "1"),
    "pool_years": ("independent years in the pool", "1"),
    "pool_km": ("radius of the pool", "km"),
    "reach_years": ("longest return period that the record can tell of", "year"),
}


def _add_fields(stack: NewStack) -> dict[str, Field]:
    """Add all variables to the stack, still empty, and return the fields by name."""
    periods = np.array(RETURN_PERIODS)
    stack.add(_PERIOD_DIM, [_PERIOD_DIM], periods, long_name="return period", units="year")
    fields = {}

    def add_rounded(name: str, long_name: str, units: str, along: str | None = None) -> None:
        fields[name] = stack.add_field(
            name, long_name, along=along, units=units, rounding=Rounding(10), shuffle=True
        )

    for name, (long_name, units) in _POOL_VARIABLES.items():
        add_rounded(name, long_name, units)
    for hours in DURATIONS_H:
        for name, long_name in _ESTIMATES.items():
            add_rounded(f"{name}_{hours}h", f"{long_name} in {hours} h", "mm", along=_PERIOD_DIM)
        for name in ("location", "scale"):
            add_rounded(f"{name}_{hours}h", f"GEV {name} for {hours} h", "mm")
    flags: dict[str, Any] = {
        "flag_values": np.arange(len(REASONS), dtype=np.int8),
        "flag_meanings": " ".join(reason or "pooled" for reason in REASONS),
    }
    long_name = "why the cell's own maxima are not used"
    fields["left_out"] = stack.add_field(
        "left_out", long_name, along=None, dtype=np.int8, fill=-1, **flags
    )
    return fields


def _values_by_variable(curves: Curves) -> dict[str, np.ndarray]:
    """Compute the values of every variable, each as (cell,) or (cell, return period)."""
    gev = curves.gev
    estimates_mm = never_falling(curves.depths(np.array(RETURN_PERIODS), CONFIDENCE))
    by_duration = dict(zip(_ESTIMATES, estimates_mm, strict=True))
    by_duration |= {"location": gev.location, "scale": gev.scale}
    variables = {
        "shape": gev.shape[:, 0],
        "pool_years": curves.pool_years,
        "pool_km": curves.pool_km,
        "reach_years": reach_years(curves.years, curves.pool_years),
        "left_out": curves.left_out,
    }
    for name, values in by_duration.items():
        for index, hours in enumerate(DURATIONS_H):
            variables[f"{name}_{hours}h"] = values[:, index]
    return variables


def write_depths(stack: NewStack, tiles: Iterable[tuple[Window, np.ndarray, Curves]]) -> None:
    """Compute the depths from fitted curves, and write them to the stack tile by tile.

    Each item of `tiles` has a tile's window, the flat indices within the tile of the cells that
    have a fit, and the curves of those cells. All other cells are nodata.
    """
    fields = _add_fields(stack)
    for tile, cells, curves in tiles:
        shape = [axis.stop - axis.start for axis in tile]
        batches = [
            _values_by_variable(curves.of(slice(first, first + _CELLS_PER_BATCH)))
            for first in range(0, len(cells), _CELLS_PER_BATCH)
        ]
        for name, field in fields.items():
            values = np.concatenate([batch[name] for batch in batches])
            # A field has a frame for each return period, or else a single one.
            for frame, cell_values in enumerate(np.atleast_2d(values.T)):
                tile_values = np.full(shape, field.dataset.fillvalue)
                tile_values.flat[cells] = cell_values
                field.write_tile(frame, tile, tile_values)


def is_corrected(stack: Stack) -> bool:
    """Tell whether the depths were corrected from clock hours to windows that slide freely."""
    return stack.provenance.settings["regional_fit"]["sliding_correction"]


def why_no_depths(path: Path) -> str:
    """Return the reason why a depths file has no depths, or "" if it has them."""
    with open_stack(path) as stack:
        return stack.attr(NO_DEPTHS_ATTR)


def rarity_at(
    stack: Stack, duration_h: int, x: float, y: float, sum_mm: float
) -> tuple[float, str]:
    """Return the return period of a sum at one place, in years and as a phrase.

    `stack` is the open depths file. `sum_mm` fell in `duration_h` whole clock hours at the
    projected position (x, y). The period is capped at what the length of the record supports.
    """
    row, col, _ = stack.grid.locate(np.array([x]), np.array([y]))

    def in_cell(name: str) -> float:
        return float(stack.field(name).sample(row, col, [0])[0, 0])

    gev = Gev(in_cell(f"location_{duration_h}h"), in_cell(f"scale_{duration_h}h"), in_cell("shape"))
    factor = sliding_factor(duration_h) if is_corrected(stack) else 1
    period_years = float(gev.return_periods(sum_mm * factor))
    return reported_period(period_years, in_cell("reach_years"))
