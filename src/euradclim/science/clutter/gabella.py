"""The Gabella clutter filter (Gabella and Notarpietro 2002; section 3.1 of the paper).

Rain varies smoothly and covers compact areas, and clutter often does neither. So a wet cell is
clutter if it fails one of two tests:

1. Spatial continuity. A neighbour supports a cell if its reflectivity is less than a few dB below
the cell's. A cell with too few such neighbours in its window is a peak.
2. Compactness. Adjoining echo cells form a region, which must have enough area for its boundary.
Specks and thin lines have not.

For speed, both tests are made on rates, without a logarithm. The cells found are those of wradlib's
`filter_gabella`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import EVERYWHERE, Window
from euradclim.core.jit import kernel

# Comparisons of rates that are relatively closer than this are redone in dBZ. Rates that come from
# reflectivities in fixed steps often differ by exactly 6 dB, and then the rounding of that formula
# decides.
_TOLERANCE = 1e-6
# Rows are scanned in blocks of this many cells, so that dry blocks can be skipped.
_BLOCK_CELLS = 64
# The outcomes of the test for a peak.
_NO_PEAK = 0
_PEAK = 1
_TOO_CLOSE_TO_CALL = 2


@kernel
def _peak_test(rate: np.ndarray, row: int, col: int, half: int, ratio: float, needed: int) -> int:
    """Test one cell: it is a peak if fewer than `needed` neighbours exceed `ratio` times its rate.

    The window reaches `half` cells to each side. Returns _PEAK, _NO_PEAK or _TOO_CLOSE_TO_CALL.
    """
    level = rate[row, col] * ratio
    # Both counts start at -1, because the centre counts itself.
    sure = -1
    possible = -1
    for window_row in range(row - half, row + half + 1):
        for window_col in range(col - half, col + half + 1):
            value = rate[np.uint64(window_row), np.uint64(window_col)]
            sure += value > level * (1 + _TOLERANCE)
            possible += value > level * (1 - _TOLERANCE)
    if sure >= needed:
        return _NO_PEAK
    if possible < needed:
        return _PEAK
    return _TOO_CLOSE_TO_CALL


@kernel
def _count_five_above(line: np.ndarray, i: int, level: np.float32) -> np.int32:
    """Count the values above `level` in line[i : i + 5]. The casts keep this vectorised."""
    first = (
        np.int32(line[i] > level) + np.int32(line[i + 1] > level) + np.int32(line[i + 2] > level)
    )
    return np.int32(first + np.int32(line[i + 3] > level) + np.int32(line[i + 4] > level))


@kernel
def _wet_cells(rate: np.ndarray, half: int, ratio: float, needed: int, edges: tuple) -> tuple:
    """Return the flat index, the rate and the outcome of `_peak_test` of every wet cell.

    Only cells within `edges` (top, bottom, left, right) are sure to be tested, and none whose
    window reaches beyond the grid. A vectorised count over 5 x 5 cells clears nearly all of them;
    the rest are tested one by one.
    """
    rows, cols = rate.shape
    top, bottom, left, right = edges
    cells = np.empty(rate.size + 1, np.int32)
    values = np.empty(rate.size + 1, np.float32)
    peaks = np.zeros(rate.size + 1, np.uint8)
    supporters = np.zeros(cols, np.int32)
    safe_ratio = np.float32(ratio * (1 + 2 * _TOLERANCE))
    wet_count = 0
    for row in range(rows):
        inner_row = max(half, top) <= row < min(rows - half, bottom)
        for start in range(0, cols, _BLOCK_CELLS):
            stop = min(start + _BLOCK_CELLS, cols)
            block = rate[row, start:stop]
            wet_in_block = np.int32(0)
            for i in range(stop - start):
                wet_in_block = np.int32(wet_in_block + np.int32(block[i] > 0))
            if wet_in_block == 0:
                continue

            # Count the neighbours within 5 x 5 cells that surely support each cell.
            is_wanted = inner_row and start < right and stop > left
            if is_wanted and half >= 2:
                lo = max(start, 2)
                hi = min(stop, cols - 2)
                centre = rate[row, lo:hi]
                count = supporters[lo:hi]
                count[:] = -1
                for window_row in range(row - 2, row + 3):
                    line = rate[window_row, lo - 2 : hi + 2]
                    for i in range(hi - lo):
                        count[i] += _count_five_above(line, i, centre[i] * safe_ratio)

            # Write every cell and keep it only if it is wet, which avoids a branch.
            block_supporters = supporters[start:stop]
            for i in range(stop - start):
                slot = np.uint64(wet_count)
                col = start + i
                cells[slot] = row * cols + col
                values[slot] = block[i]
                may_be_peak = (block[i] > 0) & (block_supporters[i] < needed)
                if may_be_peak and is_wanted and half <= col < cols - half:
                    peaks[slot] = _peak_test(rate, row, col, half, ratio, needed)
                wet_count += block[i] > 0
    return cells[:wet_count], values[:wet_count], peaks[:wet_count]


@kernel
def _root(parent: np.ndarray, run: int) -> int:
    """Return the run that represents a run's region in a union-find forest, shortening the path."""
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@kernel
def _echo_runs(wet: np.ndarray, echo: np.ndarray, cols: int) -> tuple:
    """Find the runs of adjoining echo cells along the rows.

    Returns each run's first position in `wet`, and its start and its exclusive stop. Those two are
    flat indices on a grid with one empty column more, so that no run touches the next row's.
    """
    first = np.empty(wet.size, np.int32)
    start = np.empty(wet.size, np.int32)
    stop = np.empty(wet.size, np.int32)
    runs = 0
    row = 0
    for i in range(wet.size):
        if echo[i]:
            while wet[i] >= (row + 1) * cols:
                row += 1
            cell = wet[i] + row
            if runs == 0 or stop[runs - 1] != cell:
                first[runs] = i
                start[runs] = cell
                runs += 1
            stop[runs - 1] = cell + 1
    return first[:runs], start[:runs], stop[:runs]


