"""Real radar and gauge cases, and the means to score merges at gauges that they have not seen.

An *estimator* is a function `(case, end, radar, gauge)`. It takes one hour's (station,) amounts of
the radar and the gauges, and returns each station's estimate without that station's own gauge. It
may return three rows: the estimate, and the lower and upper end of its range.

benchmarks/methods_real.py uses this module too.
"""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import DATA, DEFAULTS, period
from inprocess import run_in

from euradclim.core.timeline import DAY, HOUR, days_between, hour_ends
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge import barnes, kriging
from euradclim.science.merge.by_interval import IntervalMerge
from euradclim.science.merge.day import LOO
from euradclim.store.gauge_hours import read_gauge_hours, read_readings
from euradclim.store.stack import open_stack

# Each case's folder, first and last day, and file of gauges to merge; None is the hourly file
# summed to one total. The truth is the folder's hourly file, if it has one.
CASES = {
    "emilia": ("emilia", "2022-09-17", "2022-09-17", "gauges_hourly.csv"),
    "germany": ("germany", "2021-08-23", "2021-08-23", "gauges_hourly.csv"),
    "august": ("gothenburg-august", "2015-08-27", "2015-08-27", "gauges_hourly.csv"),
    "august totals": ("gothenburg-august", "2015-08-27", "2015-08-27", None),
    "july": ("gothenburg", "2015-07-22", "2015-07-29", "gauges_hourly.csv"),
    "july totals": ("gothenburg", "2015-07-22", "2015-07-29", "gauges_daily.csv"),
    "nrw": ("days/nrw", "2018-07-11", "2018-07-12", "gauges_hourly.csv"),
    "nrw totals": ("days/nrw", "2018-07-11", "2018-07-12", "gauges_daily.csv"),
    "bonn totals": ("days/bonn", "2014-06-09", "2014-06-09", "gauges_daily.csv"),
    "south totals": ("days/south", "2018-07-11", "2018-07-12", "gauges_daily.csv"),
}
BARNES = barnes.Barnes.take(DEFAULTS.merge)
KRIGING = kriging.Kriging.take(DEFAULTS.improved)


def gauge_file(path):
    """Read a CSV file of gauges, and add the column `time`: each reading's end in naive UTC."""
    table = pd.read_csv(path)
    return table.assign(time=pd.to_datetime(table["end_time"]).dt.tz_localize(None))


