"""Generated files in the layout that is reported for EURADCLIM's version 4."""

from datetime import datetime

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import SMALL

import euradclim
from euradclim.demo.files import write_composite

RAIN = np.random.default_rng(1).gamma(1, 2, (2, *SMALL.shape)).astype(np.float32)
RAIN[:, 0, 0] = np.nan
ENDS = [datetime(2020, 10, 2, 14), datetime(2020, 10, 2, 15)]


def publish(folder, change=lambda data: data, kind="HOURLY"):
    folder.mkdir(exist_ok=True)
    lon, lat = (degrees.astype(np.float32) for degrees in SMALL.lonlat())
    for end, rain in zip(ENDS, RAIN, strict=True):
        data = xr.Dataset(
            {"precipitation_amount": (("time", "y", "x"), rain[None], {"units": "kg m-2"})},
            {"time": [end], "lon": (("y", "x"), lon), "lat": (("y", "x"), lat)},
        )
        name = f"RAD_OPERA_{kind}_RAINFALL_ACCUMULATION_{end:%Y%m%d%H%M}_v4.nc"
        fill = {"precipitation_amount": {"_FillValue": -9999000.0}}
        change(data).to_netcdf(folder / name, encoding=fill)
    return folder


def with_axes_alone(data):
    data = data.drop_vars(["lon", "lat"]).assign_coords(x=SMALL.x, y=SMALL.y)
    return data.assign(crs=((), 0, SMALL.cf))


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.isel(time=0),
        lambda d: d.isel(y=slice(None, None, -1)),
        with_axes_alone,
    ],
)
def test_open_extract_and_compare(tmp_path, change):
    v4 = publish(tmp_path / "v4", change)
    data = euradclim.open_run(v4)
    np.testing.assert_array_equal(data["precipitation_amount"], RAIN)
    np.testing.assert_array_equal(data["x"], SMALL.x)
    lon, lat = SMALL.unproject(SMALL.x[7], SMALL.y[3])
    series = euradclim.extract_points(v4, {"p": (lat, lon)})
    assert series["precip_mm"].tolist() == RAIN[:, 3, 7].tolist()
    assert series["end_time"].tolist() == ENDS
    odim = tmp_path / f"v2/RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_{ENDS[1]:%Y%m%d%H%M}.h5"
    write_composite(odim, RAIN[1] + 1, SMALL, ENDS[1])
    with h5py.File(odim, "r+") as file:
        file["dataset1/what"].attrs["quantity"] = "ACRR"
    assert euradclim.compare(odim.parent, v4)["mean_difference_mm"].tolist() == pytest.approx([1])


def test_one_folder_may_hold_both_formats(tmp_path):
    min(publish(tmp_path).glob("*.nc")).unlink()
    odim = tmp_path / f"RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_{ENDS[0]:%Y%m%d%H%M}.h5"
    write_composite(odim, RAIN[0], SMALL, ENDS[0])
    with h5py.File(odim, "r+") as file:
        file["dataset1/what"].attrs["quantity"] = "ACRR"
    np.testing.assert_allclose(euradclim.open_run(tmp_path)["precipitation_amount"], RAIN, 1e-6)


def test_days_without_counts(tmp_path):
    data = euradclim.open_run(publish(tmp_path, kind="24H"), "24h")
    np.testing.assert_array_equal(data["precipitation_amount"], RAIN)
    assert data["hour_count"].isnull().all()


@pytest.mark.parametrize(
    "change, words",
    [
        (
            lambda d: d.assign(time=d.time - np.timedelta64(1, "h")),
            "2020-10-02 13",
        ),
        (lambda d: d.assign(lon=d.lon * 1.1), "grid_mapping"),
    ],
)
def test_other_times_and_grids_are_refused(tmp_path, change, words):
    with pytest.raises(euradclim.InputError, match=f"_v4.nc: .*{words}"):
        euradclim.open_run(publish(tmp_path, change))
