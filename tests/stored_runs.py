"""Finished results with given values, written without the workflow."""

from datetime import date
from pathlib import Path

import numpy as np
from helpers import DEFAULTS, period

from euradclim.core.grid import Grid
from euradclim.core.timeline import DAY, HOUR, hour_ends
from euradclim.store.layout import Layout
from euradclim.store.provenance import Provenance, write_json
from euradclim.store.stack import NODATA, new_stack, spans

FIRST = date(2019, 12, 10)
# Over the border of two tiles, and no whole number of the store's chunks.
STRIP = Grid.opera().crop((slice(1200, 1221), slice(700, 970)))


def showers(days, grid, seed=0):
    """With gaps, and a corner that never has data."""
    rng, shape = np.random.default_rng(seed), (24 * days, *grid.shape)
    values = (rng.gamma(0.6, 2, shape) * (rng.random(shape) < 0.1)).astype(np.float32)
    values[rng.random(shape) < 0.002] = values[5:11] = values[:, :2, :3] = np.nan
    return values


def write_day(folder, grid, day, values, flags=None, pairs=(0,) * 24):
    paths, times = Layout(str(folder)), spans(hour_ends(day), HOUR)
    with new_stack(Path(paths.netcdf_1h.day(day)), "Hours", grid, times) as stack:
        amount = stack.add_amount("precipitation", NODATA)
        for hour, field in enumerate(values):
            amount.write(field, hour)
        stack.add_series("gauge_pairs", np.array(pairs, np.int32), "pairs")
        stack.describe(Provenance())
    if flags is not None:
        with new_stack(Path(paths.quality.day(day)), "Quality", grid, times) as stack:
            layer = stack.add_field("flags", "flags", dtype=np.int16, fill=-1)
            for hour, field in enumerate(flags):
                layer.write(field, hour)
            stack.describe(Provenance())


def write_run(folder, grid, values, flags=None, first=FIRST):
    days = len(values) // 24
    for i in range(days):
        own = slice(24 * i, 24 * i + 24)
        write_day(folder, grid, first + DAY * i, values[own], None if flags is None else flags[own])
    config = DEFAULTS.model_dump(mode="json") | {"period": period(first, first + DAY * (days - 1))}
    write_json(folder / "manifest.json", {"config": config})
    return folder
