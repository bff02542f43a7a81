"""Static masks by year, and a generated leap year with its neighbouring days."""

from datetime import date, datetime

import numpy as np
import plainly
import pytest
import wradlib
from helpers import SMALL, Run, composite_path, period

from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS, days_between
from euradclim.demo.files import write_composite


def test_a_short_period_can_borrow_the_year_before_from_the_archive(tmp_path):
    days = [*days_between(date(2019, 3, 1), date(2019, 12, 31)), date(2020, 7, 1)]
    for noon in (QUARTERS.ends(day)[47] for day in days):
        write_composite(composite_path(tmp_path, noon), np.ones(SMALL.shape), SMALL, noon)
    config = {"period": period(days[-1]), "radar": {"path": "."}}
    run = Run(tmp_path, config | {"static_mask": {"short_years": "previous"}})
    planned = run("products", "-n").jobs()
    assert (planned["annual"], planned["merge"], len(planned["filter"])) == (
        ["2019"],
        ["20200701"],
        366,
    )
    for path in tmp_path.glob("*_201903*"):
        path.unlink()
    assert "275 days" in run("products", "-n", fails=True).output


@pytest.mark.slow
def test_a_leap_year(tmp_path):
    grid = Grid.opera().crop((slice(1200, 1240), slice(800, 840)))
    days, rng = days_between(date(2019, 12, 31), date(2021, 1, 2)), np.random.default_rng(0)
    pattern = 1 + 0.05 * rng.standard_normal(grid.shape)
    pattern[10:15, 20:25] = 2.2
    hours = np.empty((24 * len(days), *grid.shape))
    for number, day in enumerate(days):
        # The days around the year are far wetter, so that any of their hours would show in it.
        rates = (
            rng.uniform(0.1, 0.2, (96, 1, 1)) if day.year == 2020 else np.full((96, 1, 1), 50)
        ) * pattern
        rates[:, 0, 0] = np.nan if number in range(1, 62) else rates[:, 0, 0]  # just 5/6 left
        rates[:, 0, 1] = np.nan if number in range(1, 63) else rates[:, 0, 1]
        for rate, end in zip(rates, QUARTERS.ends(day), strict=True):
            write_composite(composite_path(tmp_path / f"radar/{day:%Y%m}", end), rate, grid, end)
        hours[24 * number : 24 * number + 24] = rates.reshape(24, 4, *grid.shape).mean(axis=1)

    config = {"period": period("2020-01-01", "2020-12-31"), "radar": {"path": "radar"}}
    run = Run(tmp_path, config | {"static_mask": {"short_years": "previous"}})
    ends = [
        f"results/netcdf/24h/2020/precipitation_24h_2020{day}.nc"
        for day in ("0101", "0229", "1231")
    ]
    run(*ends, "results/intermediate/odim_1h/2020/20201231.json")

    year = hours[24 : 24 + 8784]
    with run.open("intermediate/annual/2020.nc") as annual:
        assert annual["hour_count"].values[0, 0, :3].tolist() == [7320, 7296, 8784]
        annual_mm = annual["precipitation_amount"].values[0]
    expected = np.where(np.isfinite(year).sum(axis=0) >= 7320, np.nansum(year, axis=0), np.nan)
    np.testing.assert_allclose(annual_mm, expected, 1e-6)
    valid, mask = np.isfinite(expected), np.full(grid.shape, -1)
    mask[valid] = (
        wradlib.classify.histo_cut(expected[valid], upper_frequency=0.05, lower_frequency=0.05) > 0
    )
    with run.open("intermediate/static_mask/2020.nc") as found:
        np.testing.assert_array_equal(found["mask"].fillna(-1), mask)
    assert (mask[10:15, 20:25] == 1).all() and (mask == 1).mean() < 0.2

    sums = run.hours("netcdf/24h/2020/*.nc")
    for end in (datetime(2020, 1, 1, 1), datetime(2020, 3, 1), datetime(2021, 1, 1)):
        stop = int((end - datetime(2019, 12, 31)).total_seconds() // 3600)
        cleaned = np.array([plainly.static_clean(hour, mask) for hour in hours[stop - 24 : stop]])
        np.testing.assert_allclose(sums.sel(time=end)[1:], cleaned.sum(axis=0)[1:], 1e-5)
    assert [path.name[-15:] for path in run.results.glob("odim/1h/2021/01/*")] == [
        "202101010000.h5"
    ]

    run.config["period"] = period("2020-01-01", "2021-01-01")
    jobs = run(*ends, "results/netcdf/1h/2021/precipitation_1h_20210101.nc").jobs()
    assert jobs == {"static_mask": ["2021"]} | {
        rule: ["20210101"] for rule in ("filter", "hourly", "clean", "merge", "product_1h")
    }
    np.testing.assert_allclose(
        run.hours("netcdf/1h/2021/*.nc")[0], plainly.static_clean(hours[24 + 8784], mask), 1e-5
    )
