"""Screening for amounts that should not be believed, against a search cell by cell."""

import numpy as np
import pytest

from euradclim.core.grid import EVERYWHERE, OPERA_PROJDEF, Grid
from euradclim.science import suspects

GRID = Grid.build(OPERA_PROJDEF, 1e6, -2e6, 5000.0, 5000.0, 40, 90)


@pytest.mark.parametrize("seed", range(3))
def test_every_suspect_cell_is_counted_once_and_each_square_gives_its_highest(seed):
    rng = np.random.default_rng(seed)
    radar = rng.lognormal(0, 1.8, GRID.shape).astype(np.float32)
    radar[rng.random(GRID.shape) < 0.05] = np.nan
    product = radar * rng.lognormal(0, 1, GRID.shape).astype(np.float32)
    x, y = rng.uniform(GRID.x[0], GRID.x[50], 8), rng.uniform(GRID.y[-1], GRID.y[0], 8)
    gauge_mm = np.r_[np.nan, rng.gamma(1, 12, 7)]

    squares = {}
    for (row, col), amount in np.ndenumerate(product):
        is_near = np.hypot(x - GRID.x[col], y - GRID.y[row]) <= 100e3
        wettest = np.nanmax([0, *gauge_mm[is_near]])
        if amount > 305 or (amount >= 25 and amount > max(2.5 * radar[row, col], 2 * wettest)):
            squares.setdefault((row // 5, col // 5), []).append(float(amount))

    found = suspects.find_suspects(product, radar, GRID, EVERYWHERE, (x, y, gauge_mm))
    expected = sorted(((max(own), len(own)) for own in squares.values()), reverse=True)
    assert len(found) > 5 and [(each.precip_mm, each.cells) for each in found] == expected


@pytest.mark.parametrize(
    "radar_mm, precip_mm, gauge_mm, origin",
    [
        (3, 900, 13, "merge"),
        (900, 900, np.nan, "radar"),
        (200, 400, 13, "radar"),
        (10, 60, 13, "merge"),
        (10, 60, 55, None),  # a gauge saw it
        (150, 160, 2, None),  # the radar saw it
        (1, 20, 1, None),  # not heavy
    ],
)
def test_what_made_it(radar_mm, precip_mm, gauge_mm, origin):
    radar, product = np.zeros((2, *GRID.shape), np.float32)
    radar[20, 30], product[20, 30] = radar_mm, precip_mm
    gauges = GRID.x[[28]], GRID.y[[20]], np.array([gauge_mm], float)
    found = suspects.find_suspects(product, radar, GRID, np.s_[10:30, 25:60], gauges)
    assert [(each.row, each.col, each.origin) for each in found] == (
        [(20, 30, origin)] if origin else []
    )