class Case:
    """One of CASES, run through the workflow in `folder` up to the merge, with or without `motion`.

    Attributes
    ----------
    ends, stations
        The ends of the hours that have radar, and the stations' ids.
    radar, gauge, truth
        (hour, station) amounts in mm: of the radar, of the gauges as they are split into hours, and
        of the hourly gauges. The truth is NaN in a case without those.
    fields
        The cleaned (y, x) radar, by the end of its hour.
    has_totals, has_hours
        Whether the gauges to merge are totals, and whether the case has hourly gauges.
    """

    def __init__(self, name, folder, motion):
        data, first, last, gauges = CASES[name]
        self.data = DATA / data
        self.has_totals = "totals" in name
        self.has_hours = (self.data / "gauges_hourly.csv").exists()
        hours = gauge_file(self.data / ("gauges_hourly.csv" if self.has_hours else gauges))
        folder = Path(folder) / f"{name}-{motion}"
        folder.mkdir(parents=True, exist_ok=True)
        if gauges is None:
            gauges_path = folder / "totals.csv"
            totals = hours.groupby(["station", "lat", "lon"], as_index=False)["precip_mm"].sum()
            totals = totals.assign(end_time=hours["end_time"].max(), hours=12)
            totals.to_csv(gauges_path, index=False)
        else:
            gauges_path = self.data / gauges

        config = {
            "period": period(first, last),
            "radar": {"path": self.data / "radar"},
            "gauges": {"path": gauges_path},
            "improved": {"motion": motion},
        }
        days = days_between(date.fromisoformat(first), date.fromisoformat(last))
        self.days = [f"{day:%Y/%Y%m%d}.nc" for day in days]
        targets = [f"intermediate/disaggregated/{day}" for day in self.days]
        self.stored = run_in(folder, config, *targets).results

        self.readings = gauge_file(gauges_path)
        self.reading_hours = 24 if self.has_totals else 1
        if self.has_totals and "hours" in self.readings:
            self.reading_hours = int(self.readings["hours"].iloc[0])
        self._read_results()
        self.truth = self._aligned(hours.pivot(index="time", columns="station", values="precip_mm"))
        if not self.has_hours:
            self.truth = self.truth * np.nan

    def _read_results(self):
        """Read the run's cleaned radar and split gauge readings."""
        self.fields = {}
        gauge_tables = []
        positions = {}
        for day in self.days:
            series = read_gauge_hours(self.stored / "intermediate/disaggregated" / day)
            with open_stack(self.stored / "intermediate/cleaned" / day) as stack:
                self.grid = stack.grid
                field = stack.field()
                for hour in field.frames_with_data():
                    self.fields[stack.ends[hour]] = field.read(hour)
                gauge_tables.append(pd.DataFrame(series["gauge_mm"], stack.ends, series["station"]))
            site_xy = np.c_[series["site_x"], series["site_y"]]
            positions.update(zip(series["station"], site_xy, strict=True))
        self.ends = list(self.fields)
        self.stations = sorted(positions)
        x, y = np.array([positions[station] for station in self.stations]).T
        row, col, _ = self.grid.locate(x, y)
        self.sites = Sites(x, y, row, col)
        self.radar = np.array([field[row, col] for field in self.fields.values()], float)
        self.gauge = self._aligned(pd.concat(gauge_tables))

    def _aligned(self, table):
        """Turn a table by time and station into an (hour, station) array."""
        return table.reindex(index=self.ends, columns=self.stations).to_numpy()

    def draws(self, gauges, count, seed=0):
        """Return `count` random (station,) masks, each of which keeps so many `gauges`."""
        usable = np.flatnonzero(np.isfinite(self.radar + self.truth).any(0))
        rng = np.random.default_rng(seed)
        chosen = (rng.choice(usable, gauges, replace=False) for _ in range(count))
        return [np.isin(np.arange(len(self.stations)), kept) for kept in chosen]

    def left_out(self, estimator, kept=True):
        """Estimate each station from the other `kept` gauges, as (1 or 3, hour, station)."""
        hours = zip(self.ends, self.radar, np.where(kept, self.gauge, np.nan), strict=True)
        return np.stack([np.atleast_2d(estimator(self, *hour)) for hour in hours], axis=1)

    def thinned(self, estimator, draws):
        """Return `left_out` for all draws in turn, and the truth at the gauges they leave out."""
        estimates = np.concatenate([self.left_out(estimator, kept) for kept in draws], axis=1)
        return estimates, np.concatenate([np.where(kept, np.nan, self.truth) for kept in draws])

    def by_intervals(self, seen=1.0):
        """Return what `left_out` does, for the merge by interval with the radar times `seen`."""
        folder = self.stored / "intermediate"
        fields = {end: field * np.float32(seen) for end, field in self.fields.items()}
        nodata = np.full(self.grid.shape, np.nan, np.float32)
        tables = {name: [] for name in LOO}
        for day in self.days:
            series = read_gauge_hours(folder / "disaggregated" / day)
            ends = hour_ends(date.fromisoformat(day[5:13]))
            sites = series.sites_on(self.grid)[0]
            series["radar_mm"][:] = [fields.get(end, nodata)[sites.row, sites.col] for end in ends]
            readings = read_readings(folder / f"gauges/{day[:4]}.parquet", ends[0] - DAY, True)[1]
            around = {hour: fields.get(ends[0] - DAY + HOUR * hour) for hour in range(72)}
            merging = IntervalMerge(self.grid, series, KRIGING, None, None, readings, around.get)
            for hour, end in enumerate(ends):
                merging.merge(hour, end, fields.get(end, nodata))
            for name in LOO:
                tables[name].append(pd.DataFrame(series[name], ends, series["station"]))
        return np.array([self._aligned(pd.concat(tables[name])) for name in LOO], float)

    def totals(self, hours):
        """Sum (hour, station) estimates over each reading. Return those sums, and the readings."""
        table = self.readings.pivot(index="time", columns="station", values="precip_mm")
        length = self.reading_hours
        ends = pd.DatetimeIndex(self.ends)
        hours = pd.DataFrame(hours)
        sums = []
        for end in table.index:
            is_within = (ends > end - HOUR * length) & (ends <= end)
            sums.append(hours[is_within].sum(min_count=length * 5 // 6))
        return np.array(sums), table.reindex(columns=self.stations).to_numpy()


def by_published_formula(case, end, radar, gauge, method=BARNES):
    """Estimate with the paper's merge, without an upper bound."""
    return barnes._HourPairs(
        radar, case.grid, case.sites, gauge, end, method, np.s_[:, :], also_loo=True
    ).loo_mm


def by_paper(case, end, radar, gauge):
    """Estimate with the paper's merge, and the default bound for readings shorter than a day."""
    hours = np.full(len(gauge), case.reading_hours)
    return by_published_formula(case, end, radar, gauge, BARNES.for_readings(hours))


def by_kriging(case, end, radar, gauge):
    """Estimate with the improved merge, for hourly gauges."""
    gauges = kriging._KrigingGauges(case.sites, radar, gauge, KRIGING.for_interval(1).model)
    return gauges.leave_one_out(radar, case.grid, case.sites)


def improved(case):
    """Return a case's leave-one-out estimates by the improved merge, for hours or totals."""
    return case.by_intervals() if case.has_totals else case.left_out(by_kriging)


def blocked(case, start_degrees, left):
    """Imitate a blocked beam: cut the radar in a sector of 60 degrees to the fraction `left`.

    Returns the share of their rain that the left-out gauges there get, and their number.
    """
    grid = case.grid
    sites = case.sites
    angle = np.degrees(np.arctan2(grid.y[:, None] - sites.y.mean(), grid.x - sites.x.mean()))
    sector = (angle - start_degrees) % 360 < 60
    sums, readings = case.totals(case.by_intervals(np.where(sector, left, 1))[0])
    inside = sector[sites.row, sites.col] & np.isfinite(sums + readings)
    return sums[inside].sum() / readings[inside].sum(), inside.sum()


def scores(estimate, truth):
    """Return the mean absolute error, the tail and the bias in percent.

    The tail is the sum of the highest estimates over that of the highest gauge values. Each sum
    takes as many values as a tenth of the wet gauge values.
    """
    both = np.isfinite(estimate + truth)
    estimate = estimate[both]
    truth = truth[both]
    n = max((truth > 0).sum() // 10, 1)
    return pd.Series(
        {
            "mae": np.abs(estimate - truth).mean(),
            "tail": np.sort(estimate)[-n:].sum() / np.sort(truth)[-n:].sum(),
            "bias_pct": 100 * (estimate.sum() / truth.sum() - 1),
        }
    )


def coverage(estimates, truth):
    """Return the share of true values that their range holds: of all, and of the wettest tenth."""
    _, lower, upper = estimates
    has_range = np.isfinite(truth) & (upper > 0)
    is_inside = (lower <= truth) & (truth <= upper)
    wettest_mm = np.quantile(truth[has_range & (truth > 0)], 0.9)
    return is_inside[has_range].mean(), is_inside[has_range & (truth >= wettest_mm)].mean()