@kernel
def _join_runs(start: np.ndarray, stop: np.ndarray, width: int) -> tuple:
    """Join runs that touch, also diagonally, into regions, and count each run's inner cells.

    `width` is that of the grid of `_echo_runs`. Returns the parents of a union-find forest, and
    for each run the number of its cells whose eight neighbours all have echo.
    """
    runs = len(start)
    parent = np.arange(runs)
    inner = np.zeros(runs, np.int64)
    # The first runs in the rows above and below that can touch the current one.
    above = 0
    below = 0
    for run in range(runs):
        left = start[run]
        right = stop[run]
        while stop[above] + width < left:
            above += 1
        while below < runs and stop[below] - width < left:
            below += 1
        up = above
        down = below
        while start[up] + width <= right:
            parent[_root(parent, up)] = _root(parent, run)
            # A cell is inner if it and its row neighbours have echo above and below.
            lo = max(left, start[up] + width)
            hi = min(right, stop[up] + width)
            while down < runs and stop[down] - width < lo:
                down += 1
            under = down
            while under < runs and start[under] - width < hi:
                shared = min(hi, stop[under] - width) - max(lo, start[under] - width)
                inner[run] += max(shared - 2, 0)
                under += 1
            up += 1
    return parent, inner


@kernel
def _in_thin_region(
    wet: np.ndarray, echo: np.ndarray, rows: int, cols: int, limit: float
) -> np.ndarray:
    """Return for each wet cell whether its region's area over its boundary is below `limit`.

    `wet` holds the wet cells' flat indices in rising order, and `echo` says which of them exceed
    the echo threshold. Area and boundary are both counted in cells.
    """
    first, start, stop = _echo_runs(wet, echo, cols)
    parent, inner = _join_runs(start, stop, cols + 1)
    runs = len(start)

    area = np.zeros(runs, np.int64)
    boundary = np.zeros(runs, np.int64)
    no_echo = rows * cols
    all_boundaries = 0
    for run in range(runs):
        root = _root(parent, run)
        length = stop[run] - start[run]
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
    """The Gabella filter with its settings.

    Attributes
    ----------
    window_cells
        The side of the window of the continuity test, in cells.
    step_db
        A neighbour supports a cell if it is less than this many dB below it.
    min_neighbours
        A wet cell with fewer supporting neighbours is clutter.
    echo_dbz
        Cells above this reflectivity form the regions of the compactness test.
    min_area_ratio
        A region with a lower ratio of area to boundary, both in cells, is clutter.
    zr_a, zr_b
        The coefficients of Z = a R^b, with Z in mm^6/m^3 and R in mm/h.
    """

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
        """Find the wet cells that are clutter.

        Parameters
        ----------
        rate
            The whole composite in mm/h as (row, column), NaN where missing.
        exact
            Returns the rates as they were before rounding to float32. It is called only if a
            comparison is too close to call. Without it, `rate` itself is used.
        part
            The window in which clutter is wanted.

        Returns
        -------
        The flat indices of the clutter cells, counted within `part`.
        """
        rows, cols = rate.shape
        top, bottom, _ = part[0].indices(rows)
        left, right, _ = part[1].indices(cols)
        # Convert the two thresholds from decibels to rates.
        ratio = 10 ** (-self.step_db / 10 / self.zr_b)
        echo_mm_h = (10 ** (self.echo_dbz / 10) / self.zr_a) ** (1 / self.zr_b)

        wet, values, peaks = _wet_cells(
            np.ascontiguousarray(rate, np.float32),
            self.window_cells // 2,
            ratio,
            self.min_neighbours,
            (top, bottom, left, right),
        )
        echo = values > echo_mm_h * (1 + _TOLERANCE)

        doubtful_echo = np.flatnonzero(~echo & (values > echo_mm_h * (1 - _TOLERANCE)))
        doubtful_peak = np.flatnonzero(peaks == _TOO_CLOSE_TO_CALL)
        if doubtful_echo.size or doubtful_peak.size:
            exact_rate = (exact() if exact else rate).ravel()
            echo[doubtful_echo] = self._dbz(exact_rate[wet[doubtful_echo]]) > self.echo_dbz
            is_peak = self._are_peaks_in_dbz(exact_rate, wet[doubtful_peak], cols)
            peaks[doubtful_peak] = np.where(is_peak, _PEAK, _NO_PEAK)

        is_thin = _in_thin_region(wet, echo, rows, cols, float(self.min_area_ratio))
        cells = wet[(peaks == _PEAK) | is_thin]
        if (bottom - top, right - left) == rate.shape:
            return cells
        row, col = np.divmod(cells, cols)
        inside = (top <= row) & (row < bottom) & (left <= col) & (col < right)
        return ((row - top) * (right - left) + col - left)[inside]

    def _dbz(self, rate_mm_h: np.ndarray) -> np.ndarray:
        """Convert rates to reflectivities. Dry and missing cells become minus infinity."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.zr_a * np.nan_to_num(rate_mm_h.astype(float)) ** self.zr_b)

    def _are_peaks_in_dbz(self, flat_rate: np.ndarray, cells: np.ndarray, cols: int) -> np.ndarray:
        """Make the test for a peak in dBZ, for a few cells of a flattened composite."""
        half = self.window_cells // 2
        steps = np.arange(-half, half + 1)
        centres = cells[:, None]
        windows = centres + (steps[:, None] * cols + steps).ravel()
        supports = self._dbz(flat_rate[centres]) - self._dbz(flat_rate[windows]) < self.step_db
        return supports.sum(axis=1) - 1 < self.min_neighbours  # less the centre itself
