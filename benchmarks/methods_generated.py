"""Every method against a generated truth on the full grid, with real ECA&D positions, thinned.

The radar is biased by a factor that varies in space, noisy, displaced by a cell, blind to the
lightest rain, and shows some rain that never lands. Gauges are hourly and have their own noise.
"""

from datetime import datetime

import numpy as np
import replay
from common import DEFAULTS, require_data

from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR, QUARTERS
from euradclim.demo.weather import Weather, smooth_noise
from euradclim.science import motion
from euradclim.science.clutter import gabella
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge import barnes, kriging

GRID, ENDS = Grid.opera(), [datetime(2020, 7, 1) + 7 * HOUR * i for i in range(3)]
BARNES, KRIGING = barnes.Barnes.from_config(DEFAULTS), kriging.Kriging.from_config(DEFAULTS)


def radar_rates(weather: Weather, end: datetime, covered: np.ndarray) -> np.ndarray:
    local = np.exp(0.3 * smooth_noise(GRID.shape, 10, end.hour))
    rates = []
    for time in (end - QUARTERS.length * i for i in (3, 2, 1, 0)):
        rate = np.roll(weather.measured(time), 1, axis=1) * local + 0.15 * (
            weather.level(time) > -0.15
        )
        rate = np.where(covered & (rate < 0.1), 0, np.where(covered, rate, np.nan)).astype(
            np.float32
        )
        rate.flat[gabella.GabellaFilter.take(DEFAULTS.gabella).clutter_cells(rate)] = 0
        rates.append(rate)
    return np.array(rates)


def main() -> None:
    require_data()
    weather, rng = Weather(GRID, dry_level=1.0), np.random.default_rng(0)
    covered = np.isfinite(replay.read_rate(replay.COMPOSITES[0]))
    x, y = GRID.project(*replay.gauge_positions(covered))
    everywhere, fields, truths, ranges = Sites(x, y, *GRID.locate(x, y)[:2]), {}, [], {}
    for end in ENDS:
        truth, rates = weather.hour(end), radar_rates(weather, end, covered)
        plain = rates.mean(axis=0)
        moved = motion.MotionCorrection(4).smear(plain, motion.estimate(rates, GRID), GRID)
        gauge = (truth[everywhere.row, everywhere.col] * rng.lognormal(-0.02, 0.2, len(x))).round(1)
        truths.append(truth[covered])
        found = {"Radar": plain, "Radar + motion": moved}
        for count in (7700, 1925, 481):
            sites, values = everywhere.take(np.arange(count)), gauge[:count]
            improved = KRIGING.merge(moved, GRID, sites, values, end)
            found[f"{count} gauges, paper"] = BARNES.merge(
                plain, GRID, sites, values, end
            ).precip_mm
            found[f"{count} gauges, kriging"] = KRIGING.merge(
                plain, GRID, sites, values, end
            ).precip_mm
            found[f"{count} gauges, kriging + motion"] = improved.precip_mm
            lower, upper = improved.range_mm
            ranges.setdefault(count, []).append(((lower <= truth) & (truth <= upper))[upper > 0])
        for name, field in found.items():
            fields.setdefault(name, []).append(field[covered])

    truth = np.concatenate(truths).astype(float)
    top = truth >= np.quantile(truth[truth > 0], 0.9)
    print("MAE | CV | bias % | bias of the wettest tenth %")
    for name, parts in fields.items():
        error = np.concatenate(parts) - truth
        bias, top_bias = 100 * error.sum() / truth.sum(), 100 * error[top].sum() / truth[top].sum()
        spread = f"{np.abs(error).mean():.3f} | {error.std() / truth.mean():.2f}"
        print(f"| {name} | {spread} | {bias:+.1f} | {top_bias:+.1f} |")
    for count, inside in ranges.items():
        print(f"{count} gauges: {100 * np.concatenate(inside).mean():.0f} % within the 80 % range")


if __name__ == "__main__":
    main()
