"""Gabella against wradlib, and Barnes against windowed NumPy, on the full grid."""

import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

import baseline
import numpy as np
import replay
from common import DATA, DEFAULTS, require_data

from euradclim.science.clutter.gabella import GabellaFilter
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.barnes import Barnes


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the median CPU milliseconds of three calls after a first."""
    times = []
    for _ in range(4):
        start = time.process_time()
        result = function(*arguments)
        times.append(1000 * (time.process_time() - start))
    return result, float(np.median(times[1:]))


def ratio(plain: float, tuned: float) -> str:
    return f"{plain:.0f} / {tuned:.1f} ms = {plain / tuned:.0f} times"


def main() -> None:
    require_data()
    for path in (replay.COMPOSITES[0], min((DATA / "opera/nimbus").glob("*.hdf"))):
        rate = replay.read_rate(path)
        theirs, plain = timed(baseline.gabella, rate)
        ours, tuned = timed(
            GabellaFilter.take(DEFAULTS.gabella).clutter_cells, rate.astype(np.float32), rate.copy
        )
        same = np.array_equal(ours, np.flatnonzero(theirs))
        print(f"Gabella, {path.name}: {ratio(plain, tuned)}; same cells: {same}")

    grid, end = baseline.GRID, datetime(2018, 8, 24, 19)
    hour = (sum(map(replay.read_rate, replay.COMPOSITES[:4])) / 4).astype(np.float32)
    x, y = (v[:1000] for v in grid.project(*replay.gauge_positions(np.isfinite(hour))))
    sites = Sites(x, y, *grid.locate(x, y)[:2])
    gauge = 0.3 + 1.8 * hour[sites.row, sites.col].astype(float)
    factor, plain = timed(baseline.barnes, hour, x, y, gauge, end)
    merged, tuned = timed(Barnes.take(DEFAULTS.merge).merge, hour, grid, sites, gauge, end)
    gap = np.nanmax(np.abs(merged.factor / factor - 1)[hour > 0])
    print(f"Barnes, 1,000 gauges: {ratio(plain, tuned)}; off by {gap:.1e}")


if __name__ == "__main__":
    main()
