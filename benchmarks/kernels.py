"""Time two kernels on the full grid: Gabella against wradlib, and Barnes against plain NumPy."""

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
    """Call a function four times. Return its result, and the median CPU ms of the last three."""
    times = []
    for _ in range(4):
        start = time.process_time()
        result = function(*arguments)
        times.append(1000 * (time.process_time() - start))
    return result, float(np.median(times[1:]))


def speed_up(baseline_ms: float, our_ms: float) -> str:
    return f"{baseline_ms:.0f} / {our_ms:.1f} ms = {baseline_ms / our_ms:.0f} times"


def time_gabella() -> None:
    """Filter two real composites, and check that the same cells are removed."""
    gabella = GabellaFilter.take(DEFAULTS.gabella)
    for path in (replay.COMPOSITES[0], min((DATA / "opera/nimbus").glob("*.hdf"))):
        rate = replay.read_rate(path)
        theirs, baseline_ms = timed(baseline.gabella, rate)
        ours, our_ms = timed(gabella.clutter_cells, rate.astype(np.float32), rate.copy)
        same = np.array_equal(ours, np.flatnonzero(theirs))
        print(f"Gabella, {path.name}: {speed_up(baseline_ms, our_ms)}; same cells: {same}")


def time_barnes() -> None:
    """Merge a real hour with 1,000 generated gauge values, and compare the factors."""
    grid = baseline.GRID
    end = datetime(2018, 8, 24, 19)
    radar_mm = (sum(map(replay.read_rate, replay.COMPOSITES[:4])) / 4).astype(np.float32)
    lon, lat = replay.gauge_positions(np.isfinite(radar_mm))
    x, y = grid.project(lon[:1000], lat[:1000])
    row, col, _ = grid.locate(x, y)
    sites = Sites(x, y, row, col)
    gauge_mm = 0.3 + 1.8 * radar_mm[row, col].astype(float)
    factor, baseline_ms = timed(baseline.barnes, radar_mm, x, y, gauge_mm, end)
    merged, our_ms = timed(Barnes.take(DEFAULTS.merge).merge, radar_mm, grid, sites, gauge_mm, end)
    difference = np.nanmax(np.abs(merged.factor / factor - 1)[radar_mm > 0])
    print(f"Barnes, 1,000 gauges: {speed_up(baseline_ms, our_ms)}; off by {difference:.1e}")


def main() -> None:
    require_data()
    time_gabella()
    time_barnes()


if __name__ == "__main__":
    main()
