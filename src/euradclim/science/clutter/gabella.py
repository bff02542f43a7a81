"""The Gabella clutter filter (Gabella and Notarpietro 2002; section 3.1 of the paper).

A wet cell is clutter if it stands out from nearly all of its window, or if its echo region is
small or thin. Both tests are made on rates, without a logarithm. The cells found are those of
wradlib's `filter_gabella`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import EVERYWHERE, Window
from euradclim.core.jit import kernel

# Comparisons closer than this are redone in dBZ. Rates that come from reflectivities in fixed
# steps differ by exactly 6 dB all the time, and then the rounding of that formula decides.
_DOUBT = 1e-6
_BLOCK = 64


@kernel
def _peak(rate: np.ndarray, row: int, col: int, half: int, ratio: float, needed: int) -> int:
    """1 if too few neighbours come near a cell's rate, 2 if that is in doubt, else 0."""
    bar = rate[row, col] * ratio
    sure, possible = -1, -1  # the centre counts itself
    for other in range(row - half, row + half + 1):
        for across in range(col - half, col + half + 1):
            value = rate[np.uint64(other), np.uint64(across)]
            sure += value > bar * (1 + _DOUBT)
            possible += value > bar * (1 - _DOUBT)
    return 0 if sure >= needed else 1 if possible < needed else 2


@kernel
def _five(line: np.ndarray, i: int, bar: np.float32) -> np.int32:
    first = np.int32(line[i] > bar) + np.int32(line[i + 1] > bar) + np.int32(line[i + 2] > bar)
    return np.int32(first + np.int32(line[i + 3] > bar) + np.int32(line[i + 4] > bar))


@kernel
def _wet_cells(rate: np.ndarray, half: int, ratio: float, needed: int, part: tuple) -> tuple:
    """Flat index and rate of each wet cell, and its `_peak` if it is within the edges in `part`.

    A vectorised count over 5 x 5 cells clears nearly all of them; the rest are looked at singly.
    """
    (rows, cols), (top, bottom, left, right) = rate.shape, part
    cells, values = np.empty(rate.size + 1, np.int32), np.empty(rate.size + 1, np.float32)
    peaks, near = np.zeros(rate.size + 1, np.uint8), np.zeros(cols, np.int32)
    safe_ratio, found = np.float32(ratio * (1 + 2 * _DOUBT)), 0
    for row in range(rows):
        inner_row = max(half, top) <= row < min(rows - half, bottom)
        for start in range(0, cols, _BLOCK):
            stop = min(start + _BLOCK, cols)
            block, wet = rate[row, start:stop], np.int32(0)
            for i in range(stop - start):
                wet = np.int32(wet + np.int32(block[i] > 0))
            if wet == 0:
                continue
            is_wanted = inner_row and start < right and stop > left
            if is_wanted and half >= 2:
                lo, hi = max(start, 2), min(stop, cols - 2)
                centre, count = rate[row, lo:hi], near[lo:hi]
                count[:] = -1
                for other in range(row - 2, row + 3):
                    line = rate[other, lo - 2 : hi + 2]
                    for i in range(hi - lo):
                        count[i] += _five(line, i, centre[i] * safe_ratio)
            counted = near[start:stop]
            for i in range(stop - start):
                slot, col = np.uint64(found), start + i
                cells[slot], values[slot] = row * cols + col, block[i]
                unclear = (block[i] > 0) & (counted[i] < needed)
                if unclear and is_wanted and half <= col < cols - half:
                    peaks[slot] = _peak(rate, row, col, half, ratio, needed)
                found += block[i] > 0
    return cells[:found], values[:found], peaks[:found]


