"""The grid of depths for return periods."""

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
from euradclim.science.extremes.rarity import told
from euradclim.science.extremes.screening import REASONS
from euradclim.science.extremes.sliding import DURATIONS_H
from euradclim.store.stack import NewStack, Stack, open_stack
from euradclim.store.tiles import Field, Rounding

# The attribute that says why a file has no depths. Otherwise it is empty.
LACK = "no_depths_because"
_PERIOD, _AT_ONCE = "return_period", 4096
_ENDS = {
    "depth": "depth",
    "lower": f"lower end of the {CONFIDENCE:.0%} interval of the depth",
    "upper": f"upper end of the {CONFIDENCE:.0%} interval of the depth",
}
_OF_THE_POOL = {
    "shape": ("GEV shape; below 0 the tail is heavy", "1"),
    "pool_years": ("independent years in the pool", "1"),
    "pool_km": ("radius of the pool", "km"),
    "reach_years": ("longest return period that the record can tell of", "year"),
}


def _add_fields(stack: NewStack) -> dict[str, Field]:
    stack.add(_PERIOD, [_PERIOD], np.array(RETURN_PERIODS), long_name="return period", units="year")
    about: dict[str, Any] = {name: (*own, None) for name, own in _OF_THE_POOL.items()}
    for hours in DURATIONS_H:
        for name, words in _ENDS.items():
            about[f"{name}_{hours}h"] = f"{words} in {hours} h", "mm", _PERIOD
        for name in ("location", "scale"):
            about[f"{name}_{hours}h"] = f"GEV {name} for {hours} h", "mm", None
    rounded: dict[str, Any] = {"rounding": Rounding(10), "shuffle": True}
    fields = {
        name: stack.add_field(name, words, along=along, units=units, **rounded)
        for name, (words, units, along) in about.items()
    }
    codes: dict[str, Any] = {
        "flag_values": np.arange(len(REASONS), dtype=np.int8),
        "flag_meanings": " ".join(reason or "pooled" for reason in REASONS),
    }
    words = "why the cell's own maxima are not used"
    fields["left_out"] = stack.add_field(
        "left_out", words, along=None, dtype=np.int8, fill=-1, **codes
    )
    return fields


def _values(curves: Curves) -> dict[str, np.ndarray]:
    """By variable, as (cell) or (cell, return period)."""
    fitted, depths = curves.gev, never_falling(curves.depths(np.array(RETURN_PERIODS), CONFIDENCE))
    by_duration = {
        **dict(zip(_ENDS, depths, strict=True)),
        "location": fitted.location,
        "scale": fitted.scale,
    }
    return {
        **{
            f"{k}_{hours}h": v[:, d]
            for k, v in by_duration.items()
            for d, hours in enumerate(DURATIONS_H)
        },
        "shape": fitted.shape[:, 0],
        "pool_years": curves.pool_years,
        "pool_km": curves.pool_km,
        "reach_years": reach_years(curves.years, curves.pool_years),
        "left_out": curves.left_out,
    }


def write_depths(stack: NewStack, tiles: Iterable[tuple[Window, np.ndarray, Curves]]) -> None:
    """Each tile comes with the numbers of some of its cells, and their curves."""
    fields = _add_fields(stack)
    for tile, cells, curves in tiles:
        shape = [axis.stop - axis.start for axis in tile]
        parts = [_values(curves.of(slice(i, i + _AT_ONCE))) for i in range(0, len(cells), _AT_ONCE)]
        for name in fields:
            values = np.concatenate([part[name] for part in parts])
            for frame, own in enumerate(np.atleast_2d(values.T)):
                whole = np.full(shape, fields[name].dataset.fillvalue)
                whole.flat[cells] = own
                fields[name].write_tile(frame, tile, whole)


def is_corrected(stack: Stack) -> bool:
    return stack.provenance.settings["regional_fit"]["sliding_correction"]


def lack_in(path: Path) -> str:
    with open_stack(path) as stack:
        return stack.attr(LACK)


def rarity_at(
    stack: Stack, duration_h: int, x: float, y: float, sum_mm: float
) -> tuple[float, str]:
    """Of a sum of whole clock hours."""
    row, col, _ = stack.grid.locate(np.array([x]), np.array([y]))
    names = f"location_{duration_h}h", f"scale_{duration_h}h", "shape", "reach_years"
    *parameters, reach = (float(stack.field(name).sample(row, col, [0])[0, 0]) for name in names)
    factor = sliding_factor(duration_h) if is_corrected(stack) else 1
    return told(float(Gev(*parameters).return_periods(sum_mm * factor)), reach)
