"""The list of everything that the outlier defence changed."""

from collections.abc import Mapping, Sequence

import numpy as np

from euradclim.core.grid import Cells, Grid
from euradclim.core.stages import FAULT, OUTLIER
from euradclim.science.merge.outliers import FAR_OFF, STUCK

HEADER = ["end_time", "lat", "lon", "kind", "station", "cells", "hours", "largest_mm"]
_AREAS = {OUTLIER: "impossible rate replaced", FAULT: "radar fault lowered"}
_GAUGES = {STUCK: "gauge stuck at zero", FAR_OFF: "gauge far off its neighbours"}


def listed(
    minutes: np.ndarray,
    grid: Grid,
    changed: Mapping[str, Sequence[Cells]],
    series: Mapping[str, np.ndarray],
) -> list[tuple]:
    """A day's rows of (minutes, x, y, ...): one an hour for cells, and one a day for a gauge.

    Cells are placed at the one that lost most; a gauge is timed at its first rejected hour.
    """
    rows: list[tuple] = []
    for kind, hours in changed.items():
        for minute, (cells, lost) in zip(minutes.tolist(), hours, strict=True):
            if len(cells):
                row, col = divmod(int(cells[lost.argmax()]), grid.cols)
                place = minute, float(grid.x[col]), float(grid.y[row])
                rows.append((*place, _AREAS[kind], "", len(cells), 1, float(lost.max())))
    for code, words in _GAUGES.items() if series else ():
        rejected = series["rejected"] == code
        for k in np.flatnonzero(rejected.any(axis=0)):
            at = rejected[:, k]
            place = int(minutes[at][0]), float(series["site_x"][k]), float(series["site_y"][k])
            reading = float(series["total_mm"][at, k].max())
            rows.append((*place, words, str(series["station"][k]), 0, int(at.sum()), reading))
    return sorted(rows)