@kernel
def _root(parent: np.ndarray, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@kernel
def _thin(wet: np.ndarray, echo: np.ndarray, rows: int, cols: int, limit: float) -> np.ndarray:
    """For each wet cell, whether its region's area over its boundary is below `limit`.

    Regions are joined from runs of echo cells along the rows, by union-find.
    """
    first = np.empty(wet.size, np.int32)  # position in `wet` of each run's first cell
    start = np.empty(wet.size, np.int32)  # on a grid with one empty column more
    stop = np.empty(wet.size, np.int32)
    runs, row, width = 0, 0, cols + 1
    for i in range(wet.size):
        if echo[i]:
            while wet[i] >= (row + 1) * cols:
                row += 1
            cell = wet[i] + row
            if runs == 0 or stop[runs - 1] != cell:
                first[runs], start[runs] = i, cell
                runs += 1
            stop[runs - 1] = cell + 1

    parent = np.arange(runs)
    inner = np.zeros(runs, np.int64)
    above, below = 0, 0
    for run in range(runs):
        left, right = start[run], stop[run]
        while stop[above] + width < left:
            above += 1
        while below < runs and stop[below] - width < left:
            below += 1
        up, down = above, below
        while start[up] + width <= right:
            parent[_root(parent, up)] = _root(parent, run)
            # A cell is inner if it and its row neighbours have echo above and below.
            lo, hi = max(left, start[up] + width), min(right, stop[up] + width)
            while down < runs and stop[down] - width < lo:
                down += 1
            under = down
            while under < runs and start[under] - width < hi:
                shared = min(hi, stop[under] - width) - max(lo, start[under] - width)
                inner[run] += max(shared - 2, 0)
                under += 1
            up += 1

    area, boundary = np.zeros(runs, np.int64), np.zeros(runs, np.int64)
    no_echo, all_boundaries = rows * cols, 0
    for run in range(runs):
        root, length = _root(parent, run), stop[run] - start[run]
        area[root] += length
        boundary[root] += length - inner[run]
        no_echo -= length
        all_boundaries += length - inner[run]
    # wradlib treats all cells without echo as one more region, bounded by all the others. That
    # removes drizzle below the echo threshold from a grid that is nearly filled with ragged echo.
    thin = np.full(wet.size, runs > 0 and no_echo / all_boundaries < limit)
    for run in range(runs):
        root = _root(parent, run)
        thin[first[run] : first[run] + stop[run] - start[run]] = area[root] / boundary[root] < limit
    return thin


@dataclass(frozen=True)
class GabellaFilter(StepSettings):
    window_cells: int
    step_db: float
    min_neighbours: int
    echo_dbz: float
    min_area_ratio: float
    zr_a: float
    zr_b: float

    def clutter_cells(
        self,
        rate: np.ndarray,
        exact: Callable[[], np.ndarray] | None = None,
        part: Window = EVERYWHERE,
    ) -> np.ndarray:
        """The wet cells in `part` that are clutter, as flat indices of that part.

        `exact` returns the rates as they were before rounding to float32. It is called only if a
        comparison is too close to call.
        """
        single, a, b = np.ascontiguousarray(rate, np.float32), self.zr_a, self.zr_b
        half, (rows, cols) = self.window_cells // 2, rate.shape
        ratio = 10 ** (-self.step_db / 10 / b)
        (top, bottom, _), (left, right, _) = part[0].indices(rows), part[1].indices(cols)
        edges = top, bottom, left, right
        wet, values, peaks = _wet_cells(single, half, ratio, self.min_neighbours, edges)
        threshold = (10 ** (self.echo_dbz / 10) / a) ** (1 / b)
        echo = values > threshold * (1 + _DOUBT)
        doubtful_echo = np.flatnonzero(~echo & (values > threshold * (1 - _DOUBT)))
        doubtful_peak = np.flatnonzero(peaks == 2)

        if doubtful_echo.size or doubtful_peak.size:
            original = (exact() if exact else rate).ravel()

            def dbz(cells: np.ndarray) -> np.ndarray:
                with np.errstate(divide="ignore"):
                    return 10 * np.log10(a * np.nan_to_num(original[cells].astype(float)) ** b)

            echo[doubtful_echo] = dbz(wet[doubtful_echo]) > self.echo_dbz
            steps = np.arange(-half, half + 1)
            centres = wet[doubtful_peak, None]
            window = centres + (steps[:, None] * cols + steps).ravel()
            near = dbz(centres) - dbz(window) < self.step_db
            peaks[doubtful_peak] = near.sum(axis=1) - 1 < self.min_neighbours
        cells = wet[(peaks == 1) | _thin(wet, echo, rows, cols, float(self.min_area_ratio))]
        if (bottom - top, right - left) == rate.shape:
            return cells
        row, col = np.divmod(cells, cols)
        inside = (top <= row) & (row < bottom) & (left <= col) & (col < right)
        return ((row - top) * (right - left) + col - left)[inside]
