"""Generated annual maxima with known depths, which neighbours and durations share as storms do."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft, special
from scipy.stats import genextreme

import euradclim
from euradclim.science.extremes.sliding import DURATIONS_H
from euradclim.store.layout import Layout
from euradclim.store.maxima import add_maxima
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack

HOURS = np.array(DURATIONS_H)
# Over these distances the correlation falls to 1/e; of 1 h, and of 72 h.
RANGES_KM = 12, 90


def _smooth(rng, shape, range_cells):
    """Standard normal values with an exponential correlation."""
    size = [fft.next_fast_len(n + int(3 * range_cells)) for n in shape]
    down, right = (np.minimum(np.arange(n), n - np.arange(n)) for n in size)
    power = fft.rfft2(np.exp(-np.hypot(down[:, None], right) / range_cells)).real.clip(0)
    field = fft.irfft2(fft.rfft2(rng.standard_normal(size)) * np.sqrt(power), size)
    return field[: shape[0], : shape[1]]


class Climate:
    """Hills raise the long durations by tens of per cent."""

    def __init__(self, shape, cell_km, seed=0, tail=-0.1):
        self.shape, self.cell_km, self.tail = shape, cell_km, tail
        self.rng, self._part = np.random.default_rng(seed), np.log(HOURS) / np.log(72)
        hills = _smooth(self.rng, shape, 40 / cell_km) * (0.04 + 0.12 * self._part)[:, None, None]
        self._location = (15 * HOURS**0.29)[:, None, None] * np.exp(hills)
        self._spread = (0.36 - 0.1 * self._part)[:, None, None]

    def _at(self, standard):
        return self._location * (1 + self._spread * standard)

    def depths(self, period):
        """As (duration, row, column)."""
        return self._at(genextreme.isf(1 / period, self.tail))

    def year(self):
        showers, fronts = (_smooth(self.rng, self.shape, km / self.cell_km) for km in RANGES_KM)
        angle = (self._part * np.pi / 2.4)[:, None, None]
        chance = special.ndtr(np.cos(angle) * showers + np.sin(angle) * fronts)
        standard = (1 - (-np.log(chance)) ** self.tail) / self.tail
        return self._at(standard).clip(0.5).astype(np.float32)

    def table(self, years, cells=slice(None)):
        """Of the cells with these numbers."""
        values = np.array([self.year().reshape(len(HOURS), -1)[:, cells] for _ in range(years)])
        names = np.arange(np.prod(self.shape))[cells]
        keys = {"year": 2011 + np.arange(years), "duration_h": HOURS, "name": names}
        index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
        table = pd.DataFrame({"precip_mm": values.ravel().astype(float)}, index).reset_index()
        row, col = np.divmod(table["name"], self.shape[1])
        return table.assign(lat=53 - row * self.cell_km / 111, lon=6 + col * self.cell_km / 68)


def write_year(folder, grid, year, maxima, doubts=0, completeness=1):
    """As the target `extremes` does, but without the times."""
    path = Path(Layout(str(folder)).extremes.year(year))
    span = datetime(year, 1, 1), datetime(year + 1, 1, 1)
    with new_stack(path, "Generated maxima", grid, [span]) as stack:
        for hours, values in zip(DURATIONS_H, maxima, strict=True):
            amounts, _, flags = add_maxima(stack, hours)
            amounts.write(values)
            flags.write(np.where(np.isnan(values), -1, doubts))
        share = np.isfinite(maxima[0]) * np.float32(completeness)
        stack.add_field("completeness", "completeness").write(share)
        stack.describe(Provenance())
    return path


def coverage(places, years, tail, seeds, confidence):
    """How often the intervals for 2, 10 and 100 years hold the truth, in 240 km of `gauges` (40) or
    `cells`."""
    held, periods = [], [2, 10, 100]
    for seed in seeds:
        climate = Climate((30, 30), 8, seed, tail)
        cells = np.arange(900)
        if places == "gauges":
            cells = np.sort(climate.rng.choice(cells, 40, replace=False))
        options = {"method": "regional", "sliding_correction": False, "confidence": confidence}
        found = euradclim.return_depths(climate.table(years, cells), periods, **options)
        truth = np.array([climate.depths(period).reshape(8, -1)[:, cells] for period in periods]).T
        inside = (found["lower_mm"] <= truth.ravel()) & (truth.ravel() <= found["upper_mm"])
        held.append(inside.groupby(found["return_period_years"]).mean())
    return np.mean(held, axis=0)
