"""The real cases at their gauges, for scoring merges. benchmarks/methods_real.py uses this too."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import DATA, DEFAULTS, period
from inprocess import run_in

from euradclim.core.timeline import days_between
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge import barnes, kriging
from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.stack import open_stack

# The folder, the first and last day, and the gauges to merge. The truth is always the hourly table.
CASES = {
    "emilia": ("emilia", "2022-09-17", "2022-09-17", "gauges_hourly.csv"),
    "germany": ("germany", "2021-08-23", "2021-08-23", "gauges_hourly.csv"),
    "august": ("gothenburg-august", "2015-08-27", "2015-08-27", "gauges_hourly.csv"),
    "august totals": ("gothenburg-august", "2015-08-27", "2015-08-27", None),
    "july totals": ("gothenburg", "2015-07-22", "2015-07-29", "gauges_daily.csv"),
}
BARNES, KRIGING = barnes.Barnes.take(DEFAULTS.merge), kriging.Kriging.take(DEFAULTS.improved)


def gauge_file(path):
    table = pd.read_csv(path)
    return table.assign(time=pd.to_datetime(table["end_time"]).dt.tz_localize(None))


class Case:
    """`radar`, `gauge` and `truth` are (hour, station), over the hours with radar."""

    def __init__(self, name, folder, motion):
        data, first, last, gauges = CASES[name]
        self.data, hours = DATA / data, gauge_file(DATA / data / "gauges_hourly.csv")
        (folder := Path(folder) / f"{name}-{motion}").mkdir(parents=True, exist_ok=True)
        if gauges is None:
            totals = hours.groupby(["station", "lat", "lon"], as_index=False)["precip_mm"].sum()
            totals.assign(end_time=hours["end_time"].max(), hours=12).to_csv(
                folder / "totals.csv", index=False
            )
        config = {
            "period": period(first, last),
            "radar": {"path": self.data / "radar"},
            "gauges": {"path": self.data / gauges if gauges else folder / "totals.csv"},
            "improved": {"motion": motion},
        }
        days = [
            f"{day:%Y/%Y%m%d}.nc" for day in days_between(*map(date.fromisoformat, (first, last)))
        ]
        stored = run_in(folder, config, *(f"intermediate/disaggregated/{d}" for d in days)).results
        values, places, self.fields = [], {}, {}
        for day in days:
            series = read_gauge_hours(stored / "intermediate/disaggregated" / day)
            with open_stack(stored / "intermediate/cleaned" / day) as stack:
                self.grid, field = stack.grid, stack.field()
                self.fields |= {stack.ends[h]: field.read(h) for h in field.frames_with_data()}
                values.append(pd.DataFrame(series["gauge_mm"], stack.ends, series["station"]))
            places |= dict(
                zip(series["station"], np.c_[series["site_x"], series["site_y"]], strict=True)
            )
        self.ends, self.stations = list(self.fields), sorted(places)
        x, y = np.array([places[station] for station in self.stations]).T
        self.sites = Sites(x, y, *self.grid.locate(x, y)[:2], np.full(len(x), "totals" not in name))
        self.radar = np.array(
            [f[self.sites.row, self.sites.col] for f in self.fields.values()], float
        )
        self.gauge = self._aligned(pd.concat(values))
        self.truth = self._aligned(hours.pivot(index="time", columns="station", values="precip_mm"))

    def _aligned(self, table):
        return table.reindex(index=self.ends, columns=self.stations).to_numpy()

    def draws(self, gauges, count, seed=0):
        usable, rng = (
            np.flatnonzero(np.isfinite(self.radar + self.truth).any(0)),
            np.random.default_rng(seed),
        )
        chosen = (rng.choice(usable, gauges, replace=False) for _ in range(count))
        return [np.isin(np.arange(len(self.stations)), kept) for kept in chosen]

    def left_out(self, estimator, kept=True):
        """(value or range's end, hour, station), each from the `kept` gauges but that one."""
        hours = zip(self.ends, self.radar, np.where(kept, self.gauge, np.nan), strict=True)
        return np.stack([np.atleast_2d(estimator(self, *hour)) for hour in hours], axis=1)

    def thinned(self, estimator, draws):
        """The same for all draws, and the truth at the gauges that each leaves out."""
        found = np.concatenate([self.left_out(estimator, kept) for kept in draws], axis=1)
        return found, np.concatenate([np.where(kept, np.nan, self.truth) for kept in draws])

    def totals(self, hours):
        """Estimates summed over the readings that were merged, and those readings."""
        if self.data.name == "gothenburg-august":
            return hours.sum(axis=0), self.truth.sum(axis=0)
        mornings = (pd.DatetimeIndex(self.ends) - pd.Timedelta("6h")).ceil("D") + pd.Timedelta("6h")
        days = pd.DataFrame(hours, mornings, self.stations).groupby(level=0).sum(min_count=20)
        readings = gauge_file(self.data / "gauges_daily.csv")
        readings = readings.pivot(index="time", columns="station", values="precip_mm")
        return days.to_numpy(), readings.reindex_like(days).to_numpy()


def by_paper(case, end, radar, gauge):
    return barnes._Hour(radar, case.grid, case.sites, gauge, end, BARNES).loo


def by_kriging(case, end, radar, gauge, model=KRIGING.model):
    return kriging._Hour(case.sites, radar, gauge, model).leave_one_out(
        radar, case.grid, case.sites
    )


def scores(estimate, truth):
    """The tail is the highest estimates over the highest gauge values, a tenth of the wet ones."""
    both = np.isfinite(estimate + truth)
    estimate, truth = estimate[both], truth[both]
    n = max((truth > 0).sum() // 10, 1)
    return pd.Series(
        {
            "mae": np.abs(estimate - truth).mean(),
            "tail": np.sort(estimate)[-n:].sum() / np.sort(truth)[-n:].sum(),
            "bias_pct": 100 * (estimate.sum() / truth.sum() - 1),
        }
    )


def coverage(found, truth):
    """The share of values under an echo that the range holds, and of their wettest tenth."""
    echo = np.isfinite(truth) & (found[2] > 0)
    inside, wettest = (
        (found[1] <= truth) & (truth <= found[2]),
        np.quantile(truth[echo & (truth > 0)], 0.9),
    )
    return inside[echo].mean(), inside[echo & (truth >= wettest)].mean()
