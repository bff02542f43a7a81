"""The real cases at their gauges, for scoring merges. benchmarks/methods_real.py uses this too."""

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

# The folder, the first and last day, and the gauges to merge. The truth is any hourly table.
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
BARNES, KRIGING = barnes.Barnes.take(DEFAULTS.merge), kriging.Kriging.take(DEFAULTS.improved)


def gauge_file(path):
    table = pd.read_csv(path)
    return table.assign(time=pd.to_datetime(table["end_time"]).dt.tz_localize(None))


class Case:
    """`radar`, `gauge` and `truth` are (hour, station), over the hours with radar."""

    def __init__(self, name, folder, motion):
        data, first, last, gauges = CASES[name]
        self.data, self.has_totals = DATA / data, "totals" in name
        self.has_hours = (self.data / "gauges_hourly.csv").exists()
        hours = gauge_file(self.data / ("gauges_hourly.csv" if self.has_hours else gauges))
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
        values, places, self.fields, self.stored, self.days = [], {}, {}, stored, days
        self.readings = gauge_file(config["gauges"]["path"])
        self.reading_hours = 24 if self.has_totals else 1
        if self.has_totals and "hours" in self.readings:
            self.reading_hours = int(self.readings["hours"].iloc[0])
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
        self.sites = Sites(x, y, *self.grid.locate(x, y)[:2])
        self.radar = np.array(
            [f[self.sites.row, self.sites.col] for f in self.fields.values()], float
        )
        self.gauge = self._aligned(pd.concat(values))
        self.truth = self._aligned(hours.pivot(index="time", columns="station", values="precip_mm"))
        self.truth = self.truth if self.has_hours else self.truth * np.nan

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

    def by_intervals(self, seen=1.0):
        """`left_out` for the whole improved merge, with the radar times `seen`."""
        found, folder = [], self.stored / "intermediate"
        fields = {end: field * np.float32(seen) for end, field in self.fields.items()}
        for day in self.days:
            series, ends = (
                read_gauge_hours(folder / "disaggregated" / day),
                hour_ends(date.fromisoformat(day[5:13])),
            )
            sites, nodata = (
                series.sites_on(self.grid)[0],
                np.full(self.grid.shape, np.nan, np.float32),
            )
            series["radar_mm"][:] = [fields.get(end, nodata)[sites.row, sites.col] for end in ends]
            readings = read_readings(folder / f"gauges/{day[:4]}.parquet", ends[0] - DAY, True)[1]
            around = {hour: fields.get(ends[0] - DAY + HOUR * hour) for hour in range(72)}
            merging = IntervalMerge(self.grid, series, KRIGING, None, None, readings, around.get)
            for hour, end in enumerate(ends):
                merging.merge(hour, end, fields.get(end, nodata))
            found.append([pd.DataFrame(series[name], ends, series["station"]) for name in LOO])
        return np.array(
            [self._aligned(pd.concat(parts)) for parts in zip(*found, strict=True)], float
        )

    def totals(self, hours):
        """(reading, station): estimates summed over the readings that were merged, and those."""
        table = self.readings.pivot(index="time", columns="station", values="precip_mm")
        length = self.reading_hours
        ends, hours = pd.DatetimeIndex(self.ends), pd.DataFrame(hours)
        within = ((ends > end - HOUR * length) & (ends <= end) for end in table.index)
        sums = [hours[own].sum(min_count=length * 5 // 6) for own in within]
        return np.array(sums), table.reindex(columns=self.stations).to_numpy()


def by_published_formula(case, end, radar, gauge, method=BARNES):
    return barnes._Hour(
        radar, case.grid, case.sites, gauge, end, method, np.s_[:, :], also=True
    ).loo


def by_paper(case, end, radar, gauge):
    """With the default bound, where the readings are shorter than a day."""
    hours = np.full(len(gauge), case.reading_hours)
    return by_published_formula(case, end, radar, gauge, BARNES.for_readings(hours))


def by_kriging(case, end, radar, gauge):
    """For hourly gauges."""
    gauges = kriging._Gauges(case.sites, radar, gauge, KRIGING.over(1).model)
    return gauges.leave_one_out(radar, case.grid, case.sites)


def improved(case):
    return case.by_intervals() if case.has_totals else case.left_out(by_kriging)


def blocked(case, start_degrees, left):
    """With 60 degrees of the radar cut to this share, the share of their rain that the left-out
    gauges there get, and their number."""
    grid, sites = case.grid, case.sites
    angle = np.degrees(np.arctan2(grid.y[:, None] - sites.y.mean(), grid.x - sites.x.mean()))
    sector = (angle - start_degrees) % 360 < 60
    sums, readings = case.totals(case.by_intervals(np.where(sector, left, 1))[0])
    inside = sector[sites.row, sites.col] & np.isfinite(sums + readings)
    return sums[inside].sum() / readings[inside].sum(), inside.sum()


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
    """The share of values with a range that it holds, and of their wettest tenth."""
    echo = np.isfinite(truth) & (found[2] > 0)
    inside, wettest = (
        (found[1] <= truth) & (truth <= found[2]),
        np.quantile(truth[echo & (truth > 0)], 0.9),
    )
    return inside[echo].mean(), inside[echo & (truth >= wettest)].mean()
