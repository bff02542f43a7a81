"""Generated weather with a known truth, and a radar that sees it badly."""

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
from scipy import ndimage

from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS

_ORIGIN = datetime(2000, 1, 1)


def smooth_noise(shape: tuple[int, int], cells: float, seed: int) -> np.ndarray:
    """A periodic random field of unit variance whose features are about `cells` wide."""
    rng = np.random.default_rng(seed)
    ky, kx = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    spectrum = (
        np.fft.rfft2(rng.standard_normal(shape)) / (1 + (kx**2 + ky**2) * (6 * cells) ** 2) ** 1.1
    )
    field = np.fft.irfft2(spectrum, shape)
    return ((field - field.mean()) / field.std()).astype(np.float32)


class Weather:
    """Two rain patterns that drift with the wind, at slightly different speeds."""

    def __init__(self, grid: Grid, seed: int = 1, dry_level: float = 0.6) -> None:
        self.grid, self.seed, self.dry_level = grid, seed, dry_level
        km = grid.dx / 1000
        self.patterns = [
            smooth_noise(grid.shape, size / km, seed + i) for i, size in enumerate((30, 12))
        ]
        # Cells per minute along rows and columns: some 50 km/h from the west-southwest.
        self.winds = [np.array([-0.29, 0.71]) / km, np.array([-0.37, 0.79]) / km]
        self.bias = 0.55 * np.exp(0.25 * smooth_noise(grid.shape, 80 / km, seed + 2))
        self.level = lru_cache(8)(self._level)

    def _level(self, time: datetime) -> np.ndarray:
        minutes = (time - _ORIGIN) / timedelta(minutes=1)
        first, second = (
            np.roll(pattern, np.rint(wind * minutes).astype(int), (0, 1))
            for pattern, wind in zip(self.patterns, self.winds, strict=True)
        )
        return 0.85 * first + 0.53 * second - self.dry_level

    def rate(self, time: datetime) -> np.ndarray:
        """The true rain rate in mm/h."""
        wetness = np.maximum(self.level(time), 0)
        return wetness * (1.5 + 2.5 * wetness)

    def hour(self, end: datetime) -> np.ndarray:
        """The true amount in mm: rain every 5 minutes, in the quarters around the composites."""
        times = [end + timedelta(minutes=5 - 5 * i) for i in range(3 * QUARTERS.per_hour)]
        return sum(map(self.rate, times), np.zeros(self.grid.shape, np.float32)) / len(times)

    def cloudy(self, time: datetime) -> np.ndarray:
        return self.level(time) > -0.35

    def measured(self, time: datetime) -> np.ndarray:
        """What a radar without clutter sees: too little, and by a factor that varies."""
        rng = np.random.default_rng([self.seed, (time - _ORIGIN) // QUARTERS.length])
        noise = 1 + 0.1 * rng.standard_normal(self.grid.shape, np.float32).clip(-3, 3)
        return self.rate(time) * self.bias * noise


class Artefacts:
    """Echoes that are not rain, each of a kind that one filter removes."""

    def __init__(self, weather: Weather) -> None:
        self.weather, (rows, cols) = weather, weather.grid.shape
        self.row, self.col = row, col = np.mgrid[:rows, :cols]
        self.radars = [
            (0.33 * rows, 0.36 * cols),
            (0.36 * rows, 0.68 * cols),
            (0.68 * rows, 0.5 * cols),
        ]
        self.covered = np.any(
            [np.hypot(row - r, col - c) < 0.36 * rows for r, c in self.radars], axis=0
        )
        start_row, start_col = map(round, self.radars[2])
        self.spoke = (row - start_row == start_col - col) & (row > start_row) & self.covered
        self.static = np.hypot(row - 0.3 * rows, col - 0.62 * cols) < 4.5

    def _random(self, time: datetime) -> np.random.Generator:
        return np.random.default_rng([self.weather.seed + 9, (time - _ORIGIN) // QUARTERS.length])

    def speckle(self, time: datetime) -> np.ndarray:
        return self._random(time).random(self.row.shape) < 0.002

    def clear_sky_echo(self, time: datetime) -> np.ndarray:
        """A broad patch, such as insects make, wherever its sky is clear."""
        rows, cols = self.row.shape
        patch = np.hypot(self.row - 0.72 * rows, self.col - 0.62 * cols) < 11
        return patch & ~ndimage.maximum_filter(self.weather.cloudy(time), 13)

    def composite(self, time: datetime) -> np.ndarray:
        rate = self.weather.measured(time) + 6.0 * self.static + 1.2 * self.clear_sky_echo(time)
        rate = rate + 30.0 * self.speckle(time) + 20.0 * self.spoke
        return np.where(self.covered, rate.round(2), np.nan)
