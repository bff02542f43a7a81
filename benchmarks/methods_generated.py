"""Score every method against a generated truth, on the full grid with real ECA&D positions.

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

GRID = Grid.opera()
ENDS = [datetime(2020, 7, 1) + 7 * HOUR * i for i in range(3)]
# The whole network, a quarter of it, and a sixteenth.
GAUGE_COUNTS = (7700, 1925, 481)
BARNES = barnes.Barnes.from_config(DEFAULTS)
KRIGING = kriging.Kriging.from_config(DEFAULTS)


def radar_rates(weather: Weather, end: datetime, covered: np.ndarray) -> np.ndarray:
    """Return an hour's four (y, x) composites in mm/h, with their errors, after Gabella."""
    local_bias = np.exp(0.3 * smooth_noise(GRID.shape, 10, end.hour))
    rates = []
    for steps_before_end in (3, 2, 1, 0):
        time = end - QUARTERS.length * steps_before_end
        displaced = np.roll(weather.measured(time), 1, axis=1)
        never_landing = np.where(weather.level(time) > -0.15, 0.15, 0)
        rate = displaced * local_bias + never_landing
        rate = np.where(rate < 0.1, 0, rate)
        rate = np.where(covered, rate, np.nan).astype(np.float32)
        rate.flat[gabella.GabellaFilter.take(DEFAULTS.gabella).clutter_cells(rate)] = 0
        rates.append(rate)
    return np.array(rates)


def print_scores(estimates: dict[str, list[np.ndarray]], truths: list[np.ndarray]) -> None:
    """Print a table row for each method, from its values in the covered cells of each hour."""
    truth = np.concatenate(truths).astype(float)
    is_wettest = truth >= np.quantile(truth[truth > 0], 0.9)
    print("MAE | CV | bias % | bias of the wettest tenth %")
    for name, hours in estimates.items():
        error = np.concatenate(hours) - truth
        mae = np.abs(error).mean()
        cv = error.std() / truth.mean()
        bias_pct = 100 * error.sum() / truth.sum()
        wettest_bias_pct = 100 * error[is_wettest].sum() / truth[is_wettest].sum()
        print(f"| {name} | {mae:.3f} | {cv:.2f} | {bias_pct:+.1f} | {wettest_bias_pct:+.1f} |")


def main() -> None:
    require_data()
    weather = Weather(GRID, dry_level=1.0)
    rng = np.random.default_rng(0)
    covered = np.isfinite(replay.read_rate(replay.COMPOSITES[0]))
    lon, lat = replay.gauge_positions(covered)
    x, y = GRID.project(lon, lat)
    row, col, _ = GRID.locate(x, y)
    all_sites = Sites(x, y, row, col)

    truths = []
    estimates: dict[str, list[np.ndarray]] = {}
    in_range: dict[int, list[np.ndarray]] = {count: [] for count in GAUGE_COUNTS}
    for end in ENDS:
        truth = weather.hour(end)
        truths.append(truth[covered])
        rates = radar_rates(weather, end, covered)
        plain = rates.mean(axis=0)
        moved = motion.MotionCorrection(4).smear(plain, motion.estimate(rates, GRID), GRID)
        all_gauges_mm = (truth[row, col] * rng.lognormal(-0.02, 0.2, len(x))).round(1)
        fields = {"Radar": plain, "Radar + motion": moved}
        for count in GAUGE_COUNTS:
            sites = all_sites.take(np.arange(count))
            gauge_mm = all_gauges_mm[:count]
            paper = BARNES.merge(plain, GRID, sites, gauge_mm, end)
            kriged = KRIGING.merge(plain, GRID, sites, gauge_mm, end)
            improved = KRIGING.merge(moved, GRID, sites, gauge_mm, end)
            fields[f"{count} gauges, paper"] = paper.precip_mm
            fields[f"{count} gauges, kriging"] = kriged.precip_mm
            fields[f"{count} gauges, kriging + motion"] = improved.precip_mm
            lower, upper = improved.range_mm
            in_range[count].append(((lower <= truth) & (truth <= upper))[upper > 0])
        for name, field in fields.items():
            estimates.setdefault(name, []).append(field[covered])

    print_scores(estimates, truths)
    for count, inside in in_range.items():
        print(f"{count} gauges: {100 * np.concatenate(inside).mean():.0f} % within the 80 % range")


if __name__ == "__main__":
    main()
