"""The 15-minute product, the quality flags and the list of outliers, with both methods."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SMALL, Run, composite_path, period, small_inputs

from euradclim.demo.files import write_composite


@pytest.mark.parametrize("method", ["paper", pytest.param("improved", marks=pytest.mark.slow)])
def test_quarters_sum_to_the_hour_and_changes_are_flagged_and_listed(tmp_path, method):
    day, spike = date(2020, 7, 1), datetime(2020, 7, 1, 3, 30)
    inputs = small_inputs(tmp_path, [day], count=12, end_hour=24)
    rate = np.full(SMALL.shape, 2.0)
    rate[10:14, 10:14] = 8000
    write_composite(composite_path(tmp_path / "radar", spike), rate, SMALL, spike)
    gauges = pd.read_csv(tmp_path / "gauges.csv").assign(network="<script>alert(1)</script>")
    gauges.loc[0, ["station", "precip_mm"]] = "=$x^$<b>", 0
    gauges.to_csv(tmp_path / "gauges.csv", index=False)
    axes = {
        "time": [pd.Timestamp(day)],
        "latitude": np.arange(50, 55, 0.1),
        "longitude": np.arange(3, 9, 0.1),
    }
    xr.Dataset({"rr": xr.DataArray(7.0, axes, list(axes))}).to_netcdf(tmp_path / "eobs.nc")
    config = {
        "period": period(day),
        **inputs,
        "method": method,
        "products": {"quarter_hourly": True},
    }
    run = Run(tmp_path, config | {"climatology": {"eobs": "eobs.nc"}})
    run(*["--omit-from", "report_page"] * (method == "paper"))

    quarters, improved = run.hours("netcdf/15min/*/*.nc"), method == "improved"
    np.testing.assert_allclose(
        quarters.values.reshape(24, 4, *SMALL.shape).sum(axis=1), run.hours(), 1e-5, 1e-9
    )
    assert (quarters[13] != quarters[14]).any()
    listed = pd.read_csv(run.results / "verification/outliers.csv")
    assert set(listed["kind"]) == (
        {"impossible rate replaced", "gauge stuck at zero"} if improved else set()
    )
    with run.open("netcdf/quality/*/*.nc") as quality:
        flags = quality["flags"].values.astype(int)
        assert bool(flags[3, 11, 11] & 8) == bool((flags & 32).any()) == improved
        if improved:
            assert (quality["lower_mm"] <= run.hours()).all() and (
                run.hours() <= quality["upper_mm"]
            ).all()
            assert run.hours().max() < 50
    with run.open("climatology/annual/2020.nc") as annual:
        assert (annual["eobs_amount"] == 7).all()
    if improved:
        page = (run.results / "report/index.html").read_text()
        assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert "'=$x^$<b>" in (run.results / "verification/scores_by_station.csv").read_text()
