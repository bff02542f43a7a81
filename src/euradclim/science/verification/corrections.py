"""The table of everything that the improved method's outlier defence changed.

It lets users check each replaced radar rate, lowered radar fault and rejected gauge.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from euradclim.core.grid import Cells, Grid
from euradclim.core.stages import FAULT, OUTLIER
from euradclim.science.merge.outliers import FAR_OFF, STUCK

# The columns of verification/outliers.csv.
HEADER = ["end_time", "lat", "lon", "kind", "station", "cells", "hours", "largest_mm"]
# The texts of the column `kind`.
_RADAR_KINDS = {OUTLIER: "impossible rate replaced", FAULT: "radar fault lowered"}
_GAUGE_KINDS = {STUCK: "gauge stuck at zero", FAR_OFF: "gauge far off its neighbours"}


def _radar_rows(
    minutes: np.ndarray, grid: Grid, changed: Mapping[str, Sequence[Cells]]
) -> Iterator[tuple]:
    """Yield a row for each hour and kind of radar correction, placed at the cell that lost most."""
    for step, hours in changed.items():
        for minute, (cells, removed) in zip(minutes.tolist(), hours, strict=True):
            if len(cells):
                row, col = divmod(int(cells[removed.argmax()]), grid.cols)
                x = float(grid.x[col])
                y = float(grid.y[row])
                yield minute, x, y, _RADAR_KINDS[step], "", len(cells), 1, float(removed.max())


def _gauge_rows(minutes: np.ndarray, series: Mapping[str, np.ndarray]) -> Iterator[tuple]:
    """Yield a row for each rejected gauge and reason, timed at its first rejected hour."""
    for code, kind in _GAUGE_KINDS.items():
        rejected = series["rejected"] == code
        for site in np.flatnonzero(rejected.any(axis=0)):
            in_hour = rejected[:, site]
            first_minute = int(minutes[in_hour][0])
            x = float(series["site_x"][site])
            y = float(series["site_y"][site])
            station = str(series["station"][site])
            largest_mm = float(series["total_mm"][in_hour, site].max())
            yield first_minute, x, y, kind, station, 0, int(in_hour.sum()), largest_mm


def correction_rows(
    minutes: np.ndarray,
    grid: Grid,
    changed: Mapping[str, Sequence[Cells]],
    series: Mapping[str, np.ndarray],
) -> list[tuple]:
    """List one day's corrections of the radar and rejections of gauges, in order of time.

    Parameters
    ----------
    minutes
        The ends of the day's hours, in minutes since 1970.
    grid
        The grid on which the cells are numbered.
    changed
        For OUTLIER and FAULT, the mm that were removed in each hour.
    series
        The day's arrays at the gauges after the merge (see `GaugeHours`); empty without gauges.

    Returns
    -------
    Rows like HEADER, but which start with the minutes, and with x and y in metres.
    """
    rows = list(_radar_rows(minutes, grid, changed))
    if series:
        rows.extend(_gauge_rows(minutes, series))
    return sorted(rows)
