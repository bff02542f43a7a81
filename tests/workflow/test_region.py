"""A bounding box gives the full run's values."""

from datetime import date

import numpy as np
import xarray as xr
from helpers import period, small_inputs
from inprocess import QuickRun

import euradclim
from euradclim.core.grid import OPERA_PROJDEF, Grid

# 2,400 km long, so that the margin is far less than the whole.
STRIP = Grid.build(OPERA_PROJDEF, 700e3, -2300e3, 10e3, 10e3, 20, 240)


def test_inside_the_box_the_values_are_the_full_runs(tmp_path):
    day = date(2020, 1, 1)
    inputs = small_inputs(tmp_path, [day], STRIP, count=60, end_hour=24)
    mask = np.random.default_rng(0).random(STRIP.shape) < 0.2
    xr.Dataset({"mask": (("y", "x"), mask.astype(np.int8))}).to_netcdf(tmp_path / "mask.nc")
    config = {"period": period(day), **inputs, "static_mask": {"file": tmp_path / "mask.nc"}}
    full = QuickRun(tmp_path / "full", config)("products")
    box = {"west": 8, "south": 51.8, "east": 10, "north": 52.8}
    region = QuickRun(tmp_path / "box", config | {"bbox": box})(
        "products", "results/climatology/events.csv"
    )

    part, whole = region.hours(), full.hours()
    assert part.shape[2] < 20 and region.hours("intermediate/cleaned/*/*.nc").shape[2] < 170
    np.testing.assert_array_equal(part, whole.sel(x=part.x, y=part.y))
    cleaned, filtered = (full.hours(f"intermediate/{s}/*/*.nc") for s in ("cleaned", "hourly"))
    assert (cleaned < filtered).any() and (whole != cleaned).any()
    differences = euradclim.compare(region.results, full.results, "24h")
    assert differences["cells"].iloc[-1] == part[0].size
    assert differences["largest_difference_mm"].max() == 0
    with region.open("climatology/clutter_stages.nc") as stages:
        np.testing.assert_allclose(
            stages["mean_hourly_cloud"], filtered.sel(x=part.x, y=part.y).mean("time"), 1e-5
        )
